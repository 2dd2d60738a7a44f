//! The plain tessellation: every voxel against every cell, in double precision, straight from the definitions.

use std::f64::consts::PI;

use glam::DVec3;
use morula::internals::{Cost, Grid, Shape, Site};

/// A tessellation to be made.
pub struct Case {
    /// The voxels.
    pub grid: Grid,
    /// Each cell's cost.
    pub costs: Vec<Cost>,
    /// Each cell's potential.
    pub potentials: Vec<f64>,
    /// Whether a voxel can belong to no cell.
    pub has_medium: bool,
}

impl Case {
    /// All voxels, in the order of a label volume.
    pub fn voxels(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [width, height, depth] = self.grid.shape;
        (0..depth)
            .flat_map(move |z| (0..height).flat_map(move |y| (0..width).map(move |x| [x, y, z])))
    }

    /// A voxel's center.
    pub fn center(&self, voxel: [usize; 3]) -> DVec3 {
        DVec3::from_array(std::array::from_fn(|axis| {
            (voxel[axis] as f64 + 0.5) / self.grid.shape[axis] as f64
        })) * self.grid.domain.size
    }

    /// A point's offset from the nearest image of a cell's seed.
    #[inline(always)]
    pub fn offset(&self, cell: usize, point: DVec3) -> DVec3 {
        let domain = &self.grid.domain;
        let mut offset = point - self.costs[cell].seed;
        if domain.periodic != [false; 3] {
            offset -= DVec3::select(
                domain.periodic.into(),
                domain.size * (offset / domain.size).round(),
                DVec3::ZERO,
            );
        }
        offset
    }

    /// A cell's cost at a point.
    #[inline(always)]
    pub fn cost(&self, cell: usize, point: DVec3) -> f64 {
        let cost = &self.costs[cell];
        let offset = self.offset(cell, point);
        if cost.aspect == 1.0 && cost.exponent == 2.0 {
            return cost.scale * offset.length_squared();
        }
        cost.scale * shape_distance(cost, offset, self.grid.domain.dimension).powf(cost.exponent)
    }

    /// A label's cost minus its potential.
    #[inline(always)]
    pub fn value(&self, label: u32, point: DVec3) -> f64 {
        match (label as usize).checked_sub(1) {
            Some(cell) => self.cost(cell, point) - self.potentials[cell],
            None if self.has_medium => 0.0,
            None => f64::INFINITY,
        }
    }

    /// The label with the least value in each voxel, and 0 in walls.
    pub fn labels(&self) -> Vec<u32> {
        let winner = |point| {
            let mut winner = 0;
            let mut least = self.value(0, point);
            for label in 1..=self.costs.len() as u32 {
                let value = self.value(label, point);
                if value < least {
                    winner = label;
                    least = value;
                }
            }
            winner
        };
        self.voxels()
            .map(|voxel| {
                if self.grid.is_wall(voxel) {
                    0
                } else {
                    winner(self.center(voxel))
                }
            })
            .collect()
    }

    /// The same case, for the kernels.
    pub fn single_precision(&self) -> (Vec<Site>, Vec<f32>) {
        let sites = self
            .costs
            .iter()
            .map(|cost| {
                Site::new(
                    cost.seed,
                    &cost.power_law(self.grid.domain.dimension),
                    6.0 * self.grid.spacing().x,
                    &self.grid,
                    1.0,
                )
            })
            .collect();
        (
            sites,
            self.potentials
                .iter()
                .map(|&potential| potential as f32)
                .collect(),
        )
    }
}

/// The distance from a seed in the measure of the cell's shape, by which its outline is a sphere.
pub fn shape_distance(
    &Cost {
        shape,
        axis,
        aspect,
        ..
    }: &Cost,
    offset: DVec3,
    dimension: usize,
) -> f64 {
    let length = offset.length();
    let along = offset.dot(axis).abs();
    if shape == Shape::Ellipsoid {
        return (aspect.powf(2.0 / dimension as f64)
            * (length * length - (1.0 - aspect.powi(-2)) * along * along))
            .sqrt();
    }
    // Eq. 7, with the width b that gives the rod the volume of the unit ball.
    let shaft = aspect - 1.0;
    let cosine = along / length;
    let sine = (1.0 - cosine * cosine).max(0.0).sqrt();
    let width = if dimension == 2 {
        (PI / (PI + 4.0 * shaft)).sqrt()
    } else {
        (4.0 / (4.0 + 6.0 * shaft)).cbrt()
    };
    let reach = if sine * shaft >= cosine {
        1.0 / sine
    } else {
        cosine * shaft + (1.0 - (shaft * sine).powi(2)).sqrt()
    };
    length / (width * reach)
}
