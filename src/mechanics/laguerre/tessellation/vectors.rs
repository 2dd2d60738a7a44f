//! Points and vectors on SIMD lanes.

use fearless_simd::prelude::*;
use glam::Vec3;

use crate::simd::math::Floats;

/// A point or a vector in each lane, by voxel coordinates.
pub type Vectors<V> = [V; 3];

/// The product of two vectors in each lane.
#[inline(always)]
pub fn dot<S: Simd, V: Floats<S>>(a: Vectors<V>, b: Vectors<V>) -> V {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

/// `start` plus `factor` times `step`.
#[inline(always)]
pub fn moved<S: Simd, V: Floats<S>>(start: Vectors<V>, step: Vectors<V>, factor: V) -> Vectors<V> {
    [
        step[0].mul_add(factor, start[0]),
        step[1].mul_add(factor, start[1]),
        step[2].mul_add(factor, start[2]),
    ]
}

/// `a` less `b`.
#[inline(always)]
pub fn difference<S: Simd, V: Floats<S>>(a: Vectors<V>, b: Vectors<V>) -> Vectors<V> {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// Vectors with each part multiplied by its own factor.
#[inline(always)]
pub fn stretched<S: Simd, V: Floats<S>>([x, y, z]: Vectors<V>, factors: [f32; 3]) -> Vectors<V> {
    [x * factors[0], y * factors[1], z * factors[2]]
}

/// The sum of the vectors of all lanes.
#[inline(always)]
pub fn totals<S: Simd, V: Floats<S>>([x, y, z]: Vectors<V>) -> Vec3 {
    Vec3::new(x.reduce_sum(), y.reduce_sum(), z.reduce_sum())
}

/// The number of each lane.
#[inline(always)]
pub fn lane_numbers<S: Simd, V: Floats<S>>(simd: S) -> V {
    const NUMBERS: [f32; 16] = [
        0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.,
    ];
    V::from_slice(simd, &NUMBERS[..V::LEN])
}
