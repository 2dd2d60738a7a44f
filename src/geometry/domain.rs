//! The box that cells live in.

use std::f64::consts::PI;
use std::ops::{Add, Mul, Sub};

use glam::{BVec3, DVec2, DVec3};
use serde::{Deserialize, Serialize};

/// A box with one corner at the origin. Sizes and coordinates past its dimension are 0.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    pub dimension: usize,
    pub size: DVec3,
    pub periodic: [bool; 3],
}

impl Domain {
    /// All of space.
    pub const fn open(dimension: usize) -> Self {
        Self {
            dimension,
            size: DVec3::ZERO,
            periodic: [false; 3],
        }
    }

    pub fn is_open(&self) -> bool {
        self.size == DVec3::ZERO
    }

    /// The axes that end in walls.
    pub fn walled(&self) -> BVec3 {
        self.size.cmpgt(DVec3::ZERO) & !BVec3::from(self.periodic)
    }

    pub fn period(&self) -> Period {
        Period {
            size: self.size,
            inverse: DVec3::select(self.periodic.into(), self.size.recip(), DVec3::ZERO),
        }
    }

    /// The periodic image that is in the box.
    pub fn wrapped(&self, mut point: DVec3) -> DVec3 {
        for axis in (0..3).filter(|&axis| self.periodic[axis]) {
            if !(0.0..self.size[axis]).contains(&point[axis]) {
                // A tiny negative coordinate rounds up to the size itself.
                point[axis] = point[axis].rem_euclid(self.size[axis]) % self.size[axis];
            }
        }
        point
    }

    pub fn volume(&self) -> f64 {
        self.size.to_array()[..self.dimension].iter().product()
    }

    /// The shortest of an offset's periodic images.
    pub fn nearest_image(&self, mut offset: DVec3) -> DVec3 {
        for axis in (0..3).filter(|&axis| self.periodic[axis]) {
            offset[axis] -= self.size[axis] * (offset[axis] / self.size[axis]).round();
        }
        offset
    }

    /// Where a move ends: wrapped along periodic axes, and stopped by walls along the others.
    /// A point that starts beyond a wall can only come closer.
    pub fn confine(&self, from: DVec3, mut to: DVec3) -> DVec3 {
        for axis in 0..self.dimension {
            to[axis] = if self.periodic[axis] {
                to[axis].rem_euclid(self.size[axis])
            } else {
                to[axis].clamp(from[axis].min(0.0), from[axis].max(self.size[axis]))
            };
        }
        to
    }

    pub fn ball_volume(&self, radius: f64) -> f64 {
        if self.dimension == 2 {
            PI * radius * radius
        } else {
            4.0 / 3.0 * PI * radius.powi(3)
        }
    }

    pub fn ball_radius(&self, volume: f64) -> f64 {
        if self.dimension == 2 {
            (volume / PI).sqrt()
        } else {
            (volume * 0.75 / PI).cbrt()
        }
    }
}

/// [`Domain::nearest_image`] for inner loops.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Period<V = DVec3> {
    size: V,
    inverse: V,
}

impl Period<DVec2> {
    pub fn plane(size: DVec2) -> Self {
        Self {
            size,
            inverse: size.recip(),
        }
    }
}

impl<V: Copy + Mul<Output = V> + Sub<Output = V> + Add<f64, Output = V> + Sub<f64, Output = V>>
    Period<V>
{
    #[inline(always)]
    pub fn nearest(&self, offset: V) -> V {
        // Adding this rounds to a whole number, where `round` would be a call.
        const SHIFT: f64 = 1.5 * (1_u64 << 52) as f64;
        offset - self.size * (offset * self.inverse + SHIFT - SHIFT)
    }
}
