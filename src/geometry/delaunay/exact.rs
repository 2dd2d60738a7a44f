//! Exact predicates. Positions and periods are whole numbers of a quantum, so sums of them are exact too.

use glam::{DVec2, IVec2};
use robust::{Coord, incircle, orient2d};

use super::super::triangulation::{next, previous};
use super::{Delaunay, Twins};

impl Delaunay {
    fn image(&self, node: usize, shift: IVec2) -> Coord<f64> {
        let whole = |length: DVec2| (length * self.quantum.recip()).as_i64vec2().as_dvec2();
        let DVec2 { x, y } = whole(self.points[node]) + shift.as_dvec2() * whole(self.size);
        Coord { x, y }
    }

    /// The corners of an edge's triangle, from its origin on.
    fn corners_from(&self, edge: usize) -> [Coord<f64>; 3] {
        let corner = |edge, shift| self.image(self.mesh.origin(edge), shift);
        [
            corner(edge, IVec2::ZERO),
            corner(next(edge), self.mesh.shift(edge)),
            corner(previous(edge), -self.mesh.shift(previous(edge))),
        ]
    }

    /// The corner that faces an edge from the other side.
    fn opposite(&self, edge: usize) -> Coord<f64> {
        let toward = next(self.mesh.twin(edge));
        self.image(self.mesh.end(toward), self.mesh.shift(toward))
    }

    /// Whether a triangle's corners run counterclockwise, so that it has not turned over.
    pub(super) fn is_upright(&self, triangle: usize) -> bool {
        let [a, b, c] = self.corners_from(3 * triangle);
        orient2d(a, b, c) > 0.0
    }

    /// Whether the corner across an edge lies inside the circle of the edge's own triangle. Among cocircular points,
    /// any diagonal is legal.
    pub(super) fn is_illegal(&self, edge: usize) -> bool {
        let [a, b, c] = self.corners_from(edge);
        incircle(a, b, c, self.opposite(edge)) > 0.0
    }

    /// Whether the two triangles at an edge would both be upright after it is flipped.
    pub(super) fn can_flip(&self, edge: usize) -> bool {
        let [a, b, c] = self.corners_from(edge);
        let d = self.opposite(edge);
        orient2d(d, c, a) > 0.0 && orient2d(c, d, b) > 0.0
    }

    /// Walks from the node `near` to the triangle that holds a point. Returns an edge of it, and the shift from that
    /// edge's origin to the point.
    pub(super) fn locate(&self, node: usize, near: usize) -> Result<(usize, IVec2), Twins> {
        let mut edge = self.mesh.ring(near).next().unwrap_or_default();
        let mut shift = ((self.points[near] - self.points[node]) / self.size)
            .round()
            .as_ivec2();
        loop {
            let corners = self.corners_from(edge);
            let point = self.image(node, shift);
            let sides = [edge, next(edge), previous(edge)];
            if let Some(same) = corners
                .iter()
                .position(|corner| (corner.x, corner.y) == (point.x, point.y))
            {
                return Err(Twins([self.mesh.origin(sides[same]), node]));
            }
            let Some(side) =
                (0..3).find(|&side| orient2d(corners[side], corners[(side + 1) % 3], point) < 0.0)
            else {
                return Ok((edge, shift));
            };
            shift -= sides[..=side]
                .iter()
                .map(|&side| self.mesh.shift(side))
                .sum::<IVec2>();
            edge = self.mesh.twin(sides[side]);
        }
    }
}
