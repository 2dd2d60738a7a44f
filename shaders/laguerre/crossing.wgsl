// Where an interface crosses the edge between two voxels. Its twin is crossing.rs.

// The most times that two costs are evaluated on an edge, unless both are quadratic.
const MAX_EVALUATIONS = 6u;
// The search for a crossing ends with a step under this share of its edge.
const PRECISION = 1e-3;

struct Crossing {
    // The share of the edge that lies before the crossing.
    share: f32,
    own: Sample,
    other: Sample,
}

// Half the second derivative of a side's value along an edge, and whether that is all there is.
fn quadratic_part(label: u32, step: vec3<f32>) -> vec2<f32> {
    if label == 0u {
        return vec2(0.0, 1.0);
    }
    let site = sites[label - 1u];
    return vec2(dot(vector(site.diagonal), abs(step)), f32(is_quadratic(site)));
}

// The crossing on an edge that starts where `own` has the lower value, and ends where `other` has.
fn find_crossing(own: u32, other: u32, voxel: vec3<f32>, step: vec3<f32>) -> Crossing {
    let own_part = quadratic_part(own, step);
    let other_part = quadratic_part(other, step);
    let is_exact = own_part.y * other_part.y == 1.0;
    // With the second derivative, one step solves a quadratic. Without, the step is Newton's.
    let bend = select(0.0, own_part.x - other_part.x, is_exact);
    var low = 0.0;
    var high = 1.0;
    var found = Crossing(0.5, Sample(), Sample());
    for (var left = select(MAX_EVALUATIONS, 2u, is_exact); left > 0u; left--) {
        let share = found.share;
        found.own = side_at(own, voxel, share * step);
        found.other = side_at(other, voxel, share * step);
        if left == 1u {
            break;
        }
        let excess = found.own.value - found.other.value;
        let slope = dot(found.own.gradient - found.other.gradient, step);
        low = select(share, low, excess > 0.0);
        high = select(high, share, excess > 0.0);
        let divisor = slope + sqrt(max(slope * slope - 4.0 * bend * excess, 0.0));
        let root = clamp(share - 2.0 * excess / max(divisor, TINY), low, high);
        found.share = select(0.5 * (low + high), root, divisor > 0.0);
        if !is_exact && abs(found.share - share) < PRECISION {
            break;
        }
    }
    return found;
}
