//! Costs that are not quadratic, on SIMD lanes. Their twins are in `cost.wgsl`.

use fearless_simd::prelude::*;

use super::Site;

/// Stands in for 0 where it would be divided by.
const TINY: f32 = 1e-18;

/// The squared gauge at offsets from the seed, and half its gradient.
#[inline(always)]
pub fn squared<S: Simd, V: SimdFloat<S, Element = f32>>(site: &Site, [x, y, z]: [V; 3]) -> (V, [V; 3]) {
    let [gx, gy, gz] = site.half_gradient([x, y, z]);
    let square = gx * x + gy * y + gz * z;
    if site.shaft == 0.0 {
        return (square, [gx, gy, gz]);
    }
    // `Cost::squared_gauge` gives the reasoning.
    let [nx, ny, nz] = site.axis;
    let along = x * nx + y * ny + z * nz;
    let across = (square - along * along).max(0.0).sqrt();
    let reach = across * site.shaft;
    let on_cap = square / (along.abs() * site.shaft + (square - reach * reach).max(TINY).sqrt());
    let width = along.abs().simd_gt(reach).select(on_cap, across);
    let core = along.abs().min(width * site.shaft).copysign(along);
    let factor = width / ((along - core).abs() * site.shaft + width + TINY);
    (width * width, [(gx - core * nx) * factor, (gy - core * ny) * factor, (gz - core * nz) * factor])
}

/// The cost at a squared gauge.
#[inline(always)]
pub fn cost<S: Simd, V: SimdFloat<S, Element = f32>>(site: &Site, square: V) -> V
where
    V::Bits: SimdInt<S, Element = u32>,
{
    if site.power == 1.0 {
        return square * site.weight;
    }
    // The limits keep sums of costs finite.
    exp2((log2(square.max(TINY)) * site.power).max(-100.0).min(80.0)) * site.weight
}

/// Adding this to a float leaves its nearest integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// For positive normal numbers, to within rounding.
#[inline(always)]
fn log2<S: Simd, V: SimdFloat<S, Element = f32>>(value: V) -> V
where
    V::Bits: SimdInt<S, Element = u32>,
{
    // value = 2^exponent · mantissa, with the mantissa within a factor √2 of 1.
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let bits = value.to_bits() + (1_f32.to_bits() - ROOT_HALF);
    let exponent = V::from_bits((bits >> 23) + ROUNDER.to_bits()) - (ROUNDER + 127.0);
    let mantissa = V::from_bits((bits & 0x007f_ffff) + ROOT_HALF);
    // ln m = 2 artanh((m − 1)/(m + 1)).
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = square.mul_add(1.0 / 7.0, 1.0 / 5.0).mul_add(square, 1.0 / 3.0).mul_add(square, 1.0);
    (series * ratio).mul_add(2.0 * std::f32::consts::LOG2_E, exponent)
}

/// For powers within ±126, to within rounding.
#[inline(always)]
fn exp2<S: Simd, V: SimdFloat<S, Element = f32>>(power: V) -> V
where
    V::Bits: SimdInt<S, Element = u32>,
{
    let rounded = power + ROUNDER;
    let rest = (power - (rounded - ROUNDER)) * std::f32::consts::LN_2;
    let mut series = rest.mul_add(1.0 / 720.0, 1.0 / 120.0);
    for coefficient in [1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = series.mul_add(rest, coefficient);
    }
    V::from_bits(series.to_bits() + (rounded.to_bits() << 23))
}
