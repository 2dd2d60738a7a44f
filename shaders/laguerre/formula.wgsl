// A cost that is a formula of the scene's. Its twin is formula.rs.
//
// The host adds HAS_FORMULAS, own_value, own_drift and own_point, which it writes from the
// formulas' programs.

// Keeps sums of costs finite.
const MAX_COST = 1e24;
// A part of a gradient that is not below this has overflowed, and is left out.
const HUGE = 1e36;

fn has_formula(site: Site) -> bool {
    // The host binds these whether a formula reads them or not.
    _ = &numbers;
    _ = &walls_and_images;
    return HAS_FORMULAS && site.formula != 0u;
}

// One of the numbers that a site's formula reads.
fn slot(site: Site, index: u32) -> f32 {
    return numbers[grid.cells + site.first_slot + index];
}

// A pixel of the formulas' images, for `sample` in expression.wgsl.
fn pixel(index: u32) -> f32 {
    return bitcast<f32>(walls_and_images[index]);
}

// Clamps a cost to ±MAX_COST. One that overflowed to NaN becomes the highest.
fn limited(cost: f32) -> f32 {
    return select(MAX_COST, max(cost, -MAX_COST), cost < MAX_COST);
}

// The cost at a voxel.
fn formula_cost(site: Site, voxel: vec3<f32>) -> f32 {
    let position = (voxel + 0.5) * grid.spacing;
    return limited(own_value(site, offset(site, voxel) * grid.spacing, position).x * site.weight);
}

// How fast the cost at a voxel falls as the seed and the voxel both move by one along each axis.
fn formula_drift(site: Site, voxel: vec3<f32>) -> vec3<f32> {
    let position = (voxel + 0.5) * grid.spacing;
    let drift = own_drift(site, offset(site, voxel) * grid.spacing, position).xyz;
    return select(vec3(0.0), drift * site.weight, abs(drift) < vec3(HUGE));
}
