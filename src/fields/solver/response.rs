//! How a field answers a push over a step of any length: the exact solution in time, to a tolerance.
//!
//! The answer to a steady push v over the time h is h φ₁(−hA) v, and to one that rises evenly from 0 to v it is
//! h φ₂(−hA) v. The mean of each over the step has the next φ (Hochbruck and Ostermann, *Exponential integrators*, 2010).

use super::vectors::Summary;
use super::{Buffer, Operator, Pool, krylov, polynomial};

/// The error of one step, as a share of the field's greatest size.
pub(super) const TOLERANCE: f64 = 1e-5;
/// A polynomial takes about 2.5 passes for each unit of the root of a step's stiffness. From this stiffness on,
/// multigrid takes fewer.
const MAX_POLYNOMIAL_STIFFNESS: f64 = 2000.0;

/// How a push changes within a step.
#[derive(Clone, Copy)]
pub enum Course {
    /// It stays as it is.
    Steady = 1,
    /// It rises evenly from 0.
    Rising = 2,
}

/// What drives a field through one step.
#[derive(Clone, Copy)]
pub struct Push<'a> {
    /// How fast it would change each voxel, were there no diffusion and no sink.
    pub rates: &'a [f64],
    /// The greatest size of those.
    pub largest: f64,
    /// How it changes within the step.
    pub course: Course,
    /// The length of the step.
    pub duration: f64,
    /// The greatest size of the field, which errors are compared with.
    pub scale: f64,
    /// The field at the end of the step without this push.
    pub end: &'a [f64],
    /// The field's mean over the step without this push.
    pub mean: &'a [f64],
}

/// A field over one step.
pub struct Response {
    /// Its values at the end.
    pub end: Buffer,
    /// Their means over the step, from which what has flowed follows.
    pub mean: Buffer,
    /// The summary of the values at the end.
    pub summary: Summary,
    /// The sum of the means.
    pub sum_of_means: f64,
}

impl Response {
    /// The response with these values.
    pub fn new(end: Buffer, mean: Buffer) -> Self {
        Self {
            summary: Summary::of(&end),
            sum_of_means: Summary::of(&mean).sum,
            end,
            mean,
        }
    }
}

/// The field with a push, or `None` if multigrid fails.
pub fn respond(operator: &Operator, push: Push, pool: &Pool) -> Option<Response> {
    if push.largest == 0.0 {
        return Some(Response::new(pool.copy(push.end), pool.copy(push.mean)));
    }
    let stiffness = push.duration * operator.bound;
    if stiffness <= MAX_POLYNOMIAL_STIFFNESS {
        Some(polynomial::respond(operator, push, stiffness, pool))
    } else {
        krylov::respond(operator, push, pool)
    }
}

/// The function φ of this order at −z, for z from 0 on. φ₀ is the exponential, and each next one is
/// (1/k! − φₖ)/z.
pub(super) fn phi(order: usize, z: f64) -> f64 {
    /// Below 1, so many terms of the series leave only rounding.
    const TERMS: usize = 18;
    let mut inverse_factorial = 1.0;
    let mut value = (-z).exp();
    for k in 1..=order {
        value = (inverse_factorial - value) / z;
        inverse_factorial /= k as f64;
    }
    if z >= 1.0 {
        return value;
    }
    // Here those differences would cancel.
    let series = (1..=TERMS)
        .rev()
        .fold(1.0, |rest, term| 1.0 - z * rest / (order + term) as f64);
    inverse_factorial * series
}
