//! Cuts a hoop through its centroid, across its long axis (section 3.2).

use glam::DVec2;

use super::hoop::{self, Hoop};
use crate::geometry::polygon;

/// The daughters share the target area as they share the area. `None` if no cut leaves two sound outlines.
///
/// `fallback` is the cut's direction if no axis is longest.
pub fn divide(mother: &Hoop, thickness: f64, fallback: DVec2) -> Option<[Hoop; 2]> {
    let mut corners = mother.corners();
    let count = mother.vertices.len();
    let centroid = polygon::centroid(&corners);
    corners.iter_mut().for_each(|corner| *corner -= centroid);
    let axis = short_axis(&corners).unwrap_or(fallback);
    let is_left = |vertex: usize| axis.perp_dot(corners[vertex % count]) > 0.0;
    // Each crossed edge, by the vertex at its end.
    let crossed: Vec<usize> = (0..count)
        .filter(|&end| is_left(end + count - 1) != is_left(end))
        .collect();
    // The line may leave a bent hoop and enter it again. The first two crossings may then span the outside.
    let mut cuts =
        (0..crossed.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    cuts.find_map(|(first, second)| cut(mother, [crossed[first], crossed[second]], thickness))
}

/// Eqs. 32 to 36, for corners about their centroid.
fn short_axis(corners: &[DVec2]) -> Option<DVec2> {
    let moments = |[a, b]: polygon::Edge| {
        let squares = a * a + a * b + b * b;
        DVec2::new(
            squares.x - squares.y,
            2.0 * (a.x * a.y + b.x * b.y) + a.x * b.y + b.x * a.y,
        ) * a.perp_dot(b)
    };
    // Its angle is twice that of the long axis.
    let doubled: DVec2 = polygon::edges(corners).map(moments).sum();
    (doubled.length() > 1e-12 * polygon::area(corners).powi(2))
        .then(|| DVec2::from_angle(doubled.to_angle() / 2.0).perp())
}

/// Deletes the edges that end at these two vertices, and closes each half.
fn cut(mother: &Hoop, [first, second]: [usize; 2], thickness: f64) -> Option<[Hoop; 2]> {
    let count = mother.vertices.len();
    let position = |vertex: usize| mother.vertices[vertex % count].position;
    // The first and the last vertex of each half, counted on past the end.
    let mut halves = [
        [first + count, second + count - 1],
        [second + count, first + 2 * count - 1],
    ];
    for (earlier, later) in [(1, 0), (0, 1)] {
        let mut is_earliers_turn = true;
        while position(halves[earlier][1]).distance(position(halves[later][0])) < thickness {
            halves[earlier][1] -= usize::from(is_earliers_turn);
            halves[later][0] += usize::from(!is_earliers_turn);
            is_earliers_turn = !is_earliers_turn;
            if halves.iter().any(|[start, end]| start >= end) {
                return None;
            }
        }
    }
    let stretch = mother.stretch();
    let close = |[start, end]: [usize; 2]| {
        let mut vertices = mother.arc(start % count, end % count);
        vertices.last_mut()?.weight = position(end).distance(position(start)) / stretch;
        polygon::is_sound(&hoop::corners(&vertices)).then(|| mother.with_vertices(vertices))
    };
    let mut daughters = [close(halves[0])?, close(halves[1])?];
    let total = daughters[0].area + daughters[1].area;
    let seams = halves.map(|half| half.map(position));
    let is_apart = polygon::meeting(&seams, |_, _| true).is_none();
    daughters
        .iter_mut()
        .for_each(|daughter| daughter.target_area *= daughter.area / total);
    is_apart.then_some(daughters)
}
