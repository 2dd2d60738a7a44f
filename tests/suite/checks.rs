//! The checks that the other tests rest on fail on NaN, and on nothing at all.

use std::panic::{AssertUnwindSafe, catch_unwind};

use glam::DVec3;

use crate::support::hoops::{Oracle, TABLE_2, hexagons};
use crate::support::{
    Desk, assert_close, assert_says, gap, gradient_error, largest, largest_difference,
    largest_distance, mean, smallest,
};

/// Asserts that a check panics, with a message that contains `cause`.
#[track_caller]
fn assert_fails<T>(cause: &str, check: impl FnOnce() -> T) {
    let Err(panic) = catch_unwind(AssertUnwindSafe(check)) else {
        panic!("the check passed");
    };
    let message = match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic.downcast::<&str>().unwrap().to_string(),
    };
    assert_says(&message, &[cause]);
}

#[test]
fn a_summary_of_numbers_fails_on_a_nan_anywhere() {
    let numbers = [-3.0, -1.0, -8.0];
    assert_eq!(largest(numbers), -1.0);
    assert_eq!(smallest(numbers), -8.0);
    assert_eq!(mean(numbers), -4.0);
    assert_eq!(largest_difference(&numbers, &[0.0; 3]), 8.0);
    for place in 0..numbers.len() {
        let mut broken = numbers;
        broken[place] = f64::NAN;
        assert_fails("NaN", || largest(broken));
        assert_fails("NaN", || smallest(broken));
        assert_fails("NaN", || mean(broken));
        assert_fails("NaN", || largest_difference(&broken, &numbers));
    }
}

#[test]
fn a_summary_of_nothing_fails() {
    assert_fails("no values", || largest([]));
    assert_fails("no values", || smallest([]));
    assert_fails("no values", || mean([]));
    assert_fails("no values", || gap(&[], &[]));
    assert_fails("no values", || largest_distance(&[], &[]));
    assert_fails("lengths", || largest_difference(&[1.0], &[1.0, 2.0]));
}

#[test]
fn a_comparison_of_points_fails_on_a_nan_in_any_coordinate() {
    let origins = [DVec3::ZERO; 2];
    let points = [DVec3::X, DVec3::new(0.0, -4.0, 3.0)];
    assert_eq!(gap(&points, &origins), 4.0);
    assert_eq!(largest_distance(&points, &origins), 5.0);
    for axis in 0..3 {
        let mut broken = points;
        broken[0][axis] = f64::NAN;
        assert_fails("NaN", || gap(&broken, &points));
        assert_fails("NaN", || largest_distance(&broken, &points));
    }
    assert_fails("lengths", || gap(&points[..1], &points));
    assert_fails("lengths", || largest_distance(&points[..1], &points));
}

#[test]
fn the_check_of_the_hoops_forces_fails_on_nan() {
    let oracle = Oracle::new(&hexagons(1, 1), TABLE_2);
    let mut forces = vec![DVec3::X; oracle.vertices.len()];
    assert!(gradient_error(&forces, &oracle) > 1.0);
    forces[7].y = f64::NAN;
    assert_fails("NaN", || gradient_error(&forces, &oracle));
    forces.fill(DVec3::NAN);
    assert_fails("NaN", || gradient_error(&forces, &oracle));
}

#[test]
fn closeness_is_a_share_of_a_finite_expected_value() {
    assert_close(1.09, 1.0, 0.1);
    for (found, expected) in [
        (1.105, 1.0),
        (f64::NAN, 1.0),
        (1.0, f64::NAN),
        (1.0, f64::INFINITY),
    ] {
        assert_fails("not within", || assert_close(found, expected, 0.1));
    }
}

#[test]
fn a_table_with_a_nan_cannot_be_read() {
    let desk = Desk::new();
    desk.put("cells.csv", "x,y,energy\n1,2,3\n4,5,NaN\n");
    assert_fails("NaN in the column energy", || desk.table("cells.csv"));
}

#[test]
fn a_coordinate_that_is_no_number_is_not_taken_for_zero() {
    let desk = Desk::new();
    desk.put("flat.csv", "x,y\n1,2\n");
    assert_eq!(desk.table("flat.csv").vectors(""), [[1.0, 2.0, 0.0].into()]);
    desk.put("broken.csv", "x,y\n1,\n");
    assert_fails("not numeric", || desk.table("broken.csv").vectors(""));
}
