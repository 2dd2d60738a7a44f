//! The one set of weights with which a cell secretes, takes up and senses, for all cells.

mod lines;
mod stamps;
mod weights;

use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x4, prelude::*};

use self::lines::Lines;
use self::stamps::Stamps;
use self::weights::Few;
use super::solver::vectors;
use super::walls::Walls;
use crate::cells::shapes::Shape;
use crate::geometry::Lattice;

/// The voxels and the weights of all cells. Each cell's weights add up to 1.
pub(super) struct Footprints {
    /// The cells whose weights have this short form.
    stamps: Stamps,
    /// All others.
    lines: Lines,
    cells: usize,
    lattice: Lattice,
}

impl Footprints {
    /// Fails with the index of a shape that has no open voxel.
    pub fn new(shapes: &[Shape], lattice: &Lattice, walls: Option<&Walls>) -> Result<Self, usize> {
        let (stamps, others) = Stamps::new(shapes, lattice, walls);
        Ok(Self {
            stamps,
            lines: Lines::new(shapes, &others, lattice, walls)?,
            cells: shapes.len(),
            lattice: *lattice,
        })
    }

    /// Each cell's mean of a field with these values.
    pub fn means(&self, values: &[f64]) -> Vec<f64> {
        self.sums(
            |voxels| vectors::fetch(values.get(voxels).unwrap_or_default()),
            #[inline(always)]
            |voxel, weights| {
                let [a, b, c, d] = few_of(&values[voxel..]);
                (a * weights[0] + c * weights[2]) + (b * weights[1] + d * weights[3])
            },
        )
    }

    /// Each cell's mean of what `value` gives for a voxel.
    pub fn means_by(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        self.sums(drop, |first, weights| {
            let weighted = (first..).zip(weights).filter(|&(_, weight)| weight > 0.0);
            weighted.map(|(voxel, weight)| weight * value(voxel)).sum()
        })
    }

    /// Each cell's sum of a `part`, which gets a voxel and the weights from that one on, and is in proportion to those.
    fn sums(
        &self,
        fetch: impl Fn(Range<usize>) + Sync,
        part: impl Fn(usize, Few) -> f64 + Sync,
    ) -> Vec<f64> {
        let mut by_row = vec![0.0; self.cells];
        self.stamps.fill_sums(&part, fetch, &mut by_row);
        self.lines.fill_sums(&part, &mut by_row);
        by_row
    }

    /// Shares each cell's amount among its voxels. `add` gets a voxel and its part.
    pub fn spread(&self, by_row: &[f64], mut add: impl FnMut(usize, f64)) {
        if by_row.iter().all(|&amount| amount == 0.0) {
            return;
        }
        let area = self.lattice.stride(2);
        for z in 0..self.lattice.shape[2] {
            self.visit_plane(z, by_row, |first, parts| {
                for (voxel, part) in (first..area).zip(parts) {
                    add(z * area + voxel, part);
                }
            });
        }
    }

    /// Shares each cell's amount among its voxels, and adds the parts that are in the plane `z` to its `sums`. Returns the
    /// greatest sum that has been added to, or 0.
    pub fn add_to_plane(&self, z: usize, by_row: &[f64], sums: &mut [f64]) -> f64 {
        dispatch!(Level::new(), simd => {
            let mut greatest = f64x4::splat(simd, 0.0);
            self.visit_plane(
                z,
                by_row,
                #[inline(always)]
                |voxel, parts| {
                    let new = f64x4::load_array(simd, few_of(&sums[voxel..])) + f64x4::load_array(simd, parts);
                    greatest = greatest.max(new);
                    match &mut sums[voxel..] {
                        [a, b, c, d, ..] => [*a, *b, *c, *d] = new.to_array(),
                        rest => rest.copy_from_slice(&new.to_array()[..rest.len()]),
                    }
                },
            );
            greatest.to_array().into_iter().fold(0.0, f64::max)
        })
    }

    /// The sum of those parts, each times the plane's value in its voxel.
    pub fn product_in_plane(&self, z: usize, by_row: &[f64], values: &[f64]) -> f64 {
        dispatch!(Level::new(), simd => {
            let mut products = f64x4::splat(simd, 0.0);
            self.visit_plane(
                z,
                by_row,
                #[inline(always)]
                |voxel, parts| products += f64x4::load_array(simd, few_of(&values[voxel..])) * f64x4::load_array(simd, parts),
            );
            products.to_array().into_iter().sum()
        })
    }

    /// `visit` gets a voxel, counted from the plane's first, and the parts of a cell's amount from that one on.
    #[inline(always)]
    fn visit_plane(&self, z: usize, by_row: &[f64], mut visit: impl FnMut(usize, Few)) {
        self.stamps.visit_plane(z, by_row, &mut visit);
        self.lines.visit_plane(z, by_row, &mut visit);
    }
}

/// The first few values, with 0 for any beyond the last.
#[inline(always)]
fn few_of(values: &[f64]) -> Few {
    match values.first_chunk() {
        Some(&values) => values,
        None => std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0)),
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::cells::shapes::Form;

    /// Numbers from 0 to 1 that fill that range evenly.
    fn scattered(index: usize) -> DVec3 {
        (index as f64 * DVec3::new(0.819_172_513, 0.671_043_607, 0.549_700_478)).fract()
    }

    #[test]
    fn stamps_have_the_weights_that_lines_do() {
        for (dimension, shape, periodic) in [
            (3, [7, 6, 9], [false; 3]),
            (3, [7, 6, 9], [true, false, true]),
            (3, [2, 1, 3], [false; 3]),
            (2, [5, 8, 1], [false, true, false]),
            (1, [9, 1, 1], [false; 3]),
        ] {
            let lattice = Lattice {
                dimension,
                min: DVec3::ZERO,
                spacing: DVec3::ONE,
                shape,
                periodic,
            };
            let cell = |index: usize| Shape {
                center: scattered(index) * lattice.max(),
                volume: 1.0,
                half_sides: scattered(index * index),
                is_rigid: false,
                form: Form::Blocks(Vec::new()),
            };
            let shapes: Vec<Shape> = (0..600).map(cell).collect();
            let rows: Vec<u32> = (0..600).collect();
            assert!(Stamps::new(&shapes, &lattice, None).1.len() < 500);
            let found = Footprints::new(&shapes, &lattice, None).unwrap();
            let expected = Footprints {
                stamps: Stamps::new(&[], &lattice, None).0,
                lines: Lines::new(&shapes, &rows, &lattice, None).unwrap(),
                ..found
            };

            let values: Vec<f64> = (0..lattice.voxels())
                .map(|voxel| scattered(voxel * voxel).x)
                .collect();
            let amounts: Vec<f64> = (0..600).map(|row| scattered(row).y).collect();
            let [found, expected] = [&found, &expected].map(|footprints| {
                let mut spread = vec![0.0; values.len()];
                footprints.spread(&amounts, |voxel, part| spread[voxel] += part);
                let mut added = vec![0.0; values.len()];
                let mut by_plane = Vec::new();
                let planes = added
                    .chunks_mut(lattice.stride(2))
                    .zip(values.chunks(lattice.stride(2)));
                for (z, (added, values)) in planes.enumerate() {
                    by_plane.push(footprints.add_to_plane(z, &amounts, added));
                    by_plane.push(footprints.product_in_plane(z, &amounts, values));
                }
                let means = [
                    footprints.means(&values),
                    footprints.means_by(|voxel| values[voxel]),
                ];
                [spread, added, by_plane, means.concat()].concat()
            });
            for (found, expected) in found.iter().zip(expected) {
                assert!(
                    (found - expected).abs() < 1e-9,
                    "{found}, {expected} in {shape:?}"
                );
            }
        }
    }
}
