//! One step of some fields, by one solve or by two.

use super::books::Account;
use super::{Span, Start};
use crate::error::Result;
use crate::fields::budget::Flows;
use crate::fields::equation::{SparseStep, System};
use crate::fields::solver::vectors;
use crate::fields::solver::{self, Buffer, Course, Push, Response};

/// A second solve that cannot add more than this share of a field's greatest size is left out.
const NEGLIGIBLE: f64 = 1e-12;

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
            self.cut_off_errors(
                start.index,
                values,
                [start.summary, trial.response.summary],
                span,
            )?;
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

    /// Books a step that has been tried. Returns the field's new values.
    pub(super) fn accept(&mut self, start: &Start, trial: Trial, span: Span) -> Result<Buffer> {
        let Response {
            end,
            mean,
            summary,
            sum_of_means,
        } = trial.response;
        let account = Account {
            before: start.summary,
            after: summary,
            gains: start.equation.gains.plus(1.0, trial.further_flows),
            losses: self.losses(start.index, &start.equation, &mean, sum_of_means),
        };
        self.book(start.index, end, account, span)
    }

    /// Takes a field whose equation is constant through a span, if that is one sparse step. Returns whether it is.
    pub(super) fn follow_sparse(&mut self, index: usize, span: Span) -> Result<bool> {
        let Some(SparseStep {
            stepped,
            gains,
            losses,
        }) = self.sparse_step(index, span.first(), span.duration)?
        else {
            return Ok(false);
        };
        let account = Account {
            before: stepped.before,
            after: stepped.after,
            gains,
            losses,
        };
        self.substances[index].values = self.book(index, stepped.end, account, span)?;
        self.substances[index].sizes = stepped.sizes;
        Ok(true)
    }
}
