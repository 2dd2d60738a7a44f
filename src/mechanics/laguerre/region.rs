//! What the tessellation made of a cell, in the scene's units.

use glam::DVec3;
use nalgebra::Matrix3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::solver::Solution;
use super::tessellation::{AXIS_PAIRS, Contact, Measures};
use crate::geometry::Grid;

/// The fewest cells that are worth a thread, when their regions are computed.
const REGIONS_A_TASK: usize = 256;
/// Two rows of a matrix count as parallel if their cross product is below this share of the longest
/// row's square.
const PARALLEL_WITHIN: f64 = 1e-6;
/// A region counts as flat if its variance across the long axis is below this share of that along
/// it.
const FLAT_WITHIN: f64 = 1e-12;

/// The measures of the voxels that one cell holds. All are zero for an empty cell.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    /// The volume of the cell's voxels (L^d).
    pub volume: f64,
    /// The offset of the centroid from the seed (L).
    pub offset: DVec3,
    /// The covariance of the voxels' positions, about the centroid (L²).
    pub covariance: Matrix3<f64>,
    /// The integral of the cost's gradient over the cell (cost L^(d−1)). It points from the seed
    /// toward the bulk of the cell.
    pub cost_gradient: DVec3,
    /// The number of cells that touch this one. It is 0 unless contacts were counted.
    pub neighbors: u32,
    /// The share of the cell's voxel faces that are against the medium. It is 0 unless contacts
    /// were counted.
    pub free_share: f64,
}

impl Region {
    /// The region of every cell, from the measures of a solution's pass.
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
            let by_voxel = if site.is_quadratic() {
                site.gradient(mean - site.fraction())
            } else {
                measures.cost_gradients[index] / count
            };
            let mean_gradient = by_voxel * solution.unit / spacing;
            Self {
                volume,
                offset,
                covariance,
                cost_gradient: mean_gradient * volume,
                ..Self::default()
            }
        };
        let mut regions: Vec<Self> = (0..cells)
            .into_par_iter()
            .with_min_len(REGIONS_A_TASK)
            .map(region)
            .collect();
        Self::count_contacts(&mut regions, &measures.contacts);
        regions
    }

    /// Fills in each region's `neighbors` and `free_share`.
    fn count_contacts(regions: &mut [Self], contacts: &[Contact]) {
        let cells = regions.len();
        let mut surfaces = vec![0.0; cells];
        for contact in contacts {
            let cell = contact.cell as usize - 1;
            let other = (contact.other as usize).wrapping_sub(1);
            let faces = f64::from(contact.faces.iter().sum::<u32>());
            surfaces[cell] += faces;
            if contact.other == 0 {
                regions[cell].free_share = faces;
            } else if other < cells {
                surfaces[other] += faces;
                regions[cell].neighbors += 1;
                regions[other].neighbors += 1;
            }
        }
        for (region, faces) in regions.iter_mut().zip(surfaces) {
            region.free_share /= f64::max(faces, 1.0);
        }
    }

    /// The long axis, and the aspect of the ellipsoid with the same covariance (section 5.5).
    /// `None` if flat or empty.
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
        let axis = null_direction(self.covariance - Matrix3::identity() * long, dimension);
        (across > FLAT_WITHIN * long).then(|| (axis, (long / across).sqrt()))
    }
}

/// A unit vector at right angles to every row of a singular symmetric matrix.
fn null_direction(matrix: Matrix3<f64>, dimension: usize) -> DVec3 {
    let [a, b, c] = matrix.data.0.map(DVec3::from_array);
    let normal = longest([a.cross(b), b.cross(c), c.cross(a)]);
    let row = longest([a, b, c]);
    match row.try_normalize() {
        Some(_) if normal.length() > PARALLEL_WITHIN * row.length_squared() => normal.normalize(),
        // The rows are parallel, so a whole plane of directions will do.
        Some(row) if dimension == 3 => row.any_orthonormal_vector(),
        _ => DVec3::X,
    }
}

/// The longest of three vectors, and the first of those that tie.
fn longest(vectors: [DVec3; 3]) -> DVec3 {
    let mut longest = DVec3::ZERO;
    for vector in vectors {
        if vector.length_squared() > longest.length_squared() {
            longest = vector;
        }
    }
    longest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn elongation_finds_the_long_axis_of_any_ellipsoid() {
        let shapes = [
            [3.0, 2.0, 1.0],
            [2.0, 1.0, 1.0],
            [2.0, 2.0, 1.0],
            [1.0; 3],
            [1.01, 1.0, 0.2],
        ];
        for (seed, sides) in (0..200).zip(shapes.into_iter().cycle()) {
            let axis = Stream::new(seed, 0, "axis", 0).direction(3);
            let (side, up) = axis.any_orthonormal_pair();
            let frame = Matrix3::from([axis, side, up].map(|axis| axis.to_array()));
            let covariance = frame
                * Matrix3::from_diagonal(&sides.map(|side: f64| side * side * 1e-6).into())
                * frame.transpose();
            let region = Region {
                covariance,
                ..Region::default()
            };
            let (found, aspect) = region.elongation(3).unwrap();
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
