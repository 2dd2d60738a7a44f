//! The tessellation on the CPU: threads over blocks, SIMD within a brick.
//!
//! A pass leaves no label volume. It leaves patches, each the bit set of one cell's voxels in one brick, from
//! which moments and contacts follow by counting bits.

mod argmin;
mod contacts;
mod moments;
mod pull;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::brick::{BLOCK, BRICK, Layout, Voxels};
use super::cull::{self, Contest, child_origin};
use super::{Measures, Pass, Site, Tessellator};
use crate::error::Result;
use crate::geometry::Grid;
use crate::models::laguerre::formula::Formulas;
use crate::simd::SimdLevel;

#[derive(Clone, Copy)]
struct Patch {
    label: u32,
    count: u32,
    voxels: Voxels,
}

/// The patches of a block, brick after brick in octree order.
#[derive(Clone, Default)]
struct Block {
    patches: Vec<Patch>,
    /// Where each brick's patches end. Unset while the block has none.
    ends: Vec<u32>,
    least_sum: f64,
}

impl Block {
    const BRICKS: usize = 64;

    #[inline(always)]
    fn brick(&self, brick: usize) -> &[Patch] {
        if self.patches.is_empty() {
            return &[];
        }
        let start = if brick == 0 { 0 } else { self.ends[brick - 1] };
        &self.patches[start as usize..self.ends[brick] as usize]
    }

    #[inline(always)]
    fn brick_origin(block_origin: [usize; 3], brick: usize) -> [usize; 3] {
        child_origin(child_origin(block_origin, BLOCK, brick / 8), BLOCK / 2, brick % 8)
    }

    /// The inverse of [`Self::brick_origin`].
    #[inline(always)]
    fn brick_index(origin: [usize; 3]) -> usize {
        (0..3).map(|axis| ((origin[axis] / BRICK % 2) + 8 * (origin[axis] / (2 * BRICK) % 2)) << axis).sum()
    }
}

pub struct CpuTessellator {
    level: SimdLevel,
    layout: Layout,
    sites: Vec<Site>,
    formulas: Formulas,
    slots: Vec<f32>,
    has_medium: bool,
    blocks: Vec<Block>,
}

impl CpuTessellator {
    pub fn new(grid: &Grid, formulas: &Formulas, level: SimdLevel) -> Self {
        let layout = Layout::new(grid);
        let blocks = vec![Block::default(); layout.block_count()];
        Self {
            level,
            layout,
            sites: Vec::new(),
            formulas: formulas.clone(),
            slots: Vec::new(),
            has_medium: true,
            blocks,
        }
    }

    #[inline(always)]
    fn contest<'a>(&'a self, potentials: &'a [f32]) -> Contest<'a> {
        Contest {
            layout: &self.layout,
            sites: &self.sites,
            formulas: &self.formulas,
            slots: &self.slots,
            potentials,
            has_medium: self.has_medium,
        }
    }

    #[inline(always)]
    fn patches(&self, brick_origin: [usize; 3]) -> &[Patch] {
        self.blocks[self.layout.block_index(brick_origin)].brick(Block::brick_index(brick_origin))
    }

    /// The blocks that hold a cell, with their origins.
    fn occupied(&self) -> impl ParallelIterator<Item = ([usize; 3], &Block)> {
        let blocks = self.blocks.par_iter().enumerate().filter(|(_, block)| !block.patches.is_empty());
        blocks.map(|(index, block)| (self.layout.block_origin(index), block))
    }
}

impl Tessellator for CpuTessellator {
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()> {
        sites.clone_into(&mut self.sites);
        slots.clone_into(&mut self.slots);
        self.has_medium = has_medium;
        Ok(())
    }

    fn pass(&mut self, potentials: &[f32]) -> Result<Pass> {
        let mut blocks = std::mem::take(&mut self.blocks);
        let contest = self.contest(potentials);
        let level = self.level.token();
        let lists = cull::block_lists(level, contest);
        blocks.par_iter_mut().zip(&lists).enumerate().for_each_init(
            argmin::Scratch::default,
            |scratch, (index, (block, list))| {
                let origin = contest.layout.block_origin(index);
                dispatch!(level, simd => argmin::scan_block(simd, contest, origin, list, scratch, block));
            },
        );
        self.blocks = blocks;
        let mut counts = vec![0; self.sites.len()];
        for patch in self.blocks.iter().flat_map(|block| &block.patches) {
            counts[patch.label as usize - 1] += patch.count;
        }
        Ok(Pass { counts, least_sum: self.blocks.iter().map(|block| block.least_sum).sum() })
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        let contacts = if with_contacts { contacts::of_all(self) } else { Vec::new() };
        Ok(Measures { moments: moments::of_all(self), pulls: pull::of_all(self), contacts })
    }

    fn labels(&mut self) -> Result<Vec<u32>> {
        let [width, height, depth] = self.layout.shape;
        let mut labels = vec![0; width * height * depth];
        labels.par_chunks_mut(width * height).enumerate().for_each(|(z, layer)| {
            for (x, y) in (0..height).step_by(BRICK).flat_map(|y| (0..width).step_by(BRICK).map(move |x| (x, y))) {
                for patch in self.patches([x, y, z - z % BRICK]) {
                    let mut bits = patch.voxels.0[z % BRICK];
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
