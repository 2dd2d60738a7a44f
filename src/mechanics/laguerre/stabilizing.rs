//! Keeps steps stable that are longer than a seed takes to reach its centroid.
//!
//! `mobility` and `centering` give a seed a velocity F, which settles at a rate of at most r. Euler's
//! step swings once L = r dt is over 2. A stabilized step moves the seed at u + β (F − u), where the
//! mean velocity u gains γ (F − u) at each step. With γ = 1/L and β = γ (2 − γ), the fastest motion
//! comes to rest in two steps, and at L = 1 this is Euler's step.
//!
//! A steady flow has u = F, so its pressures are those of short steps. A lower mobility would be as
//! stable, but would raise them. What is lost is the course of motions that take under L steps.

use glam::DVec3;

use super::cell::Cell;
use super::settings::Settings;

/// Chosen steps are at most so many times as long as without `solver.stabilized`. The error grows
/// with the square of this. At 5, a growing tissue has a tenth too much free surface.
const MAX_STRETCH: f64 = 3.0;
/// The furthest that its mean velocity moves a seed in one chosen step, in its cell's radii.
const MAX_STRIDE: f64 = 0.6;

/// Whether a cell's steps are stabilized. Those of a cell with noise are not, since it would then
/// fluctuate too widely.
pub fn applies_to(cell: &Cell, settings: &Settings) -> bool {
    settings.solver.is_stabilized && cell.diffusion == 0.0
}

/// How many times as long as Euler's a cell's steps may be.
pub fn stretch(cell: &Cell, settings: &Settings) -> f64 {
    if applies_to(cell, settings) {
        MAX_STRETCH
    } else {
        1.0
    }
}

/// The longest step in which the flow of the tissue does not carry a cell too far.
pub fn dt_of_flow(cell: &Cell) -> f64 {
    MAX_STRIDE * cell.radius / cell.mean_pull.length()
}

/// A step of at most `longest` that moves a seed no further than `leap`. The seed has a velocity of its
/// `own` besides the `pull`, which settles at this `rate`.
pub fn dt_of_leap([own, pull]: [DVec3; 2], mean: DVec3, rate: f64, leap: f64, longest: f64) -> f64 {
    const SHORTENING: f64 = 0.9;

    let distance = |dt: f64| (own + velocity(pull, &mut { mean }, rate * dt)).length() * dt;
    let mut dt = longest;
    while dt.is_finite() && distance(dt) > leap {
        dt *= SHORTENING;
    }
    dt
}

/// The velocity with which a seed moves in place of `pull`, in a step whose L is `stiffness`. It
/// brings the seed's `mean` velocity up to date.
pub fn velocity(pull: DVec3, mean: &mut DVec3, stiffness: f64) -> DVec3 {
    let gain = stiffness.max(1.0).recip();
    let excess = pull - *mean;
    let velocity = *mean + excess * (gain * (2.0 - gain));
    *mean += excess * gain;
    velocity
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How far a seed is behind a centroid that moves at a speed of 1, after so many steps of 1. It is
    /// pulled at the rate `rate`, and the steps are stabilized for `stiffness`.
    fn lag(rate: f64, stiffness: f64, steps: u32) -> f64 {
        let mut lag = 0.0;
        let mut mean = DVec3::ZERO;
        for _ in 0..steps {
            lag += 1.0 - velocity(DVec3::X * rate * lag, &mut mean, stiffness).x;
        }
        lag
    }

    #[test]
    fn a_seed_settles_at_its_true_lag_however_long_the_steps_are() {
        for stiffness in [0.5, 1.0, 3.0, 8.0, 30.0] {
            for share in [0.05, 0.5, 1.0, 1.3] {
                let rate = share * stiffness;
                let error = lag(rate, stiffness, 2000) * rate - 1.0;
                assert!(error.abs() < 1e-9, "{stiffness}, {share}: {error}");
            }
        }
    }

    #[test]
    fn a_step_is_shortened_until_a_sudden_pull_makes_no_leap() {
        let dt = |pull: f64| dt_of_leap([DVec3::ZERO, DVec3::X * pull], DVec3::ZERO, 1.0, 1.0, 5.0);
        // From rest, a step of dt ≥ 1 moves the seed by pull · (2 − 1/dt).
        assert_eq!(dt(0.5), 5.0);
        assert!((1.8..=2.0).contains(&dt(1.0 / 1.5)));
        assert!((0.225..=0.25).contains(&dt(4.0)));
    }

    #[test]
    fn the_fastest_motion_ends_in_two_steps() {
        assert!((lag(8.0, 8.0, 2) * 8.0 - 1.0).abs() < 1e-12);
    }
}
