//! The table of a run's cells: a row for each, in order of id, and a named column for each property.

use std::ops::Range;
use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::catalog::{FIRST_FORCE_COLUMN, HISTORY};
use super::events::{self, Record};
use super::{Catalog, CellKind, Column, Values, properties};
use crate::expression::FIRST_TERM;
use crate::frame::Table;

/// The values of one column. Most properties are the same throughout a type, and then take no memory for each cell.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Storage {
    /// One value for each type.
    ByType(Vec<f64>),
    /// One value for each row.
    ByCell(Vec<f64>),
}

/// The one owner of the cells' ids, types and properties, and of the record of what happens to them.
///
/// A new cell gets the next id and a row at the end. One that goes keeps its row until [`Self::close_gaps`], so rows stay
/// valid throughout an update.
#[derive(Clone)]
pub struct Cells {
    pub(super) catalog: Arc<Catalog>,
    pub(super) ids: Vec<u32>,
    pub(super) parents: Vec<u32>,
    pub(super) kinds: Vec<u8>,
    pub(super) is_gone: Vec<bool>,
    pub(super) gone_count: usize,
    /// In the order of the catalog's names.
    pub(super) columns: Vec<Storage>,
    pub(super) last_id: u32,
    /// By type, the ids of the cells that its population began with. Only a branch can make them differ from
    /// [`Catalog::first_ids`].
    pub(super) first_ids: Vec<Range<u32>>,
    /// The events since the last frame.
    pub(super) records: Vec<Record>,
}

impl Cells {
    /// The cells that the scene starts with. Their ids count from 1, in the order of the populations.
    pub fn new(catalog: Arc<Catalog>) -> Self {
        let count = catalog.first_count();
        let of_kind =
            |(index, kind): (usize, &CellKind)| std::iter::repeat_n(index as u8, kind.first.count);
        let first_column = |name: &String| {
            let is_same = |kind: &CellKind| matches!(kind.first.get(name), Values::Same(_));
            if catalog.kinds.iter().all(is_same) {
                return usual_column(&catalog, name);
            }
            let mut values = Vec::with_capacity(count);
            for CellKind { first, .. } in &catalog.kinds {
                let own = first.get(name);
                values.extend((0..first.count).map(|index| own.at(index)));
            }
            Storage::ByCell(values)
        };
        Self {
            ids: (1..=count as u32).collect(),
            parents: vec![0; count],
            kinds: catalog.kinds.iter().enumerate().flat_map(of_kind).collect(),
            is_gone: vec![false; count],
            gone_count: 0,
            columns: catalog.names.iter().map(first_column).collect(),
            last_id: count as u32,
            first_ids: catalog.first_ids(),
            records: Vec::new(),
            catalog,
        }
    }

    /// A table with no rows, from which a model can learn the names of its frames' columns.
    pub fn empty() -> Self {
        Self::new(Arc::new(Catalog::new(false)))
    }

    /// A table with no rows, from which the names of a scene's columns can be learned.
    pub fn of_no_rows(catalog: &Catalog) -> Self {
        let without_cells = |kind: &CellKind| CellKind {
            name: kind.name.clone(),
            parameters: kind.parameters.clone(),
            states: kind.states.clone(),
            varying: kind.varying.clone(),
            ..CellKind::default()
        };
        Self::new(Arc::new(Catalog {
            kinds: catalog.kinds.iter().map(without_cells).collect(),
            names: catalog.names.clone(),
            fields: catalog.fields.clone(),
            ..Catalog::new(false)
        }))
    }

    /// What the scene says of the types.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// The number of rows, with those of cells that have gone in this update.
    pub fn rows(&self) -> usize {
        self.ids.len()
    }

    /// The number of living cells.
    pub fn count(&self) -> usize {
        self.ids.len() - self.gone_count
    }

    /// The highest id that has been issued.
    pub fn last_id(&self) -> u32 {
        self.last_id
    }

    /// The id in each row, in rising order.
    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// The id of the cell in a row.
    pub fn id(&self, row: usize) -> u32 {
        self.ids[row]
    }

    /// The id of a cell's parent, or 0 for a cell that the scene made.
    pub fn parent(&self, row: usize) -> u32 {
        self.parents[row]
    }

    /// The index of a cell's type.
    pub fn kind(&self, row: usize) -> u8 {
        self.kinds[row]
    }

    /// What the scene says of a cell's type.
    pub fn kind_of(&self, row: usize) -> &CellKind {
        &self.catalog.kinds[usize::from(self.kinds[row])]
    }

    /// Whether the cell in this row has gone in this update.
    pub fn is_gone(&self, row: usize) -> bool {
        self.is_gone[row]
    }

    /// The row of the living cell with this id, if there is one.
    pub fn find(&self, id: u32) -> Option<usize> {
        let row = self.ids.binary_search(&id).ok()?;
        (!self.is_gone[row]).then_some(row)
    }

    /// The row of a cell that the mechanics holds, and which is therefore alive.
    pub fn row(&self, id: u32) -> usize {
        self.find(id)
            .unwrap_or_else(|| panic!("the mechanics holds a cell {id} that the table lacks"))
    }

    /// A cell's value in a column.
    #[inline]
    pub fn get(&self, column: Column, row: usize) -> f64 {
        match &self.columns[column.0] {
            Storage::ByType(values) => values[usize::from(self.kinds[row])],
            Storage::ByCell(values) => values[row],
        }
    }

    /// A cell's value of the term with this input. It is 0 while a scene is being read.
    pub fn term(&self, input: usize, row: usize) -> f64 {
        let column = self.catalog.terms.get(input - FIRST_TERM);
        column.map_or(0.0, |&column| self.get(column, row))
    }

    /// The id of a cell's ancestor in the scene. It is 0 where a checkpoint did not keep that.
    pub fn clone_of(&self, row: usize) -> u32 {
        match self.parents[row] {
            0 => self.ids[row],
            _ => self.get(Column::ANCESTOR, row) as u32,
        }
    }

    /// The velocity that the key `force` and the forces of a program give a cell, as of the latest update.
    pub fn force(&self, row: usize) -> DVec3 {
        let part = |offset: usize| self.get(Column(FIRST_FORCE_COLUMN + offset), row);
        DVec3::from_array([0, 1, 2].map(|axis| part(axis) + part(3 + axis)))
    }

    /// Copies the values that these rows have in a column.
    pub fn gather(&self, column: Column, rows: &[u32], values: &mut [f64]) {
        let pairs = values.iter_mut().zip(rows);
        match &self.columns[column.0] {
            Storage::ByCell(all) => pairs.for_each(|(value, &row)| *value = all[row as usize]),
            Storage::ByType(_) => {
                pairs.for_each(|(value, &row)| *value = self.get(column, row as usize))
            }
        }
    }

    /// Gives these rows their values in a column.
    pub fn scatter(&mut self, column: Column, rows: &[u32], values: &[f64]) {
        let pairs = rows.iter().zip(values);
        match &mut self.columns[column.0] {
            Storage::ByCell(all) => pairs.for_each(|(&row, &value)| all[row as usize] = value),
            Storage::ByType(_) => {
                pairs.for_each(|(&row, &value)| self.set(column, row as usize, value))
            }
        }
    }

    /// Replaces a whole column, with a value for each row.
    pub fn set_all(&mut self, column: Column, values: Vec<f64>) {
        debug_assert_eq!(values.len(), self.rows());
        self.columns[column.0] = Storage::ByCell(values);
    }

    /// Changes a cell's value in a column. A mechanics that has a copy of it must be told to repack the cell.
    pub fn set(&mut self, column: Column, row: usize, value: f64) {
        match &mut self.columns[column.0] {
            Storage::ByCell(values) => values[row] = value,
            Storage::ByType(usual)
                if usual[usize::from(self.kinds[row])].to_bits() == value.to_bits() => {}
            Storage::ByType(usual) => {
                let mut values: Vec<f64> = self
                    .kinds
                    .iter()
                    .map(|&kind| usual[usize::from(kind)])
                    .collect();
                values[row] = value;
                self.columns[column.0] = Storage::ByCell(values);
            }
        }
    }

    /// Adds a row with the next id, whose values are for the caller to set. Returns the row.
    pub(super) fn push(&mut self, parent: u32, kind: u8) -> usize {
        self.last_id += 1;
        self.ids.push(self.last_id);
        self.parents.push(parent);
        self.kinds.push(kind);
        self.is_gone.push(false);
        for column in &mut self.columns {
            if let Storage::ByCell(values) = column {
                values.push(0.0);
            }
        }
        self.ids.len() - 1
    }

    /// Drops the rows of the cells that have gone, which renumbers the rows after them.
    pub fn close_gaps(&mut self) {
        if self.gone_count == 0 {
            return;
        }
        let gaps: Vec<usize> = (0..self.rows()).filter(|&row| self.is_gone[row]).collect();
        close(&mut self.ids, &gaps);
        close(&mut self.parents, &gaps);
        close(&mut self.kinds, &gaps);
        close(&mut self.is_gone, &gaps);
        for column in &mut self.columns {
            if let Storage::ByCell(values) = column {
                close(values, &gaps);
            }
        }
        self.gone_count = 0;
    }

    /// The columns `id`, `type` and `parent`, with which every frame's table starts.
    pub fn identities(&self) -> Table {
        let mut table = Table::default();
        table.whole("id", self.ids.iter().copied());
        table.types(self.kinds.iter().copied());
        table.whole("parent", self.parents.iter().copied());
        table
    }

    /// The values of a column, row by row.
    pub fn values(&self, column: Column) -> impl Iterator<Item = f64> + Clone {
        let storage = &self.columns[column.0];
        self.kinds
            .iter()
            .enumerate()
            .map(move |(row, &kind)| match storage {
                Storage::ByType(values) => values[usize::from(kind)],
                Storage::ByCell(values) => values[row],
            })
    }

    /// Whether a column is known to hold one value for all cells, without a look at each.
    pub fn is_everywhere(&self, column: Column, value: f64) -> bool {
        match &self.columns[column.0] {
            Storage::ByType(values) => values.iter().all(|&own| own == value),
            Storage::ByCell(_) => false,
        }
    }

    /// A number that no cell's value in a column exceeds.
    pub fn upper_bound(&self, column: Column) -> f64 {
        let (Storage::ByType(values) | Storage::ByCell(values)) = &self.columns[column.0];
        values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    /// Each cell's age at this time.
    pub fn ages(&self, time: f64) -> impl Iterator<Item = f64> {
        self.values(Column::BIRTH).map(move |birth| time - birth)
    }

    /// Adds the columns with which every frame's table ends. A parameter keeps its name if a property has it too.
    pub fn add_last_columns(&self, table: &mut Table) {
        for (heading, column) in self.catalog.last_columns() {
            if table.column(heading).is_none() {
                table.real(heading, self.values(column));
            }
        }
    }

    /// Adds the columns `clone` and `generation`, unless the table has those names.
    pub fn add_lineage_columns(&self, table: &mut Table) {
        let mut lineage = Table::default();
        lineage.whole("clone", (0..self.rows()).map(|row| self.clone_of(row)));
        lineage.whole(
            "generation",
            self.values(Column::GENERATION).map(|count| count as u64),
        );
        table.append_new(lineage);
    }

    /// Adds the state variables, the properties that change during a run, and the means of the diffusing fields.
    pub fn add_varying_columns(&self, table: &mut Table) {
        let states = self
            .catalog
            .states()
            .map(|state| (&state.name, state.column));
        let varying = self.catalog.kinds.iter().flat_map(|kind| &kind.varying);
        // A name with a dot is a parameter's, which the table has, or is for the program alone.
        let properties = varying.filter(|name| !name.contains('.'));
        let properties =
            properties.filter_map(|name| Some((name, self.catalog.find_column(name)?)));
        let fields = self
            .catalog
            .fields
            .iter()
            .map(|(name, column)| (name, *column));
        for (heading, column) in states.chain(properties).chain(fields) {
            if table.column(heading).is_none() {
                table.real(heading, self.values(column));
            }
        }
    }

    /// Adds the metric `cells_NAME` for each type.
    pub fn add_counts(&self, metrics: &mut Table) {
        let mut counts = vec![0_u64; self.catalog.kinds.len()];
        for &kind in &self.kinds {
            counts[usize::from(kind)] += 1;
        }
        for (kind, count) in self.catalog.kinds.iter().zip(counts) {
            metrics.whole(format!("cells_{}", kind.name), [count]);
        }
    }

    /// The events since the last call, as rows of `events.csv`. `size` names the last column.
    pub fn take_events(&mut self, dimension: usize, size: &str) -> Table {
        events::table(&std::mem::take(&mut self.records), dimension, size)
    }
}

/// A column in which each cell has its type's value: the one that the scene gives all cells of the type, or else the default.
pub(super) fn usual_column(catalog: &Catalog, name: &str) -> Storage {
    let of_kind = |kind: &CellKind| usual_value(kind, name);
    Storage::ByType(catalog.kinds.iter().map(of_kind).collect())
}

fn usual_value(kind: &CellKind, name: &str) -> f64 {
    if let Some(draft) = kind.drafts().into_iter().find(|draft| draft.count > 0)
        && draft.names().any(|known| known == name)
        && let Values::Same(value) = draft.get(name)
    {
        return *value;
    }
    let of_history = HISTORY.iter().find(|(known, _)| *known == name);
    let of_property = properties::ALL
        .iter()
        .find(|property| property.column == name);
    of_history
        .map(|(_, value)| *value)
        .or(of_property.map(|property| property.neutral_value()))
        .unwrap_or(0.0)
}

/// Removes the items at these rising indices, and keeps the order of the rest.
fn close<T: Copy>(items: &mut Vec<T>, gaps: &[usize]) {
    for (earlier_gaps, &gap) in gaps.iter().enumerate() {
        let end = gaps.get(earlier_gaps + 1).copied().unwrap_or(items.len());
        items.copy_within(gap + 1..end, gap - earlier_gaps);
    }
    items.truncate(items.len() - gaps.len());
}
