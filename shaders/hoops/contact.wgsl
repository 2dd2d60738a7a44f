// Each vertex visits the soft vertices in the bins around it, each of which owns the nearer of its
// two edges.
//
// The host appends the constant PROBES. If it is true, the stage only looks for a pair that is
// close enough to fuse. It also appends `given_adhesion`, which is that of `[interface.A.B]`, and is
// negative where the hoops' own values apply.

// The greatest force of one contact, in force units. Sixteen of them fit in a sum of 32 bits.
const MAX_CONTACT_FORCE = 134000000.0;

fn add_force(slot: u32, units: vec2<i32>) {
    atomicAdd(&contact_forces[2u * slot], units.x);
    atomicAdd(&contact_forces[2u * slot + 1u], units.y);
}

// Whether the way along the hoop to the first of two vertices is no longer than the hoop is thick.
fn is_same_stretch(hoop: u32, visitor: u32, ends: vec2<u32>, is_forward: bool) -> bool {
    var way = 0.0;
    for (var slot = visitor; all(ends != vec2(slot)) && way <= rules.thickness;) {
        let onward = select(previous(hoop, slot), next(hoop, slot), is_forward);
        way += distance(vertices[slot].position, vertices[onward].position);
        slot = onward;
    }
    return way <= rules.thickness;
}

// The geometric mean.
fn mean(first: f32, second: f32) -> f32 {
    return select(sqrt(first) * sqrt(second), first, first == second);
}

// The elastic force between two hoops at this separation, which is positive if it pulls (eq. 5).
fn elastic(separation: f32, own: u32, other: u32) -> f32 {
    if separation <= 0.0 {
        return separation * mean(hoops[own].repulsion, hoops[other].repulsion);
    }
    let given = given_adhesion(own, other);
    let own_mean = mean(hoops[own].adhesion, hoops[other].adhesion);
    let adhesion = select(select(given, own_mean, given < 0.0), 0.0, own == other);
    let softened = 1.0 - (separation - rules.hardening_zone) / max(rules.softening_zone, 1e-20);
    let is_hardening = separation <= rules.hardening_zone;
    return adhesion * select(rules.hardening_zone * softened, separation, is_hardening);
}

// Adds the forces of the contact between a visitor and the nearer of an owner's two edges.
fn add_contact(visitor: u32, owner: u32) {
    let own = vertices[visitor].hoop;
    let other = vertices[owner].hoop;
    let contact = nearest_owned(visitor, owner);
    let gap = length(contact.gap);
    let reach = select(contact_reach(), rules.fusion_distance, PROBES);
    if contact.share > 1.0 || gap >= reach {
        return;
    }
    if PROBES {
        atomicStore(&control[HALT], 1u);
        return;
    }
    if own == other && rules.min_edge < rules.thickness {
        let edge = vec2(owner, contact.far);
        if is_same_stretch(own, visitor, edge, true) || is_same_stretch(own, visitor, edge, false) {
            return;
        }
    }

    let share = max(contact.share, 0.0);
    let normal = contact.gap / max(gap, 1e-20);
    let velocity = mix(vertices[owner].velocity, vertices[contact.far].velocity, share)
        - vertices[visitor].velocity;
    let pull = elastic(gap - rules.thickness, own, other)
        + rules.contact_damping * dot(velocity, normal);
    let friction = select(mean(hoops[own].friction, hoops[other].friction), 0.0, own == other);
    let force = normal * pull
        + perp(normal) * (friction * abs(pull) * sign(dot(velocity, perp(normal))));
    let units = clamp(force / rules.force_unit, vec2(-MAX_CONTACT_FORCE), vec2(MAX_CONTACT_FORCE));
    let whole = vec2<i32>(round(units));
    let far_part = vec2<i32>(round(units * share));
    add_force(visitor, whole);
    add_force(owner, far_part - whole);
    add_force(contact.far, -far_part);
}

@compute @workgroup_size(128)
fn main(invocation: Invocation) {
    let slot = number_of(invocation, 128u);
    if !is_active() || !is_vertex(slot) || (PROBES && has(vertices[slot].hoop, RIGID)) {
        return;
    }
    if !PROBES {
        vertices[slot].force = own_force(slot);
    }
    let bin = bin_of(slot);
    for (var near = 0; near < 9; near++) {
        var link = atomicLoad(&chains[bin_index(bin + vec2(near % 3, near / 3) - 1)]);
        while link != 0u {
            add_contact(slot, link - 1u);
            link = atomicLoad(&chains[link_word(link - 1u)]);
        }
    }
}
