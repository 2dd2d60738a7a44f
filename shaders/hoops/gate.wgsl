// Sets ACTIVE unless a halt was requested. Nothing else writes it, so that all invocations of a
// stage agree on whether to run.

@compute @workgroup_size(1)
fn main() {
    _ = is_active();
    atomicStore(&control[ACTIVE], u32(atomicLoad(&control[HALT]) == 0u));
}
