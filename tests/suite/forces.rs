//! Velocities against closed forms and finite differences.

use std::f64::consts::PI;

use glam::DVec3;
use morula::internals::{Cost, Domain, Grid, Shape};

use crate::desk_with_table;
use crate::support::oracle::Case;
use crate::support::{Table, assert_close};

const FINE: &str = "scene.toml --set domain.grid=96 --set solver.tolerance=0.0002";

fn first_state(table: &str, flags: &str) -> Table {
    let desk = desk_with_table(table);
    assert_eq!(desk.run(&format!("{FINE} {flags}")), "");
    desk.last_cells()
}

/// The transport cost of a solved state. The dual is flat in the potentials, so small volume errors cancel.
fn transport_cost(cells: &Table, shape: Shape) -> f64 {
    let grid = Grid::new(
        Domain {
            dimension: 3,
            size: DVec3::ONE,
            periodic: [false; 3],
        },
        [96; 3],
    );
    let seeds = cells.vectors("");
    let axes = cells.vectors("axis_");
    let potentials = cells.column("potential");
    let cost = |row: usize| Cost {
        axis: axes[row],
        aspect: cells.column("aspect")[row],
        exponent: cells.column("exponent")[row],
        shape,
        ..Cost::sphere(seeds[row], cells.column("scale")[row])
    };
    let case = Case {
        grid,
        costs: (0..seeds.len()).map(cost).collect(),
        potentials: potentials.into(),
        has_medium: true,
    };
    let least: f64 = case
        .voxels()
        .zip(case.labels())
        .map(|(voxel, label)| case.value(label, case.center(voxel)))
        .sum();
    least * case.grid.voxel_volume()
        + potentials
            .iter()
            .zip(cells.column("target_volume"))
            .map(|(potential, volume)| potential * volume)
            .sum::<f64>()
}

#[test]
fn incompressibility_descends_the_transport_cost() {
    check_descent(Shape::Ellipsoid, "shape=ellipsoid", "exponent=2");
    check_descent(Shape::Ellipsoid, "shape=ellipsoid", "exponent=0.75");
    check_descent(Shape::Rod, "shape=rod", "exponent=3.5");
}

fn check_descent(shape: Shape, shape_key: &str, exponent_key: &str) {
    let state = |seed: DVec3| {
        let table = format!(
            "x,y,z,scale\n{},{},{},20\n0.55,0.5,0.45,30\n0.4,0.6,0.3,15\n",
            seed.x, seed.y, seed.z
        );
        let cells = [
            "radius=0.22",
            shape_key,
            exponent_key,
            "aspect=1.8",
            "mobility=3",
        ]
        .map(|key| format!("--set population.cells.{key}"));
        first_state(&table, &cells.join(" "))
    };
    let seed = DVec3::new(0.4, 0.42, 0.52);
    let slope = |axis: DVec3| {
        (transport_cost(&state(seed + 0.004 * axis), shape)
            - transport_cost(&state(seed - 0.004 * axis), shape))
            / 0.008
    };
    let expected = -3.0 / (0.22 * 0.22) * DVec3::from_array(DVec3::AXES.map(slope));
    let found = state(seed).vectors("v")[0];
    assert!(
        found.distance(expected) < 0.01 * expected.length(),
        "{found} is not {expected}"
    );
}

const PASSIVE: &str = "--set population.cells.mobility=0 --set population.cells.radius=0.2";

#[test]
fn a_lone_cell_on_a_wall_feels_the_wall_against_its_own_pressure() {
    let flags = format!(
        "{PASSIVE} --set population.cells.tension=2 --set population.cells.wall_pressure=3"
    );
    let cells = first_state("x,y,z\n0.503,0.491,0.1\n", &flags);
    let radius = (cells.last("potential") / cells.last("scale")).sqrt();
    assert_close(
        cells.last("vz"),
        (3.0 - 2.0 / radius) * PI * (radius * radius - 0.01),
        0.06,
    );
    assert_eq!([cells.last("vx"), cells.last("vy")], [0.0; 2]);
}

#[test]
fn unequal_cells_feel_the_curvature_of_their_contact_and_do_not_drift() {
    // The third cell is far off, and no part of the aggregate.
    let table = "x,y,z,tension\n0.3,0.29,0.31,1\n0.5,0.37,0.4,3\n0.78,0.77,0.79,2\n";
    let cells = first_state(
        table,
        &format!("{PASSIVE} --set interface.cells.cells={{tension=4,repulsion=0.5}}"),
    );
    let seeds = cells.vectors("");
    let velocities = cells.vectors("v");
    let [a, b] = [0, 1].map(|row| cells.column("scale")[row]);
    let [v, w] = [0, 1].map(|row| cells.column("potential")[row]);
    let distance = seeds[0].distance(seeds[1]);
    let radii = [(v / a).sqrt(), (w / b).sqrt()];

    // The rim is where the two free spheres meet, and the contact is the sphere through it centered on this point.
    let to_rim =
        (distance * distance + radii[0] * radii[0] - radii[1] * radii[1]) / (2.0 * distance);
    let rim_squared = radii[0] * radii[0] - to_rim * to_rim;
    let contact_radius = ((b * distance / (b - a) - to_rim).powi(2) + rim_squared).sqrt();
    let pressure = 4.0 / contact_radius + 0.5 / distance - (1.0 / radii[0] + 3.0 / radii[1]) / 2.0;
    let expected = (seeds[1] - seeds[0]) / distance * pressure * PI * rim_squared;
    assert!(
        velocities[1].distance(expected) < 0.02 * expected.length(),
        "{} is not {expected}",
        velocities[1]
    );
    assert!((velocities[0] + velocities[1]).length() < 1e-12);
    assert_eq!(velocities[2], DVec3::ZERO);
}

#[test]
fn the_mesh_gives_spheres_the_forces_of_the_closed_form() {
    for (table, grid) in [
        ("x,y,z,tension\n0.3,0.29,0.11,1\n0.5,0.37,0.3,3\n", "96"),
        ("x,y,tension\n0.3,0.11,1\n0.5,0.3,3\n", "[400,400]"),
    ] {
        let flags =
            format!("{PASSIVE} --set domain.grid={grid} --set population.cells.wall_pressure=2");
        let [closed, meshed] = ["", "--set population.cells.cost=scale*r^2"]
            .map(|cost| first_state(table, &format!("{flags} {cost}")).vectors("v")[0]);
        assert!(
            meshed.distance(closed) < 0.02 * closed.length(),
            "{meshed} is not {closed}"
        );
    }
}

/// Along a convex curve, ∫ κ n ds is the difference of the tangents at its ends.
#[test]
fn an_ellipse_on_a_wall_is_pulled_by_its_tangents() {
    let keys = crate::support::keys("tension=2 shape=ellipsoid aspect=2 exponent=3 axis=[1,0]");
    let cells = first_state(
        "x,y\n0.503,0.09\n",
        &format!("{PASSIVE} --set domain.grid=[500,500] {keys}"),
    );
    let short = (cells.last("potential") / cells.last("scale")).cbrt() / 2_f64.sqrt();
    let (sine, cosine) = (0.09 / short).asin().sin_cos();
    assert_close(
        cells.last("vy"),
        -2.0 * 2.0 * cosine / cosine.hypot(2.0 * sine),
        0.02,
    );
}
