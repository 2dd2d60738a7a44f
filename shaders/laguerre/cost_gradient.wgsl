// Adds up the cost's gradient over each cell whose cost is not quadratic, in three sums after its
// moments. Its twin is cpu/cost_gradient.rs.

const GRADIENTS_START = 21u;
const CELL_WORDS = 32u;
// As in site.rs: times the trace of the form, about the squared shape distance at a tenth of a
// voxel from the seed.
const NEAR_SEED = 0.003;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group);
    let foot = column_foot(brick_origin(group), lane);
    for (var z = 0u; z < column_height(foot); z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        if label == 0u || is_quadratic(sites[label - 1u]) {
            continue;
        }
        let site = sites[label - 1u];
        let squared = squared_distance(site, offset(site, vec3<f32>(voxel)));
        // As `Site::min_squared_distance`.
        let square = max(squared.w, NEAR_SEED * dot(vector(site.diagonal), vec3(1.0)));
        var gradient = squared.xyz * (2.0 * site.power * cost_of(site, square) / max(square, TINY));
        if has_formula(site) {
            gradient = formula_cost_gradient(site, vec3<f32>(voxel));
        }
        for (var axis = 0u; axis < grid.dimension; axis++) {
            add_128(GRADIENTS_START + (label - 1u) * CELL_WORDS + 4u * axis, gradient[axis]);
        }
    }
}
