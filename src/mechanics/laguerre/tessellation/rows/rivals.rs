//! The cells that can take a part of one cell's ellipsoid, and how their values differ from its own.
//!
//! Points are offsets from the cell's seed. Their axes are swapped as the sweeps go, so that rows
//! always run along the first.

use std::ops::Range;

use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};

use super::super::crossing::LANES;
use super::super::lanes::fetch;
use super::super::side::{Vectors, difference, dot, stretched};
use super::bins::{Ellipsoid, MARGIN};
use super::quadric::Quadric;
use super::stretch::LATER;

/// Two values may tie if they differ by less than this share of the terms that they are made of.
pub const ROUNDING: f32 = 6e-7;
/// Widens the ellipsoid of a sum of values by more than its rounding.
const SLACK: f32 = 1e-4;
/// In voxels: two parts of an offset count as equal within this.
const LINES_UP_WITHIN: f32 = 1e-4;

/// Eight rivals. The first five fields are those of a [`Quadric`].
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Batch {
    diagonal: [[f32; LANES]; 3],
    cross: [[f32; LANES]; 3],
    linear: [[f32; LANES]; 3],
    constant: [f32; LANES],
    rounding: [f32; LANES],
    /// The index of the cell.
    cell: [f32; LANES],
    /// The first tile that the box below reaches and the one past its last, along the second axis
    /// and along the third.
    tiles: [[[u32; LANES]; 2]; 2],
    /// The middle of a box around all points at which the rival can beat the cell.
    middle: [[f32; LANES]; 3],
    /// Half that box's sides. They are negative if there is no such point.
    half: [[f32; LANES]; 3],
}

/// The rivals of one cell. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Rivals {
    /// The index of the cell.
    cell: f32,
    /// The entries of the bins that may be rivals.
    pub found: Vec<u32>,
    /// Those entries, in their order.
    batches: Vec<Batch>,
    /// The places in that order of those whose ellipsoids may truly overlap the cell's.
    true_rivals: Vec<usize>,
}

impl Rivals {
    /// Fills the batches from the entries that were found for the cell `own`.
    #[inline(always)]
    pub fn prepare<S: Simd>(&mut self, simd: S, own: &Ellipsoid, entries: &[Ellipsoid]) {
        self.cell = own.anchor[3];
        self.batches
            .resize(self.found.len().div_ceil(LANES), Batch::default());
        for (indices, batch) in self.found.chunks(LANES).zip(&mut self.batches) {
            let mut rivals = [own; LANES];
            for (rival, &index) in rivals.iter_mut().zip(indices) {
                *rival = &entries[index as usize];
            }
            batch.fill(simd, own, &rivals);
        }
        self.true_rivals.resize(self.found.len(), 0);
        let mut count = 0;
        for place in 0..self.found.len() {
            self.true_rivals[count] = place;
            count += usize::from(self.batches[place / LANES].half[0][place % LANES] > 0.0);
        }
        self.true_rivals.truncate(count);
    }

    /// The number of rivals whose ellipsoids may truly overlap the cell's.
    pub fn count(&self) -> usize {
        self.true_rivals.len()
    }

    /// The place among those that were found, and the label, of each rival that is an earlier cell.
    #[inline(always)]
    pub fn earlier(&self) -> impl Iterator<Item = (usize, u32)> {
        self.true_rivals.iter().filter_map(|&place| {
            let cell = self.batches[place / LANES].cell[place % LANES];
            (cell < self.cell).then_some((place, cell as u32 + 1))
        })
    }

    /// Swaps the first axis with another.
    #[inline(always)]
    pub fn swap_axes(&mut self, axis: usize) {
        for batch in &mut self.batches {
            batch.diagonal.swap(0, axis);
            batch.cross.swap(0, axis);
            batch.linear.swap(0, axis);
            batch.middle.swap(0, axis);
            batch.half.swap(0, axis);
        }
    }

    /// Finds the tiles that each rival can reach. Along the second axis and the third, the first row
    /// is at `starts`, a tile has `sides` rows, and there are `counts` tiles.
    #[inline(always)]
    pub fn find_tiles<S: Simd>(
        &mut self,
        simd: S,
        starts: [f32; 2],
        sides: [usize; 2],
        counts: [usize; 2],
    ) {
        for batch in &mut self.batches {
            for side in 0..2 {
                let middle = f32x8::load_array_ref(simd, &batch.middle[1 + side]) - starts[side];
                let half = f32x8::load_array_ref(simd, &batch.half[1 + side]).max(0.0);
                let inverse = (sides[side] as i32 as f32).recip();
                let first = ((middle - half).ceil() * inverse).floor();
                let end = ((middle + half).floor() * inverse).floor() + 1.0;
                for (stored, tile) in batch.tiles[side].iter_mut().zip([first, end]) {
                    let within = tile.max(0.0).min(counts[side] as i32 as f32);
                    *stored = within.to_int::<i32x8<S>>().cast_unsigned().to_array();
                }
            }
        }
    }

    /// Each rival, with the tiles that it can reach along the second axis and the third.
    #[inline(always)]
    pub fn each(&self) -> impl Iterator<Item = (Quadric, [Range<usize>; 2])> {
        self.true_rivals.iter().map(
            #[inline(always)]
            |place| {
                let batch = &self.batches[place / LANES];
                let lane = place % LANES;
                let pick = |[x, y, z]: &[[f32; LANES]; 3]| [x[lane], y[lane], z[lane]];
                let range =
                    |[first, end]: &[[u32; LANES]; 2]| first[lane] as usize..end[lane] as usize;
                let is_earlier = batch.cell[lane] < self.cell;
                let quadric = Quadric {
                    diagonal: pick(&batch.diagonal),
                    cross: pick(&batch.cross),
                    linear: pick(&batch.linear),
                    constant: batch.constant[lane],
                    rounding: batch.rounding[lane],
                    other: if is_earlier {
                        *place as i32 as f32
                    } else {
                        LATER
                    },
                };
                (quadric, [range(&batch.tiles[0]), range(&batch.tiles[1])])
            },
        )
    }
}

impl Batch {
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, own: &Ellipsoid, rivals: &[&Ellipsoid; LANES]) {
        let [ax, ay, az, cell] = fetch(simd, rivals, |rival| &rival.anchor);
        let [fx, fy, fz, potential] = fetch(simd, rivals, |rival| &rival.fraction);
        let [xx, yy, zz, _] = fetch(simd, rivals, |rival| &rival.diagonal);
        let [yz, xz, xy, _] = fetch(simd, rivals, |rival| &rival.cross);
        let theirs = Symmetric {
            diagonal: [xx, yy, zz],
            cross: [yz, xz, xy],
        };
        let whole = difference([ax, ay, az], splat(simd, own.anchor));
        let part = difference([fx, fy, fz], splat(simd, own.fraction));
        let seed = [whole[0] + part[0], whole[1] + part[1], whole[2] + part[2]];
        let linear = theirs.times(seed);
        let cost = dot(linear, seed);
        let own_potential = own.fraction[3];
        let potentials = potential + own_potential;

        // A rival wins only where both values are negative, and so is their sum. That is an
        // ellipsoid too, and a small one. The scale is taken out, to keep its determinant in range.
        let scale = own.diagonal[0].recip();
        let mut sum = theirs;
        for axis in 0..3 {
            sum.diagonal[axis] = (theirs.diagonal[axis] + own.diagonal[axis]) * scale;
            sum.cross[axis] = (theirs.cross[axis] + own.cross[axis]) * scale;
        }
        let inverse = sum.inverse();
        let middle = inverse.times(stretched(linear, [scale; 3]));
        let depth = (dot(middle, linear) - cost + potentials + (cost + potentials) * SLACK) * scale;
        let is_rival = depth.simd_gt(0.0) & cell.simd_ne(own.anchor[3]);
        for axis in 0..3 {
            let half = (inverse.diagonal[axis] * depth).max(0.0).sqrt() + MARGIN;
            let none = f32x8::splat(simd, f32::MIN);
            self.half[axis] = is_rival.select(half, none).to_array();
            self.middle[axis] = middle[axis].to_array();
            self.diagonal[axis] = (-theirs.diagonal[axis] + own.diagonal[axis]).to_array();
            self.cross[axis] = (-theirs.cross[axis] + own.cross[axis]).to_array();
            self.linear[axis] = linear[axis].to_array();
        }
        // Seeds that line up with the grid may put a whole interface through the voxels' centers.
        // Rounding alone would give such a voxel to one cell on its row along x, and to another on its
        // row along y. So the earlier of such cells gets a lead that is beyond rounding.
        let rounding = (cost + potentials) * ROUNDING;
        let lead = rounding.copysign(-cell + own.anchor[3]);
        let lead = lines_up(seed).select(lead, f32x8::splat(simd, 0.0));
        self.constant = (potential - own_potential - cost + lead).to_array();
        self.rounding = (rounding * 2.0).to_array();
        self.cell = cell.to_array();
    }
}

/// The offsets that have two parts of one size: along an axis, or a diagonal of a voxel or its face.
#[inline(always)]
fn lines_up<S: Simd>([x, y, z]: Vectors<S>) -> mask32x8<S> {
    let [x, y, z] = [x.abs(), y.abs(), z.abs()];
    let least = (x - y).abs().min((y - z).abs()).min((z - x).abs());
    least.simd_lt(LINES_UP_WITHIN)
}

#[inline(always)]
fn splat<S: Simd>(simd: S, [x, y, z, _]: [f32; 4]) -> Vectors<S> {
    [
        f32x8::splat(simd, x),
        f32x8::splat(simd, y),
        f32x8::splat(simd, z),
    ]
}

/// Eight symmetric matrices.
#[derive(Clone, Copy)]
struct Symmetric<S: Simd> {
    diagonal: Vectors<S>,
    /// For each axis, the entry between the other two.
    cross: Vectors<S>,
}

impl<S: Simd> Symmetric<S> {
    #[inline(always)]
    fn times(&self, vector: Vectors<S>) -> Vectors<S> {
        let [xx, yy, zz] = self.diagonal;
        let [yz, xz, xy] = self.cross;
        [
            dot([xx, xy, xz], vector),
            dot([xy, yy, yz], vector),
            dot([xz, yz, zz], vector),
        ]
    }

    #[inline(always)]
    fn inverse(&self) -> Self {
        let [xx, yy, zz] = self.diagonal;
        let [yz, xz, xy] = self.cross;
        let diagonal = [yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy];
        let cross = [xy * xz - xx * yz, xy * yz - yy * xz, xz * yz - zz * xy];
        let factor = dot([xx, xy, xz], [diagonal[0], cross[2], cross[1]]).recip();
        Self {
            diagonal: [
                diagonal[0] * factor,
                diagonal[1] * factor,
                diagonal[2] * factor,
            ],
            cross: [cross[0] * factor, cross[1] * factor, cross[2] * factor],
        }
    }
}
