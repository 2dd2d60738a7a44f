// Culls an octant's candidates for one brick, labels its voxels, and adds up the volumes and the
// winning values. Its twin is cpu/argmin.rs.
//
// `sums` holds the sum of the values in four words, the costs evaluated in two, the bricks that
// were assigned and hold a cell in one, and then a count for each label, the medium's first. The host
// adds IS_DENSE, which turns culling off.
//
// A local pass has two workgroups for each brick. The second takes out of the counts what the
// potentials of the pass before gave, so no labels need to be kept for that.

const EVALUATIONS = 4u;
// The host keeps lists within this, and so all loops within the 65,535 turns that lavapipe allows.
const MAX_CANDIDATES = 16384u;

var<workgroup> ceiling: atomic<u32>;
var<workgroup> survivors: array<atomic<u32>, MAX_CANDIDATES / 32u>;
// A label is counted in slot label % 64 if it holds that slot, and straight into `sums` if not.
var<workgroup> slot_labels: array<atomic<u32>, 64>;
var<workgroup> slot_counts: array<atomic<u32>, 64>;
var<workgroup> holds_cell: atomic<u32>;
var<workgroup> column_sums: array<f32, 64>;

// A stretch of `candidates`.
struct List {
    first: u32,
    count: u32,
}

// Maps floats to integers in falling order, so that atomicMax finds the least.
fn falling(value: f32) -> u32 {
    let bits = bitcast<u32>(value);
    return select(bits ^ 0x7fffffffu, bits, bits >= 0x80000000u);
}

// Zeroes the workgroup's memory.
fn clear(list: List, lane: u32) {
    atomicStore(&slot_labels[lane], 0u);
    atomicStore(&slot_counts[lane], 0u);
    for (var word = lane; word * 32u < list.count; word += 64u) {
        atomicStore(&survivors[word], 0u);
    }
    if lane == 0u {
        atomicStore(&ceiling, 0u);
        atomicStore(&holds_cell, 0u);
    }
    workgroupBarrier();
}

// Sets a bit in `survivors` for each candidate that may win in the brick.
fn cull(list: List, origin: vec3<u32>, lane: u32) {
    let half = 0.5 * vec3<f32>(min(vec3(BRICK), grid.shape - origin) - 1u);
    let center = vec3<f32>(origin) + half;
    var least = grid.vacant;
    for (var index = lane; index < list.count && !IS_DENSE; index += 64u) {
        least = min(least, value_range(candidates[list.first + index], center, half).y);
    }
    atomicMax(&ceiling, falling(least));
    workgroupBarrier();
    for (var index = lane; index < list.count; index += 64u) {
        let cell = candidates[list.first + index];
        if IS_DENSE || falling(value_range(cell, center, half).x) >= atomicLoad(&ceiling) {
            atomicOr(&survivors[index / 32u], 1u << (index % 32u));
        }
    }
    workgroupBarrier();
}

// A site's built-in cost at a voxel and at the three above it.
fn four_costs(site: Site, foot: vec3<f32>) -> vec4<f32> {
    let up = vec3(0.0, 0.0, 1.0);
    if is_quadratic(site) {
        return vec4(
            quadratic_cost(site, foot),
            quadratic_cost(site, foot + up),
            quadratic_cost(site, foot + 2.0 * up),
            quadratic_cost(site, foot + 3.0 * up),
        );
    }
    return vec4(
        cost(site, foot),
        cost(site, foot + up),
        cost(site, foot + 2.0 * up),
        cost(site, foot + 3.0 * up),
    );
}

// Picks the component that the voxel z of a column has in its vector of four. DirectX 12's stock
// compiler cannot store to a component by a run-time index.
fn component(z: u32) -> vec4<bool> {
    return vec4(0u, 1u, 2u, 3u) == vec4(z % 4u);
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let origin = brick_origin(group);
    if any(origin >= grid.shape) {
        return;
    }
    let job = job_of(group);
    let is_taken_out = grid.bricks_start != 0u && group.x == 1u;
    potentials_start = select(0u, grid.before_start, is_taken_out);
    // Counts wrap around, so the greatest word is −1.
    let sign = select(1u, 0xffffffffu, is_taken_out);
    let octant = brick_of(group) / 8u % 8u;
    let list = List(grid.jobs[job].lists[octant][0], grid.jobs[job].lists[octant][1]);
    clear(list, lane);
    cull(list, origin, lane);

    let foot = column_foot(origin, lane);
    var best = array(vec4(grid.vacant), vec4(grid.vacant));
    var owner = array(vec4(0u), vec4(0u));
    for (var word = 0u; word * 32u < list.count; word++) {
        for (var bits = atomicLoad(&survivors[word]); bits != 0u; bits &= bits - 1u) {
            let cell = candidates[list.first + word * 32u + firstTrailingBit(bits)];
            let site = sites[cell];
            var lower = vec4(0.0);
            var upper = vec4(0.0);
            if has_formula(site) {
                var values = array(vec4(MAX_COST), vec4(MAX_COST));
                for (var z = 0u; z < column_height(foot); z++) {
                    let voxel = vec3<f32>(foot + vec3(0u, 0u, z));
                    let value = formula_cost(site, voxel) - potential(cell);
                    values[z / 4u] = select(values[z / 4u], vec4(value), component(z));
                }
                lower = values[0];
                upper = values[1];
            } else if grid.shape.z == 1u {
                lower = vec4(cost(site, vec3<f32>(foot)) - potential(cell));
            } else {
                lower = four_costs(site, vec3<f32>(foot)) - potential(cell);
                upper = four_costs(site, vec3<f32>(foot + vec3(0u, 0u, 4u))) - potential(cell);
            }
            owner[1] = select(owner[1], vec4(cell + 1u), upper < best[1]);
            best[1] = min(best[1], upper);
            owner[0] = select(owner[0], vec4(cell + 1u), lower < best[0]);
            best[0] = min(best[0], lower);
        }
    }

    let height = column_height(foot);
    // Walls are stored and counted as medium.
    for (var z = 0u; z < height && grid.has_mask != 0u; z++) {
        if is_wall(foot + vec3(0u, 0u, z)) {
            owner[z / 4u] = select(owner[z / 4u], vec4(0u), component(z));
            best[z / 4u] = select(best[z / 4u], vec4(0.0), component(z));
        }
    }
    var column_sum = 0.0;
    var holds_any = false;
    for (var z = 0u; z < height; z++) {
        if grid.stores_labels != 0u && !is_taken_out {
            labels[label_index(job, foot + vec3(0u, 0u, z))] = owner[z / 4u][z % 4u];
        }
        holds_any |= owner[z / 4u][z % 4u] != 0u;
        column_sum += best[z / 4u][z % 4u];
    }
    column_sums[lane] = column_sum;
    if holds_any && !is_taken_out {
        atomicStore(&holds_cell, 1u);
    }
    atomicMax(&slot_labels[owner[0].x % 64u], owner[0].x);
    atomicMax(&slot_labels[owner[1].w % 64u], owner[1].w);
    workgroupBarrier();

    var run = 0u;
    for (var z = 0u; z < height; z++) {
        let label = owner[z / 4u][z % 4u];
        run++;
        if z + 1u == height || owner[(z + 1u) / 4u][(z + 1u) % 4u] != label {
            if atomicLoad(&slot_labels[label % 64u]) == label {
                atomicAdd(&slot_counts[label % 64u], run);
            } else {
                atomicAdd(&sums[COUNTS_START + label], sign * run);
            }
            run = 0u;
        }
    }
    workgroupBarrier();

    let count = atomicLoad(&slot_counts[lane]);
    if count != 0u {
        atomicAdd(&sums[COUNTS_START + atomicLoad(&slot_labels[lane])], sign * count);
    }
    if lane == 0u {
        var brick_sum = 0.0;
        for (var column = 0u; column < 64u; column++) {
            brick_sum += column_sums[column];
        }
        add_128(0u, brick_sum);
        atomicAdd(&sums[ASSIGNED], atomicLoad(&holds_cell));
        var tried = 0u;
        for (var word = 0u; word * 32u < list.count; word++) {
            tried += countOneBits(atomicLoad(&survivors[word]));
        }
        add_64(EVALUATIONS, tried * 64u * height, 0u);
    }
}
