//! Closed polygons in the plane. The last corner is not a repeat of the first.

use glam::DVec2;
use rstar::AABB;

/// The sweep for crossings advances along (1, this). It is slanted, since long walls tend to lie along an axis.
const SWEEP_SLANT: f64 = 0.618;

/// A segment, from its first point to its second.
pub type Edge = [DVec2; 2];

/// A polygon's edges in order, the one that closes it included.
pub fn edges(corners: &[DVec2]) -> impl Iterator<Item = Edge> + Clone {
    corners
        .iter()
        .zip(corners.iter().cycle().skip(1))
        .map(|(&from, &to)| [from, to])
}

/// A polygon's signed area, which is positive if the corners run counterclockwise.
pub fn area(corners: &[DVec2]) -> f64 {
    edges(corners)
        .map(|[from, to]| (from - corners[0]).perp_dot(to - from))
        .sum::<f64>()
        / 2.0
}

/// The length of a polygon's outline.
pub fn perimeter(corners: &[DVec2]) -> f64 {
    edges(corners).map(|[from, to]| from.distance(to)).sum()
}

/// A polygon's center of area, or its first corner if it has no area.
pub fn centroid(corners: &[DVec2]) -> DVec2 {
    let moment = |edge: Edge| {
        let [from, to] = edge.map(|corner| corner - corners[0]);
        (from + to) * from.perp_dot(to)
    };
    let offset = edges(corners).map(moment).sum::<DVec2>() / (6.0 * area(corners));
    corners[0]
        + if offset.is_finite() {
            offset
        } else {
            DVec2::ZERO
        }
}

/// The direction in which a polygon is longest, by its second moments, or `None` if there is none. The corners are
/// measured from the centroid.
pub fn long_axis(corners: &[DVec2]) -> Option<DVec2> {
    let moments = |[a, b]: Edge| {
        let squares = a * a + a * b + b * b;
        DVec2::new(
            squares.x - squares.y,
            2.0 * (a.x * a.y + b.x * b.y) + a.x * b.y + b.x * a.y,
        ) * a.perp_dot(b)
    };
    // Its angle is twice that of the long axis.
    let doubled: DVec2 = edges(corners).map(moments).sum();
    (doubled.length() > 1e-12 * area(corners).powi(2))
        .then(|| DVec2::from_angle(doubled.to_angle() / 2.0))
}

/// The least and the greatest coordinates.
pub fn bounds<'a>(corners: impl IntoIterator<Item = &'a DVec2>) -> [DVec2; 2] {
    corners
        .into_iter()
        .fold([DVec2::MAX, DVec2::MIN], |[low, high], &corner| {
            [low.min(corner), high.max(corner)]
        })
}

/// Bounds, widened by `margin`, as an R-tree takes them.
pub fn envelope([low, high]: [DVec2; 2], margin: f64) -> AABB<[f64; 2]> {
    AABB::from_corners((low - margin).into(), (high + margin).into())
}

/// Whether a point is inside a polygon, by the even-odd rule.
pub fn contains(corners: &[DVec2], point: DVec2) -> bool {
    let is_crossed = |&[from, to]: &Edge| {
        (from.y > point.y) != (to.y > point.y)
            && ((to - from).perp_dot(point - from) > 0.0) == (to.y > from.y)
    };
    edges(corners).filter(is_crossed).count() % 2 == 1
}

/// The distance from a point to the nearest point of an edge.
pub fn distance([from, to]: Edge, point: DVec2) -> f64 {
    let share = (point - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE);
    point.distance(from.lerp(to, share.clamp(0.0, 1.0)))
}

/// Whether two edges cross or touch.
#[inline]
pub fn meet(first: Edge, second: Edge) -> bool {
    let straddles = |[from, to]: Edge, other: Edge| {
        let [first, second] = other.map(|end| (to - from).perp_dot(end - from));
        first.min(second) <= 0.0 && first.max(second) >= 0.0
    };
    let low = first[0].min(first[1]).max(second[0].min(second[1]));
    let high = first[0].max(first[1]).min(second[0].max(second[1]));
    low.cmple(high).all() && straddles(first, second) && straddles(second, first)
}

/// Two edges that cross or touch, among the pairs of indices that `counts`.
pub fn meeting(edges: &[Edge], counts: impl Fn(usize, usize) -> bool) -> Option<[usize; 2]> {
    let boxes: Vec<[DVec2; 2]> = edges.iter().map(bounds).collect();
    let key = |corner: DVec2| corner.x + SWEEP_SLANT * corner.y;
    let mut order: Vec<usize> = (0..edges.len()).collect();
    order.sort_by(|&a, &b| key(boxes[a][0]).total_cmp(&key(boxes[b][0])));
    order.iter().enumerate().find_map(|(rank, &a)| {
        let mut near = order[rank + 1..]
            .iter()
            .take_while(|&&b| key(boxes[b][0]) <= key(boxes[a][1]));
        let meets = |&&b: &&usize| counts(a.min(b), a.max(b)) && meet(edges[a], edges[b]);
        near.find(meets).map(|&b| [a.min(b), a.max(b)])
    })
}

/// Where two outlines cross or touch, if they do: the start of an edge of `second` that meets an edge of `first`.
pub fn meeting_point(first: &[DVec2], second: &[DVec2]) -> Option<DVec2> {
    let edges_near = |own, other: &[DVec2]| {
        let [low, high] = bounds(other);
        edges(own).filter(move |&[from, to]| {
            from.max(to).cmpge(low).all() && from.min(to).cmple(high).all()
        })
    };
    let mut near: Vec<Edge> = edges_near(first, second).collect();
    let first_count = near.len();
    near.extend(edges_near(second, first));
    let [_, edge] = meeting(&near, |a, b| a < first_count && b >= first_count)?;
    let [start, _] = near[edge];
    Some(start)
}

/// Two edges at which the outline meets itself.
pub fn self_crossing(corners: &[DVec2]) -> Option<[usize; 2]> {
    meeting(&edges(corners).collect::<Vec<_>>(), |a, b| {
        b - a > 1 && b - a < corners.len() - 1
    })
}

/// Whether a polygon has at least three corners, runs counterclockwise and does not meet itself.
pub fn is_sound(corners: &[DVec2]) -> bool {
    corners.len() >= 3 && area(corners) > 0.0 && self_crossing(corners).is_none()
}

/// The part of a convex polygon in which `height` is not positive. `height` is affine.
pub fn clipped(corners: &[DVec2], height: impl Fn(DVec2) -> f64) -> Vec<DVec2> {
    let mut kept = Vec::with_capacity(corners.len() + 1);
    for [from, to] in edges(corners) {
        let start = height(from);
        let end = height(to);
        kept.extend((start <= 0.0).then_some(from));
        kept.extend((start * end < 0.0).then(|| from.lerp(to, start / (start - end))));
    }
    kept
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    fn polygon(corners: &[[f64; 2]]) -> Vec<DVec2> {
        corners
            .iter()
            .map(|&corner| DVec2::from(corner) + 1e6)
            .collect()
    }

    #[test]
    fn an_ell_has_its_closed_form_measures() {
        let ell = polygon(&[
            [0.0, 0.0],
            [2.0, 0.0],
            [2.0, 1.0],
            [1.0, 1.0],
            [1.0, 2.0],
            [0.0, 2.0],
        ]);
        assert_eq!((area(&ell), perimeter(&ell)), (3.0, 8.0));
        assert_abs_diff_eq!(
            centroid(&ell).distance(DVec2::splat(1e6 + 5.0 / 6.0)),
            0.0,
            epsilon = 1e-9
        );
        assert_eq!(
            [0.5, 1.0 - 1e-6, 1.5].map(|at| contains(&ell, DVec2::splat(1e6 + at))),
            [true, true, false]
        );
        assert!(is_sound(&ell) && !is_sound(&ell.iter().rev().copied().collect::<Vec<_>>()));
    }

    #[test]
    fn a_bow_tie_crosses_itself_and_a_straight_side_does_not() {
        assert_eq!(
            self_crossing(&polygon(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])),
            Some([0, 2])
        );
        assert_eq!(
            self_crossing(&polygon(&[
                [0.0, 0.0],
                [1.0, 0.0],
                [2.0, 0.0],
                [3.0, 0.0],
                [0.0, 1.0]
            ])),
            None
        );
    }
}
