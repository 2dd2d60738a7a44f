//! Measures and assertions that fail on NaN and on empty input.
//!
//! `f64::max`, `f64::min` and glam's `max_element` pass over a NaN, and a fold over nothing gives
//! its start. A check made of those passes when a run is at its most broken.

use approx::abs_diff_eq;
use glam::DVec3;

use super::hoops::Oracle;

/// The largest of some numbers. It panics if one is NaN, or if there are none.
#[track_caller]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut largest = None;
    for value in values {
        assert!(!value.is_nan(), "a value is NaN");
        largest = Some(value.max(largest.unwrap_or(value)));
    }
    largest.expect("there are no values")
}

/// The smallest of some numbers. It panics as [`largest`] does.
#[track_caller]
pub fn smallest(values: impl IntoIterator<Item = f64>) -> f64 {
    -largest(values.into_iter().map(|value| -value))
}

/// The mean of some numbers. It panics if one is NaN, or if there are none.
#[track_caller]
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    assert!(!values.is_empty(), "there are no values");
    let sum: f64 = values.iter().sum();
    assert!(!sum.is_nan(), "a value is NaN");
    sum / values.len() as f64
}

/// The largest difference between the numbers at the same place in two lists of one length.
#[track_caller]
pub fn largest_difference(first: &[f64], second: &[f64]) -> f64 {
    assert_eq!(first.len(), second.len(), "the lengths differ");
    largest(first.iter().zip(second).map(|(a, b)| (a - b).abs()))
}

/// The largest difference in any coordinate between two lists of points.
#[track_caller]
pub fn gap(first: &[DVec3], second: &[DVec3]) -> f64 {
    assert_eq!(first.len(), second.len(), "the lengths differ");
    let offsets = first.iter().zip(second).map(|(a, b)| a - b);
    largest(offsets.flat_map(|offset| offset.abs().to_array()))
}

/// The largest distance between the points at the same place in two lists of one length.
#[track_caller]
pub fn largest_distance(first: &[DVec3], second: &[DVec3]) -> f64 {
    assert_eq!(first.len(), second.len(), "the lengths differ");
    largest(first.iter().zip(second).map(|(a, b)| a.distance(*b)))
}

/// How far forces on the vertices of hoops are from the finite differences of an oracle's energy,
/// as a share of the largest force.
#[track_caller]
pub fn gradient_error(forces: &[DVec3], oracle: &Oracle) -> f64 {
    const SHIFT: f64 = 1e-8;

    assert_eq!(forces.len(), oracle.vertices.len(), "the lengths differ");
    let mut errors = Vec::new();
    for (vertex, force) in forces.iter().enumerate() {
        for axis in 0..2 {
            let [above, below] = [SHIFT, -SHIFT].map(|shift| {
                let mut moved = oracle.clone();
                moved.vertices[vertex].position[axis] += shift;
                moved.energy()
            });
            errors.push((force[axis] + (above - below) / (2.0 * SHIFT)).abs());
        }
    }
    largest(errors) / largest(forces.iter().map(|force| force.length()))
}

/// Asserts that `found` differs from `expected` by at most a share `relative` of `expected`.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    // approx's own relative test takes the share of the larger number, which would be looser.
    let limit = relative * expected.abs();
    assert!(
        limit.is_finite() && abs_diff_eq!(found, expected, epsilon = limit),
        "{found} is not within {relative} of {expected}"
    );
}

/// Asserts that a message contains each of `parts`.
#[track_caller]
pub fn assert_says(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in:\n{message}");
    }
}
