//! The generalized Cauchy point: the model's first minimum along the projected gradient path (section 4).

use nalgebra::DVector;

use super::memory::Model;
use super::{Bounds, Point, dot};

/// The generalized Cauchy point, with what the subspace minimization needs of the path to it.
pub struct CauchyPoint {
    /// The value of each variable there.
    pub x: Vec<f64>,
    /// Wᵀ times the step to `x`.
    pub compressed: DVector<f64>,
    /// The variables that are held at a bound.
    pub held: Vec<usize>,
}

/// Follows the projected gradient path from a point to the model's first minimum on it.
pub fn point(model: &Model, bounds: &Bounds, from: &Point) -> CauchyPoint {
    let mut x = from.x.clone();
    let mut direction: Vec<f64> = from.gradient.iter().map(|slope| -slope).collect();
    let mut held = Vec::new();
    let mut breaks = Vec::new();
    for (index, direction) in direction.iter_mut().enumerate() {
        let time = bounds.room(index, x[index], *direction);
        if time <= 0.0 {
            *direction = 0.0;
            held.push(index);
        } else if time.is_finite() {
            breaks.push((time, index));
        }
    }

    // The model's slope and curvature along the current piece of the path.
    let mut along = model.compress(&direction);
    let mut compressed = DVector::zeros(model.size());
    let mut slope = -dot(&direction, &direction);
    let mut curvature = -model.theta * slope - along.dot(&(&model.middle * &along));
    let least_curvature = (f64::EPSILON * curvature).max(f64::MIN_POSITIVE);
    let mut elapsed = 0.0;

    // Most often no bound is met, and the breaks need no sorting.
    if breaks.iter().all(|&(time, _)| time > -slope / curvature) {
        breaks.clear();
    }
    breaks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    for (time, index) in breaks {
        let span = time - elapsed;
        if -slope / curvature < span {
            break;
        }
        let gradient = from.gradient[index];
        x[index] = if gradient < 0.0 {
            bounds.upper[index]
        } else {
            bounds.lower[index]
        };
        compressed += &along * span;
        let row = model.row(index);
        let weighted = &model.middle * &row;
        let moved = x[index] - from.x[index];
        slope += span * curvature
            + gradient * (gradient + model.theta * moved - weighted.dot(&compressed));
        curvature -= gradient
            * (model.theta * gradient + 2.0 * weighted.dot(&along) + gradient * weighted.dot(&row));
        curvature = curvature.max(least_curvature);
        along += row * gradient;
        direction[index] = 0.0;
        held.push(index);
        elapsed = time;
    }

    let span = if direction.iter().any(|&part| part != 0.0) {
        (-slope / curvature).max(0.0)
    } else {
        0.0
    };
    for (x, direction) in x.iter_mut().zip(&direction) {
        *x += (elapsed + span) * direction;
    }
    bounds.project(&mut x);
    CauchyPoint {
        x,
        compressed: compressed + along * span,
        held,
    }
}
