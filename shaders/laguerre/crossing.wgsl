// Where an interface crosses the edge between two voxels. Its twin is crossing.rs.

// The most times that two costs are evaluated on an edge.
const MAX_EVALUATIONS = 12u;
// Lies beyond either end of an edge, further than any step goes.
const FAR = 1e30;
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
    // With the second derivative, one step solves a quadratic. Without, the step is Newton's.
    let bend = (own_part.x - other_part.x) * own_part.y * other_part.y;
    // The shares that are known to lie before and past the crossing.
    var low = -FAR;
    var high = FAR;
    var found = Crossing(0.5, Sample(), Sample());
    for (var left = MAX_EVALUATIONS; left > 0u; left--) {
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
        let root = share - 2.0 * excess / max(divisor, TINY);
        let is_plausible = divisor > 0.0 && root >= low && root <= high;
        let middle = 0.5 * (max(low, 0.0) + min(high, 1.0));
        found.share = select(middle, clamp(root, 0.0, 1.0), is_plausible);
        // The first step is always tried, so that a quadratic is evaluated at its very root.
        if left < MAX_EVALUATIONS && abs(found.share - share) < PRECISION {
            // So short a step is taken along the tangents.
            found.own.value += dot(found.own.gradient, step) * (found.share - share);
            found.other.value += dot(found.other.gradient, step) * (found.share - share);
            break;
        }
    }
    return found;
}
