// One level of the octree: a workgroup finds the candidates of one box among those of its parent,
// and keeps their order.
//
// `sums` holds the entries of `lists` that were asked for, and then each box's first entry and
// count. The host tries again if more were asked for than there are.

// One level of the octree, as `Level` in gpu/bins.rs.
struct Level {
    boxes: vec3<u32>,
    side: u32,
    // Where the boxes of this level and of the one above start in `sums`. The root has 0 above it.
    start: u32,
    parents: u32,
    // The lists stay right while no potential changes by more than this.
    margin: f32,
}

@group(0) @binding(9) var<uniform> level: Level;
@group(0) @binding(10) var<storage, read_write> lists: array<u32>;

var<workgroup> ceilings: array<f32, 64>;
var<workgroup> counts: array<u32, 64>;
var<workgroup> first_entry: u32;

// Where a box's first entry and count are in `sums`.
fn box_word(start: u32, boxes: vec3<u32>, place: vec3<u32>) -> u32 {
    return start + 2u * ((place.z * boxes.y + place.y) * boxes.x + place.x);
}

// The cell at an entry of the parent's list. The root's parent has every cell.
fn parent_candidate(entry: u32) -> u32 {
    if level.parents == 0u {
        return entry;
    }
    return lists[entry];
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let place = vec3(group.x % level.boxes.x, group.y, group.x / level.boxes.x);
    let origin = place * level.side;
    let half = 0.5 * vec3<f32>(min(vec3(level.side), grid.shape - origin) - 1u);
    let center = vec3<f32>(origin) + half;
    var parent = vec2(0u, grid.cells);
    if level.parents != 0u {
        let word = box_word(level.parents, (level.boxes + 1u) / 2u, place / 2u);
        parent = vec2(atomicLoad(&sums[word]), atomicLoad(&sums[word + 1u]));
    }
    // Each invocation takes one stretch of the parent's list.
    let stretch = parent.x + min(vec2(lane, lane + 1u) * ((parent.y + 63u) / 64u), vec2(parent.y));

    var ceiling = grid.vacant;
    for (var entry = stretch.x; entry < stretch.y; entry++) {
        ceiling = min(ceiling, value_range(parent_candidate(entry), center, half).y);
    }
    ceilings[lane] = ceiling;
    workgroupBarrier();
    for (var other = 0u; other < min(parent.y, 64u); other++) {
        ceiling = min(ceiling, ceilings[other]);
    }
    ceiling += 2.0 * level.margin;

    var kept = 0u;
    for (var entry = stretch.x; entry < stretch.y; entry++) {
        kept += u32(value_range(parent_candidate(entry), center, half).x <= ceiling);
    }
    counts[lane] = kept;
    workgroupBarrier();
    if lane == 0u {
        var total = 0u;
        for (var other = 0u; other < min(parent.y, 64u); other++) {
            let count = counts[other];
            counts[other] = total;
            total += count;
        }
        first_entry = atomicAdd(&sums[0], total);
        let word = box_word(level.start, level.boxes, place);
        atomicStore(&sums[word], first_entry);
        let fits = first_entry + total <= arrayLength(&lists);
        atomicStore(&sums[word + 1u], select(0u, total, fits));
    }
    workgroupBarrier();

    var next = first_entry + counts[lane];
    let end = min(next + kept, arrayLength(&lists));
    for (var entry = stretch.x; entry < stretch.y && next < end; entry++) {
        let cell = parent_candidate(entry);
        if value_range(cell, center, half).x <= ceiling {
            lists[next] = cell;
            next++;
        }
    }
}
