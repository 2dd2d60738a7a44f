//! The tessellation on the CPU: threads over blocks, SIMD within a brick.
//!
//! A pass leaves no label volume. It leaves patches, each the bit set of one cell's voxels in one
//! brick, from which moments and the edges between labels follow by operations on bits.

mod argmin;
mod block;
mod boundaries;
mod crossings;
mod drift;
mod edges;
mod labels;
mod moments;
mod octant;
mod pairs;
mod plan;
mod quadratics;
mod scan;
mod surveyor;
mod totals;
mod volumes;

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fearless_simd::dispatch;
use rayon::prelude::*;

use self::block::{Block, Patch};
use self::boundaries::Wanted;
use self::plan::Plan;
use self::totals::Totals;
use self::volumes::Corrections;
use super::brick::{BLOCK, BRICK};
use super::cull::{BlockLists, PassInputs};
use super::problem::{MARGIN, Problem};
use super::{Contact, Coupling, Measures, Options, Pass, Site, Tessellator};
use crate::error::Result;
use crate::geometry::{Grid, Sheet};
use crate::mechanics::Work;
use crate::simd::SimdLevel;

/// A pass also sums the moments only if cells times threads is at most this, since each thread
/// keeps sums for every cell.
const MAX_FUSED: usize = 1 << 18;
/// A solve of so many passes made one whole pass, and at most a few small local ones.
const ABOUT_ONE_PASS: Range<f64> = 1.0..1.15;
/// A pass is cut into at least so many tasks for each thread, if there are enough blocks.
const TASKS_A_THREAD: usize = 128;
/// The most blocks that are measured in one task, since they differ widely in work.
const BLOCKS_A_TASK: usize = 4;

/// The tessellator that runs on the CPU's threads and SIMD lanes.
pub struct CpuTessellator {
    level: SimdLevel,
    problem: Problem,
    blocks: Vec<(Block, Plan)>,
    corrections: Corrections,
    lists: BlockLists,
    /// The buffers of each thread.
    scratches: Vec<Mutex<scan::Scratch>>,
    /// What the latest pass added up.
    totals: Totals,
    /// The bricks that held a cell after the latest whole pass.
    occupied: u64,
    /// The passes over these sites, each counted by its share.
    passes: f64,
    /// What that count is likely to come to.
    expected_passes: f64,
    /// Whether these sites have been measured.
    is_measured: bool,
    /// Whether those before them were.
    was_measured: bool,
    evaluations: u64,
}

impl CpuTessellator {
    /// A tessellator for `grid` that uses the instruction set `level`.
    pub fn new(grid: &Grid, options: &Options, level: SimdLevel) -> Self {
        let problem = Problem::new(grid, options);
        let blocks = vec![Default::default(); problem.layout.block_count()];
        Self {
            level,
            problem,
            blocks,
            corrections: Corrections::default(),
            lists: BlockLists::default(),
            scratches: Vec::new(),
            totals: Totals::default(),
            occupied: 0,
            passes: 0.0,
            expected_passes: 0.0,
            is_measured: false,
            was_measured: false,
            evaluations: 0,
        }
    }

    #[inline(always)]
    fn brick(&self, origin: [usize; 3]) -> (&Block, &[Patch]) {
        let block = &self.blocks[self.problem.layout.block_index(origin)].0;
        (block, block.brick(Block::brick_index(origin)))
    }

    /// The buffers of the calling thread.
    fn scratch(&self) -> MutexGuard<'_, scan::Scratch> {
        let thread = rayon::current_thread_index().unwrap_or(0);
        let scratch = &self.scratches[thread % self.scratches.len()];
        scratch.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What the crossings add to each cell's count after the latest pass, if that is wanted.
    fn correct_volumes(&mut self) -> Vec<f64> {
        if !self.problem.options.corrects_volumes {
            return Vec::new();
        }
        let mut corrections = std::mem::take(&mut self.corrections);
        let totals = corrections.update(self);
        self.corrections = corrections;
        totals
    }

    /// Whether a block holds a cell, or one that follows it along an axis does.
    fn may_have_edges(&self, index: usize) -> bool {
        let layout = &self.problem.layout;
        let origin = layout.block_origin(index);
        let is_occupied = |index: usize| !self.blocks[index].0.patches.is_empty();
        let mut next =
            (0..layout.dimension).filter_map(|axis| layout.beside(origin, BLOCK, 2 * axis + 1));
        is_occupied(index) || next.any(|origin| is_occupied(layout.block_index(origin)))
    }

    /// The blocks that hold a cell, with their origins.
    fn occupied(&self) -> impl ParallelIterator<Item = ([usize; 3], &Block)> {
        let blocks = self
            .blocks
            .par_iter()
            .map(|(block, _)| block)
            .enumerate()
            .with_max_len(BLOCKS_A_TASK)
            .filter(|(_, block)| !block.patches.is_empty());
        blocks.map(|(index, block)| (self.problem.layout.block_origin(index), block))
    }

    /// A pass without its corrections.
    pub(super) fn uncorrected_pass(&mut self, potentials: &[f32], with_sum: bool) -> Pass {
        let changed = self.problem.few_changes(potentials).filter(|_| !with_sum);
        let is_local = changed.is_some();
        let is_fresh = self.problem.renew(potentials);
        let level = self.level.token();
        if is_fresh {
            self.lists = BlockLists::new(
                level,
                &PassInputs {
                    margin: MARGIN,
                    ..self.problem.inputs(potentials)
                },
            );
        }
        self.scratches
            .resize_with(rayon::current_num_threads(), Default::default);

        // Moments cost less while a block is in the cache, so they are taken with a pass that may
        // well be the last whole one, and are then kept up to date.
        let may_be_last = self.passes == 0.0 && ABOUT_ONE_PASS.contains(&self.expected_passes);
        let with_moments = if is_local {
            !self.totals.moments.is_empty()
        } else {
            may_be_last
                && self.was_measured
                && self.problem.sites.len() * self.scratches.len() <= MAX_FUSED
        };

        let mut blocks = std::mem::take(&mut self.blocks);
        let changed = changed.as_deref();
        let reference = (!is_fresh).then_some(&self.problem.reference[..]);
        let task = &scan::Task {
            inputs: self.problem.inputs(potentials),
            with_sum,
            may_be_last,
            with_moments,
            changed,
            reference,
        };
        let scan = |(index, (block, plan)): (usize, &mut (Block, Plan))| {
            let mut scratch = self.scratch();
            let origin = self.problem.layout.block_origin(index);
            let list = self.lists.of(index);
            dispatch!(level, simd => {
                scan::block(simd, task, origin, list, &mut scratch, (block, plan))
            });
        };
        // Blocks differ widely in work, so a thread that is done takes a few at a time from the
        // others.
        let few = blocks.len().div_ceil(TASKS_A_THREAD * self.scratches.len());
        blocks
            .par_iter_mut()
            .enumerate()
            .with_max_len(few)
            .for_each(scan);
        self.blocks = blocks;

        let share = self.gather_totals(is_local, with_moments);
        self.passes += share;
        let least_sum = if with_sum {
            self.blocks.iter().map(|(block, _)| block.least_sum).sum()
        } else {
            0.0
        };
        Pass {
            counts: self.totals.counts.clone(),
            corrections: Vec::new(),
            least_sum,
            share,
            rounds: 1,
            response: 1.0,
        }
    }

    /// Adds up the threads' totals after a pass. Those of a local pass are changes to the totals
    /// before it. Returns the share of the occupied bricks that the pass assigned anew.
    fn gather_totals(&mut self, is_local: bool, with_moments: bool) -> f64 {
        let before = std::mem::take(&mut self.totals);
        if is_local {
            self.totals.counts = before.counts;
            self.totals.moments = before.moments;
        }
        self.totals.prepare(self.problem.sites.len(), with_moments);
        for scratch in &mut self.scratches {
            let scratch = scratch.get_mut().unwrap_or_else(PoisonError::into_inner);
            self.totals.absorb(&mut scratch.totals);
        }
        self.evaluations += self.totals.evaluations;
        if is_local {
            (self.totals.occupied as f64 / self.occupied.max(1) as f64).min(1.0)
        } else {
            self.occupied = self.totals.occupied;
            1.0
        }
    }
}

impl Tessellator for CpuTessellator {
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()> {
        self.problem.load(sites, slots, has_medium);
        self.passes = 0.0;
        self.was_measured = std::mem::take(&mut self.is_measured);
        Ok(())
    }

    fn expect_passes(&mut self, passes: f64) {
        self.expected_passes = passes;
    }

    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        let mut pass = self.uncorrected_pass(potentials, with_sum);
        pass.corrections = self.correct_volumes();
        Ok(pass)
    }

    fn couplings(&mut self) -> Result<Option<Vec<Coupling>>> {
        let wanted = Wanted {
            boundaries: false,
            contacts: true,
        };
        let (_, contacts) = boundaries::of_all(self, wanted);
        Ok(Some(contacts.iter().map(Contact::coupling).collect()))
    }

    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn level(&self) -> fearless_simd::Level {
        self.level.token()
    }

    fn for_grid(&self, grid: &Grid, corrects_volumes: bool) -> Result<Box<dyn Tessellator>> {
        let options = Options {
            corrects_volumes,
            ..self.problem.options.clone()
        };
        Ok(Box::new(Self::new(grid, &options, self.level)))
    }

    fn work(&self) -> Work {
        Work {
            evaluations: self.evaluations,
            ..Work::default()
        }
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        self.is_measured = true;
        let wanted = Wanted {
            boundaries: true,
            contacts: with_contacts,
        };
        let (boundaries, contacts) = boundaries::of_all(self, wanted);
        let moments = if self.totals.moments.is_empty() {
            moments::of_all(self)
        } else {
            self.totals.moments.clone()
        };
        Ok(Measures {
            moments,
            boundaries,
            drifts: drift::of_all(self),
            contacts,
            touching: None,
        })
    }

    fn sheets(&mut self) -> Result<Option<Vec<Sheet>>> {
        Ok(Some(labels::sheets(self)))
    }

    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        let [width, height, _] = self.problem.layout.shape;
        let mut labels = vec![0; width * height * layers.len()];
        labels
            .par_chunks_mut(width * height)
            .zip(layers)
            .for_each(|(layer, z)| {
                for (x, y) in (0..height)
                    .step_by(BRICK)
                    .flat_map(|y| (0..width).step_by(BRICK).map(move |x| (x, y)))
                {
                    let (block, patches) = self.brick([x, y, z - z % BRICK]);
                    for patch in patches {
                        let mut bits = block.voxels(patch).0[z % BRICK];
                        while bits != 0 {
                            let bit = bits.trailing_zeros() as usize;
                            layer[(y + bit / BRICK) * width + x + bit % BRICK] = patch.label;
                            bits &= bits - 1;
                        }
                    }
                }
            });
        Ok(labels)
    }
}
