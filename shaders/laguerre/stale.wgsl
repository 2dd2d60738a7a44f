// Marks the bricks that a local pass must assign anew: those of which a cell with a new potential
// holds a voxel, or may win one. Its twin is the first part of cpu/scan.rs.

// A cell may win a voxel if its value is within this share of the owner's, since the argmin rounds
// otherwise.
const TIE = 1e-4;

// Whether the cell with this index has a new potential. The host puts a 1 or a 0 for each cell at
// the end of `numbers`.
fn has_changed(cell: u32) -> bool {
    return numbers[grid.changes_start + cell] != 0.0;
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group);
    let foot = column_foot(brick_origin(group), lane);
    let height = column_height(foot);
    var is_stale = false;
    var best = array<f32, BRICK>();
    for (var z = 0u; z < height; z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        best[z] = grid.vacant;
        if label != 0u {
            is_stale |= has_changed(label - 1u);
            best[z] = side_at(label, vec3<f32>(voxel), vec3(0.0)).value;
        }
    }
    let list = jobs[job].lists[octants[group.y] % 8u];
    for (var entry = list[0]; entry < list[0] + list[1] && !is_stale; entry++) {
        let cell = candidates[entry];
        for (var z = 0u; z < height && has_changed(cell); z++) {
            let value = side_at(cell + 1u, vec3<f32>(foot + vec3(0u, 0u, z)), vec3(0.0)).value;
            is_stale |= value - TIE * (1.0 + abs(value) + abs(numbers[cell])) <= best[z];
        }
    }
    if is_stale {
        atomicStore(&sums[stale_word(job, foot)], 1u);
    }
}
