//! Listed rounds: those whose bricks the device finds by itself.
//!
//! `stale.wgsl` lists the bricks that the round's potentials bear on, and so sets the size of the
//! dispatches that follow. With a [`Guide`], `correct.wgsl` then sets up another round. All of them
//! go in one submit, and those that are not needed have no workgroups.
//!
//! The counts and their corrections stay on the device. They are whole numbers, so a local round can
//! work out what its bricks had added from the potentials before, and take that out.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

use super::super::problem::MARGIN;
use super::super::{Aim, Guide, Pass};
use super::kernels::Task;
use super::sums::{ASSIGNED, COUNTS_START};
use super::{GpuTessellator, Mode};
use crate::error::Result;
use crate::gpu::Workgroups;

/// The most bricks of a list, which has them along one axis of a dispatch.
const MAX_LISTED: usize = 65_535;
/// The invocations in a workgroup of `stale.wgsl`.
const BRICKS_A_WORKGROUP: usize = 64;
/// The bricks of an octant.
const BRICKS: usize = 8;
/// The size of a `Progress` in `correct.wgsl`.
pub const PROGRESS_BYTES: usize = 28;
/// The values of [`Round::kind`], as in `round.wgsl`.
const LOCAL_ROUND: u32 = 1;
const WHOLE_ROUND: u32 = 2;

/// What the kernels of a round tell each other.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Round {
    /// The workgroups that assign the stale bricks.
    pub labels: [u32; 3],
    /// Those that take the crossings of the round before out of the corrections.
    pub old_volumes: [u32; 3],
    /// Those that add the new crossings.
    pub new_volumes: [u32; 3],
    /// Whether the round is local, whole, or not made at all.
    pub kind: u32,
    /// The rounds of this submit so far.
    pub number: u32,
    /// The bricks that the first has assigned, once there is a second.
    pub first_assigned: u32,
    /// 1 if volumes are corrected below the voxel, and else 0.
    pub corrects_volumes: u32,
    /// As in the guide.
    pub tolerance: f32,
    /// As in the guide.
    pub threshold: f32,
    /// As in the guide.
    pub few: u32,
    /// The next round may be whole only if the sum of the squared errors is below this.
    pub whole_below: f32,
    /// As in the pass.
    pub response: f32,
}

/// The words of a [`Round`]. One for each brick follows.
const ROUND_WORDS: usize = size_of::<Round>() / 4;

/// The words that the buffer of so many octants needs, with its two lists of bricks.
pub fn words_with_lists(octants: usize) -> usize {
    octants + 2 * (BRICKS * octants).min(MAX_LISTED + 1)
}

impl GpuTessellator {
    /// Whether the grid is small enough for listed rounds.
    pub(super) fn can_list(&self) -> bool {
        matches!(&self.slabs[..], [slab] if BRICKS * slab.octants.len() <= MAX_LISTED)
    }

    /// Makes a listed round with the potentials that are on the device, and then any that the guide
    /// leads to.
    pub(super) fn run_rounds(&mut self, is_local: bool, guide: Option<&Guide>) -> Result<Pass> {
        let mut encoder = self.begin_rounds(is_local, guide)?;
        self.record_round(&mut encoder);
        for _ in 0..guide.map_or(0, |guide| guide.rounds) {
            self.dispatch(&mut encoder, Task::Correct, [1, 1]);
            self.record_round(&mut encoder);
        }
        let corrected = guide.map_or(0, |guide| guide.aims.len());
        let parts = [
            (&self.buffers.counts, self.count_words()),
            (&self.buffers.round, 0..ROUND_WORDS),
            (&self.buffers.numbers, 0..corrected),
        ];
        let [sums, round, potentials] = self.device.read(encoder, parts)?;
        self.problem.potentials[..corrected].copy_from_slice(bytemuck::cast_slice(&potentials));
        let round: &Round = bytemuck::from_bytes(bytemuck::cast_slice(&round));
        if !is_local {
            self.occupied = match round.number {
                1 => sums[ASSIGNED],
                _ => round.first_assigned,
            };
        }
        let rounds = round.number;
        let share = f64::from(sums[ASSIGNED]) / f64::from(self.occupied.max(1));
        Ok(Pass {
            share: share.clamp(f64::from(!is_local), f64::from(rounds)),
            rounds: rounds.into(),
            response: round.response.into(),
            ..self.take_counts(&sums)?
        })
    }

    /// Uploads what the rounds of a submit start from, and records the clearing of their sums.
    fn begin_rounds(
        &mut self,
        is_local: bool,
        guide: Option<&Guide>,
    ) -> Result<wgpu::CommandEncoder> {
        let corrects_volumes = self.problem.options.corrects_volumes;
        let mut encoder = self.device.encoder();
        if is_local {
            self.device
                .clear(&mut encoder, &self.buffers.counts, 0..COUNTS_START);
        } else {
            self.has_labels = corrects_volumes || self.was_measured;
            self.clear_counts(&mut encoder)?;
            self.bring_slab(&mut encoder, 0, self.has_labels)?;
        }
        self.set_mode(Mode {
            bricks_start: self.slabs[0].octants.len(),
            stores_labels: self.has_labels,
            ..Mode::default()
        });

        let mut round = Round {
            labels: [1 + u32::from(is_local), 0, 1],
            old_volumes: [is_local.into(), 0, 1],
            new_volumes: [1, 0, 1],
            kind: if is_local { LOCAL_ROUND } else { WHOLE_ROUND },
            number: 1,
            response: 1.0,
            corrects_volumes: corrects_volumes.into(),
            ..Round::zeroed()
        };
        if let Some(guide) = guide {
            round.tolerance = guide.tolerance;
            round.threshold = guide.threshold;
            round.few = guide.few;
            round.whole_below = if guide.corrects_all { f32::MAX } else { 0.0 };
            self.upload_cells_of(guide)?;
        }
        let bricks = BRICKS * BRICKS * self.slabs[0].jobs.len();
        let words = ROUND_WORDS + usize::from(corrects_volumes) * bricks;
        let buffer = &mut self.buffers.round;
        self.device.reserve(buffer, 4 * words, "the bricks")?;
        self.device.write(buffer, 0, &[round]);
        if corrects_volumes {
            self.device.clear(&mut encoder, buffer, ROUND_WORDS..words);
        }
        Ok(encoder)
    }

    fn upload_cells_of(&mut self, guide: &Guide) -> Result<()> {
        let aims = self.aims_within_lists(guide);
        let (device, buffers) = (&self.device, &mut self.buffers);
        device.upload(&mut buffers.aims, &aims, "the cells")?;
        device.upload(&mut buffers.links, &guide.links, "the cells' neighbors")?;
        let bytes = PROGRESS_BYTES * aims.len();
        device.reserve(&mut buffers.progress, bytes, "the cells")
    }

    /// The guide's aims, with no potential for which the lists of candidates would not hold.
    fn aims_within_lists(&self, guide: &Guide) -> Vec<Aim> {
        let within = |(aim, reference): (&Aim, &f32)| {
            let limited =
                |potential: f32| potential.max(reference - MARGIN).min(reference + MARGIN);
            Aim {
                lowest: limited(aim.lowest),
                highest: limited(aim.highest),
                ..*aim
            }
        };
        let references = &self.problem.reference;
        guide.aims.iter().zip(references).map(within).collect()
    }

    fn record_round(&mut self, encoder: &mut wgpu::CommandEncoder) {
        let bricks = BRICKS * self.slabs[0].octants.len();
        let listing = [bricks.div_ceil(BRICKS_A_WORKGROUP), 1];
        self.dispatch(encoder, Task::Stale, listing);
        let stages = [
            (Task::OldVolumes, offset_of!(Round, old_volumes)),
            (Task::Argmin, offset_of!(Round, labels)),
            (Task::Volumes, offset_of!(Round, new_volumes)),
        ];
        for (task, byte) in stages {
            if task == Task::Argmin || self.problem.options.corrects_volumes {
                let workgroups = Workgroups::InBuffer(self.buffers.round.clone(), byte);
                self.dispatch(encoder, task, workgroups);
            }
        }
    }
}
