//! Diffusion between voxels and loss within them, as one symmetric operator with seven points in 3D.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::vectors::{self, GRAIN, Summary};
use super::{Buffer, Pool};
use crate::geometry::{Lattice, Way};

/// About so many voxels are worked on at once, so that their results stay in the fastest cache.
const BLOCK: usize = 1024;

/// The rate at which each two neighboring voxels exchange their contents (1/T). The box's own faces pass nothing,
/// unless they are periodic.
pub struct Faces {
    pub(super) lattice: Lattice,
    /// By axis, the rate between each voxel and the next. Where those are all the same, the list has only one block.
    along: [Vec<f64>; 3],
    /// By axis, the one rate of all its faces, if there is one.
    pub(super) uniform: Option<[f64; 3]>,
    /// No pattern fades faster than this by diffusion.
    fastest: f64,
}

/// A voxel's exchange with a place that is held at a value.
#[derive(Clone, Copy)]
pub struct Anchor {
    /// The voxel's number.
    pub voxel: u32,
    /// The axis along which that place lies.
    pub axis: u8,
    /// The rate of the exchange (1/T).
    pub rate: f64,
}

/// The operator A of ∂c/∂t = s − A c.
pub struct Operator {
    /// The exchange between voxels.
    pub faces: Arc<Faces>,
    /// The rate at which each voxel loses its content otherwise (1/T). It includes the anchors.
    pub sink: Buffer,
    /// Multigrid must know these, since they weaken with distance, as other sinks do not.
    pub anchors: Vec<Anchor>,
}

impl Faces {
    /// The faces of a substance that diffuses alike everywhere.
    pub fn uniform(lattice: Lattice, diffusion: f64) -> Self {
        let rates = [0, 1, 2].map(|axis| match lattice.shape[axis] {
            1 => 0.0,
            _ => diffusion / lattice.spacing[axis].powi(2),
        });
        Self {
            uniform: Some(rates),
            ..Self::new(lattice, rates.map(|rate| Self::even(&lattice, rate)))
        }
    }

    /// The faces with the rates that `rate` gives, for an axis, a voxel and the next along that axis.
    pub fn varying(lattice: Lattice, rate: impl Fn(usize, usize, usize) -> f64 + Sync) -> Self {
        let width = lattice.shape[0];
        let along = [0, 1, 2].map(|axis| {
            if lattice.shape[axis] == 1 {
                return Self::even(&lattice, 0.0);
            }
            let mut rates = vec![0.0; lattice.voxels()];
            let rows = rates.par_chunks_mut(width).enumerate();
            rows.with_min_len(GRAIN.div_ceil(width))
                .for_each(|(row, rates)| {
                    let start = row * width;
                    let Some(next) = lattice.neighbor(start, axis, Way::Up) else {
                        return;
                    };
                    let last = width - usize::from(axis == 0);
                    for (x, face) in rates[..last].iter_mut().enumerate() {
                        *face = rate(axis, start + x, next + x);
                    }
                    if axis == 0 && lattice.periodic[0] {
                        rates[last] = rate(axis, start + last, start);
                    }
                });
            rates
        });
        Self::new(lattice, along)
    }

    pub(super) fn new(lattice: Lattice, along: [Vec<f64>; 3]) -> Self {
        let greatest = along.iter().map(|rates| vectors::largest(rates));
        Self {
            lattice,
            fastest: 4.0 * greatest.sum::<f64>(),
            along,
            uniform: None,
        }
    }

    /// The list of an axis whose faces all have this rate.
    pub(super) fn even(lattice: &Lattice, rate: f64) -> Vec<f64> {
        vec![rate; block_length(lattice).min(lattice.voxels())]
    }

    /// The rates of the upper faces along an axis, for up to a block of voxels.
    #[inline(always)]
    pub(super) fn rates(&self, axis: usize, start: usize, length: usize) -> &[f64] {
        let rates = &self.along[axis];
        let first = if rates.len() < self.lattice.voxels() {
            0
        } else {
            start
        };
        &rates[first..first + length]
    }

    /// Cuts up to a block of whole rows into stretches, in each of which all rows have their neighbors at the same
    /// offsets. Calls `visit` with each one's first voxel and its part of `out`.
    #[inline(always)]
    fn visit_stretches(
        &self,
        mut start: usize,
        mut out: &mut [f64],
        mut visit: impl FnMut(usize, &mut [f64]),
    ) {
        let [width, height, _] = self.lattice.shape;
        while !out.is_empty() {
            let y = self.lattice.place(start, 1);
            let rows = if y == 0 { 1 } else { (height - 1 - y).max(1) };
            let (stretch, rest) = out.split_at_mut(out.len().min(rows * width));
            visit(start, stretch);
            start += stretch.len();
            out = rest;
        }
    }

    /// Calls `visit` for each stretch beside this one, with its first voxel and the rates of the faces between the two.
    #[inline(always)]
    fn visit_beside(&self, start: usize, length: usize, mut visit: impl FnMut(usize, &[f64])) {
        for axis in [1, 2] {
            if self.lattice.shape[axis] == 1 {
                continue;
            }
            if let Some(below) = self.lattice.neighbor(start, axis, Way::Down) {
                visit(below, self.rates(axis, below, length));
            }
            if let Some(above) = self.lattice.neighbor(start, axis, Way::Up) {
                visit(above, self.rates(axis, start, length));
            }
        }
    }

    /// For each row of a stretch with these rates along x: its first voxel there, its last, and the rate between the two.
    #[inline(always)]
    fn ends(&self, rates: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        let width = self.lattice.shape[0];
        let is_ring = self.lattice.periodic[0];
        let of_row = move |first: usize| {
            let last = first + width - 1;
            (first, last, if is_ring { rates[last] } else { 0.0 })
        };
        (0..rates.len()).step_by(width).map(of_row)
    }
}

/// The voxels of a block, which has whole rows.
pub(super) fn block_length(lattice: &Lattice) -> usize {
    BLOCK.next_multiple_of(lattice.shape[0])
}

impl Operator {
    /// No eigenvalue is greater than this.
    pub fn bound(&self) -> f64 {
        self.faces.fastest + vectors::largest(&self.sink)
    }

    /// How fast each voxel changes, s − A c, and the greatest size of that.
    pub fn rates(&self, source: &[f64], values: &[f64], pool: &Pool) -> (Buffer, f64) {
        let mut rates = pool.take(values.len());
        let parts = self.apply(values, &mut rates, |start, applied, rates| {
            for ((rate, source), applied) in rates.iter_mut().zip(&source[start..]).zip(applied) {
                *rate = source - applied;
            }
            Summary::of_part(rates)
        });
        (rates, Summary::joined(parts).largest())
    }

    /// Works out A times `values`, block by block. `finish` gets a block's first voxel, its part of that product, and
    /// its part of `out`. Returns what `finish` returns, in order.
    pub(super) fn apply<T: Send>(
        &self,
        values: &[f64],
        out: &mut [f64],
        finish: impl Fn(usize, &[f64], &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let block = block_length(&self.faces.lattice);
        let blocks = out.par_chunks_mut(block).enumerate();
        let of_block = |applied: &mut Vec<f64>, (index, out): (usize, &mut [f64])| {
            let applied = &mut applied[..out.len()];
            self.apply_to_block(values, index * block, applied);
            finish(index * block, applied, out)
        };
        blocks
            .with_min_len(GRAIN / BLOCK)
            .map_init(|| vec![0.0; block], of_block)
            .collect()
    }

    fn apply_to_block(&self, values: &[f64], start: usize, applied: &mut [f64]) {
        dispatch!(Level::new(), _simd => self.faces.visit_stretches(
            start,
            applied,
            #[inline(always)]
            |start, applied| self.apply_to_stretch(values, start, applied),
        ));
    }

    /// It takes differences first, so that a flat field has no rounding however fast it diffuses.
    #[inline(always)]
    fn apply_to_stretch(&self, values: &[f64], start: usize, applied: &mut [f64]) {
        let length = applied.len();
        let own = &values[start..start + length];
        let sink = &self.sink[start..start + length];
        let rates = self.faces.rates(0, start, length);
        if self.faces.lattice.shape[0] == 1 {
            for x in 0..length {
                applied[x] = sink[x] * own[x];
            }
        } else {
            // One long loop is faster than one for each row, although the rows' ends are then done again.
            let inner = length - 2;
            let [before, middle, after] = [&own[..inner], &own[1..=inner], &own[2..inner + 2]];
            let [lower, upper, sinks] = [&rates[..inner], &rates[1..=inner], &sink[1..=inner]];
            for (x, applied) in (0..inner).zip(&mut applied[1..=inner]) {
                let outflow =
                    lower[x] * (middle[x] - before[x]) + upper[x] * (middle[x] - after[x]);
                *applied = sinks[x] * middle[x] + outflow;
            }
            for (first, last, rate) in self.faces.ends(rates) {
                let around = rate * (own[first] - own[last]);
                applied[first] = sink[first] * own[first]
                    + rates[first] * (own[first] - own[first + 1])
                    + around;
                applied[last] =
                    sink[last] * own[last] + rates[last - 1] * (own[last] - own[last - 1]) - around;
            }
        }
        self.faces.visit_beside(
            start,
            length,
            #[inline(always)]
            |other, rates| {
                let pairs = own.iter().zip(&values[other..other + length]);
                for ((applied, rate), (own, other)) in applied.iter_mut().zip(rates).zip(pairs) {
                    *applied += rate * (own - other);
                }
            },
        );
    }

    /// Fills in the operator's diagonal for up to a block of whole rows, from the voxel `start` on.
    pub(super) fn diagonal(&self, start: usize, diagonal: &mut [f64]) {
        dispatch!(Level::new(), _simd => self.faces.visit_stretches(
            start,
            diagonal,
            #[inline(always)]
            |start, diagonal| self.diagonal_of_stretch(start, diagonal),
        ));
    }

    #[inline(always)]
    fn diagonal_of_stretch(&self, start: usize, diagonal: &mut [f64]) {
        let length = diagonal.len();
        let sink = &self.sink[start..start + length];
        let rates = self.faces.rates(0, start, length);
        if self.faces.lattice.shape[0] == 1 {
            diagonal.copy_from_slice(sink);
        } else {
            let both = rates.iter().zip(&rates[1..]);
            for ((entry, sink), (lower, upper)) in
                diagonal[1..].iter_mut().zip(&sink[1..]).zip(both)
            {
                *entry = sink + lower + upper;
            }
            for (first, last, around) in self.faces.ends(rates) {
                diagonal[first] = sink[first] + rates[first] + around;
                diagonal[last] = sink[last] + rates[last - 1] + around;
            }
        }
        self.faces.visit_beside(
            start,
            length,
            #[inline(always)]
            |_, rates| {
                for (entry, rate) in diagonal.iter_mut().zip(rates) {
                    *entry += rate;
                }
            },
        );
    }
}
