//! Finds a cell by its id, in a mechanics whose lists follow space.

use rustc_hash::FxHashMap;

use crate::cells::Cells;
use crate::error::Diagnostic;
use crate::formats::sections::require;

/// The slot of each id. It is made when it is first needed, so a run in which no cell comes or goes never pays for it.
#[derive(Default)]
pub(super) struct Slots(Option<FxHashMap<u32, u32>>);

impl Slots {
    /// The slot of a living cell. `ids` are those in all slots, in order.
    pub(super) fn find(&mut self, id: u32, ids: impl Iterator<Item = u32>) -> usize {
        self.0.get_or_insert_with(|| ids.zip(0..).collect())[&id] as usize
    }

    /// Notes that a cell is now in this slot.
    pub(super) fn put(&mut self, id: u32, slot: usize) {
        if let Some(slots) = &mut self.0 {
            slots.insert(id, slot as u32);
        }
    }

    /// Notes that a cell has gone.
    pub(super) fn forget(&mut self, id: u32) {
        if let Some(slots) = &mut self.0 {
            slots.remove(&id);
        }
    }

    /// Notes that the cells have been sorted anew.
    pub(super) fn clear(&mut self) {
        self.0 = None;
    }

    /// The table's row for each slot of a restored mechanics, which must hold each of the table's cells once.
    pub(super) fn rows(
        cells: &Cells,
        ids: impl Iterator<Item = u32>,
    ) -> Result<Vec<usize>, Diagnostic> {
        let mut is_held = vec![false; cells.rows()];
        let mut rows = Vec::with_capacity(cells.rows());
        for id in ids {
            let row = cells
                .find(id)
                .filter(|&row| !std::mem::replace(&mut is_held[row], true));
            require(row.is_some(), "the ids of the cells' shapes")?;
            rows.extend(row);
        }
        require(
            rows.len() == cells.rows(),
            "the number of the cells' shapes",
        )?;
        Ok(rows)
    }
}
