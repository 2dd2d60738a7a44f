//! Time steps for any model that gives a velocity.

mod adaptive;
mod control;
mod implicit;
mod pace;

use glam::{DQuat, DVec3};

pub use self::adaptive::{Descent, Flow, Start, Taken, accurate_dt, largest, moved};
pub use self::control::{Changes, Control, Scales, has_turned_round};
pub use self::pace::{Evaluations, Pace};
use crate::random::Stream;

/// One step of a run.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The run's seed.
    pub seed: u64,
    /// The step's number, from 1. The streams of step 0 are those that set the scene up.
    pub number: u64,
    /// The step's length, or the most that it may be.
    pub dt: f64,
    /// The times that the step may lie between, if steps differ in length. The model then chooses
    /// its length.
    pub span: Option<Span>,
}

/// An interval of simulated time.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The time at which it begins.
    pub start: f64,
    /// The time at which it ends.
    pub end: f64,
}

impl Span {
    /// The end of a run that counts its steps instead.
    pub const NEVER: f64 = 1e30;

    /// This span, with another end.
    pub fn until(self, end: f64) -> Self {
        Self { end, ..self }
    }
}

/// Rounds to 15 digits, so that step 300 of 0.001 is 0.3.
pub fn tidy(number: f64) -> f64 {
    crate::error::significant(number, 15)
}

/// A unit vector after a time `dt` of rotational diffusion. `noise` is standard normal along the axes of space.
pub fn turned(axis: DVec3, noise: DVec3, rotational_diffusion: f64, dt: f64) -> DVec3 {
    let turn = axis.cross(noise) * (2.0 * rotational_diffusion * dt).sqrt();
    (DQuat::from_scaled_axis(turn) * axis).normalize()
}

impl Step {
    /// The time at the step's end.
    pub fn time(&self) -> f64 {
        self.span().end
    }

    /// The same as files and formulas have it, in which step 3 of 0.1 ends at 0.3.
    pub fn exact_time(&self) -> f64 {
        self.span.map_or_else(|| tidy(self.time()), |span| span.end)
    }

    /// The times at the step's start and end.
    pub fn span(&self) -> Span {
        self.span.unwrap_or(Span {
            start: (self.number as f64 - 1.0) * self.dt,
            end: self.number as f64 * self.dt,
        })
    }

    /// This step, with these times at its start and end.
    pub fn between(self, start: f64, end: f64) -> Self {
        Self {
            dt: end - start,
            span: Some(Span { start, end }),
            ..self
        }
    }

    /// A cell's random numbers for one purpose in this step.
    pub fn stream(&self, purpose: &str, id: u32) -> Stream {
        Stream::new(self.seed, self.number, purpose, id)
    }

    /// Whether an event of a Poisson process with this rate falls in the step.
    pub fn happens(&self, purpose: &str, id: u32, rate: f64) -> bool {
        rate > 0.0 && self.stream(purpose, id).uniform() < -(-rate * self.dt).exp_m1()
    }

    /// The Euler-Maruyama displacement of dx = velocity dt + √(2 diffusion) dB.
    pub fn displacement(
        &self,
        id: u32,
        velocity: DVec3,
        diffusion: f64,
        dimension: usize,
    ) -> DVec3 {
        let drift = velocity * self.dt;
        if diffusion == 0.0 {
            return drift;
        }
        drift
            + self.stream("diffusion", id).normal_vector(dimension)
                * (2.0 * diffusion * self.dt).sqrt()
    }

    /// The same, with the mean of this step's noise and the next one's (Leimkuhler and Matthews,
    /// 2013). A point on a spring then has its true variance at any stable step, where
    /// Euler-Maruyama's grows without bound toward the limit. Free points spread as fast.
    pub fn averaged_displacement(
        &self,
        id: u32,
        velocity: DVec3,
        diffusion: f64,
        dimension: usize,
    ) -> DVec3 {
        let next = Self {
            number: self.number + 1,
            ..*self
        };
        let [own, next] =
            [self, &next].map(|step| step.displacement(id, velocity, diffusion, dimension));
        own.midpoint(next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn averaged_noise_gives_a_spring_its_variance_near_the_limit_of_stability() {
        let mut x = DVec3::ZERO;
        let mut squares = 0.0;
        let steps = 40_000;
        for number in 1..=steps {
            let step = Step {
                seed: 1,
                number,
                dt: 1.8,
                span: None,
            };
            x += step.averaged_displacement(1, -x, 0.3, 3);
            squares += x.length_squared();
        }
        let variance = squares / (3.0 * steps as f64);
        assert!((variance / 0.3 - 1.0).abs() < 0.02, "{variance}");
    }

    #[test]
    fn free_particles_drift_and_spread_as_theory_says() {
        let velocity = DVec3::new(1.0, -2.0, 0.5);
        let diffusion = 0.3;
        let dt = 0.02;
        let steps = 50;
        let particles = 4000;
        let path = |id| {
            (1..=steps)
                .map(|number| {
                    Step {
                        seed: 1,
                        number,
                        dt,
                        span: None,
                    }
                    .displacement(id, velocity, diffusion, 3)
                })
                .sum()
        };
        let ends: Vec<DVec3> = (0..particles).map(path).collect();
        let mean = ends.iter().sum::<DVec3>() / f64::from(particles);
        let spread = ends
            .iter()
            .map(|end| end.distance_squared(mean))
            .sum::<f64>()
            / f64::from(particles);
        assert!(mean.distance(velocity) < 0.05, "{mean}");
        assert!((spread / (6.0 * diffusion) - 1.0).abs() < 0.04, "{spread}");
    }
}
