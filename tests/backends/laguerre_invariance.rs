//! What must not matter to Laguerre cells: units, empty space, order, direction, grid and step.

use crate::scenes::OnBackend;
use crate::support::invariance::{Template, Variant};

pub const QUICK: [(&str, OnBackend); 2] = [
    ("invariance::units_and_space_do_not_matter", units),
    (
        "invariance::the_grid_and_the_step_hardly_matter",
        grid_and_step,
    ),
];

pub const LONGER: [(&str, fn()); 1] = [("invariance::convergence", convergence)];

/// Crowded discs that only push each other apart, and crawl.
const PUSHING: Template = Template {
    scene: r#"format = 2
model = "laguerre"
seed = 1
domain = { size = {box} }
time = { relaxation = {1 T}, end = {2 T} }

[[population]]
name = "cells"
file = "cells.csv"
radius = {1 L}
speed = {0.2 L T^-1}"#,
    life: r#"growth_rate = {0.5 L^2 T^-1}
division_volume = {3.5 L^2}
diffusion = {0.01 L^2 T^-1}"#,
    dimension: 2,
    side: 14.0,
    pitch: 1.5,
    has_axes: true,
};

/// Balls that stick together and round up.
const STICKING: Template = Template {
    scene: r#"format = 2
model = "laguerre"
seed = 1
domain = { size = {box} }
time = { relaxation = {1 T}, end = {1 T} }

[[population]]
name = "cells"
file = "cells.csv"
radius = {1 L}
tension = {1 T^-1}"#,
    life: r#"growth_rate = {0.5 L^3 T^-1}
division_volume = {4.5 L^3}
diffusion = {0.01 L^2 T^-1}"#,
    dimension: 3,
    side: 11.0,
    pitch: 1.8,
    has_axes: false,
};

/// Tolerances are shares of the distance between neighbors. In the longer box the default voxels
/// are the same.
fn units(backend: &str) {
    let flags = format!("--backend {backend}");
    for template in [PUSHING, STICKING] {
        template
            .alive(&flags)
            .assert_same(&Variant::OF_UNITS_AND_SPACE, 1e-4);
    }
}

/// Another order and a right angle change only the rounding. The cells start near a square lattice,
/// which buckles, and so multiplies the errors of the grid and of the step.
fn grid_and_step(backend: &str) {
    let askew = Variant {
        angle: 0.5,
        ..Variant::PLAIN
    };
    let flags = format!("--backend {backend}");
    for template in [PUSHING, STICKING] {
        let trial = template.still(&flags);
        trial.assert_same(&[Variant::REVERSED, Variant::TURNED], 1e-4);
        trial.assert_same(&[askew, Variant::HALF_STEPS], 0.03);
    }
}

/// Prints the table of the validation page: how far the centroids end from those of a fine run.
fn convergence() {
    for (name, template, [coarsest, finest]) in [
        ("pushing", PUSHING, [42, 672]),
        ("sticking", STICKING, [28, 224]),
    ] {
        let end = |grid: u32, dt: f64| {
            template.still(&format!("--set domain.grid={grid} --set time.dt={dt}"))
        };
        let reference = end(finest, 0.01);
        let grids = std::iter::successors(Some(coarsest), |grid| Some(2 * grid)).take(3);
        let errors: Vec<f64> = grids
            .map(|grid| end(grid, 0.01).distance_from(&reference))
            .collect();
        println!("{name}: from a grid of {coarsest}, doubled twice: {errors:.4?}");
        assert!(errors[0] < 0.1 && errors[2] < errors[0] / 2.0);

        let reference = end(2 * coarsest, 0.002);
        let errors =
            [0.05, 0.025, 0.0125].map(|dt| end(2 * coarsest, dt).distance_from(&reference));
        println!("{name}: from a step of 0.05, halved twice: {errors:.4?}");
        assert!(errors[0] < 0.1 && errors[2] < errors[0] / 2.0);
    }
}
