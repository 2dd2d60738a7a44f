//! Whether the outlines of a vertex tissue are sound: closed, counterclockwise, and clear of themselves.
//!
//! Neighbors share their sides, so the outlines' winding numbers add up to 1 at every point of the box. If each is sound,
//! every point is therefore in exactly one cell, and no outline can cross another.
//!
//! The quick tests for convex and star-shaped cells would pass an outline that winds round twice. But by the same sum
//! that comes only beside one with a negative winding number, which they do not pass.

use glam::DVec2;

use crate::geometry::triangulation::previous;
use crate::geometry::{Period, Triangulation, polygon};
use crate::mechanics::tiling::cell::Load;
use crate::parallel;

/// Corners that are nearer than this share of the cells' mean size are one. A square lattice starts with such pairs.
const SAME_CORNER: f64 = 1e-10;
/// Few cells have more corners than this.
const USUAL_CORNERS: usize = 12;

/// A side as a vector, and its length.
pub type Side = (DVec2, f64);

/// The cells' outlines, for one set of places of the corners.
#[derive(Clone, Copy)]
pub struct Shapes<'a> {
    /// How the cells join.
    pub mesh: &'a Triangulation,
    /// The periodic box.
    pub period: Period<DVec2>,
    /// Where the corners are.
    pub points: &'a [DVec2],
    /// The side of a square of the mean area.
    pub cell_size: f64,
}

impl<'a> Shapes<'a> {
    /// The outlines of a mesh whose corners are at `points`.
    pub fn new(mesh: &'a Triangulation, period: Period<DVec2>, points: &'a [DVec2]) -> Self {
        // There are two corners for each cell.
        let mean_area = 2.0 * period.size().element_product() / points.len() as f64;
        Self {
            mesh,
            period,
            points,
            cell_size: mean_area.sqrt(),
        }
    }

    /// Puts a cell's corners into `outline`, in the order of its ring, and measured from the first.
    pub fn trace(&self, cell: usize, outline: &mut Vec<DVec2>) {
        self.unwrap(self.mesh.ring(cell).map(|at| self.points[at / 3]), outline);
    }

    /// Joins points by their shortest periodic images.
    fn unwrap(&self, points: impl Iterator<Item = DVec2>, outline: &mut Vec<DVec2>) {
        outline.clear();
        let mut last = None;
        let mut corner = DVec2::ZERO;
        for point in points {
            corner += self.period.nearest(point - last.unwrap_or(point));
            outline.push(corner);
            last = Some(point);
        }
    }

    /// Whether a cell's outline is sound.
    pub fn is_sound(&self, cell: usize) -> bool {
        let mut outline = Vec::with_capacity(USUAL_CORNERS);
        self.trace(cell, &mut outline);
        self.is_sound_outline(&mut outline)
    }

    /// Whether an outline is sound. It loses the corners that repeat.
    pub fn is_sound_outline(&self, outline: &mut Vec<DVec2>) -> bool {
        let least = (SAME_CORNER * self.cell_size).powi(2);
        outline.dedup_by(|a, b| a.distance_squared(*b) < least);
        let first = outline[0];
        outline.pop_if(|last| last.distance_squared(first) < least);
        let half_box = self.period.size() / 2.0;
        let is_nearest_image = |[from, to]: polygon::Edge| (to - from).abs().cmplt(half_box).all();
        outline.len() >= 3
            && polygon::edges(outline).all(is_nearest_image)
            && polygon::area(outline) > 0.0
            && crossings(outline).next().is_none()
    }

    /// Whether a cell's neighbors stay sound if all its corners go to one place.
    pub fn can_merge(&self, cell: usize, place: DVec2) -> bool {
        let point = |edge: usize| {
            let cells = self.mesh.triangle(edge / 3);
            let is_merged = cells.iter().any(|edge| edge.origin as usize == cell);
            if is_merged {
                place
            } else {
                self.points[edge / 3]
            }
        };
        let mut outline = Vec::with_capacity(USUAL_CORNERS);
        self.mesh.ring(cell).all(|edge| {
            self.unwrap(self.mesh.ring(self.mesh.end(edge)).map(point), &mut outline);
            self.is_sound_outline(&mut outline)
        })
    }

    /// The cells that are not sound, in order, given all corners at which a cell is not [`is_plain`]. `sides` has each
    /// edge's side and its length. The loads' centers need only be rough.
    pub fn unsound_cells(&self, corners: &[usize], sides: &[Side], loads: &[Load]) -> Vec<usize> {
        let longest = longest_plain_side(self.period);
        let is_unsound = |edge: usize| {
            if is_plain(sides[previous(edge)], sides[edge], longest) {
                return false;
            }
            let cell = self.mesh.origin(edge);
            !self.is_star(cell, sides, loads[cell].center) && !self.is_sound(cell)
        };
        let edges = |at: usize| 3 * corners[at]..3 * corners[at] + 3;
        let found = parallel::find(corners.len(), |at| edges(at).any(is_unsound));
        self.unsound_around(found.into_iter().map(|at| corners[at]), Vec::new())
    }

    /// Those of `cells`, and of the cells at `corners`, that are not sound, in order.
    pub fn unsound_around(
        &self,
        corners: impl Iterator<Item = usize>,
        mut cells: Vec<usize>,
    ) -> Vec<usize> {
        let edges = corners.flat_map(|corner| self.mesh.triangle(corner));
        cells.extend(edges.map(|edge| edge.origin as usize));
        cells.sort_unstable();
        cells.dedup();
        cells.retain(|&cell| !self.is_sound(cell));
        cells
    }

    /// A quick test, which nearly all bent cells pass: each side runs counterclockwise round `center`.
    #[inline(always)]
    fn is_star(&self, cell: usize, sides: &[Side], center: DVec2) -> bool {
        let ring = self.mesh.ring(cell);
        let first_edge = ring.clone().next().unwrap_or_default();
        let start = self.period.nearest(self.points[first_edge / 3] - center) - sides[first_edge].0;
        let mut spoke = start;
        for edge in ring {
            let side = sides[edge].0;
            if spoke.x * side.y <= spoke.y * side.x {
                return false;
            }
            spoke += side;
        }
        // A side that has grown past half the box leaves the outline open by a whole period.
        (spoke - start).abs().cmplt(self.period.size() / 2.0).all()
    }
}

/// A side that is shorter than this cannot have grown past half the box in one move.
pub fn longest_plain_side(period: Period<DVec2>) -> f64 {
    period.size().min_element() / 4.0
}

/// Whether the cell between two sides that end in one corner is convex there, and the second is not too long.
#[inline(always)]
pub fn is_plain((first, _): Side, (second, length): Side, longest: f64) -> bool {
    (first.x * second.y > first.y * second.x) & (length < longest)
}

/// The pairs of sides at which a small outline meets itself. Side i starts at corner i.
pub fn crossings(outline: &[DVec2]) -> impl Iterator<Item = [usize; 2]> {
    let count = outline.len();
    let side = move |at: usize| {
        [
            outline[at],
            outline[if at + 1 < count { at + 1 } else { 0 }],
        ]
    };
    (2..count).flat_map(move |second| {
        // The last side joins the first.
        (usize::from(second + 1 == count)..second - 1)
            .filter(move |&first| polygon::meet(side(first), side(second)))
            .map(move |first| [first, second])
    })
}
