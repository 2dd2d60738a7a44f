//! The Delaunay triangulation of moving points in a periodic box.
//!
//! After a move, floating-point cotangents clear nearly every edge. The rest go to exact predicates, and are flipped.

mod exact;
mod repair;
#[cfg(test)]
mod tests;

use glam::{DVec2, IVec2};
use serde::{Deserialize, Serialize};

use super::triangulation::{Triangulation, next, previous};
use super::{Period, spatial_order};
use crate::parallel;

/// The box's longer side is at most 2 to this power quanta. The rest of a double's 53 bits leave room for points that
/// are many periods away.
const QUANTUM_BITS: f64 = 42.0;
/// A triangle that is about so many quanta high stays upright when its corners are rounded.
const CLEAR_HEIGHT: f64 = 8.0;
/// An edge is surely legal if the cotangents opposite it add up to this much, relative to their size.
const COTANGENT_MARGIN: f64 = 1e-6;

/// The indices of two points that are in the same place, and so cannot be triangulated.
#[derive(Debug)]
pub struct Twins(pub [usize; 2]);

/// The measures of a triangle.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Facet {
    /// The length of each edge.
    pub lengths: [f64; 3],
    /// The cotangent of the angle opposite each edge.
    pub cotangents: [f64; 3],
    /// The reciprocal of twice the area. It is negative if the triangle has turned over.
    pub inverse: f64,
}

/// A Delaunay triangulation on a torus, which is repaired as its points move.
#[derive(Serialize, Deserialize)]
pub struct Delaunay {
    /// How the triangles join. Node i is point i.
    pub mesh: Triangulation,
    size: DVec2,
    /// The exact predicates round positions to this, so that all images of a point agree.
    quantum: f64,
    /// The caller's points, each moved back by its `laps` times the box's size.
    points: Vec<DVec2>,
    /// How many periods each of the caller's points lies from the box.
    laps: Vec<IVec2>,
    /// The points before the latest move.
    #[serde(skip)]
    before: Vec<DVec2>,
    /// The measures of each triangle, as of the latest update.
    pub facets: Vec<Facet>,
    /// How many edges have been flipped to follow moving points.
    pub flips: u64,
    /// How many times the triangulation has been made anew.
    pub rebuilds: u64,
}

fn quantum(size: DVec2) -> f64 {
    (size.max_element().log2().ceil() - QUANTUM_BITS).exp2()
}

impl Delaunay {
    /// Triangulates at least one point in a periodic box of this size. Points may lie outside the box.
    pub fn new(size: DVec2, points: &[DVec2]) -> Result<Self, Twins> {
        let laps: Vec<IVec2> = points
            .iter()
            .map(|point| (point / size).floor().as_ivec2())
            .collect();
        let mut all = Self {
            mesh: Triangulation::seed(points.len()),
            size,
            quantum: quantum(size),
            points: points
                .iter()
                .zip(&laps)
                .map(|(point, laps)| point - laps.as_dvec2() * size)
                .collect(),
            laps,
            before: Vec::new(),
            facets: Vec::new(),
            flips: 0,
            rebuilds: 0,
        };
        all.legalize(vec![0, 1, 2], &mut Vec::new());
        let order = spatial_order(points.len(), |point| all.points[point].extend(0.0));
        let mut near = 0;
        let mut touched = Vec::new();
        // Each round doubles the points, evenly, so that walks are short and triangles stay stout.
        for stride in (0..=order.len().ilog2()).rev().map(|level| 1 << level) {
            for &node in order
                .iter()
                .skip(stride - 1)
                .step_by(2 * stride)
                .filter(|&&node| node != 0)
            {
                touched.clear();
                all.insert(node as usize, near, &mut touched)?;
                near = node as usize;
            }
        }
        // Triangles came in the order of the rounds, and are read in that of the points.
        all.mesh.permute(&Vec::from_iter(0..points.len() as u32));
        all.measure_all();
        Ok(Self { flips: 0, ..all })
    }

    /// Whether a restored triangulation is one of so many points in a box of this size, with no
    /// triangle turned over. Its repairs are sure to end only then.
    pub fn is_sound(&self, size: DVec2, count: usize) -> bool {
        let period = Period::plane(size);
        let is_few = |laps: IVec2| period.is_in_range(laps.as_dvec2() * size);
        let shift = |edge: usize| self.mesh.shift(edge).as_i64vec2();
        let closes = |edge: usize| {
            is_few(self.mesh.shift(edge))
                && shift(edge) == -shift(self.mesh.twin(edge))
                && shift(edge) == -(shift(next(edge)) + shift(previous(edge)))
        };
        // Floating point is enough for a stout triangle, even beyond the exact predicates' range.
        let is_upright = |triangle: usize| {
            self.is_upright(triangle)
                || !self.is_doubtful(triangle) && self.measure(triangle).inverse > 0.0
        };
        self.size == size
            && self.quantum == quantum(size)
            && self.mesh.is_sound(count)
            && self.points.len() == count
            && self.laps.len() == count
            && self.facets.len() == self.mesh.triangles()
            && self.points.iter().all(|&point| period.is_in_range(point))
            && self.laps.iter().copied().all(is_few)
            && (0..3 * self.mesh.triangles()).all(closes)
            && (0..self.mesh.triangles()).all(is_upright)
    }

    /// Triangulates `points` from scratch, and keeps the counts of flips and rebuilds.
    pub fn rebuild(&mut self, points: &[DVec2]) -> Result<(), Twins> {
        // The old arrays are freed first, so that two triangulations are never in memory together.
        self.mesh = Triangulation::default();
        self.facets = Vec::new();
        self.points = Vec::new();
        self.before = Vec::new();
        *self = Self {
            flips: self.flips,
            rebuilds: self.rebuilds + 1,
            ..Self::new(self.size, points)?
        };
        Ok(())
    }

    /// Follows the points to their new places.
    pub fn update(&mut self, points: &[DVec2]) -> Result<(), Twins> {
        if points.len() != self.points.len() {
            return self.rebuild(points);
        }
        std::mem::swap(&mut self.points, &mut self.before);
        self.points.resize(points.len(), DVec2::ZERO);
        parallel::update(&mut self.points, |node, point| {
            *point = points[node] - self.laps[node].as_dvec2() * self.size
        });
        self.measure_all();
        let mut touched = parallel::find(self.facets.len(), |triangle| self.is_doubtful(triangle));
        if self.repair(&mut touched).is_none() {
            return self.rebuild(points);
        }
        for triangle in touched {
            self.facets[triangle] = self.measure(triangle);
        }
        Ok(())
    }

    /// Renumbers the points, so that point `order[i]` becomes point i. An update must follow.
    pub fn permute(&mut self, order: &[u32]) {
        let laps: Vec<IVec2> = self
            .points
            .iter()
            .map(|point| (point / self.size).floor().as_ivec2())
            .collect();
        self.mesh.rewrap(&laps);
        for ((point, total), laps) in self.points.iter_mut().zip(&mut self.laps).zip(laps) {
            *point -= laps.as_dvec2() * self.size;
            *total += laps;
        }
        parallel::permute(&mut self.points, order);
        parallel::permute(&mut self.laps, order);
        self.mesh.permute(order);
    }

    /// A triangle's edges as vectors.
    #[inline(always)]
    pub fn vectors(&self, triangle: usize) -> [DVec2; 3] {
        let [a, b, c] = self.mesh.triangle(triangle);
        let [from, to, apex] = [
            self.points[a.origin as usize],
            self.points[b.origin as usize],
            self.points[c.origin as usize],
        ];
        let first = to - from + a.shift.as_dvec2() * self.size;
        let second = apex - to + b.shift.as_dvec2() * self.size;
        [first, second, -(first + second)]
    }

    /// An edge's length, and that of the Voronoi edge across it.
    #[inline(always)]
    pub fn lengths(&self, edge: usize) -> [f64; 2] {
        let facet = &self.facets[edge / 3];
        let twin = self.mesh.twin(edge);
        let length = facet.lengths[edge % 3];
        [
            length,
            length * (facet.cotangents[edge % 3] + self.facets[twin / 3].cotangents[twin % 3])
                / 2.0,
        ]
    }

    /// The corners of a point's Voronoi cell, from the point.
    pub fn corners(&self, node: usize) -> impl Iterator<Item = DVec2> {
        self.mesh.ring(node).map(|edge| {
            let vector = self.vectors(edge / 3)[edge % 3];
            (vector + vector.perp() * self.facets[edge / 3].cotangents[edge % 3]) / 2.0
        })
    }

    /// The distance to the nearest other point.
    pub fn clearance(&self, node: usize) -> f64 {
        self.mesh
            .ring(node)
            .map(|edge| self.vectors(edge / 3)[previous(edge) % 3].length())
            .fold(f64::MAX, f64::min)
    }

    #[inline(always)]
    fn measure(&self, triangle: usize) -> Facet {
        let [a, b, c] = self.vectors(triangle);
        let inverse = 1.0 / a.perp_dot(b);
        let cotangents = [
            -b.dot(c) * inverse,
            -c.dot(a) * inverse,
            -a.dot(b) * inverse,
        ];
        Facet {
            lengths: [a.length(), b.length(), c.length()],
            cotangents,
            inverse,
        }
    }

    fn measure_all(&mut self) {
        let mut facets = std::mem::take(&mut self.facets);
        facets.resize(self.mesh.triangles(), Facet::default());
        parallel::update(&mut facets, |triangle, facet| {
            *facet = self.measure(triangle)
        });
        self.facets = facets;
    }

    /// Whether floating point leaves it open that a triangle has turned over, or has a neighbor's corner in its circle.
    #[inline(always)]
    fn is_doubtful(&self, triangle: usize) -> bool {
        let Facet {
            lengths: [a, b, c],
            cotangents,
            inverse,
        } = &self.facets[triangle];
        let edges = self.mesh.triangle(triangle);
        let mut is_clear =
            (*inverse > 0.0) & (CLEAR_HEIGHT * self.quantum * (a + b + c) * inverse < 1.0);
        for (own, edge) in cotangents.iter().zip(edges) {
            let other = self.facets[edge.twin as usize / 3].cotangents[edge.twin as usize % 3];
            is_clear &= own + other > COTANGENT_MARGIN * (1.0 + own * own);
        }
        !is_clear
    }
}
