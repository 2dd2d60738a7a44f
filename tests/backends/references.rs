//! Hoops, centers and tilings against the results of PolyHoop, CBMOS and cellGPU.
//!
//! `tests/data/README.md` says how those programs were run.

use approx::assert_abs_diff_eq;

use crate::support::samples::copy_folder;
use crate::support::{Desk, data, gap, largest_difference, smallest};

/// The cases of one model, which are folders in `tests/data`.
pub struct Family {
    /// The folder that holds the cases.
    pub folder: &'static str,
    /// The program that made the expected results.
    pub program: &'static str,
    /// The names of the cases.
    pub cases: &'static [&'static str],
    /// The back ends that run them.
    pub backends: &'static [&'static str],
    /// Runs the case that the working directory has as `case` on a back end, and compares.
    check: fn(&Desk, &str),
}

/// All cases.
pub const FAMILIES: [Family; 5] = [
    Family {
        folder: "hoops",
        program: "polyhoop",
        cases: &[
            "single_hoop",
            "bending",
            "hydrostatic_drag",
            "three_contact",
            "rigid_friction",
            "self_contact",
            "growth_beta",
        ],
        backends: &["cpu", "gpu"],
        check: hoop_trajectories,
    },
    Family {
        folder: "hoops",
        program: "polyhoop",
        cases: &[
            "division",
            "fusion_external",
            "fusion_nested",
            "split_external",
            "split_enclosing",
        ],
        backends: &["cpu", "gpu"],
        check: hoop_events,
    },
    Family {
        folder: "centers",
        program: "cbmos",
        cases: &["two_daughters", "spheroid_6x6x6"],
        backends: &["cpu"],
        check: center_trajectories,
    },
    Family {
        folder: "tilings",
        program: "cellgpu",
        cases: &["voronoi_64", "voronoi_200"],
        backends: &["cpu"],
        check: |desk, backend| tiling(desk, backend, "case/expected.csv", "cells"),
    },
    Family {
        folder: "tilings",
        program: "cellgpu",
        cases: &["vertex_64"],
        backends: &["cpu"],
        check: |desk, backend| tiling(desk, backend, "case/expected_cells.csv", "vertices"),
    },
];

impl Family {
    /// Runs one of the family's cases on a back end, and compares it with the stored results.
    pub fn conform(&self, case: &str, backend: &str) {
        let desk = Desk::new();
        copy_folder(&data(self.folder).join(case), &desk.path("case"));
        (self.check)(&desk, backend);
        assert_eq!(desk.manifest()["backend"], backend);
    }
}

/// Compares the vertices after 200 steps.
fn hoop_trajectories(desk: &Desk, backend: &str) {
    desk.run(&format!("case/scene.toml --backend {backend}"));
    let found = desk.last("vertices").vectors("");
    let expected = desk.table("case/expected.csv").vectors("");
    let limit = if backend == "gpu" { 5e-4 } else { 1e-8 };
    assert_abs_diff_eq!(gap(&found, &expected), 0.0, epsilon = limit);
}

/// Compares the hoops, in any order, after a step in which they divide, fuse or split.
fn hoop_events(desk: &Desk, backend: &str) {
    // Which touching pair is found first moves the areas by up to 0.4%.
    const AREA_TOLERANCE: f64 = 0.01;

    desk.run(&format!("case/scene.toml --backend {backend}"));
    let tables = [desk.last_cells(), desk.table("case/expected.csv")];
    let sorted = |column: &str| {
        tables.each_ref().map(|table| {
            let mut values = table.column(column).to_vec();
            values.sort_by(f64::total_cmp);
            values
        })
    };
    let [found, expected] = sorted("phase");
    assert_eq!(found, expected);
    for column in ["area", "target_area"] {
        let [found, expected] = sorted(column);
        let error = largest_difference(&found, &expected) / smallest(expected);
        assert!(error <= AREA_TOLERANCE, "{column} is off by {error:e}");
    }
}

/// Compares the number of steps and the last positions, under each adaptive method.
fn center_trajectories(desk: &Desk, backend: &str) {
    for method in ["srfe", "srfes", "mrfe", "srbe"] {
        desk.run(&format!(
            "case/scene.toml --backend {backend} --set time.method={method}"
        ));
        let steps = desk.manifest()["steps"].as_u64().unwrap() as usize;
        let expected_steps = desk.table(&format!("case/{method}_steps.csv"));
        let expected_steps = expected_steps.column("dt").len();
        assert!(
            steps.abs_diff(expected_steps) <= 1,
            "{method} took {steps} steps for {expected_steps}"
        );
        let expected = desk.table(&format!("case/{method}_final.csv"));
        let error = gap(&desk.last_cells().vectors(""), &expected.vectors(""));
        assert!(error <= 3e-4, "{method} is off by {error:e}");
    }
}

/// Compares the cells' shapes with the table `shapes`, and the forces on the points that move,
/// which the run lists in the folder `points`.
fn tiling(desk: &Desk, backend: &str, shapes: &str, points: &str) {
    desk.run(&format!("case/scene.toml --backend {backend}"));
    let found = desk.last_cells();
    let expected = desk.table(shapes);
    for column in ["area", "perimeter", "neighbors"] {
        let error = largest_difference(found.column(column), expected.column(column));
        assert!(error <= 1e-9, "{column} is off by {error:e}");
    }
    // With unit mobility, a velocity is a force.
    let found = desk.last(points).vectors("v");
    let expected = desk.table("case/expected.csv").vectors("f");
    assert_abs_diff_eq!(gap(&found, &expected), 0.0, epsilon = 1e-7);
}
