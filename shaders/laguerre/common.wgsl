// Types, bindings and addressing that every stage shares.
//
// A workgroup is one brick of one block, and an invocation is one column of its voxels along z.

const BRICK = 8u;
const BLOCK = 32u;
const WALL = 0xffffffffu;
// Where the argmin counts the bricks that it has assigned, and that hold a cell, in `sums`.
const ASSIGNED = 6u;
// Where the argmin counts the medium's voxels in `sums`. Each cell's count follows.
const COUNTS_START = 7u;
// What the higher word of a sum of two counts.
const WORD = 4294967296.0;
// The unit of the crossings' sums is one over this, but for those of pressures.
const COARSE = 1048576.0;
// Stands for a block in which no cell can win, and whose labels are not stored.
const NO_JOB = 0xffffffffu;
// The words of a slot in the table of contacts: the key; area, conductance, load and push, in two
// words a number; and faces, low and high, in one.
const SLOT_WORDS = 22u;

// The sizes of the grid and of the buffers, as `Grid` in gpu/shaders.rs, and then the jobs.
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
    // Where the stale bricks of a listed round start in `octants`. It is 0 in any other.
    bricks_start: u32,
    // Where the potentials of the pass before start in `numbers`.
    before_start: u32,
    // 1 if the argmin stores its labels.
    stores_labels: u32,
    // The blocks of the slab that is on the device.
    jobs: array<Job>,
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

// This is no uniform, since lavapipe 22 may compile a kernel anew with a uniform's values at every
// dispatch, and never frees those copies.
@group(0) @binding(0) var<storage, read> grid: Grid;
@group(0) @binding(2) var<storage, read_write> labels: array<u32>;
@group(0) @binding(3) var<storage, read_write> sums: array<atomic<u32>>;
@group(0) @binding(4) var<storage, read> sites: array<Site>;
// The potentials, the formulas' slots, and the potentials of the pass before.
@group(0) @binding(5) var<storage, read> numbers: array<f32>;
@group(0) @binding(6) var<storage, read> candidates: array<u32>;
// The octants that have candidates, each as 8 × its job + its place in the block. The others are
// the medium's, and their labels are never stored. The lists of a listed round follow.
@group(0) @binding(7) var<storage, read> octants: array<u32>;
// A bit for each voxel of the grid, by z, y and x, if there is a mask. The mask's faces and the
// formulas' images follow.
@group(0) @binding(8) var<storage, read> walls_and_images: array<u32>;

// Where this invocation's potentials start in `numbers`.
var<private> potentials_start = 0u;

// Where this invocation's list of bricks starts in `octants`, past the start of the first.
var<private> list_offset = 0u;

fn potential(cell: u32) -> f32 {
    return numbers[potentials_start + cell];
}

// A voxel's place in an array whose axes are z, y and x.
fn voxel_index(voxel: vec3<u32>) -> u32 {
    return (voxel.z * grid.shape.y + voxel.y) * grid.shape.x + voxel.x;
}

// Where the measures of the cell with this label start in `sums`, as in gpu/sums.rs.
fn cell_start(label: u32) -> u32 {
    const CELLS_START = 2u;
    const CELL_WORDS = 64u;
    return CELLS_START + (label - 1u) * CELL_WORDS;
}

// Where the two words of the correction to a cell's volume start in the argmin's `sums`.
fn correction_start(cell: u32) -> u32 {
    return COUNTS_START + 1u + grid.cells + 2u * cell;
}

// Where a listed round has the bricks whose crossings may change, in `octants`. The list before
// it has room for all bricks.
fn crossed_bricks_start() -> u32 {
    return 9u * grid.bricks_start;
}

fn is_wall(voxel: vec3<u32>) -> bool {
    let index = voxel_index(voxel);
    return grid.has_mask != 0u && ((walls_and_images[index / 32u] >> (index % 32u)) & 1u) == 1u;
}

fn vector(parts: array<f32, 3>) -> vec3<f32> {
    return vec3(parts[0], parts[1], parts[2]);
}

// The brick of a workgroup, as 64 × its job + 8 × its octant + its place in that. Unless the round
// is listed, the workgroup's y is an entry of `octants`, and its x is the place.
fn brick_of(group: vec3<u32>) -> u32 {
    let entry = octants[grid.bricks_start + list_offset + group.y];
    return select(8u * entry + group.x, entry, grid.bricks_start != 0u);
}

fn job_of(group: vec3<u32>) -> u32 {
    return brick_of(group) / 64u;
}

// The first voxel of a brick.
fn origin_of_brick(brick: u32) -> vec3<u32> {
    let block = grid.jobs[brick / 64u].origin;
    let bits = vec3(brick);
    let bricks = 2u * ((bits >> vec3(3u, 4u, 5u)) % 2u) + (bits >> vec3(0u, 1u, 2u)) % 2u;
    return vec3(block[0], block[1], block[2]) + BRICK * bricks;
}

// The first voxel of a workgroup's brick.
fn brick_origin(group: vec3<u32>) -> vec3<u32> {
    return origin_of_brick(brick_of(group));
}

// Which of the eight children of a block or an octant, whose side is given, holds a voxel.
fn child_at(voxel: vec3<u32>, side: u32) -> u32 {
    let upper = voxel % side / (side / 2u);
    return upper.x + 2u * upper.y + 4u * upper.z;
}

fn sign_of(direction: u32) -> f32 {
    return select(-1.0, 1.0, direction % 2u == 1u);
}

// The unit vector in one of the six directions.
fn step_of(direction: u32) -> vec3<f32> {
    return select(vec3(0.0), vec3(sign_of(direction)), vec3(0u, 1u, 2u) == vec3(direction / 2u));
}

// The next voxel in one of the six directions, round the ends of the grid.
fn next_voxel(voxel: vec3<u32>, direction: u32) -> vec3<u32> {
    return vec3<u32>(vec3<i32>(voxel + grid.shape) + vec3<i32>(step_of(direction))) % grid.shape;
}

// The job of the voxel that is `next` to one of `job` in that direction, or NO_JOB.
fn job_beside(job: u32, voxel: vec3<u32>, next: vec3<u32>, direction: u32) -> u32 {
    return select(grid.jobs[job].beside[direction], job, all(next / BLOCK == voxel / BLOCK));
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

// The offset from the nearest image of a site's anchor, which is exact.
fn whole_offset(site: Site, voxel: vec3<f32>) -> vec3<f32> {
    let whole = voxel - vector(site.anchor);
    let periods = round((whole - vector(site.fraction)) / max(grid.period, vec3(1.0)));
    return whole - grid.period * periods;
}
