// Each soft vertex owns the nearer of its two edges to a visitor.

// The point of an edge that is nearest to a visitor.
struct Nearest {
    // From the visitor to the nearest point of the edge.
    gap: vec2<f32>,
    // The share of the way from the owner to the far end, not clamped.
    share: f32,
    // The slot of the edge's other end.
    far: u32,
}

fn nearest(offset: vec2<f32>, owner: u32, far: u32) -> Nearest {
    let edge = vertices[far].position - vertices[owner].position;
    let share = -dot(offset, edge) / max(dot(edge, edge), 1e-30);
    return Nearest(offset + edge * clamp(share, 0.0, 1.0), share, far);
}

// The point of an owner's edge that a visitor is in contact with. Its share is above 1 if there is none.
fn nearest_owned(visitor: u32, owner: u32) -> Nearest {
    let own = vertices[visitor].hoop;
    let other = vertices[owner].hoop;
    let apart = vec2<f32>(hoops[other].origin - hoops[own].origin) * rules.bin_side;
    let offset = apart + vertices[owner].position - vertices[visitor].position;
    let ends = vec2(previous(other, owner), next(other, owner));
    let is_far = dot(offset, offset) > rules.bin_side * rules.bin_side;
    if is_far || owner == visitor || any(ends == vec2(visitor)) {
        return Nearest(offset, 2.0, owner);
    }
    let behind = nearest(offset, owner, ends.x);
    let ahead = nearest(offset, owner, ends.y);
    if dot(ahead.gap, ahead.gap) < dot(behind.gap, behind.gap) {
        return ahead;
    }
    return behind;
}

// The distance at which contact ends.
fn contact_reach() -> f32 {
    return rules.thickness + rules.hardening_zone + rules.softening_zone;
}
