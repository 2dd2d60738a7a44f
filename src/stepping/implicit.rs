//! Solves a backward Euler step, z = x + Δt F(z), by Newton's method and conjugate gradients.

use glam::DVec3;

use super::adaptive::{Descent, Start, largest, moved};
use crate::parallel::sum;

/// The most iterations of Newton's method in one step.
const NEWTON_ROUNDS: usize = 8;
/// The most iterations of conjugate gradients in one of Newton's.
const LINEAR_ROUNDS: usize = 60;
/// The residual that is allowed in any coordinate, as a share of the accuracy.
const TOLERANCE: f64 = 1e-3;
/// Conjugate gradients may stop at this share of the residual, since Newton's next round mends what is left.
const LINEAR_REDUCTION: f64 = 0.01;

/// The points after a backward step of length `dt`. `None` if Newton's method does not converge.
pub fn solve(
    flow: &mut impl Descent,
    points: &[DVec3],
    start: &Start,
    dt: f64,
) -> Option<Vec<DVec3>> {
    let mut residual: Vec<DVec3> = start
        .velocities
        .iter()
        .map(|velocity| velocity * dt)
        .collect();
    let mut guess = points.to_vec();
    let tolerance = TOLERANCE * start.accuracy;
    for _ in 0..NEWTON_ROUNDS {
        guess = moved(
            &guess,
            &correction(flow, &guess, residual, dt, tolerance / 2.0)?,
            1.0,
        );
        residual = moved(&moved(points, &guess, -1.0), &flow.velocities(&guess), dt);
        match largest(&residual).0 {
            f64::INFINITY => return None,
            size if size <= tolerance => return Some(guess),
            _ => {}
        }
    }
    None
}

/// Solves (I − Δt A) d = residual. Where that matrix is not positive, the step would outlast a growing mode.
fn correction(
    flow: &mut impl Descent,
    points: &[DVec3],
    mut residual: Vec<DVec3>,
    dt: f64,
    tolerance: f64,
) -> Option<Vec<DVec3>> {
    let dot = |a: &[DVec3], b: &[DVec3]| sum(a.len(), |point| a[point].dot(b[point]));
    let mut correction = vec![DVec3::ZERO; points.len()];
    let mut direction = residual.clone();
    let mut square = dot(&residual, &residual);
    let tolerance = tolerance.max(LINEAR_REDUCTION * largest(&residual).0);
    for _ in 0..if square > 0.0 { LINEAR_ROUNDS } else { 0 } {
        let image = moved(&direction, &flow.product(points, &direction), -dt);
        let length = square / Some(dot(&direction, &image)).filter(|&curvature| curvature > 0.0)?;
        correction = moved(&correction, &direction, length);
        residual = moved(&residual, &image, -length);
        if largest(&residual).0 <= tolerance {
            break;
        }
        let before = std::mem::replace(&mut square, dot(&residual, &residual));
        direction = moved(&residual, &direction, square / before);
    }
    Some(correction)
}
