// Before the forces of a step: splits and merges a hoop's edges in place, and sets its drive.

fn remodel(hoop: u32) {
    let start = hoops[hoop].start;
    var end = start + hoops[hoop].count;
    var tail = end - 1u;
    var head = start;
    while head < end {
        var middle = vertices[tail];
        let ahead = vertices[head];
        let square = dot(ahead.position - middle.position, ahead.position - middle.position);
        let is_long = square > rules.max_edge * rules.max_edge;
        if !is_rejected(square, end - start) || (is_long && end - start == hoops[hoop].capacity) {
            tail = head;
            head++;
            continue;
        }
        middle.position = 0.5 * (middle.position + ahead.position);
        middle.velocity = 0.5 * (middle.velocity + ahead.velocity);
        middle.weight *= 0.5;
        if is_long {
            vertices[tail].weight = middle.weight;
            for (var slot = end; slot > head; slot--) {
                vertices[slot] = vertices[slot - 1u];
            }
            vertices[head] = middle;
            end++;
            tail += u32(head == start);
        } else {
            vertices[select(tail, end, tail == start) - 1u].weight += middle.weight;
            middle.weight += ahead.weight;
            vertices[tail] = middle;
            end--;
            for (var slot = head; slot < end; slot++) {
                vertices[slot] = vertices[slot + 1u];
            }
            tail -= u32(head == start);
        }
    }
    atomicAdd(&control[GAINED], end - start - hoops[hoop].count);
    hoops[hoop].count = end - start;
    var doubled = 0.0;
    for (var slot = start; slot < end; slot++) {
        doubled += dot(perp(vertices[slot].position), vertices[next(hoop, slot)].position - vertices[slot].position);
    }
    hoops[hoop].area = 0.5 * doubled;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if !is_active() || id.x >= rules.hoop_count || has(id.x, RIGID) {
        return;
    }
    if has(id.x, RAGGED) {
        remodel(id.x);
        hoops[id.x].flags &= ~RAGGED;
    }
    hoops[id.x].drive = drive(id.x);
}
