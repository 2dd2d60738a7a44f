//! The labels of one eighth of a block as a plain array, and the edges along which they change.
//!
//! An edge belongs to the octant of its lower voxel. So the array has one more plane at the upper
//! end of each axis, with what lies beyond.

use std::ops::Range;

use fearless_simd::{mask16x8, prelude::*, u16x8, u16x16};

use super::super::Wall;
use super::super::brick::{BLOCK, BRICK, Voxels};
use super::super::contact::rank;
use super::super::cull::child_origin;
use super::CpuTessellator;

/// Voxels along an octant's side.
pub const SIDE: usize = BLOCK / 2;
/// The entries of the array from one voxel to the next, along each axis.
const STRIDES: [usize; 3] = [1, SIDE + BRICK, (SIDE + BRICK) * (SIDE + 1)];
/// The voxels of a layer that have x = 0.
const FIRST_COLUMN: u64 = 0x0101_0101_0101_0101;
/// Room for three edges from every voxel, for the two that each may turn into, and for padding.
const MAX_EDGES: usize = 9 * SIDE.pow(3) + 4 * BRICK;

/// The places or the slots of eight edges.
pub type Eight = [u16; 8];

/// Edges that lead from a voxel of an octant to the next one up an axis. Each list has room for
/// all, and its first `count` entries are in use.
pub struct EdgeStream {
    /// Four bits each for the lower voxel's x, y and z, and then the axis.
    pub places: Vec<u16>,
    /// The slot of the lower voxel.
    pub lowers: Vec<u16>,
    /// The slot of the upper voxel.
    pub uppers: Vec<u16>,
    /// The number of edges.
    pub count: usize,
}

impl Default for EdgeStream {
    fn default() -> Self {
        Self {
            places: vec![0; MAX_EDGES],
            lowers: vec![0; MAX_EDGES],
            uppers: vec![0; MAX_EDGES],
            count: 0,
        }
    }
}

impl EdgeStream {
    /// Appends one edge.
    #[inline(always)]
    pub fn push(&mut self, place: u16, lower: u16, upper: u16) {
        self.places[self.count] = place;
        self.lowers[self.count] = lower;
        self.uppers[self.count] = upper;
        self.count += 1;
    }

    /// The places, the lower slots and the upper slots of some edges, eight at a time.
    #[inline(always)]
    pub fn eights(&self, edges: Range<usize>) -> [&[Eight]; 3] {
        [
            self.places[edges.clone()].as_chunks().0,
            self.lowers[edges.clone()].as_chunks().0,
            self.uppers[edges].as_chunks().0,
        ]
    }

    /// The lower voxel and the axis that a place stands for.
    #[inline(always)]
    pub fn unpack(place: u16) -> ([usize; 3], usize) {
        let part = |index: usize| usize::from(place >> (4 * index) & 15);
        ([part(0), part(1), part(2)], part(3))
    }
}

/// The sides that are present in one octant, each under a small number: its slot. It holds buffers
/// that a thread reuses.
#[derive(Default)]
pub struct Octant {
    /// The octant's first voxel.
    pub origin: [usize; 3],
    /// The sides of its part that lies in the grid.
    pub extent: [usize; 3],
    /// The label of each slot. Slot 0 is the medium's.
    pub labels: Vec<u32>,
    /// By rank, the slot of each label that has one, and else 0.
    slot_by_rank: Vec<u16>,
    /// The slot of each voxel.
    slots: Vec<u16>,
}

impl Octant {
    /// Reads the octant at `origin` from the latest pass. Returns whether it may have any edge.
    #[inline(always)]
    pub fn read<S: Simd>(
        &mut self,
        simd: S,
        tessellator: &CpuTessellator,
        origin: [usize; 3],
    ) -> bool {
        let layout = &tessellator.problem.layout;
        self.origin = origin;
        self.extent = layout.extent(origin, SIDE);
        if self.extent.contains(&0) || is_uniform(tessellator, origin) {
            return false;
        }
        for label in self.labels.drain(..) {
            self.slot_by_rank[rank(label) as usize] = 0;
        }
        self.labels.push(0);
        let last_label = tessellator.problem.sites.len() as u32;
        self.slot_by_rank.resize(rank(last_label) as usize + 1, 0);
        self.slots.clear();
        self.slots.resize(STRIDES[2] * (self.extent[2] + 1), 0);

        for child in 0..8 {
            let corner = child_origin([0; 3], SIDE, child);
            if (0..3).all(|axis| corner[axis] < self.extent[axis]) {
                self.paint_brick(simd, tessellator, corner);
            }
        }
        for axis in 0..layout.dimension {
            self.paint_beyond(tessellator, axis);
        }
        true
    }

    /// The slot of a label that is present.
    #[inline(always)]
    pub fn slot(&self, label: u32) -> usize {
        self.slot_by_rank[rank(label) as usize].into()
    }

    /// The label of a voxel.
    #[inline(always)]
    pub fn label_at(&self, voxel: [usize; 3]) -> u32 {
        self.labels[usize::from(self.slots[index_of(voxel)])]
    }

    /// The slot of a cell or a wall, which is given one if it has none.
    #[inline(always)]
    fn claim(&mut self, label: u32) -> u16 {
        let slot = &mut self.slot_by_rank[rank(label) as usize];
        if *slot == 0 {
            *slot = self.labels.len() as u16;
            self.labels.push(label);
        }
        *slot
    }

    /// Writes the slots of the brick that starts at `corner`. Going by the binary digits of the
    /// slots takes far less work than going by the patches, of which there may be dozens.
    #[inline(always)]
    fn paint_brick<S: Simd>(&mut self, simd: S, tessellator: &CpuTessellator, corner: [usize; 3]) {
        let mut digits = [Voxels::default(); u16::BITS as usize];
        let mut used = 0_u16;
        let origin = [0, 1, 2].map(|axis| self.origin[axis] + corner[axis]);
        for_each_holder(
            tessellator,
            origin,
            #[inline(always)]
            |label, voxels| {
                let slot = self.claim(label);
                used |= slot;
                let count = (usize::BITS - self.labels.len().leading_zeros()) as usize;
                for (digit, set) in digits[..count].iter_mut().enumerate() {
                    let if_set = 0_u64.wrapping_sub(u64::from(slot >> digit & 1));
                    *set = *set | voxels & Voxels([if_set; BRICK]);
                }
            },
        );
        if used == 0 {
            return;
        }
        let digits = &digits[..(u16::BITS - used.leading_zeros()) as usize];
        let lane_bits = u16x16::from_fn(simd, |lane| 1 << lane);
        let zero = u16x16::splat(simd, 0);
        for layer in 0..BRICK.min(self.extent[2] - corner[2]) {
            let mut row_pairs = [zero; BRICK / 2];
            for set in digits.iter().rev() {
                let words: &[u16; BRICK / 2] = bytemuck::cast_ref(&set.0[layer]);
                for (rows, &bits) in row_pairs.iter_mut().zip(words) {
                    // A lane that is set holds −1.
                    let is_set = (lane_bits & bits).simd_eq(lane_bits).to_vector();
                    *rows = *rows + *rows - is_set.bitcast::<u16x16<S>>();
                }
            }
            for (pair, rows) in row_pairs.into_iter().enumerate() {
                let start = index_of([corner[0], corner[1] + 2 * pair, corner[2] + layer]);
                let (first, second) = rows.split();
                first.store_slice(&mut self.slots[start..][..BRICK]);
                second.store_slice(&mut self.slots[start + STRIDES[1]..][..BRICK]);
            }
        }
    }

    /// Writes the plane that lies past the octant's end along one axis.
    #[inline(always)]
    fn paint_beyond(&mut self, tessellator: &CpuTessellator, axis: usize) {
        // The axes of a face's bits and of its bytes.
        let [across, down] = [[2, 1], [0, 2], [0, 1]][axis];
        let start = self.extent[axis] * STRIDES[axis];
        let direction = 2 * axis + 1;
        let layout = &tessellator.problem.layout;
        let Some(next) = layout.beside(self.origin, SIDE, direction) else {
            // The edges to the box's sides are listed apart. Equal slots give none here.
            for row in 0..self.extent[down] {
                for column in 0..self.extent[across] {
                    let index = start + row * STRIDES[down] + column * STRIDES[across];
                    self.slots[index] = self.slots[index - STRIDES[axis]];
                }
            }
            return;
        };
        for row in (0..self.extent[down]).step_by(BRICK) {
            for column in (0..self.extent[across]).step_by(BRICK) {
                let mut origin = next;
                origin[down] += row;
                origin[across] += column;
                let start = start + row * STRIDES[down] + column * STRIDES[across];
                for_each_holder(
                    tessellator,
                    origin,
                    #[inline(always)]
                    |label, voxels| {
                        let mut bits = first_face(voxels, axis);
                        if bits == 0 {
                            return;
                        }
                        let slot = self.claim(label);
                        while bits != 0 {
                            let bit = bits.trailing_zeros() as usize;
                            let step = bit / BRICK * STRIDES[down] + bit % BRICK * STRIDES[across];
                            self.slots[start + step] = slot;
                            bits &= bits - 1;
                        }
                    },
                );
            }
        }
    }

    /// Fills `edges` with all whose two voxels have different slots.
    #[inline(always)]
    pub fn list_edges<S: Simd>(&self, simd: S, dimension: usize, edges: &mut EdgeStream) {
        let [width, height, depth] = self.extent;
        let columns = u16x8::from_fn(simd, |lane| lane as u16);
        let all_places = &mut edges.places[..MAX_EDGES];
        let all_lowers = &mut edges.lowers[..MAX_EDGES];
        let all_uppers = &mut edges.uppers[..MAX_EDGES];
        let mut count = 0;
        for x in (0..width).step_by(BRICK) {
            let is_within: mask16x8<S> = columns.simd_lt((width - x) as u16);
            for z in 0..depth {
                for y in 0..height {
                    let from_here = &self.slots[index_of([x, y, z])..][..STRIDES[2] + BRICK];
                    let lowers = u16x8::from_slice(simd, &from_here[..BRICK]);
                    let places = columns + (x | y << 4 | z << 8) as u16;
                    for (axis, stride) in STRIDES.into_iter().enumerate() {
                        if axis == dimension {
                            break;
                        }
                        let uppers = u16x8::from_slice(simd, &from_here[stride..][..BRICK]);
                        let differs = lowers.simd_ne(uppers) & is_within;
                        let places = places + ((axis as u16) << 12);
                        let free = count..count + BRICK;
                        places
                            .compress(differs)
                            .store_slice(&mut all_places[free.clone()]);
                        lowers
                            .compress(differs)
                            .store_slice(&mut all_lowers[free.clone()]);
                        uppers.compress(differs).store_slice(&mut all_uppers[free]);
                        count += differs.to_bitmask().count_ones() as usize;
                    }
                }
            }
        }
        edges.count = count;
    }
}

#[inline(always)]
fn index_of([x, y, z]: [usize; 3]) -> usize {
    x + y * STRIDES[1] + z * STRIDES[2]
}

/// A bit for each of some voxels that lies in its brick's first plane across an axis.
#[inline(always)]
fn first_face(voxels: Voxels, axis: usize) -> u64 {
    let layers = voxels.0.into_iter().enumerate();
    match axis {
        0 => layers.fold(0, |face, (z, layer)| face | (layer & FIRST_COLUMN) << z),
        1 => layers.fold(0, |face, (z, layer)| face | (layer & 0xff) << (BRICK * z)),
        _ => voxels.0[0],
    }
}

/// Calls `visit` with the label and the voxels of each cell in a brick, and of any mask's walls.
#[inline(always)]
fn for_each_holder(
    tessellator: &CpuTessellator,
    origin: [usize; 3],
    mut visit: impl FnMut(u32, Voxels),
) {
    let (block, patches) = tessellator.brick(origin);
    for patch in patches {
        visit(patch.label, block.voxels(patch));
    }
    let walls = tessellator.problem.layout.walls(origin);
    if !walls.is_empty() {
        visit(Wall::Mask.label(), walls);
    }
}

/// Whether an octant and what lies beyond it have no cell, or are all one cell's and touch no wall.
#[inline(always)]
fn is_uniform(tessellator: &CpuTessellator, origin: [usize; 3]) -> bool {
    let layout = &tessellator.problem.layout;
    let owner = |origin| match tessellator.brick(origin) {
        (_, []) => Some(0),
        (_, [patch]) if patch.is_whole() => Some(patch.label),
        _ => None,
    };
    let Some(label) = owner(origin) else {
        return false;
    };
    let is_owned = |octant, child| owner(child_origin(octant, SIDE, child)) == Some(label);
    let is_same_beyond = |direction: usize| match layout.beside(origin, SIDE, direction) {
        None => label == 0,
        Some(_) if direction.is_multiple_of(2) => true,
        Some(next) => {
            let mut facing = (0..8).filter(|child| child >> (direction / 2) & 1 == 0);
            facing.all(|child| is_owned(next, child))
        }
    };
    (1..8).all(|child| is_owned(origin, child)) && (0..2 * layout.dimension).all(is_same_beyond)
}
