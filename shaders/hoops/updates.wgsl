// At the end of a submit, copies the hoops that the host must reshape into `control`, so that only
// those are read back. `HoopUpdate::parse_all` reads them.

// An update starts with the hoop's index, count, origin (two words), growth and heading.
const HEADER_WORDS = 6u;
// Each vertex follows, with its position, velocity and weight.
const VERTEX_WORDS = 5u;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
    let number = number_of(invocation, 64u);
    _ = is_active();
    if number >= rules.hoop_count || !has(number, NEEDS_HOST) {
        return;
    }
    let hoop = hoops[number];
    let words = HEADER_WORDS + VERTEX_WORDS * hoop.count;
    let first = UPDATES_START + atomicAdd(&control[UPDATE_WORDS], words);
    if first + words > arrayLength(&control) {
        return;
    }
    store_pair(first, vec2(number, hoop.count));
    store_pair(first + 2u, bitcast<vec2<u32>>(hoop.origin));
    store_pair(first + 4u, vec2(hoop.grown, bitcast<u32>(hoop.heading)));
    for (var index = 0u; index < hoop.count; index++) {
        let vertex = vertices[hoop.start + index];
        let word = first + HEADER_WORDS + VERTEX_WORDS * index;
        store_pair(word, bitcast<vec2<u32>>(vertex.position));
        store_pair(word + 2u, bitcast<vec2<u32>>(vertex.velocity));
        atomicStore(&control[word + 4u], bitcast<u32>(vertex.weight));
    }
}

fn store_pair(word: u32, pair: vec2<u32>) {
    atomicStore(&control[word], pair.x);
    atomicStore(&control[word + 1u], pair.y);
}
