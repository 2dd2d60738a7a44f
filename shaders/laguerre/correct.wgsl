// Judges the volumes that a round has left, and corrects the potentials for the next, so that the
// device can go on without the host. It is the step of solver/newton.rs, with Jacobi's sweeps for
// the linear solve.
//
// It is one workgroup, since each sweep needs all of the one before.

const INVOCATIONS = 256u;
// An even number, so that the last sweep leaves its result in `steps[0]`.
const SWEEPS = 8u;
// A round is slow if it leaves more than this share of the squared error.
const SLOW_PROGRESS = 0.1;
// The most by which one round's response is believed to differ from the forecast, as a factor.
const MAX_RESPONSE_RATIO = 2.0;
// The least and the greatest share of its deficit that a correction is believed to have made up.
const MIN_MADE_UP = 0.6;
const MAX_MADE_UP = 3.0;

// As `Aim` in guide.rs.
struct Aim {
    volume: f32,
    gain: f32,
    lowest: f32,
    highest: f32,
    first_link: u32,
    end_link: u32,
}

// As `Link` in guide.rs.
struct Link {
    other: u32,
    share: f32,
}

// What is kept of a cell from sweep to sweep, and from round to round.
struct Progress {
    // The rise of its potential, by turns after the even sweeps and the odd.
    steps: array<f32, 2>,
    // The rise that it would need if the others stood still.
    lone_step: f32,
    // What its deficit is multiplied by. It makes up for the errors of its row.
    row_gain: f32,
    // Its deficit before the step.
    lacking: f32,
    // 1 if that was beyond the threshold, and else 0.
    was_nearly_off: u32,
    // 1 once this round changes its potential.
    is_moved: u32,
}

// The buffer `numbers`.
@group(0) @binding(12) var<storage, read_write> potentials: array<f32>;
@group(0) @binding(13) var<storage, read> aims: array<Aim>;
@group(0) @binding(14) var<storage, read> links: array<Link>;
@group(0) @binding(15) var<storage, read_write> progress: array<Progress>;

// The cells that are outside the tolerance, and those that are beyond the threshold.
var<workgroup> off: atomic<u32>;
var<workgroup> nearly_off: atomic<u32>;
// Each invocation's part of three sums: of the squared errors, and of the latest steps times the
// deficits before them and after them.
var<workgroup> parts: array<vec3<f32>, INVOCATIONS>;

// The voxels that a cell lacks.
fn deficit(cell: u32) -> f32 {
    var volume = f32(atomicLoad(&sums[COUNTS_START + 1u + cell]));
    if this_round.corrects_volumes != 0u {
        let low = atomicLoad(&sums[correction_start(cell)]);
        let high = bitcast<i32>(atomicLoad(&sums[correction_start(cell) + 1u]));
        volume += (f32(high) * WORD + f32(low)) / COARSE;
    }
    return aims[cell].volume - volume;
}

fn count_errors(lane: u32) {
    for (var cell = lane; cell < grid.cells; cell += INVOCATIONS) {
        let error = abs(deficit(cell)) / aims[cell].volume;
        parts[lane].x += error * error;
        if this_round.number > 1u {
            parts[lane].y += progress[cell].steps[0] * progress[cell].lacking;
            parts[lane].z += progress[cell].steps[0] * deficit(cell);
        }
        if error > this_round.tolerance {
            atomicAdd(&off, 1u);
        }
        if error > this_round.threshold {
            atomicAdd(&nearly_off, 1u);
        }
    }
}

fn totals() -> vec3<f32> {
    var sum = vec3(0.0);
    for (var lane = 0u; lane < INVOCATIONS; lane++) {
        sum += parts[lane];
    }
    return sum;
}

// The response, moved toward what a whole round has shown.
fn calibrated(before: f32, after: f32) -> f32 {
    if this_round.kind != WHOLE_ROUND || before <= 0.0 {
        return this_round.response;
    }
    let ratio = clamp(1.0 - after / before, 1.0 / MAX_RESPONSE_RATIO, MAX_RESPONSE_RATIO);
    return this_round.response * sqrt(ratio);
}

fn next_kind(squared_error: f32) -> u32 {
    if atomicLoad(&off) == 0u {
        return NO_ROUND;
    }
    if atomicLoad(&nearly_off) <= this_round.few {
        return LOCAL_ROUND;
    }
    return select(NO_ROUND, WHOLE_ROUND, squared_error < this_round.whole_below);
}

fn begin_correction(cell: u32, kind: u32) {
    let lacking = deficit(cell);
    var row_gain = 1.0;
    if this_round.number > 1u {
        let before = progress[cell];
        row_gain = before.row_gain;
        if this_round.kind == LOCAL_ROUND && before.was_nearly_off != 0u {
            row_gain /= clamp(1.0 - lacking / before.lacking, MIN_MADE_UP, MAX_MADE_UP);
        }
    }
    let is_nearly_off = abs(lacking) / aims[cell].volume > this_round.threshold;
    progress[cell] = Progress(
        array(0.0, 0.0),
        aims[cell].gain * row_gain * lacking,
        row_gain,
        lacking,
        u32(is_nearly_off),
        u32(is_nearly_off || kind == WHOLE_ROUND),
    );
}

// Gives a cell the step that it needs, after its neighbors' steps of the sweep before.
fn sweep_cell(cell: u32, sweep: u32) {
    let aim = aims[cell];
    var needed = progress[cell].lone_step;
    for (var link = aim.first_link; link < aim.end_link; link++) {
        needed += links[link].share * progress[links[link].other].steps[sweep % 2u];
    }
    // A local round also takes in the cells that it would push out of the tolerance.
    if abs(needed) > aim.gain * aim.volume * this_round.tolerance {
        progress[cell].is_moved = 1u;
    }
    progress[cell].steps[1u - sweep % 2u] = select(0.0, needed, progress[cell].is_moved != 0u);
}

fn end_correction(cell: u32, kind: u32, response: f32) {
    let before = potentials[cell];
    potentials[grid.before_start + cell] = before;
    if progress[cell].is_moved != 0u {
        let aim = aims[cell];
        let step = progress[cell].steps[0] / response;
        potentials[cell] = clamp(before + step, aim.lowest, aim.highest);
    }
    if kind == WHOLE_ROUND {
        atomicStore(&sums[COUNTS_START + 1u + cell], 0u);
        if this_round.corrects_volumes != 0u {
            atomicStore(&sums[correction_start(cell)], 0u);
            atomicStore(&sums[correction_start(cell) + 1u], 0u);
        }
    }
}

// Sets up the next round, with empty lists.
fn begin_round(kind: u32, squared_error: f32) {
    if this_round.number == 1u {
        this_round.first_assigned = atomicLoad(&sums[ASSIGNED]);
    }
    if kind == WHOLE_ROUND {
        atomicStore(&sums[COUNTS_START], 0u);
        this_round.whole_below = SLOW_PROGRESS * squared_error;
    }
    this_round.kind = kind;
    this_round.number += u32(kind != NO_ROUND);
    // Only a local round has something to take out.
    this_round.labels.columns = 1u + u32(kind == LOCAL_ROUND);
    this_round.old_volumes.columns = u32(kind == LOCAL_ROUND);
    atomicStore(&this_round.labels.rows, 0u);
    atomicStore(&this_round.old_volumes.rows, 0u);
    atomicStore(&this_round.new_volumes.rows, 0u);
}

@compute @workgroup_size(INVOCATIONS)
fn main(@builtin(local_invocation_index) lane: u32) {
    parts[lane] = vec3(0.0);
    if lane == 0u {
        atomicStore(&off, 0u);
        atomicStore(&nearly_off, 0u);
    }
    workgroupBarrier();
    if this_round.kind != NO_ROUND {
        count_errors(lane);
    }
    workgroupBarrier();
    let sum = totals();
    let response = calibrated(sum.y, sum.z);
    let kind = next_kind(sum.x);
    let cells = select(grid.cells, 0u, kind == NO_ROUND);
    for (var cell = lane; cell < cells; cell += INVOCATIONS) {
        begin_correction(cell, kind);
    }
    for (var sweep = 0u; sweep < SWEEPS; sweep++) {
        storageBarrier();
        for (var cell = lane; cell < cells; cell += INVOCATIONS) {
            sweep_cell(cell, sweep);
        }
    }
    for (var cell = lane; cell < cells; cell += INVOCATIONS) {
        end_correction(cell, kind, response);
    }
    storageBarrier();
    if lane == 0u {
        this_round.response = response;
        begin_round(kind, sum.x);
    }
}
