//! Labels as sets of bits, which is how the CPU's pass leaves them.

use std::ops::Range;

/// Voxels along a brick's side.
pub const SIDE: usize = 8;
/// The voxels of a brick's layer that have x = 0.
pub const FIRST_COLUMN: u64 = 0x0101_0101_0101_0101;

/// A set of a brick's voxels: word z, bit 8y + x.
pub type Bits = [u64; SIDE];

/// The voxels that one cell holds in one brick.
#[derive(Clone, Copy)]
pub struct Patch {
    /// The cell's label.
    pub label: u32,
    /// Where the voxels are in the sheet's sets.
    pub set: u32,
}

/// The labels of eight layers of a grid, in bricks of 8³ voxels that are in order of y and x.
pub struct Sheet {
    /// Every patch, brick by brick. What no patch holds is the medium's.
    pub(super) patches: Vec<Patch>,
    /// The patches' voxels. All whole bricks share the first set.
    pub(super) sets: Vec<Bits>,
    /// Where each brick's patches start, and where the last end.
    starts: Vec<u32>,
}

impl Sheet {
    /// A sheet with no bricks yet, and with room for so many patches.
    pub fn with_capacity(patches: usize) -> Self {
        let mut sets = Vec::with_capacity(patches + 1);
        sets.push([u64::MAX; SIDE]);
        Self {
            patches: Vec::with_capacity(patches),
            sets,
            starts: vec![0],
        }
    }

    /// Adds the next brick, from the label and the voxels of each cell in it.
    pub fn add_brick(&mut self, patches: impl Iterator<Item = (u32, Bits)>) {
        for (label, voxels) in patches {
            let mut set = 0;
            if voxels.iter().fold(u64::MAX, |all, word| all & word) != u64::MAX {
                set = self.sets.len() as u32;
                self.sets.push(voxels);
            }
            self.patches.push(Patch { label, set });
        }
        self.starts.push(self.patches.len() as u32);
    }

    /// The places in `patches` of a brick's patches.
    #[inline(always)]
    pub(super) fn brick(&self, brick: usize) -> Range<usize> {
        self.starts[brick] as usize..self.starts[brick + 1] as usize
    }

    /// The runs of one of the sheet's layers: each one's label, and where in the layer it ends.
    pub(super) fn runs(&self, layer: usize, width: usize, height: usize) -> Vec<(u32, u32)> {
        let across = width.div_ceil(SIDE);
        let mut runs = Vec::new();
        let mut current = 0;
        let mut begin = |label: u32, at: usize| {
            if label != current && at > 0 {
                runs.push((current, at as u32));
            }
            current = label;
        };
        let mut bricks = vec![Heads::NONE; across];
        for (index, top) in (0..height).step_by(SIDE).enumerate() {
            let first = index * across;
            if self.starts[first] == self.starts[first + across] {
                begin(0, top * width);
                continue;
            }
            for (brick, heads) in (first..).zip(&mut bricks) {
                self.find_heads(brick, layer, heads);
            }
            for row in 0..SIDE.min(height - top) {
                for (left, heads) in (0..).step_by(SIDE).zip(&bricks) {
                    let mut bits = heads.bits.to_le_bytes()[row];
                    while bits != 0 {
                        let x = bits.trailing_zeros() as usize;
                        if left + x < width {
                            begin(heads.labels[SIDE * row + x], (top + row) * width + left + x);
                        }
                        bits &= bits - 1;
                    }
                }
            }
        }
        runs.push((current, (width * height) as u32));
        runs
    }

    fn find_heads(&self, brick: usize, layer: usize, heads: &mut Heads) {
        heads.bits = 0;
        let mut medium = u64::MAX;
        for patch in &self.patches[self.brick(brick)] {
            let voxels = self.sets[patch.set as usize][layer];
            heads.add(patch.label, voxels);
            medium &= !voxels;
        }
        heads.add(0, medium);
    }
}

/// The voxels of a brick's layer at which a run along x starts.
#[derive(Clone)]
struct Heads {
    bits: u64,
    /// The label of each of those voxels. The others' entries mean nothing.
    labels: [u32; SIDE * SIDE],
}

impl Heads {
    const NONE: Self = Self {
        bits: 0,
        labels: [0; SIDE * SIDE],
    };

    fn add(&mut self, label: u32, voxels: u64) {
        let mut bits = voxels & (FIRST_COLUMN | !(voxels << 1));
        self.bits |= bits;
        while bits != 0 {
            self.labels[bits.trailing_zeros() as usize] = label;
            bits &= bits - 1;
        }
    }
}
