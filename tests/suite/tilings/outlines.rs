//! Vertex tissues stay tilings. The oracle takes the written outlines, and tries every pair of sides.

use std::fs;

use glam::DVec2;
use morula::internals::vtk_array;

use super::bricks;
use crate::support::{Desk, assert_close, assert_says, data, keys};

/// A corner that is nearer to a side's line than this is on it. Outlines that share it differ by rounding.
const ROUNDING: f64 = 1e-11;

type Side = [DVec2; 2];

/// The outlines of a frame's VTP file, each with its first corner again at its end.
fn outlines(desk: &Desk, frame: usize) -> Vec<Vec<DVec2>> {
    let file = desk.text(&format!("out/surfaces/{frame:06}.vtp"));
    let points: Vec<[f64; 3]> = vtk_array(&file, "Points").unwrap();
    let lines = file.split_once("<Lines>").unwrap().1;
    let corners: Vec<i32> = vtk_array(lines, "connectivity").unwrap();
    let ends: Vec<i64> = vtk_array(lines, "offsets").unwrap();
    let point = |&corner: &i32| DVec2::from_slice(&points[corner as usize]);
    let starts = [0].into_iter().chain(ends.iter().copied());
    let line = |(start, &end): (i64, &i64)| &corners[start as usize..end as usize];
    let lines = starts.zip(&ends).map(line);
    lines.map(|line| line.iter().map(point).collect()).collect()
}

fn separates([from, to]: Side, other: Side) -> bool {
    let [a, b] = other.map(|end| (to - from).normalize_or_zero().perp_dot(end - from));
    a.min(b) < -ROUNDING && a.max(b) > ROUNDING
}

/// How many pairs of sides cross, in a periodic box.
fn crossings(outlines: &[Vec<DVec2>], size: DVec2) -> usize {
    let sides = outlines.iter().flat_map(|outline| outline.windows(2));
    let sides: Vec<Side> = sides.map(|ends| [ends[0], ends[1]]).collect();
    let mut count = 0;
    for (index, &first) in sides.iter().enumerate() {
        for second in &sides[..index] {
            // Sides are under half the box, so only the nearest image can cross.
            let apart = (first[0] + first[1] - second[0] - second[1]) / 2.0;
            let second = second.map(|end| end + (apart / size).round() * size);
            count += usize::from(separates(first, second) && separates(second, first));
        }
    }
    count
}

/// In every frame no sides cross, and the areas are positive and add up to the square box.
#[track_caller]
fn assert_tiled(desk: &Desk, side: f64) {
    assert!(desk.frames() > 2);
    for frame in 0..desk.frames() {
        let outlines = outlines(desk, frame);
        assert_eq!(crossings(&outlines, DVec2::splat(side)), 0, "frame {frame}");
        let mut total = 0.0;
        for outline in &outlines {
            let swept = |ends: &[DVec2]| (ends[0] - outline[0]).perp_dot(ends[1] - outline[0]);
            let area = outline.windows(2).map(swept).sum::<f64>() / 2.0;
            assert!(area > 0.0, "frame {frame}");
            total += area;
        }
        assert_close(total, side * side, 1e-10);
    }
}

fn events(desk: &Desk, name: &str) -> f64 {
    desk.text("out/events.csv").matches(name).count() as f64
}

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        "format = 2\nmodel = 'vertex'\nseed = 1\ndomain.size = [7, 7]\ntime = { dt = 0.01, steps = 1000 }\n\
         output = { formats = ['vtp'], every = 50 }\n[[population]]\nname = 'cells'\ncount = 49",
    );
    desk
}

#[test]
fn dividing_cells_tile_the_box_whether_they_keep_or_share_their_targets() {
    let desk = Desk::new();
    let scene = fs::read(data("faults/vertex-division.toml")).unwrap();
    desk.put("scene.toml", scene);
    for format in [1, 2] {
        let flags = format!("--set format={format} --set output.formats=['vtp']");
        let warnings = desk.run(&format!("scene.toml {flags}"));
        assert_tiled(&desk, 10.0);
        // A Yule process from 100 cells has 535 ± 58 divisions in this time.
        assert_close(events(&desk, "division"), 535.0, 0.3);
        let cells = desk.last_cells();
        let targets = cells.column("target_area").iter();
        if format == 1 {
            assert_says(&warnings, &["overcrowded", "`division_targets`"]);
            assert_eq!(warnings.matches("held back").count(), 1);
            assert!(targets.clone().all(|&area| area == 1.0));
        } else {
            assert!(!warnings.contains("held back"), "{warnings}");
            assert_says(&warnings, &["`transitions.min_area`"]);
            assert_close(targets.clone().sum(), 100.0, 0.01);
        }
        for (area, perimeter) in targets.zip(cells.column("target_perimeter")) {
            assert_close(perimeter / area.sqrt(), 3.8, 1e-12);
        }
    }
}

#[test]
fn outlines_never_cross_under_death_motility_tension_and_high_shape_indices() {
    let desk = desk();
    let active = "speed=0.4 rotational_diffusion=1";
    let source = "source={rate=2,count=15,placement={kind='box'}}";
    let cases = [
        (format!("{active} target_shape_index=4.5"), ""),
        (format!("{active} target_shape_index=5 {source}"), ""),
        (
            format!("{active} target_shape_index=5 death_rate=0.1 division_rate=0.1"),
            "",
        ),
        (
            "death_rate=0.1 division_rate=0.1 division_axis='long'".into(),
            "",
        ),
        (
            "diffusion=0.05".into(),
            "--set interface.cells.cells.tension=1",
        ),
        (active.into(), "--set interface.cells.cells.tension=-2"),
        (
            format!("{active} death_rate=0.03"),
            "--set transitions={min_edge=0,min_area=0}",
        ),
        ("placement={kind='lattice'} diffusion=0.02".into(), ""),
        (
            "target_shape_index=4.5".into(),
            "--set time.method=langevin --set medium.temperature=0.05",
        ),
    ];
    for (cells, flags) in cases {
        for seed in 1..=3 {
            println!("{cells} {flags}, seed {seed}");
            desk.run(&format!(
                "scene.toml --seed {seed} {flags} {}",
                keys(&cells)
            ));
            assert_tiled(&desk, 7.0);
        }
    }
}

/// A cell that cannot go at once goes a little later, so that the guard does not keep cells alive.
#[test]
fn folded_cells_die_at_their_rate() {
    let desk = desk();
    let cells = keys("count=900 target_shape_index=5 death_rate=0.1");
    desk.run(&format!(
        "scene.toml --steps 300 --set domain.size=[30,30] --set output.formats=[] {cells}"
    ));
    // 233 ± 13.
    assert_close(
        events(&desk, "death"),
        900.0 * (1.0 - (-0.3_f64).exp()),
        0.17,
    );
}

#[test]
fn a_run_that_holds_corners_back_resumes_to_the_same_bytes_on_any_threads() {
    let desk = desk();
    let cells = keys("count=900 target_shape_index=5 death_rate=0.05 division_rate=0.1");
    let scene = format!("scene.toml --set domain.size=[30,30] --set output.every=1000 {cells}");
    desk.run(&format!("{scene} --steps 230 --threads 1"));
    desk.expect(0, &format!("run {scene} --steps 77 --out parts --quiet"));
    desk.expect(0, "resume parts --steps 230 --threads 3 --quiet");
    let last = desk.table("parts/metrics.csv").column("step").len() - 1;
    assert!(desk.text(&format!("parts/cells/{last:06}.csv")) == desk.text("out/cells/000001.csv"));
}

#[test]
fn a_mesh_that_is_given_with_a_crossing_runs_with_a_warning() {
    let desk = desk();
    let scene = desk
        .text("scene.toml")
        .replace("count = 49", "file = 'mesh.off'");
    // One corner is pushed through the far side of the brick above it.
    let mesh = bricks(false).replace("\n1.5 1 0\n", "\n1.5 2.1 0\n");
    desk.put("scene.toml", scene).put("mesh.off", mesh);
    let warnings = desk.run("scene.toml --set domain.size=[4,4]");
    assert_says(&warnings, &["at time 0, cell", "crosses itself", "`file`"]);
    assert!(crossings(&outlines(&desk, 0), DVec2::splat(4.0)) > 0);
}
