//! The commands, their exit codes and the run folder.

use crate::support::{Desk, assert_says};
use crate::{desk, desk_with_table};

const ALL_FORMATS: &str =
    r#"--set output.formats=["vti","tif","npy","vtp","ply","png"] --set output.picture.height=64"#;

#[test]
fn every_built_in_scene_is_listed_printed_and_valid() {
    let desk = Desk::new();
    let listing = desk.expect(0, "scenes").0;
    let names: Vec<&str> = listing
        .lines()
        .map(|line| line.split(' ').next().unwrap())
        .collect();
    assert_eq!(
        names.len(),
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scenes"))
            .unwrap()
            .count()
    );
    for name in names {
        desk.put("copy.toml", desk.expect(0, &format!("scenes {name}")).0);
        let (report, warnings) = desk.expect(0, "check copy.toml");
        assert_says(&report, &["cells: ", "memory: "]);
        assert_eq!(
            report.contains("voxels per cell: "),
            desk.text("copy.toml").contains("model = \"laguerre\"")
        );
        assert_eq!(warnings, "", "{name}");
    }
    assert_says(
        &desk.expect(2, "scenes dublet").1,
        &["did you mean `doublet`"],
    );
    assert_says(
        &desk.expect(2, "run sorting-seperation").1,
        &["`sorting-separation`"],
    );
}

#[test]
fn a_run_writes_its_folder_and_says_what_to_open() {
    let desk = desk();
    let (stdout, stderr) = desk.expect(
        0,
        &format!("run scene.toml --backend cpu --out out --steps 5 --seed 7 --set output.every=2 {ALL_FORMATS}"),
    );
    assert_eq!(stdout, "");
    assert_says(&stderr, &["Finished", "000003.png", "surfaces.pvd"]);
    assert_eq!(desk.metrics().column("step"), [0.0, 2.0, 4.0, 5.0]);
    assert_eq!(desk.metrics().column("time"), [0.0, 0.002, 0.004, 0.005]);
    assert_eq!(desk.files("out").len(), 4 * 7 + 7);
    assert!(
        desk.text("out/cells/000003.csv")
            .starts_with("id,type,parent,x,y,z,vx,vy,vz,volume,target_volume,potential,centroid_x")
    );
    assert_eq!(
        desk.last_cells().column("id"),
        [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]
    );
    let manifest = desk.manifest();
    let expected = serde_json::json!({"model": "laguerre", "status": "finished", "seed": 7, "steps": 5, "time": 0.005, "cells": 8});
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&manifest[key], value);
    }
}

#[test]
fn the_resolved_scene_repeats_the_run_on_any_number_of_threads() {
    let desk = desk_with_table("x,y,z\n0.4,0.5,0.5\n0.6,0.52,0.47\n0.5,0.6,0.6\n");
    desk.put(
        "scene.toml",
        desk.text("scene.toml").replace("seed = 1", ""),
    );
    let cells = r#"--set population.cells.diffusion=0.01 --set population.cells.tension={distribution="uniform",min=1,max=2}"#;
    desk.run(&format!(
        "scene.toml --threads 1 --steps 20 --set domain.grid=70 {cells} {ALL_FORMATS}"
    ));
    std::fs::remove_file(desk.path("cells.csv")).unwrap();
    desk.expect(
        0,
        "run out/scene.toml --backend cpu --threads 3 --out again",
    );
    let [mut first, mut second] = ["out", "again"].map(|folder| desk.files(folder));
    assert!(first.remove("run.json") != second.remove("run.json"));
    assert!(first == second);
}

#[test]
fn a_folder_with_files_needs_overwrite_and_keeps_what_is_not_ours() {
    let desk = desk();
    desk.run("scene.toml --steps 3 --set output.every=1");
    desk.put("out/notes.txt", "mine")
        .put("out/cells/picked.csv", "mine")
        .put("out/inputs/mine.csv", "mine");
    desk.put("out/cells/20261221.csv", "mine")
        .put("out/labels/000000.tif", "mine");
    let before = desk.files("out");
    assert_says(
        &desk.expect(2, "run scene.toml --out out").1,
        &["--overwrite"],
    );
    desk.expect(2, "run scene.toml --out out --overwrite --set time.dt=0");
    assert!(desk.files("out") == before);

    desk.run("scene.toml");
    let names: Vec<String> = desk.files("out").into_keys().collect();
    assert_eq!(
        names,
        [
            "cells/000000.csv",
            "cells/20261221.csv",
            "cells/picked.csv",
            "checkpoints/latest.checkpoint",
            "inputs/mine.csv",
            "labels/000000.tif",
            "metrics.csv",
            "notes.txt",
            "run.json",
            "scene.toml"
        ]
    );
}

#[test]
fn overwrite_spares_what_the_user_wrote_or_the_scene_reads() {
    let desk = desk();
    assert_says(
        &desk.expect(2, "run scene.toml --out . --overwrite").1,
        &["scene.toml would be lost"],
    );
    assert_eq!(desk.text("scene.toml"), crate::SCENE);
    desk.run("scene.toml");
    desk.run("out/scene.toml");
    desk.put("out/events.csv", "mine");
    assert_says(
        &desk.expect(2, "run scene.toml --out out --overwrite").1,
        &["events.csv would be lost"],
    );
    std::fs::remove_file(desk.path("out/events.csv")).unwrap();
    desk.put(
        "next.toml",
        crate::SCENE.replace("count = 8", "file = 'out/cells/000000.csv'"),
    );
    assert_says(
        &desk.expect(2, "run next.toml --out out --overwrite").1,
        &["the scene reads it"],
    );
    desk.put(
        "out/scene.toml",
        desk.text("out/scene.toml") + "#Worth another look.",
    );
    assert_says(
        &desk.expect(2, "run out/scene.toml --out out --overwrite").1,
        &["comments of yours"],
    );
}

#[test]
fn without_out_each_run_gets_its_own_folder() {
    let desk = desk();
    for _ in 0..2 {
        desk.expect(0, "run scene.toml --backend cpu");
    }
    assert!(
        desk.path("runs/scene/run.json").exists() && desk.path("runs/scene-2/run.json").exists()
    );
}

#[test]
fn without_an_adapter_gpu_fails_clearly_and_auto_takes_the_cpu() {
    let desk = desk();
    // This build has no such interface, so no adapter is found.
    let without_adapter = |line: &str| {
        desk.command(line)
            .env("WGPU_BACKEND", "webgpu")
            .output()
            .unwrap()
    };
    let failure = without_adapter("run scene.toml --backend gpu --out out");
    assert_eq!(failure.status.code(), Some(1));
    assert_says(
        &String::from_utf8_lossy(&failure.stderr),
        &["no GPU adapter", "--backend cpu"],
    );
    assert!(!desk.path("out").exists());
    assert_says(
        &String::from_utf8_lossy(&without_adapter("devices").stdout),
        &["no adapter", "auto takes: CPU"],
    );
}

#[test]
fn a_failed_write_is_reported_and_recorded() {
    let desk = desk();
    desk.put("out/cells", "a file where a folder must go");
    assert_says(
        &desk
            .expect(1, "run scene.toml --backend cpu --out out --overwrite")
            .1,
        &["cannot write", "000000.csv"],
    );
    assert_eq!(desk.manifest()["status"], "failed");
}

#[cfg(unix)]
#[test]
fn an_interrupt_ends_the_run_with_its_last_state() {
    let desk = desk();
    let mut child = desk
        .command("run scene.toml --backend cpu --out out --quiet --steps 100000000 --set output.every=99999999")
        .spawn()
        .unwrap();
    while !desk.path("out/metrics.csv").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(desk.manifest()["status"], "interrupted");
    assert_eq!(
        desk.manifest()["steps"].as_f64(),
        Some(desk.metrics().last("step"))
    );
}
