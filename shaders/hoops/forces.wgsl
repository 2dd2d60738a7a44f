// The forces of a hoop on one of its vertices, and of the medium (eqs. 19 and 25).

// The bending energy at the corner between two edges: its gradients at the vertices before and after.
fn bending(before: vec2<f32>, after: vec2<f32>) -> vec4<f32> {
    let lengths = vec2(length(before), length(after));
    let spread = max(lengths.x * lengths.y + dot(before, after), 1e-6 * lengths.x * lengths.y + 1e-30);
    let turn = dot(perp(before), after) / spread;
    return vec4(perp(after) + after * turn, perp(before) - before * turn) / spread * (8.0 * turn / (lengths.x + lengths.y));
}

fn pull(hoop: u32, edge: vec2<f32>, weight: f32) -> vec2<f32> {
    let inverse_rest = sqrt(hoops[hoop].circularity / (12.566370614 * max(target_area(hoop), 1e-30))) * hoops[hoop].weights / weight;
    let extent = max(length(edge), 1e-20);
    return edge / extent * (hoops[hoop].line_tension + hoops[hoop].line_stiffness * (extent * inverse_rest - 1.0));
}

fn own_force(slot: u32) -> vec2<f32> {
    let hoop = vertices[slot].hoop;
    if has(hoop, RIGID) {
        return vec2(0.0);
    }
    let ends = vec2(previous(hoop, slot), next(hoop, slot));
    let position = vertices[slot].position;
    let velocity = vertices[slot].velocity;
    let before = position - vertices[ends.x].position;
    let after = vertices[ends.y].position - position;
    let normal = perp(before + after);

    var force = hoops[hoop].drive - rules.viscous_damping * velocity;
    force += normal * (0.5 * hoops[hoop].area_stiffness * (hoops[hoop].area - target_area(hoop)));
    force += pull(hoop, after, vertices[slot].weight) - pull(hoop, before, vertices[ends.x].weight);
    if hoops[hoop].bending_stiffness != 0.0 {
        let earlier = bending(vertices[ends.x].position - vertices[previous(hoop, ends.x)].position, before);
        let later = bending(after, vertices[next(hoop, ends.y)].position - vertices[ends.y].position);
        let here = bending(before, after);
        force += hoops[hoop].bending_stiffness * (here.xy + here.zw - earlier.zw - later.xy);
    }
    let heights = 3.0 * (f32(hoops[hoop].origin.y) * rules.bin_side + position.y) - before.y + after.y;
    let weight = hoops[hoop].density * rules.gravity / select(-6.0, 6.0, has(hoop, HEAVY));
    force += weight * (normal * heights - vec2(0.0, dot(perp(before), after)));
    return force - velocity * (0.25 * abs(hoops[hoop].density * dot(velocity, normal)) * rules.drag);
}
