// A site's cost at a voxel, and its range over a box. gauge.rs and bounds.rs give the reasoning.

const TINY = 1e-18;
const SLACK = 1e-5;
// The host compiles a second version in which this is true.
const ALL_QUADRATIC = false;

fn is_quadratic(site: Site) -> bool {
    return ALL_QUADRATIC || (site.power == 1.0 && site.shaft == 0.0);
}

fn offset(site: Site, voxel: vec3<f32>) -> vec3<f32> {
    return whole_offset(site, voxel) - vector(site.fraction);
}

// Half the gradient of the squared gauge, and then the squared gauge.
fn squared_gauge(site: Site, r: vec3<f32>) -> vec4<f32> {
    let mixed = vector(site.cross);
    let gradient = vector(site.diagonal) * r + 0.5 * (mixed.xxy * r.yxx + mixed.yzz * r.zzy);
    let square = dot(gradient, r);
    if ALL_QUADRATIC || site.shaft == 0.0 {
        return vec4(gradient, square);
    }
    let along = dot(r, vector(site.axis));
    let across = sqrt(max(square - along * along, TINY));
    let reach = across * site.shaft;
    let on_cap = square / (abs(along) * site.shaft + sqrt(max(square - reach * reach, TINY)));
    let width = select(across, on_cap, abs(along) > reach);
    let core = clamp(along, -width * site.shaft, width * site.shaft);
    let factor = width / (abs(along - core) * site.shaft + width + TINY);
    return vec4((gradient - core * vector(site.axis)) * factor, width * width);
}

fn cost_of(site: Site, square: f32) -> f32 {
    if ALL_QUADRATIC {
        return square;
    }
    if site.power == 1.0 {
        return square * site.weight;
    }
    return exp2(clamp(log2(max(square, TINY)) * site.power, -100.0, 80.0)) * site.weight;
}

fn quadratic_cost(site: Site, voxel: vec3<f32>) -> f32 {
    let r = offset(site, voxel);
    return dot(vector(site.diagonal), r * r) + dot(vector(site.cross), r.xxy * r.yzz);
}

fn cost(site: Site, voxel: vec3<f32>) -> f32 {
    return cost_of(site, squared_gauge(site, offset(site, voxel)).w);
}

// The least and the greatest cost.
fn bounds(site: Site, center: vec3<f32>, half: vec3<f32>) -> vec2<f32> {
    let r = offset(site, center);
    let near = max(abs(r) - half, vec3(0.0));
    let far = abs(r) + half;
    var low = dot(vector(site.floor), near * near);
    var high = dot(vector(site.floor), far * far) * site.spread;
    let torn = (grid.period > vec3(0.0)) & (far >= 0.5 * grid.period - 0.01);
    if site.spread != 1.0 && !any(torn) {
        let gauge = squared_gauge(site, r);
        let slope = dot(abs(gauge.xyz), half);
        let bend = dot(vector(site.diagonal), half * half) + dot(abs(vector(site.cross)), half.xxy * half.yzz);
        let clear = max(gauge.w - slope, 0.0);
        let rise = select(sqrt(max(gauge.w * bend, 0.0)), slope, ALL_QUADRATIC || site.shaft == 0.0);
        low = max(low, clear * clear / max(gauge.w, TINY));
        high = min(high, gauge.w + 2.0 * rise + bend);
    }
    return vec2(cost_of(site, low), cost_of(site, high));
}

// The same, less the potential, with room for rounding. The host alone culls formulas.
fn value_range(cell: u32, center: vec3<f32>, half: vec3<f32>) -> vec2<f32> {
    let range = select(bounds(sites[cell], center, half), vec2(-MAX_COST, MAX_COST), has_formula(sites[cell]));
    return range - numbers[cell] + vec2(-SLACK, SLACK) * (abs(range) + abs(numbers[cell]));
}
