//! The costs that the kernels have code for, and how a formula that is one of them is read as such.

use std::ops::RangeInclusive;

use glam::{DMat3, DVec3};
use nalgebra::Matrix3;

use super::cost::Cost;

/// A fitted form's least eigenvalue must be above this share of its greatest. A thinner shape runs
/// as a formula.
const MIN_EIGENVALUE_RATIO: f64 = 1e-3;
/// A fitted exponent is rounded to one part in this, so that a whole one comes out exactly.
const EXPONENT_RESOLUTION: f64 = 1e9;
/// The exponents that the kernels' own code takes, which are those of the key `exponent`.
const EXPONENTS: RangeInclusive<f64> = 0.1..=12.0;

/// The cost scale · ρ^exponent. The squared shape distance ρ² at an offset r is rᵀ metric r, unless
/// the shape is a rod.
#[derive(Clone, Copy, Debug)]
pub struct PowerLaw {
    /// The factor of the cost (cost/L^α).
    pub scale: f64,
    /// α, the power of the shape distance.
    pub exponent: f64,
    /// The matrix of the quadratic form. A rod's is that of the ball of its width.
    pub metric: DMat3,
    /// The least and the greatest ρ² at unit distance.
    pub range: [f64; 2],
    /// Half the length of a rod's cylinder, over its radius. 0 for other shapes.
    pub shaft: f64,
    /// The unit vector along a rod. Other shapes have their axis in `metric`.
    pub axis: DVec3,
}

impl PowerLaw {
    /// Recovers the law from values of a cost that is known to be a power of a quadratic form.
    /// Returns `None` unless the form is positive definite.
    pub fn fit(cost: impl Fn(DVec3) -> f64, radius: f64, dimension: usize) -> Option<Self> {
        let (at_radius, exponent) = fit_along(|reach| cost(DVec3::X * reach), radius)?;
        let square = |direction: DVec3| {
            Some(cost(direction * radius) / at_radius)
                .filter(|ratio| *ratio > 0.0)
                .map(|ratio| ratio.powf(2.0 / exponent))
        };
        let mut form = Matrix3::identity();
        for (a, b) in (0..dimension).flat_map(|a| (0..=a).rev().map(move |b| (a, b))) {
            let both = square(DVec3::AXES[a].max(DVec3::AXES[b]))?;
            form[(a, b)] = if a == b {
                both
            } else {
                (both - form[(a, a)] - form[(b, b)]) / 2.0
            };
            form[(b, a)] = form[(a, b)];
        }
        // A determinant of 1 gives the set ρ ≤ r the volume of the ball.
        let eigenvalues = form.symmetric_eigenvalues();
        // The mean is the geometric one.
        let mean_eigenvalue = form.determinant().powf(1.0 / dimension as f64);
        (eigenvalues.min() > MIN_EIGENVALUE_RATIO * eigenvalues.max()).then(|| Self {
            scale: at_radius * (mean_eigenvalue.sqrt() / radius).powf(exponent),
            exponent,
            metric: DMat3::from_cols_slice(form.as_slice()) / mean_eigenvalue,
            range: [
                eigenvalues.min() / mean_eigenvalue,
                eigenvalues.max() / mean_eigenvalue,
            ],
            shaft: 0.0,
            axis: DVec3::X,
        })
    }

    /// Recovers the law from values of a cost that is known to be a power of the shape distance of
    /// `rod`.
    pub fn fit_rod(
        cost: impl Fn(DVec3) -> f64,
        rod: &Cost,
        radius: f64,
        dimension: usize,
    ) -> Option<Self> {
        let [_, along] = rod.stiffness(dimension);
        let unit = rod.axis / along.sqrt();
        let (at_radius, exponent) = fit_along(|reach| cost(unit * reach), radius)?;
        Some(Self {
            scale: at_radius / radius.powf(exponent),
            exponent,
            ..rod.power_law(dimension)
        })
    }

    /// The cost at an offset from the seed, and its gradient there.
    pub fn at(&self, offset: DVec3) -> (f64, DVec3) {
        let (square, half_gradient) = self.squared_shape_distance(offset);
        let slope = match square {
            _ if self.exponent == 2.0 => self.scale,
            ..=0.0 => 0.0,
            _ => self.scale * square.powf(self.exponent / 2.0 - 1.0),
        };
        (slope * square, self.exponent * slope * half_gradient)
    }

    /// The squared shape distance ρ² at an offset from the seed, and half its gradient.
    fn squared_shape_distance(&self, offset: DVec3) -> (f64, DVec3) {
        let shaft = self.shaft;
        let mut half_gradient = self.metric * offset;
        if shaft > 0.0 && offset != DVec3::ZERO {
            // The width of the rod whose surface passes through the point, and the nearest point of
            // its core.
            let along = offset.dot(self.axis);
            let square = offset.length_squared();
            let across = (square - along * along).max(0.0).sqrt();
            let on_cap =
                || square / (along.abs() * shaft + (square - (shaft * across).powi(2)).sqrt());
            let width = if along.abs() > shaft * across {
                on_cap()
            } else {
                across
            };
            let core = along.clamp(-shaft * width, shaft * width);
            let factor = self.metric.x_axis.x * width / (width + shaft * (along - core).abs());
            half_gradient = (offset - core * self.axis) * factor;
        }
        // Euler's relation, since ρ² is homogeneous of degree 2.
        (half_gradient.dot(offset), half_gradient)
    }

    /// Whether the cost is a quadratic form of the offset.
    pub fn is_quadratic(&self) -> bool {
        self.exponent == 2.0 && self.shaft == 0.0
    }

    /// The potential at which the cell, alone in the medium, has the volume of a ball of this
    /// radius.
    pub fn lone_potential(&self, radius: f64) -> f64 {
        let power = if self.exponent == 2.0 {
            radius * radius
        } else {
            radius.powf(self.exponent)
        };
        self.scale * power
    }
}

/// Fits a power to a cost along one ray from the seed. Returns the cost at `radius`, and the
/// exponent.
fn fit_along(cost: impl Fn(f64) -> f64, radius: f64) -> Option<(f64, f64)> {
    let at_radius = cost(radius);
    let exponent = (cost(2.0 * radius) / at_radius).log2();
    let exponent = (exponent * EXPONENT_RESOLUTION).round() / EXPONENT_RESOLUTION;
    (at_radius > 0.0 && EXPONENTS.contains(&exponent)).then_some((at_radius, exponent))
}
