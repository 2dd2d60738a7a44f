//! Forces, areas and volumes that do not depend on the voxels.

use std::f64::consts::PI;

use glam::DVec3;
use morula::internals::Stream;

use crate::laguerre_faults::desk_with_faults;
use crate::scenes::OnBackend;
use crate::support::spheres::{self, Sphere};
use crate::support::{Desk, Table, assert_close, keys, largest};

pub const QUICK: [(&str, OnBackend); 7] = [
    ("a_lone_cell_keeps_its_speed", lone_cells),
    ("sorted_cells_have_their_exact_geometry", sorted_cells),
    ("a_sloping_mask_acts_as_a_flat_wall", sloping_mask),
    ("walls_carry_a_pile", pile),
    ("both_solvers_hold_small_cells", small_cells),
    ("a_bubble_has_the_pressure_of_laplace", bubbles),
    ("tension_acts_alike_on_any_cost", any_cost),
];

/// A desk with a scene of format 2, whose population `cells` has these keys.
pub fn desk_with(head: &str, keys: &str) -> Desk {
    let desk = Desk::new();
    let scene = format!(
        "format = 2\nmodel = 'laguerre'\nseed = 1\noutput = {{ formats = [], every = 1000000 }}\n{head}\n\
         [[population]]\nname = 'cells'\n{keys}\n"
    );
    desk.put("scene.toml", scene);
    desk
}

/// Many cells that never meet, each with its own place on the grid, direction, force, exponent and
/// radius. A `speed` along a fixed axis acts as a `force` does.
fn lone_cells(backend: &str) {
    const END: f64 = 2.0;

    for dimension in [2, 3] {
        let mut table =
            ["x,y,axis_x,axis_y", "x,y,z,axis_x,axis_y,axis_z"][dimension - 2].to_owned();
        table += ",speed,exponent,radius\n";
        let mut expected = Vec::new();
        for cell in 0..27 {
            let mut stream = Stream::new(1, 0, "lone", cell);
            let site = [cell % 3, cell / 3 % 3, cell / 9].map(f64::from);
            let site = match dimension {
                2 => DVec3::new(site[0] + 3.0 * site[2], site[1], 0.0),
                _ => site.into(),
            };
            let axes = DVec3::new(1.0, 1.0, f64::from(dimension == 3));
            let start = (site + 0.5) * 0.2 * axes + stream.direction(dimension) * 0.01;
            let direction = stream.direction(dimension);
            let speed = [0.001, 0.003, 0.015][cell as usize % 3];
            let exponent = [1.0, 2.0, 3.5, 8.0][cell as usize % 4];
            let radius = if cell % 5 == 0 { 0.055 } else { 0.04 };
            let numbers = [start, direction].map(|vector| vector.to_array()[..dimension].to_vec());
            let numbers = numbers
                .concat()
                .into_iter()
                .chain([speed, exponent, radius]);
            table += &(numbers
                .map(|number| number.to_string())
                .collect::<Vec<_>>()
                .join(",")
                + "\n");
            expected.push((start, direction * speed * END));
        }
        let domain = [
            "size = [1.8, 0.6], grid = 180",
            "size = [0.6, 0.6, 0.6], grid = 60",
        ][dimension - 2];
        let head = format!("domain = {{ {domain} }}\ntime = {{ dt = 0.1, end = {END} }}");
        let desk = desk_with(&head, "file = 'cells.csv'\nmobility = 1\ncentering = 1");
        desk.put("cells.csv", table);
        for volumes in ["counted", "subvoxel"] {
            desk.run(&format!(
                "scene.toml --backend {backend} --set solver.volumes={volumes}"
            ));
            for (end, (start, way)) in desk.last_cells().vectors("").into_iter().zip(&expected) {
                assert!(
                    (end - start).distance(*way) < 1e-6 * way.length(),
                    "{end} from {start}"
                );
            }
        }
    }
}

/// The surface forces of `sorting-internalization` and `sorting-separation`.
struct Sorting {
    /// The tension of orange and of blue.
    tensions: [f64; 2],
    /// The tension and the repulsion of a contact, by the number of its cells that are blue.
    contacts: [[f64; 2]; 3],
}

/// Compares a frame of 64 orange and 64 blue cells with its exact geometry.
fn compare_with_exact_geometry(cells: &Table, sorting: &Sorting) {
    let spheres = Sphere::all(cells);
    let faces = spheres::faces(&spheres);
    let mut expected = vec![DVec3::ZERO; spheres.len()];
    for face in &faces {
        let [own, other] = face.cells;
        let [tension, repulsion] = sorting.contacts[own / 64 + other / 64];
        let distance = spheres[own].seed.distance(spheres[other].seed).max(0.01);
        let pressure = tension * face.curvature + repulsion / distance;
        // The free surface closes the cell, so each contact stands in for a part of it.
        for (cell, normal) in [(own, face.normal), (other, -face.normal)] {
            let free = sorting.tensions[cell / 64] / spheres[cell].squared_radius(0.0).sqrt();
            expected[cell] -= normal * (pressure - free);
        }
    }
    let mean = expected.iter().sum::<DVec3>() / expected.len() as f64;
    let mut squared_error = 0.0;
    let mut squared_size = 0.0;
    for (found, expected) in cells.vectors("v").into_iter().zip(expected) {
        squared_error += found.distance_squared(expected - mean);
        squared_size += (expected - mean).length_squared();
    }
    let error = (squared_error / squared_size).sqrt();
    let total = |name| cells.column(name).iter().sum::<f64>() / 2.0;
    let neighbors = total("neighbors") / faces.len() as f64;
    let area = total("contact_area") / faces.iter().map(|face| face.area).sum::<f64>();
    println!(
        "over the exact: neighbors {neighbors:.4}, contact area {area:.4}; velocities off by {error:.3}"
    );
    assert_close(neighbors, 1.0, 0.05);
    assert_close(area, 1.0, 0.015);
    assert!(error < 0.1);
}

fn sorted_cells(backend: &str) {
    let desk = desk_with_faults();
    desk.run(&format!(
        "division-in-sorted.toml --steps 0 --backend {backend}"
    ));
    let internalization = Sorting {
        tensions: [10.0, 5.0],
        contacts: [[0.0, 1.0667], [1.3333, 3.2], [0.0, 4.0]],
    };
    compare_with_exact_geometry(&desk.last_cells(), &internalization);

    // The state is made on the CPU, and measured on either back end.
    desk.run("sorting-separation --set time.dt=0.01 --set time.end=2 --set output.every=1000 --set output.formats=[]");
    std::fs::remove_file(desk.path("out/cells/000001.csv")).unwrap();
    desk.expect(0, &format!("resume out --backend {backend} --quiet"));
    let separation = Sorting {
        tensions: [5.0, 5.0],
        contacts: [[0.0, 4.0], [5.0, 12.0], [0.0, 4.0]],
    };
    compare_with_exact_geometry(&desk.last_cells(), &separation);
}

/// A ball whose seed is `height` above a plane meets it in a disc, on which the pressure falls as a
/// parabola. So the area and the force have closed forms.
fn sloping_mask(backend: &str) {
    let normal = DVec3::new(0.3, -0.5, 0.81).normalize();
    for (shift, height) in [(0.0, 0.12), (0.013, 0.12), (0.021, 0.17)] {
        let point = DVec3::splat(0.45) + shift;
        let head = format!(
            "time.steps = 0\n[domain]\ngrid = 40\nmask = {{ kind = 'half-space', point = {point}, normal = {normal} }}"
        );
        let seed = point + normal * height;
        let keys = format!(
            "radius = 0.2\nmobility = 1\ncount = 1\nplacement = {{ kind = 'points', points = [{seed}] }}"
        );
        let desk = desk_with(&head, &keys);
        assert_eq!(desk.run(&format!("scene.toml --backend {backend}")), "");
        let cells = desk.last_cells();
        let sphere = Sphere::all(&cells)[0];
        let square = sphere.squared_radius(0.0) - height * height;
        assert_close(desk.metrics().last("wall_area"), PI * square, 0.04);
        let expected = normal * (PI / 2.0 * sphere.scale * square * square / (0.2 * 0.2));
        let found = cells.vectors("v")[0];
        assert!(
            found.distance(expected) < 0.02 * expected.length(),
            "{found} is not {expected}"
        );
        let on_mask = desk.metrics().vectors("mask_force_")[0];
        assert!((on_mask + found).length() < 1e-6 * found.length());
    }
}

/// The floor carries the cells' weight, whether it pushes back by the cells' volumes, by a
/// pressure of its own, or by stopping the seeds.
fn pile(backend: &str) {
    let head = "domain.size = [50, 80]\ntime.end = 40";
    let desk = desk_with(head, "count = 8\nradius = 6\nforce = [0.5, -4]");
    for how in ["hardness=1", "tension=8 wall_pressure=3", "tension=8"] {
        let flags = format!("--backend {backend} --set output.interval=1 {}", keys(how));
        desk.run(&format!("scene.toml {flags}"));
        let metrics = desk.metrics();
        let carried = metrics.last("wall_force_y_min") - metrics.last("wall_force_y_max");
        // Cells that wet the floor are still spreading, and the floor stops the seeds that are on it.
        let cells = desk.last_cells();
        let seeds = cells.column("seed_y").iter().zip(cells.column("vy"));
        let sinking: f64 = seeds
            .filter(|(y, _)| **y > 0.0)
            .map(|(_, speed)| -speed)
            .sum();
        println!("{how}: the floor carries {carried}, and the cells sink at {sinking} in all");
        assert_close(carried + sinking, 8.0 * 4.0, 1e-6);
        // Where cells wet the floor, a few frames in a hundred show a tenth more, at any step.
        let late = &metrics.column("wall_force_y_min")[31..];
        let at_rest = late.iter().filter(|force| (*force - 32.0).abs() < 1.0);
        assert!(at_rest.count() >= 8, "{late:?}");
    }
}

/// One voxel is 2% of these cells, so counting could not hold them.
fn small_cells(backend: &str) {
    let head = "domain.grid = 24\ntime.steps = 3";
    let desk = desk_with(head, "count = 200\nlloyd_steps = 2");
    for method in ["newton", "lbfgs"] {
        for fraction in [0.75, 1.0] {
            let flags = format!(
                "--set solver.method={method} --set population.cells.volume_fraction={fraction}"
            );
            assert_eq!(
                desk.run(&format!("scene.toml --backend {backend} {flags}")),
                ""
            );
            let volumes = desk.last_cells().column("volume").to_vec();
            let errors = volumes
                .iter()
                .map(|volume| (volume * 200.0 / fraction - 1.0).abs());
            assert!(largest(errors) <= 0.01);
            if fraction == 1.0 {
                assert_close(volumes.iter().sum(), 1.0, 1e-6);
            }
        }
    }
}

/// The pressure is γκ, with κ the mean of the principal curvatures. In a doublet at rest it is the
/// same all over each cell.
fn bubbles(backend: &str) {
    let head = "domain.size = [60, 40, 40]\ntime.end = 5";
    let points =
        "placement = { kind = 'points', points = [[10, 20, 20], [36, 19, 20], [46, 21, 21]] }";
    let desk = desk_with(
        head,
        &format!("count = 3\nradius = 7\ntension = 2\n{points}"),
    );
    assert_eq!(desk.run(&format!("scene.toml --backend {backend}")), "");
    let pressures = desk.last_cells().column("pressure").to_vec();
    // A cap that lacks a quarter of its ball's height has 27/32 of its volume.
    let cap_radius = 7.0 * (32.0_f64 / 27.0).cbrt();
    for (found, radius) in pressures.into_iter().zip([7.0, cap_radius, cap_radius]) {
        assert_close(found, 2.0 / radius, 0.005);
    }
}

/// A lone ellipsoid's tension sums to nothing. Two equal spheres have the same shape whatever the
/// exponent, and so meet at the angle of Young and Dupré.
fn any_cost(backend: &str) {
    let head = "domain.size = [60, 40, 40]\ntime.end = 4";
    let points = "placement = { kind = 'points', points = [[25, 19, 20], [36, 21, 21]] }";
    let desk = desk_with(
        head,
        &format!("count = 2\nradius = 8\ntension = 2\n{points}"),
    );
    for cost in ["exponent=2", "exponent=5", "cost=1+r^3"] {
        assert_eq!(
            desk.run(&format!("scene.toml --backend {backend} {}", keys(cost))),
            ""
        );
        let seeds = desk.last_cells().vectors("seed_");
        assert_close(
            seeds[0].distance(seeds[1]),
            8.0 * (32.0_f64 / 27.0).cbrt(),
            0.01,
        );
    }
    let ellipsoid = keys("shape=ellipsoid aspect=2 count=1 placement.points=[[25,19,20]]");
    desk.run(&format!("scene.toml --backend {backend} {ellipsoid}"));
    assert_eq!(
        desk.last_cells().vectors(""),
        [DVec3::new(25.0, 19.0, 20.0)]
    );
}
