//! Assigns the voxels on the device.

use std::ops::Range;

use super::super::cull::{self, PassInputs};
use super::super::problem::MARGIN;
use super::super::{Guide, Pass, Tessellator};
use super::kernels::Task;
use super::sums::{self, ASSIGNED, COUNTS_START, EVALUATIONS};
use super::{GpuTessellator, JOBS_START, Mode, slabs, verify};
use crate::error::Result;

impl GpuTessellator {
    /// The word of the counts at which the corrections to the volumes start.
    fn corrections_start(&self) -> usize {
        COUNTS_START + 1 + self.problem.sites.len()
    }

    /// The words of the counts, with the corrections if there are any.
    pub(super) fn count_words(&self) -> Range<usize> {
        let has_corrections = self.problem.options.corrects_volumes;
        0..self.corrections_start() + usize::from(has_corrections) * 2 * self.problem.sites.len()
    }

    /// Assigns the voxels with these potentials, and then with any that a guide leads to.
    pub(super) fn run_pass(
        &mut self,
        potentials: &[f32],
        with_sum: bool,
        guide: Option<&dyn Fn() -> Guide>,
    ) -> Result<Pass> {
        self.finish_unread()?;
        let has_few_changes = !with_sum && self.problem.few_changes(potentials).is_some();
        let before = self.problem.potentials.clone();
        let is_fresh = self.take_potentials(potentials, &before)?;
        let is_local = has_few_changes && !is_fresh;
        if self.can_list() && (is_local || guide.is_some()) {
            return self.run_rounds(is_local, guide.map(|make| make()).as_ref());
        }
        let encoder = self.record_whole_pass(self.was_measured)?;
        self.read_pass(encoder)
    }

    /// Records a whole pass with these potentials, which goes to the device with what reads it.
    pub(super) fn defer_pass(&mut self, potentials: &[f32]) -> Result<()> {
        self.finish_unread()?;
        self.take_potentials(potentials, &[])?;
        self.unread = Some(self.record_whole_pass(true)?);
        if self.slabs.len() > 1 {
            // Its last slab is on the device now, and the next reader would replace that.
            self.finish_unread()?;
        }
        Ok(())
    }

    /// Carries out the pass that was deferred, if there is one.
    pub(super) fn finish_unread(&mut self) -> Result<()> {
        if let Some(encoder) = self.unread.take() {
            self.read_pass(encoder)?;
        }
        Ok(())
    }

    /// Uploads the potentials of the next pass and of the one `before`. Returns whether they needed
    /// new lists of candidates.
    fn take_potentials(&mut self, potentials: &[f32], before: &[f32]) -> Result<bool> {
        let before = if before.is_empty() {
            potentials
        } else {
            before
        };
        let numbers = [potentials, &self.problem.slots, before].concat();
        self.device
            .upload(&mut self.buffers.numbers, &numbers, "the potentials")?;
        let is_fresh = self.problem.renew(potentials);
        if is_fresh {
            self.plan_slabs()?;
        }
        Ok(is_fresh)
    }

    /// Finds each octant's candidates for the latest potentials, and groups the blocks into slabs.
    fn plan_slabs(&mut self) -> Result<()> {
        let inputs = PassInputs {
            margin: MARGIN,
            ..self.problem.latest()
        };
        let lists = cull::octant_lists(self.level(), &inputs);
        let candidates = &mut self.candidates;
        candidates.clear();
        let mut append = |list: Vec<u32>| {
            let first = candidates.len();
            candidates.extend_from_slice(&list);
            [first as u32, list.len() as u32]
        };
        let ranges = Vec::from_iter(lists.into_iter().map(|block| block.map(&mut append)));
        self.device
            .upload(&mut self.buffers.candidates, candidates, "the candidates")?;
        self.slabs = slabs::plan(
            &self.problem.layout,
            &ranges,
            4 * self.job_voxels(),
            self.device.binding_limit(),
        )?;
        self.resident = None;
        let jobs = self.slabs.iter().map(|slab| size_of_val(&slab.jobs[..]));
        let bytes = JOBS_START + jobs.max().unwrap_or(0);
        self.device
            .reserve(&mut self.buffers.grid, bytes, "the blocks")
    }

    /// Records the clearing of the counts and their corrections.
    pub(super) fn clear_counts(&mut self, encoder: &mut wgpu::CommandEncoder) -> Result<()> {
        let words = self.count_words();
        self.device
            .reserve(&mut self.buffers.counts, 4 * words.end, "the volumes")?;
        self.device.clear(encoder, &self.buffers.counts, words);
        Ok(())
    }

    /// Labels are stored only if something reads them: the corrections, or the measures that are
    /// expected, which would otherwise need a pass of their own.
    fn record_whole_pass(&mut self, expects_measures: bool) -> Result<wgpu::CommandEncoder> {
        let corrects_volumes = self.problem.options.corrects_volumes;
        let is_lone = self.slabs.len() == 1;
        let stores_labels = corrects_volumes || (expects_measures && is_lone);
        self.has_labels = stores_labels && is_lone;
        self.set_mode(Mode {
            stores_labels,
            ..Mode::default()
        });
        let mut encoder = self.device.encoder();
        self.clear_counts(&mut encoder)?;
        for slab in 0..self.slabs.len() {
            self.bring_slab(&mut encoder, slab, stores_labels)?;
            let workgroups = self.workgroups(slab, self.slabs[slab].own);
            self.dispatch(&mut encoder, Task::Argmin, workgroups);
            if corrects_volumes {
                self.ensure_labels(&mut encoder, slab)?;
                self.dispatch(&mut encoder, Task::Volumes, workgroups);
            }
        }
        Ok(encoder)
    }

    fn read_pass(&mut self, encoder: wgpu::CommandEncoder) -> Result<Pass> {
        let counts = (&self.buffers.counts, self.count_words());
        let [sums] = self.device.read(encoder, [counts])?;
        self.take_whole_pass(&sums)
    }

    /// Checks and keeps the words of the counts that one whole pass has left.
    pub(super) fn take_whole_pass(&mut self, sums: &[u32]) -> Result<Pass> {
        self.occupied = sums[ASSIGNED];
        self.take_counts(sums)
    }

    /// Checks and keeps the words of the counts. The pass that it returns counts as one whole round.
    pub(super) fn take_counts(&mut self, sums: &[u32]) -> Result<Pass> {
        let corrections_start = self.corrections_start();
        self.evaluations += (u64::from(sums[EVALUATIONS + 1]) << 32) + u64::from(sums[EVALUATIONS]);
        self.counts = sums[COUNTS_START + 1..corrections_start].to_vec();
        let layout = &self.problem.layout;
        let visited = self.slabs.iter().map(|slab| slab.voxels(layout)).sum();
        verify(self.taken() + u64::from(sums[COUNTS_START]), visited)?;
        Ok(Pass {
            counts: self.counts.clone(),
            corrections: sums::corrections(&sums[corrections_start..]),
            least_sum: sums::fixed_point(sums),
            share: 1.0,
            rounds: 1,
            response: 1.0,
        })
    }
}
