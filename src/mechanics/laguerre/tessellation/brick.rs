//! How the grid is cut up: bricks of 8³ voxels, in blocks of 4³ bricks.

use std::ops::{BitAnd, BitOr, Not};

use fearless_simd::prelude::*;

use super::Site;
use crate::geometry::{Grid, WallFaces};

/// Voxels along a brick's side.
pub const BRICK: usize = 8;
/// Voxels along a block's side.
pub const BLOCK: usize = 32;

/// A set of a brick's voxels: word z, bit 8y + x.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Voxels(pub [u64; BRICK]);

/// The voxels of a layer that have x = 0.
const FIRST_COLUMN: u64 = 0x0101_0101_0101_0101;

impl Voxels {
    /// Every voxel of a brick.
    pub const ALL: Self = Self([u64::MAX; BRICK]);

    #[inline(always)]
    fn from_fn(layer: impl Fn(usize) -> u64) -> Self {
        let mut words = [0; BRICK];
        for (z, word) in words.iter_mut().enumerate() {
            *word = layer(z);
        }
        Self(words)
    }

    /// The voxels whose coordinate along `axis` is below `end`, which is in 1..=8.
    #[inline(always)]
    pub fn below(axis: usize, end: usize) -> Self {
        match axis {
            0 => Self([FIRST_COLUMN * ((1 << end) - 1); BRICK]),
            1 => Self([u64::MAX >> (64 - 8 * end); BRICK]),
            _ => Self::from_fn(|z| if z < end { u64::MAX } else { 0 }),
        }
    }

    /// The set moved down `axis` by `steps`, which is in 0..8.
    #[inline(always)]
    pub fn lowered(self, axis: usize, steps: usize) -> Self {
        match axis {
            0 => Self::from_fn(|z| self.0[z] >> steps) & Self::below(0, BRICK - steps),
            1 => Self::from_fn(|z| self.0[z] >> (8 * steps)),
            _ => Self::from_fn(|z| self.0.get(z + steps).copied().unwrap_or(0)),
        }
    }

    /// The set moved up `axis` by `steps`, which is in 0..8.
    #[inline(always)]
    pub fn raised(self, axis: usize, steps: usize) -> Self {
        match axis {
            0 => {
                let kept = self & Self::below(0, BRICK - steps);
                Self::from_fn(|z| kept.0[z] << steps)
            }
            1 => Self::from_fn(|z| self.0[z] << (8 * steps)),
            _ => Self::from_fn(|z| self.0.get(z.wrapping_sub(steps)).copied().unwrap_or(0)),
        }
    }

    /// The number of voxels in the set.
    #[inline(always)]
    pub fn count(self) -> u32 {
        self.0
            .iter()
            .map(|word| u64::from(word.count_ones()))
            .sum::<u64>() as u32
    }

    /// Whether the set holds no voxel.
    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }
}

impl BitAnd for Voxels {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self::from_fn(|z| self.0[z] & other.0[z])
    }
}

impl BitOr for Voxels {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self::from_fn(|z| self.0[z] | other.0[z])
    }
}

impl Not for Voxels {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self::from_fn(|z| !self.0[z])
    }
}

fn walls_by_brick(grid: &Grid) -> Vec<Voxels> {
    let [across, down, up] = grid.shape.map(|side| side.div_ceil(BRICK));
    let brick = |index: usize| {
        let [x, y, z] = [
            index % across,
            index / across % down,
            index / (across * down),
        ]
        .map(|brick| brick * BRICK);
        let is_wall = |voxel: [usize; 3]| {
            (0..3).all(|axis| voxel[axis] < grid.shape[axis]) && grid.is_wall(voxel)
        };
        Voxels::from_fn(|layer| {
            (0..64)
                .map(|bit| u64::from(is_wall([x + bit % BRICK, y + bit / BRICK, z + layer])) << bit)
                .sum()
        })
    };
    (0..across * down * up).map(brick).collect()
}

/// The grid as the kernels see it. Bricks and blocks are named by their first voxel.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The number of voxels along x, y and z.
    pub shape: [usize; 3],
    /// The number of axes: 2 or 3.
    pub dimension: usize,
    /// Voxels along each periodic axis, and 0 along the others.
    pub period: [f32; 3],
    /// A voxel's sides. In 2D the third is 1.
    pub spacing: [f32; 3],
    /// The number of blocks along x, y and z.
    pub blocks: [usize; 3],
    /// The voxels of each brick that are in the mask's walls, by z, y and x. Empty without a mask.
    walls: Vec<Voxels>,
    /// Where the mask's walls lie between the voxels.
    pub wall_faces: WallFaces,
    /// The inverse of a voxel's sides, times its side along x. It turns a gradient by voxel
    /// coordinates into one that points the true way, in any unit of length.
    pub density: [f32; 3],
}

impl Layout {
    /// Cuts up a grid, and sorts its mask by brick.
    pub fn new(grid: &Grid) -> Self {
        Self {
            shape: grid.shape,
            dimension: grid.domain.dimension,
            period: std::array::from_fn(|axis| {
                if grid.domain.periodic[axis] {
                    grid.shape[axis] as f32
                } else {
                    0.0
                }
            }),
            spacing: grid.spacing().as_vec3().to_array(),
            blocks: grid.shape.map(|side| side.div_ceil(BLOCK)),
            walls: if grid.walls().is_some() {
                walls_by_brick(grid)
            } else {
                Vec::new()
            },
            wall_faces: grid.wall_faces().clone(),
            density: grid.density().as_vec3().to_array(),
        }
    }

    /// The number of blocks in the grid.
    pub fn block_count(&self) -> usize {
        self.blocks.iter().product()
    }

    /// The index of the block that holds a voxel.
    #[inline(always)]
    pub fn block_index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z / BLOCK * self.blocks[1] + y / BLOCK) * self.blocks[0] + x / BLOCK
    }

    /// The first voxel of the block with this index.
    pub fn block_origin(&self, index: usize) -> [usize; 3] {
        let [across, down, _] = self.blocks;
        [
            index % across,
            index / across % down,
            index / (across * down),
        ]
        .map(|block| block * BLOCK)
    }

    /// The sides of the part of a cube that lies in the grid.
    #[inline(always)]
    pub fn extent(&self, origin: [usize; 3], side: usize) -> [usize; 3] {
        let along = |axis: usize| side.min(self.shape[axis].saturating_sub(origin[axis]));
        [along(0), along(1), along(2)]
    }

    /// The voxels of a brick that are inside the mask's walls.
    #[inline(always)]
    pub fn walls(&self, [x, y, z]: [usize; 3]) -> Voxels {
        let index = (z / BRICK * self.shape[1].div_ceil(BRICK) + y / BRICK)
            * self.shape[0].div_ceil(BRICK)
            + x / BRICK;
        self.walls.get(index).copied().unwrap_or_default()
    }

    /// Whether the voxel nearest a point, in voxel coordinates, is inside the mask's walls.
    pub fn is_wall_at(&self, point: [f32; 3]) -> bool {
        let voxel @ [x, y, z] = [0, 1, 2].map(|axis| {
            let whole = (point[axis] + 0.5).floor() as i64;
            let side = self.shape[axis] as i64;
            if self.period[axis] > 0.0 {
                whole.rem_euclid(side) as usize
            } else {
                whole.clamp(0, side - 1) as usize
            }
        });
        self.walls(voxel).0[z % BRICK] >> (BRICK * (y % BRICK) + x % BRICK) & 1 == 1
    }

    /// Whether cells may surely take all of a cube.
    #[inline(always)]
    pub fn is_open(&self, origin: [usize; 3], side: usize) -> bool {
        self.walls.is_empty() && self.extent(origin, side) == [side; 3]
    }

    /// The voxels of a brick that cells may take.
    #[inline(always)]
    pub fn open(&self, origin: [usize; 3]) -> Voxels {
        let [x, y, z] = self.extent(origin, BRICK);

        Voxels::below(0, x) & Voxels::below(1, y) & Voxels::below(2, z) & !self.walls(origin)
    }

    /// The next cube of this side in one of the six directions of a contact, unless a wall is
    /// there.
    #[inline(always)]
    pub fn beside(
        &self,
        mut origin: [usize; 3],
        side: usize,
        direction: usize,
    ) -> Option<[usize; 3]> {
        let axis = direction / 2;
        let last = (self.shape[axis] - 1) / side * side;
        let edge = if direction.is_multiple_of(2) { 0 } else { last };
        let opposite = last - edge;
        origin[axis] = match (origin[axis] == edge, direction % 2) {
            (true, _) if self.period[axis] == 0.0 => return None,
            (true, _) => opposite,
            (false, 0) => origin[axis] - side,
            (false, _) => origin[axis] + side,
        };
        Some(origin)
    }

    /// Offsets along one axis from a seed's nearest image to some voxel coordinates.
    #[inline(always)]
    pub fn offsets<S: Simd, V: SimdFloat<S, Element = f32>>(
        &self,
        site: &Site,
        axis: usize,
        voxels: V,
    ) -> V {
        let mut whole = voxels - site.anchor[axis];
        let period = self.period[axis];
        if period > 0.0 {
            whole -= ((whole - site.fraction[axis]) * period.recip()).round_ties_even() * period;
        }
        whole - site.fraction[axis]
    }
}
