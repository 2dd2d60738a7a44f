// Lists the bricks that a round must visit. In a local round they are those in which a cell with a
// new potential could win a voxel, before the change or after it. An invocation is one brick.

// The buffer `octants`, with the lists of bricks at its end.
@group(0) @binding(11) var<storage, read_write> lists: array<u32>;

fn has_changed(cell: u32) -> bool {
    return numbers[cell] != numbers[grid.before_start + cell];
}

// Whether a cell with a new potential can win in a brick. These bounds are those of the argmin.
fn is_stale(list: array<u32, 2>, origin: vec3<u32>) -> bool {
    let first = list[0];
    let end = first + list[1];
    var has_any_changed = false;
    for (var index = first; index < end && !has_any_changed; index++) {
        has_any_changed = has_changed(candidates[index]);
    }
    if !has_any_changed {
        return false;
    }
    let half = 0.5 * vec3<f32>(min(vec3(BRICK), grid.shape - origin) - 1u);
    let center = vec3<f32>(origin) + half;
    // Each of these has its value after the change, and then before it.
    var ceiling = vec2(grid.vacant);
    var lowest_changed = vec2(2.0 * MAX_COST);
    for (var index = first; index < end; index++) {
        let cell = candidates[index];
        let costs = cost_range(cell, center, half);
        let after = less_potential(costs, numbers[cell]);
        let before = less_potential(costs, numbers[grid.before_start + cell]);
        ceiling = min(ceiling, vec2(after.y, before.y));
        if has_changed(cell) {
            lowest_changed = min(lowest_changed, vec2(after.x, before.x));
        }
    }
    return any(lowest_changed <= ceiling);
}

// Lists a brick for its crossings, unless this round has done so.
fn list_for_crossings(brick: u32) {
    if atomicExchange(&this_round.listed_in[brick], this_round.number) != this_round.number {
        lists[crossed_bricks_start() + atomicAdd(&this_round.new_volumes.rows, 1u)] = brick;
        atomicAdd(&this_round.old_volumes.rows, 1u);
    }
}

// Lists the bricks that touch a stale one, since they hold some of the crossings between the two.
fn list_neighbors(job: u32, origin: vec3<u32>) {
    let last = min(origin + BRICK, grid.shape) - 1u;
    for (var direction = 0u; direction < 2u * grid.dimension; direction++) {
        let voxel = select(origin, last, direction % 2u == 1u);
        let next = next_voxel(voxel, direction);
        let holder = job_beside(job, voxel, next, direction);
        let octant = child_at(next, BLOCK);
        if holder != NO_JOB && grid.jobs[holder].lists[octant][1] != 0u {
            list_for_crossings(64u * holder + 8u * octant + child_at(next, BLOCK / 2u));
        }
    }
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    // The octants end where the first list starts.
    if this_round.kind == NO_ROUND || id.x / 8u >= grid.bricks_start {
        return;
    }
    let brick = 8u * lists[id.x / 8u] + id.x % 8u;
    let job = brick / 64u;
    let origin = origin_of_brick(brick);
    if any(origin >= grid.shape) {
        return;
    }
    let is_local = this_round.kind == LOCAL_ROUND;
    if is_local && !is_stale(grid.jobs[job].lists[brick / 8u % 8u], origin) {
        return;
    }
    lists[grid.bricks_start + atomicAdd(&this_round.labels.rows, 1u)] = brick;
    if this_round.corrects_volumes != 0u {
        list_for_crossings(brick);
        if is_local {
            list_neighbors(job, origin);
        }
    }
}
