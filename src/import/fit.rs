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

use super::Progress;
use super::pieces::VoxelBox;
use super::segmentation::{Segmentation, Voxel};

/// The number of Gauss-Newton steps that each cell takes.
const ROUNDS: usize = 40;
/// The most voxels in and around a cell that enter its loss. Of a larger cell, a regular sample is taken.
const MAX_SAMPLES: f64 = 6000.0;
/// The factor of the margins in the first round. A blunt start finds far borders.
const FIRST_SHARPNESS: f64 = 4.0;
/// The factor of the margins in the last rounds.
const LAST_SHARPNESS: f64 = 40.0;
/// The sharpness rises this many times as fast as the rounds pass, so that the last third of them have the final value.
const SHARPENING_RATE: f64 = 1.5;
/// The prior's weight on the seed and the shape, for each sampled voxel of the cell.
const SHAPE_PRIOR: f64 = 0.03;
/// The prior's weight on the hardness, for each sampled voxel of the cell.
const HARDNESS_PRIOR: f64 = 0.02;
/// The weight of the spring that keeps a seed in the domain, for each sampled voxel of the cell.
const WALL_STIFFNESS: f64 = 1e3;
/// A voxel that is on its right side by a larger margin is skipped, since its loss is under a thousandth.
const SETTLED_MARGIN: f64 = 7.0;
/// The margin at which a voxel counts half. Far from the border, a wrong voxel is one that no ellipsoid can have, and
/// must not drag the rest.
const OUTLIER_MARGIN: f64 = 5.0;
/// The least curvature that a voxel's loss is given. The true one vanishes far from the border, and steps would overshoot.
const MIN_CURVATURE: f64 = 0.02;
/// The share of its Gauss-Newton step that a cell takes, since its neighbors move at the same time.
const STEP_SHARE: f64 = 0.6;
/// The most that any parameter changes in one round.
const MAX_CHANGE: f64 = 0.15;
/// The most that any parameter differs from 0.
const MAX_PARAMETER: f64 = 4.0;

/// What is fitted for one cell. With all at 0, the cell is its moment ellipsoid.
type Parameters = SVector<f64, 10>;
/// Where the three parts of u start in [`Parameters`].
const SEED: usize = 0;
/// Where the logarithms of L's diagonal start.
const LOG_DIAGONAL: usize = 3;
/// Where L's entries above the diagonal start, in the order xy, xz, yz.
const SHEAR: usize = 6;
/// The index of the logarithm of w over the cell's squared radius.
const LOG_HARDNESS: usize = 9;

/// The three parameters from `start` on.
fn part(parameters: &Parameters, start: usize) -> DVec3 {
    DVec3::from_slice(&parameters.as_slice()[start..])
}

fn set_part(parameters: &mut Parameters, start: usize, values: DVec3) {
    values.write_to_slice(&mut parameters.as_mut_slice()[start..]);
}

/// The upper triangular matrix L.
fn triangle(parameters: &Parameters) -> DMat3 {
    let [xx, yy, zz] = part(parameters, LOG_DIAGONAL).to_array().map(f64::exp);
    let [xy, xz, yz] = part(parameters, SHEAR).to_array();
    DMat3::from_cols_array_2d(&[[xx, 0.0, 0.0], [xy, yy, 0.0], [xz, yz, zz]])
}

/// A cell's quadratic cost, in the scene's coordinates.
#[derive(Clone, Copy)]
pub struct Fitted {
    /// The point at which the cell's cost is least.
    pub seed: DVec3,
    /// The map of offsets from the seed that makes the cell's free surface the unit sphere.
    pub stretch: DMat3,
    /// The cell's potential w, which is its cost on its free surface.
    pub potential: f64,
}

impl Fitted {
    /// The cost less the potential, over the potential: -1 at the seed, and 0 on the free surface.
    fn level(&self, point: DVec3) -> f64 {
        (self.stretch * (point - self.seed)).length_squared() - 1.0
    }

    fn as_rival(&self, point: DVec3) -> Rival {
        Rival {
            value: self.potential * self.level(point),
            potential: Some(self.potential),
        }
    }
}

/// What a cell competes with for a voxel: another cell, or the medium.
struct Rival {
    /// Its cost less its potential at the voxel. The least value wins.
    value: f64,
    /// `None` for the medium.
    potential: Option<f64>,
}

const MEDIUM: Rival = Rival {
    value: 0.0,
    potential: None,
};

/// What stays fixed while a cell is fitted.
struct Cell {
    index: usize,
    centroid: DVec3,
    /// The radius of a ball that has the cell's volume.
    radius: f64,
    /// The map from offsets to z.
    whitening: DMat3,
    /// The box whose voxels are sampled.
    bounds: VoxelBox,
    /// The distance between samples along each axis, in voxels.
    stride: USizeVec3,
    /// The other cells that have any of the samples.
    neighbors: Vec<usize>,
}

/// The centroid of a cell's voxels, and the covariance of the points in them.
fn moments(image: &Segmentation, cell: usize) -> (DVec3, DMat3) {
    let piece = &image.cells[cell];
    let count = piece.voxels as f64;
    let centers = || {
        let voxels = image.voxels(piece.bounds, USizeVec3::ONE);
        voxels
            .filter(|voxel| voxel.owner == Some(cell))
            .map(|voxel| voxel.center)
    };
    let centroid = centers().sum::<DVec3>() / count;
    let outer_square = |center: DVec3| {
        let offset = center - centroid;
        DMat3::from_cols(offset * offset.x, offset * offset.y, offset * offset.z)
    };
    let spacing = image.grid.spacing();
    let within_voxel = DMat3::from_diagonal(spacing * spacing / 12.0);
    let mut covariance = centers().map(outer_square).sum::<DMat3>() / count + within_voxel;
    if image.grid.domain.dimension == 2 {
        covariance.z_axis = DVec3::Z;
    }
    (centroid, covariance)
}

impl Cell {
    fn new(image: &Segmentation, index: usize) -> Self {
        let dimension = image.grid.domain.dimension;
        let (centroid, covariance) = moments(image, index);
        let radius = image.grid.domain.ball_radius(image.volume(index));
        // The unit ball of this metric has the covariance's shape and the cell's volume.
        let mean_variance = covariance.determinant().powf(1.0 / dimension as f64);
        let metric = covariance.inverse() * mean_variance / (radius * radius);
        let whitening = match Matrix3::from_column_slice(&metric.to_cols_array()).cholesky() {
            Some(factors) => DMat3::from_cols_slice(factors.l().as_slice()).transpose(),
            None => DMat3::IDENTITY / radius,
        };

        // The samples reach a quarter of the cell's extent and two voxels beyond it.
        let own = image.cells[index].bounds;
        let bounds = image.around(index, (own.last - own.first) / 4 + 2);
        let mut stride = USizeVec3::ONE;
        loop {
            let samples = bounds.shape().as_dvec3() / stride.as_dvec3();
            if samples.element_product() <= MAX_SAMPLES {
                break;
            }
            stride[samples.max_position()] += 1;
        }
        let owners = image.voxels(bounds, stride).filter_map(|voxel| voxel.owner);
        let mut neighbors: Vec<usize> = owners.filter(|&other| other != index).collect();
        neighbors.sort_unstable();
        neighbors.dedup();
        Self {
            index,
            centroid,
            radius,
            whitening,
            bounds,
            stride,
            neighbors,
        }
    }

    fn fitted(&self, parameters: &Parameters) -> Fitted {
        Fitted {
            seed: self.centroid + self.whitening.inverse() * part(parameters, SEED),
            stretch: triangle(parameters) * self.whitening,
            potential: self.radius * self.radius * parameters[LOG_HARDNESS].exp(),
        }
    }

    /// For a voxel of this cell, the strongest of the others. For any other voxel, its owner.
    fn rival(&self, voxel: &Voxel, all: &[Fitted], has_medium: bool) -> Option<Rival> {
        let medium = has_medium.then_some(MEDIUM);
        match voxel.owner {
            None => medium,
            Some(owner) if owner != self.index => Some(all[owner].as_rival(voxel.center)),
            Some(_) => self
                .neighbors
                .iter()
                .map(|&other| all[other].as_rival(voxel.center))
                .chain(medium)
                .min_by(|a, b| a.value.total_cmp(&b.value)),
        }
    }

    /// This cell's parameters after one Gauss-Newton step, with all other cells held as they are in `all`.
    fn improve(
        &self,
        parameters: &Parameters,
        all: &[Fitted],
        image: &Segmentation,
        sharpness: f64,
    ) -> Parameters {
        let own = &all[self.index];
        let triangle = triangle(parameters);
        let own_samples =
            image.cells[self.index].voxels as f64 / self.stride.element_product() as f64;
        let mut prior = Parameters::repeat(own_samples * SHAPE_PRIOR);
        prior[LOG_HARDNESS] = own_samples * HARDNESS_PRIOR;
        // The gradient of the loss, and the Gauss-Newton estimate of its Hessian.
        let mut slope = prior.component_mul(parameters);
        let mut curvature = SMatrix::from_diagonal(&prior);
        for voxel in image.voxels(self.bounds, self.stride) {
            let Some(rival) = self.rival(&voxel, all, image.has_medium) else {
                continue;
            };
            let is_own = voxel.owner == Some(self.index);
            let level = own.level(voxel.center);
            let mean_potential = (own.potential + rival.potential.unwrap_or(own.potential)) / 2.0;
            // It is positive where the rival wins.
            let margin = sharpness * (own.potential * level - rival.value) / mean_potential;
            let rightful_margin = if is_own { -margin } else { margin };
            if rightful_margin > SETTLED_MARGIN {
                continue;
            }

            // The margin's derivatives: first by y = L z, and from that by each parameter.
            let share = own.potential / mean_potential;
            let z = self.whitening * (voxel.center - own.seed);
            let by_y = triangle * z * (2.0 * sharpness * share);
            let by_shear = DVec3::new(by_y.x * z.y, by_y.x * z.z, by_y.y * z.z);
            let mut gradient = Parameters::zeros();
            set_part(&mut gradient, SEED, -(triangle.transpose() * by_y));
            set_part(&mut gradient, LOG_DIAGONAL, by_y * z * triangle.diagonal());
            set_part(&mut gradient, SHEAR, by_shear);
            // Against the medium, hardness makes no difference.
            if rival.potential.is_some() {
                gradient[LOG_HARDNESS] = share * (sharpness * level - margin / 2.0);
            }

            let chance_outside = 1.0 / (1.0 + (-margin).exp());
            let weight = 1.0 / (1.0 + (margin / OUTLIER_MARGIN).powi(2));
            let loss_slope = chance_outside - f64::from(!is_own);
            let loss_curvature = (chance_outside * (1.0 - chance_outside)).max(MIN_CURVATURE);
            slope += gradient * (weight * loss_slope);
            // `ger` adds a multiple of an outer product.
            curvature.ger(weight * loss_curvature, &gradient, &gradient, 1.0);
        }

        // A stiff spring keeps the seed in the domain.
        let excess = (own.seed - own.seed.clamp(DVec3::ZERO, image.grid.domain.size)) / self.radius;
        let stiffness = WALL_STIFFNESS * own_samples;
        for axis in (0..3).filter(|&axis| excess[axis] != 0.0) {
            let by_seed = self.whitening.inverse().row(axis) / self.radius;
            let mut gradient = Parameters::zeros();
            set_part(&mut gradient, SEED, by_seed);
            slope += gradient * (stiffness * excess[axis]);
            curvature.ger(stiffness, &gradient, &gradient, 1.0);
        }

        let step = match curvature.cholesky() {
            Some(factors) => factors.solve(&slope) * STEP_SHARE,
            None => Parameters::zeros(),
        };
        let shortened = step * (MAX_CHANGE / step.amax()).min(1.0);
        (parameters - shortened).map(|parameter| parameter.clamp(-MAX_PARAMETER, MAX_PARAMETER))
    }
}

/// Fits a cost to each cell of a segmentation. Every seed is in the domain.
pub fn fit(image: &Segmentation, progress: Progress) -> Vec<Fitted> {
    let cells: Vec<Cell> = (0..image.cells.len())
        .into_par_iter()
        .map(|index| Cell::new(image, index))
        .collect();
    let costs = |parameters: &[Parameters]| -> Vec<Fitted> {
        let pairs = cells.iter().zip(parameters);
        pairs.map(|(cell, own)| cell.fitted(own)).collect()
    };
    let mut parameters = vec![Parameters::zeros(); cells.len()];
    for round in 0..ROUNDS {
        progress("Fitting the cells", round as f64 / ROUNDS as f64);
        let sharpened = (SHARPENING_RATE * round as f64 / ROUNDS as f64).min(1.0);
        let sharpness = FIRST_SHARPNESS * (LAST_SHARPNESS / FIRST_SHARPNESS).powf(sharpened);
        let all = costs(&parameters);
        parameters = cells
            .par_iter()
            .zip(&parameters)
            .map(|(cell, own)| cell.improve(own, &all, image, sharpness))
            .collect();
    }
    let mut fitted = costs(&parameters);
    for cell in &mut fitted {
        cell.seed = cell.seed.clamp(DVec3::ZERO, image.grid.domain.size);
    }
    fitted
}
