// Adds up the drift of each cell whose cost is a formula, in three sums after its moments. Its twin
// is cpu/drift.rs.

const DRIFT_START = 20u;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group);
    let foot = column_foot(brick_origin(group), lane);
    for (var z = 0u; z < column_height(foot); z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        if label == 0u || !has_formula(sites[label - 1u]) {
            continue;
        }
        let drift = formula_drift(sites[label - 1u], vec3<f32>(voxel));
        for (var axis = 0u; axis < grid.dimension; axis++) {
            add_128(cell_start(label) + DRIFT_START + 4u * axis, drift[axis]);
        }
    }
}
