//! Changes of neighbors in the vertex model: a short side flips (T1), and a small cell becomes a corner (T2).
//!
//! They come between a move and its guard. So they are judged with the other corners where they were before the move,
//! which keeps a sound state for the guard to fall back on.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::Vertex;
use super::shapes::Shapes;
use crate::config::{Range, Section};
use crate::error::Diagnostic;
use crate::geometry::triangulation::{next, previous};
use crate::mechanics::tiling::keys;
use crate::mechanics::tiling::state::{FlipRules, State, Topology};
use crate::stepping::tidy;

/// The default `min_edge`, and the largest, as shares of the cells' mean size.
const USUAL_MIN_EDGE: f64 = 0.04;
const LARGEST_MIN_EDGE: f64 = 0.25;
/// The default `min_area`, as a share of the mean area.
const USUAL_MIN_AREA: f64 = 0.005;
/// The shares of its usual length that a flipped side tries in turn, until no outline crosses.
const FLIP_SHARES: [f64; 4] = [1.0, 0.5, 0.1, 0.01];

/// The `[transitions]` section.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Transitions {
    /// A side that is shorter than this flips, in a T1 transition.
    pub min_edge: f64,
    /// Steps for which a flipped side stays as it is.
    pub rest_steps: u64,
    /// A cell that is smaller than this is removed, in a T2 transition.
    pub min_area: f64,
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

/// What it takes to undo a flip.
struct Flip {
    edge: usize,
    /// The side's two corners.
    ends: [usize; 2],
    /// Where they were.
    points: [DVec2; 2],
    /// Where they were before the move, if one is under way.
    before: [Option<DVec2>; 2],
}

impl Vertex {
    /// Flips the sides that the step before left short.
    pub(super) fn flip_short_sides(&mut self, state: &mut State, step: u64, rules: FlipRules) {
        let Transitions {
            min_edge,
            rest_steps,
            ..
        } = self.transitions;
        let corners = std::mem::take(&mut self.cramped).into_iter();
        let mut edges: Vec<usize> = corners.flat_map(|at| 3 * at..3 * at + 3).collect();
        if rules.is_shortest_first {
            edges.sort_by(|&a, &b| self.side(state, a).total_cmp(&self.side(state, b)));
        }
        for edge in edges {
            let ends = [edge / 3, self.mesh.twin(edge) / 3];
            let is_free = ends
                .iter()
                .all(|&end| self.rests[end] < step && !state.bodies[end].is_fixed);
            let is_short = self.vector(&state.points, edge).length_squared() < min_edge * min_edge;
            if is_short && is_free && self.flip_soundly(state, edge) {
                for end in ends {
                    self.rests[end] = step.saturating_add(rest_steps.max(rules.least_rest));
                }
            }
        }
    }

    /// A T2 transition: a cell of three sides becomes a corner. One with more first loses its shortest.
    pub(super) fn collapse(&mut self, state: &mut State, cell: usize) -> bool {
        let is_fixed = |edge: usize| state.bodies[edge / 3].is_fixed;
        if self.mesh.ring(cell).any(is_fixed) {
            return false;
        }
        let neighbors: Vec<usize> = self.mesh.ring(cell).map(|at| self.mesh.end(at)).collect();
        // The cell is about to vanish, so only the outcome has to be sound.
        let mut flips = Vec::new();
        self.lose_sides(state, cell, |vertex, state, edge| {
            let flip = vertex.flip(state, edge, vertex.across(state, edge)[0]);
            flip.map(|flip| flips.push(flip)).is_some()
        });
        let is_left_sound = |vertex: &Self, state: &State, other: usize| {
            !vertex.is_untangled || vertex.settled(state).is_sound(other)
        };
        let touches_cell = |other: usize| self.mesh.ring(cell).any(|at| self.mesh.end(at) == other);
        let mut parted = neighbors.iter().filter(|&&other| !touches_cell(other));
        if parted.all(|&other| is_left_sound(self, state, other)) {
            if self.dissolve(state, cell) {
                return true;
            }
            let mut all = neighbors.iter().chain([&cell]);
            if all.all(|&other| is_left_sound(self, state, other)) {
                return false;
            }
        }
        for flip in flips.into_iter().rev() {
            self.undo(state, flip);
        }
        self.lose_sides(state, cell, Self::flip_soundly);
        self.dissolve(state, cell)
    }

    /// Flips a cell's sides, each time the shortest that `flip` takes, until it has three or none will flip.
    fn lose_sides(
        &mut self,
        state: &mut State,
        cell: usize,
        mut flip: impl FnMut(&mut Self, &mut State, usize) -> bool,
    ) {
        while self.degree(cell) > 3 {
            let mut ring: Vec<usize> = self.mesh.ring(cell).collect();
            ring.sort_by(|&a, &b| self.side(state, a).total_cmp(&self.side(state, b)));
            if !ring.into_iter().any(|edge| flip(self, state, edge)) {
                return;
            }
        }
    }

    /// Makes a corner of a cell with three sides: at its middle, or else at one of its corners. Returns whether it could.
    fn dissolve(&mut self, state: &mut State, cell: usize) -> bool {
        let is_triangle = |edge: usize| self.degree(self.mesh.end(edge)) < 4;
        if self.degree(cell) > 3 || self.mesh.ring(cell).any(is_triangle) {
            return false;
        }
        let corners = self.corners(state, cell);
        let middle = corners.iter().sum::<DVec2>() / 3.0;
        let places = [middle].into_iter().chain(corners);
        let Some(place) = places
            .map(|offset| state.loads[cell].center + offset)
            .find(|&place| !self.is_untangled || self.settled(state).can_merge(cell, place))
        else {
            return false;
        };
        let [kept, gone @ ..] = self.mesh.dissolve(cell);
        self.shift(state, kept, self.period.nearest(place - state.points[kept]));
        for corner in gone {
            state.remove_body(corner);
            self.rests.swap_remove(corner);
            if !self.before.is_empty() {
                self.before.swap_remove(corner);
            }
        }
        self.removals += 1;
        true
    }

    /// The outlines by which a change is judged.
    fn settled<'a>(&'a self, state: &'a State) -> Shapes<'a> {
        self.shapes(if self.before.is_empty() {
            &state.points
        } else {
            &self.before
        })
    }

    /// Moves a corner to a place that the guard will not take it back from.
    fn shift(&mut self, state: &mut State, corner: usize, offset: DVec2) {
        state.points[corner] += offset;
        if let Some(before) = self.before.get_mut(corner) {
            *before = state.points[corner];
        }
    }

    /// Where a flip may put an edge's corner, from the middle of its side. The first is at a right angle to the side, and
    /// the second between the sides around it. Both make the side twice the threshold, so that it cannot flip straight back.
    fn across(&self, state: &State, edge: usize) -> [DVec2; 2] {
        let twin = self.mesh.twin(edge);
        let along = self.vector(&state.points, edge);
        // The side may have shrunk through nothing, so the four around it say which way its origin lies.
        let outward = |edge| -self.vector(&state.points, edge).normalize_or_zero();
        let toward = outward(previous(edge)) + outward(next(twin))
            - outward(next(edge))
            - outward(previous(twin));
        let between = toward.normalize_or(DVec2::X);
        let square = (along.perp() * along.perp_dot(toward)).normalize_or(between);
        [square, between].map(|direction| direction * self.transitions.min_edge)
    }

    /// Flips a side in the first way that leaves its four cells sound. Returns whether there was one.
    fn flip_soundly(&mut self, state: &mut State, edge: usize) -> bool {
        let directions = self.across(state, edge);
        for share in FLIP_SHARES {
            for across in directions {
                let Some(flip) = self.flip(state, edge, across * share) else {
                    return false;
                };
                let shapes = self.settled(state);
                let twin = self.mesh.twin(edge);
                let is_sound = |edge: usize| shapes.is_sound(self.mesh.origin(edge));
                let around = [edge, twin, previous(edge), previous(twin)];
                if !self.is_untangled || around.into_iter().all(is_sound) {
                    return true;
                }
                self.undo(state, flip);
            }
        }
        false
    }

    /// Flips a side, and puts its ends at ± `across` from its middle. `None` if a cell would be left with two sides, or
    /// two cells would meet twice.
    fn flip(&mut self, state: &mut State, edge: usize, across: DVec2) -> Option<Flip> {
        let mesh = &self.mesh;
        let twin = mesh.twin(edge);
        let [first, second] = [edge, twin].map(|edge| mesh.origin(previous(edge)));
        let would_repeat = first == second || mesh.ring(first).any(|edge| mesh.end(edge) == second);
        if would_repeat || self.degree(mesh.origin(edge)) < 4 || self.degree(mesh.origin(twin)) < 4
        {
            return None;
        }
        let ends = [edge / 3, twin / 3];
        let flip = Flip {
            edge,
            ends,
            points: ends.map(|end| state.points[end]),
            before: ends.map(|end| self.before.get(end).copied()),
        };
        let offset = across - self.vector(&state.points, edge) / 2.0;
        self.shift(state, ends[0], offset);
        self.shift(state, ends[1], -offset);
        self.mesh.flip(edge);
        self.flips += 1;
        Some(flip)
    }

    /// Takes back the latest flip.
    fn undo(&mut self, state: &mut State, flip: Flip) {
        // A flip is a quarter of a turn.
        for _ in 0..3 {
            self.mesh.flip(flip.edge);
        }
        for (at, end) in flip.ends.into_iter().enumerate() {
            state.points[end] = flip.points[at];
            if let Some(before) = flip.before[at] {
                self.before[end] = before;
            }
        }
        self.flips -= 1;
    }
}
