//! A short step, by a Chebyshev polynomial of the operator (Tal-Ezer, *Spectral methods in time for parabolic
//! problems*, 1989). The polynomial is exact for a field that neither diffuses nor fades, so it keeps totals.

use std::f64::consts::PI;

use super::response::{TOLERANCE, phi};
use super::{Operator, Pool, Push, Response, blocked, vectors};

/// However weak the push, no pattern's factor over one step errs by more than this.
const MAX_FACTOR_ERROR: f64 = 0.02;
/// However weak the push, the answer to it errs by no more than this share of it.
const MAX_ERROR: f64 = 1e-3;
/// Below this stiffness the division of the polynomial would lose digits.
const LEAST_STIFFNESS: f64 = 1e-2;

/// One pass of Clenshaw's recurrence. It replaces the array before the latest by a sum with these weights.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    /// The weight of the push.
    pub push: f64,
    /// The weight of the latest array.
    pub latest: f64,
    /// The weight of the operator times the latest array.
    pub applied: f64,
    /// The weight of the array that is replaced.
    pub earlier: f64,
}

/// The passes of one step. After them the latest array is the mean rate of the field's change, and the one before is
/// the change of its mean, over the step's length.
pub(super) struct Recurrence {
    /// The latest array starts as the push times this. The one before has no weight in the first pass.
    pub first: f64,
    pub stages: Vec<Stage>,
}

/// The field with a push. `stiffness` is the step's length times the operator's bound.
pub(super) fn respond(operator: &Operator, push: Push, stiffness: f64, pool: &Pool) -> Response {
    let recurrence = Recurrence::new(&push, stiffness.max(LEAST_STIFFNESS));
    if blocked::suits(operator, stiffness) {
        return blocked::respond(operator, push, &recurrence, pool);
    }
    let mut latest = pool.take(push.rates.len());
    let mut earlier = pool.filled(push.rates.len(), 0.0);
    vectors::combine(&mut latest, push.rates, |_, rate| recurrence.first * rate);
    for stage in recurrence.stages {
        operator.apply(&latest, &mut earlier, |start, applied, earlier| {
            let given = push.rates[start..].iter().zip(&latest[start..]);
            for ((earlier, applied), (rate, latest)) in earlier.iter_mut().zip(applied).zip(given) {
                *earlier = stage.push * rate
                    + stage.latest * latest
                    + stage.applied * applied
                    + stage.earlier * *earlier;
            }
        });
        std::mem::swap(&mut latest, &mut earlier);
    }
    let advanced = |rate: f64, before: f64| before + push.duration * rate;
    vectors::combine(&mut latest, push.end, advanced);
    vectors::combine(&mut earlier, push.mean, advanced);
    Response::new(latest, earlier)
}

impl Recurrence {
    fn new(push: &Push, stiffness: f64) -> Self {
        let order = push.course as usize;
        let most_change = push.duration * push.largest;
        // A field that starts from nothing gets at least this size.
        let size = push.scale.max(most_change / (1.0 + stiffness));
        let tolerance = (TOLERANCE * size / most_change)
            .min(MAX_FACTOR_ERROR / stiffness)
            .min(MAX_ERROR);
        let of_mean = divided(&series(order, stiffness, tolerance), stiffness);

        let highest = of_mean.len() - 1;
        // Chebyshev's variable is 1 − 2 h A / stiffness.
        let slope = -2.0 * push.duration / stiffness;
        let stage = |degree: usize| {
            let factor = if degree == 0 { 1.0 } else { 2.0 };
            Stage {
                push: of_mean[degree],
                latest: factor,
                applied: factor * slope,
                earlier: if degree + 1 == highest { 0.0 } else { -1.0 },
            }
        };
        let mut stages: Vec<Stage> = (0..highest).rev().map(stage).collect();
        // The equation itself gives the change from the mean.
        stages.push(Stage {
            push: phi(order, 0.0),
            latest: 0.0,
            applied: -push.duration,
            earlier: 0.0,
        });
        Self {
            first: of_mean[highest],
            stages,
        }
    }
}

/// The Chebyshev coefficients of φ of this order, from z = `stiffness` at −1 to z = 0 at 1. There are at least three,
/// and their sum is exact at z = 0.
fn series(order: usize, stiffness: f64, tolerance: f64) -> Vec<f64> {
    // The coefficient of degree k falls as exp(−k² / stiffness), so this many reach rounding.
    let count = 16 + (6.0 * stiffness.sqrt()) as usize;
    let mut coefficients = vec![0.0; count];
    for node in 0..count {
        let x = (PI * (node as f64 + 0.5) / count as f64).cos();
        let weight = 2.0 * phi(order, stiffness * (1.0 - x) / 2.0) / count as f64;
        let mut pair = [x, 1.0];
        for coefficient in &mut coefficients {
            *coefficient += weight * pair[1];
            pair = [pair[1], 2.0 * x * pair[1] - pair[0]];
        }
    }
    coefficients[0] /= 2.0;

    let mut dropped = 0.0;
    while let [_, _, _, .., last] = coefficients[..]
        && dropped + last.abs() <= tolerance
    {
        dropped += last.abs();
        coefficients.pop();
    }
    let factor = phi(order, 0.0) / coefficients.iter().sum::<f64>();
    coefficients
        .iter()
        .map(|coefficient| factor * coefficient)
        .collect()
}

/// The coefficients of (p(0) − p(z)) / z, from those of p.
fn divided(coefficients: &[f64], stiffness: f64) -> Vec<f64> {
    let mut quotient = vec![0.0; coefficients.len() - 1];
    let mut pair = [0.0; 2];
    for (entry, coefficient) in quotient.iter_mut().zip(&coefficients[1..]).rev() {
        pair = [coefficient + 2.0 * pair[0] - pair[1], pair[0]];
        *entry = 4.0 * pair[0] / stiffness;
    }
    quotient[0] /= 2.0;
    quotient
}
