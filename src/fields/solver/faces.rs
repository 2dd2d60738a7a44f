//! Diffusion between voxels.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::stencil::{Side, Stencil};
use super::vectors::{self, GRAIN};
use crate::geometry::{Lattice, Way};

/// About so many voxels are worked on at once, so that their results stay in the fastest cache.
pub(super) const BLOCK: usize = 1024;

/// The rate at which each two neighboring voxels exchange their contents (1/T). The box's own faces pass nothing,
/// unless they are periodic.
pub struct Faces {
    pub(super) lattice: Lattice,
    /// By axis, the rate between each voxel and the next. Where those are all the same, the list has only one block.
    along: [Vec<f64>; 3],
    /// By axis, the one rate of all its faces, if there is one.
    pub(super) uniform: Option<[f64; 3]>,
    /// By axis, the greatest rate.
    pub(super) greatest: [f64; 3],
}

/// The values of one plane of a lattice, and of those beside it. At a closed face a plane is its own neighbor.
#[derive(Clone, Copy)]
pub(super) struct Planes<'a> {
    pub z: usize,
    pub below: &'a [f64],
    pub own: &'a [f64],
    pub above: &'a [f64],
}

impl<'a> Planes<'a> {
    /// Those around `z`, from the values of all voxels.
    pub fn of(lattice: &Lattice, values: &'a [f64], z: usize) -> Self {
        let [below, own, above] =
            [-1, 0, 1].map(|offset| plane(lattice, values, z as i64 + offset));
        Self {
            z,
            below,
            own,
            above,
        }
    }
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
        &self.rates_from(axis, start)[..length]
    }

    #[inline(always)]
    fn rates_from(&self, axis: usize, start: usize) -> &[f64] {
        let rates = &self.along[axis];
        if rates.len() < self.lattice.voxels() {
            rates
        } else {
            &rates[start..]
        }
    }

    /// Works out the exchange and a sink for up to a block of a plane's rows, from its voxel `start` on. `sink` has the
    /// rates of that plane.
    pub(super) fn apply(&self, planes: Planes, sink: &[f64], start: usize, applied: &mut [f64]) {
        dispatch!(Level::new(), _simd => self.visit_stretches(
            start,
            applied,
            #[inline(always)]
            |start, applied| {
                let stencil = self.stencil(planes, sink, start);
                match self.uniform {
                    Some(rates) => stencil.with_rates(rates).apply(&self.lattice, applied),
                    None => stencil.apply(&self.lattice, applied),
                }
            },
        ));
    }

    #[inline(always)]
    fn stencil<'a>(
        &'a self,
        planes: Planes<'a>,
        sink: &'a [f64],
        start: usize,
    ) -> Stencil<'a, &'a [f64]> {
        let [width, height, _] = self.lattice.shape;
        let area = width * height;
        let y = (start / width) as i64;
        let [back, front] = [y - 1, y + 1].map(|y| self.lattice.inside(y, 1) * width);
        let below = self.lattice.inside(planes.z as i64 - 1, 2);
        // A face belongs to the voxel before it.
        let side = |values: &'a [f64], axis: usize, owner: usize| Side {
            values,
            rates: self.rates_from(axis, owner),
        };
        let first = planes.z * area + start;
        Stencil {
            sink: &sink[start..],
            own: side(&planes.own[start..], 0, first),
            back: side(&planes.own[back..], 1, planes.z * area + back),
            front: side(&planes.own[front..], 1, first),
            below: side(&planes.below[start..], 2, below * area + start),
            above: side(&planes.above[start..], 2, first),
        }
    }

    /// Adds each voxel's rate of loss to its neighbors, for up to a block of whole rows from the voxel `start` on.
    pub(super) fn add_diagonal(&self, start: usize, diagonal: &mut [f64]) {
        dispatch!(Level::new(), _simd => self.visit_stretches(
            start,
            diagonal,
            #[inline(always)]
            |start, diagonal| self.add_diagonal_of_stretch(start, diagonal),
        ));
    }

    #[inline(always)]
    fn add_diagonal_of_stretch(&self, start: usize, diagonal: &mut [f64]) {
        let length = diagonal.len();
        let width = self.lattice.shape[0];
        let rates = self.rates(0, start, length);
        let rows = diagonal
            .chunks_exact_mut(width)
            .zip(rates.chunks_exact(width));
        for (diagonal, rates) in rows.filter(|_| width > 1) {
            let last = width - 1;
            add(&mut diagonal[..last], rates);
            add(&mut diagonal[1..], rates);
            if self.lattice.periodic[0] {
                diagonal[0] += rates[last];
                diagonal[last] += rates[last];
            }
        }
        for axis in [1, 2] {
            for way in Way::BOTH {
                let beside = self.lattice.neighbor(start, axis, way);
                if let Some(other) = beside.filter(|&other| other != start) {
                    let owner = if way == Way::Up { start } else { other };
                    add(diagonal, self.rates(axis, owner, length));
                }
            }
        }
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
}

/// The voxels of a block, which has whole rows.
pub(super) fn block_length(lattice: &Lattice) -> usize {
    BLOCK.next_multiple_of(lattice.shape[0])
}

/// The part of all voxels' values that is in the plane `z`, which may be beyond the box.
pub(super) fn plane<'a>(lattice: &Lattice, values: &'a [f64], z: i64) -> &'a [f64] {
    let area = lattice.stride(2);
    &values[lattice.inside(z, 2) * area..][..area]
}

/// Adds to each sum its term.
#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}
