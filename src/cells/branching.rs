//! The table of cells, as it passes from a run to its branch.

use std::sync::Arc;

use super::catalog::HISTORY;
use super::table::usual_column;
use super::{Catalog, CellKind, Cells, Column, Draft};
use crate::stepping::Step;

impl Cells {
    /// These cells under another scene, whose first types are theirs. A property that the two scenes give a type alike
    /// stays as each cell has it, and so does its state. Any other is taken from the new scene.
    pub fn under(&self, catalog: Arc<Catalog>, step: Step) -> Self {
        let usual = |name: &String| usual_column(&catalog, name);
        let mut cells = Self {
            columns: catalog.names.iter().map(usual).collect(),
            catalog: Arc::clone(&catalog),
            ..self.clone()
        };
        let patterns: Vec<(&Draft, usize)> = (0..self.rows())
            .map(|row| self.pattern(row, &catalog, step))
            .collect();
        for (column, name) in catalog.names.iter().enumerate() {
            let is_state = catalog.states().any(|state| state.column == Column(column));
            let kinds = self.catalog.kinds.iter().zip(&catalog.kinds);
            let is_kept: Vec<bool> = kinds
                .map(|(old, new)| column < HISTORY.len() || is_state || old.agrees_with(new, name))
                .collect();
            let old_column = self.catalog.find_column(name);
            for (row, (draft, index)) in patterns.iter().enumerate() {
                let value = match old_column {
                    Some(old_column) if is_kept[usize::from(self.kind(row))] => {
                        self.get(old_column, row)
                    }
                    _ => draft.get(name).at(*index),
                };
                cells.set(Column(column), row, value);
            }
        }
        cells
    }

    /// The cell of a new scene from which the cell of a row takes changed properties: itself, if it is one of the first
    /// cells, and else one of its type's at random.
    fn pattern<'a>(&self, row: usize, catalog: &'a Catalog, step: Step) -> (&'a Draft, usize) {
        let kind = &catalog.kinds[usize::from(self.kind(row))];
        if let Some(index) = self
            .first_index(row)
            .filter(|&index| index < kind.first.count)
        {
            return (&kind.first, index);
        }
        let draw = step.stream("branch", self.id(row)).uniform();
        if kind.spares.count == 0 && kind.first.count == 0 {
            return (&kind.entrants, (draw * kind.entrants.count as f64) as usize);
        }
        kind.spare(draw)
    }

    /// A cell's index among the cells that its type's population began with, if it is one of them.
    pub fn first_index(&self, row: usize) -> Option<usize> {
        let ids = &self.first_ids[usize::from(self.kind(row))];
        let id = self.id(row);
        ids.contains(&id).then(|| (id - ids.start) as usize)
    }

    /// Adds the first cells of the types from this one on, at the time `now`. It records no event.
    pub fn add_first_cells(&mut self, first_kind: usize, now: f64) {
        let catalog = Arc::clone(&self.catalog);
        for (number, kind) in catalog.kinds.iter().enumerate().skip(first_kind) {
            let first_id = self.last_id + 1;
            for index in 0..kind.first.count {
                self.add_drafted(number as u8, &kind.first, index, now);
            }
            self.first_ids.push(first_id..self.last_id + 1);
        }
    }
}

impl CellKind {
    /// Whether another scene gives this type the same values of a property. Groups of other sizes cannot be compared, but
    /// then the spares can, or else a table has changed.
    pub fn agrees_with(&self, other: &Self, name: &str) -> bool {
        if self.formulas.iter().any(|own| own == name) && !other.varies(name) {
            return false;
        }
        let has_spares = self.spares.count > 0 && other.spares.count > 0;
        let mut pairs = self.drafts().into_iter().zip(other.drafts());
        pairs.all(|(old, new)| match old.count == new.count {
            true => old.values(name).eq(new.values(name)),
            false => {
                has_spares || old.count == 0 || new.count == 0 || old.get(name) == new.get(name)
            }
        })
    }
}
