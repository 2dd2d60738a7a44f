// After a hoop has moved: its area, its growth, and what must happen to it before the next step.

// The vertices that one remodeling may have to shift. lavapipe ends an invocation's loops after
// 65,535 turns.
const MAX_SHIFTS = 20000u;

// Merges each edge whose two neighbors have crossed.
fn untwist(hoop: u32) {
    let start = hoops[hoop].start;
    for (var tail = start; tail < start + hoops[hoop].count && hoops[hoop].count > 4u; tail++) {
        let head = next(hoop, tail);
        let back = vertices[tail].position - vertices[previous(hoop, tail)].position;
        let own = vertices[head].position - vertices[tail].position;
        let ahead = vertices[next(hoop, head)].position - vertices[head].position;
        let turn = dot(perp(back), ahead);
        let parts = vec2(dot(perp(ahead), own), dot(perp(own), back)) * sign(turn);
        // Rounding alone would decide along a straight side.
        let is_sharp = min(dot(back, own), dot(own, ahead)) < 0.0;
        if is_sharp && all(parts > vec2(0.0)) && all(parts < vec2(abs(turn))) {
            merge(start, start + hoops[hoop].count, tail, head);
            hoops[hoop].count--;
            atomicSub(&control[VERTEX_CHANGE], 1u);
            tail = max(tail, start + 2u) - 3u;
        }
    }
}

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
    let hoop = number_of(invocation, 64u);
    if !is_active() || hoop >= rules.hoop_count || hoops[hoop].count == 0u || has(hoop, RIGID) {
        return;
    }
    untwist(hoop);
    let start = hoops[hoop].start;
    let count = hoops[hoop].count;
    // The origin follows the hoop.
    let bins_moved = trunc(hoops[hoop].middle / rules.bin_side);
    let shift = bins_moved * rules.bin_side;
    hoops[hoop].origin += vec2<i32>(bins_moved);

    var last = vertices[start + count - 1u].position - shift;
    var sum = vec2(0.0);
    var doubled_area = 0.0;
    var rejected = 0u;
    var longest = 0.0;
    for (var slot = start; slot < start + count; slot++) {
        let position = vertices[slot].position - shift;
        let edge = position - last;
        vertices[slot].position = position;
        sum += position;
        doubled_area += dot(perp(last), edge);
        rejected += u32(is_out_of_range(dot(edge, edge), count));
        longest = max(longest, dot(edge, edge));
        last = position;
    }
    let area = 0.5 * doubled_area;
    hoops[hoop].area = area;
    hoops[hoop].middle = sum / f32(count);
    if hoops[hoop].growth_rate < 0.0 || area > hoops[hoop].growth_threshold * target_area(hoop) {
        hoops[hoop].grown++;
    }

    // The device remodels a hoop only if that fits its slots and takes few turns of a loop. A merge
    // may put the next edge out of range, so each rejected edge counts twice.
    let fits_device = count + 2u * rejected <= hoops[hoop].capacity
        && 2u * rejected * count <= MAX_SHIFTS
        && longest <= 4.0 * rules.max_edge * rules.max_edge;
    let is_ready_to_divide = area > hoops[hoop].division_area && count > 5u;
    let is_too_small = area < hoops[hoop].min_area || target_area(hoop) <= 0.0;
    if is_ready_to_divide || is_too_small || !fits_device {
        hoops[hoop].flags |= NEEDS_HOST;
        atomicStore(&control[HALT], 1u);
    } else if rejected != 0u {
        hoops[hoop].flags |= NEEDS_REMODELING;
    }
}
