//! Follows fields through the time from one update to the next.
//!
//! A step solves each field's linear equation exactly in time, so a linear field takes one step, however long. For any
//! other, a second solve adds how the equation has changed by the step's end, and its size says whether the step was
//! short enough. That is ETD2RK, of Cox and Matthews, *Exponential time differencing for stiff systems*, 2002.

use nalgebra::DMatrix;

use super::Clocks;
use super::budget::Flows;
use super::equation::{Equation, System};
use super::solver::vectors::{self, Summary};
use super::solver::{self, Buffer, Course, Push, Response};
use crate::error::{Error, Result, brief};

/// The most that the second solve may add, as a share of a field's greatest size. The result errs by far less.
const TOLERANCE: f64 = 1e-3;
/// A second solve that cannot add more than this share is left out.
const NEGLIGIBLE: f64 = 1e-12;
/// A step is at most this share of the time in which fields feed themselves or each other. The second solve would not
/// show that of a field that is still small, nor of two that are in balance with each other.
const MAX_FEEDBACK: f64 = 0.1;
/// A field that is 0 everywhere has no size to compare with. Its first step is at most this share of the update.
const FIRST_SHARE: f64 = 1.0 / 64.0;
/// Formulas are taken this share of the update inside a step, so that a jump at its end belongs to the next.
const INSET: f64 = 1e-9;
/// The same as a share of the time, for rounding.
const ROUNDING: f64 = 1e-13;
/// The most steps that are tried in one update.
const MAX_STEPS: usize = 100_000;
/// The least and the greatest factor from one step to the next.
const CHANGE: [f64; 2] = [0.1, 5.0];
/// A step is this share of the longest that the estimate allows.
const SAFETY: f64 = 0.9;
/// A field that is larger than this has blown up.
const HUGE: f64 = 1e30;

/// One field at the start of a step.
struct Start {
    index: usize,
    equation: Equation,
    summary: Summary,
    /// How fast each voxel changes.
    rates: Buffer,
    largest_rate: f64,
}

/// One field after a step that has been tried. Its values are the system's.
struct Trial {
    /// The values before the step.
    before: Buffer,
    /// Each voxel's mean over the step.
    mean: Buffer,
    /// What each cause has added in a unit of time, beyond the equation at the start.
    further_flows: Flows,
    /// Whether values below 0 are errors.
    is_positive: Option<bool>,
}

/// A stretch of time, and how far inside it formulas are taken.
#[derive(Clone, Copy)]
struct Span {
    start: f64,
    duration: f64,
    inset: f64,
}

impl Span {
    fn first(self) -> f64 {
        self.start + self.inset
    }

    fn last(self) -> f64 {
        self.start + self.inset.max(self.duration - self.inset)
    }
}

impl System<'_> {
    /// Advances the fields that are not steady from one time to another. `wish` is the length of step to try first,
    /// and is left as that for the next update.
    pub fn follow(&mut self, [start, end]: [f64; 2], wish: &mut f64) -> Result<()> {
        let whole = Span {
            start,
            duration: end - start,
            inset: (INSET * (end - start)).max(ROUNDING * end),
        };
        let all = 0..self.fields.len();
        let transient: Vec<usize> = all
            .clone()
            .filter(|&index| !self.fields[index].is_steady)
            .collect();
        let is_apart = |&index: &usize| {
            self.is_constant(index)
                && !all
                    .clone()
                    .any(|other| self.reads(other).any(|read| read == index))
        };
        let (apart, together): (Vec<usize>, Vec<usize>) =
            transient.iter().copied().partition(is_apart);
        if end > start {
            for index in apart {
                self.follow_together(&[index], whole, &mut whole.duration.clone())?;
            }
            if !together.is_empty() {
                self.follow_together(&together, whole, wish)?;
            }
        }
        let last = if end > start { whole.last() } else { end };
        transient
            .into_iter()
            .try_for_each(|index| self.fill_bath(index, last))
    }

    /// Whether a field's equation is the same throughout an update.
    fn is_constant(&self, index: usize) -> bool {
        self.reads(index).next().is_none()
            && !self.fields[index].reads_time()
            && !self.exchange.reads_time(index)
    }

    fn follow_together(&mut self, group: &[usize], whole: Span, wish: &mut f64) -> Result<()> {
        let reads_steady = group
            .iter()
            .flat_map(|&index| self.reads(index))
            .any(|other| self.fields[other].is_steady);
        let mut clocks = Clocks::default();
        if !group.iter().all(|&index| self.is_constant(index)) {
            clocks.extend(self.exchange.clocks());
            self.fields
                .iter()
                .for_each(|field| clocks.extend(&field.clocks));
        }
        let mut left = whole.duration;
        let mut tried = 0;
        while left > 0.0 {
            let mut span = Span {
                start: whole.start + (whole.duration - left),
                ..whole
            };
            let (starts, feedback) = self.begin(group, reads_steady, span.first())?;
            let trials = loop {
                let most = wish.min(MAX_FEEDBACK / feedback);
                // Equal steps leave no sliver at the end.
                let even = left / (left / most * (1.0 - ROUNDING)).ceil().max(1.0);
                let inner = (even - 2.0 * whole.inset).max(0.0);
                let straight =
                    clocks.straight_for(span.first(), inner, [whole.first(), whole.last()]);
                span.duration = if straight < inner {
                    straight + 2.0 * whole.inset
                } else {
                    even
                };

                let (trials, errors) =
                    self.try_step(&starts, reads_steady, span, whole.duration)?;
                let worst = (0..errors.len())
                    .max_by(|&a, &b| errors[a].total_cmp(&errors[b]))
                    .unwrap_or(0);
                let factor = (SAFETY / errors[worst].sqrt()).clamp(CHANGE[0], CHANGE[1]);
                // A step that something else has cut short says nothing against a longer one.
                *wish = if factor < 1.0 {
                    span.duration * factor
                } else {
                    wish.max(span.duration * factor)
                };
                tried += 1;
                if tried == MAX_STEPS || most < whole.inset {
                    return Err(self.runs_away(group[worst], span.start));
                }
                if errors[worst] <= 1.0 {
                    break trials;
                }
                for (start, trial) in starts.iter().zip(trials) {
                    self.substances[start.index].values = trial.before;
                }
            };
            for (start, trial) in starts.iter().zip(trials) {
                self.accept(start, trial, span)?;
            }
            left -= span.duration;
        }
        Ok(())
    }

    /// The fields at the start of a step, and how fast they feed themselves or each other.
    fn begin(
        &mut self,
        group: &[usize],
        reads_steady: bool,
        time: f64,
    ) -> Result<(Vec<Start>, f64)> {
        let mut couplings = DMatrix::zeros(self.fields.len(), self.fields.len());
        for &index in group {
            self.fill_bath(index, time)?;
        }
        if reads_steady {
            for settled in self.settle(time)? {
                couplings
                    .row_mut(settled.index)
                    .copy_from_slice(&settled.couplings);
                couplings[(settled.index, settled.index)] = 0.0;
            }
        }
        let mut starts = Vec::new();
        for &index in group {
            let equation = self.equation(index, time)?;
            let values = &self.substances[index].values;
            let (rates, largest_rate) =
                equation.operator.rates(&equation.source, values, self.pool);
            if !largest_rate.is_finite() {
                return Err(self.runs_away(index, time));
            }
            couplings
                .row_mut(index)
                .copy_from_slice(&equation.couplings);
            starts.push(Start {
                index,
                equation,
                summary: Summary::of(values),
                rates,
                largest_rate,
            });
        }
        Ok((starts, spectral_radius(couplings)))
    }

    /// Gives the fields their values after a step. Also returns each one's error, as a multiple of what is allowed.
    fn try_step(
        &mut self,
        starts: &[Start],
        reads_steady: bool,
        span: Span,
        update: f64,
    ) -> Result<(Vec<Trial>, Vec<f64>)> {
        let mut trials = Vec::new();
        let mut ends = Vec::new();
        for start in starts {
            let values = &self.substances[start.index].values;
            let push = Push {
                rates: &start.rates,
                largest: start.largest_rate,
                course: Course::Steady,
                duration: span.duration,
                scale: start.summary.largest(),
                end: values,
                mean: values,
            };
            let Response { mut end, mean } = self.respond(start, push, span)?;
            let mut is_positive = None;
            self.cut_off_errors(start, &mut end, &mut is_positive, span)?;
            ends.push((end, mean, is_positive));
        }
        for (start, (end, mean, is_positive)) in starts.iter().zip(ends) {
            trials.push(Trial {
                before: std::mem::replace(&mut self.substances[start.index].values, end),
                mean,
                further_flows: Flows::default(),
                is_positive,
            });
        }

        if reads_steady {
            self.settle(span.last())?;
        }
        let mut errors = vec![0.0; starts.len()];
        let mut corrected = Vec::new();
        for ((start, trial), error) in starts.iter().zip(&mut trials).zip(&mut errors) {
            if !self.is_constant(start.index) {
                let (end, share) = self.correct(start, trial, span)?;
                let is_first =
                    start.summary.largest() == 0.0 && span.duration <= FIRST_SHARE * update;
                *error = if is_first && share.is_finite() {
                    0.0
                } else {
                    share / TOLERANCE
                };
                corrected.extend(end.map(|end| (start.index, end)));
            }
        }
        for (index, end) in corrected {
            self.substances[index].values = end;
        }
        Ok((trials, errors))
    }

    /// The values with the second solve, if that adds anything, and what it adds as a share of the field's size.
    fn correct(
        &mut self,
        start: &Start,
        trial: &mut Trial,
        span: Span,
    ) -> Result<(Option<Buffer>, f64)> {
        let index = start.index;
        let later = self.equation(index, span.last())?;
        let values = &self.substances[index].values;
        let [(mut rates, _), (earlier_rates, _)] = [&later, &start.equation]
            .map(|equation| equation.operator.rates(&equation.source, values, self.pool));
        vectors::add_scaled(&mut rates, -1.0, &earlier_rates);
        let largest = vectors::largest(&rates);
        let scale = start.summary.largest().max(vectors::largest(values));
        if !(largest.is_finite() && scale.is_finite()) {
            return Ok((None, f64::INFINITY));
        }
        let [flows, earlier_flows] = [&later, &start.equation].map(|equation| {
            equation
                .gains
                .plus(-1.0, self.losses(index, equation, values))
        });
        trial.further_flows = Flows::default().plus(0.5, flows).plus(-0.5, earlier_flows);
        if largest * span.duration <= NEGLIGIBLE * scale {
            return Ok((None, 0.0));
        }
        let push = Push {
            rates: &rates,
            largest,
            course: Course::Rising,
            duration: span.duration,
            scale,
            end: values,
            mean: &trial.mean,
        };
        let Response { mut end, mean } = self.respond(start, push, span)?;
        trial.mean = mean;
        vectors::combine(&mut rates, &end, |_, value| value);
        vectors::add_scaled(&mut rates, -1.0, values);
        let share = vectors::largest(&rates) / scale.max(vectors::largest(&end));
        self.cut_off_errors(start, &mut end, &mut trial.is_positive, span)?;
        Ok((
            Some(end),
            if share.is_nan() { f64::INFINITY } else { share },
        ))
    }

    fn respond(&self, start: &Start, push: Push, span: Span) -> Result<Response> {
        let response = solver::respond(&start.equation.operator, push, self.pool);
        let mut response = response.ok_or_else(|| self.runs_away(start.index, span.start))?;
        for voxel in self.held_voxels(start.index) {
            response.end[voxel] = push.end[voxel];
            response.mean[voxel] = push.end[voxel];
        }
        Ok(response)
    }

    /// Raises values below 0 to 0, if they can only be errors. Whether they can is found once, and noted.
    fn cut_off_errors(
        &self,
        start: &Start,
        values: &mut [f64],
        is_positive: &mut Option<bool>,
        span: Span,
    ) -> Result<()> {
        if start.summary.min < 0.0 || Summary::of(values).min >= 0.0 {
            return Ok(());
        }
        if is_positive.is_none() {
            *is_positive =
                Some(!self.has_negative_source(start.index, &start.equation, span.first())?);
        }
        if *is_positive == Some(true) {
            vectors::update(values, |value| value.max(0.0));
        }
        Ok(())
    }

    /// Books what has flowed in a step, and makes the field's total agree with that.
    ///
    /// The two differ by the solver's error. The field and all losses that are in proportion to it are changed by one
    /// small share, which closes that gap.
    fn accept(&mut self, start: &Start, trial: Trial, span: Span) -> Result<()> {
        let index = start.index;
        let voxel_volume = self.fields[index].lattice.voxel_volume();
        let losses = self.losses(index, &start.equation, &trial.mean);
        let flows = start
            .equation
            .gains
            .plus(-1.0, losses)
            .plus(1.0, trial.further_flows);
        let after = Summary::of(&self.substances[index].values);
        if after.largest() > HUGE {
            return Err(self.runs_away(index, span.start));
        }
        let held: f64 = self
            .held_voxels(index)
            .map(|voxel| trial.before[voxel].abs())
            .sum();
        let gap = span.duration * flows.net() - voxel_volume * (after.sum - start.summary.sum);
        let free = voxel_volume * (after.sum_of_sizes - held).max(0.0);
        let room = free + span.duration * losses.sizes().net();
        let share = if room > 0.0 {
            (gap / room).clamp(-1.0, 1.0)
        } else {
            0.0
        };

        let held_voxels = self.held_voxels(index);
        let substance = &mut self.substances[index];
        vectors::update(&mut substance.values, |value| value + share * value.abs());
        held_voxels.for_each(|voxel| substance.values[voxel] = trial.before[voxel]);
        substance.flows = substance
            .flows
            .plus(span.duration, flows.plus(-share, losses.sizes()));
        Ok(())
    }

    fn runs_away(&self, index: usize, time: f64) -> Error {
        let name = &self.fields[index].name;
        let keys = match self.fields[index].reaction {
            Some(_) => format!("`field.{name}.reaction`"),
            None => format!("`secretion.{name}` and `uptake.{name}`"),
        };
        Error::Simulation(format!(
            "at time {}, the field `{name}` blows up, or changes too fast to be followed: check the signs in {keys}, \
             add a term that bounds it, or shorten `time.update_interval`",
            brief(time)
        ))
    }
}

/// The greatest eigenvalue of a matrix with no negative entry, as the root of the size of a high power.
fn spectral_radius(mut matrix: DMatrix<f64>) -> f64 {
    const SQUARINGS: i32 = 10;
    let mut radius = 1.0;
    for squaring in 0..=SQUARINGS {
        let size = matrix.max();
        if size == 0.0 {
            return 0.0;
        }
        radius *= size.powf(0.5_f64.powi(squaring));
        matrix /= size;
        matrix = &matrix * &matrix;
    }
    radius
}
