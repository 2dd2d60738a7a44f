//! Each corner is a moving point, where three cells meet. Every side is the shortest periodic image.
//!
//! The side across an edge of the triangulation runs from the corner of the edge's twin to that of the edge itself,
//! counterclockwise round the edge's origin. A T1 transition flips that edge.
//!
//! The cells stay a tiling. Each change of neighbors is made only if it leaves the outlines sound, and each move ends
//! with the [`Guard`].

mod guard;
mod shapes;
mod transitions;

use glam::{DVec2, IVec2};
use serde::{Deserialize, Serialize};

use self::guard::Guard;
use self::shapes::{Shapes, Side, is_plain, longest_plain_side};
pub use self::transitions::Transitions;
use super::cell::Load;
use super::state::{FlipRules, Held, LONGEST_MOVE, MovingPoint, State, Topology};
use crate::formats::sections::{Label, Sections};
use crate::geometry::polygon;
use crate::geometry::triangulation::next;
use crate::geometry::{Period, Triangulation, Twins};
use crate::parallel;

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

/// Added to a side's squared length, so that one of no length divides nothing by zero.
const TINY_SQUARE: f64 = 1e-200;
/// A cell whose doubled area is under this share of its squared perimeter has no useful centroid.
const FLAT_SHARE: f64 = 1e-6;
/// A cut stays this share of a side clear of its ends, so that no side starts with no length.
const CUT_CLEARANCE: f64 = 0.1;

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
    sides: Vec<[Side; 3]>,
    /// Whether the guard has measured `sides` since the last change, which spares the forces that work.
    #[serde(skip)]
    are_sides_current: bool,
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
    /// During a move, places of the corners at which no outline crosses. Empty at other times.
    #[serde(skip)]
    before: Vec<DVec2>,
    /// Whether the cells are known to tile the box. A mesh that is given with crossings goes
    /// unguarded until it has none.
    #[serde(skip)]
    is_untangled: bool,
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
            are_sides_current: false,
            cramped: Vec::new(),
            crushed: Vec::new(),
            last_id,
            flips: 0,
            removals: 0,
            before: Vec::new(),
            is_untangled: false,
        }
    }

    /// This topology, for a branch with these transitions. No side rests, since the steps may be counted anew.
    pub fn under(mut self, transitions: Transitions) -> Self {
        self.transitions = transitions;
        self.rests.fill(0);
        self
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

    /// Measures every side, and finds the corners that have a short one. Returns those, and the corners at which a
    /// cell is not [`is_plain`].
    fn measure_sides(&mut self, points: &[DVec2]) -> Vec<usize> {
        let mesh = &self.mesh;
        let period = self.period;
        self.sides.resize(points.len(), Default::default());
        let min_edge = self.transitions.min_edge;
        let longest = longest_plain_side(period);
        let found = parallel::update_and_find(&mut self.sides, |corner, sides| {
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
            let is_plain =
                |first: usize, second: usize| is_plain(sides[first], sides[second], longest);
            let is_cramped = (x < min_edge) | (y < min_edge) | (z < min_edge);
            is_cramped | !(is_plain(0, 1) & is_plain(1, 2) & is_plain(2, 0))
        });
        let is_cramped = |&corner: &usize| self.sides[corner].iter().any(|side| side.1 < min_edge);
        self.cramped = found.iter().copied().filter(is_cramped).collect();
        found
    }

    /// The cells' outlines, if the corners are at `points`.
    fn shapes<'a>(&'a self, points: &'a [DVec2]) -> Shapes<'a> {
        Shapes::new(&self.mesh, self.period, points)
    }

    /// What keeps the corners from crossing sides in the move that has begun.
    fn guard(&self) -> Guard<'_> {
        Guard {
            before: self.shapes(&self.before),
        }
    }

    /// Moves some corners by these offsets, as far as the sides in their way allow.
    fn move_corners(&mut self, state: &mut State, moves: &[(usize, DVec2)]) {
        let apply = |points: &mut [DVec2]| {
            for &(corner, offset) in moves {
                points[corner] += offset;
            }
        };
        let old: Vec<DVec2> = moves.iter().map(|own| state.points[own.0]).collect();
        apply(&mut state.points);
        let shapes = self.shapes(&state.points);
        let crossed = shapes.unsound_around(moves.iter().map(|own| own.0), Vec::new());
        if crossed.is_empty() || !self.is_untangled {
            return;
        }
        self.before.clone_from(&state.points);
        for (&(corner, _), point) in moves.iter().zip(old) {
            self.before[corner] = point;
        }
        self.guard().hold(state, crossed);
        self.before.clear();
    }

    /// Whether the three cells at a corner stay sound if a new cell cuts that corner off.
    fn can_open(&self, state: &State, corner: usize) -> bool {
        let shapes = self.shapes(&state.points);
        (3 * corner..3 * corner + 3).all(|edge| {
            let cell = self.mesh.origin(edge);
            let mut outline = Vec::new();
            shapes.trace(cell, &mut outline);
            let at = self.mesh.ring(cell).take_while(|&own| own != edge).count();
            outline.rotate_left(at);
            let cut = |other: DVec2| outline[0].lerp(other, ENTRY_SHARE);
            let [first, last] = [cut(outline[1]), cut(outline[outline.len() - 1])];
            outline[0] = first;
            outline.push(last);
            shapes.is_sound_outline(&mut outline)
        })
    }
}

impl Topology for Vertex {
    fn mesh(&self) -> &Triangulation {
        &self.mesh
    }

    fn compute_forces(&mut self, state: &mut State) -> Result<(), Twins> {
        if !std::mem::take(&mut self.are_sides_current) {
            self.measure_sides(&state.points);
        }
        let mesh = &self.mesh;
        let period = self.period;
        let points = &state.points[..];
        let min_area = self.transitions.min_area;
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
            let slot = |side: usize| edges[side].origin as usize;
            let load = |side: usize| &state.loads[slot(side)];
            let [a, b, c] = [load(0), load(1), load(2)];
            let tensions = state.side_tensions([slot(0), slot(1), slot(2)], [a, b, c]);
            let force = |index: usize, own: &Load, other: &Load| {
                let (side, length) = sides[index];
                side.perp() * ((own.by_area - other.by_area) / 2.0)
                    - side * (tensions[index] / length)
            };
            body.force = force(0, a, b) + force(1, b, c) + force(2, c, a);
            body.drive = (a.drive + b.drive + c.drive) * (1.0 / 3.0);
            body.diffusion = (a.diffusion + b.diffusion + c.diffusion) * (1.0 / 3.0);
            body.is_fixed = a.is_fixed | b.is_fixed | c.is_fixed;
        });
        state.bodies = bodies;
        Ok(())
    }

    fn begin_move(&mut self, state: &State) {
        self.before.clone_from(&state.points);
        self.is_untangled = self.tangled_cell(state).is_none();
    }

    fn rearrange(&mut self, state: &mut State, step: u64, rules: FlipRules) -> Vec<usize> {
        self.flip_short_sides(state, step, rules);
        std::mem::take(&mut self.crushed)
    }

    fn end_move(&mut self, state: &mut State) -> Held {
        let mut held = Held::default();
        if self.is_untangled {
            let corners = self.measure_sides(&state.points);
            let shapes = self.shapes(&state.points);
            let crossed = shapes.unsound_cells(&corners, self.sides.as_flattened(), &state.loads);
            self.are_sides_current = crossed.is_empty();
            held = self.guard().hold(state, crossed);
        }
        self.before.clear();
        held
    }

    fn tangled_cell(&self, state: &State) -> Option<usize> {
        if self.is_untangled {
            return None;
        }
        let shapes = self.shapes(&state.points);
        (0..state.cells.len()).find(|&cell| !shapes.is_sound(cell))
    }

    fn least_area(&self) -> f64 {
        self.transitions.min_area
    }

    /// Cuts through the centroid, across `axis`.
    fn divide(&mut self, state: &mut State, cell: usize, axis: DVec2) -> bool {
        self.are_sides_current = false;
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
        // From the corner at a side's end, back to the cut.
        let setback = |side: usize| {
            let [from, to] = ends(side);
            let share = to.dot(axis) / (to - from).dot(axis);
            (from - to) * share.clamp(CUT_CLEARANCE, 1.0 - CUT_CLEARANCE)
        };
        // A cut that has been moved clear of a corner may leave a bent cell.
        let is_sound = |first: usize, last: usize| {
            let count = (last + ring.len() - first) % ring.len();
            let mut daughter = vec![corners[first] + setback(first)];
            daughter.extend(corners.iter().cycle().skip(first).take(count));
            daughter.push(corners[last] + setback(last));
            self.shapes(&state.points).is_sound_outline(&mut daughter)
        };
        if self.is_untangled && !(is_sound(entry, exit) && is_sound(exit, entry)) {
            return false;
        }
        for (side, setback) in [entry, exit].map(|side| (side, setback(side))) {
            let corner = ring[side] / 3;
            self.last_id += 1;
            state.points.push(state.points[corner] + setback);
            state.bodies.push(MovingPoint {
                id: self.last_id,
                ..state.bodies[corner]
            });
            self.rests.push(0);
        }
        self.mesh.split(ring[entry], ring[exit]);
        true
    }

    fn remove(&mut self, state: &mut State, cell: usize) -> bool {
        self.are_sides_current = false;
        self.collapse(state, cell)
    }

    /// Draws the cell's corners toward their mean, so that its neighbors each take the wedge at their side.
    fn shrink(&mut self, state: &mut State, cell: usize) -> bool {
        self.are_sides_current = false;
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
        let moves = ring.iter().zip(corners);
        let moves = moves.map(|(edge, corner)| (edge / 3, (middle - corner) * (1.0 - share)));
        self.move_corners(state, &moves.collect::<Vec<_>>());
        true
    }

    /// The reverse of a T2 transition: the nearest corner opens into a cell of three sides.
    fn insert(&mut self, state: &mut State, position: DVec2) -> Option<DVec2> {
        self.are_sides_current = false;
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
            || self.is_untangled && !self.can_open(state, corner)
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
        self.are_sides_current = false;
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
