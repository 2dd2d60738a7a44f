//! Finds the cells that can win in a box, halving boxes as an octree does.
//!
//! A cell is dropped only if its least value over the box is above what another cell, or the medium, is sure to
//! stay under. Lists keep their order, so ties fall as in the full argmin.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use rayon::prelude::*;

use super::Site;
use super::brick::{BLOCK, Layout};

/// Widens every bound by more than the rounding of a value.
const SLACK: f32 = 1e-5;

/// Shorter lists are not worth another thread.
const PARALLEL_LIST: usize = 256;

/// The inputs of a pass.
#[derive(Clone, Copy)]
pub struct Contest<'a> {
    pub layout: &'a Layout,
    pub sites: &'a [Site],
    pub potentials: &'a [f32],
    pub has_medium: bool,
}

impl Contest<'_> {
    /// The value that a cell must be under to take a voxel that nobody holds.
    pub fn vacant(&self) -> f32 {
        if self.has_medium { 0.0 } else { f32::MAX }
    }
}

/// The first voxel of one of the eight children of a cube.
#[inline(always)]
pub fn child_origin(origin: [usize; 3], side: usize, child: usize) -> [usize; 3] {
    let along = |axis: usize| origin[axis] + (child >> axis & 1) * side / 2;
    [along(0), along(1), along(2)]
}

/// The voxel centers of eight boxes, one a lane.
struct Boxes<S: Simd> {
    center: [f32x8<S>; 3],
    half: [f32x8<S>; 3],
}

/// The least and the greatest cost of a site over each box.
#[inline(always)]
fn bounds<S: Simd>(layout: &Layout, site: &Site, boxes: &Boxes<S>) -> (f32x8<S>, f32x8<S>) {
    let [hx, hy, hz] = boxes.half;
    let x = layout.offsets(site, 0, boxes.center[0]);
    let y = layout.offsets(site, 1, boxes.center[1]);
    let z = layout.offsets(site, 2, boxes.center[2]);
    let (near_x, near_y, near_z) = ((x.abs() - hx).max(0.0), (y.abs() - hy).max(0.0), (z.abs() - hz).max(0.0));
    let (far_x, far_y, far_z) = (x.abs() + hx, y.abs() + hy, z.abs() + hz);
    let [fx, fy, fz] = site.floor;
    let low = near_x * near_x * fx + near_y * near_y * fy + near_z * near_z * fz;
    let high = (far_x * far_x * fx + far_y * far_y * fy + far_z * far_z * fz) * site.spread;
    if site.spread == 1.0 {
        return (low, high);
    }

    // The gauge is convex, so it lies above its tangent plane at the box's center.
    let ([xx, yy, zz], [xy, xz, yz]) = (site.diagonal, site.cross);
    let gx = x * xx + (y * xy + z * xz) * 0.5;
    let gy = y * yy + (x * xy + z * yz) * 0.5;
    let gz = z * zz + (x * xz + y * yz) * 0.5;
    let middle = gx * x + gy * y + gz * z;
    let slope = gx.abs() * hx + gy.abs() * hy + gz.abs() * hz;
    let bend = hx * (hx * xx + hy * xy.abs() + hz * xz.abs()) + hy * (hy * yy + hz * yz.abs()) + hz * hz * zz;
    let clear = (middle - slope).max(0.0);
    let mut tight_low = low.max(clear * clear / middle.max(f32::MIN_POSITIVE));
    let mut tight_high = high.min(middle + slope * 2.0 + bend);

    // Not so where the nearest image changes within the box.
    for (far, period) in [far_x, far_y, far_z].into_iter().zip(layout.period) {
        if period > 0.0 {
            let torn = far.simd_ge(0.5 * period - 0.01);
            tight_low = torn.select(low, tight_low);
            tight_high = torn.select(high, tight_high);
        }
    }
    (tight_low, tight_high)
}

/// Divides a cube's candidates among its eight children.
#[derive(Default)]
pub struct Split {
    lows: Vec<[f32; 8]>,
    /// For each candidate, a bit for each child in which it may win.
    reach: Vec<u8>,
}

impl Split {
    /// Returns a bit for each child that has a candidate.
    #[inline(always)]
    pub fn run<S: Simd>(&mut self, simd: S, contest: Contest, origin: [usize; 3], side: usize, list: &[u32]) -> u8 {
        let (mut center, mut half, mut inside) = ([[0.0; 8]; 3], [[0.0; 8]; 3], 0);
        for child in 0..8 {
            let first = child_origin(origin, side, child);
            let extent = contest.layout.extent(first, side / 2);
            inside |= u8::from(!extent.contains(&0)) << child;
            for axis in 0..3 {
                half[axis][child] = (extent[axis].max(1) - 1) as f32 * 0.5;
                center[axis][child] = first[axis] as f32 + half[axis][child];
            }
        }
        let boxes = Boxes {
            center: [center[0].simd_into(simd), center[1].simd_into(simd), center[2].simd_into(simd)],
            half: [half[0].simd_into(simd), half[1].simd_into(simd), half[2].simd_into(simd)],
        };

        let mut ceiling = f32x8::splat(simd, contest.vacant());
        self.lows.resize(list.len(), [0.0; 8]);
        for (&cell, slot) in list.iter().zip(&mut self.lows) {
            let potential = contest.potentials[cell as usize];
            let (low, high) = bounds(contest.layout, &contest.sites[cell as usize], &boxes);
            *slot = (low * (1.0 - SLACK) - (potential + SLACK * potential.abs())).to_array();
            ceiling = ceiling.min(high * (1.0 + SLACK) - (potential - SLACK * potential.abs()));
        }
        let mut any = 0;
        self.reach.resize(list.len(), 0);
        for (low, reach) in self.lows.iter().zip(&mut self.reach) {
            *reach = f32x8::simd_from(simd, *low).simd_le(ceiling).to_bitmask() as u8 & inside;
            any |= *reach;
        }
        any
    }

    #[inline(always)]
    pub fn candidates(&self, child: usize, list: &[u32], kept: &mut Vec<u32>) {
        kept.resize(list.len(), 0);
        let mut length = 0;
        // No branch here: it would be a coin toss.
        for (&cell, reach) in list.iter().zip(&self.reach) {
            kept[length] = cell;
            length += usize::from(reach >> child & 1);
        }
        kept.truncate(length);
    }
}

/// The candidates of every block, by block index.
pub fn block_lists(level: Level, contest: Contest) -> Vec<Vec<u32>> {
    let longest = contest.layout.shape.into_iter().fold(BLOCK, usize::max);
    let everyone = (0..contest.sites.len() as u32).collect();
    let mut lists = vec![Vec::new(); contest.layout.block_count()];
    for (block, list) in descend(level, contest, [0; 3], longest.next_power_of_two(), everyone) {
        lists[block] = list;
    }
    lists
}

fn descend(level: Level, contest: Contest, origin: [usize; 3], side: usize, list: Vec<u32>) -> Vec<(usize, Vec<u32>)> {
    if side == BLOCK {
        return vec![(contest.layout.block_index(origin), list)];
    }
    let mut split = Split::default();
    let occupied = dispatch!(level, simd => split.run(simd, contest, origin, side, &list));
    let visit = |child: usize| {
        if occupied >> child & 1 == 0 {
            return Vec::new();
        }
        let mut kept = Vec::new();
        split.candidates(child, &list, &mut kept);
        descend(level, contest, child_origin(origin, side, child), side / 2, kept)
    };
    if list.len() < PARALLEL_LIST {
        (0..8).flat_map(visit).collect()
    } else {
        (0..8).into_par_iter().flat_map_iter(visit).collect()
    }
}
