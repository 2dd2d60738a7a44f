// A cost that is a formula of the scene's. Its twin is formula.rs.
//
// The host adds HAS_FORMULAS, own_value and own_pull, which it writes from the formulas' programs.

const MAX_COST = 1e24;

fn has_formula(site: Site) -> bool {
    // The host binds these whether a formula reads them or not.
    _ = &numbers;
    _ = &scenery;
    return HAS_FORMULAS && site.formula != 0u;
}

fn slot(site: Site, index: u32) -> f32 {
    return numbers[grid.slots_start + site.first_slot + index];
}

fn pixel(index: u32) -> f32 {
    return bitcast<f32>(scenery[index]);
}

fn formula_cost(site: Site, voxel: vec3<f32>) -> f32 {
    let value = own_value(site, offset(site, voxel) * grid.spacing, (voxel + 0.5) * grid.spacing).x * site.weight;
    return select(MAX_COST, max(value, -MAX_COST), value < MAX_COST);
}

fn formula_pull(site: Site, voxel: vec3<f32>) -> vec3<f32> {
    let pull = own_pull(site, offset(site, voxel) * grid.spacing, (voxel + 0.5) * grid.spacing);
    return select(vec3(0.0), pull * site.weight, abs(pull) < vec3(1e36));
}
