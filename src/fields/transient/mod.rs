//! Follows fields through the time from one update to the next.
//!
//! A step solves each field's linear equation exactly in time, so a linear field takes one step, however long. For any
//! other, a second solve adds how the equation has changed by the step's end, and its size says whether the step was
//! short enough. That is ETD2RK, of Cox and Matthews, *Exponential time differencing for stiff systems*, 2002.

mod books;
mod feedback;
mod step;

use super::Clocks;
use super::equation::{Equation, System};
use super::solver::vectors::Summary;
use super::solver::{Buffer, Sizes};
use crate::error::{Error, Result, brief};

/// The most that the second solve may add, as a share of a field's greatest size. The result errs by far less.
const TOLERANCE: f64 = 1e-3;
/// A step is at most this share of the time in which fields feed themselves or each other. The second solve would not
/// show that of a field that is still small, nor of two that are in balance with each other.
const MAX_FEEDBACK: f64 = 0.1;
/// A field that is 0 everywhere has no size to compare with. Its first step is at most this share of the update.
const FIRST_SHARE: f64 = 1.0 / 64.0;
/// Formulas are taken this share of the update inside a step, so that a jump at its end belongs to the next.
const INSET: f64 = 1e-9;
/// The same as a share of the time, for rounding.
const ROUNDING: f64 = 1e-13;
/// A field that asks for steps below this share of the update has blown up.
const LEAST_SHARE: f64 = 1e-12;
/// The most steps that are tried in one update.
const MAX_STEPS: usize = 100_000;
/// The least and the greatest factor from one step to the next.
const CHANGE: [f64; 2] = [0.1, 5.0];
/// A step is this share of the longest that the estimate allows.
const SAFETY: f64 = 0.9;

/// One field at the start of a step.
struct Start {
    index: usize,
    equation: Equation,
    summary: Summary,
    /// How fast each voxel changes.
    rates: Buffer,
    largest_rate: f64,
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

    /// The length of this update's step from `start`, when so much is `left`. It is no more than about `most`.
    fn next_duration(self, start: f64, left: f64, most: f64, clocks: &Clocks) -> f64 {
        let most = most.min(clocks.longest_share() * self.duration);
        // Equal steps leave no sliver at the end.
        let even = left / (left / most * (1.0 - ROUNDING)).ceil().max(1.0);
        let inner = (even - 2.0 * self.inset).max(0.0);
        let straight = clocks.straight_for(start + self.inset, inner, [self.first(), self.last()]);
        if straight < inner {
            straight + 2.0 * self.inset
        } else {
            even
        }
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
                self.follow_apart(index, whole)?;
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

    /// Advances a field whose equation is constant, and that no other reads.
    fn follow_apart(&mut self, index: usize, whole: Span) -> Result<()> {
        let count = self
            .count_sparse_steps(index, whole.first(), whole.duration)?
            .unwrap_or(1);
        let duration = whole.duration / count as f64;
        let mut first_sizes = None;
        for step in 0..count {
            let span = Span {
                start: whole.start + step as f64 * duration,
                duration,
                ..whole
            };
            if !self.follow_sparse(index, span)? {
                self.follow_together(&[index], span, &mut duration.clone())?;
            }
            first_sizes.get_or_insert(self.substances[index].sizes);
        }
        // The cells will have moved, so the next update begins as this one did, and not as it ends.
        self.substances[index].sizes = first_sizes.unwrap_or_default();
        Ok(())
    }

    fn follow_together(&mut self, group: &[usize], whole: Span, wish: &mut f64) -> Result<()> {
        let is_steady = |other: usize| self.fields[other].is_steady;
        let reads_steady = group.iter().any(|&index| self.reads(index).any(is_steady));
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
            // A field that has only just appeared may have any slope, and leaves that behind in a few steps.
            let longest = (MAX_FEEDBACK / feedback).max(2.0 * whole.inset);
            let trials = loop {
                span.duration = whole.next_duration(span.start, left, wish.min(longest), &clocks);
                let trials = self.try_step(&starts, reads_steady, span)?;
                let is_first = |start: &Start| {
                    start.summary.largest() == 0.0 && span.duration <= FIRST_SHARE * whole.duration
                };
                let errors = starts.iter().zip(&trials).map(|(start, trial)| {
                    match is_first(start) && trial.error.is_finite() {
                        true => (start.index, 0.0),
                        false => (start.index, trial.error / TOLERANCE),
                    }
                });
                let (worst, error) = errors
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .unwrap_or_default();
                let factor = (SAFETY / error.sqrt()).clamp(CHANGE[0], CHANGE[1]);
                // A step that something else has cut short says nothing against a longer one.
                *wish = if factor < 1.0 {
                    span.duration * factor
                } else {
                    wish.max(span.duration * factor)
                };
                tried += 1;
                if tried == MAX_STEPS || *wish < LEAST_SHARE * whole.duration {
                    return Err(self.runs_away(worst, span.start));
                }
                if error <= 1.0 {
                    break trials;
                }
            };
            // Each is accepted as the others were before the step.
            let accepted = starts
                .iter()
                .zip(trials)
                .map(|(start, trial)| self.accept(start, trial, span));
            for (start, values) in starts
                .iter()
                .zip(accepted.collect::<Result<Vec<Buffer>>>()?)
            {
                self.substances[start.index].values = values;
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
        for &index in group {
            self.fill_bath(index, time)?;
        }
        let steady = if reads_steady {
            self.settle(time)?
        } else {
            Vec::new()
        };
        let mut starts = Vec::new();
        for &index in group {
            let equation = self.equation(index, time)?;
            let values = &self.substances[index].values;
            let (rates, largest_rate, summary) =
                equation.operator.rates(&equation.source, values, self.pool);
            if !largest_rate.is_finite() {
                return Err(self.runs_away(index, time));
            }
            self.substances[index].sizes = Sizes {
                push: largest_rate,
                field: summary.largest(),
                bound: equation.operator.bound,
            };
            starts.push(Start {
                index,
                equation,
                summary,
                rates,
                largest_rate,
            });
        }
        let feedback = feedback::rate(self.fields.len(), &starts, &steady);
        Ok((starts, feedback))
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
