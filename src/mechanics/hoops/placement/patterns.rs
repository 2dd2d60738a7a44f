//! Regular arrangements of outlines. Those that face each other are `gap` apart.

use std::f64::consts::{PI, TAU};

use glam::DVec2;

use super::shape::Shape;

/// Bounds a divisor, so that the cells of a ring of very few do not get an unbounded width.
const MIN_RING_DIVISOR: f64 = 0.4;
/// Bounds 1 + cos of the angle of a bend, so that a hairpin does not get an unbounded miter.
const MIN_MITER_DIVISOR: f64 = 0.05;

/// The site with this index in a hexagonal lattice whose sites are `pitch` apart. Rows are filled
/// from the bottom, and every other row is shifted to the right. The first site is `start`.
pub fn hexagonal(start: DVec2, columns: usize, pitch: f64, index: usize) -> DVec2 {
    let column = (index % columns) as f64;
    let row = index / columns;
    start
        + DVec2::new(
            column + (row % 2) as f64 / 2.0,
            row as f64 * 3_f64.sqrt() / 2.0,
        ) * pitch
}

/// Trapezoids around a circle. Without a `width` they are as wide as they are long.
pub fn ring(
    center: DVec2,
    radius: f64,
    width: Option<f64>,
    count: usize,
    gap: f64,
) -> impl Iterator<Item = Shape> {
    let inner = radius + gap;
    let tan_half_angle = (PI / count as f64).tan();
    let outer = inner
        + width
            .unwrap_or(2.0 * tan_half_angle * inner / (1.0 - tan_half_angle).max(MIN_RING_DIVISOR));
    (0..count).map(move |cell| {
        let side = |depth: f64| depth * tan_half_angle - gap / 2.0 * tan_half_angle.hypot(1.0);
        let corners = [
            [inner, -side(inner)],
            [outer, -side(outer)],
            [outer, side(outer)],
            [inner, side(inner)],
        ];
        let turn = DVec2::from_angle(TAU * cell as f64 / count as f64);
        Shape::Polygon(
            corners
                .map(|corner| center + turn.rotate(corner.into()))
                .into(),
        )
    })
}

/// The outline of a line of this `width` through the points, with mitered bends.
pub fn stroke(points: &[DVec2], width: f64) -> Vec<DVec2> {
    let offset = |index: usize| {
        let normal = |from: usize| (points[from + 1] - points[from]).normalize_or_zero().perp();
        let [before, after] = [index.saturating_sub(1), index.min(points.len() - 2)].map(normal);
        (before + after) / (1.0 + before.dot(after)).max(MIN_MITER_DIVISOR) * width / 2.0
    };
    let right = (0..points.len()).map(|index| points[index] - offset(index));
    let left = (0..points.len()).map(|index| points[index] + offset(index));
    right.chain(left.rev()).collect()
}
