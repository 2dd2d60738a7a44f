//! What must not matter in a scene of format 2: the units, empty space, the order of rows, the
//! direction, and within a stated error the step. Tolerances are shares of the cells' distance.

use crate::support::invariance::{HOOPS, Template, Variant};

/// What rounding may add up to in double precision.
const ROUNDING: f64 = 1e-8;

/// A compressed cluster of centers, which expands.
const CENTERS: Template = Template {
    scene: r#"format = 2
model = "centers"
seed = 1
domain = { size = {box} }
time = { relaxation = {1 T}, end = {2 T} }
force = { rest_length = {1 L} }

[[population]]
name = "cells"
file = "cells.csv""#,
    life: "division_rate = {0.4 T^-1}\ndeath_rate = {0.1 T^-1}",
    dimension: 3,
    side: 20.0,
    pitch: 0.7,
    has_axes: false,
};

/// A flock that stays clear of its box's edges.
const FLOCK: Template = Template {
    scene: r#"format = 2
model = "flock"
seed = 1
domain = { size = {box} }
time = { relaxation = {1 T}, end = {20 T} }
alignment = { radius = {1.5 L} }

[[population]]
name = "cells"
file = "cells.csv""#,
    life: "",
    dimension: 2,
    side: 50.0,
    pitch: 1.0,
    has_axes: true,
};

const NO_NOISE: &str = "--set population.cells.noise=0";

#[test]
fn centers_are_the_same_in_any_units_and_any_box_under_each_method() {
    for method in ["srfe", "srfes", "mrfe", "srbe", "euler"] {
        let trial = CENTERS.alive(&format!("--set time.method={method}"));
        trial.assert_same(&Variant::OF_UNITS_AND_SPACE, ROUNDING);
    }
}

#[test]
fn centers_are_the_same_in_any_units_under_each_law() {
    for law in super::formats::LAWS {
        let trial = CENTERS.still(&format!("--set force.law={law} --set time.method=euler"));
        trial.assert_same(&Variant::OF_UNITS_AND_SPACE, ROUNDING);
    }
}

#[test]
fn centers_are_the_same_reordered_and_turned() {
    CENTERS
        .still("")
        .assert_same(&[Variant::REVERSED, Variant::TURNED], ROUNDING);
    // Adaptive steps go by the largest coordinate, so only fixed ones are the same at any angle.
    let askew = Variant {
        angle: 2.0,
        ..Variant::PLAIN
    };
    CENTERS
        .still("--set time.method=euler")
        .assert_same(&[askew], ROUNDING);
}

#[test]
fn centers_change_little_at_half_the_step() {
    for (method, tolerance) in [("srfe", 0.05), ("euler", 0.02)] {
        let trial = CENTERS.still(&format!("--set time.method={method}"));
        trial.assert_same(&[Variant::HALF_STEPS], tolerance);
    }
}

/// `tests/backends/hoops.rs` has the same in single precision, and halves the step.
#[test]
fn hoops_are_the_same_in_any_units_place_order_and_direction() {
    /// Rounding, as the contacts multiply it.
    const GROWN_ROUNDING: f64 = 1e-6;
    HOOPS
        .alive("")
        .assert_same(&Variant::OF_UNITS_AND_SPACE, GROWN_ROUNDING);
    HOOPS
        .still("")
        .assert_same(&[Variant::REVERSED, Variant::TURNED], GROWN_ROUNDING);
}

#[test]
fn a_flock_is_the_same_in_any_units_and_any_box() {
    FLOCK
        .alive("")
        .assert_same(&Variant::OF_UNITS_AND_SPACE, ROUNDING);
}

/// The rule acts once a step, so the step is a part of the model, and has no test here.
#[test]
fn a_flock_is_the_same_reordered_and_turned() {
    let askew = Variant {
        angle: 2.0,
        ..Variant::PLAIN
    };
    FLOCK
        .still(NO_NOISE)
        .assert_same(&[Variant::REVERSED, Variant::TURNED, askew], ROUNDING);
}
