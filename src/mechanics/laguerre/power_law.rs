//! The costs that the kernels have code for, and how a formula that is one of them is read as such.

use glam::{DMat3, DVec3};
use nalgebra::Matrix3;

use super::cost::Cost;

/// The cost is scale · ρ^exponent, where ρ² = rᵀ metric r unless it is a rod's.
#[derive(Clone, Copy, Debug)]
pub struct PowerLaw {
    pub scale: f64,
    pub exponent: f64,
    pub metric: DMat3,
    /// The least and the greatest ρ² at unit distance.
    pub range: [f64; 2],
    pub shaft: f64,
    /// A rod's. Its metric is that of the ball of its width.
    pub axis: DVec3,
}

impl PowerLaw {
    /// From the values of a function that is known to be a power of a quadratic form. `None` unless that is
    /// positive definite.
    pub fn fit(cost: impl Fn(DVec3) -> f64, radius: f64, dimension: usize) -> Option<Self> {
        let (first, exponent) = fit_along(|reach| cost(DVec3::X * reach), radius)?;
        let square = |direction: DVec3| {
            Some(cost(direction * radius) / first)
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
        let bulk = form.determinant().powf(1.0 / dimension as f64);
        (eigenvalues.min() > 1e-3 * eigenvalues.max()).then(|| Self {
            scale: first * (bulk.sqrt() / radius).powf(exponent),
            exponent,
            metric: DMat3::from_cols_slice(form.as_slice()) / bulk,
            range: [eigenvalues.min() / bulk, eigenvalues.max() / bulk],
            shaft: 0.0,
            axis: DVec3::X,
        })
    }

    /// The same for a power of a rod's gauge.
    pub fn fit_rod(
        cost: impl Fn(DVec3) -> f64,
        rod: &Cost,
        radius: f64,
        dimension: usize,
    ) -> Option<Self> {
        let unit = rod.axis / rod.stiffness(dimension)[1].sqrt();
        let (first, exponent) = fit_along(|reach| cost(unit * reach), radius)?;
        Some(Self {
            scale: first / radius.powf(exponent),
            exponent,
            ..rod.power_law(dimension)
        })
    }

    /// The cost at an offset from the seed, and its gradient there.
    pub fn at(&self, offset: DVec3) -> (f64, DVec3) {
        let (square, half_gradient) = self.squared_gauge(offset);
        let slope = match square {
            _ if self.exponent == 2.0 => self.scale,
            ..=0.0 => 0.0,
            _ => self.scale * square.powf(self.exponent / 2.0 - 1.0),
        };
        (slope * square, self.exponent * slope * half_gradient)
    }

    /// ρ², and half its gradient.
    fn squared_gauge(&self, offset: DVec3) -> (f64, DVec3) {
        let shaft = self.shaft;
        let mut half_gradient = self.metric * offset;
        if shaft > 0.0 && offset != DVec3::ZERO {
            // The width of the rod whose surface passes through the point, and the nearest point of its core.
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

    pub fn is_quadratic(&self) -> bool {
        self.exponent == 2.0 && self.shaft == 0.0
    }

    /// The potential at which the cell, alone in the medium, has the volume of a ball of this radius.
    pub fn lone_potential(&self, radius: f64) -> f64 {
        self.scale
            * if self.exponent == 2.0 {
                radius * radius
            } else {
                radius.powf(self.exponent)
            }
    }
}

/// The value at `radius`, and the exponent.
fn fit_along(cost: impl Fn(f64) -> f64, radius: f64) -> Option<(f64, f64)> {
    let first = cost(radius);
    let exponent = ((cost(2.0 * radius) / first).log2() * 1e9).round() / 1e9;
    (first > 0.0 && (0.1..=12.0).contains(&exponent)).then_some((first, exponent))
}
