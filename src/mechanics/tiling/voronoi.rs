//! Each cell is the Voronoi region of its point.
//!
//! A triangle's edge e, with the opposite cotangent c, adds |e|² c / 8 to the areas of its two cells, and |e| c / 2 to
//! their perimeters. So the energy's gradient is a sum over triangles, which holds for cocircular points too.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::state::{LONGEST_MOVE, MovingPoint, State, Topology};
use crate::formats::sections::{Label, Sections};
use crate::geometry::Period;
use crate::geometry::triangulation::previous;
use crate::geometry::{Delaunay, Facet, Triangulation, Twins};
use crate::parallel;

/// The checkpoint's section of a [`Voronoi`].
pub const SECTION: Label = Label::new("tiling.voronoi", 1);
/// A cell enters no nearer to another's point than this share of the cells' mean size.
const LEAST_ENTRY_DISTANCE: f64 = 0.1;

/// The topology of the Voronoi model.
#[derive(Serialize, Deserialize)]
pub struct Voronoi {
    delaunay: Delaunay,
    /// Whether a local change has failed, so that the triangulation must be built anew.
    is_stale: bool,
    /// Each triangle's forces on its three points.
    #[serde(skip)]
    corner_forces: Vec<[DVec2; 3]>,
    /// Whether to triangulate anew in every step, as a baseline for benchmarks.
    always_rebuilds: bool,
}

impl Voronoi {
    /// The topology of a triangulation, which is repaired after each move unless it
    /// `always_rebuilds`.
    pub fn new(delaunay: Delaunay, always_rebuilds: bool) -> Self {
        Self {
            delaunay,
            is_stale: false,
            corner_forces: Vec::new(),
            always_rebuilds,
        }
    }

    /// This topology, for a branch that `always_rebuilds` or does not.
    pub fn under(self, always_rebuilds: bool) -> Self {
        Self {
            always_rebuilds,
            ..self
        }
    }
}

/// The forces on a triangle's three points, from its share of the energy.
#[inline(always)]
fn corner_forces(delaunay: &Delaunay, state: &State, triangle: usize) -> [DVec2; 3] {
    let Facet {
        lengths,
        cotangents,
        inverse,
    } = delaunay.facets[triangle];
    let edges = delaunay.vectors(triangle);
    let [a, b, c] = delaunay.mesh.triangle(triangle);
    let loads = [
        &state.loads[a.origin as usize],
        &state.loads[b.origin as usize],
        &state.loads[c.origin as usize],
    ];
    let slots = [a.origin as usize, b.origin as usize, c.origin as usize];
    let tensions = state.side_tensions(slots, loads);
    // The energy changes as Σ weight × cotangent. `slopes` are the weights' derivatives, over the edges' vectors.
    let mut weights = [0.0; 3];
    let mut slopes = [0.0; 3];
    let mut total = 0.0;
    for (side, after) in [(0, 1), (1, 2), (2, 0)] {
        let by_area = (loads[side].by_area + loads[after].by_area) / 8.0;
        let by_length = tensions[side] / 2.0;
        weights[side] = (by_area * lengths[side] + by_length) * lengths[side] * inverse;
        slopes[side] = (2.0 * by_area + by_length / lengths[side]) * cotangents[side];
        total += weights[side] * cotangents[side];
    }
    let by_edge = |a: usize, b: usize, c: usize| {
        edges[a] * slopes[a] - edges[c] * weights[b] - edges[b] * weights[c]
    };
    let [first, second, third] = [by_edge(0, 1, 2), by_edge(1, 2, 0), by_edge(2, 0, 1)];
    [
        first - third + edges[1].perp() * total,
        second - first + edges[2].perp() * total,
        third - second + edges[0].perp() * total,
    ]
}

impl Topology for Voronoi {
    fn mesh(&self) -> &Triangulation {
        &self.delaunay.mesh
    }

    fn compute_forces(&mut self, state: &mut State) -> Result<(), Twins> {
        match std::mem::take(&mut self.is_stale) || self.always_rebuilds {
            true => self.delaunay.rebuild(&state.points)?,
            false => self.delaunay.update(&state.points)?,
        }
        let delaunay = &self.delaunay;
        parallel::update(&mut state.loads, |cell, load| {
            let mut area = 0.0;
            let mut perimeter = 0.0;
            for [apart, side] in delaunay.mesh.ring(cell).map(|edge| delaunay.lengths(edge)) {
                area += apart * side;
                perimeter += side;
            }
            *load = state.cells[cell].load(area / 4.0, perimeter, state.points[cell]);
        });
        self.corner_forces
            .resize(delaunay.facets.len(), [DVec2::ZERO; 3]);
        parallel::update(&mut self.corner_forces, |triangle, all| {
            *all = corner_forces(delaunay, state, triangle)
        });
        let corner_forces = self.corner_forces.as_flattened();
        parallel::update(&mut state.bodies, |cell, body| {
            let id = state.cells[cell].id;
            let force = delaunay
                .mesh
                .ring(cell)
                .map(|edge| corner_forces[edge])
                .sum();
            let load = &state.loads[cell];
            *body = MovingPoint {
                id,
                force,
                drive: load.drive,
                diffusion: load.diffusion,
                is_fixed: load.is_fixed,
                ..*body
            };
        });
        Ok(())
    }

    /// The daughters' points lie either side of the mother's, well short of any other.
    fn divide(&mut self, state: &mut State, cell: usize, axis: DVec2) -> bool {
        let clearance = if self.is_stale {
            LEAST_ENTRY_DISTANCE * state.cell_size()
        } else {
            self.delaunay.clearance(cell)
        };
        let half = axis * clearance / 4.0;
        self.is_stale = self.is_stale || !self.delaunay.add(cell, half);
        state.bodies.push(state.bodies[cell]);
        state.points.push(state.points[cell] + half);
        state.points[cell] -= half;
        true
    }

    fn remove(&mut self, state: &mut State, cell: usize) -> bool {
        if state.points.len() > 1 {
            self.is_stale = self.is_stale || !self.delaunay.remove(cell);
            state.remove_body(cell);
            return true;
        }
        false
    }

    fn insert(&mut self, state: &mut State, position: DVec2) -> Option<DVec2> {
        let period = Period::plane(state.size);
        let least_distance = LEAST_ENTRY_DISTANCE * state.cell_size();
        if state
            .points
            .iter()
            .any(|point| period.nearest(point - position).length() < least_distance)
        {
            return None;
        }
        self.is_stale = true;
        state.points.push(position);
        state.bodies.push(MovingPoint::default());
        Some(position)
    }

    /// The triangles' measures are those of the step before, so the corners are taken from their edges.
    fn present_corners(&self, _state: &State, cell: usize) -> Option<Vec<DVec2>> {
        let circumcenter = |edge: usize| {
            let vectors = self.delaunay.vectors(edge / 3);
            let first = vectors[edge % 3];
            let second = -vectors[previous(edge) % 3];
            (second * first.length_squared() - first * second.length_squared()).perp()
                / (-2.0 * first.perp_dot(second))
        };
        (!self.is_stale).then(|| self.delaunay.mesh.ring(cell).map(circumcenter).collect())
    }

    fn permute(&mut self, state: &mut State, order: &[u32]) {
        // Its memory serves the copies.
        self.corner_forces = Vec::new();
        if !self.is_stale {
            self.delaunay.permute(order);
        }
        state.permute_bodies(order);
    }

    fn corners(&self, _state: &State, cell: usize) -> Vec<DVec2> {
        self.delaunay.corners(cell).collect()
    }

    fn side(&self, _state: &State, edge: usize) -> f64 {
        self.delaunay.lengths(edge)[1]
    }

    fn velocity(&self, cell: usize, of_body: &dyn Fn(usize) -> DVec2) -> DVec2 {
        of_body(cell)
    }

    fn longest_move(&self, state: &State) -> f64 {
        LONGEST_MOVE * state.cell_size()
    }

    fn fits(&self, state: &State) -> bool {
        state.points.len() == state.cells.len()
            && self.delaunay.is_sound(state.size, state.points.len())
    }

    fn save(&self, sections: &mut Sections) {
        sections.put(SECTION, self);
    }

    fn counts(&self) -> [(&'static str, u64); 2] {
        [
            ("t1_count", self.delaunay.flips),
            ("rebuilds", self.delaunay.rebuilds),
        ]
    }
}
