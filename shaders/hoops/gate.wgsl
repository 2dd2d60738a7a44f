// Sets ACTIVE unless a halt was requested. Nothing else writes it, so that all invocations of a
// stage agree on whether to run.
//
// The host appends the constant IGNORES_HALT, which is true for the stages that only measure.

@compute @workgroup_size(1)
fn main() {
    _ = is_active();
    atomicStore(&control[ACTIVE], u32(IGNORES_HALT || atomicLoad(&control[HALT]) == 0u));
}
