//! A cell's push and moments from the pressure at the ends of its rows, which takes no normals.
//!
//! The pressure is p = w − yᵀ A y, at the offset y from the seed. In d dimensions, the divergence
//! theorem gives the first moments m and the second M of a cell of volume V:
//!
//! | Sum over the surface | Equals |
//! |---|---|
//! | ∮ p n dσ | −2 A m |
//! | ∮ p y nᵀ dσ | P I − 2 M A, where P = ∫ p dV = w V − trace(M A) |
//!
//! Since p is 0 on the free surface, only contacts add to these, and a lone cell's shape is exact.

use fearless_simd::prelude::*;
use glam::{DMat3, Vec3};

use super::super::vectors::{Vectors, totals};
use super::super::{AXIS_PAIRS, Boundary};
use super::bins::Ellipsoid;
use super::contacts::in_order;
use super::stretch::{Own, Sink, Tile};
use super::width::Rows;

/// The sums over the rows along one axis.
#[derive(Clone, Copy, Default)]
pub struct AxisSums {
    /// The length of all stretches.
    volume: f32,
    /// The pressure at all their ends.
    load: f32,
    /// The part of ∮ p n dσ along the axis.
    push: f32,
    /// The column of ∮ p y nᵀ dσ for the axis.
    stress: Vec3,
}

/// The same sums, lane by lane, with their axes in the order of the present sweep.
pub struct RowSums<V: Rows> {
    volume: V,
    load: V,
    push: V,
    stress: Vectors<V>,
}

impl<V: Rows> RowSums<V> {
    /// Sums that start at 0.
    #[inline(always)]
    pub fn new(simd: V::Token) -> Self {
        let zero = V::splat(simd, 0.0);
        Self {
            volume: zero,
            load: zero,
            push: zero,
            stress: [zero; 3],
        }
    }

    /// The totals of a sweep with these axes.
    #[inline(always)]
    pub fn finish(&self, axes: [usize; 3]) -> AxisSums {
        let [volume, load, push] = totals([self.volume, self.load, self.push]).to_array();
        AxisSums {
            volume,
            load,
            push,
            stress: in_order(totals(self.stress), axes),
        }
    }
}

impl<V: Rows> Sink<V> for RowSums<V> {
    type Bound = V;

    #[inline(always)]
    fn add(&mut self, own: &Own, tile: &Tile<V>, [&low, &high]: [&V; 2]) {
        // A row without a stretch gets one of no length on the free surface.
        let is_held = low.simd_lt(high);
        let low = is_held.select(low, tile.surface[0]);
        let high = is_held.select(high, tile.surface[0]);
        let at_low = tile.pressure(own, low);
        let at_high = tile.pressure(own, high);
        let push = at_high - at_low;
        self.volume += high - low;
        self.load += at_high + at_low;
        self.push += push;
        self.stress[0] += at_high.mul_sub(high, at_low * low);
        self.stress[1] = push.mul_add(tile.place[0], self.stress[1]);
        self.stress[2] = push.mul_add(tile.place[1], self.stress[2]);
    }
}

/// Whether a cell with these sums touches anything but the medium.
pub fn touches(sums: &[AxisSums]) -> bool {
    sums.iter().any(|axis| axis.load > 0.0)
}

/// The push of a cell and its whole moments about the seed, from its sums along each axis of the
/// grid. The areas are left at 0.
pub fn boundary(cell: &Ellipsoid, sums: &[AxisSums]) -> Boundary {
    let dimension = sums.len() as f64;
    let mut boundary = Boundary::default();
    let mut stress = DMat3::ZERO;
    let mut volume = 0.0;
    for (axis, sums) in sums.iter().enumerate() {
        boundary.push[axis] = sums.push.into();
        *stress.col_mut(axis) = sums.stress.as_dvec3();
        volume += f64::from(sums.volume) / dimension;
    }
    let potential = f64::from(cell.fraction[3]);
    let trace = stress.x_axis.x + stress.y_axis.y + stress.z_axis.z;
    let total_pressure = (2.0 * potential * volume + trace) / (dimension + 2.0);
    for axis in 0..sums.len() {
        stress.col_mut(axis)[axis] -= total_pressure;
    }
    let inverse = cell.matrix().as_dmat3().inverse() * -0.5;
    let second = stress * inverse;
    boundary.moments[0] = volume;
    (inverse * boundary.push).write_to_slice(&mut boundary.moments[1..4]);
    for (moment, (a, b)) in boundary.moments[4..].iter_mut().zip(AXIS_PAIRS) {
        *moment = second.col(a)[b].midpoint(second.col(b)[a]);
    }
    boundary
}
