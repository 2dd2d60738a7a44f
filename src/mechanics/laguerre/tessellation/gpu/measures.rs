//! Adds up the cells' moments, boundaries and contacts on the device.

use super::super::Measures;
use super::kernels::Task;
use super::sums::{
    self, CELL_WORDS, CELLS_START, CONTACT_COUNT, ENTRY_WORDS, SLOT_WORDS, TABLE_FULL,
};
use super::{GpuTessellator, Mode, verify};
use crate::error::Result;
use crate::gpu::rows_of;

/// The table of contacts starts with this many slots for each cell, and doubles when it fills. A
/// cell in a dense tissue needs about half as many.
pub const FIRST_CONTACT_SLOTS: usize = 16;
/// The contacts come back with the sums, so their number is guessed: the latest, and this share more.
const CONTACT_HEADROOM: f64 = 0.125;
/// The contacts that the guess has to spare beyond that, for tissues of few cells.
const SPARE_CONTACTS: usize = 64;
/// The invocations in a workgroup of `compact.wgsl`.
const SLOTS_A_WORKGROUP: usize = 64;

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
        let most = room / (ENTRY_WORDS * self.problem.sites.len().max(1));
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
        let is_pass_unread = self.unread.is_some();
        let encoder = self.record_measures(slots)?;
        let cell_count = self.problem.sites.len();
        let guess = (self.contact_count as f64 * (1.0 + CONTACT_HEADROOM)) as usize;
        let guess = (guess + SPARE_CONTACTS).min(slots * cell_count);
        let count_words = if is_pass_unread {
            self.count_words()
        } else {
            0..0
        };
        let buffers = &self.buffers;
        let parts = [
            (&buffers.counts, count_words),
            (&buffers.measures, 0..self.contacts_start()),
            (&buffers.contacts, 0..ENTRY_WORDS * guess),
        ];
        let [counts, words, mut list] = self.device.read(encoder, parts)?;
        if is_pass_unread {
            self.take_whole_pass(&counts)?;
        }
        if words[TABLE_FULL] != 0 {
            return Ok(None);
        }
        let found = words[CONTACT_COUNT] as usize;
        if found > guess {
            let rest = (&self.buffers.contacts, list.len()..ENTRY_WORDS * found);
            let [rest] = self.device.read(self.device.encoder(), [rest])?;
            list.extend(rest);
        }
        list.truncate(ENTRY_WORDS * found);
        if slots > 0 {
            self.contact_count = found;
        }
        let cells = words[CELLS_START..].chunks_exact(CELL_WORDS);
        let measures = Measures {
            touching: None,
            moments: cells.clone().map(sums::moments).collect(),
            boundaries: cells.clone().map(sums::boundary).collect(),
            drifts: cells.map(sums::drift).collect(),
            contacts: sums::contacts(&list, slots, cell_count),
        };
        for (moments, &count) in measures.moments.iter().zip(&self.counts) {
            verify(moments.count as u64, count.into())?;
        }
        Ok(Some(measures))
    }

    /// Records the kernels that measure, after the pass if that was deferred.
    fn record_measures(&mut self, contact_slots: usize) -> Result<wgpu::CommandEncoder> {
        self.set_mode(Mode {
            contact_slots,
            stores_labels: true,
            ..Mode::default()
        });
        let slots = contact_slots * self.problem.sites.len();
        let words = self.contacts_start() + SLOT_WORDS * slots;
        let device = &self.device;
        let buffers = &mut self.buffers;
        let contents = "the cells' moments and contacts";
        device.reserve(&mut buffers.measures, 4 * words, contents)?;
        device.reserve(&mut buffers.contacts, 4 * ENTRY_WORDS * slots, contents)?;
        let mut encoder = self.unread.take().unwrap_or_else(|| device.encoder());
        device.clear(&mut encoder, &buffers.measures, 0..words);
        let drift = self.problem.has_drifts().then_some(Task::Drift);
        for slab in 0..self.slabs.len() {
            self.ensure_labels(&mut encoder, slab)?;
            let workgroups = self.workgroups(slab, self.slabs[slab].own);
            for task in [Task::Moments, Task::Crossings].into_iter().chain(drift) {
                self.dispatch(&mut encoder, task, workgroups);
            }
        }
        if slots > 0 {
            let workgroups = rows_of(slots.div_ceil(SLOTS_A_WORKGROUP));
            self.dispatch(&mut encoder, Task::Compact, workgroups);
        }
        Ok(encoder)
    }
}
