// Empties the bins after a search for fusions.

@compute @workgroup_size(128)
fn main(invocation: Invocation) {
    let slot = number_of(invocation, 128u);
    if is_active() && is_vertex(slot) && !has(vertices[slot].hoop, RIGID) {
        empty_bin(slot);
    }
}
