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
    /// By axis, the rate between each voxel and the next. A list of one row holds for all rows.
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
            ..Self::new(lattice, rates.map(|rate| vec![rate; lattice.shape[0]]))
        }
    }

    /// The faces with the rates that `rate` gives, for an axis, a voxel and the next along that axis.
    pub fn varying(lattice: Lattice, rate: impl Fn(usize, usize, usize) -> f64 + Sync) -> Self {
        let width = lattice.shape[0];
        let along = [0, 1, 2].map(|axis| {
            if lattice.shape[axis] == 1 {
                return vec![0.0; width];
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

    /// The rates of the upper faces along an axis, for the row that starts at this voxel.
    #[inline(always)]
    pub(super) fn row(&self, axis: usize, start: usize) -> &[f64] {
        let width = self.lattice.shape[0];
        let rates = &self.along[axis];
        let first = if rates.len() == width { 0 } else { start };
        &rates[first..first + width]
    }

    /// The rate between the two ends of a row.
    #[inline(always)]
    fn around(&self, start: usize) -> f64 {
        match self.lattice.periodic[0] {
            true => self.row(0, start)[self.lattice.shape[0] - 1],
            false => 0.0,
        }
    }

    /// Calls `visit` with the start of each row beside this one, and the rates of the faces between the two.
    #[inline(always)]
    fn visit_rows_beside(&self, start: usize, mut visit: impl FnMut(usize, &[f64])) {
        for axis in [1, 2] {
            if self.lattice.shape[axis] == 1 {
                continue;
            }
            if let Some(below) = self.lattice.neighbor(start, axis, Way::Down) {
                visit(below, self.row(axis, below));
            }
            if let Some(above) = self.lattice.neighbor(start, axis, Way::Up) {
                visit(above, self.row(axis, start));
            }
        }
    }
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
        let block = BLOCK.next_multiple_of(self.faces.lattice.shape[0]);
        let blocks = out.par_chunks_mut(block).enumerate();
        let of_block = |applied: &mut Vec<f64>, (index, out): (usize, &mut [f64])| {
            let applied = &mut applied[..out.len()];
            self.apply_to_rows(values, index * block, applied);
            finish(index * block, applied, out)
        };
        blocks
            .with_min_len(GRAIN / BLOCK)
            .map_init(|| vec![0.0; block], of_block)
            .collect()
    }

    fn apply_to_rows(&self, values: &[f64], first: usize, applied: &mut [f64]) {
        let width = self.faces.lattice.shape[0];
        dispatch!(Level::new(), _simd => {
            for (row, applied) in applied.chunks_exact_mut(width).enumerate() {
                self.apply_to_row(values, first + row * width, applied);
            }
        });
    }

    /// It takes differences first, so that a flat field has no rounding however fast it diffuses.
    #[inline(always)]
    fn apply_to_row(&self, values: &[f64], start: usize, applied: &mut [f64]) {
        let width = applied.len();
        let last = width - 1;
        let own = &values[start..start + width];
        let sink = &self.sink[start..start + width];
        let rates = &self.faces.row(0, start)[..width];
        applied[0] = sink[0] * own[0];
        if last > 0 {
            for x in 1..last {
                let outflow =
                    rates[x - 1] * (own[x] - own[x - 1]) + rates[x] * (own[x] - own[x + 1]);
                applied[x] = sink[x] * own[x] + outflow;
            }
            let around = self.faces.around(start) * (own[0] - own[last]);
            applied[0] += rates[0] * (own[0] - own[1]) + around;
            applied[last] =
                sink[last] * own[last] + rates[last - 1] * (own[last] - own[last - 1]) - around;
        }
        self.faces.visit_rows_beside(
            start,
            #[inline(always)]
            |other, rates| {
                let pairs = own.iter().zip(&values[other..other + width]);
                for ((applied, rate), (own, other)) in applied.iter_mut().zip(rates).zip(pairs) {
                    *applied += rate * (own - other);
                }
            },
        );
    }

    /// Fills in the operator's diagonal for the row that starts at this voxel.
    #[inline(always)]
    pub(super) fn diagonal_of_row(&self, start: usize, diagonal: &mut [f64]) {
        let last = diagonal.len() - 1;
        let sink = &self.sink[start..=start + last];
        let rates = &self.faces.row(0, start)[..=last];
        diagonal[0] = sink[0];
        if last > 0 {
            for x in 1..last {
                diagonal[x] = sink[x] + rates[x - 1] + rates[x];
            }
            diagonal[0] += rates[0] + self.faces.around(start);
            diagonal[last] = sink[last] + rates[last - 1] + self.faces.around(start);
        }
        self.faces.visit_rows_beside(
            start,
            #[inline(always)]
            |_, rates| {
                for (entry, rate) in diagonal.iter_mut().zip(rates) {
                    *entry += rate;
                }
            },
        );
    }
}
