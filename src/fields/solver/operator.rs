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
    /// By axis, the greatest rate.
    greatest: [f64; 3],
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
    /// No eigenvalue is greater than this.
    pub bound: f64,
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
        Self {
            lattice,
            greatest: along.each_ref().map(|rates| vectors::largest(rates)),
            along,
            uniform: None,
        }
    }

    /// No eigenvalue of the exchange alone is greater than this.
    pub(super) fn bound(&self) -> f64 {
        4.0 * self.greatest.iter().sum::<f64>()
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

    /// The stretch beside this one, by its first voxel, and the rates of the faces between the two. `None` at a face of
    /// the box.
    #[inline(always)]
    fn beside(
        &self,
        start: usize,
        length: usize,
        axis: usize,
        way: Way,
    ) -> Option<(usize, &[f64])> {
        let other = self
            .lattice
            .neighbor(start, axis, way)
            .filter(|&other| other != start)?;
        let lower = if way == Way::Up { start } else { other };
        Some((other, self.rates(axis, lower, length)))
    }

    /// The rate between the two ends of a row that has these rates along x.
    #[inline(always)]
    fn around(&self, rates: &[f64]) -> f64 {
        if self.lattice.periodic[0] {
            rates[rates.len() - 1]
        } else {
            0.0
        }
    }
}

/// The voxels of a block, which has whole rows.
pub(super) fn block_length(lattice: &Lattice) -> usize {
    BLOCK.next_multiple_of(lattice.shape[0])
}

impl Operator {
    /// An operator without anchors, whose sink is nowhere above `greatest_sink`.
    pub fn new(faces: Arc<Faces>, sink: Buffer, greatest_sink: f64) -> Self {
        let mut operator = Self {
            faces,
            sink,
            anchors: Vec::new(),
            bound: 0.0,
        };
        operator.allow_for_sink(greatest_sink);
        operator
    }

    /// Raises the bound for a voxel whose sink has this rate, by Gershgorin's circles.
    pub fn allow_for_sink(&mut self, rate: f64) {
        self.bound = self.bound.max(self.faces.bound() + rate);
    }

    /// Raises the bound for anchors of up to this rate at one face of the box. They take the place of a neighbor.
    pub fn allow_for_opening(&mut self, axis: usize, rate: f64) {
        self.bound += (rate - 2.0 * self.faces.greatest[axis]).max(0.0);
    }

    /// How fast each voxel changes, s − A c, the greatest size of that, and the summary of the values c.
    pub fn rates(&self, source: &[f64], values: &[f64], pool: &Pool) -> (Buffer, f64, Summary) {
        let mut rates = pool.take(values.len());
        let parts = self.apply(values, &mut rates, |start, applied, rates| {
            dispatch!(Level::new(), _simd => {
                for ((rate, source), applied) in rates.iter_mut().zip(&source[start..]).zip(applied) {
                    *rate = source - applied;
                }
            });
            (Summary::of_part(rates), Summary::of_part(&values[start..start + rates.len()]))
        });
        let (of_rates, of_values) = parts.into_iter().unzip();
        (
            rates,
            Summary::joined(of_rates).largest(),
            Summary::joined(of_values),
        )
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
        // Where there is no neighbor, the voxel itself stands in, and makes no difference.
        let beside = |axis: usize, way: Way| {
            let (other, rates) = self
                .faces
                .beside(start, length, axis, way)
                .unwrap_or((start, rates));
            [&values[other..other + length], &rates[..length]]
        };
        let [back, to_back] = beside(1, Way::Down);
        let [front, to_front] = beside(1, Way::Up);
        let [below, to_below] = beside(2, Way::Down);
        let [above, to_above] = beside(2, Way::Up);
        // Cut once more, these visibly have one length, and the loop checks none.
        let [back, front, below, above] = [
            &back[..length],
            &front[..length],
            &below[..length],
            &above[..length],
        ];
        let [to_back, to_front] = [&to_back[..length], &to_front[..length]];
        let [to_below, to_above] = [&to_below[..length], &to_above[..length]];
        for x in 0..length {
            let along_y = to_back[x] * (own[x] - back[x]) + to_front[x] * (own[x] - front[x]);
            let along_z = to_below[x] * (own[x] - below[x]) + to_above[x] * (own[x] - above[x]);
            applied[x] = sink[x] * own[x] + along_y + along_z;
        }

        let width = self.faces.lattice.shape[0];
        if width == 1 {
            return;
        }
        let rows = applied
            .chunks_exact_mut(width)
            .zip(own.chunks_exact(width))
            .zip(rates.chunks_exact(width));
        for ((applied, own), rates) in rows {
            let last = width - 1;
            let inner = width - 2;
            let [before, middle, after] = [&own[..inner], &own[1..last], &own[2..width]];
            let [lower, upper] = [&rates[..inner], &rates[1..last]];
            for (x, applied) in (0..inner).zip(&mut applied[1..last]) {
                *applied += lower[x] * (middle[x] - before[x]) + upper[x] * (middle[x] - after[x]);
            }
            let around = self.faces.around(rates) * (own[0] - own[last]);
            applied[0] += rates[0] * (own[0] - own[1]) + around;
            applied[last] += rates[inner] * (own[last] - own[inner]) - around;
        }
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
        diagonal.copy_from_slice(sink);
        let width = self.faces.lattice.shape[0];
        let rows = diagonal
            .chunks_exact_mut(width)
            .zip(rates.chunks_exact(width));
        for (diagonal, rates) in rows.filter(|_| width > 1) {
            let last = width - 1;
            add(&mut diagonal[..last], rates);
            add(&mut diagonal[1..], rates);
            diagonal[0] += self.faces.around(rates);
            diagonal[last] += self.faces.around(rates);
        }
        for (axis, way) in [1, 2]
            .into_iter()
            .flat_map(|axis| Way::BOTH.map(|way| (axis, way)))
        {
            if let Some((_, rates)) = self.faces.beside(start, length, axis, way) {
                add(diagonal, rates);
            }
        }
    }
}

/// Adds to each sum its term.
#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}
