//! A cell's cost in the form that the kernels read: single precision, in voxel coordinates.

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3};

use crate::geometry::Grid;
use crate::models::laguerre::cost::Cost;

/// The cost is the quadratic form rᵀ A r of the offset r from the seed.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Site {
    /// The voxel nearest the seed. Offsets from it are exact, so precision is the same all over a large grid.
    pub anchor: [f32; 3],
    /// The seed, from the anchor.
    pub fraction: [f32; 3],
    /// A's xx, yy and zz entries.
    pub diagonal: [f32; 3],
    /// Twice A's xy, xz and yz entries.
    pub cross: [f32; 3],
    /// A diagonal form that is nowhere above A.
    pub floor: [f32; 3],
    /// `floor` times this is nowhere below A.
    pub spread: f32,
}

impl Site {
    /// Costs are divided by `unit`, which keeps them near 1 in any unit of length.
    pub fn new(cost: &Cost, grid: &Grid, unit: f64) -> Self {
        let dimension = grid.domain.dimension;
        let seed = grid.voxel(cost.seed);
        let spacing = if dimension == 2 { grid.spacing().with_z(0.0) } else { grid.spacing() };
        let stretch = DMat3::from_diagonal(spacing);
        let form = stretch * cost.metric(dimension) * stretch * (cost.scale / unit);
        let [least, greatest] = cost.metric_range(dimension);
        let single = |vector: DVec3| vector.as_vec3().to_array();
        Self {
            anchor: single(seed.round()),
            fraction: single(seed - seed.round()),
            diagonal: single(DVec3::new(form.x_axis.x, form.y_axis.y, form.z_axis.z)),
            cross: single(2.0 * DVec3::new(form.x_axis.y, form.x_axis.z, form.y_axis.z)),
            floor: single(spacing * spacing * (least * cost.scale / unit)),
            spread: (greatest / least) as f32,
        }
    }

    pub fn fraction(&self) -> DVec3 {
        DVec3::from_array(self.fraction.map(f64::from))
    }
}
