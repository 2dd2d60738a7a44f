//! Costs that are not quadratic, on SIMD lanes. Its twin is `shape_distance.wgsl`.
//!
//! The shape distance ρ is the distance from the seed as the cell's shape measures it: all points
//! of an ellipsoid's or a rod's surface have the same.

use fearless_simd::prelude::*;

use super::Site;
use crate::simd::math::{Floats, exp2, log2};

/// Stands in for 0 where it would be divided by.
const TINY: f32 = 1e-18;
/// Keeps a power of the distance a normal number.
const MIN_LOG2_COST: f32 = -100.0;
/// Keeps sums of costs finite.
const MAX_LOG2_COST: f32 = 80.0;

/// The squared shape distance at offsets from the seed, and half its gradient.
#[inline(always)]
pub fn squared<S: Simd, V: SimdFloat<S, Element = f32>>(
    site: &Site,
    [x, y, z]: [V; 3],
) -> (V, [V; 3]) {
    let [gx, gy, gz] = site.half_gradient([x, y, z]);
    let square = gx * x + gy * y + gz * z;
    if site.shaft == 0.0 {
        return (square, [gx, gy, gz]);
    }
    // The double-precision version, in `PowerLaw`, gives the reasoning.
    let [nx, ny, nz] = site.axis;
    let along = x * nx + y * ny + z * nz;
    let across = (square - along * along).max(0.0).sqrt();
    let reach = across * site.shaft;
    let on_cap = square / (along.abs() * site.shaft + (square - reach * reach).max(TINY).sqrt());
    let width = along.abs().simd_gt(reach).select(on_cap, across);
    let core = along.abs().min(width * site.shaft).copysign(along);
    let factor = width / ((along - core).abs() * site.shaft + width + TINY);
    (
        width * width,
        [
            (gx - core * nx) * factor,
            (gy - core * ny) * factor,
            (gz - core * nz) * factor,
        ],
    )
}

/// The cost at a squared shape distance.
#[inline(always)]
pub fn cost<S: Simd, V: Floats<S>>(site: &Site, square: V) -> V {
    if site.power == 1.0 {
        return square * site.weight;
    }
    exp2(
        (log2(square.max(TINY)) * site.power)
            .max(MIN_LOG2_COST)
            .min(MAX_LOG2_COST),
    ) * site.weight
}
