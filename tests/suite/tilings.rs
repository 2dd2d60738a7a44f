//! The Voronoi and vertex models against their energy, closed forms and invariants.

mod advice;
mod invariance;
mod outlines;

use glam::DVec3;

use crate::support::{Desk, assert_close, assert_says, csv, gap, keys, mean};

const MODELS: [&str; 2] = ["voronoi", "vertex"];
/// Of a regular hexagon of unit area.
const HEXAGON: f64 = 3.722_419_436_408_398;

fn desk() -> Desk {
    let desk = Desk::new();
    let scene = "model = 'voronoi'\nseed = 1\ndomain.size = [9, 7]\ntime = { dt = 0.01, steps = 0 }\n\
        output = { formats = ['csv'], every = 1000000 }\n[[population]]\nname = 'cells'\n";
    desk.put(
        "scene.toml",
        format!("{scene}count = 63\nplacement = {{ kind = 'lattice', jitter = 0.9 }}"),
    );
    desk.put("table.toml", format!("{scene}file = 'cells.csv'"))
        .put("mesh.toml", format!("{scene}file = 'mesh.off'"));
    desk
}

/// A small step changes the energy by the force along it. One type alone is driven, so that steps go many ways.
#[test]
fn forces_are_the_energys_gradient_with_tension_too() {
    let desk = desk();
    let other = "\n[[population]]\nname = 'other'\ncount = 30\ntarget_area = 0.5\nperimeter_stiffness = 0.3\n\
        [interface]\ncells.other.tension = 0.7\nother.other.tension = -0.2";
    desk.put("scene.toml", desk.text("scene.toml") + other);
    for (model, folder, more) in [
        ("voronoi", "cells", ""),
        (
            "vertex",
            "vertices",
            "--set transitions={min_edge=0,min_area=0}",
        ),
    ] {
        for seed in 1..=8 {
            let flags =
                format!("scene.toml --set model={model} --seed {seed} {more} --set time.dt=1e-10");
            desk.run(&flags);
            let energy = desk.metrics().last("energy");
            let start = desk.last(folder);
            let work = |speed: f64| {
                desk.run(&format!(
                    "{flags} --steps 1 {}",
                    keys(&format!("speed={speed}"))
                ));
                let moves = desk
                    .last(folder)
                    .vectors("")
                    .into_iter()
                    .zip(start.vectors(""))
                    .map(|(end, start)| end - start);
                [
                    desk.metrics().last("energy") - energy,
                    moves
                        .zip(start.vectors("v"))
                        .map(|(moved, force)| -moved.dot(force))
                        .sum(),
                ]
            };
            let [ahead, behind] = [1e4, -1e4].map(work);
            assert_close(ahead[0] - behind[0], ahead[1] - behind[1], 1e-5);
        }
    }
}

#[test]
fn lattices_and_boxes_of_few_cells_have_their_closed_forms() {
    let desk = desk();
    for (count, size) in [(1, "[1,1]"), (2, "[2,1]"), (4, "[2,2]"), (63, "[9,7]")] {
        desk.run(&format!(
            "scene.toml --steps 20 --set domain.size={size} {}",
            keys(&format!(
                "count={count} placement.jitter=0 target_perimeter=4"
            ))
        ));
        let cells = desk.last_cells();
        for (column, value) in [("area", 1.0), ("perimeter", 4.0), ("neighbors", 4.0)] {
            assert_eq!(cells.column(column).len(), count);
            for &found in cells.column(column) {
                assert_close(found, value, 1e-9);
            }
        }
    }
    let pitch = (2.0 / 3_f64.sqrt()).sqrt();
    let honeycomb = keys(&format!(
        "count=36 placement={{kind='packing',spacing={pitch}}}"
    ));
    for model in MODELS {
        desk.run(&format!(
            "scene.toml --set model={model} --steps 20 --set domain.size=[{},{}] {honeycomb}",
            6.0 * pitch,
            6.0 / pitch
        ));
        assert_close(
            desk.metrics().last("energy"),
            36.0 * (3.8 - HEXAGON).powi(2),
            1e-9,
        );
    }
}

#[test]
fn the_box_stays_tiled_through_transitions_divisions_and_deaths() {
    let desk = desk();
    let life = "speed=0.3 rotational_diffusion=1 diffusion=0.001 division_rate=0.03";
    let shrinking = "target_area={distribution='uniform',min=0.01,max=2} target_shape_index=3.3";
    for (model, cells) in [
        ("voronoi", format!("{life} death_rate=0.03")),
        ("vertex", format!("{life} {shrinking}")),
    ] {
        for seed in 1..=5 {
            let flags = format!(
                "scene.toml --set model={model} --seed {seed} --steps 2000 --set output.every=200 {}",
                keys(&cells)
            );
            // Daughters keep their mother's targets here, which may crowd the box.
            let warnings = desk.run(&flags);
            assert!(
                warnings.lines().all(|line| line.contains("overcrowded")),
                "{warnings}"
            );
            for frame in 0..desk.frames() {
                let cells = desk.table(&format!("out/cells/{frame:06}.csv"));
                assert_close(cells.column("area").iter().sum(), 63.0, 1e-10);
                let faces = cells.column("id").len() as f64;
                let edges = cells.column("neighbors").iter().sum::<f64>() / 2.0;
                let corners = if model == "vertex" {
                    let vertices = desk.table(&format!("out/vertices/{frame:06}.csv"));
                    vertices.column("x").len() as f64
                } else {
                    2.0 * edges / 3.0
                };
                // Euler's characteristic of a torus.
                assert_eq!(corners - edges + faces, 0.0);
            }
            assert!(desk.metrics().last("t1_count") > 10.0);
            assert_says(&desk.text("out/events.csv"), &["division", "death"]);
        }
    }
}

#[test]
fn threads_frames_and_rebuilding_do_not_change_a_run() {
    let desk = Desk::new();
    let size = format!(
        "--set domain.size=[40,40] --set output.formats=[] {}",
        keys("count=1600 division_rate=0.01")
    );
    for scene in ["voronoi-fluid", "vertex-active"] {
        let [one, two] = [(1, 1000), (2, 70)].map(|(threads, every)| {
            desk.run(&format!(
                "{scene} --steps 250 {size} --threads {threads} --set output.every={every}"
            ));
            desk.text(&format!("out/cells/{:06}.csv", desk.frames() - 1))
        });
        assert!(one == two);
    }
    let [repaired, rebuilt] = ["repair", "rebuild"].map(|method| {
        desk.run(&format!(
            "voronoi-fluid --steps 30 --set output.formats=[] --set solver.method={method}"
        ));
        (
            desk.metrics().last("rebuilds"),
            desk.last_cells().vectors(""),
        )
    });
    assert!(repaired.0 < 3.0 && rebuilt.0 > 30.0 && gap(&repaired.1, &rebuilt.1) < 1e-7);
}

#[test]
fn fire_finds_zero_energy_only_above_the_transition() {
    let desk = Desk::new();
    for seed in 1..=3 {
        let [solid, fluid] = [3.6, 4.1].map(|index| {
            let cells = keys(&format!("target_shape_index={index} speed=0"));
            desk.run(&format!(
                "vertex-active --seed {seed} --steps 20000 --set output.formats=[] --set time.method=fire {cells}"
            ));
            desk.metrics().last("energy") / desk.metrics().last("cells")
        });
        println!("the energy of a cell is {solid:.1e} at 3.6, and {fluid:.1e} at 4.1");
        assert!(solid > 0.01 && fluid < 1e-12);
    }
}

/// Cells keep their neighbors here. A change of neighbors is a kink in the energy, which costs an error of order dt.
#[test]
fn verlets_energy_error_falls_as_the_square_of_the_step() {
    let desk = desk();
    let cells =
        keys("count=56 placement={kind='packing',sites=[7,8],spacing=1} target_shape_index=3.5");
    for model in MODELS {
        let [coarse, fine] = [0.02, 0.005].map(|dt| {
            let time = format!(
                "--set time={{method='verlet',dt={dt},end=4}} --set output.interval=0.1 --set medium.temperature=0.002"
            );
            let size = "--set domain.size=[7,6.93]";
            desk.run(&format!("scene.toml --set model={model} {size} {time} {cells}"));
            let metrics = desk.metrics();
            let energies = metrics.column("energy").iter();
            let kinetic_energies = metrics.column("kinetic_energy");
            let totals: Vec<f64> = energies.zip(kinetic_energies).map(|(a, b)| a + b).collect();
            mean(totals.iter().map(|total| (total - totals[0]).abs()))
        });
        println!(
            "{model}: errors {coarse:.2e} and {fine:.2e}, order {:.2}",
            (coarse / fine).log(4.0)
        );
        assert_close(coarse / fine, 16.0, 0.05);
    }
}

#[test]
fn free_points_spread_and_warm_as_theory_says() {
    let desk = desk();
    let free = |more: &str, cells: &str| {
        let cells = keys(&format!(
            "count=2500 area_stiffness=0 perimeter_stiffness=0 {cells}"
        ));
        desk.run(&format!(
            "scene.toml --set domain.size=[50,50] --steps 200 {more} {cells}"
        ));
        desk.metrics()
    };
    assert_close(
        free("", "diffusion=0.05").last("mean_squared_displacement"),
        4.0 * 0.05 * 2.0,
        0.06,
    );
    let active = free("", "speed=0.5 rotational_diffusion=1 axis=[1,0]");
    assert_close(active.last("polar_order"), (-2_f64).exp(), 0.25);
    assert_close(
        free("", "speed=0.5 rotational_diffusion=1").last("mean_squared_displacement"),
        0.5 * (1.0 + (-2_f64).exp()),
        0.05,
    );
    let warm = free(
        "--set time.method=langevin --set medium={temperature=0.1,viscous_damping=3}",
        "speed=0",
    );
    assert_close(warm.last("kinetic_energy"), 2500.0 * 0.1, 0.06);
    assert_close(
        warm.last("mean_squared_displacement"),
        4.0 * 0.1 / 3.0 * (2.0 - 1.0 / 3.0),
        0.06,
    );
}

#[test]
fn srfe_follows_the_fixed_step_and_pinned_cells_stay() {
    let desk = desk();
    let cells = keys(
        "count=56 placement={kind='packing',sites=[7,8],spacing=1} target_shape_index=3.5 target_area={distribution='uniform',min=0.6,max=1.2}",
    );
    for model in MODELS {
        let [fixed, adaptive] = ["dt=0.001", "accuracy=1e-5"].map(|time| {
            desk.run(&format!(
                "scene.toml --set model={model} --set domain.size=[7,6.93] --set time={{{time},end=10}} {cells}"
            ));
            (desk.metrics().last("step"), desk.last_cells().vectors("displacement_"))
        });
        assert!(
            adaptive.0 < fixed.0 / 10.0
                && gap(&fixed.1, &adaptive.1) < 1e-3
                && gap(&fixed.1, &[DVec3::ZERO; 56]) > 0.02
        );
    }
    desk.put("cells.csv", "x,y,fixed\n1,1,1\n4,2,0\n2,5,0\n7,5,1\n")
        .run(&format!(
            "table.toml --steps 50 --set time.dt=1e-4 {}",
            keys("diffusion=1")
        ));
    let places = desk.last_cells().vectors("");
    assert!(places[0] == DVec3::new(1.0, 1.0, 0.0) && places[1] != DVec3::new(4.0, 2.0, 0.0));
}

/// Bricks in a wall, four by four.
fn bricks(is_clockwise: bool) -> String {
    let corners: String = (0..32)
        .map(|at| format!("{} {} 0\n", f64::from(at % 8) / 2.0, at / 8))
        .collect();
    let face = |cell: usize| {
        let left = 2 * (cell % 4) + cell / 4 % 2;
        let row = cell / 4;
        let mut indices = [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)]
            .map(|(x, y)| ((left + x) % 8 + (row + y) % 4 * 8).to_string());
        if is_clockwise {
            indices.reverse();
        }
        format!("6 {}\n", indices.join(" "))
    };
    format!(
        "OFF\n32 16 0\n{corners}{}",
        (0..16).map(face).collect::<String>()
    )
}

#[test]
fn a_mesh_must_tile_the_box_and_points_must_differ() {
    let desk = desk();
    let vertex = "mesh.toml --set model=vertex --set domain.size=[4,4]";
    for is_clockwise in [false, true] {
        desk.put("mesh.off", bricks(is_clockwise)).run(vertex);
        assert_close(desk.metrics().last("energy"), 16.0 * 0.04, 1e-12);
    }
    let refusal = |line: &str| desk.expect(2, &format!("check {line}")).1;
    assert_says(
        &refusal(&format!("{vertex} --set domain.size=[9,9]")),
        &["do not tile the box", "`domain.size`"],
    );
    desk.put(
        "mesh.off",
        bricks(false)
            .replace("32 16", "32 15")
            .replace("6 0 1 2 10 9 8\n", ""),
    );
    assert_says(
        &refusal(vertex),
        &["vertex 0 is in 2 polygons", "mesh.off:"],
    );
    desk.put(
        "cells.csv",
        csv(&[0.0, 2.0, 9.0].map(|x| DVec3::new(x, 1.0, 0.0)), 2),
    );
    assert_says(
        &refusal("table.toml"),
        &["cells 1 and 3 are in the same place", "cells.csv:4"],
    );
    assert_says(
        &refusal("scene.toml --set domain.periodic=false"),
        &["periodic box in 2D"],
    );
    assert_says(
        &refusal("voronoi-fluid --set time.method=fire"),
        &["`fire` cannot follow `speed`"],
    );
    assert_says(
        &desk
            .expect(1, "run vertex-active --out blown --set time.dt=1")
            .1,
        &["blew up in step", "`time.dt`"],
    );
}

#[test]
fn the_last_cells_of_a_tiling_stay_with_a_warning() {
    let desk = Desk::new();
    for model in ["voronoi", "vertex"] {
        let scene = format!(
            "model = '{model}'\nseed = 1\ndomain.size = [8, 8]\ntime = {{ dt = 0.01, end = 10 }}\n\
             output.formats = []\n[[population]]\nname = 'cells'\ncount = 64\ndeath_rate = 2\n\
             placement = {{ kind = 'lattice', jitter = 0.3 }}"
        );
        let warnings = desk.put("scene.toml", scene).run("scene.toml");
        assert_says(&warnings, &["is due to go but"]);
        let area: f64 = desk.last_cells().column("area").iter().sum();
        assert_close(area, 64.0, 1e-9);
    }
}
