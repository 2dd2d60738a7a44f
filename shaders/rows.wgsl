// Numbers the invocations of a dispatch whose workgroups lie in rows, as `rows_of` in gpu/kernel.rs
// lays them out.

struct Invocation {
    @builtin(global_invocation_id) id: vec3<u32>,
    @builtin(num_workgroups) workgroups: vec3<u32>,
}

// The number of an invocation, in a kernel whose workgroups have this size.
fn number_of(invocation: Invocation, size: u32) -> u32 {
    return invocation.id.y * invocation.workgroups.x * size + invocation.id.x;
}
