// Adds up the crossings from a brick's voxels to each side of lower rank: the walls, the medium and
// earlier cells. Its twins are cpu/edges.rs and cpu/crossings.rs, and contact.rs has the formulas.
//
// The host adds VOLUME_SIGN. If that is 0, the sums go to the cells' boundaries and to the contacts.
// If it is 1 or −1, the volumes alone are added or taken out. `sums` is then the argmin's, which has
// two words for each cell after the counts.

const VOLUMES_ONLY = VOLUME_SIGN != 0;
// Where a cell's boundary starts among its words. It has ten moments, the push, the area against
// cells, the conductance and the area against walls, in two words a number.
const BOUNDARY_START = 32u;
// Pressures need a finer unit than the other numbers. It is one over this.
const FINE = 4294967296.0;
// The sides of the box, and the mask.
const WALLS = 7u;
const WALL_FACE_WORDS = 4u;
// Stands in for a squared gradient of 0, where it would be divided by.
const TINY_SQUARE = 1e-30;

// The brick's edges, each as 8 × its voxel's place in the brick + its direction. Listing them first
// gives all invocations as much to do.
var<workgroup> edges: array<u32, 3072>;
var<workgroup> edge_count: atomic<u32>;

// What one crossing is worth.
struct Terms {
    own_offset: vec3<f32>,
    other_offset: vec3<f32>,
    pressure: f32,
    volume: f32,
    area: f32,
    conductance: f32,
}

// Orders the two sides of a contact: the walls, the medium, then the cells.
fn rank(label: u32) -> u32 {
    return label + WALLS;
}

// The label of the next voxel in one of the six directions, or that of a wall.
fn label_beside(job: u32, voxel: vec3<u32>, direction: u32) -> u32 {
    let axis = direction / 2u;
    let is_upward = direction % 2u == 1u;
    if voxel[axis] == select(0u, grid.shape[axis] - 1u, is_upward) && grid.period[axis] == 0.0 {
        return WALL - 1u - direction;
    }
    let next = next_voxel(voxel, direction);
    if is_wall(next) {
        return WALL;
    }
    let holder = job_beside(job, voxel, next, direction);
    if holder == NO_JOB || grid.jobs[holder].lists[child_at(next, BLOCK)][1] == 0u {
        return 0u;
    }
    return labels[label_index(holder, next)];
}

// The share and the area of a face of the mask, as `WallFace` in wall_faces.rs.
fn wall_face(voxel: vec3<u32>, direction: u32) -> vec2<f32> {
    let index = voxel_index(voxel);
    var low = 0u;
    var high = grid.wall_faces;
    while low < high {
        let middle = (low + high) / 2u;
        let at = grid.wall_faces_start + middle * WALL_FACE_WORDS;
        let theirs = walls_and_images[at];
        if theirs < index || (theirs == index && walls_and_images[at + 1u] < direction) {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    let at = grid.wall_faces_start + low * WALL_FACE_WORDS;
    return bitcast<vec2<f32>>(vec2(walls_and_images[at + 2u], walls_and_images[at + 3u]));
}

// The terms of an edge that ends in a wall. No volume passes there.
fn at_wall(cell: u32, wall: u32, voxel: vec3<u32>, direction: u32) -> Terms {
    var face = vec2(0.5, grid.density[direction / 2u]);
    if wall == WALL {
        face = wall_face(voxel, direction);
    }
    let own = side_at(cell, vec3<f32>(voxel), face.x * step_of(direction));
    return Terms(own.offset, own.offset, -own.value, 0.0, face.y, 0.0);
}

// The terms of an edge that ends in another cell or in the medium.
fn between(cell: u32, other: u32, voxel: vec3<f32>, direction: u32) -> Terms {
    let found = find_crossing(cell, other, voxel, step_of(direction));
    let gradient = found.own.gradient - found.other.gradient;
    let along = abs(gradient[direction / 2u]);
    let conductance = along / max(dot(gradient, gradient), TINY_SQUARE);
    // A formula may jump at the crossing, and the other side then tells the pressure.
    var pressure = 0.0;
    if other != 0u {
        pressure = -select(found.own.value, found.other.value, has_formula(sites[cell - 1u]));
    }
    return Terms(
        found.own.offset,
        found.other.offset,
        pressure,
        (found.share - 0.5) * along * conductance,
        length(gradient * grid.density) * conductance,
        conductance,
    );
}

// Adds a crossing to the boundary of one of its cells. `sign` is 1 for the cell that the edge starts
// in, and −1 for the other.
fn add_to_cell(label: u32, other: u32, direction: u32, terms: Terms, sign: f32) {
    let volume = sign * terms.volume * COARSE;
    if VOLUMES_ONLY {
        add_fixed(correction_start(label - 1u), f32(VOLUME_SIGN) * volume);
        return;
    }
    let at = cell_start(label) + BOUNDARY_START;
    let r = select(terms.other_offset, terms.own_offset, sign > 0.0);
    let square = r * r;
    let mixed = r.xxy * r.yzz;
    var factors = array(1.0, r.x, r.y, r.z, square.x, square.y, square.z, mixed.x, mixed.y, mixed.z);
    for (var index = 0u; index < 10u; index++) {
        add_fixed(at + 2u * index, volume * factors[index]);
    }
    add_fixed(at + 20u + direction / 2u * 2u, sign * sign_of(direction) * terms.pressure * FINE);
    if other != 0u {
        add_fixed(at + select(26u, 30u, rank(other) < WALLS), terms.area * COARSE);
        add_fixed(at + 28u, terms.conductance * COARSE);
    }
}

// Adds the crossing of an edge. If the medium lies between its two sides, it adds the crossing of
// each cell with the medium instead.
fn add_edge(job: u32, voxel: vec3<u32>, first_direction: u32) {
    let first = labels[label_index(job, voxel)];
    let second = label_beside(job, voxel, first_direction);
    let ends_in_wall = rank(second) < WALLS;
    var cell = first;
    var other = second;
    var start = vec3<f32>(voxel);
    var direction = first_direction;
    for (var turn = 0u; turn < 3u; turn++) {
        var terms = Terms();
        if rank(other) < WALLS {
            terms = at_wall(cell, other, voxel, direction);
        } else {
            terms = between(cell, other, start, direction);
        }
        if terms.pressure < 0.0 && grid.vacant == 0.0 {
            other = 0u;
            continue;
        }
        add_to_cell(cell, other, direction, terms, 1.0);
        if rank(other) > WALLS {
            add_to_cell(other, cell, direction, terms, -1.0);
        }
        if !VOLUMES_ONLY {
            add_to_contact(cell, other, direction, terms);
        }
        if turn != 1u || ends_in_wall {
            return;
        }
        cell = second;
        start += step_of(direction);
        direction ^= 1u;
    }
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    potentials_start = select(0u, grid.before_start, VOLUME_SIGN < 0);
    list_offset = crossed_bricks_start() - grid.bricks_start;
    let job = job_of(group);
    let origin = brick_origin(group);
    let foot = column_foot(origin, lane);
    if lane == 0u {
        atomicStore(&edge_count, 0u);
    }
    workgroupBarrier();
    let height = column_height(foot);
    for (var z = 0u; z < height; z++) {
        let voxel = foot + vec3(0u, 0u, z);
        let label = labels[label_index(job, voxel)];
        for (var direction = 0u; label != 0u && direction < 2u * grid.dimension; direction++) {
            if rank(label_beside(job, voxel, direction)) < rank(label) {
                edges[atomicAdd(&edge_count, 1u)] = 8u * (64u * z + lane) + direction;
            }
        }
    }
    workgroupBarrier();
    let count = atomicLoad(&edge_count);
    for (var index = lane; index < count; index += 64u) {
        let place = (vec3(edges[index]) >> vec3(3u, 6u, 9u)) % BRICK;
        add_edge(job, origin + place, edges[index] % 8u);
    }
}
