//! Keeps corners from passing through sides.
//!
//! The energy of the vertex model knows nothing of crossings. Where a move has made one, the corner and the side are pushed
//! apart along the side's normal, so that they slide on each other without friction. Where a few rounds of that do not
//! suffice, corners go back to where they were before the move. That always ends, at worst in the sound state before it.

use glam::DVec2;

use super::shapes::{Shapes, crossings};
use crate::mechanics::tiling::state::{Held, MovingPoint, State};

/// A corner is put back this share of the cells' mean size clear of the side that it passed.
const GAP: f64 = 1e-3;
/// The rounds of pushes, before corners are taken back.
const PUSH_ROUNDS: usize = 6;
/// A corner that passes a side's line within this share of its length beyond an end may have hit it, since paths are
/// taken as straight in the side's frame.
const END_SLACK: f64 = 0.02;

/// The guard of one move.
pub struct Guard<'a> {
    /// The sound outlines before the move.
    pub before: Shapes<'a>,
}

/// A cell's corners, and its outline before and after the move.
#[derive(Default)]
struct Moved {
    corners: Vec<usize>,
    before: Vec<DVec2>,
    after: Vec<DVec2>,
}

/// A corner, and an offset for it.
type Push = (usize, DVec2);

impl Guard<'_> {
    /// Mends the `crossed` cells, and all that this crosses in turn.
    pub fn hold(&self, state: &mut State, mut crossed: Vec<usize>) -> Held {
        let mut held = Held {
            cells: crossed.len(),
            offsets: Vec::new(),
        };
        let mut moved = Moved::default();
        for round in 0.. {
            let is_pushing = round < PUSH_ROUNDS;
            let mut pushes = Vec::new();
            let mut taken_back = Vec::new();
            for &cell in &crossed {
                self.trace(cell, &state.points, &mut moved);
                if is_pushing {
                    self.push_apart(&moved, &state.bodies, &mut pushes);
                } else {
                    taken_back.extend(self.culprits(&moved, &state.points));
                }
            }
            // All cells are judged before any corner moves, so that their order does not matter.
            pushes.sort_by_key(|push| push.0);
            let mut places: Vec<(usize, DVec2)> = pushes
                .chunk_by(|a, b| a.0 == b.0)
                .map(|own| {
                    let mean = own.iter().map(|push| push.1).sum::<DVec2>() / own.len() as f64;
                    (own[0].0, state.points[own[0].0] + mean)
                })
                .collect();
            places.extend(taken_back.iter().map(|&at| (at, self.before.points[at])));
            for &(corner, place) in &places {
                held.offsets.push((corner, place - state.points[corner]));
                state.points[corner] = place;
            }
            let corners = places.iter().map(|place| place.0);
            crossed = self.after(&state.points).unsound_around(corners, crossed);
            if crossed.is_empty() || places.is_empty() && !is_pushing {
                break;
            }
        }
        held
    }

    fn after<'a>(&'a self, points: &'a [DVec2]) -> Shapes<'a> {
        Shapes {
            points,
            ..self.before
        }
    }

    fn trace(&self, cell: usize, points: &[DVec2], moved: &mut Moved) {
        moved.corners.clear();
        let ring = self.before.mesh.ring(cell);
        moved.corners.extend(ring.map(|edge| edge / 3));
        self.before.trace(cell, &mut moved.before);
        self.after(points).trace(cell, &mut moved.after);
    }

    /// Adds the least offsets that part each side of a cell from the corners that have passed through it.
    fn push_apart(&self, moved: &Moved, bodies: &[MovingPoint], pushes: &mut Vec<Push>) {
        let Moved {
            corners,
            before,
            after,
        } = moved;
        let gap = GAP * self.before.cell_size;
        // Raises a weighted sum of corners by `offset`.
        let mut push = |weights: &[(usize, f64)], offset: DVec2| {
            let free = weights
                .iter()
                .filter(|own| !bodies[corners[own.0]].is_fixed);
            let total: f64 = free.clone().map(|own| own.1 * own.1).sum();
            if total > 0.0 && offset.is_finite() {
                // Beside pinned corners, a small weight would make a long lever.
                let offset = offset / total.max(1.0);
                pushes.extend(free.map(|&(at, weight)| (corners[at], offset * weight)));
            }
        };
        for from in 0..corners.len() {
            let to = (from + 1) % corners.len();
            let old_side = before[to] - before[from];
            let side = after[to] - after[from];
            if side.dot(old_side) <= 0.0 {
                // The side has shrunk through nothing.
                push(
                    &[(to, 1.0), (from, -1.0)],
                    old_side.normalize() * gap - side,
                );
                continue;
            }
            for corner in (0..corners.len()).filter(|&at| at != from && at != to) {
                let old_spoke = before[corner] - before[from];
                let spoke = after[corner] - after[from];
                let old_height = old_side.perp_dot(old_spoke);
                let height = side.perp_dot(spoke);
                if height > 0.0 || old_height <= 0.0 {
                    continue;
                }
                let time = old_height / (old_height - height);
                let side_then = old_side.lerp(side, time);
                let share = old_spoke.lerp(spoke, time).dot(side_then) / side_then.length_squared();
                if (-END_SLACK..=1.0 + END_SLACK).contains(&share) {
                    let length = side.length();
                    push(
                        &[(corner, 1.0), (from, share - 1.0), (to, -share)],
                        side.perp() / length * (gap - height / length),
                    );
                }
            }
        }
    }

    /// The corners to take back: the ends of the sides that cross, or all if those are back already.
    fn culprits(&self, moved: &Moved, points: &[DVec2]) -> Vec<usize> {
        let has_moved = |&corner: &usize| points[corner] != self.before.points[corner];
        let ends = crossings(&moved.after)
            .flatten()
            .flat_map(|at| [at, at + 1]);
        let ends = ends.map(|at| moved.corners[at % moved.corners.len()]);
        let mut culprits: Vec<usize> = ends.filter(has_moved).collect();
        if culprits.is_empty() {
            culprits.extend(moved.corners.iter().copied().filter(has_moved));
        }
        culprits
    }
}
