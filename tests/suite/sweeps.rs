//! Sweeps on this machine. The readers' tests have Slurm.

use std::process::Stdio;
use std::time::Duration;

use crate::support::{Desk, assert_says};

const FLOCK: &str = "model = 'flock'\ndomain.size = [8, 8]\ntime = { dt = 1, steps = 20 }\n\
    output = { formats = [], every = 500, checkpoint_seconds = 0.02 }\npopulation = [{ name = 'birds', count = 100 }]";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put("flock.toml", FLOCK);
    desk
}

/// Without the timings.
fn rows(desk: &Desk, folder: &str) -> Vec<Vec<String>> {
    let path = desk.path(&format!("{folder}/sweep.csv"));
    let rows: Vec<_> = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_path(path)
        .unwrap()
        .records()
        .map(Result::unwrap)
        .collect();
    let timing = rows[0].iter().position(|name| name == "seconds").unwrap();
    rows.iter()
        .map(|row| {
            row.iter()
                .enumerate()
                .filter(|(at, _)| *at != timing)
                .map(|(_, field)| field.into())
                .collect()
        })
        .collect()
}

#[test]
fn each_row_is_the_run_of_its_values_and_seed() {
    let desk = desk();
    let flags = "--vary k=1..3 --vary domain.size=[8,8],[9,7] --link population.birds.noise=k/10 --replicates 2";
    desk.expect(0, &format!("sweep flock.toml {flags}"));
    let table = desk.table("runs/flock-sweep/sweep.csv");
    assert_eq!(
        table.column("population.birds.noise")[3..9],
        [0.1, 0.2, 0.2, 0.2, 0.2, 0.3]
    );
    assert_eq!(table.column("seed")[1], table.column("seed")[0] + 1.0);
    let seed = table.last("seed");
    desk.run(&format!(
        "flock.toml --seed {seed} --set domain.size=[9,7] --set population.birds.noise=0.3"
    ));
    assert_eq!(
        table.last("polar_order"),
        desk.metrics().last("polar_order")
    );
    desk.assert_same_results("out", "runs/flock-sweep/runs/0006_r2", "a run of a sweep");
}

#[test]
fn nothing_runs_unless_all_is_valid() {
    let desk = desk();
    for (flags, causes) in [
        ("--vary time.dt=1,2,-1", ["with time.dt=-1", "cannot be -1"]),
        (
            "--vary population.birds.nose=1,2",
            ["unknown key", "`noise`"],
        ),
        ("--vary k=1 --link time.dt=q", ["`q`", "variables"]),
        ("--vary k=a --link time.dt=k", ["`a`", "not a number"]),
        ("--vary seed=1,2", ["seed", "--replicates"]),
        ("--vary time.dt=1 --vary time.dt=2", ["twice", "one list"]),
        (
            "--vary time.dt=1..1000 --replicates 1000",
            ["100000 runs", "fewer"],
        ),
    ] {
        assert_says(
            &desk.expect(2, &format!("sweep flock.toml {flags}")).1,
            &causes,
        );
    }
    assert!(!desk.path("runs").exists());
}

#[test]
fn a_failure_stops_no_other_run() {
    let desk = Desk::new();
    let flags = "--vary time.dt=0.0001,0.05,0.0002 --steps 300 --set output.formats=[] --out study";
    assert_says(
        &desk.expect(1, &format!("sweep hoops-growth {flags}")).1,
        &["time.dt=0.05, seed 1) failed", "2 of 3"],
    );
    let rows = rows(&desk, "study");
    assert_eq!(
        [1, 2, 3].map(|row| &rows[row][4]),
        ["finished", "failed", "finished"]
    );
    assert_says(rows[2].last().unwrap(), &["step"]);
}

#[test]
fn a_sweep_grows_but_is_never_mixed_with_another() {
    let desk = desk();
    let sweep =
        |flags: &str| format!("sweep flock.toml --out study --vary population.birds.noise={flags}");
    desk.expect(0, &sweep("0.2,0.4"));
    let first = desk.files("study/runs/0002_r1");
    assert_says(
        &desk.expect(0, &sweep("0.4,0.3,0.2 --replicates 2")).1,
        &["4 of 6 runs to do"],
    );
    assert!(
        desk.files("study/runs/0002_r1") == first
            && rows(&desk, "study")[1][..2] == ["0002_r1", "0.4"]
    );
    for flags in [
        "0.2,0.3 --replicates 2",
        "0.2..0.4:3",
        "0.2..0.4:3 --replicates 2 --set time.dt=2",
    ] {
        assert_says(&desk.expect(2, &sweep(flags)).1, &["holds another sweep"]);
    }
    std::fs::remove_dir_all(desk.path("study/scenes")).unwrap();
    assert_says(
        &desk
            .expect(2, &sweep("0.2..0.4:3 --replicates 3 --set time.dt=2"))
            .1,
        &["holds another sweep"],
    );
    desk.run("flock.toml");
    std::fs::rename(desk.path("out"), desk.path("study/runs/0004_r1")).unwrap();
    assert_says(
        &desk.expect(2, &sweep("0.2..0.5:4 --replicates 2")).1,
        &["0004_r1", "in the way"],
    );
    std::fs::remove_dir_all(desk.path("study/runs/0004_r1")).unwrap();
    let own = "sweep study/runs/0001_r1/scene.toml --out study --overwrite";
    assert_says(
        &desk.expect(2, own).1,
        &["would be lost, and the sweep reads it"],
    );
    desk.put("study/runs/0003_r1/notes.txt", "mine")
        .expect(0, &sweep("0.9 --overwrite"));
    let left: Vec<String> = desk
        .files("study")
        .into_keys()
        .filter(|name| !name.contains("0001"))
        .collect();
    assert_eq!(
        left,
        [
            "report.html",
            "runs/0003_r1/notes.txt",
            "sweep.csv",
            "sweep.json"
        ]
    );
    assert!(
        desk.text("study/runs/0001_r1/scene.toml")
            .contains("noise = 0.9")
    );
}

#[test]
fn a_value_cannot_become_a_formula() {
    let desk = crate::desk();
    desk.expect(0, "sweep scene.toml --out study --vary field.f=-x,-2");
    assert_eq!(
        [1, 2].map(|row| rows(&desk, "study")[row][1].clone()),
        ["'-x", "-2"]
    );
}

#[test]
fn a_sweep_that_is_killed_ends_as_an_unbroken_one() {
    let desk = desk();
    let sweep = |folder: &str| {
        format!(
            "sweep flock.toml --seed 3 --steps 4000 --vary time.dt=1..3 --replicates 2 --quiet --out {folder}"
        )
    };
    desk.expect(0, &sweep("whole"));
    for run in ["0001_r1", "0002_r1", "0003_r1"] {
        let mut child = desk
            .command(&sweep("broken"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while !desk
            .path(&format!("broken/runs/{run}/metrics.csv"))
            .exists()
        {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(2));
        }
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    assert_ne!(rows(&desk, "broken"), rows(&desk, "whole"));
    desk.expect(0, &sweep("broken"));
    assert_eq!(rows(&desk, "broken"), rows(&desk, "whole"));
}

#[test]
fn a_stored_sweep_of_format_1_goes_on() {
    let desk = Desk::with_sample("sweep");
    let stored = rows(&desk, "stored");
    desk.put("flock.toml", FLOCK).expect(0, "report stored");
    assert_eq!(rows(&desk, "stored"), stored);
    let line = "sweep flock.toml --out stored --vary time.dt=1,2 --set population.birds.count=5";
    assert_says(&desk.expect(0, line).1, &["1 of 2 runs to do"]);
    desk.put(
        "stored/sweep.json",
        desk.text("stored/sweep.json")
            .replace("\"format\": 1", "\"format\": 2"),
    );
    assert_says(&desk.expect(2, line).1, &["format 2", "newer morula"]);
}
