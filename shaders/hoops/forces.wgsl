// The forces of a hoop on one of its vertices, and of the medium (eqs. 19 and 25).

const FOUR_PI = 12.566370614;

// The bending energy at the corner between two edges: its gradients at the vertices before and
// after.
fn bending(before: vec2<f32>, after: vec2<f32>) -> vec4<f32> {
    let lengths = vec2(length(before), length(after));
    // The bound keeps the force finite where an edge folds right back.
    let least_spread = 1e-6 * lengths.x * lengths.y + 1e-30;
    let spread = max(lengths.x * lengths.y + dot(before, after), least_spread);
    let turn = dot(perp(before), after) / spread;
    return vec4(perp(after) + after * turn, perp(before) - before * turn) / spread
        * (8.0 * turn / (lengths.x + lengths.y));
}

// The force of an edge's tension on the vertex at its start.
fn tension_force(hoop: u32, edge: vec2<f32>, weight: f32) -> vec2<f32> {
    let inverse_rest = sqrt(hoops[hoop].circularity / (FOUR_PI * max(target_area(hoop), 1e-30)))
        * hoops[hoop].weights / weight;
    let extent = max(length(edge), 1e-20);
    return edge / extent
        * (hoops[hoop].line_tension + hoops[hoop].line_stiffness * (extent * inverse_rest - 1.0));
}

// The sum of all forces on a vertex but contact.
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
    force += tension_force(hoop, after, vertices[slot].weight)
        - tension_force(hoop, before, vertices[ends.x].weight);
    if hoops[hoop].bending_stiffness != 0.0 {
        let second_before = vertices[ends.x].position - vertices[previous(hoop, ends.x)].position;
        let second_after = vertices[next(hoop, ends.y)].position - vertices[ends.y].position;
        let earlier = bending(second_before, before);
        let later = bending(after, second_after);
        let here = bending(before, after);
        force += hoops[hoop].bending_stiffness * (here.xy + here.zw - earlier.zw - later.xy);
    }
    // Hydrostatic pressure, and then drag.
    let height = f32(hoops[hoop].origin.y) * rules.bin_side + position.y;
    let heights = 3.0 * height - before.y + after.y;
    let weight = hoops[hoop].density * rules.gravity / select(-6.0, 6.0, has(hoop, HEAVY));
    force += weight * (normal * heights - vec2(0.0, dot(perp(before), after)));
    let drag = 0.25 * abs(hoops[hoop].density * dot(velocity, normal)) * rules.drag;
    return force - velocity * drag;
}
