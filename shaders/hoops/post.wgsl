// At the end of a submit, copies the hoops that the host must tend to the outbox, so that only those are read back.
//
// A letter is the hoop's index, count, origin, growth and heading, and then five words for each vertex.

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    _ = is_active();
    if id.x >= rules.hoop_count || !has(id.x, WANTED) {
        return;
    }
    let hoop = hoops[id.x];
    let words = 6u + 5u * hoop.count;
    let first = OUTBOX + atomicAdd(&control[POSTED], words);
    if first + words > arrayLength(&control) {
        return;
    }
    post(first, vec2(id.x, hoop.count));
    post(first + 2u, bitcast<vec2<u32>>(hoop.origin));
    post(first + 4u, vec2(hoop.grown, bitcast<u32>(hoop.heading)));
    for (var index = 0u; index < hoop.count; index++) {
        let vertex = vertices[hoop.start + index];
        let word = first + 6u + 5u * index;
        post(word, bitcast<vec2<u32>>(vertex.position));
        post(word + 2u, bitcast<vec2<u32>>(vertex.velocity));
        atomicStore(&control[word + 4u], bitcast<u32>(vertex.weight));
    }
}

fn post(word: u32, pair: vec2<u32>) {
    atomicStore(&control[word], pair.x);
    atomicStore(&control[word + 1u], pair.y);
}
