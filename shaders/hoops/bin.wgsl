// Puts each soft vertex at the head of its bin's chain, and notes which bin that is.

@compute @workgroup_size(128)
fn main(invocation: Invocation) {
    let slot = number_of(invocation, 128u);
    if !is_active() || !is_vertex(slot) || has(vertices[slot].hoop, RIGID) {
        return;
    }
    let bin = bin_index(bin_of(slot));
    atomicStore(&chains[link_word(slot)], atomicExchange(&chains[bin], slot + 1u));
    atomicStore(&chains[link_word(slot) + 1u], bin);
}
