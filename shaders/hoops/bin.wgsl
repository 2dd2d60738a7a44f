// Puts each soft vertex at the head of its bin's chain. The host appends the constant EMPTIES. If
// it is true, the stage empties the bins instead.

@compute @workgroup_size(128)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if !is_active() || !is_vertex(id.x) || has(vertices[id.x].hoop, RIGID) {
        return;
    }
    let first = atomicExchange(&chains[bin_index(bin_of(id.x))], select(id.x + 1u, 0u, EMPTIES));
    atomicStore(&chains[rules.bins * rules.bins + id.x], first);
}
