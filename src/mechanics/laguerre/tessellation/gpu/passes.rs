//! Assigns the voxels on the device: all of them, or after a few changes only some bricks.

use super::super::Pass;
use super::super::cull::PassInputs;
use super::super::problem::MARGIN;
use super::kernels::Task;
use super::sums::{self, ASSIGNED, COUNTS_START, EVALUATIONS};
use super::{GpuTessellator, slabs, verify};
use crate::error::Result;

/// The bricks of a block, each of which has a word that says whether it is stale.
const BRICKS: usize = 64;
/// The most candidates of an octant that a local pass looks through. Beyond that, `stale.wgsl`
/// might take more turns of its loops than lavapipe allows.
const MAX_LOCAL_CANDIDATES: u32 = 4096;

impl GpuTessellator {
    /// The word of the counts at which the corrections to the volumes start.
    fn corrections_start(&self) -> usize {
        COUNTS_START + 1 + self.problem.sites.len()
    }

    /// The word of the counts at which the bricks' marks start. All before it is read back.
    pub(super) fn marks_start(&self) -> usize {
        let has_corrections = self.problem.options.corrects_volumes;
        self.corrections_start() + usize::from(has_corrections) * 2 * self.problem.sites.len()
    }

    /// Assigns the voxels with these potentials.
    pub(super) fn run_pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        let changed = self.problem.few_changes(potentials).filter(|_| !with_sum);
        let is_fresh = self.problem.renew(potentials);
        let changed = changed.filter(|_| !is_fresh && self.keeps_labels());
        let is_local = changed.is_some();

        let buffers = &mut self.buffers;
        std::mem::swap(&mut buffers.numbers, &mut buffers.numbers_before);
        let mut numbers = [potentials, &self.problem.slots].concat();
        numbers.extend(changed.into_iter().flatten().map(f32::from));
        self.device
            .upload(&mut buffers.numbers, &numbers, "the potentials")?;
        self.upload_grid(0, is_local)?;
        if is_fresh {
            self.plan_slabs()?;
        }
        let encoder = if is_local {
            self.record_local_pass()
        } else {
            self.record_whole_pass()?
        };
        self.read_pass(encoder, is_local)
    }

    /// Whether the labels of the latest pass are all on the device, for a local pass to start from.
    fn keeps_labels(&self) -> bool {
        let [slab] = &self.slabs[..] else {
            return false;
        };
        let mut lists = slab.jobs.iter().flat_map(|job| job.lists);
        lists.all(|[_, count]| count <= MAX_LOCAL_CANDIDATES)
    }

    /// Finds the candidates for the potentials on the device, and groups the blocks into slabs.
    fn plan_slabs(&mut self) -> Result<()> {
        let inputs = PassInputs {
            margin: MARGIN,
            ..self.problem.latest()
        };
        let lists = self.binner.run(&self.device, &inputs, &mut self.buffers)?;
        self.slabs = slabs::plan(
            &self.problem.layout,
            &lists,
            4 * self.job_voxels(),
            self.device.binding_limit(),
        )?;
        self.resident = None;
        Ok(())
    }

    fn record_whole_pass(&mut self) -> Result<wgpu::CommandEncoder> {
        let words = self.marks_start();
        let marks = BRICKS * self.slabs.first().map_or(0, |slab| slab.jobs.len());
        self.device
            .reserve(&mut self.buffers.counts, 4 * (words + marks), "the volumes")?;
        let mut encoder = self.device.encoder();
        encoder.clear_buffer(&self.buffers.counts, 0, Some(4 * words as u64));
        for slab in 0..self.slabs.len() {
            self.label(&mut encoder, slab, Task::Argmin)?;
            if self.problem.options.corrects_volumes {
                self.ensure_labels(&mut encoder, slab)?;
                self.dispatch(&mut encoder, Task::Volumes, slab, self.slabs[slab].own);
            }
        }
        Ok(encoder)
    }

    /// The counts and their corrections stay on the device. They are whole numbers, so what the
    /// stale bricks had added can be taken out exactly.
    fn record_local_pass(&mut self) -> wgpu::CommandEncoder {
        let jobs = self.slabs[0].own;
        let mut encoder = self.device.encoder();
        let counts = &self.buffers.counts;
        encoder.clear_buffer(counts, 0, Some(4 * COUNTS_START as u64));
        let marks_start = 4 * self.marks_start() as u64;
        encoder.clear_buffer(counts, marks_start, Some((4 * BRICKS * jobs) as u64));
        let tasks: &[Task] = if self.problem.options.corrects_volumes {
            &[Task::Stale, Task::OldVolumes, Task::Argmin, Task::Volumes]
        } else {
            &[Task::Stale, Task::Argmin]
        };
        for &task in tasks {
            self.dispatch(&mut encoder, task, 0, jobs);
        }
        encoder
    }

    fn read_pass(&mut self, encoder: wgpu::CommandEncoder, is_local: bool) -> Result<Pass> {
        let corrections_start = self.corrections_start();
        let words = 0..self.marks_start();
        let buffers = &mut self.buffers;
        let sums = self
            .device
            .read(encoder, &buffers.counts, &mut buffers.staging, words)?;
        self.evaluations += (u64::from(sums[EVALUATIONS + 1]) << 32) + u64::from(sums[EVALUATIONS]);
        let counts = sums[COUNTS_START + 1..corrections_start].to_vec();
        self.taken = counts.iter().map(|&count| u64::from(count)).sum();
        let layout = &self.problem.layout;
        let visited = self.slabs.iter().map(|slab| slab.voxels(layout)).sum();
        verify(self.taken + u64::from(sums[COUNTS_START]), visited)?;
        let share = if is_local {
            (f64::from(sums[ASSIGNED]) / f64::from(self.occupied.max(1))).min(1.0)
        } else {
            self.occupied = sums[ASSIGNED];
            1.0
        };
        Ok(Pass {
            counts,
            corrections: sums::corrections(&sums[corrections_start..]),
            least_sum: sums::fixed_point(&sums),
            share,
        })
    }
}
