//! Walks a block's octants and bricks, and runs the argmin on those that need it.

use fearless_simd::prelude::*;

use super::super::brick::{BLOCK, BRICK, Voxels};
use super::super::cull::{Contest, Split};
use super::argmin::Argmin;
use super::block::Block;

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub contest: Contest<'a>,
    pub with_sum: bool,
    /// If few cells have new potentials, which. A brick stays as it is unless one of them held or can win a part.
    pub changed: Option<&'a [bool]>,
}

impl Task<'_> {
    #[inline(always)]
    fn spares(&self, candidates: &[u32], mut holders: impl Iterator<Item = u32>) -> bool {
        let Some(changed) = self.changed else { return false };
        !candidates.iter().any(|&cell| changed[cell as usize]) && !holders.any(|label| changed[label as usize - 1])
    }
}

/// Buffers that a thread reuses from block to block.
#[derive(Default)]
pub struct Scratch {
    splits: [Split; 2],
    lists: [Vec<u32>; 2],
    argmin: Argmin,
    before: Block,
    slots: Vec<u16>,
}

/// Returns how many bricks it assigned, and how many costs that took.
#[inline(always)]
pub fn block<S: Simd>(
    simd: S,
    task: &Task,
    origin: [usize; 3],
    list: &[u32],
    scratch: &mut Scratch,
    block: &mut Block,
) -> [u64; 2] {
    if task.spares(list, block.counts.iter().map(|(label, _)| *label)) {
        return [0; 2];
    }
    let Scratch { splits: [outer, inner], lists: [octant_list, brick_list], argmin, before, slots } = scratch;
    before.clear();
    if task.changed.is_some() {
        block.reopen(before)
    } else {
        block.clear()
    }
    if list.is_empty() {
        return [0; 2];
    }
    let (contest, mut visited, mut evaluations) = (&task.contest, 0, 0);
    let is_open = contest.layout.is_open(origin, BLOCK);
    outer.run(simd, contest, origin, BLOCK, list);
    for octant in 0..8 {
        outer.candidates(octant, list, octant_list);
        let is_spared =
            task.spares(octant_list, before.bricks(8 * octant, 8 * octant + 7).iter().map(|patch| patch.label));
        let is_owned = !task.with_sum && octant_list.len() == 1 && outer.covered >> octant & 1 == 1;
        if is_owned && is_open && !is_spared {
            block.add_whole_octant(octant_list[0] + 1);
            visited += 8;
            continue;
        }
        let mut bricks = 0;
        if !is_spared && !is_owned && !octant_list.is_empty() {
            bricks = inner.run(simd, contest, Block::brick_origin(origin, 8 * octant), BLOCK / 2, octant_list);
        }
        for child in 0..8 {
            let (brick, mut owner) = (8 * octant + child, is_owned.then(|| octant_list[0]));
            let origin = Block::brick_origin(origin, brick);
            if is_spared {
                block.restore(before.brick(brick));
                owner = None;
            } else if bricks >> child & 1 == 1 {
                inner.candidates(child, octant_list, brick_list);
                if task.spares(brick_list, before.brick(brick).iter().map(|patch| patch.label)) {
                    block.restore(before.brick(brick));
                } else if !task.with_sum && brick_list.len() == 1 && inner.covered >> child & 1 == 1 {
                    owner = Some(brick_list[0]);
                } else {
                    let open = if is_open { Voxels::ALL } else { contest.layout.open(origin) };
                    evaluations += argmin.run(simd, task, origin, brick_list, open, block);
                    visited += 1;
                }
            }
            if let Some(cell) = owner.filter(|_| is_open || !contest.layout.extent(origin, BRICK).contains(&0)) {
                if is_open {
                    block.add_whole(cell + 1)
                } else {
                    block.add(cell + 1, contest.layout.open(origin))
                }
                visited += 1;
            }
            block.end_brick();
        }
    }
    slots.resize(contest.sites.len() + 1, 0);
    block.tally(slots);
    [visited, evaluations]
}
