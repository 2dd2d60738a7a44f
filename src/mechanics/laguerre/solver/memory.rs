//! What one solve leaves for the next.

use serde::{Deserialize, Serialize};

use super::super::cell::Cell;
use super::super::costs::Costs;
use super::newton::Response;
use super::search::Search;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    pub(super) response: Option<Response>,
    /// Of the cells of the last solve.
    ids: Vec<u32>,
    /// The share of a potential's last change that tends to be repeated in the next.
    pub(super) persistence: f64,
}

impl Memory {
    /// Carries the Hessian over to these cells. `compliance` gives a lone cell's diagonal.
    pub(super) fn follow(&mut self, cells: &[Cell], compliance: impl Fn(usize) -> f64) {
        // Ids only rise, so these two tell whether any cell came or went.
        if (cells.len(), cells.last().map(|cell| &cell.id)) == (self.ids.len(), self.ids.last()) {
            return;
        }
        if let Some(response) = &mut self.response {
            let origin = |(index, cell): (usize, &Cell)| {
                let row = |id| self.ids.binary_search(id);
                row(&cell.id)
                    .or_else(|_| row(&cell.parent))
                    .map_err(|_| compliance(index))
            };
            let kept = cells.partition_point(|cell| Some(&cell.id) <= self.ids.last());
            response.inherit(
                &cells.iter().enumerate().map(origin).collect::<Vec<_>>(),
                cells.len() + self.ids.len() - 2 * kept,
            );
        }
        self.ids = cells.iter().map(|cell| cell.id).collect();
    }

    /// Gives the cells their potentials, and what forecasts the next ones.
    pub(super) fn learn(&mut self, cells: &mut [Cell], costs: &Costs, search: &Search, unit: f64) {
        // The potentials that would leave no error are a steadier base than those that happened to suffice.
        let response = self.response.as_mut().filter(|_| search.is_solved());
        let corrections = response.map(|response| {
            response.age += 1;
            response.correction(search, &search.best.deficits, None)
        });
        let mut repeated = 0.0;
        let mut total = f64::MIN_POSITIVE;
        for (index, (cell, lone)) in cells.iter_mut().zip(&costs.lone).enumerate() {
            cell.potential = f64::from(search.best.potentials[index]) * unit;
            let pressure = cell.potential - lone.potential
                + corrections
                    .as_ref()
                    .map_or(0.0, |corrections| corrections[index]);
            let [change, last] =
                [pressure - cell.pressure, cell.trend].map(|change| change / lone.stiffness);
            repeated = repeated + change * last;
            total = total + last * last;
            cell.trend = pressure - cell.pressure;
            cell.pressure = pressure;
        }
        self.persistence += 0.3 * ((repeated / total).clamp(-1.0, 1.0) - self.persistence);
    }
}
