//! Counts a cell's voxels from its stretches of the rows along x.
//!
//! The count is that of the labels. A root cannot tell on which side a voxel is that lies right on
//! it, so such rows are counted again voxel by voxel, with the very sums of the argmin.

use fearless_simd::prelude::*;

use super::super::Problem;
use super::super::vectors::lane_numbers;
use super::bins::Ellipsoid;
use super::shape::RowSums;
use super::stretch::{Own, Sink, Tile};
use super::width::Rows;

/// The voxels of one cell.
pub struct Count<'a, V: Rows> {
    problem: &'a Problem,
    cell: &'a Ellipsoid,
    /// The entries of the bins, and those of them that may be the cell's rivals.
    rivals: (&'a [Ellipsoid], &'a [u32]),
    /// Each lane is exact up to 2²⁴, and the cells that come here are smaller.
    by_lane: V,
    of_ties: u32,
    /// What the same stretches tell of the cell's shape, which costs little more.
    pub shape: RowSums<V>,
}

impl<'a, V: Rows> Count<'a, V> {
    /// A count that starts at 0.
    #[inline(always)]
    pub fn new(
        simd: V::Token,
        problem: &'a Problem,
        cell: &'a Ellipsoid,
        rivals: (&'a [Ellipsoid], &'a [u32]),
    ) -> Self {
        Self {
            problem,
            cell,
            rivals,
            by_lane: V::splat(simd, 0.0),
            of_ties: 0,
            shape: RowSums::new(simd),
        }
    }

    /// The voxels so far.
    #[inline(always)]
    pub fn total(&self) -> u32 {
        let lanes = self.by_lane.as_slice().iter();
        self.of_ties + lanes.map(|&count| count as u32).sum::<u32>()
    }

    /// The cell's voxels in the row at these voxel coordinates.
    #[inline(always)]
    fn of_row(&self, own: &Own, [y, z]: [f32; 2]) -> u32 {
        let simd = self.by_lane.token();
        let (first, length) = own.range(0);
        let lanes = lane_numbers::<_, V>(simd);
        let index = self.cell.cell();
        let mut count = 0;
        for done in (0..length).step_by(V::LEN) {
            let x = lanes + (self.cell.anchor[0] + first + done as f32);
            let voxels = [x, V::splat(simd, y), V::splat(simd, z)];
            let value = value_at(self.problem, index, voxels);
            let mut wins = value.simd_lt(0.0) & lanes.simd_lt((length - done) as f32);
            let (entries, found) = self.rivals;
            for &entry in found {
                if !wins.any_true() {
                    break;
                }
                let rival = entries[entry as usize].cell();
                let theirs = value_at(self.problem, rival, voxels);
                wins &= if rival < index {
                    value.simd_lt(theirs)
                } else {
                    value.simd_le(theirs)
                };
            }
            count += wins.to_bitmask().count_ones();
        }
        count
    }
}

impl<V: Rows> Sink<V> for Count<'_, V> {
    type Bound = V;

    const NEEDS_TIES: bool = true;

    #[inline(always)]
    fn add(&mut self, own: &Own, tile: &Tile<V>, ends @ [&low, &high]: [&V; 2]) {
        self.shape.add(own, tile, ends);
        let voxels = (high + own.phase[0]).ceil() - (low + own.phase[0]).floor() - 1.0;
        let zero = V::splat(voxels.token(), 0.0);
        self.by_lane += tile.ties.select(zero, voxels.max(0.0));
    }

    #[inline(always)]
    fn settle_ties(&mut self, own: &Own, tile: &Tile<V>) {
        let mut lanes = (tile.ties & tile.is_row).to_bitmask();
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            let mut row = [0.0; 2];
            for (side, along) in row.iter_mut().enumerate() {
                let whole = (tile.place[side][lane] + own.phase[1 + side]).round_ties_even();
                *along = self.cell.anchor[1 + side] + whole;
            }
            self.of_ties += self.of_row(own, row);
            lanes &= lanes - 1;
        }
    }
}

/// A cell's value at some voxels. It rounds as `Terms` of the argmin does.
#[inline(always)]
fn value_at<V: Rows>(problem: &Problem, cell: usize, voxels: [V; 3]) -> V {
    let site = &problem.sites[cell];
    let x = problem.layout.offsets(site, 0, voxels[0]);
    let y = problem.layout.offsets(site, 1, voxels[1]);
    let z = problem.layout.offsets(site, 2, voxels[2]);
    let [xx, yy, zz] = site.diagonal;
    let [xy, xz, yz] = site.cross;
    let flat = y.mul_add(y.mul_add(yy, x * xy), x * x * xx);
    let tilt = y.mul_add(yz, x * xz);
    tilt.mul_add(z, flat) + (z * z * zz - problem.potentials[cell])
}
