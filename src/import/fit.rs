//! Fits quadratic costs to a segmentation.
//!
//! A cell's cost less its potential is w (|L (z − u)|² − 1), where z is the position in coordinates that make its
//! moment ellipsoid the unit ball. Each voxel asks that its own cell beat the rival, and the logistic loss of those
//! margins is lowered by Gauss-Newton steps, all cells at once. Voxels beyond the edge ask nothing, so a cell that is
//! cut gets the part of an ellipsoid that fits. A weak prior holds what the image leaves open, such as a lone cell's
//! hardness.

use glam::{DMat3, DVec3, USizeVec3};
use nalgebra::{Matrix3, SMatrix, SVector};
use rayon::prelude::*;

use super::segmentation::Segmentation;

const ROUNDS: usize = 40;
/// About so many voxels in and around a cell are asked.
const SAMPLES: f64 = 6000.0;
/// The factor of the margins in the first round and in the last. A blunt start finds far borders.
const SHARPNESS: [f64; 2] = [4.0, 40.0];
/// The prior's weight on the seed and the shape, and on the hardness, for each voxel of the cell.
const PRIOR: [f64; 2] = [0.03, 0.02];
/// Two neighbors move at once, so each goes a part of the way.
const STEP: f64 = 0.6;
const MAX_MOVE: f64 = 0.15;

/// u, the logarithms of L's diagonal, the entries above it, and the logarithm of w over the squared radius.
type Parameters = SVector<f64, 10>;

#[derive(Clone, Copy)]
pub struct Fitted {
    pub seed: DVec3,
    /// Maps offsets from the seed so that the free surface is the unit sphere.
    pub stretch: DMat3,
    pub potential: f64,
}

impl Fitted {
    fn level(&self, point: DVec3) -> f64 {
        (self.stretch * (point - self.seed)).length_squared() - 1.0
    }
}

struct Cell {
    center: DVec3,
    radius: f64,
    /// From offsets to z.
    whitening: DMat3,
    bounds: [USizeVec3; 2],
    stride: USizeVec3,
    neighbors: Vec<usize>,
}

impl Cell {
    fn new(image: &Segmentation, cell: usize) -> Self {
        let piece = &image.cells[cell];
        let dimension = image.grid.domain.dimension;
        let spacing = image.grid.spacing();
        let own = || {
            image
                .voxels(piece.bounds, USizeVec3::ONE)
                .filter(|&(_, owner)| owner as usize == cell + 1)
        };
        let center = own().map(|(point, _)| point).sum::<DVec3>() / piece.voxels as f64;
        let square = |offset: DVec3| {
            DMat3::from_cols(offset * offset.x, offset * offset.y, offset * offset.z)
        };
        let mut spread = own()
            .map(|(point, _)| square(point - center))
            .sum::<DMat3>()
            / piece.voxels as f64
            + DMat3::from_diagonal(spacing * spacing / 12.0);
        if dimension == 2 {
            spread.z_axis = DVec3::Z;
        }
        let radius = image.grid.domain.ball_radius(image.volume(cell));
        let metric = spread.inverse() * spread.determinant().powf(1.0 / dimension as f64)
            / (radius * radius);
        let root = Matrix3::from_column_slice(&metric.to_cols_array()).cholesky();
        let whitening = root.map_or(DMat3::IDENTITY / radius, |root| {
            DMat3::from_cols_slice(root.l().as_slice()).transpose()
        });

        let bounds = image.around(cell, (piece.bounds[1] - piece.bounds[0]) / 4 + 2);
        let sides = (bounds[1] - bounds[0] + 1).as_dvec3();
        let mut stride = USizeVec3::ONE;
        while (sides / stride.as_dvec3()).element_product() > SAMPLES {
            let densest = (sides / stride.as_dvec3()).max_position();
            stride[densest] += 1;
        }
        let owners = image
            .voxels(bounds, stride)
            .filter_map(|(_, owner)| (owner as usize).checked_sub(1));
        let mut neighbors: Vec<usize> = owners.filter(|&other| other != cell).collect();
        neighbors.sort_unstable();
        neighbors.dedup();
        Self {
            center,
            radius,
            whitening,
            bounds,
            stride,
            neighbors,
        }
    }

    fn fitted(&self, parameters: &Parameters) -> Fitted {
        Fitted {
            seed: self.center + self.whitening.inverse() * DVec3::from_slice(parameters.as_slice()),
            stretch: triangle(parameters) * self.whitening,
            potential: self.radius * self.radius * parameters[9].exp(),
        }
    }

    /// One step of its own parameters, while all others stay.
    fn improve(
        &self,
        cell: usize,
        parameters: &Parameters,
        all: &[Fitted],
        image: &Segmentation,
        sharpness: f64,
    ) -> Parameters {
        let own = &all[cell];
        let triangle = triangle(parameters);
        let weight = image.cells[cell].voxels as f64 / self.stride.element_product() as f64;
        let prior = Parameters::from_fn(|row, _| weight * PRIOR[usize::from(row == 9)]);
        let mut slope = prior.component_mul(parameters);
        let mut curvature = SMatrix::from_diagonal(&prior);
        // Against the medium, hardness makes no difference.
        let medium = (0.0, None);
        let rival =
            |other: &Fitted, point| (other.potential * other.level(point), Some(other.potential));
        for (point, owner) in image.voxels(self.bounds, self.stride) {
            let is_own = owner as usize == cell + 1;
            let rivals = self
                .neighbors
                .iter()
                .map(|&other| rival(&all[other], point));
            let best = match owner {
                0 => Some(medium).filter(|_| image.has_medium),
                _ if is_own => rivals
                    .chain(image.has_medium.then_some(medium))
                    .min_by(|a, b| a.0.total_cmp(&b.0)),
                _ => Some(rival(&all[owner as usize - 1], point)),
            };
            let Some((value, potential)) = best else {
                continue;
            };
            let level = own.level(point);
            let norm = (own.potential + potential.unwrap_or(own.potential)) / 2.0;
            let margin = sharpness * (own.potential * level - value) / norm;
            let share = own.potential / norm;
            if margin * if is_own { -1.0 } else { 1.0 } > 7.0 {
                continue;
            }
            let z = self.whitening * (point - own.seed);
            let v = triangle * z * (2.0 * sharpness * share);
            let by_seed = -(triangle.transpose() * v);
            let by_diagonal = v * z * triangle.diagonal();
            let by_hardness = potential.map_or(0.0, |_| share * (sharpness * level - margin / 2.0));
            let mut gradient = Parameters::zeros();
            by_seed.write_to_slice(&mut gradient.as_mut_slice()[..3]);
            by_diagonal.write_to_slice(&mut gradient.as_mut_slice()[3..6]);
            gradient.as_mut_slice()[6..].copy_from_slice(&[
                v.x * z.y,
                v.x * z.z,
                v.y * z.z,
                by_hardness,
            ]);
            let outside = 1.0 / (1.0 + (-margin).exp());
            // Far from the border a wrong voxel is one that no ellipsoid can have, and must not drag the rest.
            let trust = 1.0 / (1.0 + (margin / 5.0).powi(2));
            slope += gradient * (trust * (outside - f64::from(!is_own)));
            curvature.ger(
                trust * (outside * (1.0 - outside)).max(0.02),
                &gradient,
                &gradient,
                1.0,
            );
        }
        // A stiff spring keeps the seed in the domain.
        let excess = (own.seed - own.seed.clamp(DVec3::ZERO, image.grid.domain.size)) / self.radius;
        for axis in (0..3).filter(|&axis| excess[axis] != 0.0) {
            let mut gradient = Parameters::zeros();
            (self.whitening.inverse().row(axis) / self.radius)
                .write_to_slice(gradient.as_mut_slice());
            slope += gradient * (1e3 * weight * excess[axis]);
            curvature.ger(1e3 * weight, &gradient, &gradient, 1.0);
        }
        let step = curvature
            .cholesky()
            .map_or(Parameters::zeros(), |factors| factors.solve(&slope) * STEP);
        (parameters - step * (MAX_MOVE / step.amax()).min(1.0))
            .map(|parameter| parameter.clamp(-4.0, 4.0))
    }
}

fn triangle(p: &Parameters) -> DMat3 {
    DMat3::from_cols_array(&[
        p[3].exp(),
        0.0,
        0.0,
        p[6],
        p[4].exp(),
        0.0,
        p[7],
        p[8],
        p[5].exp(),
    ])
}

pub fn fit(image: &Segmentation) -> Vec<Fitted> {
    let cells: Vec<Cell> = (0..image.cells.len())
        .into_par_iter()
        .map(|cell| Cell::new(image, cell))
        .collect();
    let fitted = |parameters: &[Parameters]| -> Vec<Fitted> {
        cells
            .iter()
            .zip(parameters)
            .map(|(cell, parameters)| cell.fitted(parameters))
            .collect()
    };
    let mut parameters = vec![Parameters::zeros(); cells.len()];
    for round in 0..ROUNDS {
        let progress = (1.5 * round as f64 / ROUNDS as f64).min(1.0);
        let all = fitted(&parameters);
        let sharpness = SHARPNESS[0] * (SHARPNESS[1] / SHARPNESS[0]).powf(progress);
        let improve = |(cell, own): (usize, &mut Parameters)| {
            *own = cells[cell].improve(cell, own, &all, image, sharpness)
        };
        parameters.par_iter_mut().enumerate().for_each(improve);
    }
    let confined = |cell: Fitted| Fitted {
        seed: cell.seed.clamp(DVec3::ZERO, image.grid.domain.size),
        ..cell
    };
    fitted(&parameters).into_iter().map(confined).collect()
}
