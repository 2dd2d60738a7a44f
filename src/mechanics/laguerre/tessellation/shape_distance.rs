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
    if site.shaft == 0.0 {
        let [gx, gy, gz] = site.half_gradient([x, y, z]);
        return (gx * x + gy * y + gz * z, [gx, gy, gz]);
    }
    // The double-precision version, in `PowerLaw`, gives the reasoning. This one is arranged to take
    // one root and one division. A rod's form has no mixed terms.
    let [xx, yy, zz] = site.diagonal;
    let [gx, gy, gz] = [x * xx, y * yy, z * zz];
    let square = gx.mul_add(x, gy.mul_add(y, gz * z));
    let [nx, ny, nz] = site.axis;
    let along = x.mul_add(nx, y.mul_add(ny, z * nz));
    let squared_across = (square - along * along).max(0.0);
    let squared_reach = squared_across * (site.shaft * site.shaft);
    let root = (square - squared_reach).max(TINY).sqrt();
    let on_cap = square / (along.abs().mul_add(site.shaft, root) * root);
    let width = on_cap * root;
    let is_on_cap = (along * along).simd_gt(squared_reach);
    let core = is_on_cap.select((width * site.shaft).copysign(along), along);
    let factor = is_on_cap.select(on_cap, V::splat(x.token(), 1.0));
    (
        is_on_cap.select(width * width, squared_across),
        [
            core.mul_add(-nx, gx) * factor,
            core.mul_add(-ny, gy) * factor,
            core.mul_add(-nz, gz) * factor,
        ],
    )
}

/// The cost at a squared shape distance.
#[inline(always)]
pub fn cost<S: Simd, V: Floats<S>>(site: &Site, square: V) -> V {
    let power = match site.power {
        1.0 => square,
        // The usual exponents take far less time so.
        0.5 => square.max(TINY).sqrt(),
        1.5 => square * square.max(0.0).sqrt(),
        2.0 => square * square,
        _ => exp2(
            (log2(square.max(TINY)) * site.power)
                .max(MIN_LOG2_COST)
                .min(MAX_LOG2_COST),
        ),
    };
    power * site.weight
}
