//! A cell's cost, c(y) = scale · ρ(y − seed)^exponent.
//!
//! The shape distance ρ is normalized so that the set ρ ≤ r has the volume of a ball of radius r,
//! whatever its shape.

use std::f64::consts::PI;

use glam::{DMat3, DVec3};

use super::power_law::PowerLaw;

/// The shape of a lone cell whose cost is built in.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Shape {
    /// With unit axis n and aspect s, ρ² = s^(2/d) · (|r|² − (1 − 1/s²)(r·n)²). A sphere has s = 1.
    #[default]
    Ellipsoid,
    /// A cylinder with round caps (eq. 7), whose aspect is at least 1.
    Rod,
}

/// The numbers of one cell's built-in cost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// The point from which distances are measured (L).
    pub seed: DVec3,
    /// The factor of the cost (cost/L^α).
    pub scale: f64,
    /// α, the power of the shape distance.
    pub exponent: f64,
    /// The kind of shape that the shape distance describes.
    pub shape: Shape,
    /// The unit vector along the shape's axis of symmetry.
    pub axis: DVec3,
    /// The shape's length along its axis over that across it.
    pub aspect: f64,
}

/// The volume of a cylinder that is as long as it is wide, over that of the ball within it.
fn shaft_volume(dimension: usize) -> f64 {
    if dimension == 2 { 4.0 / PI } else { 1.5 }
}

impl Cost {
    /// The cost that is `scale` times the squared distance from `seed`.
    #[cfg(feature = "internals")]
    pub fn sphere(seed: DVec3, scale: f64) -> Self {
        Self {
            seed,
            scale,
            exponent: 2.0,
            shape: Shape::Ellipsoid,
            axis: DVec3::X,
            aspect: 1.0,
        }
    }

    /// Half the length of a rod's cylinder, over its radius. 0 for other shapes.
    pub fn shaft(&self) -> f64 {
        if self.shape == Shape::Rod {
            self.aspect - 1.0
        } else {
            0.0
        }
    }

    /// The shape's volume over that of the ball of its width.
    fn volume_ratio(&self, dimension: usize) -> f64 {
        match self.shape {
            Shape::Ellipsoid => self.aspect,
            Shape::Rod => 1.0 + shaft_volume(dimension) * self.shaft(),
        }
    }

    /// The aspect at which the shape has its present width, and so many times its present volume.
    pub fn aspect_after_growth(&self, factor: f64, dimension: usize) -> f64 {
        let volume_ratio = self.volume_ratio(dimension) * factor;
        match self.shape {
            Shape::Ellipsoid => volume_ratio,
            Shape::Rod => 1.0 + (volume_ratio - 1.0) / shaft_volume(dimension),
        }
    }

    /// The squared shape distance ρ² at unit distance across the axis, and then along it.
    pub fn stiffness(&self, dimension: usize) -> [f64; 2] {
        if self.aspect == 1.0 {
            return [1.0; 2];
        }
        let volume_ratio = self.volume_ratio(dimension);
        let across = if dimension == 2 {
            volume_ratio
        } else {
            volume_ratio.powf(2.0 / 3.0)
        };
        [across, across / (self.aspect * self.aspect)]
    }

    /// The cost in the form that the kernels evaluate, as a function of the offset from the seed.
    pub fn power_law(&self, dimension: usize) -> PowerLaw {
        let [across, along] = self.stiffness(dimension);
        let axis = self.axis;
        // A rod's metric is that of the ball of its width.
        let stretch = if self.shape == Shape::Rod {
            0.0
        } else {
            along - across
        };
        let projection = DMat3::from_cols(axis * axis.x, axis * axis.y, axis * axis.z);
        PowerLaw {
            scale: self.scale,
            exponent: self.exponent,
            metric: DMat3::IDENTITY * across + projection * stretch,
            range: [across.min(along), across.max(along)],
            shaft: self.shaft(),
            axis,
        }
    }
}
