//! A short step, by a Chebyshev polynomial of the operator (Tal-Ezer, *Spectral methods in time for parabolic
//! problems*, 1989). The polynomial is exact for a field that neither diffuses nor fades, so it keeps totals.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::blocked::{self, Change, Intake, Slab, Sweep};
use super::response::{TOLERANCE, phi};
use super::vectors::{self, Summary};
use super::{Course, Operator, Pool, Push, Response, fronts};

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
    let tolerance = tolerance(push.duration * push.largest, push.scale, stiffness);
    let recurrence = Recurrence::new(push.course, push.duration, stiffness, tolerance);
    if blocked::suits(&operator.faces, stiffness, tolerance) {
        return respond_in_one_sweep(operator, push, &recurrence, pool);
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

/// A slab whose push and results are parts of whole arrays.
struct Stored<'a> {
    sink: &'a [f64],
    push: Push<'a>,
    /// The voxels of a plane.
    area: usize,
    end: &'a mut [f64],
    mean: &'a mut [f64],
    /// For each plane so far, those of its ends and of its means.
    summaries: Vec<[Summary; 2]>,
}

impl Slab for Stored<'_> {
    fn give(&mut self, z: usize, mut intake: Intake) {
        let [push, sink] =
            [self.push.rates, self.sink].map(|all| &all[z * self.area..][..self.area]);
        intake.put(0, push, sink);
    }

    fn take(&mut self, z: usize, [of_end, of_mean]: [Change; 2]) {
        let [before, done] = [z, self.summaries.len()].map(|planes| planes * self.area);
        self.summaries.push([
            of_end.add(&self.push.end[before..], &mut self.end[done..][..self.area]),
            of_mean.add(
                &self.push.mean[before..],
                &mut self.mean[done..][..self.area],
            ),
        ]);
    }
}

fn respond_in_one_sweep(
    operator: &Operator,
    push: Push,
    recurrence: &Recurrence,
    pool: &Pool,
) -> Response {
    let sweep = Sweep::new(&operator.faces, recurrence, push.duration, push.largest);
    let area = operator.faces.lattice.stride(2);
    let [mut end, mut mean] = [(); 2].map(|()| pool.take(push.rates.len()));
    let length = fronts::thickness(&operator.faces.lattice) * area;
    let slabs = end.par_chunks_mut(length).zip(mean.par_chunks_mut(length));
    let of_slab = |(index, (end, mean))| {
        let mut slab = Stored {
            sink: &operator.sink,
            push,
            area,
            end,
            mean,
            summaries: Vec::new(),
        };
        sweep.run(index, &mut slab, pool);
        slab.summaries
    };
    let of_planes: Vec<[Summary; 2]> = slabs.enumerate().flat_map_iter(of_slab).collect();
    let joined = |part: usize| Summary::joined(of_planes.iter().map(|both| both[part]).collect());
    Response {
        end,
        mean,
        summary: joined(0),
        sum_of_means: joined(1).sum,
    }
}

/// The error that the answer to a push may have, as a share of it. The push alone would make this `most_change` to a
/// field whose greatest size is `scale`.
pub(super) fn tolerance(most_change: f64, scale: f64, stiffness: f64) -> f64 {
    // A field that starts from nothing gets at least this size.
    let size = scale.max(most_change / (1.0 + stiffness));
    (TOLERANCE * size / most_change)
        .min(MAX_FACTOR_ERROR / stiffness)
        .min(MAX_ERROR)
}

impl Recurrence {
    /// The fewest passes that keep to a [`tolerance`].
    pub fn new(course: Course, duration: f64, stiffness: f64, tolerance: f64) -> Self {
        let order = course as usize;
        let stiffness = stiffness.max(LEAST_STIFFNESS);
        let of_mean = divided(&series(order, stiffness, tolerance), stiffness);

        let highest = of_mean.len() - 1;
        // Chebyshev's variable is 1 − 2 h A / stiffness.
        let slope = -2.0 * duration / stiffness;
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
            applied: -duration,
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
