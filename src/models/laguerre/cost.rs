//! A cell's cost, c(y) = scale · ρ(y − seed)².
//!
//! The gauge ρ is normalized so that the set ρ ≤ r has the volume of a ball of radius r. With unit axis n and
//! aspect s, ρ² = s^(2/d) · (|r|² − (1 − 1/s²)(r·n)²). A sphere has s = 1.

use glam::{DMat3, DVec3};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    pub seed: DVec3,
    pub scale: f64,
    pub axis: DVec3,
    pub aspect: f64,
}

impl Cost {
    /// The matrix G of ρ² = rᵀ G r.
    pub fn metric(&self, dimension: usize) -> DMat3 {
        if self.aspect == 1.0 {
            return DMat3::IDENTITY;
        }
        let along = DMat3::from_cols(self.axis * self.axis.x, self.axis * self.axis.y, self.axis * self.axis.z);
        (DMat3::IDENTITY - along * (1.0 - self.aspect.powi(-2))) * self.aspect.powf(2.0 / dimension as f64)
    }

    /// The least and the greatest eigenvalue of the metric.
    pub fn metric_range(&self, dimension: usize) -> [f64; 2] {
        let across = self.aspect.powf(2.0 / dimension as f64);
        let along = across / (self.aspect * self.aspect);
        [across.min(along), across.max(along)]
    }

    /// The cost at an offset from the seed, and its gradient there.
    pub fn at(&self, offset: DVec3, dimension: usize) -> (f64, DVec3) {
        let half_gradient = self.metric(dimension) * offset * self.scale;
        (half_gradient.dot(offset), 2.0 * half_gradient)
    }

    /// The potential at which the cell, alone in the medium, has the volume of a ball of this radius.
    pub fn lone_potential(&self, radius: f64) -> f64 {
        self.scale * radius * radius
    }
}
