//! One step of the centers' motion, by the scene's method.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::model::Centers;
use crate::config::Method;
use crate::error::{Error, brief};
use crate::parallel;
use crate::random::Noise;
use crate::stepping::{Descent, Start, Step, Taken, largest, moved, tidy, turned};

/// A step may exceed `dt` by this share, rather than leave a sliver for the next.
const SLIVER: f64 = 1e-6;
/// A cell oscillates once it has turned back in so many steps in a row.
const MIN_REVERSALS: u32 = 8;
/// A fixed step may swing a cell by this share of its radius.
const HARMLESS_SWING: f64 = 0.01;
/// The same for `srfe`, which jitters by design: by 1% of the radius, at the default accuracy.
const HARMLESS_JITTER: f64 = 0.1;

/// An adaptive step lets a cell drive itself, or be shaken, by at most this share of its radius. Nothing else would keep
/// a free cell from leaping into another.
const MAX_OWN_MOVE: f64 = 0.2;
/// The same for the variance of the angle by which a heading turns.
const MAX_TURN: f64 = 0.05;

/// Follows one cell for as long as it turns back in every step.
#[derive(Default)]
pub(super) struct Swings {
    slot: usize,
    /// The cell's id, which tells whether the slot is still its own.
    id: u32,
    /// Its velocity in the step before.
    velocity: DVec3,
    reversals: u32,
}

impl Swings {
    /// Takes in a step's velocities, and returns the slot of a cell that oscillates. If the cell that
    /// it follows does not, it turns to the slot `hardest`.
    fn follow(&mut self, ids: &[u32], velocities: &[DVec3], hardest: usize) -> Option<usize> {
        let has_reversed =
            ids.get(self.slot) == Some(&self.id) && velocities[self.slot].dot(self.velocity) < 0.0;
        let oscillating =
            (has_reversed && self.reversals + 1 == MIN_REVERSALS).then_some(self.slot);
        // A cell that has been reported makes way too, since another may swing further.
        if has_reversed && oscillating.is_none() {
            self.reversals += 1;
        } else {
            self.slot = hardest;
            self.reversals = 0;
        }
        self.id = ids[self.slot];
        self.velocity = velocities[self.slot];
        oscillating
    }
}

/// Keeps the time through steps of the full `dt`. It multiplies, since a sum of many steps would
/// drift until it needed another.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Clock {
    /// The end of the latest step of another length.
    origin: f64,
    /// The steps since then.
    full_steps: u64,
    /// Whether the run writes `steps.csv`.
    pub(super) lists_steps: bool,
}

impl Clock {
    /// A clock that counts steps from the time `origin`.
    pub(super) fn new(origin: f64, lists_steps: bool) -> Self {
        Self {
            origin,
            full_steps: 0,
            lists_steps,
        }
    }

    /// The time after one more step of `dt`.
    pub(super) fn tick(&mut self, dt: f64) -> f64 {
        self.full_steps = self.full_steps.saturating_add(1);
        tidy(self.origin + self.full_steps as f64 * dt)
    }
}

impl Centers {
    /// Moves the centers for a step that lasts `most`, or as much less as the method asks.
    pub(super) fn integrate(&mut self, most: f64) -> Taken {
        let most = most.min(self.longest_own_move());
        let Self {
            settings,
            forces,
            points,
            velocities,
            ..
        } = self;
        let time = &settings.time;
        let most = if most < time.dt * (1.0 + SLIVER) {
            most
        } else {
            time.dt
        };
        if points.is_empty() {
            return Taken {
                dt: most,
                ..Taken::default()
            };
        }
        let start = Start {
            velocities,
            accuracy: time.accuracy,
            most,
        };
        let taken = match time.method {
            Method::Srfes => return start.srfes(forces, points),
            Method::Mrfe => return start.mrfe(forces, points, time.substeps),
            Method::Srbe => return start.srbe(forces, points),
            Method::Srfe => start.srfe(forces, points),
            _ => Taken {
                dt: most,
                hardest: largest(velocities).1,
                ..Taken::default()
            },
        };
        self.watch(taken);
        self.points = moved(&self.points, &self.velocities, taken.dt);
        self.forces.confine(&mut self.points);
        taken
    }

    /// The longest adaptive step that follows what the cells do of their own accord.
    fn longest_own_move(&self) -> f64 {
        if !self.has_motility || !self.settings.time.method.is_adaptive() {
            return f64::INFINITY;
        }
        let of_cell = |(slot, cell): (usize, &Cell)| {
            let radius = self.forces.radius(slot);
            let reach = MAX_OWN_MOVE * radius;
            let mut longest = reach / cell.drive().length();
            if cell.diffusion > 0.0 {
                // Steps at the limit of stability would shake a cell far more than its noise does.
                longest = longest
                    .min(reach * reach / (2.0 * cell.diffusion))
                    .min(self.settings.noise_dt);
            }
            if cell.speed != 0.0 && cell.rotational_diffusion > 0.0 {
                longest = longest.min(MAX_TURN / (2.0 * cell.rotational_diffusion));
            }
            longest
        };
        let moving = self
            .own
            .iter()
            .enumerate()
            .filter(|(_, cell)| !cell.is_fixed);
        moving.map(of_cell).fold(f64::INFINITY, f64::min)
    }

    /// Shakes and turns the cells, after a step that lasted `dt`.
    pub(super) fn add_noise(&mut self, step: Step, dt: f64) {
        if !self.has_motility {
            return;
        }
        let dimension = self.settings.domain.dimension;
        let [shaking, turning] =
            ["diffusion", "rotation"].map(|purpose| Noise::new(step.seed, step.number, purpose));
        parallel::update_both(&mut self.own, &mut self.points, |slot, cell, point| {
            let id = self.ids[slot];
            if cell.diffusion > 0.0 && !cell.is_fixed {
                *point +=
                    shaking.of(id).normal_vector(dimension) * (2.0 * cell.diffusion * dt).sqrt();
            }
            if cell.rotational_diffusion > 0.0 && cell.heading != DVec3::ZERO {
                let noise = turning.of(id).normal_vector(dimension);
                cell.heading = turned(cell.heading, noise, cell.rotational_diffusion, dt);
            }
        });
        self.forces.confine(&mut self.points);
    }

    /// Warns of a forward step that is too long: one in which a cell leaps, or swings to and fro.
    fn watch(&mut self, taken: Taken) {
        let is_adaptive = self.settings.time.method == Method::Srfe;
        let key = if is_adaptive { "accuracy" } else { "dt" };
        let move_in_radii =
            |slot: usize| self.velocities[slot].length() * taken.dt / self.forces.radius(slot);
        let leap = move_in_radii(taken.hardest);
        if leap > 1.0 {
            let id = self.ids[taken.hardest];
            self.warnings.once("leap", || {
                format!(
                    "cell {id} moved {} times its radius in one step: lower `time.{key}`.",
                    brief(leap)
                )
            });
        }

        let Some(slot) = self
            .swings
            .follow(&self.ids, &self.velocities, taken.hardest)
        else {
            return;
        };
        let swing = move_in_radii(slot);
        let harmless = if is_adaptive {
            HARMLESS_JITTER
        } else {
            HARMLESS_SWING
        };
        if swing <= harmless {
            return;
        }
        self.warnings.once("swing", || {
            let fix = if is_adaptive {
                "lower `time.accuracy`, or set `time.method` to \"srfes\"".into()
            } else {
                // This pass is no part of the step, and must not count as its work.
                let evaluations = self.forces.evaluations;
                let stable_dt = 1.0 / self.forces.stiffness(&self.points);
                self.forces.evaluations = evaluations;
                format!(
                    "lower `time.dt` to {}, or lower `stiffness`",
                    brief(stable_dt)
                )
            };
            format!(
                "at time {}, cell {} swings to and fro by {} of its radius in every step: {fix}.",
                brief(self.now),
                self.ids[slot],
                brief(swing)
            )
        });
    }

    /// The error for steps that have become too short to get anywhere.
    pub(super) fn collapse(&mut self, taken: Taken) -> Error {
        self.forces.neighbors.update(&self.points);
        let nearest =
            (!self.points.is_empty()).then(|| self.forces.nearest(&self.points, taken.hardest));
        let culprits = match nearest.flatten() {
            Some((other, distance, _)) => format!(
                ", for cells {} and {}, {} apart",
                self.ids[taken.hardest],
                self.ids[other],
                brief(distance)
            ),
            None => String::new(),
        };
        Error::Simulation(format!(
            "at time {}, the step has collapsed to {}{culprits}: raise `time.accuracy`, soften the force, or move them apart",
            brief(self.now),
            brief(taken.dt)
        ))
    }
}
