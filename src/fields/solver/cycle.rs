//! One V-cycle of multigrid. On each lattice, the passes of the way down follow one [front](fronts), and so do those of
//! the way up.

use rayon::prelude::*;

use super::coarsening::Joining;
use super::faces::{Planes, block_length, plane};
use super::vectors::{self, GRAIN};
use super::{Buffer, Operator, Pool, fronts};
use crate::geometry::Lattice;

/// The weights of two Jacobi sweeps. They are the inverse roots of Chebyshev's polynomial from 1/3 to 2, where the
/// errors lie that a coarser lattice cannot show.
const WEIGHTS: [f64; 2] = [0.5695, 1.7320];
/// Each way makes so many passes that read a voxel's neighbors.
const PASSES: usize = 2;

/// The equation on one lattice.
pub(super) struct Level {
    pub operator: Operator,
    inverse_diagonal: Buffer,
}

/// The latest three planes of one pass.
struct Ring<'a> {
    lattice: &'a Lattice,
    planes: Vec<Buffer>,
}

/// An estimate of the solution on the first of these levels, and its product with the right side. The estimate is a
/// symmetric function of the right side.
pub(super) fn estimate(levels: &[Level], right_side: &[f64], pool: &Pool) -> (Buffer, f64) {
    let level = &levels[0];
    if levels.len() == 1 {
        let value = right_side[0] * level.inverse_diagonal[0];
        return (pool.filled(1, value), value * right_side[0]);
    }
    let (smoothed, joined_residual) = level.descend(right_side, pool);
    let (correction, _) = estimate(&levels[1..], &joined_residual, pool);
    level.ascend(right_side, &smoothed, &correction, pool)
}

impl Level {
    pub fn new(operator: Operator, pool: &Pool) -> Self {
        let block = block_length(&operator.faces.lattice);
        let mut inverse_diagonal = pool.take(operator.sink.len());
        let blocks = inverse_diagonal
            .par_chunks_mut(block)
            .zip(operator.sink.par_chunks(block))
            .enumerate();
        blocks
            .with_min_len(GRAIN.div_ceil(block))
            .for_each(|(index, (entries, sink))| {
                entries.copy_from_slice(sink);
                operator.faces.add_diagonal(index * block, entries);
                vectors::update(entries, f64::recip);
            });
        Self {
            operator,
            inverse_diagonal,
        }
    }

    /// The result of two sweeps from 0, and the sums of its residuals for the joined voxels.
    fn descend(&self, right_side: &[f64], pool: &Pool) -> (Buffer, Buffer) {
        let lattice = &self.operator.faces.lattice;
        let joining = Joining::of(*lattice);
        let [area, joined_area] = [lattice.stride(2), joining.coarse.stride(2)];
        let thickness = fronts::thickness(lattice);
        let of_slab = |(index, (smoothed, sums)): (usize, (&mut [f64], &mut [f64]))| {
            let [mut once, mut twice] = [(); 2].map(|()| Ring::new(lattice, pool));
            for front in fronts::of_slab(lattice, index, PASSES, 1) {
                for z in front.reaching(0) {
                    let given =
                        [right_side, &self.inverse_diagonal].map(|all| plane(lattice, all, z));
                    vectors::fill(once.plane(z), given, |right, inverse| {
                        WEIGHTS[0] * right * inverse
                    });
                }
                for z in front.reaching(1) {
                    self.sweep(right_side, WEIGHTS[1], once.around(z), twice.plane(z));
                }
                for z in front.reaching(2) {
                    let place = z as usize - index * thickness;
                    // The first pass has no more use for this plane.
                    let residual = once.plane(z);
                    self.fill_residual(right_side, twice.around(z), residual);
                    joining.add_to_sums(
                        residual,
                        &mut sums[place / 2 * joined_area..][..joined_area],
                    );
                    vectors::copy(&mut smoothed[place * area..][..area], twice.plane(z));
                }
            }
        };
        let mut smoothed = pool.take(right_side.len());
        let mut sums = pool.filled(joining.coarse.voxels(), 0.0);
        let slabs = smoothed.par_chunks_mut(thickness * area);
        slabs
            .zip(sums.par_chunks_mut(thickness / 2 * joined_area))
            .enumerate()
            .for_each(of_slab);
        (smoothed, sums)
    }

    /// The result of two more sweeps after a correction from the joined voxels, and its product with the right side.
    fn ascend(
        &self,
        right_side: &[f64],
        smoothed: &[f64],
        correction: &[f64],
        pool: &Pool,
    ) -> (Buffer, f64) {
        let lattice = &self.operator.faces.lattice;
        let joining = Joining::of(*lattice);
        let area = lattice.stride(2);
        let of_slab = |(index, estimate): (usize, &mut [f64])| {
            let [mut corrected, mut once] = [(); 2].map(|()| Ring::new(lattice, pool));
            let mut products = Vec::new();
            for front in fronts::of_slab(lattice, index, PASSES, 1) {
                for z in front.reaching(0) {
                    let joined =
                        plane(&joining.coarse, correction, lattice.inside(z, 2) as i64 / 2);
                    joining.add_joined(plane(lattice, smoothed, z), joined, corrected.plane(z));
                }
                for z in front.reaching(1) {
                    self.sweep(right_side, WEIGHTS[1], corrected.around(z), once.plane(z));
                }
                for z in front.reaching(2) {
                    let estimate = &mut estimate[products.len() * area..][..area];
                    self.sweep(right_side, WEIGHTS[0], once.around(z), estimate);
                    products.push(vectors::dot(estimate, plane(lattice, right_side, z)));
                }
            }
            products
        };
        let mut estimate = pool.take(right_side.len());
        let slabs = estimate.par_chunks_mut(fronts::thickness(lattice) * area);
        let products: Vec<f64> = slabs.enumerate().flat_map_iter(of_slab).collect();
        (estimate, products.into_iter().sum())
    }

    /// Writes the result of a Jacobi sweep over a plane into `to`.
    fn sweep(&self, right_side: &[f64], weight: f64, from: Planes, to: &mut [f64]) {
        let [right_side, inverses] =
            [right_side, &self.inverse_diagonal].map(|all| &all[from.z * to.len()..]);
        self.operator.apply_to_plane(
            from,
            to,
            #[inline(always)]
            move |start, applied, to| {
                let given = right_side[start..].iter().zip(&inverses[start..]);
                let present = from.own[start..].iter().zip(applied);
                for ((to, (right, inverse)), (from, applied)) in
                    to.iter_mut().zip(given).zip(present)
                {
                    *to = from + weight * inverse * (right - applied);
                }
            },
        );
    }

    fn fill_residual(&self, right_side: &[f64], from: Planes, residual: &mut [f64]) {
        let right_side = &right_side[from.z * residual.len()..];
        self.operator.apply_to_plane(
            from,
            residual,
            #[inline(always)]
            |start, applied, residual| {
                for ((residual, right), applied) in
                    residual.iter_mut().zip(&right_side[start..]).zip(applied)
                {
                    *residual = right - applied;
                }
            },
        );
    }
}

impl<'a> Ring<'a> {
    fn new(lattice: &'a Lattice, pool: &Pool) -> Self {
        let count = if lattice.shape[2] == 1 { 1 } else { 3 };
        let planes = (0..count).map(|_| pool.take(lattice.stride(2))).collect();
        Self { lattice, planes }
    }

    fn plane(&mut self, z: i64) -> &mut [f64] {
        let slot = fronts::slot(z, self.planes.len());
        &mut self.planes[slot]
    }

    fn around(&self, z: i64) -> Planes<'_> {
        let [below, own, above] = fronts::around(self.lattice, z)
            .map(|z| &*self.planes[fronts::slot(z, self.planes.len())]);
        Planes {
            z: self.lattice.inside(z, 2),
            below,
            own,
            above,
        }
    }
}
