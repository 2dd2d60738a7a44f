//! What a pass adds up. All of it is whole numbers, so each thread can keep its own.

use super::super::Moments;
use super::moments::add_shifted;

/// The sums of a pass, or one thread's part of them.
#[derive(Default)]
pub struct Totals {
    /// Voxels by cell. A thread's counts and moments are changes, and its counts may wrap around.
    pub counts: Vec<u32>,
    /// The moments of each cell. It is empty unless they were asked for.
    pub moments: Vec<Moments>,
    /// The bricks that were assigned anew, and that a cell has a part of.
    pub occupied: u64,
    /// How many times a cost was evaluated at a voxel.
    pub evaluations: u64,
}

impl Totals {
    /// Makes room for so many cells, and keeps what has been added so far.
    #[inline(always)]
    pub fn prepare(&mut self, cells: usize, with_moments: bool) {
        self.counts.resize(cells, 0);
        self.moments
            .resize(if with_moments { cells } else { 0 }, Moments::default());
    }

    /// Adds `other` to these totals, and leaves it empty.
    pub fn absorb(&mut self, other: &mut Self) {
        self.counts
            .iter_mut()
            .zip(other.counts.drain(..))
            .for_each(|(sum, part)| *sum = sum.wrapping_add(part));
        self.moments
            .iter_mut()
            .zip(other.moments.drain(..))
            .for_each(|(sum, part)| add_shifted(sum, &part, [0; 3]));
        self.occupied += std::mem::take(&mut other.occupied);
        self.evaluations += std::mem::take(&mut other.evaluations);
    }
}
