//! Steps that choose their length: those of `auto`, and those of `srfe` for scenes without noise.
//!
//! Volumes are held only to a tolerance, so velocities are grainy, and the short probe of `srfe`
//! would see only the grain. The step before serves as the probe instead, which takes no tessellation.
//! Grain of size δ then holds steps near 2ε / δ, and cannot drive them to nothing.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::forces::Forces;
use super::settings::Settings;
use super::{stability, stabilizing};
use crate::cells::{Catalog, CellKind};
use crate::config::{Method, Section, keys};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::stepping::{
    Changes, Control, Evaluations, Pace, Span, Step, Taken, accurate_dt, largest, moved,
};

/// The estimate lags by a step, so a step is at most this many times the one before.
const MAX_GROWTH: f64 = 2.0;
/// The furthest that a seed moves in one step, in its cell's radii.
const MAX_MOVE: f64 = 0.25;
/// The same with the pull of its region, which `auto` leaves out of that.
const MAX_LEAP: f64 = 0.9;
/// The most that a step times the rate of centering may be. Euler's method is stable up to 2.
const STABLE_SHARE: f64 = 1.8;
/// The greatest chance that two cells that touch fuse in one step.
const MAX_FUSION_CHANCE: f64 = 0.02;

/// The state of the adaptive steps.
#[derive(Default)]
pub struct Pacing {
    /// The latest step, or `None` before the first.
    pub before: Option<StepBefore>,
    /// What `auto` knows of the latest step.
    pub auto: Auto,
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

/// What `auto` knows of the latest step.
#[derive(Default, Serialize, Deserialize)]
pub struct Auto {
    control: Control,
    /// By rising id: the part of each cell's velocity that errors are estimated from (L/T).
    watched: Vec<(u32, DVec3)>,
    /// The root mean square of the seeds' whole velocities (L/T).
    speed: f64,
}

impl Auto {
    /// Whether a restored state is one that a run can have reached.
    pub fn is_sound(&self) -> bool {
        let is_finite = |(_, velocity): &(u32, DVec3)| velocity.is_finite();
        self.control.is_sound() && self.speed.is_finite() && self.watched.iter().all(is_finite)
    }

    /// The length of the next step of cells that have these velocities.
    ///
    /// Without surface forces, the velocity that a seed has from its region is not watched cell by
    /// cell. It is stable under a known limit, and its errors fade within a step or two, so only
    /// its size in the whole tissue needs following.
    fn choose(&mut self, step: Step, forces: &Forces, velocities: &[DVec3]) -> f64 {
        let settings = forces.settings;
        let domain = &settings.grid.domain;
        let is_first = self.watched.is_empty();
        let mut before = std::mem::take(&mut self.watched).into_iter().peekable();
        let mut changes = Changes::default();
        let mut limit = step.dt;
        let mut squares = 0.0;
        for (row, (cell, &velocity)) in forces.cells.iter().zip(velocities).enumerate() {
            let rules = settings.rules_of(cell);
            limit = limit.min(MAX_FUSION_CHANCE / rules.fusion_rate);
            let mut watched = velocity;
            let mut own_speed = cell.speed.abs();
            if !rules.motion.is_fixed {
                if settings.tensions.is_none() {
                    watched -= forces.of_shape(row);
                    own_speed = watched.length();
                }
                let rate =
                    stability::centering_rate(cell, forces.costs.lone[row].stiffness, domain);
                let longest = (STABLE_SHARE * stabilizing::stretch(cell, settings) / rate)
                    .min(stabilizing::dt_of_flow(cell))
                    .min(stability::dt_of_motion(cell, own_speed))
                    .min(MAX_MOVE * cell.radius / watched.length());
                let leap = MAX_LEAP * cell.radius;
                limit = limit.min(match stabilizing::applies_to(cell, settings) {
                    true => {
                        let parts = [watched, velocity - watched];
                        stabilizing::dt_of_leap(parts, cell.mean_pull, rate, leap, longest)
                    }
                    false => longest.min(leap / velocity.length()),
                });
            }
            while before.next_if(|(id, _)| *id < cell.id).is_some() {}
            match before.next_if(|(id, _)| *id == cell.id) {
                Some((_, last)) => changes.add(last, watched),
                None if is_first => changes.add(DVec3::ZERO, watched),
                None => {}
            }
            self.watched.push((cell.id, watched));
            squares += match stabilizing::applies_to(cell, settings) {
                true => (watched + cell.mean_pull).length_squared(),
                false => velocity.length_squared(),
            };
        }
        let speed = (squares / velocities.len().max(1) as f64).sqrt();
        let of_tissue = (speed - std::mem::replace(&mut self.speed, speed)).abs();
        changes.raise_to(of_tissue);
        self.control
            .choose(&changes, limit, step.span(), settings.time.scales())
    }
}

/// Refuses `srfe` for cells that have noise or that fuse, and stabilized steps for surface forces.
pub fn check(
    root: &mut Section,
    settings: &Settings,
    cells: &[Cell],
    catalog: &Catalog,
) -> Result<(), Diagnostic> {
    if settings.solver.is_stabilized && settings.tensions.is_some() {
        let error = root
            .place_of(&super::keys::SOLVER)
            .error("stabilized steps are for cells without surface forces");
        return Err(error.help("remove `solver.stabilized`, or the tensions and `wall_pressure`"));
    }
    let is_smooth = |cell: &Cell| {
        cell.diffusion + cell.rotational_diffusion + settings.rules_of(cell).fusion_rate == 0.0
    };
    let may_get_noise = |kind: &CellKind| {
        kind.varies(keys::DIFFUSION.name) || kind.varies(keys::ROTATIONAL_DIFFUSION.name)
    };
    if settings.time.method == Method::Srfe
        && (!cells.iter().all(is_smooth) || catalog.kinds.iter().any(may_get_noise))
    {
        let error = root
            .place_of(&keys::TIME)
            .error("`srfe` is for cells that have no noise, and do not grow, come or go");
        return Err(error.help(
            "remove the diffusions and any `fusion_rate`, or set `time.method` to \"auto\"",
        ));
    }
    Ok(())
}

impl Pacing {
    /// Chooses the length of the next step within the span of `step`, records it, and returns that
    /// step.
    pub fn choose(&mut self, step: Step, forces: &Forces, velocities: &[DVec3]) -> Result<Step> {
        let start = step.span().start;
        let dt = match forces.settings.time.method {
            Method::Auto => self.auto.choose(step, forces, velocities),
            _ => self.srfe(step, forces, velocities),
        };
        let collapse = || {
            format!(
                "at time {}, the step has collapsed to {}: raise `time.accuracy`",
                brief(start),
                brief(dt)
            )
        };
        let taken = Taken {
            dt,
            ..Taken::default()
        };
        let evaluations = Evaluations {
            forces: 1.0,
            jacobians: 0.0,
        };
        let end = self.pace.record(step, taken, evaluations);
        Ok(step.between(start, end.ok_or_else(|| Error::Simulation(collapse()))?))
    }

    /// The length of the next step of `srfe`.
    fn srfe(&mut self, step: Step, forces: &Forces, velocities: &[DVec3]) -> f64 {
        let Forces {
            settings, cells, ..
        } = *forces;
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
        let dt = wish.min(end - start);
        self.before = Some(StepBefore {
            velocities: velocities.to_vec(),
            dt,
            wished_dt: wish,
        });
        dt
    }
}
