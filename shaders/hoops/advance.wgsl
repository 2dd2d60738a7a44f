// Semi-implicit Euler (eq. 37). It also empties the bins and the contact forces for the next step.

@compute @workgroup_size(128)
fn main(invocation: Invocation) {
    let slot = number_of(invocation, 128u);
    if !is_active() {
        return;
    }
    if slot == 0u {
        atomicAdd(&control[STEPS], 1u);
    }
    if !is_vertex(slot) {
        return;
    }
    let units = vec2(
        atomicExchange(&contact_forces[2u * slot], 0),
        atomicExchange(&contact_forces[2u * slot + 1u], 0),
    );
    let vertex = vertices[slot];
    if has(vertex.hoop, RIGID) {
        return;
    }
    empty_bin(slot);
    let force = vertex.force + vec2<f32>(units) * rules.force_unit;
    let velocity = vertex.velocity + rules.dt * force;
    if length(velocity * rules.dt) <= rules.max_edge {
        vertices[slot].velocity = velocity;
        vertices[slot].position = vertex.position + velocity * rules.dt;
    } else {
        atomicMax(&control[UNSTABLE_HOOP], vertex.hoop + 1u);
        atomicStore(&control[HALT], 1u);
    }
}
