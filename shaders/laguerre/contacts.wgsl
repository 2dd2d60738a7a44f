// Counts the voxel faces between each cell and each side of lower rank: the wall, the medium and
// earlier cells. Its twin is cpu/contacts.rs.
//
// Each cell has a small hash table in `sums`. A slot holds the other side's label plus 2, or 0
// while it is free, and then the faces in six directions. A full table sets the first word of
// `sums`, and the host tries again.

const SLOT_WORDS = 7u;
// A key is a label plus this, so that neither the wall nor the medium gets a free slot's 0.
const KEY_OFFSET = 2u;
// Knuth's multiplicative hash: a prime near 2^32 over the golden ratio.
const HASH_MULTIPLIER = 2654435761u;
// A table counts as full when so many slots in a row hold other keys.
const MAX_PROBES = 32u;

// The label of the next voxel in one of the six directions, or WALL.
fn label_beside(job: u32, voxel: vec3<u32>, direction: u32) -> u32 {
    let axis = direction / 2u;
    let side = grid.shape[axis];
    let is_upward = direction % 2u == 1u;
    if voxel[axis] == select(0u, side - 1u, is_upward) && grid.period[axis] == 0.0 {
        return WALL;
    }
    var next = voxel;
    next[axis] = (voxel[axis] + select(side - 1u, 1u, is_upward)) % side;
    if is_wall(next) {
        return WALL;
    }
    let is_same_block = next[axis] / BLOCK == voxel[axis] / BLOCK;
    let holder = select(jobs[job].beside[direction], job, is_same_block);
    if holder == NO_JOB {
        return 0u;
    }
    return labels[label_index(holder, next)];
}

// Counts one face in the table of the cell with this index.
fn add_face(cell: u32, other: u32, direction: u32) {
    let key = other + KEY_OFFSET;
    let max_probes = min(grid.contact_slots, MAX_PROBES);
    var probe = 0u;
    // The bound leaves room for exchanges that fail for no reason, as weak ones may.
    for (var turn = 0u; turn < 2u * MAX_PROBES && probe < max_probes; turn++) {
        let slot = (((key * HASH_MULTIPLIER) >> 16u) + probe) % grid.contact_slots;
        let at = grid.contacts_start + (cell * grid.contact_slots + slot) * SLOT_WORDS;
        let exchange = atomicCompareExchangeWeak(&sums[at], 0u, key);
        if exchange.exchanged || exchange.old_value == key {
            atomicAdd(&sums[at + 1u + direction], 1u);
            return;
        }
        probe += u32(exchange.old_value != 0u);
    }
    atomicStore(&sums[0], 1u);
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group);
    let foot = column_foot(brick_origin(group), lane);
    for (var z = 0u; z < column_height(foot); z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        for (var direction = 0u; label != 0u && direction < 2u * grid.dimension; direction++) {
            let other = label_beside(job, voxel, direction);
            if other < label || other == WALL {
                add_face(label - 1u, other, direction);
            }
        }
    }
}
