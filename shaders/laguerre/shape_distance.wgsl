// A site's built-in cost at a voxel. Its twin is shape_distance.rs.

// Stands in for 0 where it would be divided by.
const TINY = 1e-18;
// These keep a power of the distance a normal number, and sums of costs finite.
const MIN_LOG2_COST = -100.0;
const MAX_LOG2_COST = 80.0;
// The host compiles a second version in which this is true.
const ALL_QUADRATIC = false;

fn is_quadratic(site: Site) -> bool {
    return ALL_QUADRATIC || (site.power == 1.0 && site.shaft == 0.0);
}

// The offset of a voxel from the nearest image of a site's seed.
fn offset(site: Site, voxel: vec3<f32>) -> vec3<f32> {
    return whole_offset(site, voxel) - vector(site.fraction);
}

// Half the gradient of the squared shape distance, and then the squared shape distance.
fn squared_distance(site: Site, r: vec3<f32>) -> vec4<f32> {
    let mixed = vector(site.cross);
    let gradient = vector(site.diagonal) * r + 0.5 * (mixed.xxy * r.yxx + mixed.yzz * r.zzy);
    let square = dot(gradient, r);
    if ALL_QUADRATIC || site.shaft == 0.0 {
        return vec4(gradient, square);
    }
    let along = dot(r, vector(site.axis));
    let squared_across = max(square - along * along, 0.0);
    let squared_reach = squared_across * site.shaft * site.shaft;
    let root = sqrt(max(square - squared_reach, TINY));
    let factor = square / ((abs(along) * site.shaft + root) * root);
    let width = factor * root;
    let core = sign(along) * width * site.shaft;
    let on_cap = vec4((gradient - core * vector(site.axis)) * factor, width * width);
    let on_shaft = vec4(gradient - along * vector(site.axis), squared_across);
    return select(on_shaft, on_cap, along * along > squared_reach);
}

// The cost at a squared shape distance.
fn cost_of(site: Site, square: f32) -> f32 {
    if ALL_QUADRATIC {
        return square;
    }
    if site.power == 1.0 {
        return square * site.weight;
    }
    let log2_cost = log2(max(square, TINY)) * site.power;
    return exp2(clamp(log2_cost, MIN_LOG2_COST, MAX_LOG2_COST)) * site.weight;
}

// The cost at a voxel, for a site that is quadratic.
fn quadratic_cost(site: Site, voxel: vec3<f32>) -> f32 {
    let r = offset(site, voxel);
    return dot(vector(site.diagonal), r * r) + dot(vector(site.cross), r.xxy * r.yzz);
}

// The cost at a voxel, for any site without a formula.
fn cost(site: Site, voxel: vec3<f32>) -> f32 {
    return cost_of(site, squared_distance(site, offset(site, voxel)).w);
}
