//! Normals in 32 bits.
//!
//! A unit normal's *tilt* is its stereographic projection (x, y) / (1 − z). That is smooth over all that faces the
//! viewer, so tilts can be interpolated and averaged, and each one stands for a normal of unit length.

use fearless_simd::{f32x8, i32x8, prelude::*};
use glam::{Vec2, Vec3, Vec3Swizzles};

/// The steps of a packed tilt in one unit.
const STEPS: f32 = 8192.0;
/// Keeps the tilt of a normal that faces away within 2, and so within 16 bits.
const MIN_DIVISOR: f32 = 0.5;

/// The tilt of a unit normal.
#[inline(always)]
pub fn tilt(normal: Vec3) -> Vec2 {
    normal.xy() / (1.0 - normal.z).max(MIN_DIVISOR)
}

/// The x and y of some tilts, each pair in one number.
#[inline(always)]
pub fn pack<S: Simd>([x, y]: [f32x8<S>; 2]) -> i32x8<S> {
    let x: i32x8<S> = (x * STEPS).to_int();
    let y: i32x8<S> = (y * STEPS).to_int();
    x << 16 | (y & 0xFFFF)
}

/// The x and y of some packed tilts.
#[inline(always)]
pub fn unpack<S: Simd>(packed: i32x8<S>) -> [f32x8<S>; 2] {
    let x: f32x8<S> = (packed >> 16).to_float();
    let y: f32x8<S> = (packed << 16 >> 16).to_float();
    [x / STEPS, y / STEPS]
}

/// The x, y and z of the unit normals with these tilts.
#[inline(always)]
pub fn from_tilts<S: Simd>([x, y]: [f32x8<S>; 2]) -> [f32x8<S>; 3] {
    let scale = ((x * x + y * y + 1.0) * 0.5).recip();
    [x * scale, y * scale, -scale + 1.0]
}
