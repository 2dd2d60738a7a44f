//! Works out terms, definitions and properties, and hands the properties to the mechanics.

use super::neighborhood::Weights;
use super::order::Task;
use super::sensing::Sensing;
use super::{Formula, Role};
use crate::cells::{Cells, PairValue};
use crate::config::Range;
use crate::error::{Error, Result, brief};
use crate::expression::{Over, Source, Term};
use crate::mechanics::{Mechanics, Warnings};
use crate::parallel;
use crate::random::Noise;

/// The error for a value of `key` that a cell cannot have.
pub(super) fn out_of_range(
    key: &str,
    cells: &Cells,
    row: u32,
    value: f64,
    range: Range,
    time: f64,
) -> Error {
    let row = row as usize;
    Error::Simulation(format!(
        "at time {}, {key} is {} in cell {} of `{}`, and must be {range}: change its formula, or bound it with clamp(...)",
        brief(time),
        brief(value),
        cells.id(row),
        cells.kind_of(row).name
    ))
}

impl Sensing<'_> {
    /// Performs tasks at the present time, and refuses a value that is out of range.
    pub(super) fn perform(&mut self, tasks: &[Task], cells: &mut Cells) -> Result<()> {
        for &task in tasks {
            let values = self.perform_one(task, cells, self.occasion.time);
            if let Task::Formula(index) = task {
                let formula = &self.behavior.formulas[index];
                self.check(
                    formula,
                    &self.by_kind[usize::from(formula.kind)],
                    &values,
                    cells,
                )?;
            }
        }
        Ok(())
    }

    /// Performs tasks for a state that is only tried.
    pub(super) fn perform_unchecked(&mut self, tasks: &[Task], cells: &mut Cells, time: f64) {
        for &task in tasks {
            self.perform_one(task, cells, time);
        }
    }

    /// Fills a task's column. Returns the values of a formula.
    fn perform_one(&mut self, task: Task, cells: &mut Cells, time: f64) -> Vec<f64> {
        match task {
            Task::Term(index) => {
                let (term, column) = &self.behavior.terms[index];
                if let Some(values) = self.values_of_term(term, cells, time) {
                    cells.set_all(*column, values);
                }
                Vec::new()
            }
            Task::Formula(index) => {
                let formula = &self.behavior.formulas[index];
                let rows = &self.by_kind[usize::from(formula.kind)];
                let values = self.tissue(cells, time).evaluate(&formula.program, rows);
                if formula.role == Role::Property {
                    for (&row, &value) in rows.iter().zip(&values) {
                        self.is_stale[row as usize] |=
                            value != cells.get(formula.column, row as usize);
                    }
                }
                cells.scatter(formula.column, rows, &values);
                values
            }
        }
    }

    /// Refuses the first of these cells' values that a formula must not give.
    pub(super) fn check(
        &self,
        formula: &Formula,
        rows: &[u32],
        values: &[f64],
        cells: &Cells,
    ) -> Result<()> {
        let Some(index) = values
            .iter()
            .position(|&value| !formula.range.contains(value))
        else {
            return Ok(());
        };
        let key = format!("`{}`", formula.key);
        Err(out_of_range(
            &key,
            cells,
            rows[index],
            values[index],
            formula.range,
            self.occasion.time,
        ))
    }

    /// A term's value for each cell, unless that cannot be measured now.
    fn values_of_term(&self, term: &Term, cells: &Cells, time: f64) -> Option<Vec<f64>> {
        let tissue = self.tissue(cells, time);
        let count = cells.rows();
        let noise = || Noise::new(self.occasion.seed, self.occasion.number, &term.name);
        Some(match &term.source {
            Source::Sum {
                over: Over::Cells,
                is_mean,
                of,
            } => {
                let values = tissue.evaluate(of, &self.all);
                // Adding 0 turns the −0 of an empty sum into 0.
                let sum = parallel::sum(count, |row| values[row]) + 0.0;
                vec![if *is_mean { sum / count as f64 } else { sum }; count]
            }
            Source::Sum { over, is_mean, of } => {
                let weights = Weights {
                    by_area: *over == Over::Contacts,
                    is_mean: *is_mean,
                };
                let neighborhood = &self.surroundings.as_ref()?.neighborhood;
                neighborhood.sums(of, weights, &tissue, &self.all, &self.behavior.domain)
            }
            Source::Value(of) => tissue.evaluate(of, &self.all),
            Source::Uniform => {
                let noise = noise();
                parallel::map(count, |row| noise.of(cells.id(row)).uniform())
            }
            Source::Normal => {
                let noise = noise();
                parallel::map(count, |row| noise.of(cells.id(row)).normal())
            }
            Source::Column(name) => self.surroundings.as_ref()?.table.numbers(name)?,
            // These columns are filled when the fields advance.
            Source::Field { .. } => return None,
        })
    }

    /// Refuses a formula of an interface that is out of range for two cells that touch.
    pub(super) fn check_interfaces(&self, cells: &Cells) -> Result<()> {
        let pairs = &self.behavior.pairs;
        let Some(surroundings) = self
            .surroundings
            .as_ref()
            .filter(|_| !pairs.by_types.is_empty())
        else {
            return Ok(());
        };
        let traits: Vec<f64> = (0..cells.rows())
            .flat_map(|row| pairs.traits.of(cells, row))
            .collect();
        let traits_of =
            |row: u32| &traits[row as usize * pairs.traits.count()..][..pairs.traits.count()];
        for (kinds, value) in &pairs.by_types {
            let PairValue::Formula(formula, _) = value else {
                continue;
            };
            let value_of = |index: usize| {
                let [own, other] = surroundings.contacts[index].rows;
                let is_such = [own, other].map(|row| cells.kind(row as usize)) == *kinds;
                is_such.then(|| value.unchecked(traits_of(own), traits_of(other)))
            };
            let is_wrong =
                |index: usize| value_of(index).is_some_and(|value| !formula.range.contains(value));
            if let Some(&index) = parallel::find(surroundings.contacts.len(), is_wrong).first() {
                let [own, other] = surroundings.contacts[index].rows;
                let key = format!(
                    "the `{}` toward cell {}",
                    formula.key,
                    cells.id(other as usize)
                );
                let value = value_of(index).unwrap_or_default();
                return Err(out_of_range(
                    &key,
                    cells,
                    own,
                    value,
                    formula.range,
                    self.occasion.time,
                ));
            }
        }
        Ok(())
    }

    /// Tells the mechanics of all that its cells' interfaces read, and of the properties that have changed. Returns
    /// whether there was anything to tell.
    pub fn hand_over(&mut self, cells: &Cells, mechanics: &mut dyn Mechanics) -> Result<bool> {
        if self.behavior.pairs.traits.count() > 0 {
            self.is_stale.fill(true);
        }
        self.hand_over_changes(cells, mechanics)
    }

    /// Tells the mechanics of the properties that have changed. Returns whether there were any.
    pub fn hand_over_changes(
        &mut self,
        cells: &Cells,
        mechanics: &mut dyn Mechanics,
    ) -> Result<bool> {
        let rows: Vec<usize> = (0..self.is_stale.len())
            .filter(|&row| self.is_stale[row])
            .collect();
        self.is_stale.fill(false);
        if !rows.is_empty() {
            mechanics.repack_all(cells, &rows, self.occasion.time)?;
        }
        Ok(!rows.is_empty())
    }

    /// Gives the cells the sizes that their formulas say. Returns whether there are such formulas.
    pub fn follow_sizes(
        &self,
        cells: &Cells,
        mechanics: &mut dyn Mechanics,
        warnings: &mut Warnings,
    ) -> Result<bool> {
        let mut volumes = Vec::new();
        for formula in &self.behavior.formulas {
            if let Role::Size(size) = formula.role {
                let rows = self.by_kind[usize::from(formula.kind)]
                    .iter()
                    .map(|&row| row as usize);
                let volume =
                    |row| size.volume(cells.get(formula.column, row), &self.behavior.domain);
                volumes.extend(rows.map(|row| (row, volume(row))));
            }
        }
        self.resize(&volumes, cells, mechanics, warnings)
            .map(|()| !volumes.is_empty())
    }

    /// Gives each of these rows its target volume.
    pub(super) fn resize(
        &self,
        volumes: &[(usize, f64)],
        cells: &Cells,
        mechanics: &mut dyn Mechanics,
        warnings: &mut Warnings,
    ) -> Result<()> {
        if volumes.is_empty() {
            return Ok(());
        }
        let mut gains = vec![0.0; cells.rows()];
        for &(row, volume) in volumes {
            gains[row] = volume - self.bodies[row].target_volume;
        }
        if mechanics.grow(cells, &gains)? {
            warnings.once("no room", || {
                format!(
                    "at time {}, the domain has no room for the sizes that a formula or a rule asks for, so the cells \
                     are smaller: enlarge `domain.size`.",
                    brief(self.occasion.time)
                )
            });
        }
        Ok(())
    }
}
