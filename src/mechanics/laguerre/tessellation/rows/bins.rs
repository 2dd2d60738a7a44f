//! Finds the cells whose ellipsoids may overlap a cell's own.
//!
//! A cell's ellipsoid is where its value is negative: the region that it would have alone in the
//! medium, with its present potential.

use fearless_simd::{f32x8, prelude::*, u32x8};
use glam::{IVec3, Mat3, Vec3};

use super::super::lanes::LANES;
use super::super::{Problem, Site};
use super::boxes::Boxes;
use crate::parallel;

/// In voxels: boxes are so much wider on each side than rounding could make them.
pub const MARGIN: f32 = 0.01;
/// The bins' sides are whole powers of this, so that they seldom change with the potentials.
const SIDE_RATIO: f32 = 1.125;
/// A bin's side over the widest reach. Smaller bins have fewer cells to try, and take more lookups.
const SIDE_BY_REACH: f32 = 1.4;
/// The most bins for each cell, and as many more.
const BINS_A_CELL: usize = 4;
/// The half width of the box of an empty cell, which overlaps no other.
const EMPTY: f32 = -1e9;

/// One cell, or one of its periodic images, in the form that lanes fetch.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Ellipsoid {
    /// The anchor, and then the cell's index.
    pub anchor: [f32; 4],
    /// The seed's offset from that, and then the potential.
    pub fraction: [f32; 4],
    /// The diagonal of the cost's matrix.
    pub diagonal: [f32; 4],
    /// For each axis, the matrix's entry between the other two.
    pub cross: [f32; 4],
}

impl Ellipsoid {
    /// The cell with this index, with its anchor within the box along periodic axes.
    #[inline(always)]
    pub fn of(problem: &Problem, cell: usize) -> Self {
        let layout = &problem.layout;
        let Site {
            mut anchor,
            mut fraction,
            mut diagonal,
            cross: [xy, xz, yz],
            ..
        } = problem.sites[cell];
        for (anchor, period) in anchor.iter_mut().zip(layout.period) {
            if period > 0.0 && !(0.0..period).contains(anchor) {
                *anchor = anchor.rem_euclid(period);
            }
        }
        if layout.dimension == 2 {
            // The plane then cuts the ellipsoid through its middle.
            anchor[2] = 0.0;
            fraction[2] = 0.0;
            diagonal[2] = diagonal[0];
        }
        let extended = |[x, y, z]: [f32; 3], last: f32| [x, y, z, last];
        Self {
            anchor: extended(anchor, cell as f32),
            fraction: extended(fraction, problem.potentials[cell]),
            diagonal: extended(diagonal, 0.0),
            cross: [0.5 * yz, 0.5 * xz, 0.5 * xy, 0.0],
        }
    }

    /// The index of the cell.
    #[inline(always)]
    pub fn cell(&self) -> usize {
        self.anchor[3] as usize
    }

    /// The seed, in voxel coordinates.
    #[inline(always)]
    pub fn center(&self) -> Vec3 {
        Vec3::from_slice(&self.anchor) + Vec3::from_slice(&self.fraction)
    }

    /// The cost's matrix.
    pub fn matrix(&self) -> Mat3 {
        let [xx, yy, zz, _] = self.diagonal;
        let [yz, xz, xy, _] = self.cross;
        Mat3::from_cols_array(&[xx, xy, xz, xy, yy, yz, xz, yz, zz])
    }

    /// The squares of how far the ellipsoid reaches along each axis, at a potential of 1.
    pub fn squared_reach(&self) -> Vec3 {
        // The scale is taken out, so that the determinant stays in range.
        let xx = self.diagonal[0];
        let matrix = self.matrix() / xx;
        let minors = Vec3::new(
            matrix.y_axis.cross(matrix.z_axis).x,
            matrix.z_axis.cross(matrix.x_axis).y,
            matrix.x_axis.cross(matrix.y_axis).z,
        );
        minors / (matrix.determinant() * xx)
    }
}

/// Half the sides of the box around an ellipsoid, from its squared reach and its potential.
#[inline(always)]
pub fn half_sides(squared_reach: Vec3, potential: f32) -> Vec3 {
    if potential > 0.0 {
        (squared_reach * potential).map(f32::sqrt) * (1.0 + 1e-4) + MARGIN
    } else {
        Vec3::splat(EMPTY)
    }
}

/// The ellipsoids, sorted into bins by the middles of their boxes.
#[derive(Default)]
pub struct Bins {
    /// How many times cells have been sorted into these.
    pub sortings: u64,
    /// No box reaches further than this from its middle along any axis. The order of the entries
    /// depends on nothing else but those middles.
    pub reach: f32,
    /// The entries, bin by bin.
    pub entries: Vec<Ellipsoid>,
    /// The entries that are no periodic images. Cells are swept in this order, so that those whose
    /// rivals are the same come one after another.
    originals: Vec<u32>,
    /// Where each cell is in `originals`.
    pub ranks: Vec<u32>,
    /// The three coordinates of the middle of each entry's box, and then its three half sides. Each list has room
    /// to read a whole vector from its last entry on.
    boxes: [Vec<f32>; 6],
    /// Where each bin starts in `entries`, and where the last ends.
    starts: Vec<u32>,
    low: Vec3,
    inverse_side: f32,
    counts: IVec3,
}

impl Bins {
    /// Sorts the cells, whose boxes have these half sides. With `is_sorted`, only their potentials
    /// have changed since the last call. Returns whether the order is as it was.
    pub fn update(&mut self, problem: &Problem, halves: &[Vec3], is_sorted: bool) -> bool {
        let widest = halves.iter().fold(Vec3::ONE, |most, half| most.max(*half));
        let reach = SIDE_RATIO.powi(widest.max_element().log(SIDE_RATIO) as i32 + 1);
        let is_kept = is_sorted && reach == self.reach;
        if !is_kept {
            self.reach = reach;
            self.sort(problem, SIDE_BY_REACH * reach, Ellipsoid::center);
        }
        self.take_potentials(problem);
        self.take_halves(|cell| halves[cell]);
        is_kept
    }

    /// Sorts the cells by these boxes, in place of those of their ellipsoids.
    pub fn sort_boxes(&mut self, problem: &Problem, boxes: &Boxes) {
        let halves = boxes
            .expected
            .iter()
            .map(|extent| extent.half.max_element());
        self.reach = halves.fold(1.0, f32::max);
        let middle = |entry: &Ellipsoid| entry.center() + boxes.expected[entry.cell()].middle;
        self.sort(problem, SIDE_BY_REACH * boxes.mean_half, middle);
        self.take_halves(|cell| boxes.expected[cell].half);
    }

    /// Multiplies the sides of the box of this rank.
    pub fn enlarge(&mut self, rank: usize, factors: Vec3) {
        let index = self.originals[rank] as usize;
        for (list, factor) in self.boxes[3..].iter_mut().zip(factors.to_array()) {
            list[index] *= factor;
            self.reach = self.reach.max(list[index]);
        }
    }

    /// Gives the entries the problem's present potentials.
    pub fn take_potentials(&mut self, problem: &Problem) {
        parallel::update(&mut self.entries, |_, entry| {
            entry.fraction[3] = problem.potentials[entry.cell()];
        });
    }

    fn take_halves(&mut self, half_of: impl Fn(usize) -> Vec3) {
        for (index, entry) in self.entries.iter().enumerate() {
            let half = half_of(entry.cell());
            for (list, half) in self.boxes[3..].iter_mut().zip(half.to_array()) {
                list[index] = half;
            }
        }
    }

    /// Sorts the cells into bins of at least this side, by the middles of their boxes.
    fn sort(&mut self, problem: &Problem, mut side: f32, middle: impl Fn(&Ellipsoid) -> Vec3) {
        let mut all = parallel::map(problem.sites.len(), |cell| Ellipsoid::of(problem, cell));
        for (axis, period) in problem.layout.period.into_iter().enumerate() {
            if period > 0.0 {
                add_images(&mut all, axis, period, 2.0 * self.reach + 1.0);
            }
        }
        let widen = |(low, high): (Vec3, Vec3), point: Vec3| (low.min(point), high.max(point));
        let centers = all.iter().map(&middle);
        let (low, high) = centers.fold((Vec3::MAX, Vec3::MIN), widen);
        let counts = |side: f32| ((high - low) / side).floor() + 1.0;
        while counts(side).element_product() > (BINS_A_CELL * (all.len() + 1)) as f32 {
            side *= SIDE_RATIO;
        }
        self.sortings += 1;
        self.low = low;
        self.inverse_side = side.recip();
        self.counts = counts(side).as_ivec3();

        // A counting sort. Each bin is filled from its end, which leaves its start behind.
        let bin_of = |entry: &Ellipsoid| self.index(self.bin(middle(entry)));
        let bins: Vec<usize> = all.iter().map(bin_of).collect();
        self.starts.clear();
        self.starts
            .resize(self.counts.element_product() as usize + 1, 0);
        for &bin in &bins {
            self.starts[bin] += 1;
        }
        for bin in 1..self.starts.len() {
            self.starts[bin] += self.starts[bin - 1];
        }
        self.entries.resize(all.len(), Ellipsoid::default());
        for list in &mut self.boxes {
            list.resize(all.len() + LANES, 0.0);
        }
        let mut is_original = vec![false; all.len()];
        for (source, (entry, bin)) in all.into_iter().zip(bins).enumerate() {
            self.starts[bin] -= 1;
            let index = self.starts[bin] as usize;
            self.entries[index] = entry;
            is_original[index] = source < problem.sites.len();
        }
        self.originals.clear();
        self.ranks.resize(problem.sites.len(), 0);
        for (index, entry) in self.entries.iter().enumerate() {
            for (list, along) in self.boxes.iter_mut().zip(middle(entry).to_array()) {
                list[index] = along;
            }
            if is_original[index] {
                self.ranks[entry.cell()] = self.originals.len() as u32;
                self.originals.push(index as u32);
            }
        }
    }

    /// The cell of this rank, the middle of its box, and half its sides.
    #[inline(always)]
    pub fn original(&self, rank: usize) -> (&Ellipsoid, Vec3, Vec3) {
        let index = self.originals[rank] as usize;
        let [x, y, z, wide, deep, high] = &self.boxes;
        let middle = Vec3::new(x[index], y[index], z[index]);
        let half = Vec3::new(wide[index], deep[index], high[index]);
        (&self.entries[index], middle, half)
    }

    #[inline(always)]
    fn bin(&self, point: Vec3) -> IVec3 {
        let bin = ((point - self.low) * self.inverse_side).as_ivec3();
        bin.max(IVec3::ZERO).min(self.counts - 1)
    }

    #[inline(always)]
    fn index(&self, bin: IVec3) -> usize {
        (bin.x + self.counts.x * (bin.y + self.counts.y * bin.z)) as usize
    }

    /// Fills `found` with the entries whose boxes overlap this one. Returns how many were tried.
    #[inline(always)]
    pub fn find<S: Simd>(&self, simd: S, center: Vec3, half: Vec3, found: &mut Vec<u32>) -> usize {
        let first = self.bin(center - half - self.reach);
        let last = self.bin(center + half + self.reach);
        let length = self.entries.len() + LANES;
        let [x, y, z, wide, deep, high] = &self.boxes;
        let [x, y, z] = [&x[..length], &y[..length], &z[..length]];
        let [wide, deep, high] = [&wide[..length], &deep[..length], &high[..length]];
        let lanes = u32x8::from_fn(simd, |lane| lane as u32);
        let mut count = 0;
        let mut tried = 0;
        for layer in first.z..last.z + 1 {
            for row in first.y..last.y + 1 {
                let mut index = self.starts[self.index(IVec3::new(first.x, row, layer))] as usize;
                let end = self.starts[self.index(IVec3::new(last.x, row, layer)) + 1];
                // Most runs fit in one vector, and trying an empty one costs less than a branch.
                loop {
                    let read = |list: &[f32]| f32x8::from_slice(simd, &list[index..index + LANES]);
                    let gap = ((read(x) - center.x).abs() - (read(wide) + half.x))
                        .max((read(y) - center.y).abs() - (read(deep) + half.y))
                        .max((read(z) - center.z).abs() - (read(high) + half.z));
                    let indices = lanes + index as u32;
                    let overlaps = gap.simd_lt(0.0) & indices.simd_lt(end);
                    if found.len() < count + LANES {
                        found.resize(count + 8 * LANES, 0);
                    }
                    indices
                        .compress(overlaps)
                        .store_slice(&mut found[count..count + LANES]);
                    count += overlaps.to_bitmask().count_ones() as usize;
                    tried += LANES;
                    index += LANES;
                    if index >= end as usize {
                        break;
                    }
                }
            }
        }
        found.truncate(count);
        tried
    }
}

/// Appends the periodic images along one axis whose seeds are `within` so far of the box.
fn add_images(all: &mut Vec<Ellipsoid>, axis: usize, period: f32, within: f32) {
    for index in 0..all.len() {
        for shift in [-period, period] {
            let mut image = all[index];
            image.anchor[axis] += shift;
            if (-within..period + within).contains(&image.anchor[axis]) {
                all.push(image);
            }
        }
    }
}
