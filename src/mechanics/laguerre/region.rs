//! What the tessellation made of a cell, in the scene's units.

use glam::DVec3;
use nalgebra::Matrix3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::costs::Costs;
use super::interfaces::Interface;
use super::tessellation::{AXIS_PAIRS, Extent, Measures, Other, Site};
use crate::geometry::{Domain, Grid};

/// The fewest cells that are worth a thread, when their regions are computed.
const REGIONS_A_TASK: usize = 256;
/// Two rows of a matrix count as parallel if their cross product is below this share of the longest
/// row's square.
const PARALLEL_WITHIN: f64 = 1e-6;
/// A region counts as flat if its variance across the long axis is below this share of that along
/// it.
const FLAT_WITHIN: f64 = 1e-12;
/// A cell is expected within so many standard deviations of its centroid. A ball reaches 2.24.
const EXPECTED_DEVIATIONS: f64 = 2.45;
/// What a step may add to that, in radii.
const EXPECTED_CHANGE: f64 = 0.2;

/// The measures of the space that one cell holds. All are zero for an empty cell.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Region {
    /// The volume, as the solver measures it (L^d).
    pub volume: f64,
    /// The offset of the centroid from the seed (L).
    pub offset: DVec3,
    /// The covariance of the region's points, about the centroid (L²).
    pub covariance: Matrix3<f64>,
    /// ∮ p n dσ, where p is the potential less the cost (cost L^(d−1)).
    pub push: DVec3,
    /// How fast the cost, summed over the region, falls as the seed moves (cost L^(d−1)). It points
    /// from the seed toward the bulk of the cell.
    pub cost_gradient: DVec3,
    /// Whether the cell touches nothing but the medium.
    pub is_alone: bool,
    /// The mean slope across the cell's contacts with others, in the kernels' units.
    /// `None` if it has not been measured, since only a division needs it.
    pub slope: Option<f64>,
    /// How far the seed is from those of the cells that it touches, for a unit of that slope (L).
    pub spacing_by_slope: f64,
    /// The number of cells that touch this one. It is 0 until the interfaces are counted.
    pub neighbors: u32,
    /// The share of the cell's surface that is against the medium. It is 0 until the interfaces are
    /// counted.
    pub free_share: f64,
}

/// One solved state, from which the cells' regions follow.
pub struct Solved<'a> {
    /// The cells.
    pub cells: &'a [Cell],
    /// Their costs.
    pub costs: &'a Costs,
    /// Their costs, as the kernels read them.
    pub sites: &'a [Site],
    /// The sums of the pass.
    pub measures: &'a Measures,
    /// The grid of that pass.
    pub grid: &'a Grid,
    /// The cells' volumes, as the solver measures them (L^d).
    pub volumes: &'a [f64],
}

impl Solved<'_> {
    /// The region of every cell.
    pub fn regions(&self) -> Vec<Region> {
        let unit = self.costs.unit();
        (0..self.cells.len())
            .into_par_iter()
            .with_min_len(REGIONS_A_TASK)
            .map(|index| self.region(index, unit))
            .collect()
    }

    fn region(&self, index: usize, unit: f64) -> Region {
        let count = self.measures.moments[index].count as f64;
        let volume = self.volumes[index];
        if count == 0.0 {
            return Region {
                volume,
                ..Region::unknown()
            };
        }
        let grid = self.grid;
        let spacing = grid.spacing();
        let cell = &self.cells[index];
        let boundary = &self.measures.boundaries[index];
        let corrected = count + boundary.moments[0];
        // A cell of a few scattered voxels has no surface to speak of.
        let trust = f64::from(corrected > count / 2.0);
        let mut sums = self.counted_moments(index);
        for (sum, correction) in sums.iter_mut().zip(boundary.moments) {
            *sum += trust * correction;
        }
        let mut mean = DVec3::from_slice(&sums[1..4]) / sums[0];
        let mut covariance = Matrix3::zeros();
        for (sum, (a, b)) in sums[4..].iter().zip(AXIS_PAIRS) {
            covariance[(a, b)] = (sum / sums[0] - mean[a] * mean[b]) * spacing[a] * spacing[b];
            covariance[(b, a)] = covariance[(a, b)];
        }
        let touching = self.measures.touching.as_ref();
        let is_alone = match touching {
            Some(touching) => !touching[index],
            None => boundary.contact_area + boundary.wall_area == 0.0,
        };
        if is_alone && self.costs.is_symmetric(index) {
            mean = DVec3::ZERO;
        }

        let by_voxel = unit * grid.voxel_volume() / spacing;
        let mut cost_gradient = self.measures.drifts[index];
        if !self.costs.has_fixed_jumps(cell) {
            cost_gradient -= boundary.push;
        }
        let lone_slope = self.costs.lone[index].stiffness / cell.radius;
        Region {
            volume,
            offset: mean * spacing,
            covariance,
            push: boundary.push * by_voxel,
            cost_gradient: cost_gradient * by_voxel,
            is_alone,
            slope: touching.is_none().then(|| boundary.mean_slope()),
            spacing_by_slope: cell.radius * unit / (spacing.x * lone_slope),
            ..Region::default()
        }
    }

    /// The ten moments of a cell's voxels about its seed.
    fn counted_moments(&self, index: usize) -> [f64; 10] {
        let moments = &self.measures.moments[index];
        let count = moments.count as f64;
        let first = DVec3::from_array(moments.first.map(|sum| sum as f64));
        let shift = -self.sites[index].fraction();
        let mut sums = [count; 10];
        (first + shift * count).write_to_slice(&mut sums[1..4]);
        for ((sum, second), (a, b)) in sums[4..].iter_mut().zip(moments.second).zip(AXIS_PAIRS) {
            *sum = second as f64 + shift[a] * first[b] + shift[b] * (first[a] + shift[a] * count);
        }
        sums
    }
}

impl Region {
    /// The region of a cell that has no voxels yet.
    pub fn unknown() -> Self {
        Self {
            slope: Some(f64::INFINITY),
            spacing_by_slope: 1.0,
            ..Self::default()
        }
    }

    /// Whether a restored region is one that a cell can have in this domain.
    pub fn is_sound(&self, domain: &Domain) -> bool {
        let width = domain.size.length();
        self.offset.length() < 4.0 * width
            && self
                .covariance
                .iter()
                .all(|entry| entry.abs() < 16.0 * width * width)
            && self.cost_gradient.is_finite()
            && self.slope.is_none_or(|slope| slope >= 0.0)
            && self.spacing_by_slope > 0.0
    }

    /// Where a cell of this radius that had this region is expected after a step.
    pub fn extent(&self, radius: f64, grid: &Grid) -> Extent {
        let variances = DVec3::from_slice(self.covariance.diagonal().as_slice());
        let reach = variances.max(DVec3::ZERO).map(f64::sqrt) * EXPECTED_DEVIATIONS;
        let half = reach.max(DVec3::splat(radius)) + EXPECTED_CHANGE * radius;
        Extent {
            middle: (self.offset / grid.spacing()).as_vec3(),
            half: (half / grid.spacing()).as_vec3(),
        }
    }

    /// Fills in each region's `neighbors` and `free_share`.
    pub fn count_interfaces(regions: &mut [Self], interfaces: &[Interface]) {
        let mut surfaces = vec![0.0; regions.len()];
        for region in &mut *regions {
            region.neighbors = 0;
        }
        for interface in interfaces {
            for cell in interface.cells() {
                surfaces[cell] += interface.area;
                regions[cell].neighbors += u32::from(matches!(interface.other, Other::Cell(_)));
            }
        }
        for interface in interfaces {
            if interface.other == Other::Medium && interface.area > 0.0 {
                regions[interface.cell].free_share = interface.area / surfaces[interface.cell];
            }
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
