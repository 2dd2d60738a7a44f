// What the kernels of a listed round tell each other. gpu/rounds.rs describes such rounds.

// The values of `Round.kind`.
const NO_ROUND = 0u;
const LOCAL_ROUND = 1u;
const WHOLE_ROUND = 2u;

// The workgroups of a dispatch that has a row for each brick of a list.
struct Workgroups {
    columns: u32,
    rows: atomic<u32>,
    layers: u32,
}

// As `Round` in gpu/rounds.rs, which explains the fields.
struct Round {
    labels: Workgroups,
    old_volumes: Workgroups,
    new_volumes: Workgroups,
    kind: u32,
    number: u32,
    first_assigned: u32,
    corrects_volumes: u32,
    tolerance: f32,
    threshold: f32,
    few: u32,
    whole_below: f32,
    response: f32,
    // For each brick, the number of the latest round that has listed it for its crossings.
    listed_in: array<atomic<u32>>,
}

@group(0) @binding(10) var<storage, read_write> this_round: Round;
