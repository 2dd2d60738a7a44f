//! Each corner is a moving point, where three cells meet. Every side is the shortest periodic image.
//!
//! The side across an edge of the triangulation runs from the corner of the edge's twin to that of the edge itself,
//! counterclockwise round the edge's origin. A T1 transition flips that edge.

use glam::{DVec2, IVec2};
use serde::{Deserialize, Serialize};

use super::cell::Load;
use super::keys;
use super::state::{LONGEST_MOVE, MovingPoint, State, Topology};
use crate::config::{Range, Section};
use crate::error::Diagnostic;
use crate::formats::sections::{Label, Sections};
use crate::geometry::polygon;
use crate::geometry::triangulation::{next, previous};
use crate::geometry::{Period, Triangulation, Twins};
use crate::parallel;
use crate::stepping::tidy;

/// The checkpoint's section of a [`Vertex`].
pub const SECTION: Label = Label::new("tiling.vertex", 1);
/// A dying cell shrinks to this many times `min_edge` in radius. Any smaller, and the flips of its T2 would turn it over.
const SHRUNK_RADIUS: f64 = 3.0;
/// Or to this share of its size, where T1 is turned off.
const LEAST_SHRUNK_SHARE: f64 = 0.05;
/// A side is its shortest periodic image, so it must stay under half the box, with some room to move.
pub const LONGEST_SIDE: f64 = 0.45;
/// A cell that enters takes this share of each of the three sides of the corner that it replaces.
const ENTRY_SHARE: f64 = 0.4;

/// The default `min_edge`, and the largest, as shares of the cells' mean size.
const USUAL_MIN_EDGE: f64 = 0.04;
const LARGEST_MIN_EDGE: f64 = 0.25;
/// The default `min_area`, as a share of the mean area.
const USUAL_MIN_AREA: f64 = 0.005;
/// Added to a side's squared length, so that one of no length divides nothing by zero.
const TINY_SQUARE: f64 = 1e-200;
/// A cell whose doubled area is under this share of its squared perimeter has no useful centroid.
const FLAT_SHARE: f64 = 1e-6;
/// A cut stays this share of a side clear of its ends, so that no side starts with no length.
const CUT_CLEARANCE: f64 = 0.1;

/// The `[transitions]` section.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Transitions {
    /// A side that is shorter than this flips, in a T1 transition.
    min_edge: f64,
    /// Steps for which a flipped side stays as it is.
    rest_steps: u64,
    /// A cell that is smaller than this is removed, in a T2 transition.
    min_area: f64,
}

impl Transitions {
    /// Reads the section, whose defaults follow from the mean area of a cell.
    pub fn read(section: &mut Section, mean_area: f64) -> Result<Self, Diagnostic> {
        let size = mean_area.sqrt();

        Ok(Self {
            min_edge: section.number_or(
                &keys::MIN_EDGE.range(Range(0.0, tidy(LARGEST_MIN_EDGE * size))),
                tidy(USUAL_MIN_EDGE * size),
            )?,
            rest_steps: section.count(&keys::REST_STEPS)?,
            min_area: section.number_or(
                &keys::MIN_AREA.range(Range(0.0, mean_area)),
                tidy(USUAL_MIN_AREA * mean_area),
            )?,
        })
    }
}

/// The topology of the vertex model.
#[derive(Serialize, Deserialize)]
pub struct Vertex {
    mesh: Triangulation,
    period: Period<DVec2>,
    transitions: Transitions,
    /// For each corner, the last step in which its sides cannot flip.
    rests: Vec<u64>,
    /// Each corner's sides and their lengths, as of the latest forces.
    #[serde(skip)]
    sides: Vec<[(DVec2, f64); 3]>,
    /// The corners that then had a short side.
    cramped: Vec<usize>,
    /// The cells that were then too small, in order.
    crushed: Vec<usize>,
    /// The highest id that a corner has had.
    last_id: u32,
    /// The T1 transitions so far.
    flips: u64,
    /// The T2 transitions so far.
    removals: u64,
}

impl Vertex {
    /// The topology of a mesh in a periodic box of this size.
    pub fn new(mesh: Triangulation, size: DVec2, transitions: Transitions) -> Self {
        let rests = vec![0; mesh.triangles()];
        let last_id = mesh.triangles() as u32;
        Self {
            mesh,
            period: Period::plane(size),
            transitions,
            rests,
            sides: Vec::new(),
            cramped: Vec::new(),
            crushed: Vec::new(),
            last_id,
            flips: 0,
            removals: 0,
        }
    }

    /// The side across an edge of the triangulation, as a vector.
    #[inline(always)]
    fn vector(&self, points: &[DVec2], edge: usize) -> DVec2 {
        self.period
            .nearest(points[edge / 3] - points[self.mesh.twin(edge) / 3])
    }

    /// The number of a cell's sides.
    fn degree(&self, cell: usize) -> usize {
        self.mesh.ring(cell).count()
    }

    /// Turns a side by a right angle, and makes it twice the threshold, so that it cannot flip straight back.
    fn flip(&mut self, points: &mut [DVec2], edge: usize) -> bool {
        let mesh = &self.mesh;
        let twin = self.mesh.twin(edge);
        let along = self.vector(points, edge);
        let [first, second] = [edge, twin].map(|edge| mesh.origin(previous(edge)));
        let would_repeat = first == second || mesh.ring(first).any(|edge| mesh.end(edge) == second);
        if would_repeat || self.degree(mesh.origin(edge)) < 4 || self.degree(mesh.origin(twin)) < 4
        {
            return false;
        }
        // The side may have shrunk through nothing, so the four around it say which way its origin lies.
        let outward = |edge| -self.vector(points, edge).normalize_or_zero();
        let toward = outward(previous(edge)) + outward(next(twin))
            - outward(next(edge))
            - outward(previous(twin));
        let across = (along.perp() * along.perp_dot(toward))
            .try_normalize()
            .unwrap_or(toward.normalize_or(DVec2::X));
        points[edge / 3] += across * self.transitions.min_edge - along / 2.0;
        points[twin / 3] -= across * self.transitions.min_edge - along / 2.0;
        self.mesh.flip(edge);
        self.flips += 1;
        true
    }
}

impl Topology for Vertex {
    fn mesh(&self) -> &Triangulation {
        &self.mesh
    }

    fn compute_forces(&mut self, state: &mut State) -> Result<(), Twins> {
        let mesh = &self.mesh;
        let period = self.period;
        let points = &state.points[..];
        self.sides.resize(points.len(), Default::default());
        let Transitions {
            min_edge, min_area, ..
        } = self.transitions;
        self.cramped = parallel::update_and_find(&mut self.sides, |corner, sides| {
            let edges = mesh.triangle(corner);
            let point = points[corner];
            let vector =
                |side: usize| period.nearest(point - points[edges[side].twin as usize / 3]);
            let [a, b, c] = [vector(0), vector(1), vector(2)];
            let [x, y, z] = [
                (a.length_squared() + TINY_SQUARE).sqrt(),
                (b.length_squared() + TINY_SQUARE).sqrt(),
                (c.length_squared() + TINY_SQUARE).sqrt(),
            ];
            *sides = [(a, x), (b, y), (c, z)];
            (x < min_edge) | (y < min_edge) | (z < min_edge)
        });
        let sides = self.sides.as_flattened();
        self.crushed = parallel::update_and_find(&mut state.loads, |cell, load| {
            let mut last = 0;
            let mut from = DVec2::ZERO;
            let mut doubled = 0.0;
            let mut perimeter = 0.0;
            let mut moment = DVec2::ZERO;
            for edge in mesh.ring(cell) {
                let (side, length) = sides[edge];
                let to = from + side;
                let swept = from.perp_dot(side);
                doubled += swept;
                perimeter += length;
                moment += (from + to) * swept;
                last = edge;
                from = to;
            }
            let offset = if doubled > FLAT_SHARE * perimeter * perimeter {
                moment / (3.0 * doubled)
            } else {
                DVec2::ZERO
            };
            let center = load.center + period.nearest(points[last / 3] + offset - load.center);
            *load = state.cells[cell].load(doubled / 2.0, perimeter, center);
            doubled < 2.0 * min_area && min_area > 0.0
        });
        let mut bodies = std::mem::take(&mut state.bodies);
        parallel::update(&mut bodies, |corner, body| {
            let edges = mesh.triangle(corner);
            let sides = &self.sides[corner];
            let load = |side: usize| &state.loads[edges[side].origin as usize];
            let [a, b, c] = [load(0), load(1), load(2)];
            let force = |(side, length): (DVec2, f64), own: &Load, other: &Load| {
                side.perp() * ((own.by_area - other.by_area) / 2.0)
                    - side * (state.tension(own, other) / length)
            };
            body.force = force(sides[0], a, b) + force(sides[1], b, c) + force(sides[2], c, a);
            body.drive = (a.drive + b.drive + c.drive) * (1.0 / 3.0);
            body.diffusion = (a.diffusion + b.diffusion + c.diffusion) * (1.0 / 3.0);
            body.is_fixed = a.is_fixed | b.is_fixed | c.is_fixed;
        });
        state.bodies = bodies;
        Ok(())
    }

    fn rearrange(&mut self, state: &mut State, step: u64, least_rest: u64) -> Vec<usize> {
        let Transitions {
            min_edge,
            rest_steps,
            ..
        } = self.transitions;
        // A side is flipped in the step after the one that left it short.
        for corner in std::mem::take(&mut self.cramped) {
            for edge in 3 * corner..3 * corner + 3 {
                let ends = [corner, self.mesh.twin(edge) / 3];
                let is_free = ends
                    .iter()
                    .all(|&end| self.rests[end] < step && !state.bodies[end].is_fixed);
                let is_short =
                    self.vector(&state.points, edge).length_squared() < min_edge * min_edge;
                if is_short && is_free && self.flip(&mut state.points, edge) {
                    for end in ends {
                        self.rests[end] = step.saturating_add(rest_steps.max(least_rest));
                    }
                }
            }
        }
        std::mem::take(&mut self.crushed)
    }

    /// Cuts through the centroid, across `axis`.
    fn divide(&mut self, state: &mut State, cell: usize, axis: DVec2) -> bool {
        let ring: Vec<usize> = self.mesh.ring(cell).collect();
        let corners = self.corners(state, cell);
        let ends = |side: usize| [corners[(side + ring.len() - 1) % ring.len()], corners[side]];
        let crossing = |side: usize| ends(side).map(|end| end.dot(axis) > 0.0);
        let [entries, exits] = [[false, true], [true, false]]
            .map(|way| Vec::from_iter((0..ring.len()).filter(|&side| crossing(side) == way)));
        let (&[entry], &[exit]) = (&entries[..], &exits[..]) else {
            return false;
        };
        if self.mesh.end(ring[entry]) == self.mesh.end(ring[exit]) {
            return false;
        }
        for side in [entry, exit] {
            let [from, to] = ends(side);
            let corner = ring[side] / 3;
            let share =
                (to.dot(axis) / (to - from).dot(axis)).clamp(CUT_CLEARANCE, 1.0 - CUT_CLEARANCE);
            self.last_id += 1;
            state
                .points
                .push(state.points[corner] + (from - to) * share);
            state.bodies.push(MovingPoint {
                id: self.last_id,
                ..state.bodies[corner]
            });
            self.rests.push(0);
        }
        self.mesh.split(ring[entry], ring[exit]);
        true
    }

    /// A T2 transition: a cell of three sides becomes a corner. One that was crushed with more first loses its shortest.
    fn remove(&mut self, state: &mut State, cell: usize) -> bool {
        let is_pinned = self
            .mesh
            .ring(cell)
            .any(|edge| state.bodies[edge / 3].is_fixed);
        while self.degree(cell) > 3 && !is_pinned {
            let mut ring: Vec<usize> = self.mesh.ring(cell).collect();
            ring.sort_by(|&a, &b| self.side(state, a).total_cmp(&self.side(state, b)));
            if !ring
                .into_iter()
                .any(|edge| self.flip(&mut state.points, edge))
            {
                return false;
            }
        }
        if is_pinned
            || self
                .mesh
                .ring(cell)
                .any(|edge| self.degree(self.mesh.end(edge)) < 4)
        {
            return false;
        }
        let center =
            state.loads[cell].center + self.corners(state, cell).into_iter().sum::<DVec2>() / 3.0;
        let [kept, gone @ ..] = self.mesh.dissolve(cell);
        let offset = self.period.nearest(center - state.points[kept]);
        state.points[kept] += offset;
        for corner in gone {
            state.remove_body(corner);
            self.rests.swap_remove(corner);
        }
        self.removals += 1;
        true
    }

    /// Draws the cell's corners toward their mean, so that its neighbors each take the wedge at their side.
    fn shrink(&mut self, state: &mut State, cell: usize) -> bool {
        let ring: Vec<usize> = self.mesh.ring(cell).collect();
        let corners = self.corners(state, cell);
        let middle = corners.iter().sum::<DVec2>() / corners.len() as f64;
        let can_move = |(&edge, &corner): (&usize, &DVec2)| {
            let outer_side = self.vector(&state.points, next(edge)) + middle - corner;
            !state.bodies[edge / 3].is_fixed
                && outer_side.abs().cmplt(LONGEST_SIDE * state.size).all()
        };
        if !ring.iter().zip(&corners).all(can_move) {
            return false;
        }
        let radius = corners
            .iter()
            .map(|corner| corner.distance(middle))
            .sum::<f64>()
            / corners.len() as f64;
        let share =
            (SHRUNK_RADIUS * self.transitions.min_edge / radius).clamp(LEAST_SHRUNK_SHARE, 1.0);
        for (edge, corner) in ring.into_iter().zip(corners) {
            state.points[edge / 3] += (middle - corner) * (1.0 - share);
        }
        true
    }

    /// The reverse of a T2 transition: the nearest corner opens into a cell of three sides.
    fn insert(&mut self, state: &mut State, position: DVec2) -> Option<DVec2> {
        let distance = |corner: usize| {
            self.period
                .nearest(state.points[corner] - position)
                .length_squared()
        };
        let corner =
            (0..state.points.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
        let old = state.points[corner];
        let corners =
            [0, 1, 2].map(|side| old - self.vector(&state.points, 3 * corner + side) * ENTRY_SHARE);
        // A smaller one would be removed again at once.
        if state.bodies[corner].is_fixed
            || polygon::area(&corners) <= 2.0 * self.transitions.min_area
        {
            return None;
        }
        let rim = self.mesh.insert(state.cells.len(), 3 * corner, IVec2::ZERO);
        for _ in 0..2 {
            self.last_id += 1;
            state.points.push(old);
            state.bodies.push(MovingPoint {
                id: self.last_id,
                ..state.bodies[corner]
            });
            self.rests.push(0);
        }
        for (edge, point) in rim.into_iter().zip(corners) {
            state.points[edge / 3] = point;
        }
        Some(polygon::centroid(&corners))
    }

    fn permute(&mut self, state: &mut State, order: &[u32]) {
        // Its memory serves the copies.
        self.sides = Vec::new();
        let order = self.mesh.permute(order);
        state.permute_bodies(&order);
        parallel::permute(&mut self.rests, &order);
    }

    fn corners(&self, state: &State, cell: usize) -> Vec<DVec2> {
        let mut corners: Vec<DVec2> = Vec::new();
        for edge in self.mesh.ring(cell) {
            let first = || {
                self.period
                    .nearest(state.points[edge / 3] - state.loads[cell].center)
            };
            corners.push(
                corners
                    .last()
                    .map_or_else(first, |last| last + self.vector(&state.points, edge)),
            );
        }
        corners
    }

    fn side(&self, state: &State, edge: usize) -> f64 {
        self.vector(&state.points, edge).length()
    }

    fn velocity(&self, cell: usize, of_body: &dyn Fn(usize) -> DVec2) -> DVec2 {
        self.mesh
            .ring(cell)
            .map(|edge| of_body(edge / 3))
            .sum::<DVec2>()
            / self.degree(cell) as f64
    }

    fn longest_move(&self, state: &State) -> f64 {
        if self.transitions.min_edge > 0.0 {
            self.transitions.min_edge / 2.0
        } else {
            LONGEST_MOVE * state.cell_size()
        }
    }

    fn fits(&self, state: &State) -> bool {
        let cells = state.cells.len();
        let corners = state.points.len();
        let Transitions {
            min_edge, min_area, ..
        } = self.transitions;
        self.mesh.is_sound(cells)
            && corners == self.mesh.triangles()
            && self.rests.len() == corners
            && self.period == Period::plane(state.size)
            && (0.0..state.size.max_element()).contains(&min_edge)
            && min_area >= 0.0
            && self.cramped.iter().all(|&corner| corner < corners)
            && self.crushed.is_sorted_by(|a, b| a < b)
            && self.crushed.iter().all(|&cell| cell < cells)
    }

    fn save(&self, sections: &mut Sections) {
        sections.put(SECTION, self);
    }

    fn counts(&self) -> [(&'static str, u64); 2] {
        [("t1_count", self.flips), ("t2_count", self.removals)]
    }
}
