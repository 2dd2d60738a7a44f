//! The defaults of scene format 2 in centers, hoops and flocks, and the warnings where those of
//! format 1 do harm.

use std::f64::consts::PI;
use std::fs;

use morula::{BuiltinScene, Overrides, Scene};

use crate::support::{Desk, assert_close, assert_says, data, gap, keys, largest};

/// Every force law of centers.
pub const LAWS: [&str; 11] = [
    "cubic",
    "linear",
    "linear-exponential",
    "morse",
    "lennard-jones",
    "generalized-spring",
    "piecewise-polynomial",
    "logarithmic",
    "linear-logarithmic",
    "hertz",
    "hard-core",
];

/// A desk with a scene of format 2, whose population `cells` has these keys.
fn desk(model: &str, population: &str) -> Desk {
    let desk = Desk::new();
    let head = format!("format = 2\nmodel = '{model}'\nseed = 1\ntime.end = 1\n");
    let output = "output = { every = 1e9, formats = [] }\n";
    desk.put(
        "scene.toml",
        format!("{head}{output}[[population]]\nname = 'cells'\n{population}"),
    );
    desk
}

/// A desk with a scene of `tests/data/faults`.
fn desk_with_fault(name: &str) -> Desk {
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        fs::read(data(&format!("faults/{name}.toml"))).unwrap(),
    );
    desk
}

/// A number of a section of the resolved scene of the run in `out`.
fn resolved(desk: &Desk, section: &str, key: &str) -> f64 {
    let scene: toml_edit::DocumentMut = desk.text("out/scene.toml").parse().unwrap();
    scene[section][key].as_float().unwrap()
}

/// Asserts that the last cells of two runs are in the same places, if the first's are divided by
/// `scale`.
#[track_caller]
fn assert_scaled(desk: &Desk, [large, small]: [&str; 2], scale: f64, tolerance: f64) {
    let [large, small] = [large, small].map(|flags| {
        let arguments = format!("scene.toml --set format=2 --set output.formats=[] {flags}");
        assert_eq!(desk.run(&arguments), "");
        desk.last_cells().vectors("")
    });
    let shrunk: Vec<_> = large.iter().map(|position| position / scale).collect();
    let error = gap(&shrunk, &small);
    println!("{error:.1e} with {} cells", small.len());
    assert!(error < tolerance, "{error}");
}

#[test]
fn centers_in_micrometers_are_those_of_unit_size() {
    let desk = desk_with_fault("centers-micrometers");
    let end = "--set time.end=100";
    let unit = format!(
        "{end} --set force.rest_length=1 --set time.accuracy={:?}",
        0.1 / 15.0
    );
    assert_scaled(&desk, [end, &unit], 15.0, 1e-3);
    assert!(desk.metrics().last("cells") > 30.0);

    let warning = desk.expect(0, "check scene.toml").1;
    assert_says(
        &warning,
        &["scene.toml:5", "`stiffness`", "have 15", "format = 2"],
    );
    assert_eq!(
        desk.expect(0, "check scene.toml --set force.stiffness=0.02")
            .1,
        ""
    );
    let packed = "check scene.toml --set force.stiffness=0.02 --set population.tumor.count=9";
    assert_says(&desk.expect(0, packed).1, &["`placement.spacing`"]);
}

#[test]
fn hoops_in_micrometers_are_those_of_unit_size() {
    let desk = desk_with_fault("hoops-micrometers");
    let end = "--set time.end=0.02";
    let mut unit = end.to_owned();
    for name in ["A", "B"] {
        unit += &format!(
            " --set population.{name}.placement.radius=8 --set population.{name}.diffusion=0.04"
        );
    }
    assert_scaled(&desk, [end, &unit], 5.0, 1e-6);
    assert_eq!(desk.metrics().last("cells"), 60.0);
}

#[test]
fn hoops_in_micrometers_blame_the_old_default_and_not_the_step() {
    let desk = desk_with_fault("hoops-micrometers");
    let message = desk
        .expect(
            1,
            "run scene.toml --backend cpu --out out --set output.formats=[]",
        )
        .1;
    let (warnings, error) = message.split_once("error:").unwrap();
    assert_says(
        warnings,
        &["`division_area` of 3.142", "`max_edge`", "format = 2"],
    );
    assert_says(error, &["blew up", "raise `division_area`"]);
    assert!(!error.contains("time.dt"), "{error}");
}

#[test]
fn no_built_in_scene_has_a_warning_now_or_as_first_released() {
    let old = fs::read_dir(data("scenes-0.1.0")).unwrap();
    let old = old.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap());
    let all = old.chain(BuiltinScene::all().map(|scene| scene.toml().into()));
    let is_ours = |text: &String| {
        ["hoops", "centers", "flock"]
            .iter()
            .any(|model| text.contains(&format!("model = \"{model}\"")))
    };
    let scenes: Vec<String> = all.filter(is_ours).collect();
    for text in &scenes {
        let scene = Scene::from_toml(text, &Overrides::default()).unwrap();
        assert!(scene.warnings().is_empty(), "{}", scene.warnings()[0]);
    }
    assert!(scenes.len() >= 32);
}

#[test]
fn two_daughters_part_in_the_relaxation_time_under_each_law() {
    let desk = desk("centers", "count = 2\nplacement.kind = 'points'");
    for law in LAWS {
        let start = if law == "hard-core" { 4.01 } else { 3.0 };
        desk.run(&format!(
            "scene.toml --set force={{law='{law}',rest_length=10}} \
             --set time={{relaxation=3,end=3,accuracy=1e-5}} {}",
            keys(&format!("placement.points=[[0],[{start}]]"))
        ));
        let cells = desk.last_cells();
        let overlap = 10.0 - (cells.column("x")[1] - cells.column("x")[0]).abs();
        println!("{law}: {overlap}");
        assert_close(overlap, 0.1, 0.15);
    }
}

#[test]
fn an_end_is_enough_and_the_chosen_steps_are_written() {
    let centers = desk("centers", "count = 1\ncycle_time = 0.4");
    assert_eq!(centers.run("scene.toml --set force.rest_length=20"), "");
    assert_eq!(centers.metrics().last("cells"), 4.0);
    assert_eq!(resolved(&centers, "time", "accuracy"), 0.1);
    // A formula needs a limit on the steps.
    assert_eq!(
        centers.run(&format!("scene.toml {}", keys("death_rate='0.01*age'"))),
        ""
    );
    assert_eq!(resolved(&centers, "time", "max_dt"), 0.1);

    let hoops = desk("hoops", "count = 2");
    for (flags, dt) in [
        ("", 1e-4),
        ("--set time.relaxation=60", 6e-3),
        ("--set contact.repulsion=1e9", 1e-5),
        ("--set population.cells.bending_stiffness=1e4", 5e-6),
    ] {
        assert_eq!(hoops.run(&format!("scene.toml --steps 300 {flags}")), "");
        assert_eq!(resolved(&hoops, "time", "dt"), dt, "{flags}");
    }
    hoops.run("scene.toml --set time.end=0.02 --set output.interval=0.01");
    assert_eq!(hoops.metrics().column("step"), [0.0, 100.0, 200.0]);
}

#[test]
fn format_1_has_no_relaxation_time_and_chooses_no_steps() {
    let desk = desk("hoops", "");
    let refusal = |flags: &str| {
        desk.expect(2, &format!("check scene.toml --set format=1 {flags}"))
            .1
    };
    assert_says(&refusal(""), &["needs `dt`"]);
    assert_says(
        &refusal("--set time.relaxation=2"),
        &["`relaxation`", "format = 2"],
    );
}

#[test]
fn hoops_neither_grow_nor_divide_unasked() {
    let desk = desk("hoops", "radius = 8");
    assert_eq!(desk.run("scene.toml"), "");
    let metrics = desk.metrics();
    assert_eq!(metrics.last("cells"), 1.0);
    assert_eq!(
        metrics.last("target_area"),
        metrics.column("target_area")[0]
    );
    assert_eq!(metrics.last("vertices"), 40.0);
}

#[test]
fn hoops_start_and_enter_at_their_target_area() {
    let source = "source = { rate = 1000, count = 3, placement = { kind = 'box', min = [50, 0], max = [400, 400] } }";
    for count in [0, 1] {
        let desk = desk(
            "hoops",
            &format!("count = {count}\ntarget_area = 300\n{source}"),
        );
        assert_eq!(desk.run("scene.toml --steps 40"), "");
        let cells = desk.last_cells();
        assert_eq!(cells.column("area").len(), count + 3);
        assert!(largest(cells.column("area").iter().map(|area| (area - 300.0).abs())) < 3.0);
        assert_close(
            resolved(&desk, "outline", "thickness"),
            0.01 * (300.0 / PI).sqrt(),
            1e-9,
        );
    }
}

#[test]
fn the_size_of_hoops_is_that_of_the_soft_ones_however_they_are_placed() {
    let wall = "[[population]]\nname = 'dish'\nplacement = { kind = 'wall', points = [[-90, -90], [90, -90]] }";
    for (population, area) in [
        (
            "count = 4\nplacement = { kind = 'tiling', max = [20, 40] }",
            200.0,
        ),
        (
            "placement = { kind = 'polygon', points = [[0, 0], [10, 0], [0, 10]] }",
            50.0,
        ),
        ("file = 'square.off'", 36.0),
        (
            "count = 3\nradius = { distribution = 'spread', min = 2, max = 8 }\nrigid = 1",
            PI * 6.5 * 6.5,
        ),
    ] {
        let desk = desk("hoops", &format!("{population}\n{wall}"));
        desk.put(
            "square.off",
            "OFF\n4 1 0\n0 0 0\n6 0 0\n6 6 0\n0 6 0\n4 0 1 2 3\n",
        );
        desk.run("scene.toml --steps 0");
        assert_close(
            resolved(&desk, "outline", "max_edge"),
            0.2 * (area / PI).sqrt(),
            1e-9,
        );
    }
}

#[test]
fn a_flock_with_no_length_of_its_own_needs_a_speed() {
    let desk = desk("flock", "count = 20");
    let flags = "scene.toml --set domain.size=[50,50] --set alignment.neighbors=nearest";
    assert_says(
        &desk.expect(2, &format!("check {flags}")).1,
        &["needs `speed`"],
    );
    assert_eq!(desk.run(&format!("{flags} {}", keys("speed=2"))), "");
}

#[test]
fn every_model_passes_its_units_on() {
    for scene in [
        "doublet",
        "hoops-growth",
        "centers-daughters",
        "voronoi-fluid",
        "vertex-active",
        "flock-metric",
    ] {
        let desk = Desk::new();
        desk.run(&format!(
            "{scene} --steps 0 --set output.formats=[] --set domain.unit=µm --set time.unit=h"
        ));
        let manifest = desk.manifest();
        assert!(
            manifest["length_unit"] == "um" && manifest["time_unit"] == "h",
            "{scene}"
        );
    }
}

#[test]
fn centers_that_oscillate_get_one_warning_with_a_step_that_will_do() {
    let desk = desk(
        "centers",
        "count = 216\nplacement = { kind = 'packing', spacing = 0.97 }",
    );
    let run = |time: &str| desk.run(&format!("scene.toml --set time={{{time},end=20}}"));
    let warning = run("dt=0.2");
    assert_eq!(warning.matches("to and fro").count(), 1, "{warning}");
    let advice = warning.split_once("lower `time.dt` to ").unwrap().1;
    assert_eq!(
        run(&format!("dt={}", advice.split(',').next().unwrap())),
        ""
    );

    assert_says(&run("accuracy=0.1"), &["to and fro", "`time.accuracy`"]);
    assert_eq!(run("method='srfe'"), "");
}

#[test]
fn a_blow_up_of_hoops_by_adhesion_names_it() {
    let desk = desk("hoops", "count = 4");
    let flags =
        "--backend cpu --out out --set time.dt=1e-4 --set interface.cells.cells.adhesion=3e7";
    let message = desk.expect(1, &format!("run scene.toml {flags}")).1;
    assert_says(
        &message,
        &["blew up", "its `adhesion` pulls outlines through"],
    );
}

/// The contact with a wall has the geometric mean of the two repulsions.
#[test]
fn hoops_that_would_chatter_on_a_wall_get_a_warning_or_a_step_that_will_do() {
    let wall = "name = 'floor'\nrepulsion = 5e9\nplacement = { kind = 'wall', points = [[-3, 0], [3, 0]] }";
    let desk = desk(
        "hoops",
        &format!("placement.start = [0, 1.05]\n[[population]]\n{wall}"),
    );
    let scene =
        "scene.toml --set time.end=0.5 --set medium={edge_gravity=1000,viscous_damping=100}";
    let warning = desk.run(&format!("{scene} --set time.dt=1e-4"));
    assert_says(
        &warning,
        &["above the stable step", "`repulsion`", "oscillate"],
    );
    let chattering = desk.metrics().last("kinetic_energy");

    assert_eq!(desk.run(scene), "");
    let calm = desk.metrics().last("kinetic_energy");
    assert!(calm < 0.01 * chattering, "{calm} and {chattering}");
}

#[test]
fn the_stable_step_counts_pairs_of_types_and_sources() {
    let source = "count = 0\nrepulsion = 1e8\nsource = { rate = 1, count = 2, placement = { kind = 'box', max = [9, 9] } }";
    for (population, says) in [
        (
            "count = 2\n[interface.cells.cells]\nadhesion = 1e8",
            "`adhesion`",
        ),
        (source, "a source's cells"),
    ] {
        let warning = desk("hoops", population)
            .expect(0, "check scene.toml --set time.dt=1e-4")
            .1;
        assert_says(&warning, &["above the stable step", says]);
    }
}
