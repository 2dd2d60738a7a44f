// The one writer of ACTIVE, so that all invocations of a stage agree on whether to run.

@compute @workgroup_size(1)
fn main() {
    _ = is_active();
    atomicStore(&control[ACTIVE], u32(atomicLoad(&control[RAISED]) == 0u));
}
