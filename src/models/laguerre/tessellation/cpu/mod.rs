//! The tessellation on the CPU: threads over blocks, SIMD within a brick.
//!
//! A pass leaves no label volume. It leaves patches, each the bit set of one cell's voxels in one brick, from
//! which moments and contacts follow by counting bits.

mod argmin;
mod block;
mod contacts;
mod moments;
mod pull;
mod scan;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use fearless_simd::dispatch;
use rayon::prelude::*;

use self::block::{Block, Patch};
use super::brick::{BRICK, Layout};
use super::cull::{self, Contest};
use super::{Contact, Measures, Options, Pass, Site, Tessellator};
use crate::error::Result;
use crate::geometry::Grid;
use crate::models::Work;
use crate::simd::SimdLevel;

/// Blocks' candidates are kept while no potential moves further than this. A typical potential is 1.
const MARGIN: f32 = 0.1;

pub struct CpuTessellator {
    level: SimdLevel,
    layout: Layout,
    sites: Vec<Site>,
    options: Options,
    slots: Vec<f32>,
    has_medium: bool,
    blocks: Vec<Block>,
    /// Those of the latest pass over these sites.
    potentials: Vec<f32>,
    /// Each block's candidates, and the potentials that they were found for.
    lists: Vec<Vec<u32>>,
    listed: Vec<f32>,
    /// One for each thread.
    scratches: Vec<Mutex<scan::Scratch>>,
    evaluations: u64,
}

impl CpuTessellator {
    pub fn new(grid: &Grid, options: &Options, level: SimdLevel) -> Self {
        let layout = Layout::new(grid);
        let blocks = vec![Block::default(); layout.block_count()];
        Self {
            level,
            layout,
            sites: Vec::new(),
            options: options.clone(),
            slots: Vec::new(),
            has_medium: true,
            blocks,
            potentials: Vec::new(),
            lists: Vec::new(),
            listed: Vec::new(),
            scratches: Vec::new(),
            evaluations: 0,
        }
    }

    #[inline(always)]
    fn contest<'a>(&'a self, potentials: &'a [f32]) -> Contest<'a> {
        Contest {
            layout: &self.layout,
            sites: &self.sites,
            formulas: &self.options.formulas,
            is_dense: self.options.is_dense,
            margin: 0.0,
            slots: &self.slots,
            potentials,
            has_medium: self.has_medium,
        }
    }

    #[inline(always)]
    fn brick(&self, origin: [usize; 3]) -> (&Block, &[Patch]) {
        let block = &self.blocks[self.layout.block_index(origin)];
        (block, block.brick(Block::brick_index(origin)))
    }

    /// The blocks that hold a cell, with their origins.
    fn occupied(&self) -> impl ParallelIterator<Item = ([usize; 3], &Block)> {
        let blocks = self.blocks.par_iter().enumerate().with_max_len(4).filter(|(_, block)| !block.patches.is_empty());
        blocks.map(|(index, block)| (self.layout.block_origin(index), block))
    }
}

impl Tessellator for CpuTessellator {
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()> {
        sites.clone_into(&mut self.sites);
        slots.clone_into(&mut self.slots);
        self.has_medium = has_medium;
        self.potentials.clear();
        self.listed.clear();
        Ok(())
    }

    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        let changed: Vec<bool> = potentials.iter().zip(&self.potentials).map(|(new, old)| new != old).collect();
        let is_local =
            !with_sum && !self.options.is_dense && 2 * changed.iter().filter(|&&is| is).count() < changed.len();
        potentials.clone_into(&mut self.potentials);
        self.scratches.resize_with(rayon::current_num_threads(), Default::default);
        let is_near = |(new, old): (&f32, &f32)| (new - old).abs() <= MARGIN;
        if self.listed.is_empty() || !potentials.iter().zip(&self.listed).all(is_near) {
            self.lists = cull::block_lists(self.level.token(), &Contest { margin: MARGIN, ..self.contest(potentials) });
            potentials.clone_into(&mut self.listed);
        }
        let mut blocks = std::mem::take(&mut self.blocks);
        let (contest, level) = (self.contest(potentials), self.level.token());
        let task = &scan::Task { contest, with_sum, changed: is_local.then_some(&changed) };
        let scan = |(index, (block, list)): (usize, (&mut Block, &Vec<u32>))| {
            let scratch = &self.scratches[rayon::current_thread_index().unwrap_or(0) % self.scratches.len()];
            let mut scratch = scratch.lock().unwrap_or_else(PoisonError::into_inner);
            dispatch!(level, simd => scan::block(simd, task, contest.layout.block_origin(index), list, &mut scratch, block))
        };
        // Blocks differ widely in work, so a thread that is done takes single ones from the others.
        let jobs = blocks.par_iter_mut().zip(&self.lists).enumerate().with_max_len(1);
        let [visited, evaluations] = jobs.map(scan).reduce(|| [0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        self.evaluations += evaluations;
        self.blocks = blocks;
        let mut counts = vec![0; self.sites.len()];
        self.blocks
            .iter()
            .flat_map(|block| &block.counts)
            .for_each(|&(label, count)| counts[label as usize - 1] += count);
        let occupied: u64 = self.blocks.iter().map(|block| u64::from(block.occupied)).sum();
        let share = if is_local { (visited as f64 / occupied.max(1) as f64).min(1.0) } else { 1.0 };
        Ok(Pass { counts, least_sum: self.blocks.iter().map(|block| block.least_sum).sum(), share })
    }

    fn contacts(&mut self) -> Result<Vec<Contact>> {
        Ok(contacts::of_all(self))
    }

    fn on(&self, grid: &Grid) -> Result<Box<dyn Tessellator>> {
        Ok(Box::new(Self::new(grid, &self.options, self.level)))
    }

    fn work(&self) -> Work {
        Work { evaluations: self.evaluations, ..Work::default() }
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        let contacts = if with_contacts { contacts::of_all(self) } else { Vec::new() };
        Ok(Measures { moments: moments::of_all(self), pulls: pull::of_all(self), contacts })
    }

    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        let [width, height, _] = self.layout.shape;
        let mut labels = vec![0; width * height * layers.len()];
        labels.par_chunks_mut(width * height).zip(layers).for_each(|(layer, z)| {
            for (x, y) in (0..height).step_by(BRICK).flat_map(|y| (0..width).step_by(BRICK).map(move |x| (x, y))) {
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
