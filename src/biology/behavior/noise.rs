//! State variables with white noise: half a step of the rates, a kick, and the other half (Strang's splitting).
//!
//! Each cell's steps are short beside the time in which its noisy variables relax, so their variance does not depend on
//! the time between two updates.

use std::array::from_fn;

use super::rosenbrock::{Cause, Failure, Solver};
use crate::config::Range;
use crate::expression::{LANES, Lanes};
use crate::random::Noise;

/// A step times the rate of relaxation. A variance is then too small by a sixth of the square of this, or 0.4%.
const RELAXATION_SHARE: f64 = 0.15;
/// The variance that one kick may add to the factor of the noise, relative to its square.
const FACTOR_VARIANCE: f64 = 0.01;
/// A factor such as a root is steep without bound near 0. It asks for no more than so many steps.
const MAX_STEPS_FOR_FACTORS: f64 = 1000.0;
/// The most steps in one call.
const MAX_STEPS: usize = 1_000_000;
/// The relative error of a half step. The kicks make a smaller one pointless.
const TOLERANCE: f64 = 1e-4;

/// The draws of a group of cells.
pub(super) struct Kicks<'a> {
    /// For each noisy variable.
    pub(super) noises: &'a [Noise],
    pub(super) ids: [u32; LANES],
}

impl Solver<'_> {
    /// Takes each lane from the time 0 through `duration`. `origin` is the simulated time at the start.
    pub(super) fn solve_with_noise(
        &mut self,
        state: &mut [Lanes],
        held: &[Lanes],
        [origin, duration]: [f64; 2],
        kicks: &Kicks,
    ) -> Result<(), Failure> {
        let noisy = &self.system.noisy;
        let mut streams: Vec<_> = kicks
            .noises
            .iter()
            .map(|noise| kicks.ids.map(|id| noise.of(id)))
            .collect();
        let mut factors = vec![[0.0; LANES]; 2 * noisy.len()];
        let mut time = [0.0; LANES];
        for steps in 0.. {
            let Some(lane) = time.iter().position(|&time| time < duration) else {
                break;
            };
            let failure = |lane: usize, variable: usize, cause: Cause| Failure {
                lane,
                variable,
                time: time[lane],
                cause,
            };
            if steps == MAX_STEPS {
                return Err(failure(lane, noisy[0], Cause::TooManySteps));
            }
            let step = self.longest_steps(state, held, &time, duration, &mut factors);
            let end: Lanes = from_fn(|lane| {
                if step[lane] < duration - time[lane] {
                    time[lane] + step[lane]
                } else {
                    duration
                }
            });
            let middle: Lanes = from_fn(|lane| time[lane].midpoint(end[lane]));
            self.solve(state, held, [time, middle], TOLERANCE, origin)?;
            self.noise(state, held, &middle, &mut factors);
            for ((&variable, streams), factors) in
                noisy.iter().zip(&mut streams).zip(factors.chunks(2))
            {
                for lane in (0..LANES).filter(|&lane| time[lane] < duration) {
                    let value = &mut state[variable][lane];
                    *value +=
                        factors[0][lane] * (end[lane] - time[lane]).sqrt() * streams[lane].normal();
                    if !Range::ANY.contains(*value) {
                        return Err(failure(lane, variable, Cause::RunsAway));
                    }
                }
            }
            self.solve(state, held, [middle, end], TOLERANCE, origin)?;
            time = end;
        }
        Ok(())
    }

    /// The next step of each lane. It is chosen before the draw, which keeps the statistics.
    fn longest_steps(
        &mut self,
        state: &[Lanes],
        held: &[Lanes],
        time: &Lanes,
        duration: f64,
        factors: &mut [Lanes],
    ) -> Lanes {
        let mut step: Lanes = from_fn(|lane| duration - time[lane]);
        self.noise(state, held, time, factors);
        for slopes in factors.iter().skip(1).step_by(2) {
            let least = duration / MAX_STEPS_FOR_FACTORS;
            step =
                from_fn(|lane| step[lane].min((FACTOR_VARIANCE / slopes[lane].powi(2)).max(least)));
        }
        // A rate may be flat here and steep where a kick leads, so it is looked at a usual kick to either side too.
        let mut kicked = state.to_vec();
        for side in [0.0, 1.0, -1.0] {
            for (&variable, factors) in self.system.noisy.iter().zip(factors.chunks(2)) {
                kicked[variable] = from_fn(|lane| {
                    state[variable][lane] + side * factors[0][lane] * step[lane].sqrt()
                });
            }
            self.linearize(&kicked, held, time);
            let rates = self.relaxation_rates();
            step = from_fn(|lane| step[lane].min(RELAXATION_SHARE / rates[lane]));
        }
        step
    }

    /// How fast the noisy variables relax or swing, from the latest Jacobian. The units of the variables cancel.
    fn relaxation_rates(&self) -> Lanes {
        let entries = &self.system.entries;
        let jacobian = &self.linearized[2 * self.system.columns.len()..];
        let mut fastest = [0.0; LANES];
        for (&[row, column], there) in entries.iter().zip(jacobian) {
            let back = entries.iter().position(|&entry| entry == [column, row]);
            if let Some(back) = back.filter(|_| self.system.noisy.contains(&row)) {
                fastest = from_fn(|lane| {
                    (there[lane] * jacobian[back][lane])
                        .abs()
                        .sqrt()
                        .max(fastest[lane])
                });
            }
        }
        fastest
    }
}
