//! Diffusion between voxels and loss within them, as one symmetric operator with seven points in 3D.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::faces::{BLOCK, Planes, block_length, plane};
use super::vectors::{GRAIN, Summary};
use super::{Buffer, Faces, Pool};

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
            for ((rate, source), applied) in rates.iter_mut().zip(&source[start..]).zip(applied) {
                *rate = source - applied;
            }
            (
                Summary::of_part(rates),
                Summary::of_part(&values[start..start + rates.len()]),
            )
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
        let lattice = &self.faces.lattice;
        let area = lattice.stride(2);
        let of_plane = |(z, out): (usize, &mut [f64])| {
            self.apply_to_plane(
                Planes::of(lattice, values, z),
                out,
                #[inline(always)]
                |start, applied, out| finish(z * area + start, applied, out),
            )
        };
        let planes = out.par_chunks_mut(area).enumerate();
        planes
            .with_min_len(GRAIN.div_ceil(area))
            .flat_map_iter(of_plane)
            .collect()
    }

    /// The same for one plane. Voxels are counted from its first.
    pub(super) fn apply_to_plane<T: Send>(
        &self,
        planes: Planes,
        out: &mut [f64],
        finish: impl Fn(usize, &[f64], &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let block = block_length(&self.faces.lattice).min(out.len());
        let sink = plane(&self.faces.lattice, &self.sink, planes.z as i64);
        let of_block = |applied: &mut Vec<f64>, (index, out): (usize, &mut [f64])| {
            let applied = &mut applied[..out.len()];
            self.faces.apply(planes, sink, index * block, applied);
            dispatch!(Level::new(), _simd => finish(index * block, applied, out))
        };
        let blocks = out.par_chunks_mut(block).enumerate();
        blocks
            .with_min_len(GRAIN / BLOCK)
            .map_init(|| vec![0.0; block], of_block)
            .collect()
    }
}
