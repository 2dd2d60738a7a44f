//! Scenes of hoops: their files, placements and materials, and how bad ones are refused.

use std::f64::consts::PI;

use crate::support::{Desk, assert_close, assert_says, hoops, keys};

const SCENE: &str = r#"model = "hoops"
seed = 1
time = { dt = 1e-4, steps = 0 }
output = { formats = ["csv", "off"] }

[[population]]
name = "cells"
"#;

const SQUARE: &str = "OFF\n4 1 0\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n4 0 1 2 3\n";

fn desk(more: &str) -> Desk {
    let desk = Desk::new();
    desk.put("scene.toml", format!("{SCENE}{more}"));
    desk
}

#[test]
fn our_own_outlines_start_another_run_exactly() {
    let desk = desk("file = 'in.off'");
    desk.run("hoops-emulsion --steps 50 --set output.formats=['off','csv']");
    let written = desk.text("out/surfaces/000001.off");
    let outlines = desk.outlines(1);
    let cells = desk.last_cells();
    desk.put("in.off", &written).run("scene.toml");
    assert!(
        desk.text("out/surfaces/000000.off") == written
            && desk.outlines(0).into_values().eq(outlines.into_values())
    );
    assert!(
        cells.column("phase").contains(&1.0)
            && desk.last_cells().column("phase") == cells.column("phase")
    );
}

#[test]
fn off_files_are_read_as_people_save_them() {
    let desk = desk("file = 'in.off'");
    let variants = [
        SQUARE.replace("4 0 1 2 3", "4 3 2 1 0"),
        SQUARE.replace("4 0 1 2 3", "5 0 1 2 3 0"),
        SQUARE.replace("4 0 1 2 3", "4 0 1 2 3 255 0 0"),
        SQUARE
            .replace("OFF\n", "\u{feff}# A square\nOFF ")
            .replace('\n', "\r\n"),
    ];
    for text in variants {
        assert_eq!(desk.put("in.off", text).run("scene.toml"), "");
        let cells = desk.last_cells();
        assert_eq!(
            ["area", "phase", "vertices"].map(|column| cells.last(column)),
            [1.0, 1.0, 4.0]
        );
    }
}

#[test]
fn bad_outlines_are_refused_at_their_line() {
    let desk = desk("file = 'in.off'");
    for (old, new, says) in [
        ("4 0 1 2 3", "4 0 2 1 3", ["in.off:7", "crosses itself"]),
        ("4 0 1 2 3", "4 0 1 2 4", ["in.off:7", "from 0 to 3"]),
        ("4 0 1 2 3", "4 0 1", ["in.off:7", "the file ends"]),
        ("1 1 1", "1 nan 1", ["in.off:5", "cannot be a coordinate"]),
        ("1 1 1", "1 1 0", ["in.off:7", "both phases"]),
        ("1 1 1", "1 1 0.5", ["in.off:5", "odd for the heavy phase"]),
    ] {
        assert_says(
            &desk
                .put("in.off", SQUARE.replace(old, new))
                .expect(2, "check scene.toml")
                .1,
            &says,
        );
    }
}

#[test]
fn impossible_parameters_are_refused_by_name() {
    let desk = desk("");
    for (flags, says) in [
        ("--set outline.max_edge=0.03", "under twice `min_edge`"),
        ("--set outline.fusion_threshold=1.5", "fusion_threshold"),
        ("--set output.formats=['vti']", "vtp"),
        (&keys("circularity=1.1"), "circularity"),
        (&keys("min_area=4"), "not below `division_area`"),
        (&keys("rigid=true"), "no soft hoop"),
        (&keys("radius=1e8"), "100 million vertices"),
        (
            &keys("count=30 placement={kind='box',max=[5,5]}"),
            "found room",
        ),
    ] {
        assert_says(
            &desk.expect(2, &format!("check scene.toml {flags}")).1,
            &[says],
        );
    }
}

#[test]
fn doubtful_scenes_earn_a_warning() {
    let desk = desk("");
    for (flags, says) in [
        ("--set time.dt=1e-3", "above the stable step"),
        (&keys("line_tension=1e6 division_area=inf"), "will crush it"),
        (
            &keys("count=2 placement={kind='points',points=[[0,0],[1,0]]}"),
            "cells 1 and 2 meet",
        ),
    ] {
        assert_says(
            &desk.expect(0, &format!("check scene.toml {flags}")).1,
            &[says],
        );
    }
}

#[test]
fn the_benchmark_starts_from_the_papers_honeycomb() {
    let desk = Desk::new();
    desk.run("hoops-hexagons --steps 0 --set output.formats=['csv']");
    let found = desk.last("vertices").vectors("");
    let expected = hoops::hexagons(25, 40).concat();
    assert!(
        found.len() == 48_000
            && found
                .iter()
                .zip(expected)
                .all(|(found, corner)| found.truncate().distance(corner) < 1e-12)
    );
    assert_eq!(desk.last_cells().column("neighbors")[500], 6.0);
}

#[test]
fn each_cell_of_a_table_rests_at_its_own_laplace_pressure() {
    let desk = desk(
        "file = 'cells.csv'\ngrowth_rate = 0\ndivision_area = inf\nline_stiffness = 0\nspacing = 0.05",
    );
    desk.put(
        "cells.csv",
        "x,y,radius,line_tension\n0,0,1,500\n5,0,1.5,4000\n",
    );
    desk.run("scene.toml --steps 5000 --set output.every=5000 --set medium.viscous_damping=100");
    let cells = desk.last_cells();
    for (row, tension) in [500.0, 4000.0].into_iter().enumerate() {
        assert_close(
            cells.column("pressure")[row],
            tension / (cells.column("area")[row] / PI).sqrt(),
            1e-3,
        );
    }
}

#[test]
fn adhesion_follows_the_pair_of_types() {
    let cell =
        |x: f64| format!("growth_rate = 0\ndivision_area = inf\nplacement.start = [{x}, 0]\n");
    let desk = desk(&format!(
        "{}[[population]]\nname = 'others'\n{}",
        cell(0.0),
        cell(2.012)
    ));
    let [usual, special, one_sided] = [
        "seed=1",
        "interface.others.cells.adhesion=0",
        "population.others.adhesion=0",
    ]
    .map(|key| {
        desk.run(&format!(
            "scene.toml --steps 3000 --set output.every=3000 --set {key}"
        ));
        desk.metrics().last("kinetic_energy")
    });
    assert!(special == one_sided && usual != special);
}

#[test]
fn the_benchmark_counts_vertices() {
    let desk = Desk::new();
    assert_says(
        &desk
            .expect(
                0,
                "bench --model hoops --cells 30 --steps 5 --backend cpu --out b",
            )
            .0,
        &["M vertex steps/s"],
    );
    assert_eq!(desk.table("b/bench.csv").last("vertices"), 1440.0);
    assert_says(
        &desk.expect(2, "bench --model hoops --grid 64").1,
        &["for Laguerre cells"],
    );
}

/// A hoop is driven at a soft or a rigid one, and only their repulsion can keep them apart. With next to none it
/// has gone 10 t − 1 + exp(−10 t), which passes the gap of 0.2 between the frames at 0.07 and 0.08.
#[test]
fn outlines_that_pass_through_each_other_earn_a_warning() {
    for is_rigid in [false, true] {
        let desk = desk(&format!(
            "force = [10, 0]\nradius = 1\ngrowth_rate = 0\ndivision_area = inf\n\
             [[population]]\nname = 'obstacle'\ngrowth_rate = 0\ndivision_area = inf\nrigid = {is_rigid}\n\
             placement = {{ kind = 'points', points = [[2.2, 0]] }}"
        ));
        let flags = "scene.toml --steps 1500 --set contact.adhesion=0";
        assert_eq!(desk.run(flags), "");
        assert_says(
            &desk.run(&format!("{flags} --set contact.repulsion=1")),
            &["at time 0.08", "cells 1 and 2 cross", "raise `repulsion`"],
        );
    }
}
