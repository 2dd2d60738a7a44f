//! Growth: a cell's target volume gains `growth_rate` in a unit of time, up to `max_volume`.

use super::behavior::Rule;
use super::updates::Update;
use super::{Growth, Plan};
use crate::cells::variables::{Moment, Subject};
use crate::cells::{Body, Cells, Event};
use crate::error::Result;
use crate::mechanics::Mechanics;

impl Plan {
    /// The present `growth_rate` of every cell.
    pub(super) fn growth_rates(&self, cells: &Cells, bodies: &[Body], moment: &Moment) -> Vec<f64> {
        let rate = |row: usize| match &self.rules_of(cells, row).growth_rate {
            Some(formula) => Subject {
                cells,
                row,
                body: &bodies[row],
                moment,
            }
            .evaluate::<1>(formula)[0],
            None => cells.get(self.columns.growth_rate, row),
        };
        (0..cells.rows()).map(rate).collect()
    }

    /// The rates half way through a step of `dt` that starts with these `rates`. Growth by those
    /// errs only by the square of a step's gain, which lets steps be long.
    pub(super) fn midway_growth_rates(
        &self,
        cells: &Cells,
        bodies: &[Body],
        moment: &Moment,
        rates: Vec<f64>,
        dt: f64,
    ) -> Vec<f64> {
        if self.rules.iter().all(|rules| rules.growth_rate.is_none()) {
            return rates;
        }
        let grown = |(body, rate): (&Body, f64)| {
            let factor = (1.0 + 0.5 * dt * rate / body.target_volume).max(0.0);
            Body {
                volume: body.volume * factor,
                target_volume: body.target_volume * factor,
                radius: self.domain.ball_radius(body.volume * factor),
                ..*body
            }
        };
        let midway: Vec<Body> = bodies.iter().zip(rates).map(grown).collect();
        let moment = Moment {
            time: moment.time + 0.5 * dt,
            ..*moment
        };
        self.growth_rates(cells, &midway, &moment)
    }

    /// Makes the cells grow at these rates for one update. Returns whether growth has filled the
    /// domain for good.
    pub(super) fn grow(
        &self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        bodies: &[Body],
        rates: Vec<f64>,
        update: Update,
    ) -> Result<bool> {
        if self.conventions.growth == Growth::InSteps {
            return self
                .hand_over(&rates, cells, mechanics, update)
                .map(|()| false);
        }
        let gain = |(row, rate): (usize, f64)| {
            let most = cells.get(self.columns.max_volume, row) - bodies[row].target_volume;
            (rate * update.elapsed).min(most.max(0.0))
        };
        let gains: Vec<f64> = rates.into_iter().enumerate().map(gain).collect();
        let lacked_room = mechanics.grow(cells, &gains)?;
        // Where cells can be lost, room will open up again.
        Ok(lacked_room && !(0..cells.rows()).any(|row| self.may_be_lost(cells, row)))
    }

    /// Gives the rates to a mechanics that applies them within its steps, until the next update.
    fn hand_over(
        &self,
        rates: &[f64],
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        update: Update,
    ) -> Result<()> {
        let column = self.columns.growth_rate;
        let rows: Vec<usize> = (0..rates.len())
            .filter(|&row| rates[row] != cells.get(column, row))
            .collect();
        for &row in &rows {
            cells.set(column, row, rates[row]);
        }
        mechanics.repack_all(cells, &rows, update.step.time())
    }

    fn may_be_lost(&self, cells: &Cells, row: usize) -> bool {
        let rules = self.rules_of(cells, row);
        let may_die = |rule: &Rule| rule.event == Some(Event::Death) || rule.becomes.is_some();
        rules.sink.is_some()
            || self.behavior.rules.iter().any(may_die)
            || rules.death_rate.is_some()
            || cells.get(self.columns.death_rate, row) > 0.0
            || cells.get(self.columns.lifetime, row).is_finite()
    }
}
