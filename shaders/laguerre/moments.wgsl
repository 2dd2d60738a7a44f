// Adds up each cell's voxel count, and the first and second moments of its voxels about its anchor.
// Its twin is cpu/moments.rs.
//
// A cell's measures start with ten sums of two words.

// A label is summed in slot label % 32 if it holds that slot, and straight into `sums` if not. A
// slot's sums are about the voxel where the brick starts, so they are small.
var<workgroup> slot_labels: array<atomic<u32>, 32>;
var<workgroup> slot_sums: array<atomic<i32>, 320>;

struct Moments {
    count: i32,
    first: vec3<i32>,
    square: vec3<i32>,
    mixed: vec3<i32>,
}

// The count, the three first moments and the six second ones.
fn listed(part: Moments) -> array<i32, 10> {
    let a = part.first;
    let b = part.square;
    let c = part.mixed;
    return array(part.count, a.x, a.y, a.z, b.x, b.y, b.z, c.x, c.y, c.z);
}

// Adds moments to a cell's sums, after moving them by `by`. The limit on a grid's side keeps the
// squares of `by` within 32 bits for 64 voxels, so they go in parts.
fn add_moved(cell: u32, part: Moments, by: vec3<i32>) {
    let first = part.first + part.count * by;
    let mixed = part.mixed + by.xxy * part.first.yzz + by.yzz * part.first.xxy;
    var near = listed(Moments(part.count, first, part.square + 2 * by * part.first, mixed));
    var far = listed(Moments(0, vec3(0), by * by, by.xxy * by.yzz));
    for (var index = 0u; index < 10u; index++) {
        add_signed(cell, index, near[index]);
        for (var left = part.count; left > 0 && index > 3u; left -= 64) {
            add_signed(cell, index, far[index] * min(left, 64));
        }
    }
}

// Adds to one of a cell's ten sums.
fn add_signed(cell: u32, index: u32, value: i32) {
    if value != 0 {
        let at = cell_start(cell + 1u) + 2u * index;
        add_64(at, bitcast<u32>(value), bitcast<u32>(value >> 31u));
    }
}

// The offset of a voxel from the anchor of the cell with this label.
fn from_anchor(label: u32, voxel: vec3<u32>) -> vec3<i32> {
    return vec3<i32>(whole_offset(sites[label - 1u], vec3<f32>(voxel)));
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group);
    let origin = brick_origin(group);
    let foot = column_foot(origin, lane);
    let height = column_height(foot);
    atomicStore(&slot_labels[lane % 32u], 0u);
    for (var word = lane; word < 320u; word += 64u) {
        atomicStore(&slot_sums[word], 0);
    }
    workgroupBarrier();
    for (var z = 0u; z < height; z++) {
        let label = labels[label_index(job, foot + vec3(0u, 0u, z))];
        atomicMax(&slot_labels[label % 32u], label);
    }
    workgroupBarrier();

    var run = Moments();
    for (var z = 0u; z < height; z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        if label == 0u {
            continue;
        }
        // This is the voxel's place in the brick, unless the nearest image changes within the
        // brick.
        let start = from_anchor(label, origin);
        let offset = from_anchor(label, voxel) - start;
        if any(offset != vec3<i32>(voxel - origin)) {
            add_moved(label - 1u, Moments(1, vec3(0), vec3(0), vec3(0)), start + offset);
        } else {
            let mixed = run.mixed + offset.xxy * offset.yzz;
            run = Moments(run.count + 1, run.first + offset, run.square + offset * offset, mixed);
        }
        if z + 1u == height || labels[label_index(job, voxel + vec3(0u, 0u, 1u))] != label {
            if atomicLoad(&slot_labels[label % 32u]) == label {
                var parts = listed(run);
                for (var index = 0u; index < 10u; index++) {
                    atomicAdd(&slot_sums[label % 32u * 10u + index], parts[index]);
                }
            } else {
                add_moved(label - 1u, run, start);
            }
            run = Moments();
        }
    }
    workgroupBarrier();

    let label = atomicLoad(&slot_labels[lane % 32u]);
    if lane < 32u && label != 0u {
        var parts = array<i32, 10>();
        for (var index = 0u; index < 10u; index++) {
            parts[index] = atomicLoad(&slot_sums[lane * 10u + index]);
        }
        let first = vec3(parts[1], parts[2], parts[3]);
        let square = vec3(parts[4], parts[5], parts[6]);
        let mixed = vec3(parts[7], parts[8], parts[9]);
        let total = Moments(parts[0], first, square, mixed);
        add_moved(label - 1u, total, from_anchor(label, origin));
    }
}
