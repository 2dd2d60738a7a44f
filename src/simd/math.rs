//! Elementary functions on SIMD lanes, each to within a few roundings.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI};

use fearless_simd::prelude::*;

/// Adding this to a float leaves its nearest integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;
/// The bits of a float below its exponent.
const FRACTION_BITS: u32 = 23;
/// Selects the bits of a float below its exponent.
const FRACTION_MASK: u32 = (1 << FRACTION_BITS) - 1;
/// What a float's stored exponent is above its true one.
const EXPONENT_BIAS: f32 = 127.0;
/// The first bits of π. They are so few that their product with a number of half turns is exact.
const PI_HEAD: f32 = 3.140_625;
/// π less [`PI_HEAD`].
const PI_TAIL: f32 = 9.676_536e-4;
/// A little over π/2. It keeps the sine's series in range for angles too large to be reduced exactly.
const MAX_REDUCED_ANGLE: f32 = 1.6;
/// The tangent of π/8.
const TAN_PI_8: f32 = 0.414_213_57;

/// A vector of single-precision floats.
pub trait Floats<S: Simd>: SimdFloat<S, Element = f32, Bits: SimdInt<S, Element = u32>> {}
impl<S: Simd, V: SimdFloat<S, Element = f32, Bits: SimdInt<S, Element = u32>>> Floats<S> for V {}

/// The logarithm to base 2 of positive normal numbers.
#[inline(always)]
pub fn log2<S: Simd, V: Floats<S>>(value: V) -> V {
    // value = 2^exponent · mantissa, with the mantissa within a factor √2 of 1.
    const ROOT_HALF: u32 = FRAC_1_SQRT_2.to_bits();
    let bits = value.to_bits() + (1_f32.to_bits() - ROOT_HALF);
    let exponent =
        V::from_bits((bits >> FRACTION_BITS) + ROUNDER.to_bits()) - (ROUNDER + EXPONENT_BIAS);
    let mantissa = V::from_bits((bits & FRACTION_MASK) + ROOT_HALF);
    // ln m = 2 artanh((m − 1)/(m + 1)).
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let series = square
        .mul_add(1.0 / 7.0, 1.0 / 5.0)
        .mul_add(square, 1.0 / 3.0)
        .mul_add(square, 1.0);
    (series * ratio).mul_add(2.0 * LOG2_E, exponent)
}

/// 2 to a power, which must be within ±126.
#[inline(always)]
pub fn exp2<S: Simd, V: Floats<S>>(power: V) -> V {
    let rounded = power + ROUNDER;
    let rest = (power - (rounded - ROUNDER)) * LN_2;
    let mut series = rest.mul_add(1.0 / 720.0, 1.0 / 120.0);
    for coefficient in [1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = series.mul_add(rest, coefficient);
    }
    V::from_bits(series.to_bits() + (rounded.to_bits() << FRACTION_BITS))
}

/// The sine of an angle in radians.
#[inline(always)]
pub fn sin<S: Simd, V: Floats<S>>(angle: V) -> V {
    // Each half turn flips the sign.
    let rounded = angle.mul_add(PI.recip(), ROUNDER);
    let halves = rounded - ROUNDER;
    let rest = halves
        .mul_add(-PI_TAIL, halves.mul_add(-PI_HEAD, angle))
        .max(-MAX_REDUCED_ANGLE)
        .min(MAX_REDUCED_ANGLE);
    let square = rest * rest;
    let mut series = square.mul_add(-1.0 / 39_916_800.0, 1.0 / 362_880.0);
    for coefficient in [-1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0] {
        series = series.mul_add(square, coefficient);
    }
    V::from_bits((series * rest).to_bits() ^ (rounded.to_bits() << 31))
}

/// The angle of the point (x, y). It is 0 at the origin, and π all along the negative x axis.
#[inline(always)]
pub fn atan2<S: Simd, V: Floats<S>>(y: V, x: V) -> V {
    let short = x.abs().min(y.abs());
    let long = x.abs().max(y.abs()).max(f32::MIN_POSITIVE);
    // Measured from the nearer of the axis and the diagonal, the tangent is under tan(π/8).
    let is_diagonal = short.simd_gt(long * TAN_PI_8);
    let tangent = is_diagonal.select(short - long, short) / is_diagonal.select(short + long, long);
    let square = tangent * tangent;
    let mut series = square.mul_add(-1.0 / 15.0, 1.0 / 13.0);
    for coefficient in [
        -1.0 / 11.0,
        1.0 / 9.0,
        -1.0 / 7.0,
        1.0 / 5.0,
        -1.0 / 3.0,
        1.0,
    ] {
        series = series.mul_add(square, coefficient);
    }
    let mut angle = series * tangent;
    angle = is_diagonal.select(angle + FRAC_PI_4, angle);
    angle = y.abs().simd_gt(x.abs()).select(-angle + FRAC_PI_2, angle);
    angle = x.simd_lt(0.0).select(-angle + PI, angle);
    y.simd_lt(0.0).select(-angle, angle)
}
