//! How long a step may be that chooses its length, for the life cycle to be followed.
//!
//! A cell meets one event in a step, and meets it at the step's end. So a population's rate of
//! change errs by about the share of its cells that have an event in one step.

use super::Plan;
use super::chance::Hazard;
use super::rules::Rate;
use crate::cells::variables::{Moment, Subject};
use crate::cells::{Body, Cells};
use crate::expression::Program;

/// The greatest share of any population that should meet an event in one step.
pub(super) const MAX_TURNOVER: f64 = 0.02;
/// One cell counts toward that share with at most so many events. If its event is as good as sure
/// to come in this step, shorter steps would gain little.
const MAX_EVENTS_OF_CELL: f64 = 25.0 * MAX_TURNOVER;
/// The times that the step is fitted to those weights, which depend on it.
const FITS: usize = 4;

/// What a cell that has events at this rate adds to its population's turnover, in a step of this length.
pub(super) fn weighed_rate(rate: f64, step: f64) -> f64 {
    rate.min(MAX_EVENTS_OF_CELL / step)
}

impl Plan {
    /// The longest step, up to `most`, that follows these cells' growth and events.
    pub(super) fn longest_step(
        &self,
        cells: &Cells,
        bodies: &[Body],
        moment: &Moment,
        most: f64,
    ) -> f64 {
        let mut longest = most;
        if self.needs.growth {
            for (row, rate) in self.growth_rates(cells, bodies, moment).iter().enumerate() {
                let volume = bodies[row].target_volume;
                let room = cells.get(self.columns.max_volume, row) - volume;
                if *rate < 0.0 || room > self.max_growth * volume {
                    longest = longest.min(self.max_growth * volume / rate.abs());
                }
            }
        }
        if !self.needs.decisions {
            return longest;
        }
        let rates: Vec<f64> = (0..cells.rows())
            .map(|row| self.event_rate(cells, row, bodies, moment))
            .collect();
        for _ in 0..FITS {
            let mut totals = vec![(0.0, 0.0); self.rules.len()];
            for (row, rate) in rates.iter().enumerate() {
                let (events, count) = &mut totals[usize::from(cells.kind(row))];
                *events += (rate * longest).min(MAX_EVENTS_OF_CELL);
                *count += 1.0;
            }
            let shares = totals.iter().map(|(events, count)| events / count);
            longest *= MAX_TURNOVER / shares.fold(MAX_TURNOVER, f64::max);
        }
        longest
    }

    /// The events that a cell can expect in a unit of time.
    fn event_rate(&self, cells: &Cells, row: usize, bodies: &[Body], moment: &Moment) -> f64 {
        let rules = self.rules_of(cells, row);
        let evaluate = |formula: &Program| {
            let subject = Subject {
                cells,
                row,
                body: &bodies[row],
                moment,
            };
            subject.evaluate::<1>(formula)[0].max(0.0)
        };
        let rate_of = |hazard: Hazard, formula: &Option<Program>| match formula {
            Some(formula) => evaluate(formula),
            None => self.constant_rate(hazard, cells, row),
        };
        let least_volume = cells.get(self.columns.division_volume, row);
        let is_large = bodies
            .get(row)
            .is_none_or(|body| body.target_volume >= least_volume);
        let of_division = rate_of(Hazard::Division, &rules.division_rate);
        let of_changes = rules.transitions.iter().map(|change| match &change.rate {
            Rate::Constant(rate) => *rate,
            Rate::Formula(formula) => evaluate(formula),
        });
        let of_ages =
            [self.columns.cycle_time, self.columns.lifetime].map(|age| cells.get(age, row).recip());
        // An infinite rate leaves the time of an event to growth, or to nothing.
        [rate_of(Hazard::Death, &rules.death_rate)]
            .into_iter()
            .chain(is_large.then_some(of_division))
            .chain(of_changes)
            .chain(of_ages)
            .filter(|rate| rate.is_finite())
            .sum()
    }
}
