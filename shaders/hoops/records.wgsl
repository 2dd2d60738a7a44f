// Sums up each soft hoop for the host's update: its centroid, its perimeter, and what `touches.wgsl`
// found. The host appends the constant WITH_CONTACTS, which says whether that has run.

const MAX_CONTACTS = 14u;

struct Record {
    // Measured from the hoop's origin.
    centroid: vec2<f32>,
    perimeter: f32,
    // The other hoops that its vertices touch. Above MAX_CONTACTS, the lists are not whole.
    count: u32,
    // Their indices.
    others: array<u32, MAX_CONTACTS>,
    // For each, the length of outline to which it is the nearest.
    lengths: array<f32, MAX_CONTACTS>,
}

@group(0) @binding(7) var<storage, read_write> records: array<Record>;

var<private> record: Record;

// Adds a length to the contact with another hoop. The search starts at `hint`, where it mostly ends,
// since lavapipe ends an invocation's loops after 65,535 turns. Returns the place.
fn add_length(other: u32, length: f32, hint: u32) -> u32 {
    var place = hint;
    if place >= record.count || record.others[place] != other {
        let listed = min(record.count, MAX_CONTACTS);
        for (place = 0u; place < listed && record.others[place] != other; place++) {}
        record.count = max(record.count, place + 1u);
        place = min(place, MAX_CONTACTS - 1u);
        record.others[place] = other;
    }
    record.lengths[place] += length;
    return place;
}

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
    let hoop = number_of(invocation, 64u);
    _ = &records;
    if !is_active() || hoop >= rules.hoop_count || hoops[hoop].count == 0u || has(hoop, RIGID) {
        return;
    }
    let start = hoops[hoop].start;
    var doubled_area = 0.0;
    var moment = vec2(0.0);
    var places = vec2(0u);
    for (var slot = start; slot < start + hoops[hoop].count; slot++) {
        let here = vertices[slot].position - hoops[hoop].middle;
        let before = vertices[previous(hoop, slot)].position - hoops[hoop].middle;
        let after = vertices[next(hoop, slot)].position - hoops[hoop].middle;
        let swept = dot(perp(here), after);
        doubled_area += swept;
        moment += (here + after) * swept;
        record.perimeter += distance(here, after);
        let others = vec2<u32>(vertices[slot].force);
        if WITH_CONTACTS && others.x != 0u {
            let own_length = 0.5 * (distance(before, here) + distance(here, after));
            places.x = add_length(others.x - 1u, own_length, places.x);
        }
        if WITH_CONTACTS && others.y != 0u {
            places.y = add_length(others.y - 1u, 0.0, places.y);
        }
    }
    record.centroid = hoops[hoop].middle + moment / (3.0 * max(doubled_area, 1e-30));
    records[hoop] = record;
}
