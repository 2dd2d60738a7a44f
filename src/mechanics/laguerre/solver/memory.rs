//! What one solve leaves for the next.

use serde::{Deserialize, Serialize};

use super::super::cell::Cell;
use super::super::costs::Costs;
use super::newton::Hessian;
use super::outlook::Outlook;
use super::search::Search;

/// The weight of the latest solve in the running mean of [`Memory::persistence`].
const LEARNING_RATE: f64 = 0.3;
/// After so many births a solve all but never ends with its first pass.
const MANY_BIRTHS: usize = 50;

/// The Hessian and the forecast that one solve leaves for the next.
#[derive(Default, Serialize, Deserialize)]
pub struct Memory {
    /// The Hessian of an earlier solve, while it is still of use.
    pub(super) hessian: Option<Hessian>,
    /// The ids of the cells of the last solve.
    ids: Vec<u32>,
    /// The share of a potential's last change that tends to be repeated in the next.
    persistence: f64,
    /// The contacts of the last solve, in a scene that measures them at every step. They are
    /// measured again when a run resumes.
    #[serde(skip)]
    pub outlook: Option<Outlook>,
}

impl Memory {
    /// Whether a restored memory has a row of its Hessian for each of its ids.
    pub fn is_sound(&self) -> bool {
        let fits = |hessian: &Hessian| hessian.is_sound(self.ids.len());
        self.ids.is_sorted_by(|a, b| a < b)
            && self.hessian.as_ref().is_none_or(fits)
            && (-1.0..=1.0).contains(&self.persistence)
    }

    /// The potentials that a solve of these cells starts from, in the sites' unit.
    pub(super) fn forecast(
        &mut self,
        cells: &mut [Cell],
        costs: &Costs,
        search: &Search,
    ) -> Vec<f32> {
        let unit = costs.unit();
        for (cell, lone) in cells.iter_mut().zip(&costs.lone) {
            cell.potential = lone.potential + cell.pressure + self.persistence * cell.trend;
        }
        let mut foreseen = None;
        if let Some(outlook) = self.outlook.take() {
            foreseen = Some(outlook.volumes(cells, costs));
            self.hessian = Some(Hessian::new(outlook.hessian));
        }
        // Guessed rows would then serve only a solve that ends with its first pass.
        let births = cells.len() - self.survivors(cells);
        if search.solver.corrects_volumes && foreseen.is_none() && births >= MANY_BIRTHS {
            self.hessian = None;
        }
        self.carry_over(cells, |index| search.compliances[index] / unit);
        let mut potentials: Vec<f32> = cells
            .iter()
            .map(|cell| (cell.potential / unit) as f32)
            .collect();
        if let Some(hessian) = &mut self.hessian
            && let Some(volumes) = foreseen
        {
            let deficit = |(volume, target): (Option<f64>, &f64)| {
                volume.map_or(0.0, |volume| target * search.stretch - volume)
            };
            let deficits: Vec<f64> = volumes
                .into_iter()
                .zip(&search.targets)
                .map(deficit)
                .collect();
            let direction = hessian.correction(search, &deficits, None);
            potentials = search.moved(&potentials, &direction, unit.recip());
            hessian.age = 1;
        }
        potentials
    }

    /// How many of these cells were in the last solve.
    fn survivors(&self, cells: &[Cell]) -> usize {
        cells.partition_point(|cell| Some(&cell.id) <= self.ids.last())
    }

    /// Carries the Hessian over to these cells. `compliance` gives a lone cell's diagonal.
    fn carry_over(&mut self, cells: &[Cell], compliance: impl Fn(usize) -> f64) {
        // Ids only rise, so these two tell whether any cell came or went.
        let last_id = cells.last().map(|cell| &cell.id);
        if cells.len() == self.ids.len() && last_id == self.ids.last() {
            return;
        }
        let changes = cells.len() + self.ids.len() - 2 * self.survivors(cells);
        if let Some(hessian) = &mut self.hessian {
            let origin = |(index, cell): (usize, &Cell)| {
                let row = |id| self.ids.binary_search(id);
                row(&cell.id)
                    .or_else(|_| row(&cell.parent))
                    .map_err(|_| compliance(index))
            };
            let origins: Vec<_> = cells.iter().enumerate().map(origin).collect();
            hessian.inherit(&origins, changes);
        }
        self.ids = cells.iter().map(|cell| cell.id).collect();
    }

    /// Gives the cells their potentials, and what forecasts the next ones.
    pub(super) fn learn(&mut self, cells: &mut [Cell], costs: &Costs, search: &Search, unit: f64) {
        // The potentials that would leave no error are a steadier base than those that happened to
        // suffice.
        let hessian = self.hessian.as_mut().filter(|_| search.is_solved());
        let corrections = hessian.map(|hessian| {
            hessian.age += 1;
            hessian.correction(search, &search.best.deficits, None)
        });
        // A least-squares fit of each pressure's change to its change before.
        let mut repeated = 0.0;
        let mut total = f64::MIN_POSITIVE;
        for (index, (cell, lone)) in cells.iter_mut().zip(&costs.lone).enumerate() {
            cell.potential = f64::from(search.best.potentials[index]) * unit;
            let correction = corrections.as_ref().map_or(0.0, |all| all[index]);
            let pressure = cell.potential - lone.potential + correction;
            let change = (pressure - cell.pressure) / lone.stiffness;
            let last_change = cell.trend / lone.stiffness;
            repeated += change * last_change;
            total += last_change * last_change;
            cell.trend = pressure - cell.pressure;
            cell.pressure = pressure;
        }
        let observed = (repeated / total).clamp(-1.0, 1.0);
        self.persistence += LEARNING_RATE * (observed - self.persistence);
    }
}
