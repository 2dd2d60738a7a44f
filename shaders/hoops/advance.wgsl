// Semi-implicit Euler (eq. 37). It also empties the bins and the contact forces for the next step.

@compute @workgroup_size(128)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if !is_active() {
        return;
    }
    if id.x == 0u {
        atomicAdd(&control[STEPS], 1u);
    }
    if !is_vertex(id.x) {
        return;
    }
    let units = vec2(
        atomicExchange(&contact_forces[2u * id.x], 0),
        atomicExchange(&contact_forces[2u * id.x + 1u], 0),
    );
    let vertex = vertices[id.x];
    if has(vertex.hoop, RIGID) {
        return;
    }
    atomicStore(&chains[bin_index(bin_of(id.x))], 0u);
    let force = vertex.force + vec2<f32>(units) * rules.force_unit;
    let velocity = vertex.velocity + rules.dt * force;
    if length(velocity * rules.dt) <= rules.max_edge {
        vertices[id.x].velocity = velocity;
        vertices[id.x].position = vertex.position + velocity * rules.dt;
    } else {
        atomicMax(&control[UNSTABLE_HOOP], vertex.hoop + 1u);
        atomicStore(&control[HALT], 1u);
    }
}
