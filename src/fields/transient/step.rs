//! One step of some fields: the two solves, and the account of what has flowed.

use super::{Span, Start};
use crate::error::Result;
use crate::fields::budget::Flows;
use crate::fields::equation::System;
use crate::fields::solver::vectors::{self, Summary};
use crate::fields::solver::{self, Buffer, Course, Push, Response};

/// A second solve that cannot add more than this share of a field's greatest size is left out.
const NEGLIGIBLE: f64 = 1e-12;
/// A field that is larger than this has blown up.
const HUGE: f64 = 1e30;

/// One field after a step that has been tried.
pub(super) struct Trial {
    response: Response,
    /// What each cause has added in a unit of time, beyond the equation at the start.
    further_flows: Flows,
    /// What the second solve has added, as a share of the field's greatest size.
    pub error: f64,
}

impl System<'_> {
    /// Tries a step of these fields. Their values stay as they are.
    pub(super) fn try_step(
        &mut self,
        starts: &[Start],
        reads_steady: bool,
        span: Span,
    ) -> Result<Vec<Trial>> {
        let mut trials = Vec::new();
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
            trials.push(Trial {
                response: self.respond(start, push, span)?,
                further_flows: Flows::default(),
                error: 0.0,
            });
        }
        if starts.iter().all(|start| self.is_constant(start.index)) {
            return Ok(trials);
        }

        // Formulas see the first solve's values, but none below 0 that is only an error.
        let mut others = Vec::new();
        for (start, trial) in starts.iter().zip(&trials) {
            let values = others.push_mut(trial.response.end.clone());
            self.cut_off_errors(start, values, trial.response.summary, span)?;
        }
        self.swap_values(starts, &mut others);
        if reads_steady {
            self.settle(span.last())?;
        }
        for (start, trial) in starts.iter().zip(&mut trials) {
            if !self.is_constant(start.index) {
                self.correct(start, trial, span)?;
            }
        }
        self.swap_values(starts, &mut others);
        Ok(trials)
    }

    fn swap_values(&mut self, starts: &[Start], others: &mut [Buffer]) {
        for (start, other) in starts.iter().zip(others) {
            std::mem::swap(&mut self.substances[start.index].values, other);
        }
    }

    /// Adds the answer to how a field's equation has changed, now that the fields have their values of the step's end.
    fn correct(&mut self, start: &Start, trial: &mut Trial, span: Span) -> Result<()> {
        let index = start.index;
        let later = self.equation(index, span.last())?;
        let equations = [&later, &start.equation];
        let values = &self.substances[index].values;
        let [(mut rates, _, summary), (earlier_rates, ..)] =
            equations.map(|equation| equation.operator.rates(&equation.source, values, self.pool));
        vectors::add_scaled(&mut rates, -1.0, &earlier_rates);
        let largest = vectors::largest(&rates);
        let scale = start.summary.largest().max(summary.largest());
        if !(largest.is_finite() && scale.is_finite()) {
            trial.error = f64::INFINITY;
            return Ok(());
        }
        let [flows, earlier_flows] = equations.map(|equation| {
            equation
                .gains
                .plus(-1.0, self.losses(index, equation, values, summary.sum))
        });
        trial.further_flows = Flows::default().plus(0.5, flows).plus(-0.5, earlier_flows);
        if largest * span.duration <= NEGLIGIBLE * scale {
            return Ok(());
        }
        let push = Push {
            rates: &rates,
            largest,
            course: Course::Rising,
            duration: span.duration,
            scale,
            end: &trial.response.end,
            mean: &trial.response.mean,
        };
        let corrected = self.respond(start, push, span)?;
        let mut gap = std::mem::replace(&mut trial.response, corrected).end;
        vectors::add_scaled(&mut gap, -1.0, &trial.response.end);
        let size = scale
            .max(trial.response.summary.largest())
            .max(f64::MIN_POSITIVE);
        trial.error = if size.is_finite() {
            vectors::largest(&gap) / size
        } else {
            f64::INFINITY
        };
        Ok(())
    }

    fn respond(&self, start: &Start, push: Push, span: Span) -> Result<Response> {
        let response = solver::respond(&start.equation.operator, push, self.pool);
        let mut response = response.ok_or_else(|| self.runs_away(start.index, span.start))?;
        let mut held = self.held_voxels(start.index).peekable();
        if held.peek().is_some() {
            for voxel in held {
                response.end[voxel] = push.end[voxel];
                response.mean[voxel] = push.end[voxel];
            }
            response = Response::new(response.end, response.mean);
        }
        Ok(response)
    }

    /// Raises values below 0 to 0, if they can only be errors. Returns their new summary, and the sum of what it added.
    fn cut_off_errors(
        &self,
        start: &Start,
        values: &mut [f64],
        summary: Summary,
        span: Span,
    ) -> Result<(Summary, f64)> {
        let has_errors =
            start.summary.min >= 0.0 && summary.min < 0.0 && summary.largest().is_finite();
        if !has_errors || self.has_negative_source(start.index, &start.equation, span.first())? {
            return Ok((summary, 0.0));
        }
        vectors::update(values, |value| value.max(0.0));
        let raised = Summary::of(values);
        Ok((raised, raised.sum - summary.sum))
    }

    /// Books what has flowed in a step, and makes the field's total agree with that. Returns the field's new values.
    ///
    /// The two differ by the solver's error. The field and all losses that are in proportion to it are changed by one
    /// small share, which closes that gap.
    pub(super) fn accept(&mut self, start: &Start, trial: Trial, span: Span) -> Result<Buffer> {
        let index = start.index;
        let voxel_volume = self.fields[index].lattice.voxel_volume();
        let Response {
            mut end,
            mean,
            summary,
            sum_of_means,
        } = trial.response;
        let (after, raised) = self.cut_off_errors(start, &mut end, summary, span)?;
        if after.largest() > HUGE {
            return Err(self.runs_away(index, span.start));
        }
        let losses = self.losses(index, &start.equation, &mean, sum_of_means);
        let flows = start
            .equation
            .gains
            .plus(-1.0, losses)
            .plus(1.0, trial.further_flows);
        // Where a sink has taken a voxel below 0, it has taken what was not there.
        let flows = flows.with_less_taken(voxel_volume * raised / span.duration);

        let before = &self.substances[index].values;
        let held: f64 = self
            .held_voxels(index)
            .map(|voxel| before[voxel].abs())
            .sum();
        let gap = span.duration * flows.net() - voxel_volume * (after.sum - start.summary.sum);
        let free = voxel_volume * (after.sum_of_sizes - held).max(0.0);
        let room = free + span.duration * losses.sizes().net();
        let share = if room > 0.0 {
            (gap / room).clamp(-1.0, 1.0)
        } else {
            0.0
        };
        vectors::update(&mut end, |value| value + share * value.abs());
        self.held_voxels(index)
            .for_each(|voxel| end[voxel] = before[voxel]);

        let booked = &mut self.substances[index].flows;
        *booked = booked.plus(span.duration, flows.plus(-share, losses.sizes()));
        Ok(end)
    }
}
