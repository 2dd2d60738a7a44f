//! What the tessellation made of a cell, in the scene's units.

use glam::DVec3;
use nalgebra::Matrix3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::solver::Solution;
use super::tessellation::{AXIS_PAIRS, Measures};
use crate::geometry::Grid;

/// All zero for an empty cell.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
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
        let spacing = grid.spacing();
        let cells = solution.sites.len();
        let region = |index: usize| {
            let moments = &measures.moments[index];
            let site = &solution.sites[index];
            if moments.count == 0 {
                return Self::default();
            }
            let count = moments.count as f64;
            let mut covariance = Matrix3::zeros();
            let mean = DVec3::from_array(moments.first.map(|sum| sum as f64)) / count;
            for (sum, (a, b)) in moments.second.into_iter().zip(AXIS_PAIRS) {
                covariance[(a, b)] =
                    (sum as f64 / count - mean[a] * mean[b]) * spacing[a] * spacing[b];
                covariance[(b, a)] = covariance[(a, b)];
            }
            let volume = count * grid.voxel_volume();
            let offset = (mean - site.fraction()) * spacing;
            // A quadratic cost has a linear gradient, whose mean is its value at the centroid.
            let mean_gradient = match site.is_quadratic() {
                true => site.gradient(mean - site.fraction()),
                false => measures.pulls[index] / count,
            } * solution.unit
                / spacing;
            Self {
                volume,
                offset,
                covariance,
                pull: mean_gradient * volume,
                ..Self::default()
            }
        };
        let mut regions: Vec<Self> = (0..cells)
            .into_par_iter()
            .with_min_len(256)
            .map(region)
            .collect();
        let mut surfaces = vec![0.0; cells];
        for contact in &measures.contacts {
            let cell = contact.cell as usize - 1;
            let other = (contact.other as usize).wrapping_sub(1);
            let faces = f64::from(contact.faces.iter().sum::<u32>());
            surfaces[cell] += faces;
            if contact.other == 0 {
                regions[cell].free_share = faces;
            } else if other < cells {
                surfaces[other] += faces;
                [cell, other]
                    .into_iter()
                    .for_each(|side| regions[side].neighbors += 1);
            }
        }
        regions
            .iter_mut()
            .zip(surfaces)
            .for_each(|(region, faces)| region.free_share /= f64::max(faces, 1.0));
        regions
    }

    /// The long axis, and the aspect of the ellipsoid with the same covariance (section 5.5). `None` if flat or empty.
    pub fn elongation(&self, dimension: usize) -> Option<(DVec3, f64)> {
        // Viète's solution of the characteristic cubic.
        let mean = self.covariance.trace() / 3.0;
        let shifted = self.covariance - Matrix3::identity() * mean;
        let spread = shifted.norm() / 6_f64.sqrt();
        let cosine = if spread > 0.0 {
            (shifted / spread).determinant() / 2.0
        } else {
            1.0
        };
        let long = mean + 2.0 * spread * (cosine.clamp(-1.0, 1.0).acos() / 3.0).cos();
        let across = if dimension == 2 {
            3.0 * mean - long
        } else {
            (self.covariance.determinant() / long).sqrt()
        };
        // The axis is at right angles to every row of the covariance less its eigenvalue.
        let [a, b, c] = (self.covariance - Matrix3::identity() * long)
            .data
            .0
            .map(DVec3::from_array);
        let longest = |vectors: [DVec3; 3]| {
            vectors.into_iter().fold(DVec3::ZERO, |most, next| {
                if next.length_squared() > most.length_squared() {
                    next
                } else {
                    most
                }
            })
        };
        let normal = longest([a.cross(b), b.cross(c), c.cross(a)]);
        let row = longest([a, b, c]);
        let axis = match row.try_normalize() {
            Some(_) if normal.length() > 1e-6 * row.length_squared() => normal.normalize(),
            // Two axes tie.
            Some(row) if dimension == 3 => row.any_orthonormal_vector(),
            _ => DVec3::X,
        };
        (across > 1e-12 * long).then(|| (axis, (long / across).sqrt()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn elongation_finds_the_long_axis_of_any_ellipsoid() {
        for (seed, sides) in (0..200).zip(
            [
                [3.0, 2.0, 1.0],
                [2.0, 1.0, 1.0],
                [2.0, 2.0, 1.0],
                [1.0; 3],
                [1.01, 1.0, 0.2],
            ]
            .into_iter()
            .cycle(),
        ) {
            let axis = Stream::new(seed, 0, "axis", 0).direction(3);
            let frame = Matrix3::from(
                [
                    axis,
                    axis.any_orthonormal_pair().0,
                    axis.any_orthonormal_pair().1,
                ]
                .map(|axis| axis.to_array()),
            );
            let covariance = frame
                * Matrix3::from_diagonal(&sides.map(|side: f64| side * side * 1e-6).into())
                * frame.transpose();
            let (found, aspect) = Region {
                covariance,
                ..Region::default()
            }
            .elongation(3)
            .unwrap();
            let found = nalgebra::Vector3::from(found.to_array());
            assert!(
                (found.dot(&(covariance * found)).sqrt() * 1e3 - sides[0]).abs() < 1e-6,
                "{sides:?}"
            );
            assert!(
                (aspect - sides[0] / (sides[1] * sides[2]).sqrt()).abs() < 1e-6,
                "{sides:?}"
            );
        }
    }
}
