// Types, bindings and addressing that every stage shares.
//
// A hoop's vertices are measured from its origin, which is a corner of a bin. Its slots have room
// to spare.

// The parameters that all hoops share. Those without a comment are explained in `rules.rs`.
struct Rules {
    dt: f32,
    thickness: f32,
    min_edge: f32,
    max_edge: f32,
    // Outlines that are nearer than this fuse (L).
    fusion_distance: f32,
    hardening_zone: f32,
    softening_zone: f32,
    contact_damping: f32,
    gravity: f32,
    edge_gravity: f32,
    viscous_damping: f32,
    drag: f32,
    // A bin's side. The table of bins is a torus of `bins` by `bins`, a power of two.
    bin_side: f32,
    bins: u32,
    // Contact forces are summed as whole multiples of this, so that their order does not matter.
    force_unit: f32,
    // The number of types.
    kinds: u32,
    hoop_count: u32,
    // The number of slots of `vertices` that have been allocated.
    slot_count: u32,
    seed: u32,
    // The number of the first step of this submit.
    first_step: u32,
}

// One hoop. The properties from `circularity` on are explained in `material.rs`.
struct Hoop {
    // The corner of a bin that the vertices are measured from, counted in bins.
    origin: vec2<i32>,
    // The mean of the vertices.
    middle: vec2<f32>,
    // The point toward which `attraction` pulls, not measured from the origin (L).
    attractor: vec2<f32>,
    // The force on every vertex in this step.
    drive: vec2<f32>,
    // The hoop has `capacity` slots from `start` on, and its vertices are in the first `count`.
    start: u32,
    count: u32,
    capacity: u32,
    flags: u32,
    id: u32,
    kind: u32,
    // The steps in which the hoop has grown. One step's growth may be too little to add to a float.
    grown: u32,
    // The target area when the hoop was uploaded (L²).
    base_area: f32,
    area: f32,
    // The sum of the edges' weights.
    weights: f32,
    heading: f32,
    circularity: f32,
    growth_rate: f32,
    growth_threshold: f32,
    max_area: f32,
    min_area: f32,
    division_area: f32,
    area_stiffness: f32,
    line_tension: f32,
    line_stiffness: f32,
    bending_stiffness: f32,
    density: f32,
    repulsion: f32,
    adhesion: f32,
    friction: f32,
    speed: f32,
    diffusion: f32,
    rotational_diffusion: f32,
    attraction: f32,
    padding: u32,
}

// The flags of a hoop. A rigid hoop never moves, and a heavy one has phase 1.
const RIGID = 1u;
const HEAVY = 2u;
// The hoop has edges out of range, which the device will split or merge.
const NEEDS_REMODELING = 4u;
// The host must reshape the hoop before the next step.
const NEEDS_HOST = 8u;

struct Vertex {
    position: vec2<f32>,
    velocity: vec2<f32>,
    // The sum of all forces but contact (L/T²).
    force: vec2<f32>,
    weight: f32,
    hoop: u32,
}

// The indices of the words of `control`. Once HALT is set, the gate clears ACTIVE, and the
// remaining steps of the submit do nothing.
const HALT = 0u;
const ACTIVE = 1u;
// The steps taken in this submit.
const STEPS = 2u;
// The index of a hoop that blew up, plus one.
const UNSTABLE_HOOP = 3u;
// The vertices that remodeling has added, less those that it took.
const VERTEX_CHANGE = 4u;
// The words that the hoops' updates need, even if they do not all fit.
const UPDATE_WORDS = 5u;
// The first word of the hoops' updates.
const UPDATES_START = 6u;

@group(0) @binding(0) var<uniform> rules: Rules;
@group(0) @binding(1) var<storage, read_write> control: array<atomic<u32>>;
@group(0) @binding(2) var<storage, read_write> hoops: array<Hoop>;
@group(0) @binding(3) var<storage, read_write> vertices: array<Vertex>;
// Each bin's first slot plus one. Then two words for each slot: the next in its bin plus one, and
// that bin. Between steps the bins are empty.
@group(0) @binding(4) var<storage, read_write> chains: array<atomic<u32>>;
// The contact force on each slot, x and y. Between steps it is zero.
@group(0) @binding(5) var<storage, read_write> contact_forces: array<atomic<i32>>;
// The adhesion of each pair of types, which is negative unless it is given as a number. Then the
// count of each hoop's extras, which is 0 if there are none. Then those, hoop by hoop: its `force`,
// and its traits.
@group(0) @binding(6) var<storage, read> tables: array<f32>;

// Whether the stage should run. It names every binding, so that all stages, which all call it, have
// the same layout.
fn is_active() -> bool {
    _ = &rules;
    _ = &hoops;
    _ = &vertices;
    _ = &chains;
    _ = &contact_forces;
    _ = &tables;
    return atomicLoad(&control[ACTIVE]) != 0u;
}

// Whether a slot holds a vertex, and is not a spare.
fn is_vertex(slot: u32) -> bool {
    let hoop = vertices[min(slot, rules.slot_count - 1u)].hoop;
    return slot < rules.slot_count && slot - hoops[hoop].start < hoops[hoop].count;
}

fn listed_adhesion(own: u32, other: u32) -> f32 {
    return tables[hoops[own].kind * rules.kinds + hoops[other].kind];
}

// One of a hoop's extras, or 0 if there are none.
fn extra(hoop: u32, index: u32) -> f32 {
    let start = rules.kinds * rules.kinds;
    let count = u32(tables[start]);
    if count == 0u {
        return 0.0;
    }
    return tables[start + 1u + hoop * count + index];
}

fn has(hoop: u32, flag: u32) -> bool {
    return (hoops[hoop].flags & flag) != 0u;
}

fn next(hoop: u32, slot: u32) -> u32 {
    return select(slot + 1u, hoops[hoop].start, slot + 1u == hoops[hoop].start + hoops[hoop].count);
}

fn previous(hoop: u32, slot: u32) -> u32 {
    return select(slot, slot + hoops[hoop].count, slot == hoops[hoop].start) - 1u;
}

fn bin_of(slot: u32) -> vec2<i32> {
    let local_bin = vec2<i32>(floor(vertices[slot].position / rules.bin_side));
    return hoops[vertices[slot].hoop].origin + local_bin;
}

fn bin_index(bin: vec2<i32>) -> u32 {
    let wrapped = bitcast<vec2<u32>>(bin) & vec2(rules.bins - 1u);
    return wrapped.y * rules.bins + wrapped.x;
}

// Where a slot's two words start in `chains`.
fn link_word(slot: u32) -> u32 {
    return rules.bins * rules.bins + 2u * slot;
}

// Empties the bin that a vertex was put in. If `bin_of` were asked again, in another kernel, it
// might round to the next bin, and leave this one's chain to the next step.
fn empty_bin(slot: u32) {
    atomicStore(&chains[atomicLoad(&chains[link_word(slot) + 1u])], 0u);
}

fn target_area(hoop: u32) -> f32 {
    let base = hoops[hoop].base_area;
    let grown = base + hoops[hoop].growth_rate * rules.dt * f32(hoops[hoop].grown);
    return min(grown, max(base, hoops[hoop].max_area));
}

// Whether an edge of this squared length must be split or merged, in a hoop of `count` vertices.
fn is_out_of_range(square: f32, count: u32) -> bool {
    return square > rules.max_edge * rules.max_edge
        || (square < rules.min_edge * rules.min_edge && count > 3u);
}

fn perp(vector: vec2<f32>) -> vec2<f32> {
    return vec2(-vector.y, vector.x);
}

fn halfway(tail: u32, head: u32) -> Vertex {
    var middle = vertices[tail];
    middle.position = 0.5 * (middle.position + vertices[head].position);
    middle.velocity = 0.5 * (middle.velocity + vertices[head].velocity);
    middle.weight *= 0.5;
    return middle;
}

// Replaces the edge from `tail` to `head` by its midpoint, in a hoop that has the slots from
// `start` to `end`. The caller must lower the hoop's count.
fn merge(start: u32, end: u32, tail: u32, head: u32) {
    var middle = halfway(tail, head);
    vertices[select(tail, end, tail == start) - 1u].weight += middle.weight;
    middle.weight += vertices[head].weight;
    vertices[tail] = middle;
    for (var slot = head; slot + 1u < end; slot++) {
        vertices[slot] = vertices[slot + 1u];
    }
}
