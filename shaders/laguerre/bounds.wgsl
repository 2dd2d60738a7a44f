// The range of a site's value over a box. Its twin is bounds.rs, which gives the reasoning.

// Widens every bound by more than the rounding of a value.
const SLACK = 1e-5;
// In voxels: a box that comes this near to half a period from the seed counts as reaching it.
const HALF_PERIOD_MARGIN = 0.01;

// The least and the greatest cost over the box with this center and these half sides.
fn bounds(site: Site, center: vec3<f32>, half: vec3<f32>) -> vec2<f32> {
    let r = offset(site, center);
    let near = max(abs(r) - half, vec3(0.0));
    let far = abs(r) + half;
    var low = dot(vector(site.floor), near * near);
    var high = dot(vector(site.floor), far * far) * site.spread;
    let image_changes = (grid.period > vec3(0.0)) & (far >= 0.5 * grid.period - HALF_PERIOD_MARGIN);
    if site.spread != 1.0 && !any(image_changes) {
        let squared = squared_distance(site, r);
        let slope = dot(abs(squared.xyz), half);
        let bend = dot(vector(site.diagonal), half * half)
            + dot(abs(vector(site.cross)), half.xxy * half.yzz);
        let clear = max(squared.w - slope, 0.0);
        let is_ellipsoid = ALL_QUADRATIC || site.shaft == 0.0;
        let rise = select(sqrt(max(squared.w * bend, 0.0)), slope, is_ellipsoid);
        low = max(low, clear * clear / max(squared.w, TINY));
        high = min(high, squared.w + 2.0 * rise + bend);
    }
    return vec2(cost_of(site, low), cost_of(site, high));
}

// The least and the greatest cost of any cell. The host alone culls formulas.
fn cost_range(cell: u32, center: vec3<f32>, half: vec3<f32>) -> vec2<f32> {
    let unbounded = vec2(-MAX_COST, MAX_COST);
    return select(bounds(sites[cell], center, half), unbounded, has_formula(sites[cell]));
}

// A range of costs less a potential, with room for rounding.
fn less_potential(costs: vec2<f32>, potential: f32) -> vec2<f32> {
    return costs - potential + vec2(-SLACK, SLACK) * (abs(costs) + abs(potential));
}

// The least and the greatest value of a cell.
fn value_range(cell: u32, center: vec3<f32>, half: vec3<f32>) -> vec2<f32> {
    return less_potential(cost_range(cell, center, half), potential(cell));
}
