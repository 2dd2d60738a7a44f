// The value of a cell, or of the medium, at any point. Its twin is side.rs.

// As in site.rs: times the trace of the form, about the squared shape distance at a tenth of a
// voxel from the seed.
const NEAR_SEED = 0.003;
// A slope of a formula that is not below this has overflowed, and is left out.
const MAX_SLOPE = 1e18;

// One side at one point.
struct Sample {
    // The point's offset from the nearest image of the seed.
    offset: vec3<f32>,
    // The cost less the potential.
    value: f32,
    gradient: vec3<f32>,
}

// The side with this label, at a point that is `shift` away from a voxel's center.
fn side_at(label: u32, voxel: vec3<f32>, shift: vec3<f32>) -> Sample {
    if label == 0u {
        return Sample();
    }
    let site = sites[label - 1u];
    let periods = max(grid.period, vec3(1.0));
    var r = offset(site, voxel) + shift;
    r -= grid.period * round(r / periods);
    var cost = 0.0;
    var gradient = vec3(0.0);
    if has_formula(site) {
        var position = voxel + shift + 0.5;
        position -= grid.period * floor(position / periods);
        let point = own_point(site, r * grid.spacing, position * grid.spacing) * site.weight;
        cost = limited(point.x);
        gradient = point.yzw * grid.spacing;
        let is_usable = (abs(gradient) < vec3(MAX_SLOPE)) & (grid.density > vec3(0.0));
        gradient = select(vec3(0.0), gradient, is_usable);
    } else {
        let squared = squared_distance(site, r);
        cost = cost_of(site, squared.w);
        var slope = 2.0;
        if !is_quadratic(site) {
            let least = NEAR_SEED * dot(vector(site.diagonal), vec3(1.0));
            slope *= site.power * cost / max(squared.w, least);
        }
        gradient = squared.xyz * slope;
    }
    return Sample(r, cost - potential(label - 1u), gradient);
}
