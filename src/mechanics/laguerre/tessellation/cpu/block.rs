//! What a pass leaves of a block: patches, each the set of one cell's voxels in one brick.

use super::super::brick::{BLOCK, BRICK, Voxels};

/// The voxels that one cell holds in one brick.
#[derive(Clone, Copy)]
pub struct Patch {
    /// The cell's label.
    pub label: u32,
    /// The number of voxels.
    pub count: u16,
    /// Where the label is in [`Block::counts`].
    pub slot: u16,
    /// The brick's index in its block.
    pub brick: u8,
    /// Where the voxels are in the block's sets. A whole brick needs no set.
    set: u32,
}

impl Patch {
    #[inline(always)]
    fn whole(label: u32, brick: usize) -> Self {
        Self {
            label,
            count: BRICK.pow(3) as u16,
            slot: 0,
            brick: brick as u8,
            set: 0,
        }
    }

    /// Whether the cell holds all of the brick.
    #[inline(always)]
    pub fn is_whole(&self) -> bool {
        usize::from(self.count) == BRICK.pow(3)
    }
}

/// The patches of a block's bricks, which are in octree order.
#[derive(Clone, Default)]
pub struct Block {
    /// Every patch, brick by brick.
    pub patches: Vec<Patch>,
    sets: Vec<Voxels>,
    /// Where each brick's patches end. Unset while the block has none.
    ends: Vec<u16>,
    /// Each label in the block, with its number of voxels.
    pub counts: Vec<(u32, u32)>,
    /// The winning values, summed over the block's voxels, if the pass was asked for that.
    pub least_sum: f64,
    /// A bit for each brick that the latest pass assigned anew.
    pub assigned: u64,
}

impl Block {
    /// The number of bricks in a block.
    pub const BRICKS: usize = (BLOCK / BRICK).pow(3);

    /// The patches of the brick with this index.
    #[inline(always)]
    pub fn brick(&self, brick: usize) -> &[Patch] {
        if self.patches.is_empty() {
            return &[];
        }
        let start = if brick == 0 { 0 } else { self.ends[brick - 1] };
        &self.patches[start.into()..self.ends[brick].into()]
    }

    /// The voxels of one of this block's patches.
    #[inline(always)]
    pub fn voxels(&self, patch: &Patch) -> Voxels {
        if patch.is_whole() {
            Voxels::ALL
        } else {
            self.sets[patch.set as usize]
        }
    }

    /// The first voxel of a brick, from the first voxel of its block and its index there.
    #[inline(always)]
    pub fn brick_origin([x, y, z]: [usize; 3], brick: usize) -> [usize; 3] {
        let along = |axis: usize| BRICK * ((brick >> axis & 1) + (brick >> (axis + 2) & 2));
        [x + along(0), y + along(1), z + along(2)]
    }

    /// The index in its block of the brick that holds a voxel.
    #[inline(always)]
    pub fn brick_index([x, y, z]: [usize; 3]) -> usize {
        let bits = |voxel: usize| (voxel / BRICK % 2) + 8 * (voxel / (2 * BRICK) % 2);
        bits(x) + 2 * bits(y) + 4 * bits(z)
    }

    /// Empties the block, so that it can be built from its first brick on.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.patches.clear();
        self.sets.clear();
        self.ends.clear();
        self.counts.clear();
        self.least_sum = 0.0;
    }

    /// Adds a cell's patch to the brick that is being built, unless it has no voxels.
    #[inline(always)]
    pub fn add(&mut self, label: u32, voxels: Voxels) {
        let patch = Patch {
            label,
            count: voxels.count() as u16,
            slot: 0,
            brick: self.ends.len() as u8,
            set: self.sets.len() as u32,
        };
        if patch.count > 0 {
            self.patches.push(patch);
            self.sets.push(voxels);
        }
    }

    /// Gives a cell all of the brick that is being built.
    #[inline(always)]
    pub fn add_whole(&mut self, label: u32) {
        self.patches.push(Patch::whole(label, self.ends.len()));
    }

    /// Gives a cell all of the next eight bricks, and ends them.
    #[inline(always)]
    pub fn add_whole_octant(&mut self, label: u32) {
        let first = self.ends.len();
        let start = self.patches.len() as u16;
        self.ends.extend((1..9).map(|bricks| start + bricks));
        self.patches
            .extend((first..first + 8).map(|brick| Patch::whole(label, brick)));
    }

    /// Adds patches that this block had before [`Self::reopen`].
    #[inline(always)]
    pub fn restore(&mut self, patches: &[Patch]) {
        self.patches.extend_from_slice(patches);
    }

    /// Starts the block anew but keeps its sets of voxels, and leaves its list of patches in
    /// `before`.
    #[inline(always)]
    pub fn reopen(&mut self, before: &mut Self) {
        // The sets of patches that are not restored pile up.
        if self.sets.len() > 2 * self.patches.len() {
            before.sets.clear();
            for patch in self.patches.iter_mut().filter(|patch| !patch.is_whole()) {
                before.sets.push(self.sets[patch.set as usize]);
                patch.set = before.sets.len() as u32 - 1;
            }
            self.sets.clone_from(&before.sets);
        }
        before.patches.clone_from(&self.patches);
        before.ends.clone_from(&self.ends);
        let sets = std::mem::take(&mut self.sets);
        self.clear();
        self.sets = sets;
    }

    /// Ends the brick that is being built, and goes on to the next.
    #[inline(always)]
    pub fn end_brick(&mut self) {
        self.ends.push(self.patches.len() as u16);
    }

    /// Fills `counts` and the patches' slots. `slots` is scratch space with a zero for each label,
    /// and is left so.
    #[inline(always)]
    pub fn tally(&mut self, slots: &mut [u16]) {
        for run in self.patches.chunk_by_mut(|a, b| a.label == b.label) {
            let slot = &mut slots[run[0].label as usize];
            if *slot == 0 {
                self.counts.push((run[0].label, 0));
                *slot = self.counts.len() as u16;
            }
            run.iter_mut().for_each(|patch| patch.slot = *slot - 1);
            self.counts[usize::from(*slot - 1)].1 +=
                run.iter().map(|patch| u32::from(patch.count)).sum::<u32>();
        }
        self.counts
            .iter()
            .for_each(|&(label, _)| slots[label as usize] = 0);
    }
}
