//! The solver holds every cell to the tolerance, or says why it cannot.

use crate::support::{Desk, assert_close, assert_says, largest};
use crate::{desk, desk_with_table};

fn volume_errors(desk: &Desk) -> Vec<f64> {
    let cells = desk.last_cells();
    cells
        .column("volume")
        .iter()
        .zip(cells.column("target_volume"))
        .map(|(volume, target)| (volume / target - 1.0).abs())
        .collect()
}

#[test]
fn every_cell_is_held_from_a_cold_start() {
    let desk = desk();
    let cells = r#"--set domain.grid=[61,57,63] --set population.cells.count=150 --set population.cells.volume={distribution="uniform",min=1,max=5}"#;
    let ellipsoids = "--set population.cells.shape=ellipsoid --set population.cells.aspect=2.5";
    let clustered = r#"--set population.cells.placement={kind="ball",radius=0.05} --set population.cells.hardness={distribution="uniform",min=1,max=2}"#;
    let cases = [
        (0.3, clustered),
        (0.8, ellipsoids),
        (0.999, ""),
        (1.0, ""),
        (1.0, ellipsoids),
    ];
    for ((fraction, extra), method) in cases
        .into_iter()
        .flat_map(|case| [(case, "newton"), (case, "lbfgs")])
    {
        let extra = format!("{extra} --set solver.method={method}");
        assert_eq!(
            desk.run(&format!(
                "scene.toml {cells} --set population.cells.volume_fraction={fraction} {extra}"
            )),
            ""
        );
        let worst = largest(volume_errors(&desk));
        assert!(worst <= 0.01);
        assert_close(desk.metrics().last("volume_error_max"), worst, 1e-9);
        assert_eq!(
            desk.metrics().last("free_area") == 0.0,
            fraction == 1.0 || desk.last_cells().column("volume").iter().sum::<f64>() > 1.0 - 1e-9
        );
    }
}

#[test]
fn a_lone_cell_has_the_potential_of_its_radius() {
    let desk = desk_with_table("x,y,z\n0.51,0.48,0.503\n");
    desk.run(
        "scene.toml --set population.cells.radius=0.3 --set population.cells.hardness=2 --set solver.tolerance=0.001",
    );
    assert_close(desk.last_cells().last("potential"), 2.0 * 5.0 / 3.0, 0.003);
}

#[test]
fn the_mean_criterion_is_looser() {
    let desk = desk();
    desk.run("scene.toml --set population.cells.count=40 --set solver.criterion=mean");
    let errors = volume_errors(&desk);
    assert!(errors.iter().sum::<f64>() / 40.0 <= 0.01 && errors.iter().any(|&error| error > 0.01));
}

#[test]
fn what_cannot_be_met_gets_one_warning_with_the_cause() {
    let cases = [
        ("x,y,z\n0.5,0.5,0.5\n0.5,0.5,0.5\n", "", "same seed as cell"),
        (
            "x,y,z\n0.41,0.5,0.52\n",
            "--set solver.tolerance=1e-9",
            "One voxel is",
        ),
        (
            "x,y,z\n0.1,0.1,0.1\n",
            "--set solver.max_passes=1",
            "max_passes",
        ),
        (
            "x,y,z,volume\n0.25,0.5,0.5,0.485\n0.75,0.5,0.5,0.515\n",
            "--set solver.tolerance=2e-4",
            "line up with the grid",
        ),
    ];
    for (table, flags, cause) in cases {
        let desk = desk_with_table(table);
        let warnings = desk.run(&format!(
            "scene.toml --steps 3 --set population.cells.mobility=0 {flags}"
        ));
        assert_says(&warnings, &[cause]);
        assert_eq!(warnings.matches("warning").count(), 1);
        assert_eq!(desk.metrics().last("unconverged_steps"), 4.0);
        assert_close(
            desk.metrics().last("volume_error_max"),
            largest(volume_errors(&desk)),
            1e-6,
        );
    }
}

#[test]
fn a_step_that_is_far_too_long_gets_a_warning() {
    assert_says(
        &desk().run("scene.toml --steps 1 --set time.dt=1"),
        &["lower `time.dt`"],
    );
}

#[test]
fn a_cell_in_pieces_gets_a_warning() {
    // The hard cell cuts the soft one in two, since the box is too narrow to get round it.
    let desk = desk_with_table("x,y,hardness,volume\n0.5,0.1,0.01,0.1\n0.51,0.1,10,0.06\n");
    let flags = "--steps 1 --set domain={size=[1,0.2],grid=200} --set population.cells.mobility=0";
    let warnings = desk.run(&format!("scene.toml {flags}"));
    assert_says(&warnings, &["cell 1", "several pieces", "`hardness`"]);
}

#[test]
fn so_does_one_that_is_measured_on_a_coarser_grid_whatever_the_formats() {
    let table = "x,y,z,hardness,volume\n0.5,0.1,0.1,0.01,0.02\n0.51,0.1,0.1,10,0.012\n";
    let flags =
        "--steps 1 --set domain={size=[1,0.2,0.2],grid=200} --set population.cells.mobility=0";
    for formats in ["[]", "['npy']"] {
        let warnings = desk_with_table(table).run(&format!(
            "scene.toml {flags} --set output.formats={formats}"
        ));
        assert_says(&warnings, &["cell 1", "several pieces"]);
    }
}

#[test]
fn a_cell_that_can_shrink_no_further_gets_a_warning() {
    let desk = desk_with_table("x,y,z\n0.5,0.5,0.5\n");
    let warnings = desk.run("scene.toml --steps 2 --set population.cells.growth_rate='-1000'");
    assert_says(&warnings, &["shrinks no further", "`min_volume`"]);
}
