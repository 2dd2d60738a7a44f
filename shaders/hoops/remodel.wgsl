// Before the forces of a step: splits and merges a hoop's edges in place, and sets its drive.

fn remodel(hoop: u32) {
    let start = hoops[hoop].start;
    var end = start + hoops[hoop].count;
    var tail = end - 1u;
    var head = start;
    while head < end {
        let edge = vertices[head].position - vertices[tail].position;
        let square = dot(edge, edge);
        let is_long = square > rules.max_edge * rules.max_edge;
        let is_full = end - start == hoops[hoop].capacity;
        if !is_out_of_range(square, end - start) || (is_long && is_full) {
            tail = head;
            head++;
            continue;
        }
        if is_long {
            let middle = halfway(tail, head);
            vertices[tail].weight = middle.weight;
            for (var slot = end; slot > head; slot--) {
                vertices[slot] = vertices[slot - 1u];
            }
            vertices[head] = middle;
            end++;
            tail += u32(head == start);
        } else {
            merge(start, end, tail, head);
            end--;
            tail -= u32(head == start);
        }
    }
    atomicAdd(&control[VERTEX_CHANGE], end - start - hoops[hoop].count);
    hoops[hoop].count = end - start;
    var doubled_area = 0.0;
    for (var slot = start; slot < end; slot++) {
        let edge = vertices[next(hoop, slot)].position - vertices[slot].position;
        doubled_area += dot(perp(vertices[slot].position), edge);
    }
    hoops[hoop].area = 0.5 * doubled_area;
}

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
    let hoop = number_of(invocation, 64u);
    if !is_active() || hoop >= rules.hoop_count || has(hoop, RIGID) {
        return;
    }
    if has(hoop, NEEDS_REMODELING) {
        remodel(hoop);
        hoops[hoop].flags &= ~NEEDS_REMODELING;
    }
    hoops[hoop].drive = drive(hoop);
}
