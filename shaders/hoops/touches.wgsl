// Finds the two nearest other hoops that each soft vertex touches. It notes their indices plus one in
// the vertex's `force`, which no step reads before it has written it.

@compute @workgroup_size(128)
fn main(invocation: Invocation) {
    let slot = number_of(invocation, 128u);
    if !is_active() || !is_vertex(slot) || has(vertices[slot].hoop, RIGID) {
        return;
    }
    var others = vec2(0u);
    var gaps = vec2(contact_reach());
    let bin = bin_of(slot);
    for (var near = 0; near < 9; near++) {
        var link = atomicLoad(&chains[bin_index(bin + vec2(near % 3, near / 3) - 1)]);
        for (; link != 0u; link = atomicLoad(&chains[link_word(link - 1u)])) {
            let other = vertices[link - 1u].hoop + 1u;
            if other == vertices[slot].hoop + 1u {
                continue;
            }
            let contact = nearest_owned(slot, link - 1u);
            let gap = length(contact.gap);
            if contact.share > 1.0 {
                continue;
            }
            // The chains have no fixed order, so a tie goes to the lower index.
            if gap < gaps.x || (gap == gaps.x && other < others.x) {
                if other != others.x {
                    others.y = others.x;
                    gaps.y = gaps.x;
                }
                others.x = other;
                gaps.x = gap;
            } else if other != others.x && (gap < gaps.y || (gap == gaps.y && other < others.y)) {
                others.y = other;
                gaps.y = gap;
            }
        }
    }
    vertices[slot].force = vec2<f32>(others);
}
