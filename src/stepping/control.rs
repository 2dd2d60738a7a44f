//! The length of the steps of the method `auto`, for any model that moves by Euler's method.
//!
//! A step errs by half its length times the change of the velocity over it. That is known only once
//! the step is over, so it sets the length of the next. No step is taken back: that would cost a
//! second evaluation, and would bias noise toward the draws that were kept.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::Span;

/// The estimate lags by a step, so a step is at most this many times the one before.
const MAX_GROWTH: f64 = 1.5;
/// A step is too long to be stable if it turns the velocities round, with over this share of their size.
const MAX_OVERSHOOT: f64 = 0.5;
/// The step that ends such a swing is at least this share of the step that the accuracy allows.
const LEAST_CALMING_SHARE: f64 = 0.4;
/// Steps are a tenth of the relaxation time, times a whole power of this root of 2. Otherwise their
/// lengths would feed each rounding error back into all points, and a scene would soon give another
/// tissue in other units.
const RUNGS_AN_OCTAVE: f64 = 8.0;
/// A length that is within this share of a rung, or of a whole part of its span, counts as that.
const SLACK: f64 = 1e-9;
/// The accuracy holds for the root mean square over all points. One point may err so many times
/// as much, since in a large tissue some cell is always in the middle of a rearrangement.
const SINGLE_POINT_FACTOR: f64 = 10.0;
/// The same for a point that has turned round, which may go on swinging where a rearrangement would end.
const SWINGING_POINT_FACTOR: f64 = 2.5;
/// A point has turned round if the cosine of its velocity's turn is under minus this.
const REVERSAL: f64 = 0.9;

/// Whether a point that had the velocity `before`, and has `now`, goes nearly the opposite way.
pub fn has_turned_round(before: DVec3, now: DVec3) -> bool {
    let product = before.dot(now);
    let squares = before.length_squared() * now.length_squared();
    product < 0.0 && product * product > REVERSAL.powi(2) * squares
}

/// How the velocities of some points have changed over a step.
#[derive(Clone, Copy, Default)]
pub struct Changes {
    count: f64,
    sum_of_squares: f64,
    /// The greatest squared change of any point, less what one point is allowed.
    worst_square: f64,
    /// The sums of the earlier velocities' squares, and of their products with the later ones.
    earlier_squares: f64,
    products: f64,
}

impl Changes {
    /// Adds a point that had the velocity `before`, and has `now`.
    pub fn add(&mut self, before: DVec3, now: DVec3) {
        let square = before.distance_squared(now);
        self.count += 1.0;
        self.earlier_squares += before.length_squared();
        self.sum_of_squares += square;
        let factor = if has_turned_round(before, now) {
            SWINGING_POINT_FACTOR
        } else {
            SINGLE_POINT_FACTOR
        };
        self.products += before.dot(now);
        self.worst_square = self.worst_square.max(square / (factor * factor));
    }

    /// Makes the size of the changes at least this (L/T).
    pub fn raise_to(&mut self, size: f64) {
        self.worst_square = self.worst_square.max(size * size);
    }

    /// The share of the earlier velocities that is left in the later ones. It is negative if the step
    /// overshot.
    fn persistence(&self) -> f64 {
        self.products / self.earlier_squares.max(f64::MIN_POSITIVE)
    }

    /// The change that the accuracy is held against (L/T).
    fn size(&self) -> f64 {
        let mean_square = self.sum_of_squares / self.count.max(1.0);
        mean_square.max(self.worst_square).sqrt()
    }
}

/// The scales of a scene's errors and steps.
#[derive(Clone, Copy)]
pub struct Scales {
    /// The error that one step may make (L).
    pub accuracy: f64,
    /// The relaxation time (T).
    pub relaxation: f64,
}

/// What the next step's length is estimated from. Both are 0 before the first step.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Control {
    /// The length of the latest step (T).
    dt: f64,
    /// The length that it would have had if nothing had cut it short (T).
    wished_dt: f64,
}

impl Control {
    /// Whether a restored state is one that a run can have reached.
    pub fn is_sound(&self) -> bool {
        (0.0..=2.0 * self.wished_dt).contains(&self.dt)
    }

    /// Chooses the length of the next step, which is within `span` and at most `limit`.
    ///
    /// `changes` are those over the latest step. Before the first step they are from rest.
    pub fn choose(&mut self, changes: &Changes, limit: f64, span: Span, scales: Scales) -> f64 {
        // If the change was a jump, as at a division, a shorter step would have seen all of it too.
        let for_jump = 2.0 * scales.accuracy / changes.size();
        let accurate = if for_jump <= self.dt || self.dt == 0.0 {
            for_jump
        } else {
            (for_jump * self.dt).sqrt().min(MAX_GROWTH * self.wished_dt)
        };
        let left = span.end - span.start;
        self.wished_dt = on_ladder(accurate.min(limit), scales);
        // Near rest, the accuracy alone would let points swing to and fro for ever, and their forces
        // with them. One shorter step ends the swing. It is bounded, and leaves the wish as it is,
        // since a force that jumps turns the velocities round at any step.
        let mut dt = self.wished_dt;
        let persistence = changes.persistence();
        if persistence < -MAX_OVERSHOOT {
            let calming = (self.dt / (1.0 - persistence)).max(LEAST_CALMING_SHARE * dt);
            dt = dt.min(on_ladder(calming, scales));
        }
        // Equal steps to the end of the span leave no sliver before it.
        let steps = (left / dt - SLACK).ceil();
        self.dt = left / steps.max(1.0);
        self.dt
    }
}

/// The longest step of the ladder that is at most `dt`.
fn on_ladder(dt: f64, scales: Scales) -> f64 {
    let tenth = 0.1 * scales.relaxation;
    let rung = RUNGS_AN_OCTAVE * (dt.min(Span::NEVER) / tenth).log2();
    tenth * ((rung + SLACK).floor() / RUNGS_AN_OCTAVE).exp2()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Follows dx/dt = −x from 1 to the time 3. Returns the greatest error, and the steps.
    fn follow_decay(accuracy: f64) -> (f64, u32) {
        let mut control = Control::default();
        let mut span = Span {
            start: 0.0,
            end: 3.0,
        };
        let scales = Scales {
            accuracy,
            relaxation: 1.0,
        };
        let mut x = 1.0_f64;
        let mut before = 0.0;
        let mut worst: f64 = 0.0;
        let mut steps = 0;
        while span.start < span.end - 1e-9 {
            let mut changes = Changes::default();
            changes.add(DVec3::X * -before, DVec3::X * -x);
            let dt = control.choose(&changes, f64::MAX, span, scales);
            before = x;
            x -= x * dt;
            span.start += dt;
            worst = worst.max((x - (-span.start).exp()).abs());
            steps += 1;
        }
        assert!((span.start - span.end).abs() < 1e-9);
        (worst, steps)
    }

    #[test]
    fn a_hundredth_of_the_accuracy_takes_ten_times_the_steps_for_a_tenth_of_the_error() {
        let (coarse_error, coarse_steps) = follow_decay(1e-4);
        let (fine_error, fine_steps) = follow_decay(1e-6);
        assert!(coarse_error < 4e-3, "{coarse_error}");
        assert!((8.0..12.0).contains(&(coarse_error / fine_error)));
        assert!((8.0..12.0).contains(&(f64::from(fine_steps) / f64::from(coarse_steps))));
    }

    /// Follows a point with this velocity from 1 to the time 100. Returns its end, and the steps.
    fn settle(velocity: impl Fn(f64) -> f64) -> (f64, u32) {
        let scales = Scales {
            accuracy: 0.005,
            relaxation: 1.0,
        };
        let mut control = Control::default();
        let mut start = 0.0;
        let mut x = 1.0;
        let mut before = 0.0;
        let mut steps = 0;
        while start < 100.0 - 1e-9 && steps < 1_000_000 {
            let mut changes = Changes::default();
            changes.add(DVec3::X * before, DVec3::X * velocity(x));
            let dt = control.choose(&changes, 0.1, Span { start, end: 100.0 }, scales);
            before = velocity(x);
            x += before * dt;
            start += dt;
            steps += 1;
        }
        (x, steps)
    }

    #[test]
    fn a_spring_that_is_too_stiff_for_the_longest_step_comes_to_rest() {
        let (end, _) = settle(|x| -30.0 * x);
        assert!(end.abs() < 1e-9, "{end}");
    }

    #[test]
    fn a_force_that_jumps_does_not_make_the_steps_collapse() {
        let (end, steps) = settle(|x| -x.signum());
        assert!(end.abs() < 0.02 && steps < 100_000, "{end}, {steps}");
    }

    #[test]
    fn one_fast_point_among_many_at_rest_is_followed() {
        let mut changes = Changes::default();
        changes.add(DVec3::ZERO, DVec3::X);
        for _ in 0..100_000 {
            changes.add(DVec3::ZERO, DVec3::ZERO);
        }
        assert!((changes.size() - 1.0 / SINGLE_POINT_FACTOR).abs() < 1e-12);
    }
}
