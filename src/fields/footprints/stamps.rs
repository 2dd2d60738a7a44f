//! The weights of small cells, each as a product of a few factors along each axis. That is a third of the memory.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::weights::{self, FEW, Few};
use crate::cells::shapes::Shape;
use crate::fields::walls::Walls;
use crate::geometry::{Lattice, sort_by_counting};

/// The cells that one thread takes at a time.
const GRAIN: usize = 256;

/// The cells that fit a voxel and that no periodic face cuts, where there are no walls.
pub(super) struct Stamps {
    /// In the order of their first lines of voxels, so that a loop over them goes through a field once.
    all: Vec<Stamp>,
    /// For each line along x, the index of the first stamp that does not begin before it. One more has their number.
    starts: Vec<u32>,
    /// The voxels along each axis.
    shape: [usize; 3],
}

/// One cell's weights.
#[derive(Clone, Copy)]
struct Stamp {
    /// By axis.
    factors: [Few; 3],
    /// The place of its first voxel along each axis.
    corner: [u32; 3],
    /// Its voxels along each axis. They are all in the box.
    counts: [u8; 3],
    row: u32,
}

impl Stamps {
    /// The stamps of these shapes, and the rows of those that have none.
    pub fn new(shapes: &[Shape], lattice: &Lattice, walls: Option<&Walls>) -> (Self, Vec<u32>) {
        let mut by_row = vec![None; shapes.len()];
        if walls.is_none() {
            let parts = by_row.par_chunks_mut(GRAIN).enumerate();
            parts.for_each(|(part, stamps)| {
                dispatch!(Level::new(), _simd => for (row, stamp) in (part * GRAIN..).zip(stamps) {
                    *stamp = Stamp::new(row, &shapes[row], lattice);
                });
            });
        }
        let others = (0..).zip(&by_row).filter(|(_, stamp)| stamp.is_none());
        (
            Self::sorted(&by_row, lattice.shape),
            others.map(|(row, _)| row).collect(),
        )
    }

    /// Sorts stamps by the line that each begins in.
    fn sorted(by_row: &[Option<Stamp>], shape: [usize; 3]) -> Self {
        let [_, height, depth] = shape;
        let line = |stamp: &Stamp| stamp.corner[2] as usize * height + stamp.corner[1] as usize;
        let rows = by_row
            .iter()
            .flatten()
            .map(|stamp| (line(stamp), stamp.row as usize));
        let (starts, rows) = sort_by_counting(height * depth, rows);
        let mut all = Vec::with_capacity(rows.len());
        all.extend(rows.into_iter().filter_map(|row| by_row[row]));
        Self { all, starts, shape }
    }

    /// Fills in each of these cells' sum of a `part`, which gets a voxel and the weights from that one on. `fetch` is told
    /// of the voxels that will be needed next.
    pub fn fill_sums(
        &self,
        part: &(impl Fn(usize, Few) -> f64 + Sync),
        fetch: impl Fn(Range<usize>) + Sync,
        by_row: &mut [f64],
    ) {
        let [width, height, _] = self.shape;
        let of_stamp = |stamp: &Stamp| {
            let mut sum = 0.0;
            for (z, of_z) in stamp.along(2) {
                for (y, of_y) in stamp.along(1) {
                    let voxel = (z * height + y) * width + stamp.corner[0] as usize;
                    sum += of_z * of_y * part(voxel, stamp.factors[0]);
                }
            }
            sum
        };
        // Earlier stamps have brought all of a stamp's planes into the cache but the third, which most end with.
        let third_plane = |stamp: &Stamp| {
            let [_, y, z] = stamp.corner.map(|place| place as usize);
            ((z + 2) * height + y) * width
        };
        let parts = self.all.par_chunks(GRAIN);
        let sums: Vec<f64> = parts
            .flat_map_iter(|stamps| {
                fetch(third_plane(&stamps[0])..third_plane(&stamps[stamps.len() - 1]));
                stamps.iter().map(of_stamp)
            })
            .collect();
        for (stamp, sum) in self.all.iter().zip(sums) {
            by_row[stamp.row as usize] = sum;
        }
    }

    /// `visit` gets a voxel, counted from the plane's first, and the parts of a cell's amount from that one on.
    #[inline(always)]
    pub fn visit_plane(&self, z: usize, by_row: &[f64], visit: &mut impl FnMut(usize, Few)) {
        let [width, height, _] = self.shape;
        let [first, end] =
            [z.saturating_sub(FEW - 1), z + 1].map(|z| self.starts[z * height] as usize);
        for stamp in &self.all[first..end] {
            let of_z = stamp.factors[2][z - stamp.corner[2] as usize];
            if of_z > 0.0 {
                let amount = of_z * by_row[stamp.row as usize];
                for (y, of_y) in stamp.along(1) {
                    let parts = stamp.factors[0].map(|of_x| amount * of_y * of_x);
                    visit(y * width + stamp.corner[0] as usize, parts);
                }
            }
        }
    }
}

impl Stamp {
    #[inline(always)]
    fn new(row: usize, shape: &Shape, lattice: &Lattice) -> Option<Self> {
        if !shape.fits(lattice.shortest_side()) {
            return None;
        }
        let mut stamp = Self {
            factors: [[0.0; FEW]; 3],
            corner: [0; 3],
            counts: [0; 3],
            row: row as u32,
        };
        for (axis, (places, factors)) in weights::of_small(shape, lattice).into_iter().enumerate() {
            let (places, factors) = within_box(places, factors, lattice, axis)?;
            let scale = factors.iter().sum::<f64>().recip();
            stamp.factors[axis] = factors.map(|factor| scale * factor);
            stamp.corner[axis] = places.start as u32;
            stamp.counts[axis] = (places.end - places.start) as u8;
        }
        Some(stamp)
    }

    /// Each place along an axis, with its factor.
    #[inline(always)]
    fn along(&self, axis: usize) -> impl Iterator<Item = (usize, f64)> {
        let factors = &self.factors[axis][..usize::from(self.counts[axis])];
        (self.corner[axis] as usize..).zip(factors.iter().copied())
    }
}

/// Gives the outermost voxel what lies beyond a face of the box. `None` if that face is periodic.
#[inline(always)]
fn within_box(
    places: Range<i64>,
    factors: Few,
    lattice: &Lattice,
    axis: usize,
) -> Option<(Range<i64>, Few)> {
    let count = lattice.shape[axis] as i64;
    if places.start >= 0 && places.end <= count {
        return Some((places, factors));
    }
    if lattice.periodic[axis] {
        return None;
    }
    let [first, last] = [places.start, places.end - 1].map(|place| lattice.inside(place, axis));
    let mut folded = [0.0; FEW];
    for (place, factor) in places.zip(factors) {
        folded[lattice.inside(place, axis) - first] += factor;
    }
    Some((first as i64..last as i64 + 1, folded))
}
