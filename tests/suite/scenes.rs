//! What scenes mean, and how bad ones are refused.

use glam::DVec3;

use crate::support::{Desk, assert_close, assert_says, largest_distance};
use crate::{SCENE, desk};

#[test]
fn a_bad_scene_is_refused_with_its_place_and_a_fix_before_anything_is_written() {
    let cases: [(&str, &str, &[&str]); 20] = [
        (
            "count = 8",
            "count = 8\nshape = 'rod'\nfollow = 'shape'",
            &["scene.toml:19:", "only an ellipsoid"],
        ),
        (
            "count = 8",
            "count = 8\nshape = 'ellipsoid'\naspect = 0.5\nfollow = 'axis'",
            &["scene.toml:20:", "at least 1"],
        ),
        (
            "count = 8",
            "count = 8\ndivision_rate = inf",
            &["scene.toml:15:", "would divide in every step"],
        ),
        (
            "volume = 0.02",
            "volume = 0.02\n[interface.cells.medium]",
            &["scene.toml:19:", "between two populations"],
        ),
        (
            "volume = 0.02",
            "volume = 0.02\nmobilty = 1",
            &["scene.toml:19:1", "did you mean `mobility`"],
        ),
        (
            "volume",
            "volme",
            &["scene.toml:18:1", "did you mean `volume`"],
        ),
        (
            "[output]",
            "[outputs]",
            &["scene.toml:12:2", "did you mean `output`"],
        ),
        (
            "[[population]]",
            "[population]",
            &["scene.toml:15:1", "two brackets"],
        ),
        (
            "dt = 0.001",
            "dt = \"0.001\"",
            &["scene.toml:9:6", "without quotes"],
        ),
        ("dt = 0.001", "dt = nan", &["scene.toml:9:6", "positive"]),
        (
            "dt = 0.001",
            "dt = 0,001",
            &["scene.toml:9:", "not valid TOML"],
        ),
        ("dt = 0.001", "", &["scene.toml:8:1", "needs `dt`"]),
        (
            "steps = 0",
            "steps = 0\nend = 1",
            &["scene.toml:10:9", "cannot both"],
        ),
        ("0.02", "-0.02", &["scene.toml:18:10", "positive"]),
        (
            "0.02",
            "0.2",
            &["scene.toml:18:10", "add up to 1.6", "smaller"],
        ),
        (
            "0.02",
            "0.0001",
            &["scene.toml:18:10", "3.277 voxels", "domain.grid = 100"],
        ),
        (
            "formats = []",
            "formats = [\"vtk\"]",
            &["scene.toml:13:12", "did you mean `vt"],
        ),
        (
            "format = 1",
            "format = 3",
            &["scene.toml:1:10", "newer morula"],
        ),
        ("\"cells\"", "\"=cells\"", &["scene.toml:16:8", "formula"]),
        (
            "volume = 0.02",
            "volume = 0.02\n[interface.cells.cell]",
            &["scene.toml:19:18", "did you mean `cells`"],
        ),
    ];
    let desk = desk();
    for (right, wrong, parts) in cases {
        desk.put("scene.toml", SCENE.replace(right, wrong));
        assert_says(&desk.expect(2, "run scene.toml --out out").1, parts);
        assert!(!desk.path("out").exists());
    }
}

#[test]
fn a_bad_override_is_quoted() {
    let desk = desk();
    for (assignment, fix) in [
        ("solver.tolerence=0.1", "did you mean `tolerance`"),
        ("population.cell.count=3", "did you mean `cells`"),
        ("solver.criterion=median", "did you mean `mean`"),
        ("time.dt.x=1", "no keys"),
        ("time.dt", "KEY=VALUE"),
    ] {
        assert_says(
            &desk
                .expect(2, &format!("check scene.toml --set {assignment}"))
                .1,
            &[assignment, fix],
        );
    }
}

#[test]
fn extreme_numbers_end_in_a_result_or_a_clear_error() {
    let desk = desk();
    let keys = [
        "volume",
        "radius",
        "scale",
        "hardness",
        "mobility",
        "diffusion",
        "tension",
        "wall_pressure",
        "aspect",
        "count",
        "exponent",
        "speed",
        "rotational_diffusion",
        "growth_rate",
        "division_rate",
        "death_rate",
    ];
    let keys = keys
        .map(|key| format!("population.cells.{key}"))
        .into_iter();
    for key in keys.chain(
        [
            "time.dt",
            "solver.tolerance",
            "domain.grid",
            "interface.cells.cells.repulsion",
        ]
        .map(String::from),
    ) {
        for value in ["0", "-1", "1e-30", "1e30", "1e300", "nan"] {
            let line = format!(
                "run scene.toml --backend cpu --steps 2 --out out --overwrite --quiet --set {key}={value}"
            );
            let output = desk.command(&line).output().unwrap();
            match output.status.code() {
                Some(0) => assert!(!desk.text("out/cells/000001.csv").contains("NaN"), "{line}"),
                Some(2) => assert_says(&String::from_utf8_lossy(&output.stderr), &["help: "]),
                _ => panic!("{line}: {output:?}"),
            }
        }
    }
}

#[test]
fn the_end_time_is_met_however_it_rounds() {
    for (dt, end, steps) in [
        (0.1, 0.3, 3),
        (0.001, 4.001, 4001),
        (0.4, 1.0, 3),
        (0.1, 0.0, 0),
    ] {
        let report = desk()
            .expect(
                0,
                &format!("check scene.toml --set time.dt={dt} --set time.end={end}"),
            )
            .0;
        assert_says(&report, &[&format!("steps: {steps}\n")]);
    }
}

#[test]
fn types_get_different_colors() {
    let desk = desk();
    desk.put(
        "scene.toml",
        format!("{SCENE}[[population]]\nname = 'blue'\ncount = 1\nvolume = 0.02"),
    );
    desk.run("scene.toml");
    assert_says(
        &desk.text("out/scene.toml"),
        &["color = \"orange\"", "color = \"blue\""],
    );
}

fn placed(placement: &str, count: usize) -> Vec<DVec3> {
    let desk = desk();
    let cells = format!("--set population.cells.count={count} --set population.cells.volume=0.001");
    desk.run(&format!(
        "scene.toml {cells} --set solver.max_passes=1 --set population.cells.placement={placement}"
    ));
    desk.last_cells().vectors("")
}

#[test]
fn placements_fill_their_shapes_evenly() {
    let radii: Vec<f64> = placed(r#"{kind="ball",radius=0.4}"#, 800)
        .iter()
        .map(|seed| seed.distance(DVec3::splat(0.5)))
        .collect();
    assert!(radii.iter().all(|&radius| radius <= 0.4));
    assert_close(radii.iter().sum::<f64>() / 800.0, 0.3, 0.03);

    let min = DVec3::new(0.1, 0.2, 0.3);
    let max = DVec3::new(0.9, 0.6, 0.5);
    let seeds = placed("{min=[0.1,0.2,0.3],max=[0.9,0.6,0.5]}", 800);
    assert!(seeds.iter().all(|seed| seed.clamp(min, max) == *seed));
    assert!((seeds.iter().sum::<DVec3>() / 800.0).distance((min + max) / 2.0) < 0.03);

    let seeds = placed(r#"{kind="lattice",max=[1,0.5,0.25]}"#, 8);
    assert_eq!(
        [seeds[0], seeds[1], seeds[7]],
        [
            DVec3::splat(0.125),
            DVec3::new(0.375, 0.125, 0.125),
            DVec3::new(0.875, 0.375, 0.125)
        ]
    );
}

#[test]
fn distributions_have_their_mean_and_deviation() {
    let desk = desk();
    let flat = (1.0_f64 / 3.0).sqrt();
    for (distribution, deviation) in [
        (r#""uniform",min=3,max=5"#, flat),
        (r#""spread",min=3,max=5"#, flat),
        (r#""normal",mean=4,deviation=0.5"#, 0.5),
        (r#""lognormal",mean=4,deviation=2"#, 2.0),
    ] {
        let cells = "--set population.cells.count=1000 --set population.cells.volume_fraction=0.9";
        desk.run(&format!(
            "scene.toml {cells} --set solver.max_passes=1 --set population.cells.scale={{distribution={distribution}}}"
        ));
        let scales = desk.last_cells().column("scale").to_vec();
        assert_close(scales.iter().sum::<f64>() / 1000.0, 4.0, 0.05);
        assert_close(
            (scales
                .iter()
                .map(|scale| (scale - 4.0).powi(2))
                .sum::<f64>()
                / 1000.0)
                .sqrt(),
            deviation,
            0.12,
        );
    }
}

#[test]
fn lloyd_steps_bring_seeds_to_their_centroids() {
    let desk = desk();
    let worst_offset = |steps: u32| {
        desk.run(&format!("scene.toml --set population.cells.volume=0.08 --set population.cells.lloyd_steps={steps}"));
        let cells = desk.last_cells();
        largest_distance(&cells.vectors(""), &cells.vectors("centroid_"))
    };
    assert!(worst_offset(0) > 0.1 && worst_offset(40) < 0.01);
}

#[test]
fn ids_count_on_from_one_population_to_the_next() {
    let desk = Desk::new();
    desk.run("sorting-separation --steps 0 --set output.formats=[]");
    assert!(
        desk.last_cells()
            .column("id")
            .iter()
            .copied()
            .eq((1..=128).map(f64::from))
    );
}
