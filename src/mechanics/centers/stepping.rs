//! One step of the centers' motion, by the scene's method.

use serde::{Deserialize, Serialize};

use super::model::Centers;
use crate::config::Method;
use crate::error::{Error, brief};
use crate::stepping::{Descent, Start, Taken, largest, moved, tidy};

/// A step may exceed `dt` by this share, rather than leave a sliver for the next.
const SLIVER: f64 = 1e-6;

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
        let radius = forces.radius(forces.bodies[taken.hardest].kind);
        let leap = velocities[taken.hardest].length() * taken.dt / radius;
        if leap > 1.0 {
            let id = self.ids[taken.hardest];
            let key = if time.method == Method::Srfe {
                "accuracy"
            } else {
                "dt"
            };
            self.warnings.once("leap", || {
                format!(
                    "cell {id} moved {} times its radius in one step: lower `time.{key}`.",
                    brief(leap)
                )
            });
        }
        *points = moved(points, velocities, taken.dt);
        forces.confine(points);
        taken
    }

    /// The error for steps that have become too short to get anywhere.
    pub(super) fn collapse(&mut self, taken: Taken) -> Error {
        self.forces.neighbors.update(&self.points);
        let nearest =
            (!self.points.is_empty()).then(|| self.forces.nearest(&self.points, taken.hardest));
        let culprits = match nearest.flatten() {
            Some(pair) => format!(
                ", for cells {} and {}, {} apart",
                self.ids[taken.hardest],
                self.ids[pair.other],
                brief(pair.distance)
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
