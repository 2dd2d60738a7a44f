//! What the tessellation made of a cell, in the scene's units.

use glam::DVec3;
use nalgebra::Matrix3;

use super::solver::Solution;
use super::tessellation::{AXIS_PAIRS, Measures};
use crate::geometry::Grid;

/// All zero for an empty cell.
#[derive(Clone, Copy, Debug, Default)]
pub struct Region {
    pub volume: f64,
    /// The centroid, from the seed.
    pub offset: DVec3,
    /// About the centroid.
    pub covariance: Matrix3<f64>,
    /// The integral of the cost's gradient, which points from the seed toward the bulk of the cell.
    pub pull: DVec3,
    /// This and the next are counted only if contacts were.
    pub neighbors: u32,
    /// Of its voxel faces, those against the medium.
    pub free_share: f64,
}

impl Region {
    pub fn of_all(solution: &Solution, measures: &Measures, grid: &Grid) -> Vec<Self> {
        let (spacing, cells) = (grid.spacing(), solution.sites.len());
        let region = |index: usize| {
            let (moments, site) = (&measures.moments[index], &solution.sites[index]);
            if moments.count == 0 {
                return Self::default();
            }
            let (count, mut covariance) = (moments.count as f64, Matrix3::zeros());
            let mean = DVec3::from_array(moments.first.map(|sum| sum as f64)) / count;
            for (sum, (a, b)) in moments.second.into_iter().zip(AXIS_PAIRS) {
                covariance[(a, b)] = (sum as f64 / count - mean[a] * mean[b]) * spacing[a] * spacing[b];
                covariance[(b, a)] = covariance[(a, b)];
            }
            let (volume, offset) = (count * grid.voxel_volume(), (mean - site.fraction()) * spacing);
            // A quadratic cost has a linear gradient, whose mean is its value at the centroid.
            let mean_gradient = match site.is_quadratic() {
                true => site.gradient(mean - site.fraction()),
                false => measures.pulls[index] / count,
            } * solution.unit
                / spacing;
            Self { volume, offset, covariance, pull: mean_gradient * volume, ..Self::default() }
        };
        let mut regions: Vec<Self> = (0..cells).map(region).collect();
        let mut surfaces = vec![0.0; cells];
        for contact in &measures.contacts {
            let (cell, other) = (contact.cell as usize - 1, (contact.other as usize).wrapping_sub(1));
            let faces = f64::from(contact.faces.iter().sum::<u32>());
            surfaces[cell] += faces;
            if contact.other == 0 {
                regions[cell].free_share = faces;
            } else if other < cells {
                surfaces[other] += faces;
                [cell, other].into_iter().for_each(|side| regions[side].neighbors += 1);
            }
        }
        regions.iter_mut().zip(surfaces).for_each(|(region, faces)| region.free_share /= f64::max(faces, 1.0));
        regions
    }

    /// The long axis, and the aspect of the ellipsoid with the same covariance (section 5.5). `None` if flat or empty.
    pub fn elongation(&self, dimension: usize) -> Option<(DVec3, f64)> {
        let eigen = self.covariance.try_symmetric_eigen(f64::EPSILON, 200)?;
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let [long, middle, short] = order.map(|index| eigen.eigenvalues[index]);
        let across = if dimension == 2 { middle } else { (middle * short).sqrt() };
        let axis = eigen.eigenvectors.column(order[0]);
        (across > 0.0).then(|| (DVec3::new(axis[0], axis[1], axis[2]), (long / across).sqrt()))
    }
}
