//! Joins voxels two by two along each axis. A joined voxel holds the sum of its parts' equations.

use std::sync::Arc;

use rayon::prelude::*;

use super::vectors::GRAIN;
use super::{Anchor, Buffer, Faces, Operator, Pool};
use crate::geometry::Lattice;

/// A lattice, and the one of its joined voxels.
#[derive(Clone, Copy)]
pub(super) struct Joining {
    fine: Lattice,
    pub coarse: Lattice,
}

impl Joining {
    pub(super) fn of(fine: Lattice) -> Self {
        let coarse = Lattice {
            shape: fine.shape.map(|count| count.div_ceil(2)),
            ..fine
        };
        Self { fine, coarse }
    }

    /// The same equation on the joined voxels.
    ///
    /// Their centers are twice as far apart, so the sum of the rates between two of them is halved, and so is that
    /// toward a place that is held. Without that, smooth errors would be corrected by only half at each level.
    pub(super) fn operator(&self, fine: &Operator, pool: &Pool) -> Operator {
        let mut sink = self.sums(&fine.sink, pool);
        let mut anchors: Vec<Anchor> = Vec::new();
        for anchor in &fine.anchors {
            let voxel = self.joined(anchor.voxel as usize) as u32;
            let is_halved = self.fine.shape[usize::from(anchor.axis)] > 1;
            let rate = if is_halved {
                anchor.rate / 2.0
            } else {
                anchor.rate
            };
            sink[voxel as usize] -= anchor.rate - rate;
            match anchors.last_mut() {
                Some(last) if last.voxel == voxel && last.axis == anchor.axis => last.rate += rate,
                _ => anchors.push(Anchor {
                    voxel,
                    rate,
                    ..*anchor
                }),
            }
        }
        let along = [0, 1, 2].map(|axis| self.rates_along(&fine.faces, axis));
        Operator {
            faces: Arc::new(Faces::new(self.coarse, along)),
            sink,
            anchors,
            bound: f64::INFINITY,
        }
    }

    fn rates_along(&self, faces: &Faces, axis: usize) -> Vec<f64> {
        if self.coarse.shape[axis] == 1 {
            return Faces::even(&self.coarse, 0.0);
        }
        let is_outer = |place: usize| place % 2 == 1 || place == self.fine.shape[axis] - 1;
        let mut joined = vec![0.0; self.coarse.voxels()];
        self.gather(&mut joined, |start, joined| {
            let rates = faces.rates(axis, start, self.fine.shape[0]);
            if axis == 0 {
                for (sum, pair) in joined.iter_mut().zip(rates.chunks(2)) {
                    *sum += pair[pair.len() - 1] / 2.0;
                }
            } else if is_outer(self.fine.place(start, axis)) {
                add_pairs(joined, rates, 0.5);
            }
        });
        joined
    }

    /// For each joined voxel, the sum of its parts' values.
    fn sums(&self, values: &[f64], pool: &Pool) -> Buffer {
        let width = self.fine.shape[0];
        let mut sums = pool.take(self.coarse.voxels());
        self.gather(&mut sums, |start, sums| {
            add_pairs(sums, &values[start..start + width], 1.0)
        });
        sums
    }

    /// Adds the values of a plane to the sums of the joined plane that it is part of.
    pub(super) fn add_to_sums(&self, values: &[f64], sums: &mut [f64]) {
        let width = self.fine.shape[0];
        let rows = sums
            .par_chunks_mut(self.coarse.shape[0])
            .zip(values.par_chunks(2 * width));
        rows.with_min_len(GRAIN.div_ceil(2 * width))
            .for_each(|(sums, both)| {
                for values in both.chunks(width) {
                    add_pairs(sums, values, 1.0);
                }
            });
    }

    /// Fills in a plane with its `values`, each plus that of the joined voxel that it is part of.
    pub(super) fn add_joined(&self, values: &[f64], joined: &[f64], totals: &mut [f64]) {
        let width = self.fine.shape[0];
        let rows = totals
            .par_chunks_mut(width)
            .zip(values.par_chunks(width))
            .enumerate();
        rows.with_min_len(GRAIN.div_ceil(width))
            .for_each(|(y, (totals, values))| {
                let joined = &joined[y / 2 * self.coarse.shape[0]..];
                let (pairs, rest) = totals.as_chunks_mut::<2>();
                for ((pair, own), value) in
                    pairs.iter_mut().zip(values.as_chunks::<2>().0).zip(joined)
                {
                    *pair = own.map(|part| part + value);
                }
                if let [last] = rest {
                    *last = values[width - 1] + joined[width / 2];
                }
            });
    }

    /// Clears each joined row, and calls `add` with the start of each row that is part of it.
    fn gather(&self, joined: &mut [f64], add: impl Fn(usize, &mut [f64]) + Sync) {
        let [width, height, depth] = self.fine.shape;
        let [joined_width, joined_height, _] = self.coarse.shape;
        let rows = joined.par_chunks_mut(joined_width).enumerate();
        rows.with_min_len(GRAIN.div_ceil(4 * width))
            .for_each(|(row, joined)| {
                joined.fill(0.0);
                let first_y = 2 * (row % joined_height);
                let first_z = 2 * (row / joined_height);
                for z in first_z..depth.min(first_z + 2) {
                    for y in first_y..height.min(first_y + 2) {
                        add((z * height + y) * width, joined);
                    }
                }
            });
    }

    /// The joined voxel that a voxel is part of.
    fn joined(&self, voxel: usize) -> usize {
        let offset = |axis: usize| self.fine.place(voxel, axis) / 2 * self.coarse.stride(axis);
        offset(0) + offset(1) + offset(2)
    }
}

/// Adds to each sum a multiple of two values.
fn add_pairs(sums: &mut [f64], values: &[f64], factor: f64) {
    let (pairs, rest) = values.as_chunks::<2>();
    for (sum, [first, second]) in sums.iter_mut().zip(pairs) {
        *sum += factor * (first + second);
    }
    if let [last] = rest {
        sums[pairs.len()] += factor * last;
    }
}
