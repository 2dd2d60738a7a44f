//! The table of cells in a checkpoint. Columns are saved by name, so a new column changes no format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::events::Record;
use super::table::{Storage, usual_column};
use super::{Catalog, Cells};
use crate::error::Diagnostic;
use crate::formats::sections::{Label, Sections, misfit, require};

const IDENTITIES: Label = Label::new("cells", 1);
const COLUMNS: Label = Label::new("columns", 1);
const FIRST_IDS: Label = Label::new("cells.first_ids", 1);
const EVENTS: Label = Label::new("events", 1);

#[derive(Serialize, Deserialize)]
struct Identities {
    last_id: u32,
    ids: Vec<u32>,
    parents: Vec<u32>,
    kinds: Vec<u8>,
}

impl Cells {
    /// Adds the table's sections to a checkpoint. It must have no gaps.
    pub fn save(&self, sections: &mut Sections) {
        let identities = Identities {
            last_id: self.last_id,
            ids: self.ids.clone(),
            parents: self.parents.clone(),
            kinds: self.kinds.clone(),
        };
        sections.put(IDENTITIES, &identities);
        let columns: Vec<(&String, &Storage)> =
            self.catalog.names.iter().zip(&self.columns).collect();
        sections.put(COLUMNS, &columns);
        sections.put(EVENTS, &self.records);
        if self.first_ids != self.catalog.first_ids() {
            sections.put(FIRST_IDS, &self.first_ids);
        }
    }

    /// The table as it was saved. A column that the checkpoint lacks has the values that the scene gives each type.
    pub fn restore(catalog: Arc<Catalog>, sections: &mut Sections) -> Result<Self, Diagnostic> {
        let Identities {
            last_id,
            ids,
            parents,
            kinds,
        } = sections.take(IDENTITIES)?;
        let records: Vec<Record> = sections.take(EVENTS)?;
        let is_type = |&kind: &u8| usize::from(kind) < catalog.kinds.len();
        let is_issued = |&id: &u32| (1..=last_id).contains(&id);
        require(
            parents.len() == ids.len() && kinds.len() == ids.len(),
            "the number of cells",
        )?;
        require(last_id <= i32::MAX as u32, "the number of ids")?;
        require(
            ids.is_sorted_by(|a, b| a < b) && ids.iter().all(is_issued),
            "the cells' ids",
        )?;
        let first_ids = sections.take_optional(FIRST_IDS)?;
        let first_ids: Vec<_> = first_ids.unwrap_or_else(|| catalog.first_ids());
        let has_its_types = kinds.iter().all(is_type) && first_ids.len() == catalog.kinds.len();
        require(has_its_types, "the cells' types")?;
        require(
            records.iter().all(|record| is_type(&record.kind)),
            "the events",
        )?;

        let mut columns: Vec<Storage> = catalog
            .names
            .iter()
            .map(|name| usual_column(&catalog, name))
            .collect();
        for (name, storage) in sections.take::<Vec<(String, Storage)>>(COLUMNS)? {
            let what = format!("the column `{name}`");
            let (values, length) = match &storage {
                Storage::ByType(values) => (values, catalog.kinds.len()),
                Storage::ByCell(values) => (values, ids.len()),
            };
            require(
                values.len() == length && !values.iter().any(|value| value.is_nan()),
                &what,
            )?;
            let column = catalog.find_column(&name).ok_or_else(|| misfit(&what))?;
            columns[column.0] = storage;
        }
        Ok(Self {
            is_gone: vec![false; ids.len()],
            gone_count: 0,
            catalog,
            ids,
            parents,
            kinds,
            columns,
            last_id,
            first_ids,
            records,
        })
    }
}
