//! The adaptive steps of `srfe`, for scenes without noise.
//!
//! Whole voxels change hands, so velocities are grainy, and the method's short probe would see only the grain. The step
//! before serves as the probe instead, which takes no tessellation. Grain of size δ then holds steps near 2ε / δ, and
//! cannot drive them to nothing.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::setup::Settings;
use crate::config::{Method, Section, keys};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::stepping::{Evaluations, Pace, Span, Step, Taken, accurate_dt, largest, moved};

/// The estimate lags by a step, so a step is at most this many times the one before.
const MAX_GROWTH: f64 = 2.0;
/// In radii.
const MAX_MOVE: f64 = 0.25;

#[derive(Default, Serialize, Deserialize)]
pub struct Pacing {
    /// Of the step before: its velocities, its length, and the length that it would have had but for a frame.
    before: Option<(Vec<DVec3>, f64, f64)>,
    pub pace: Pace,
}

pub fn check(root: &mut Section, settings: &Settings, cells: &[Cell]) -> Result<(), Diagnostic> {
    let is_smooth = |cell: &Cell| {
        let rules = settings.rules_of(cell);
        cell.diffusion + cell.rotational_diffusion == 0.0
            && rules.life.is_quiet(cell)
            && rules.transitions.is_empty()
    };
    if settings.time.method == Method::Srfe
        && !(cells.iter().all(is_smooth) && settings.sources.is_empty())
    {
        let error = root
            .place_of(&keys::TIME)
            .error("`srfe` is for cells that have no noise, and do not grow, come or go");
        return Err(error.help(
            "remove the diffusions, rates, sources and sinks, or set `time.method` to \"euler\"",
        ));
    }
    Ok(())
}

impl Pacing {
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
            None => accuracy / largest(velocities).0,
            Some((before, dt, wish)) => {
                accurate_dt(accuracy, largest(&moved(velocities, before, -1.0)).0 / dt)
                    .min(MAX_GROWTH * wish)
            }
        };
        let wish = wish.min(MAX_MOVE / rates.fold(0.0, f64::max)).min(step.dt);
        let taken = Taken {
            dt: wish.min(end - start),
            ..Taken::default()
        };
        self.before = Some((velocities.to_vec(), taken.dt, wish));
        let collapse = || {
            format!(
                "at time {}, the step has collapsed to {}: raise `time.accuracy`",
                brief(start),
                brief(wish)
            )
        };
        let end = self.pace.record(
            step,
            taken,
            Evaluations {
                forces: 1.0,
                jacobians: 0.0,
            },
        );
        Ok(step.between(start, end.ok_or_else(|| Error::Simulation(collapse()))?))
    }
}
