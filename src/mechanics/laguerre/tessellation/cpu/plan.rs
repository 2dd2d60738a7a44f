//! The candidates of a block's bricks. They are kept from pass to pass while the potentials change
//! little.

use fearless_simd::prelude::*;

use super::super::brick::BLOCK;
use super::super::cull::{PassInputs, Split};
use super::block::Block;

/// The cells that can win in each brick of one block.
#[derive(Clone, Default)]
pub struct Plan {
    cells: Vec<u32>,
    /// Where each brick's candidates are in `cells`.
    ranges: Vec<[u32; 2]>,
    /// A bit for each brick that its one candidate is sure to take whole.
    pub owned: u64,
    /// Whether the plan may serve later passes: it has a margin, and was made for the same
    /// potentials as the block's own candidates.
    pub is_reusable: bool,
}

/// The buffers for making plans, which a thread reuses.
#[derive(Default)]
pub struct Planner {
    splits: [Split; 2],
    lists: [Vec<u32>; 2],
}

impl Plan {
    /// The indices of the cells that can win in a brick.
    #[inline(always)]
    pub fn candidates(&self, brick: usize) -> &[u32] {
        let [start, end] = self.ranges[brick];
        &self.cells[start as usize..end as usize]
    }

    #[inline(always)]
    fn add(&mut self, list: &[u32], bricks: usize, is_covered: bool) {
        if is_covered && list.len() == 1 {
            self.owned |= ((1 << bricks) - 1) << self.ranges.len();
        }
        let start = self.cells.len() as u32;
        // Lists are too short for a call of memcpy to pay.
        list.iter().for_each(|&cell| self.cells.push(cell));
        self.ranges.extend(std::iter::repeat_n(
            [start, self.cells.len() as u32],
            bricks,
        ));
    }

    /// Divides the block's candidates, `list`, among its bricks. An octant is left empty unless
    /// `is_wanted` says otherwise, given its place and its candidates.
    #[inline(always)]
    pub fn make<S: Simd>(
        &mut self,
        simd: S,
        inputs: &PassInputs,
        origin: [usize; 3],
        list: &[u32],
        planner: &mut Planner,
        is_wanted: impl Fn(usize, &[u32]) -> bool,
    ) {
        let Planner {
            splits: [outer, inner],
            lists: [octant_list, brick_list],
        } = planner;
        self.cells.clear();
        self.ranges.clear();
        self.owned = 0;
        outer.run(simd, inputs, origin, BLOCK, list);
        for octant in 0..8 {
            let origin = Block::brick_origin(origin, 8 * octant);
            let is_covered = outer.covered >> octant & 1 == 1;
            outer.candidates(octant, list, octant_list);
            if !is_wanted(octant, octant_list) {
                octant_list.clear();
            }
            if octant_list.is_empty()
                || octant_list.len() == 1 && is_covered && inputs.layout.is_open(origin, BLOCK / 2)
            {
                self.add(octant_list, 8, is_covered);
                continue;
            }
            inner.run(simd, inputs, origin, BLOCK / 2, octant_list);
            for brick in 0..8 {
                inner.candidates(brick, octant_list, brick_list);
                self.add(brick_list, 1, inner.covered >> brick & 1 == 1);
            }
        }
    }
}
