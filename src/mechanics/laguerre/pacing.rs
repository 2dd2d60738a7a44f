//! The adaptive steps of `srfe`, for scenes without noise.
//!
//! Volumes are held only to a tolerance, so velocities are grainy, and the method's short probe would
//! see only the grain. The step before serves as the probe instead, which takes no tessellation.
//! Grain of size δ then holds steps near 2ε / δ, and cannot drive them to nothing.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::settings::Settings;
use crate::config::{Method, Section, keys};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::stepping::{Evaluations, Pace, Span, Step, Taken, accurate_dt, largest, moved};

/// The estimate lags by a step, so a step is at most this many times the one before.
const MAX_GROWTH: f64 = 2.0;
/// The furthest that a seed moves in one step, in its cell's radii.
const MAX_MOVE: f64 = 0.25;

/// The state of the adaptive steps.
#[derive(Default)]
pub struct Pacing {
    /// The latest step, or `None` before the first.
    pub before: Option<StepBefore>,
    /// The record of the steps, for `steps.csv`.
    pub pace: Pace,
}

/// What the next step's length is estimated from.
#[derive(Serialize, Deserialize)]
pub struct StepBefore {
    /// The cells' velocities at the start of the step (L/T).
    pub velocities: Vec<DVec3>,
    /// The length of the step (T).
    dt: f64,
    /// The length that the step would have had if no frame had cut it short (T).
    wished_dt: f64,
}

/// Refuses adaptive steps for cells that have noise, or that fuse.
pub fn check(root: &mut Section, settings: &Settings, cells: &[Cell]) -> Result<(), Diagnostic> {
    let is_smooth = |cell: &Cell| {
        cell.diffusion + cell.rotational_diffusion + settings.rules_of(cell).fusion_rate == 0.0
    };
    if settings.time.method == Method::Srfe && !cells.iter().all(is_smooth) {
        let error = root
            .place_of(&keys::TIME)
            .error("`srfe` is for cells that have no noise, and do not grow, come or go");
        return Err(error.help(
            "remove the diffusions and any `fusion_rate`, or set `time.method` to \"euler\"",
        ));
    }
    Ok(())
}

impl Pacing {
    /// Chooses the length of the next step within the span of `step`, records it, and returns that
    /// step.
    pub fn choose(
        &mut self,
        step: Step,
        cells: &[Cell],
        velocities: &[DVec3],
        settings: &Settings,
    ) -> Result<Step> {
        let Span { start, end } = step.span();
        let accuracy = settings.time.accuracy;
        let rates = cells
            .iter()
            .zip(velocities)
            .map(|(cell, velocity)| velocity.length() / cell.radius);
        let wish = match &self.before {
            None => {
                let (top_speed, _) = largest(velocities);
                accuracy / top_speed
            }
            Some(StepBefore {
                velocities: before,
                dt,
                wished_dt,
            }) => {
                let changes = moved(velocities, before, -1.0);
                let (largest_change, _) = largest(&changes);
                accurate_dt(accuracy, largest_change / dt).min(MAX_GROWTH * wished_dt)
            }
        };
        let wish = wish.min(MAX_MOVE / rates.fold(0.0, f64::max)).min(step.dt);
        let taken = Taken {
            dt: wish.min(end - start),
            ..Taken::default()
        };
        self.before = Some(StepBefore {
            velocities: velocities.to_vec(),
            dt: taken.dt,
            wished_dt: wish,
        });
        let collapse = || {
            format!(
                "at time {}, the step has collapsed to {}: raise `time.accuracy`",
                brief(start),
                brief(wish)
            )
        };
        let evaluations = Evaluations {
            forces: 1.0,
            jacobians: 0.0,
        };
        let end = self.pace.record(step, taken, evaluations);
        Ok(step.between(start, end.ok_or_else(|| Error::Simulation(collapse()))?))
    }
}
