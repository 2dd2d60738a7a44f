//! `run --from`: a run goes on from another, under changed values or with added populations.

use std::collections::BTreeSet;

use crate::support::samples::{MODELS, copy_folder};
use crate::support::{Desk, assert_close, assert_says, gap, largest_difference};

/// Centers that are too far apart to touch, in micrometers and hours.
const APART: &str = r#"format = 2
model = "centers"
seed = 1
domain = { size = [4000, 4000], unit = "um" }
time = { dt = 0.5, end = 10, unit = "h" }
force.rest_length = 10
output = { formats = [], interval = 10 }

[[population]]
name = "cells"
count = 2500
placement.kind = "lattice"
"#;

/// Runs `APART` with these flags into `first`.
fn apart(flags: &str) -> Desk {
    let desk = Desk::new();
    desk.put("scene.toml", APART);
    desk.expect(0, &format!("run scene.toml {flags} --out first"));
    desk
}

/// The last table of cells of a run, as text.
fn last_cells(desk: &Desk, folder: &str) -> Vec<u8> {
    let mut frames = desk.files(&format!("{folder}/cells"));
    frames.pop_last().unwrap().1
}

/// The times of the events of one kind in the run in `out`.
fn times_of(desk: &Desk, event: &str) -> Vec<f64> {
    let text = desk.text("out/events.csv");
    let rows = text.lines().map(|line| Vec::from_iter(line.split(',')));
    let own = rows.filter(|fields| fields[2] == event);
    own.map(|fields| fields[0].parse().unwrap()).collect()
}

#[test]
fn with_nothing_changed_a_branch_ends_as_the_resumed_run() {
    for (model, steps) in MODELS {
        // The stored runs are of format 1, and the second round starts from format 2.
        let desk = Desk::with_sample(model);
        for total in [steps / 2, steps] {
            let before = desk.files("stored");
            desk.run(&format!("stored/scene.toml --from stored --steps {total}"));
            assert!(before == desk.files("stored"), "{model}");
            desk.expect(0, &format!("resume stored --steps {total} --backend cpu"));
            assert!(
                last_cells(&desk, "out") == last_cells(&desk, "stored"),
                "{model}"
            );
            let [branch, resumed] = ["out", "stored"].map(|folder| desk.files(folder));
            assert!(
                branch.get("events.csv") == resumed.get("events.csv"),
                "{model}"
            );
            assert_eq!(desk.manifest()["origin"]["changes"], serde_json::json!([]));
        }
        let [branch, resumed] =
            ["out", "stored"].map(|folder| desk.text(&format!("{folder}/metrics.csv")));
        // A run of format 1 keeps its fewer columns.
        let [branch, resumed] = [&branch, &resumed].map(|text| text.lines().last().unwrap());
        assert!(branch.starts_with(resumed), "{model}");
    }
}

#[test]
fn every_model_takes_a_changed_value_and_an_added_population() {
    for (model, steps) in MODELS {
        let desk = Desk::with_sample(model);
        desk.expect(0, "run stored/scene.toml --backend cpu --out first");
        let (change, keys) = match model {
            "laguerre" => ("speed=0", "radius = 0.04\nlloyd_steps = 2"),
            "hoops" => (
                "speed=0",
                "placement = { kind = 'hexagonal', start = [20, 0], columns = 3 }",
            ),
            "centers" => (
                "death_rate=0",
                "placement = { kind = 'ball', center = [9, 0, 0], radius = 3 }",
            ),
            _ => ("speed=0.05", ""),
        };
        let added = format!("\n[[population]]\nname = 'added'\ncount = 3\n{keys}\n");
        desk.put("stored/more.toml", desk.text("stored/scene.toml") + &added);
        let scene = format!("stored/more.toml --from first --set population.cells.{change}");
        desk.expect(
            0,
            &format!("run {scene} --steps {steps} --backend cpu --out whole"),
        );
        desk.run(&format!("{scene} --steps {}", steps / 2));

        desk.put("before.csv", last_cells(&desk, "first"));
        let before = desk.table("before.csv");
        let after = desk.table("out/cells/000000.csv");
        let kept = before.column("id").len();
        for name in ["id", "parent", "age", "generation"] {
            if desk
                .text("before.csv")
                .lines()
                .next()
                .unwrap()
                .split(',')
                .any(|own| own == name)
            {
                assert_eq!(
                    before.column(name),
                    &after.column(name)[..kept],
                    "{model}: {name}"
                );
            }
        }
        let last_id = before.last("id");
        assert!(
            after.column("id")[kept..].iter().all(|&id| id > last_id),
            "{model}"
        );
        assert_eq!(desk.metrics().column("cells_added")[0], 3.0, "{model}");
        // The centroids of a vertex tissue make way for the new cells.
        let room = if model == "vertex" { 0.2 } else { 0.0 };
        assert!(
            gap(&before.vectors(""), &after.vectors("")[..kept]) <= room,
            "{model}"
        );
        if model != "flock" {
            assert_eq!(times_of(&desk, "entry").len(), 3, "{model}");
        }
        let key = format!("population.cells.{}", change.split('=').next().unwrap());
        assert_says(
            &desk.manifest()["origin"]["changes"].to_string(),
            &[&key, "population.added"],
        );

        // The branch needs nothing of its origin, and keeps its record of it.
        std::fs::remove_dir_all(desk.path("first")).unwrap();
        desk.expect(0, &format!("resume out --steps {steps}"));
        desk.assert_same_results("whole", "out", model);
        assert!(desk.manifest()["origin"]["steps"].as_u64() > Some(0));
    }
}

#[test]
fn a_new_death_rate_counts_from_the_branch_on() {
    let desk = apart("");
    let warnings =
        desk.run("scene.toml --from first --set time.end=20 --set population.cells.death_rate=0.1");
    assert_eq!(warnings, "");
    assert!(times_of(&desk, "death").iter().all(|&time| time > 10.0));
    // The standard deviation is 2.6%.
    assert_close(desk.metrics().last("cells"), 2500.0 / 1_f64.exp(), 0.08);
    assert!(
        desk.last_cells()
            .column("age")
            .iter()
            .all(|&age| age == 20.0)
    );

    // The deaths that were drawn go with the rate.
    copy_folder(&desk.path("out"), &desk.path("second"));
    desk.run("scene.toml --from second --set time.end=30");
    assert_eq!(
        desk.metrics().column("cells")[0],
        desk.metrics().last("cells")
    );
    assert_eq!(desk.manifest()["origin"]["origin"]["time"], 10.0);
}

#[test]
fn another_seed_gives_another_future_and_no_seed_the_same() {
    let dying = "--set population.cells.death_rate=0.05";
    let desk = apart(dying);
    desk.put("unseeded.toml", APART.replace("seed = 1\n", ""));
    let survivors = |flags: &str| {
        desk.run(&format!("{flags} --from first {dying} --set time.end=20"));
        BTreeSet::from_iter(desk.last_cells().column("id").iter().map(|&id| id as u32))
    };
    let same = survivors("scene.toml");
    assert_eq!(same, survivors("unseeded.toml"));
    let other = survivors("scene.toml --seed 2");
    let in_both = same.intersection(&other).count() as f64;
    assert_close(in_both / same.len() as f64, (-0.5_f64).exp(), 0.08);
}

#[test]
fn a_timetable_begins_where_the_branch_does() {
    let desk = apart("");
    let source = "\n[[population]]\nname = 'late'\ncount = 0\nsource = { rate = 0.5, count = 3 }\n";
    let events = "\n[events]\nlist = [{ time = 5, id = 1, event = 'death' }, { time = 11, id = 2, event = 'death' }]\n";
    desk.put(
        "more.toml",
        format!("{APART}division_interval = 4\n{source}{events}"),
    );
    desk.run("more.toml --from first --set time.end=13");
    desk.expect(0, "resume out --end 20");
    assert_eq!(times_of(&desk, "entry"), [12.0, 14.0, 16.0]);
    assert_eq!(times_of(&desk, "death"), [11.0]);
    assert_eq!(times_of(&desk, "division"), [12.0, 16.0, 20.0]);
}

/// Particles that ignore each other, and so walk at random.
const WALKERS: &str = r#"model = "flock"
seed = 1
domain.size = [1e6, 1e6]
domain.periodic = true
time = { dt = 1, end = 40 }
alignment = { neighbors = "metric", radius = 1 }
output = { formats = [], every = 1000 }
population = [{ name = "cells", count = 4000, speed = 1, noise = 1000 }]
"#;

#[test]
fn a_longer_step_keeps_the_time_and_repeats_no_noise() {
    let desk = Desk::new();
    desk.put("scene.toml", WALKERS);
    desk.expect(0, "run scene.toml --out first");
    assert_eq!(
        desk.run("scene.toml --from first --set time.dt=2 --set time.end=80"),
        ""
    );
    assert_eq!(desk.metrics().column("time"), [40.0, 80.0]);
    // Forty steps of 1 and twenty of 2. Steps 21 to 40 with the same noise again would give 200.
    assert_close(
        desk.metrics().last("mean_squared_displacement"),
        120.0,
        0.06,
    );

    let warnings = desk.run("scene.toml --from first --set time.dt=3 --set time.end=60");
    assert_says(&warnings, &["put forward to 42"]);
}

#[test]
fn a_size_changes_where_it_is_no_state_and_a_start_earns_a_warning() {
    let desk = crate::desk();
    desk.expect(0, "run scene.toml --steps 2 --backend cpu --out first");
    let branch = "scene.toml --from first --steps 4";
    let drawn = "--set population.cells.volume={distribution='uniform',min=0.02,max=0.04}";
    desk.run(&format!("scene.toml {drawn}"));
    let wanted = desk.last_cells().column("volume").to_vec();
    assert_eq!(desk.run(&format!("{branch} {drawn}")), "");
    // The solver's tolerance is a voxel in a hundred.
    assert!(largest_difference(desk.last_cells().column("volume"), &wanted) < 0.02 * 0.04);
    let warnings = desk.run(&format!("{branch} --set population.cells.count=9"));
    assert_says(
        &warnings,
        &[
            "`count` is not as in the run",
            "--set population.cells.count=9",
        ],
    );
    assert_eq!(desk.metrics().last("cells"), 8.0);
}

#[test]
fn what_cannot_go_on_is_refused_and_nothing_is_lost() {
    let desk = apart("");
    desk.run("scene.toml");
    let before = [desk.files("first"), desk.files("out")];
    desk.put("renamed.toml", APART.replace("\"cells\"", "\"others\""));
    let cases = [
        ("scene.toml --from nowhere", "holds no run"),
        (
            "scene.toml --from first --set time.end=5",
            "past this scene's end",
        ),
        (
            "scene.toml --from first --set domain.size=[3000,4000]",
            "may grow",
        ),
        (
            "scene.toml --from first --set domain.periodic=true",
            "periodic",
        ),
        ("scene.toml --from first --set time.unit=min", "are in h"),
        ("renamed.toml --from first", "must begin with those"),
        ("growth-sorting --from first", "of the model `centers`"),
    ];
    for (line, cause) in cases {
        for command in ["run", "check"] {
            let (_, message) = desk.expect(2, &format!("{command} {line} --out out --overwrite"));
            assert_says(&message, &[cause]);
        }
    }
    let (_, message) = desk.expect(2, "run scene.toml --from first --out ./first/ --overwrite");
    assert_says(&message, &["would replace", "--out"]);
    assert!(before == [desk.files("first"), desk.files("out")]);

    assert_says(&desk.run("scene.toml --from first"), &["takes no step"]);
    std::fs::remove_dir_all(desk.path("out/checkpoints")).unwrap();
    assert_says(&desk.expect(2, "resume out").1, &["is a branch"]);
}

#[test]
fn an_added_hoop_may_not_land_on_a_kept_one() {
    let desk = Desk::with_sample("hoops");
    let added = "\n[[population]]\nname = 'added'\ncount = 1\nplacement = { kind = 'hexagonal', start = [0.5, 0.5] }\n";
    desk.put("more.toml", desk.text("stored/scene.toml") + added);
    let (_, message) = desk.expect(2, "run more.toml --from stored --steps 500");
    assert_says(&message, &["an added hoop overlaps cell", "`source`"]);
}

#[test]
fn neither_added_cells_nor_a_seed_move_the_defaults_of_the_kept_ones() {
    let small = "radius = 2.5\nplacement = { kind = 'lattice', min = [0, 0], max = [100, 12] }";
    let far = "radius = 2.5\nplacement = { kind = 'hexagonal', start = [200, 0] }";
    let drawn = "radius = { distribution = 'uniform', min = 6, max = 9 }";
    let in_middle =
        format!("{drawn}\nplacement = {{ kind = 'ball', center = [50, 60], radius = 20 }}");
    let cases = [
        (
            "laguerre",
            "domain = { size = [100, 100], grid = 100 }",
            &*in_middle,
            small,
        ),
        ("hoops", "", drawn, far),
        ("voronoi", "domain.size = [60, 60]", "speed = 1", ""),
        ("vertex", "domain.size = [60, 60]", "speed = 1", ""),
    ];
    for (model, domain, first, added) in cases {
        let count = if added.is_empty() { 16 } else { 3 };
        let scene = format!(
            "format = 2\nmodel = '{model}'\nseed = 1\n{domain}\ntime.end = 0.5\noutput.formats = []\n\
             [[population]]\nname = 'kept'\ncount = {count}\n{first}\n"
        );
        let desk = Desk::new();
        desk.put(
            "more.toml",
            format!("{scene}[[population]]\nname = 'added'\ncount = 6\n{added}\n"),
        );
        desk.put("scene.toml", scene);
        desk.expect(0, "run scene.toml --backend cpu --out first");
        desk.put("before.csv", last_cells(&desk, "first"));
        let size = if model == "laguerre" {
            "target_volume"
        } else {
            "target_area"
        };
        let sizes = desk.table("before.csv").column(size).to_vec();
        for (flags, change) in [
            ("more.toml", "population.added"),
            ("scene.toml --seed 5", "seed"),
        ] {
            desk.run(&format!("{flags} --from first --set time.end=1"));
            let changes = desk.manifest()["origin"]["changes"].to_string();
            // Smaller cells may need shorter steps.
            assert_eq!(
                changes.replace("\"time.dt\",", ""),
                format!("[\"{change}\"]"),
                "{model}"
            );
            assert_eq!(sizes, desk.last_cells().column(size)[..count], "{model}");
            assert_eq!(desk.metrics().last("time"), 1.0, "{model}");
        }
    }
}
