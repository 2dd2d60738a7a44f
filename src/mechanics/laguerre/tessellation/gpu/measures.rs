//! Adds up the cells' moments, boundaries and contacts on the device.

use super::super::Measures;
use super::kernels::Task;
use super::sums::{self, CELL_WORDS, CELLS_START, SLOT_WORDS};
use super::{GpuTessellator, verify};
use crate::error::Result;

/// The table of contacts starts with this many slots for each cell, and doubles when it fills. A
/// cell in a dense tissue needs about half as many.
pub const FIRST_CONTACT_SLOTS: usize = 16;

impl GpuTessellator {
    /// The word of the measures at which the table of contacts starts.
    pub(super) fn contacts_start(&self) -> usize {
        CELLS_START + CELL_WORDS * self.problem.sites.len()
    }

    /// The measures of the latest pass. `None` if the contacts are asked for and do not fit.
    pub(super) fn run_measure(&mut self, with_contacts: bool) -> Result<Option<Measures>> {
        if !with_contacts {
            return self.measure_with_slots(0);
        }
        let room = (self.device.binding_limit() / 4).saturating_sub(self.contacts_start());
        let most = room / (SLOT_WORDS * self.problem.sites.len().max(1));
        if most == 0 {
            return Ok(None);
        }
        loop {
            let measures = self.measure_with_slots(self.contact_slots.min(most))?;
            if measures.is_some() || self.contact_slots >= most {
                return Ok(measures);
            }
            self.contact_slots *= 2;
        }
    }

    /// The measures, with so many slots for each cell in the table of contacts. `None` if it fills.
    fn measure_with_slots(&mut self, slots: usize) -> Result<Option<Measures>> {
        self.upload_grid(slots, false)?;
        let words = self.contacts_start() + SLOT_WORDS * slots * self.problem.sites.len();
        self.device.reserve(
            &mut self.buffers.measures,
            4 * words,
            "the cells' moments and contacts",
        )?;
        let mut encoder = self.device.encoder();
        encoder.clear_buffer(&self.buffers.measures, 0, Some(4 * words as u64));
        let drift = self.problem.has_drifts().then_some(Task::Drift);
        for slab in 0..self.slabs.len() {
            self.ensure_labels(&mut encoder, slab)?;
            for task in [Task::Moments, Task::Crossings].into_iter().chain(drift) {
                self.dispatch(&mut encoder, task, slab, self.slabs[slab].own);
            }
        }
        let buffers = &mut self.buffers;
        let words = self
            .device
            .read(encoder, &buffers.measures, &mut buffers.staging, 0..words)?;
        if words[0] != 0 {
            return Ok(None);
        }
        let (cells, table) = words.split_at(self.contacts_start());
        let cells = cells[CELLS_START..].chunks_exact(CELL_WORDS);
        let measures = Measures {
            moments: cells.clone().map(sums::moments).collect(),
            boundaries: cells.clone().map(sums::boundary).collect(),
            drifts: cells.map(sums::drift).collect(),
            contacts: sums::contacts(table, slots),
        };
        let counted = measures.moments.iter().map(|moments| moments.count as u64);
        verify(counted.sum(), self.taken)?;
        Ok(Some(measures))
    }
}
