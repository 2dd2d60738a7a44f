//! The corrections to the cells' volumes. They are kept by brick, so that a pass after a few changes
//! has few to find anew.

use fearless_simd::{dispatch, prelude::*};
use rayon::prelude::*;

use super::super::Other;
use super::super::brick::{BLOCK, BRICK};
use super::crossings::Adder;
use super::{BLOCKS_A_TASK, Block, CpuTessellator};

/// What the crossings of one brick add to the volume of one cell, in voxels.
#[derive(Clone, Copy)]
struct Correction {
    cell: u32,
    brick: u8,
    volume: f32,
}

/// The corrections of every block, each in the order of its bricks.
#[derive(Default)]
pub struct Corrections(Vec<Vec<Correction>>);

impl Corrections {
    /// Brings the corrections up to date with the latest pass, and returns their sum for each cell.
    pub fn update(&mut self, tessellator: &CpuTessellator) -> Vec<f64> {
        self.0.resize(tessellator.blocks.len(), Vec::new());
        self.0
            .par_iter_mut()
            .enumerate()
            .with_max_len(BLOCKS_A_TASK)
            .for_each(|(index, kept)| update_block(tessellator, index, kept));
        let mut totals = vec![0.0; tessellator.problem.sites.len()];
        for correction in self.0.iter().flatten() {
            totals[correction.cell as usize] += f64::from(correction.volume);
        }
        totals
    }
}

fn update_block(tessellator: &CpuTessellator, index: usize, kept: &mut Vec<Correction>) {
    let (block, _) = &tessellator.blocks[index];
    if block.patches.is_empty() {
        return kept.clear();
    }
    let origin = tessellator.problem.layout.block_origin(index);
    let stale = stale_bricks(tessellator, origin, block);
    if stale == 0 {
        return;
    }
    kept.retain(|correction| stale >> correction.brick & 1 == 0);
    let adder = &mut tessellator.scratch().adder;
    dispatch!(tessellator.level.token(), simd => {
        for brick in (0..Block::BRICKS).filter(|brick| stale >> brick & 1 == 1) {
            add_brick(simd, tessellator, origin, brick, adder, kept);
        }
    });
    // The sums are then those of a whole pass, to the last bit.
    kept.sort_by_key(|correction| correction.brick);
}

/// A bit for each brick of a block that the latest pass assigned anew, or that is next to one.
fn stale_bricks(tessellator: &CpuTessellator, origin: [usize; 3], block: &Block) -> u64 {
    let layout = &tessellator.problem.layout;
    let assigned = |voxel| tessellator.blocks[layout.block_index(voxel)].0.assigned;
    let around = |origin, side| {
        (0..2 * layout.dimension)
            .filter_map(move |direction| layout.beside(origin, side, direction))
    };
    let is_untouched = block.assigned == 0 && around(origin, BLOCK).all(|next| assigned(next) == 0);
    if is_untouched || block.assigned == u64::MAX {
        return block.assigned;
    }
    let mut stale = block.assigned;
    for brick in (0..Block::BRICKS).filter(|&brick| !block.brick(brick).is_empty()) {
        let is_stale = around(Block::brick_origin(origin, brick), BRICK)
            .any(|next| assigned(next) >> Block::brick_index(next) & 1 == 1);
        stale |= u64::from(is_stale) << brick;
    }
    stale
}

/// Appends the corrections of one brick of the block at `block_origin`.
#[inline(always)]
fn add_brick<S: Simd>(
    simd: S,
    tessellator: &CpuTessellator,
    block_origin: [usize; 3],
    brick: usize,
    adder: &mut Adder,
    corrections: &mut Vec<Correction>,
) {
    let origin = Block::brick_origin(block_origin, brick);
    adder.lists.clear();
    adder.lists.add_brick(tessellator, origin, [0; 3]);
    adder.run::<S, false>(simd, &tessellator.problem.latest(), origin);
    let first = corrections.len();
    let mut add = |cell: usize, volume: f32| {
        let cell = cell as u32;
        match corrections[first..].iter_mut().find(|own| own.cell == cell) {
            Some(own) => own.volume += volume,
            None => corrections.push(Correction {
                cell,
                brick: brick as u8,
                volume,
            }),
        }
    };
    for part in &adder.parts {
        add(part.contact.index(), part.moments[0][0]);
        if let Other::Cell(other) = part.contact.other() {
            add(other, part.moments[1][0]);
        }
    }
}
