// Adds up each cell's voxel count, and the first and second moments of its voxels about its anchor.
//
// `sums` holds a flag for the contacts, and then 32 words for each cell, which start with ten sums of two.

const MOMENTS_START = 1u;
const CELL_WORDS = 32u;

fn add_moment(cell: u32, index: u32, value: i32) {
    if value != 0 {
        add_64(MOMENTS_START + cell * CELL_WORDS + 2u * index, bitcast<u32>(value), bitcast<u32>(value >> 31u));
    }
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group);
    let foot = column_foot(brick_origin(group), lane);
    let height = column_height(foot);
    // The limit on a grid's side keeps a column's sums within 32 bits.
    var count = 0;
    var first = vec3(0);
    var square = vec3(0);
    var mixed = vec3(0);
    for (var z = 0u; z < height; z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        if label == 0u {
            continue;
        }
        let cell = label - 1u;
        let offset = vec3<i32>(whole_offset(sites[cell], vec3<f32>(voxel)));
        count++;
        first += offset;
        square += offset * offset;
        mixed += offset.xxy * offset.yzz;
        if z + 1u == height || labels[label_index(job, voxel + vec3(0u, 0u, 1u))] != label {
            add_moment(cell, 0u, count);
            for (var axis = 0u; axis < 3u; axis++) {
                add_moment(cell, 1u + axis, first[axis]);
                add_moment(cell, 4u + axis, square[axis]);
                add_moment(cell, 7u + axis, mixed[axis]);
            }
            count = 0;
            first = vec3(0);
            square = vec3(0);
            mixed = vec3(0);
        }
    }
}
