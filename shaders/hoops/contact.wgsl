// Each vertex visits the soft vertices in the bins around it, each of which owns the nearer of its two edges.
//
// The host adds PROBES. The stage then only looks for a pair that is close enough to fuse.

// In force units. Sixteen such fit in a sum.
const MAX_PUSH = 134000000.0;

struct Nearest {
    // From the visitor to the nearest point of the edge.
    gap: vec2<f32>,
    // Of the way from the owner to the far end, not clamped.
    share: f32,
    far: u32,
}

fn nearest(offset: vec2<f32>, owner: u32, far: u32) -> Nearest {
    let edge = vertices[far].position - vertices[owner].position;
    let share = -dot(offset, edge) / max(dot(edge, edge), 1e-30);
    return Nearest(offset + edge * clamp(share, 0.0, 1.0), share, far);
}

fn push(slot: u32, units: vec2<i32>) {
    atomicAdd(&pushes[2u * slot], units.x);
    atomicAdd(&pushes[2u * slot + 1u], units.y);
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

fn mean(first: f32, second: f32) -> f32 {
    return select(sqrt(first) * sqrt(second), first, first == second);
}

// Eq. 5.
fn elastic(separation: f32, own: u32, other: u32) -> f32 {
    if separation <= 0.0 {
        return separation * mean(hoops[own].repulsion, hoops[other].repulsion);
    }
    let given = adhesions[hoops[own].kind * rules.kinds + hoops[other].kind];
    let adhesion = select(select(given, mean(hoops[own].adhesion, hoops[other].adhesion), given < 0.0), 0.0, own == other);
    let softened = 1.0 - (separation - rules.hardening_zone) / max(rules.softening_zone, 1e-20);
    return adhesion * select(rules.hardening_zone * softened, separation, separation <= rules.hardening_zone);
}

fn meet(visitor: u32, owner: u32) {
    let own = vertices[visitor].hoop;
    let other = vertices[owner].hoop;
    let apart = vec2<f32>(hoops[other].origin - hoops[own].origin) * rules.bin_side;
    let offset = apart + vertices[owner].position - vertices[visitor].position;
    let ends = vec2(previous(other, owner), next(other, owner));
    if dot(offset, offset) > rules.bin_side * rules.bin_side || owner == visitor || any(ends == vec2(visitor)) {
        return;
    }
    var contact = nearest(offset, owner, ends.x);
    let ahead = nearest(offset, owner, ends.y);
    if dot(ahead.gap, ahead.gap) < dot(contact.gap, contact.gap) {
        contact = ahead;
    }
    let gap = length(contact.gap);
    let reach = select(rules.thickness + rules.hardening_zone + rules.softening_zone, rules.fusion_distance, PROBES);
    if contact.share > 1.0 || gap >= reach {
        return;
    }
    if PROBES {
        atomicStore(&control[RAISED], 1u);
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
    let velocity = mix(vertices[owner].velocity, vertices[contact.far].velocity, share) - vertices[visitor].velocity;
    let pull = elastic(gap - rules.thickness, own, other) + rules.contact_damping * dot(velocity, normal);
    let friction = select(mean(hoops[own].friction, hoops[other].friction), 0.0, own == other);
    let force = normal * pull + perp(normal) * (friction * abs(pull) * sign(dot(velocity, perp(normal))));
    let units = clamp(force / rules.force_unit, vec2(-MAX_PUSH), vec2(MAX_PUSH));
    let whole = vec2<i32>(round(units));
    let far_part = vec2<i32>(round(units * share));
    push(visitor, whole);
    push(owner, far_part - whole);
    push(contact.far, -far_part);
}

@compute @workgroup_size(128)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if !is_active() || !is_vertex(id.x) || (PROBES && has(vertices[id.x].hoop, RIGID)) {
        return;
    }
    if !PROBES {
        vertices[id.x].force = own_force(id.x);
    }
    let bin = bin_of(id.x);
    for (var near = 0; near < 9; near++) {
        var link = atomicLoad(&chains[bin_index(bin + vec2(near % 3, near / 3) - 1)]);
        while link != 0u {
            meet(id.x, link - 1u);
            link = atomicLoad(&chains[rules.bins * rules.bins + link - 1u]);
        }
    }
}
