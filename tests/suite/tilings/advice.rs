//! What a tiling says when a default, a step or a shape does not suit it.

use std::fs;

use super::MODELS;
use crate::support::{Desk, assert_says, data, keys};

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        "format = 2\nmodel = 'vertex'\nseed = 1\ndomain.size = [10, 10]\ntime.end = 10\noutput.formats = []\n\
         [[population]]\nname = 'cells'\ncount = 100\nplacement = { kind = 'lattice', jitter = 0.5 }",
    );
    desk
}

#[test]
fn format_1_in_micrometers_names_the_area_stiffness() {
    let desk = Desk::new();
    let scene = fs::read(data("faults/vertex-micrometers.toml")).unwrap();
    desk.put("scene.toml", scene);
    let warning = desk.expect(0, "check scene.toml").1;
    assert_says(&warning, &["`area_stiffness = 0.01`", "`format = 2`"]);
    let messages = desk.expect(1, "run scene.toml --out blown --quiet").1;
    let error = messages.split_once("error:").unwrap().1;
    assert_says(error, &["blew up", "`area_stiffness` is too high"]);
    let mended = "--set population.A.area_stiffness=0.01 --set population.B.area_stiffness=0.01";
    assert_eq!(desk.run(&format!("scene.toml --steps 100 {mended}")), "");
}

#[test]
fn steps_that_oscillate_are_named_once_with_a_step_that_will_do() {
    let desk = desk();
    for (model, dt) in [("vertex", 0.1), ("voronoi", 0.15)] {
        let scene = format!("scene.toml --set model={model} --set time.end=30");
        let warnings = desk.run(&format!("{scene} --set time.dt={dt}"));
        assert_eq!(warnings.matches("oscillate").count(), 1, "{warnings}");
        assert_says(&warnings, &["`perimeter_stiffness`", "`time.dt` to 0.01."]);
        assert_eq!(desk.run(&format!("{scene} --set time.dt=0.01")), "");
    }
}

#[test]
fn the_default_step_follows_whatever_is_fastest() {
    let desk = desk();
    let cases = [
        ("speed=0", "", 0.01),
        ("area_stiffness=100", "", 0.0005),
        ("perimeter_stiffness=10 target_shape_index=3.7", "", 0.001),
        ("target_shape_index=1", "", 0.001),
        ("speed=4", "", 0.005),
        ("speed=0.1 rotational_diffusion=20", "", 0.0025),
        ("diffusion=0.1", "", 0.002),
        ("division_rate=4", "", 0.005),
        ("speed=0", "--set interface.cells.cells.tension=4", 0.005),
        (
            "speed=0",
            "--set time.method=langevin --set time.relaxation=3",
            0.03,
        ),
    ];
    for model in MODELS {
        for (cells, flags, dt) in cases {
            let scene = format!("scene.toml --set model={model} {flags} {}", keys(cells));
            // The first is `auto`, and the flags come later and may name another than the second.
            for method in ["", "--set time.method=euler"] {
                let warnings = desk.run(&format!("{method} {scene} --steps 100"));
                assert!(!warnings.contains("`time.dt`"), "{scene}: {warnings}");
            }
            assert_says(&desk.text("out/scene.toml"), &[&format!("dt = {dt}\n")]);
        }
    }
}

#[test]
fn cells_that_keep_folding_are_named_with_their_shape_index() {
    let desk = desk();
    let run = |index: f64| {
        let cells = format!("target_shape_index={index} speed=0.2 rotational_diffusion=1");
        desk.run(&format!("scene.toml {}", keys(&cells)))
    };
    assert_eq!(run(3.9), "");
    assert_says(&run(5.0), &["held back", "`target_shape_index`"]);
}
