//! A cell's cost in the form that the kernels read: single precision, in voxel coordinates.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use glam::{DMat3, DVec3};

use crate::geometry::Grid;
use crate::mechanics::laguerre::power_law::PowerLaw;

/// This times the trace of A is about the squared shape distance at a tenth of a voxel from the
/// seed.
const NEAR_SEED: f32 = 0.003;

/// One cell's seed and cost.
///
/// The cost is weight · q^power. The squared shape distance q is the form rᵀ A r of the offset r
/// from the seed, unless the site is a rod. A quadratic cost has its weight in A.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Site {
    /// The voxel nearest the seed. Offsets from it are exact, so precision is the same all over a
    /// large grid.
    pub anchor: [f32; 3],
    /// The seed's offset from the anchor, in voxels.
    pub fraction: [f32; 3],
    /// A's xx, yy and zz entries.
    pub diagonal: [f32; 3],
    /// Twice A's xy, xz and yz entries.
    pub cross: [f32; 3],
    /// A diagonal form that is nowhere above q.
    pub floor: [f32; 3],
    /// `floor` times this is nowhere below q.
    pub spread: f32,
    /// The factor of the cost.
    pub weight: f32,
    /// The power of q, which is half the cost's exponent.
    pub power: f32,
    /// Half the length of a rod's cylinder, over its radius, and 0 for other shapes. A rod's A is
    /// the form of the ball of its width.
    pub shaft: f32,
    /// The vector whose product with an offset is that offset's length along a rod, as A measures
    /// lengths.
    pub axis: [f32; 3],
    /// The index of the site's formula plus one, or 0 if it has none. With one, the cost is weight
    /// times the formula, and A is zero.
    pub formula: u32,
    /// Where the formula's numbers for this site start.
    pub first_slot: u32,
}

impl Site {
    /// The site of the medium, whose cost is the quadratic that is zero everywhere.
    pub const MEDIUM: Self = Self {
        anchor: [0.0; 3],
        fraction: [0.0; 3],
        diagonal: [0.0; 3],
        cross: [0.0; 3],
        floor: [0.0; 3],
        spread: 1.0,
        weight: 1.0,
        power: 1.0,
        shaft: 0.0,
        axis: [0.0; 3],
        formula: 0,
        first_slot: 0,
    };

    /// The site of a cell with a built-in cost. Costs are divided by `unit`, which keeps them near
    /// 1 in any unit of length. The shape distance is divided by `radius`, the cell's, so that its
    /// powers stay in range.
    pub fn new(seed: DVec3, cost: &PowerLaw, radius: f64, grid: &Grid, unit: f64) -> Self {
        let dimension = grid.domain.dimension;
        let seed = grid.voxel(seed);
        let spacing = if dimension == 2 {
            grid.spacing().with_z(0.0)
        } else {
            grid.spacing()
        };
        let stretch = DMat3::from_diagonal(spacing);
        let weight = cost.lone_potential(radius) / unit;
        let (factor, weight) = if cost.is_quadratic() {
            (cost.scale / unit, 1.0)
        } else {
            (radius.powi(-2), weight)
        };
        let form = stretch * cost.metric * stretch * factor;
        let [least, greatest] = cost.range;
        let single = |vector: DVec3| vector.as_vec3().to_array();
        Self {
            anchor: single(seed.round()),
            fraction: single(seed - seed.round()),
            diagonal: single(DVec3::new(form.x_axis.x, form.y_axis.y, form.z_axis.z)),
            cross: single(2.0 * DVec3::new(form.x_axis.y, form.x_axis.z, form.y_axis.z)),
            floor: single(spacing * spacing * (least * factor)),
            spread: (greatest / least) as f32,
            weight: weight as f32,
            power: (cost.exponent / 2.0) as f32,
            shaft: cost.shaft as f32,
            axis: single(cost.axis * spacing * (cost.metric.x_axis.x * factor).sqrt()),
            formula: 0,
            first_slot: 0,
        }
    }

    /// The site of a cell whose cost is the formula with this index, divided by `unit`. The cell's
    /// numbers start at `first_slot`.
    pub fn with_formula(
        seed: DVec3,
        formula: usize,
        first_slot: usize,
        grid: &Grid,
        unit: f64,
    ) -> Self {
        let seed = grid.voxel(seed);
        Self {
            anchor: seed.round().as_vec3().to_array(),
            fraction: (seed - seed.round()).as_vec3().to_array(),
            weight: unit.recip() as f32,
            formula: formula as u32 + 1,
            first_slot: first_slot as u32,
            ..Self::zeroed()
        }
    }

    /// Whether the cost is q itself, which the fastest kernels need.
    #[inline(always)]
    pub fn is_quadratic(&self) -> bool {
        self.power == 1.0 && self.shaft == 0.0
    }

    /// The product A r, which is half the gradient of the form at the offset r.
    #[inline(always)]
    pub fn half_gradient<S: Simd, V: SimdFloat<S, Element = f32>>(
        &self,
        [x, y, z]: [V; 3],
    ) -> [V; 3] {
        let [xx, yy, zz] = self.diagonal;
        let [xy, xz, yz] = self.cross.map(|twice| twice * 0.5);
        [
            x * xx + y * xy + z * xz,
            x * xy + y * yy + z * yz,
            x * xz + y * yz + z * zz,
        ]
    }

    /// The squared shape distance within which the cost's gradient is rounded off: a tenth of a
    /// voxel from the seed. For exponents below 1 the gradient would be unbounded.
    #[inline(always)]
    pub fn min_squared_distance(&self) -> f32 {
        NEAR_SEED * self.diagonal.iter().sum::<f32>()
    }

    /// The seed's offset from the anchor, in voxels and in double precision.
    pub fn fraction(&self) -> DVec3 {
        DVec3::from_array(self.fraction.map(f64::from))
    }
}
