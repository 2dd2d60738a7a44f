//! A search for the weak Wolfe conditions, which can be met even where the slope jumps, as it does voxel by voxel.

use argmin::core::Error;

use super::{Bounds, Objective, Point, difference, dot};

/// The first Wolfe condition: the value must fall by this share of what the starting slope promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The second Wolfe condition: the downward slope must have shrunk to this share of the starting one.
const CURVATURE: f64 = 0.9;
const MAX_TRIALS: usize = 30;
/// The factor by which the step is lengthened until one is too long.
const GROWTH: f64 = 4.0;
/// A new trial is at least this share of the way from the short one to the long one, so that the bracket always
/// shrinks.
const MIN_FRACTION: f64 = 0.05;
/// A new trial is at most this share of the way from the short one to the long one.
const MAX_FRACTION: f64 = 0.9;

#[derive(Clone, Copy)]
struct Trial {
    length: f64,
    value: f64,
    slope: f64,
}

/// Searches from a point through `goal`, which is tried first. `None` if no lower point was found.
pub fn search(
    objective: &mut impl Objective,
    bounds: &Bounds,
    from: &Point,
    goal: &[f64],
) -> Result<Option<Point>, Error> {
    let direction = difference(goal, &from.x);
    let start = Trial {
        length: 0.0,
        value: from.value,
        slope: dot(&direction, &from.gradient),
    };
    if start.slope >= 0.0 || !start.slope.is_finite() {
        return Ok(None);
    }
    let rooms = (0..goal.len()).map(|index| bounds.room(index, from.x[index], direction[index]));
    let longest = rooms.fold(f64::INFINITY, f64::min).max(1.0);

    let mut short = start;
    let mut long = None;
    let mut lowest = None;
    let mut length = 1.0;
    for _ in 0..MAX_TRIALS {
        let mut x: Vec<f64> = goal
            .iter()
            .zip(&direction)
            .map(|(goal, direction)| goal + (length - 1.0) * direction)
            .collect();
        bounds.project(&mut x);
        let (value, gradient) = objective.evaluate(&x)?;
        let trial = Trial {
            length,
            value,
            slope: dot(&direction, &gradient),
        };
        let point = Point { x, value, gradient };

        // When the decrease drowns in rounding, the slopes still tell it: for a parabola the two tests are the same.
        let by_value = value <= start.value + SUFFICIENT_DECREASE * length * start.slope;
        let by_slope = trial.slope <= (2.0 * SUFFICIENT_DECREASE - 1.0) * start.slope;
        let is_lower = if (value - start.value).abs() > objective.noise(start.value) {
            by_value
        } else {
            by_slope
        };
        if objective.is_done()
            || is_lower && (trial.slope >= CURVATURE * start.slope || length >= longest)
        {
            return Ok(Some(point));
        }
        if is_lower {
            short = trial;
            lowest = Some(point);
        } else {
            long = Some(trial);
        }
        length = long.map_or((GROWTH * length).min(longest), |long| {
            interpolate(short, long)
        });
    }
    Ok(lowest)
}

/// The minimum of the cubic through two trials, kept away from both.
fn interpolate(short: Trial, long: Trial) -> f64 {
    let width = long.length - short.length;
    let mixed = short.slope + long.slope - 3.0 * (long.value - short.value) / width;
    let root = (mixed * mixed - short.slope * long.slope).sqrt();
    let fraction = 1.0 - (long.slope + root - mixed) / (long.slope - short.slope + 2.0 * root);
    short.length
        + width
            * if fraction.is_finite() {
                fraction.clamp(MIN_FRACTION, MAX_FRACTION)
            } else {
                0.5
            }
}
