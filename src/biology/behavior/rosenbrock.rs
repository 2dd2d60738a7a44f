//! Solves the equations of a group of cells by RODAS (Hairer and Wanner, Solving Ordinary Differential Equations II).
//!
//! It is a Rosenbrock method of order 4 with an estimate of order 3, and is stable however stiff the equations are. Each
//! cell has its own steps, so its result does not depend on the others. Crates for this take one system at a time,
//! where the work here is done for all lanes at once.

use std::array::from_fn;

use super::kinetics::System;
use crate::config::Range;
use crate::expression::{LANES, Lanes, Program, Registers};

const STAGES: usize = 6;
const GAMMA: f64 = 0.25;
/// When each stage takes the rates, as a share of the step.
const TIMES: [f64; STAGES] = [0.0, 0.386, 0.21, 0.63, 1.0, 1.0];
/// The weight of the rates' derivative by time in each stage.
const DRIFTS: [f64; STAGES] = [0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0];
/// The weights of the earlier stages in the state at which each takes the rates. The last is the estimate of order 3.
const STATES: [&[f64]; STAGES] = [
    &[],
    &[1.544],
    &[0.946_678_528_081_582_6, 0.255_701_169_898_328_4],
    &[
        3.314_825_187_068_521,
        2.896_124_015_972_201,
        0.998_641_913_997_781_7,
    ],
    &[
        1.221_224_509_226_641,
        6.019_134_481_288_629,
        12.537_083_329_320_87,
        -0.687_886_036_105_895,
    ],
    &[
        1.221_224_509_226_641,
        6.019_134_481_288_629,
        12.537_083_329_320_87,
        -0.687_886_036_105_895,
        1.0,
    ],
];
/// The weights of the earlier stages in the right side of each.
const SIDES: [&[f64]; STAGES] = [
    &[],
    &[-5.6688],
    &[-2.430_093_356_833_875, -0.206_359_915_709_191_5],
    &[
        -0.107_352_905_815_137_5,
        -9.594_562_251_023_355,
        -20.470_286_148_096_16,
    ],
    &[
        7.496_443_313_967_647,
        -10.246_804_314_643_52,
        -33.999_903_528_199_05,
        11.708_908_932_061_6,
    ],
    &[
        8.083_246_795_921_522,
        -7.981_132_988_064_893,
        -31.521_594_328_743_71,
        16.319_305_431_231_36,
        -6.058_818_238_834_054,
    ],
];

/// A step is this share of the longest that the estimate allows.
const SAFETY: f64 = 0.9;
/// The least and the greatest factor from one step to the next.
const CHANGE: [f64; 2] = [0.2, 6.0];
/// A step under this share of the time cannot be told from rounding. It is taken whatever its error, which gets a cell
/// across a jump of its rate.
const ROUNDING: f64 = 1e-14;
/// More such steps in a row mean that the state runs away.
const MAX_FORCED: u8 = 4;
/// Errors count relative to the variable itself, so that its unit does not matter. After so many attempts they count
/// relative to [`NEGLIGIBLE`] of its greatest size at least, or a decay would be followed for ever.
const PATIENCE: usize = 100;
/// After so many, relative to that share of the largest variable, since one may be nothing but rounding.
const LAST_PATIENCE: usize = 2000;
const NEGLIGIBLE: f64 = 1e-6;
/// Smaller values count as 0, before they become slow to compute with.
const UNDERFLOW: f64 = 1e-200;
/// The most attempts in one call.
const MAX_ATTEMPTS: usize = 200_000;
/// A rate that jumps in time is looked at in at least so many steps.
const LEAST_STEPS_AMONG_JUMPS: f64 = 16.0;

/// Why a cell's state cannot be followed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    RunsAway,
    TooManySteps,
}

/// Where that happened.
#[derive(Clone, Copy)]
pub(super) struct Failure {
    pub(super) lane: usize,
    pub(super) variable: usize,
    /// The time since the start.
    pub(super) time: f64,
    pub(super) cause: Cause,
}

/// The solver of one system, with the memory that a thread reuses.
pub(super) struct Solver<'a> {
    pub(super) system: &'a System,
    registers: Registers,
    /// The outputs of [`System::linearized`].
    pub(super) linearized: Vec<Lanes>,
    /// The factors of 1 / (γ h) − J, row by row, with the inverses of the pivots on the diagonal.
    factors: Vec<Lanes>,
    /// The increments of the stages, one after the other. The last is the error.
    stages: Vec<Lanes>,
    /// The state of a stage, and then that at the end of the step.
    trial: Vec<Lanes>,
    /// The greatest size of each variable in this call.
    peaks: Vec<Lanes>,
}

fn add_scaled(sum: &mut Lanes, values: &Lanes, factor: impl Fn(usize) -> f64) {
    for lane in 0..LANES {
        sum[lane] += values[lane] * factor(lane);
    }
}

/// Runs one of a system's programs into `outputs`.
fn run(
    registers: &mut Registers,
    program: &Program,
    [state, held]: [&[Lanes]; 2],
    time: &Lanes,
    outputs: &mut [Lanes],
) {
    let input = |input: usize, lanes: &mut Lanes| {
        *lanes = match input.checked_sub(state.len()) {
            None => state[input],
            Some(0) => *time,
            Some(after) => held[after - 1],
        }
    };
    for (output, lanes) in outputs.iter_mut().zip(registers.run(program, input)) {
        *output = *lanes;
    }
}

impl<'a> Solver<'a> {
    pub(super) fn new(system: &'a System) -> Self {
        let count = system.columns.len();
        let zeros = |length: usize| vec![[0.0; LANES]; length];
        Self {
            system,
            registers: Registers::default(),
            linearized: zeros(system.linearized.output_count()),
            factors: zeros(count * count),
            stages: zeros(STAGES * count),
            trial: zeros(count),
            peaks: zeros(count),
        }
    }

    /// Fills in [`Self::linearized`] for a state.
    pub(super) fn linearize(&mut self, state: &[Lanes], held: &[Lanes], time: &Lanes) {
        run(
            &mut self.registers,
            &self.system.linearized,
            [state, held],
            time,
            &mut self.linearized,
        );
    }

    /// Fills `outputs` with those of [`System::noise`].
    pub(super) fn noise(
        &mut self,
        state: &[Lanes],
        held: &[Lanes],
        time: &Lanes,
        outputs: &mut [Lanes],
    ) {
        run(
            &mut self.registers,
            &self.system.noise,
            [state, held],
            time,
            outputs,
        );
    }

    /// Takes each lane from its `time` to its `end`, without noise. `tolerance` is the relative error of a step, and
    /// `origin` the simulated time at which those times are 0.
    pub(super) fn solve(
        &mut self,
        state: &mut [Lanes],
        held: &[Lanes],
        [mut time, end]: [Lanes; 2],
        tolerance: f64,
        origin: f64,
    ) -> Result<(), Failure> {
        let parts = if self.system.jumps_in_time {
            LEAST_STEPS_AMONG_JUMPS
        } else {
            1.0
        };
        let longest: Lanes = from_fn(|lane| (end[lane] - time[lane]) / parts);
        let mut wish = longest;
        let mut forced = [0; LANES];
        self.peaks.fill([0.0; LANES]);
        for attempt in 0.. {
            let left: Lanes = from_fn(|lane| end[lane] - time[lane]);
            if left.iter().all(|&left| left <= 0.0) {
                break;
            }
            // A lane that has arrived takes any step, and drops it.
            let step: Lanes = from_fn(|lane| {
                if left[lane] > 0.0 {
                    wish[lane].min(left[lane])
                } else {
                    1.0
                }
            });
            self.attempt(state, held, &time, &step);
            let errors = self.errors(state, attempt);
            for lane in (0..LANES).filter(|&lane| left[lane] > 0.0) {
                let error = errors[lane] / tolerance;
                let is_forced =
                    error > 1.0 && step[lane] <= ROUNDING * (origin + time[lane]).max(UNDERFLOW);
                forced[lane] = if is_forced {
                    forced[lane] + 1
                } else {
                    forced[lane] * u8::from(error > 1.0)
                };
                let is_taken = error <= 1.0 || is_forced;
                let is_lost = is_taken
                    && self
                        .trial
                        .iter()
                        .any(|values| !Range::ANY.contains(values[lane]));
                if is_lost || forced[lane] > MAX_FORCED {
                    return Err(self.failure(lane, time[lane], Cause::RunsAway));
                }
                if attempt == MAX_ATTEMPTS {
                    return Err(self.failure(lane, time[lane], Cause::TooManySteps));
                }
                if is_taken {
                    time[lane] = if step[lane] < left[lane] {
                        time[lane] + step[lane]
                    } else {
                        end[lane]
                    };
                    for (values, trial) in state.iter_mut().zip(&self.trial) {
                        values[lane] = if trial[lane].abs() < UNDERFLOW {
                            0.0
                        } else {
                            trial[lane]
                        };
                    }
                }
                if !is_forced && time[lane] < end[lane] {
                    let change = (SAFETY / error.sqrt().sqrt()).clamp(CHANGE[0], CHANGE[1]);
                    wish[lane] = (step[lane] * change).min(longest[lane]);
                }
            }
        }
        Ok(())
    }

    /// The failure of a lane, blamed on the variable that is out of range, or else on the one with the largest error.
    fn failure(&self, lane: usize, time: f64, cause: Cause) -> Failure {
        let count = self.trial.len();
        let badness = |variable: usize| {
            let value = self.trial[variable][lane];
            let error = self.stages[(STAGES - 1) * count + variable][lane];
            match Range::ANY.contains(value) {
                true => error.abs() / (value.abs() + UNDERFLOW),
                // A value that is no number spreads to the other variables, but a rate tells where it began.
                false => {
                    f64::MAX
                        / if Range::ANY.contains(self.linearized[variable][lane]) {
                            2.0
                        } else {
                            1.0
                        }
                }
            }
        };
        let variable = (0..count)
            .max_by(|&a, &b| badness(a).total_cmp(&badness(b)))
            .unwrap_or(0);
        Failure {
            lane,
            variable,
            time,
            cause,
        }
    }

    /// The greatest relative error of any variable in the latest attempt. It is infinite where that gave no number.
    fn errors(&mut self, state: &[Lanes], attempt: usize) -> Lanes {
        let count = state.len();
        let mut largest = [0.0; LANES];
        for (peaks, values) in self.peaks.iter_mut().zip(state) {
            for lane in 0..LANES {
                peaks[lane] = peaks[lane].max(values[lane].abs());
                largest[lane] = peaks[lane].max(largest[lane]);
            }
        }
        let mut worst = [0.0; LANES];
        for (variable, errors) in self.stages[(STAGES - 1) * count..].iter().enumerate() {
            let floors = match attempt {
                ..PATIENCE => &[0.0; LANES],
                PATIENCE..LAST_PATIENCE => &self.peaks[variable],
                _ => &largest,
            };
            for lane in 0..LANES {
                let size = state[variable][lane]
                    .abs()
                    .max(self.trial[variable][lane].abs());
                let error = errors[lane].abs() / (size + NEGLIGIBLE * floors[lane] + UNDERFLOW);
                worst[lane] = if error.is_nan() {
                    f64::INFINITY
                } else {
                    error.max(worst[lane])
                };
            }
        }
        worst
    }

    /// Takes one step from `state`, and leaves its end in `trial`.
    fn attempt(&mut self, state: &[Lanes], held: &[Lanes], time: &Lanes, step: &Lanes) {
        let count = state.len();
        let inverse: Lanes = from_fn(|lane| step[lane].recip());
        self.linearize(state, held, time);
        self.factorize(&inverse);
        for stage in 0..STAGES {
            let (earlier, rest) = self.stages.split_at_mut(stage * count);
            let own = &mut rest[..count];
            if stage == 0 {
                own.copy_from_slice(&self.linearized[..count]);
            } else {
                self.trial.copy_from_slice(state);
                for (increments, &weight) in earlier.chunks(count).zip(STATES[stage]) {
                    for (trial, increment) in self.trial.iter_mut().zip(increments) {
                        add_scaled(trial, increment, |_| weight);
                    }
                }
                let then = from_fn(|lane| time[lane] + TIMES[stage] * step[lane]);
                run(
                    &mut self.registers,
                    &self.system.rates,
                    [&self.trial, held],
                    &then,
                    own,
                );
            }
            for (variable, side) in own.iter_mut().enumerate() {
                for (increments, &weight) in earlier.chunks(count).zip(SIDES[stage]) {
                    add_scaled(side, &increments[variable], |lane| weight * inverse[lane]);
                }
                add_scaled(side, &self.linearized[count + variable], |lane| {
                    DRIFTS[stage] * step[lane]
                });
            }
            substitute(&self.factors, own);
        }
        for (trial, last) in self
            .trial
            .iter_mut()
            .zip(&self.stages[(STAGES - 1) * count..])
        {
            add_scaled(trial, last, |_| 1.0);
        }
    }

    /// Factorizes without pivoting, as is usual in kinetics. A poor pivot shows as an error, and the shorter step that
    /// follows makes the diagonal dominant.
    fn factorize(&mut self, inverse_step: &Lanes) {
        let count = self.trial.len();
        let factors = &mut self.factors;
        factors.fill([0.0; LANES]);
        for diagonal in factors.iter_mut().step_by(count + 1) {
            add_scaled(diagonal, inverse_step, |_| GAMMA.recip());
        }
        for (&[row, column], entry) in self
            .system
            .entries
            .iter()
            .zip(&self.linearized[2 * count..])
        {
            add_scaled(&mut factors[row * count + column], entry, |_| -1.0);
        }
        for pivot in 0..count {
            let (above, below) = factors.split_at_mut((pivot + 1) * count);
            let own = &mut above[pivot * count..];
            own[pivot] = own[pivot].map(f64::recip);
            for row in below.chunks_mut(count) {
                let multiple: Lanes = from_fn(|lane| row[pivot][lane] * own[pivot][lane]);
                row[pivot] = multiple;
                for column in pivot + 1..count {
                    add_scaled(&mut row[column], &own[column], |lane| -multiple[lane]);
                }
            }
        }
    }
}

/// Replaces the right side of a linear system by its solution.
fn substitute(factors: &[Lanes], side: &mut [Lanes]) {
    let count = side.len();
    for row in 0..count {
        let (known, own) = side.split_at_mut(row);
        for (factor, known) in factors[row * count..].iter().zip(known) {
            add_scaled(&mut own[0], known, |lane| -factor[lane]);
        }
    }
    for row in (0..count).rev() {
        let (own, known) = side.split_at_mut(row + 1);
        for (factor, known) in factors[row * count + row + 1..].iter().zip(known) {
            add_scaled(&mut own[row], known, |lane| -factor[lane]);
        }
        own[row] = from_fn(|lane| own[row][lane] * factors[row * count + row][lane]);
    }
}
