//! The box that cells live in.

use std::f64::consts::PI;
use std::ops::{Add, Mul, Sub};

use glam::{BVec3, DVec2, DVec3};
use serde::{Deserialize, Serialize};

/// A box with one corner at the origin. Sizes and coordinates past its dimension are 0.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    /// The number of axes: 2 or 3.
    pub dimension: usize,
    /// The box's length along each axis. It is zero along all of them for open space.
    pub size: DVec3,
    /// Whether each axis wraps around.
    pub periodic: [bool; 3],
}

impl Domain {
    /// The domain that is all of space, with no walls and no periods.
    pub const fn open(dimension: usize) -> Self {
        Self {
            dimension,
            size: DVec3::ZERO,
            periodic: [false; 3],
        }
    }

    /// Whether the domain is all of space, and not a box.
    pub fn is_open(&self) -> bool {
        self.size == DVec3::ZERO
    }

    /// The axes that end in walls.
    pub fn walled(&self) -> BVec3 {
        self.size.cmpgt(DVec3::ZERO) & !BVec3::from(self.periodic)
    }

    /// The box's periods, prepared for finding nearest images in inner loops.
    pub fn period(&self) -> Period {
        Period {
            size: self.size,
            inverse: DVec3::select(self.periodic.into(), self.size.recip(), DVec3::ZERO),
        }
    }

    /// The periodic image of `point` that is in the box.
    pub fn wrapped(&self, mut point: DVec3) -> DVec3 {
        for axis in (0..3).filter(|&axis| self.periodic[axis]) {
            if !(0.0..self.size[axis]).contains(&point[axis]) {
                // A tiny negative coordinate rounds up to the size itself.
                point[axis] = point[axis].rem_euclid(self.size[axis]) % self.size[axis];
            }
        }
        point
    }

    /// The box's volume, or its area in 2D.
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

    /// The volume of a ball with this radius: the area of a disc in 2D, and a length in 1D.
    pub fn ball_volume(&self, radius: f64) -> f64 {
        match self.dimension {
            1 => 2.0 * radius,
            2 => PI * radius * radius,
            _ => 4.0 / 3.0 * PI * radius.powi(3),
        }
    }

    /// The radius of the ball with this volume.
    pub fn ball_radius(&self, volume: f64) -> f64 {
        match self.dimension {
            1 => volume / 2.0,
            2 => (volume / PI).sqrt(),
            _ => (volume * 0.75 / PI).cbrt(),
        }
    }
}

/// A box's periods with their reciprocals, which make [`Domain::nearest_image`] fast enough for inner loops.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Period<V = DVec3> {
    size: V,
    inverse: V,
}

impl Period<DVec2> {
    /// The periods of a rectangle that wraps around along both axes.
    pub fn plane(size: DVec2) -> Self {
        Self {
            size,
            inverse: size.recip(),
        }
    }

    /// The sides of the rectangle.
    pub fn size(&self) -> DVec2 {
        self.size
    }

    /// Whether a point is so few periods from the origin that they can be counted in 32 bits.
    pub fn is_in_range(&self, point: DVec2) -> bool {
        const MAX_PERIODS: f64 = 1e9;
        (point * self.inverse)
            .abs()
            .cmplt(DVec2::splat(MAX_PERIODS))
            .all()
    }
}

impl<V: Copy + Mul<Output = V> + Sub<Output = V> + Add<f64, Output = V> + Sub<f64, Output = V>>
    Period<V>
{
    /// The shortest of an offset's periodic images.
    #[inline(always)]
    pub fn nearest(&self, offset: V) -> V {
        // Adding this rounds to a whole number, where `round` would be a call.
        const SHIFT: f64 = 1.5 * (1_u64 << 52) as f64;
        offset - self.size * (offset * self.inverse + SHIFT - SHIFT)
    }
}
