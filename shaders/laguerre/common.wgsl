// Types, bindings and addressing that every stage shares.
//
// A workgroup is one brick of one block, and an invocation is one column of its voxels along z.

const BRICK = 8u;
const BLOCK = 32u;
const WALL = 0xffffffffu;
// Where the argmin counts the medium's voxels in `sums`. Each cell's count follows.
const COUNTS_START = 7u;
// Stands for a block in which no cell can win, and whose labels are not stored.
const NO_JOB = 0xffffffffu;

// The sizes of the grid and of the buffers, as `Grid` in gpu/shaders.rs.
struct Grid {
    shape: vec3<u32>,
    dimension: u32,
    // Voxels along each periodic axis, and 0 along the others.
    period: vec3<f32>,
    // The value that a cell must be under to take a voxel that nobody holds.
    vacant: f32,
    // Labels stored for each job.
    job_voxels: u32,
    // Where the contact table starts in `sums`, and its slots for each cell, or 0 if there is none.
    contacts_start: u32,
    contact_slots: u32,
    has_mask: u32,
    spacing: vec3<f32>,
    // The number of cells, which is where the formulas' slots start in `numbers`.
    cells: u32,
    // The inverse of a voxel's sides, times its side along x.
    density: vec3<f32>,
    // Where the faces of the mask start in `walls_and_images`, and how many they are.
    wall_faces_start: u32,
    wall_faces: u32,
    // 1 in a pass that assigns only the stale bricks anew.
    is_local: u32,
    // Where such a pass has the changed cells in `numbers`, and the stale bricks in `sums`.
    changes_start: u32,
    marks_start: u32,
}

// One cell's seed and cost. site.rs explains the fields.
struct Site {
    anchor: array<f32, 3>,
    fraction: array<f32, 3>,
    diagonal: array<f32, 3>,
    cross: array<f32, 3>,
    floor: array<f32, 3>,
    spread: f32,
    weight: f32,
    power: f32,
    shaft: f32,
    axis: array<f32, 3>,
    formula: u32,
    first_slot: u32,
}

// One block to tessellate.
struct Job {
    origin: array<u32, 3>,
    // Where each octant's stretch of `candidates` starts, and its length.
    lists: array<array<u32, 2>, 8>,
    // The jobs of the blocks toward -x, +x, -y, +y, -z and +z.
    beside: array<u32, 6>,
}

@group(0) @binding(0) var<uniform> grid: Grid;
@group(0) @binding(1) var<storage, read> jobs: array<Job>;
@group(0) @binding(2) var<storage, read_write> labels: array<u32>;
@group(0) @binding(3) var<storage, read_write> sums: array<atomic<u32>>;
@group(0) @binding(4) var<storage, read> sites: array<Site>;
// The potentials, and then the formulas' slots.
@group(0) @binding(5) var<storage, read> numbers: array<f32>;
@group(0) @binding(6) var<storage, read> candidates: array<u32>;
// The octants that have candidates, each as 8 × its job + its place in the block. The others keep
// the label 0.
@group(0) @binding(7) var<storage, read> octants: array<u32>;
// A bit for each voxel of the grid, by z, y and x, if there is a mask. The mask's faces and the
// formulas' images follow.
@group(0) @binding(8) var<storage, read> walls_and_images: array<u32>;

// A voxel's place in an array whose axes are z, y and x.
fn voxel_index(voxel: vec3<u32>) -> u32 {
    return (voxel.z * grid.shape.y + voxel.y) * grid.shape.x + voxel.x;
}

// Where the measures of the cell with this label start in `sums`, as in gpu/sums.rs.
fn cell_start(label: u32) -> u32 {
    const CELLS_START = 1u;
    const CELL_WORDS = 64u;
    return CELLS_START + (label - 1u) * CELL_WORDS;
}

fn is_wall(voxel: vec3<u32>) -> bool {
    let index = voxel_index(voxel);
    return grid.has_mask != 0u && ((walls_and_images[index / 32u] >> (index % 32u)) & 1u) == 1u;
}

fn vector(parts: array<f32, 3>) -> vec3<f32> {
    return vec3(parts[0], parts[1], parts[2]);
}

// The job of a workgroup, whose x is a brick of an octant and whose y is an entry of `octants`.
fn job_of(group: vec3<u32>) -> u32 {
    return octants[group.y] / 8u;
}

// The first voxel of a workgroup's brick.
fn brick_origin(group: vec3<u32>) -> vec3<u32> {
    let block = jobs[job_of(group)].origin;
    let axes = vec3(0u, 1u, 2u);
    let bricks = 2u * ((vec3(octants[group.y]) >> axes) % 2u) + (vec3(group.x) >> axes) % 2u;
    return vec3(block[0], block[1], block[2]) + BRICK * bricks;
}

// The lowest voxel of an invocation's column.
fn column_foot(origin: vec3<u32>, lane: u32) -> vec3<u32> {
    return origin + vec3(lane % BRICK, lane / BRICK, 0u);
}

// The voxels of a column that lie in the grid.
fn column_height(foot: vec3<u32>) -> u32 {
    return select(0u, min(BRICK, grid.shape.z - foot.z), all(foot < grid.shape));
}

// Where a voxel of a job's block is in `labels`.
fn label_index(job: u32, voxel: vec3<u32>) -> u32 {
    let local = voxel % BLOCK;
    return job * grid.job_voxels + (local.z * BLOCK + local.y) * BLOCK + local.x;
}

// The word of `sums` that marks a voxel's brick as stale.
fn stale_word(job: u32, voxel: vec3<u32>) -> u32 {
    const SIDE = BLOCK / BRICK;
    let brick = voxel % BLOCK / BRICK;
    return grid.marks_start + ((job * SIDE + brick.z) * SIDE + brick.y) * SIDE + brick.x;
}

// The offset from the nearest image of a site's anchor, which is exact.
fn whole_offset(site: Site, voxel: vec3<f32>) -> vec3<f32> {
    let whole = voxel - vector(site.anchor);
    let periods = round((whole - vector(site.fraction)) / max(grid.period, vec3(1.0)));
    return whole - grid.period * periods;
}
