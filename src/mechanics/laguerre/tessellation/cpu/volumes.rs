//! The corrections to the cells' volumes. They are kept by octant, so that a pass after a few
//! changes has few to find anew.

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::super::brick::BLOCK;
use super::super::cull::child_origin;
use super::octant::SIDE;
use super::{BLOCKS_A_TASK, Block, CpuTessellator};

/// What the crossings of one octant add to the volume of one cell, in voxels.
#[derive(Clone, Copy)]
struct Correction {
    cell: u32,
    volume: f32,
}

/// The corrections of every block, by octant.
#[derive(Default)]
pub struct Corrections(Vec<[Vec<Correction>; 8]>);

impl Corrections {
    /// Brings the corrections up to date with the latest pass, and returns their sum for each cell.
    pub fn update(&mut self, tessellator: &CpuTessellator) -> Vec<f64> {
        self.0.resize(tessellator.blocks.len(), Default::default());
        self.0
            .par_iter_mut()
            .enumerate()
            .with_max_len(BLOCKS_A_TASK)
            .for_each(|(index, kept)| update_block(tessellator, index, kept));
        let mut totals = vec![0.0; tessellator.problem.sites.len()];
        for correction in self.0.iter().flatten().flatten() {
            totals[correction.cell as usize] += f64::from(correction.volume);
        }
        totals
    }
}

fn update_block(tessellator: &CpuTessellator, index: usize, octants: &mut [Vec<Correction>; 8]) {
    if !tessellator.may_have_edges(index) {
        return octants.iter_mut().for_each(Vec::clear);
    }
    let block_origin = tessellator.problem.layout.block_origin(index);
    let surveyor = &mut tessellator.scratch().surveyor;
    for (octant, kept) in octants.iter_mut().enumerate() {
        let origin = child_origin(block_origin, BLOCK, octant);
        if !is_stale(tessellator, origin) {
            continue;
        }
        kept.clear();
        let keep = |cell: usize, volume| {
            let cell = cell as u32;
            kept.push(Correction { cell, volume });
        };
        dispatch!(tessellator.level.token(), simd => {
            surveyor.volumes(simd, tessellator, origin, keep)
        });
    }
}

/// Whether the latest pass assigned anew a brick of an octant, or one that lies just beyond it.
fn is_stale(tessellator: &CpuTessellator, origin: [usize; 3]) -> bool {
    /// For each axis, a bit for each of an octant's bricks at the lower end.
    const LOWER_BRICKS: [u8; 3] = [0b0101_0101, 0b0011_0011, 0b0000_1111];
    let layout = &tessellator.problem.layout;
    if layout.extent(origin, SIDE).contains(&0) {
        return false;
    }
    let assigned = |origin| {
        let (block, _) = &tessellator.blocks[layout.block_index(origin)];
        (block.assigned >> Block::brick_index(origin)) as u8
    };
    let is_stale_beyond = |axis: usize| {
        let next = layout.beside(origin, SIDE, 2 * axis + 1);
        next.is_some_and(|next| assigned(next) & LOWER_BRICKS[axis] != 0)
    };
    assigned(origin) != 0 || (0..layout.dimension).any(is_stale_beyond)
}
