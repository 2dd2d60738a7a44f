//! Costs that are not quadratic, on SIMD lanes. Their twins are in `cost.wgsl`.

use fearless_simd::prelude::*;

use super::Site;
use crate::simd::math::{Floats, exp2, log2};

/// Stands in for 0 where it would be divided by.
const TINY: f32 = 1e-18;

/// The squared gauge at offsets from the seed, and half its gradient.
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
    // `PowerLaw::squared_gauge` gives the reasoning.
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

/// The cost at a squared gauge.
#[inline(always)]
pub fn cost<S: Simd, V: Floats<S>>(site: &Site, square: V) -> V {
    if site.power == 1.0 {
        return square * site.weight;
    }
    // The limits keep sums of costs finite.
    exp2((log2(square.max(TINY)) * site.power).max(-100.0).min(80.0)) * site.weight
}
