//! Cuts a hoop through its centroid, by default across its long axis (section 3.2).

use glam::DVec2;

use super::hoop::{self, Hoop};
use crate::cells::DivisionAxis;
use crate::geometry::polygon;

/// The index of a half's first vertex, in the pair that bounds the half.
const FIRST: usize = 0;
/// The index of a half's last vertex, in that pair.
const LAST: usize = 1;

/// Cuts a hoop into two daughters, which share the target area as they share the area. Returns
/// `None` if no cut leaves two sound outlines.
///
/// `random` is the cut's direction if the `axis` leaves that open.
pub fn divide(
    mother: &Hoop,
    thickness: f64,
    axis: DivisionAxis,
    random: DVec2,
) -> Option<[Hoop; 2]> {
    let mut corners = mother.corners();
    let count = mother.vertices.len();
    let centroid = polygon::centroid(&corners);
    corners.iter_mut().for_each(|corner| *corner -= centroid);
    let cut_direction = match axis {
        DivisionAxis::Random => random,
        DivisionAxis::Long => polygon::long_axis(&corners).map_or(random, DVec2::perp),
        DivisionAxis::Given(axis) => axis.truncate().perp(),
    };
    let is_left = |vertex: usize| cut_direction.perp_dot(corners[vertex % count]) > 0.0;
    // Each crossed edge, by the vertex at its end.
    let crossed: Vec<usize> = (0..count)
        .filter(|&end| is_left(end + count - 1) != is_left(end))
        .collect();
    // The line may leave a bent hoop and enter it again. The first two crossings may then span the
    // outside.
    let mut cuts =
        (0..crossed.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    cuts.find_map(|(first, second)| cut(mother, [crossed[first], crossed[second]], thickness))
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
    // Drops vertices from either side of each cut in turn, until the halves are a thickness apart.
    for (earlier, later) in [(1, 0), (0, 1)] {
        let mut is_earliers_turn = true;
        while position(halves[earlier][LAST]).distance(position(halves[later][FIRST])) < thickness {
            halves[earlier][LAST] -= usize::from(is_earliers_turn);
            halves[later][FIRST] += usize::from(!is_earliers_turn);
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
