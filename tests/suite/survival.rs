//! Run folders that are damaged, full or in use.

use crate::support::{Desk, assert_says};

const LATEST: &str = "out/checkpoints/latest.checkpoint";

fn twice_stopped() -> Desk {
    let desk = Desk::with_sample("voronoi");
    desk.expect(0, "run stored/scene.toml --steps 400 --out whole");
    desk.run("stored/scene.toml --steps 170");
    desk.expect(0, "resume out --steps 400");
    desk
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_previous_one() {
    for is_cut in [true, false] {
        let desk = twice_stopped();
        let mut bytes = std::fs::read(desk.path(LATEST)).unwrap();
        let middle = bytes.len() / 2;
        if is_cut {
            bytes.truncate(middle)
        } else {
            bytes[middle] ^= 1
        }
        assert_says(
            &desk.put(LATEST, &bytes).expect(0, "resume out").1,
            &["latest.checkpoint is damaged", "step 170"],
        );
        desk.assert_same_results("whole", "out", "fallback");
        desk.put(LATEST, &bytes)
            .put("out/checkpoints/previous.checkpoint", "");
        assert_says(&desk.expect(2, "resume out").1, &["no sound checkpoint"]);
        desk.assert_same_results("whole", "out", "refusal");
    }
}

#[test]
fn a_resume_after_every_step_leaves_the_count_of_passes_exact() {
    const STEPS: usize = 60;
    let scene = "blastocyst --set output.formats=[] --set domain.grid=48 --backend cpu \
                 --set population.blastomere.count=24 --set population.blastomere.volume=0.008 \
                 --set population.blastomere.placement={kind='ball',center=[0.5,0.5,0.5],radius=0.3}";
    let desk = Desk::new();
    desk.expect(0, &format!("run {scene} --steps {STEPS} --out whole"));
    desk.run(&format!("{scene} --steps 1"));
    for step in 2..=STEPS {
        desk.expect(0, &format!("resume out --steps {step} --quiet"));
    }
    let [whole, resumed] =
        ["whole", "out"].map(|folder| desk.text(&format!("{folder}/metrics.csv")));
    assert_eq!(whole.lines().last(), resumed.lines().last());
}

#[test]
fn what_cannot_be_resumed_is_refused_by_name() {
    let desk = twice_stopped();
    let refusal = |flags: &str| desk.expect(2, &format!("resume {flags}")).1;
    assert_says(&refusal("nowhere"), &["holds no run"]);
    assert_says(&refusal("out --steps 399"), &["already at step 400"]);
    let scene = desk.text("out/scene.toml");
    let mut bytes = std::fs::read(desk.path(LATEST)).unwrap();
    desk.put("out/scene.toml", scene.replace("seed = 1", "seed = 2"));
    assert_says(&refusal("out"), &["scene.toml has changed"]);
    desk.put("out/scene.toml", scene + "# A note of mine\n")
        .expect(0, "resume out --end 4.5");
    assert!(
        desk.metrics().last("step") == 450.0
            && desk.text("out/scene.toml").contains("A note of mine")
    );
    bytes[8] = 3;
    bytes.truncate(bytes.len() - 4);
    desk.put(
        LATEST,
        [&bytes[..], &crc32fast::hash(&bytes).to_le_bytes()].concat(),
    );
    assert_says(
        &refusal("out"),
        &["latest.checkpoint has format 3", "newer morula"],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_loses_no_frame_and_the_run_goes_on() {
    let desk = twice_stopped();
    for name in ["cells/000004.csv", "checkpoints/latest.checkpoint"] {
        desk.run("stored/scene.toml --steps 170");
        let before = desk.files("out");
        std::os::unix::fs::symlink("/dev/full", desk.path(&format!("out/{name}.partial"))).unwrap();
        let message = desk.expect(1, "resume out --steps 400").1;
        assert_says(
            &message,
            &["cannot write", "No space left", "morula resume out"],
        );
        assert!(
            ["cells/000000.csv", "cells/000001.csv"]
                .iter()
                .all(|name| desk.files("out")[*name] == before[*name])
        );
        desk.expect(0, "resume out");
        desk.assert_same_results("whole", "out", name);
    }
}

#[cfg(unix)]
#[test]
fn one_process_writes_a_folder_and_a_signal_leaves_it_to_resume() {
    let desk = Desk::with_sample("flock");
    let scene = "run stored/scene.toml --quiet --set output.every=2000";
    let mut child = desk
        .command(&format!("{scene} --steps 1000000000 --out out"))
        .spawn()
        .unwrap();
    while !desk.path("out/cells/000001.csv").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let refusals = ["resume out", &format!("{scene} --out out --overwrite")]
        .map(|line| desk.command(line).output().unwrap());
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -TERM {}", child.id())])
        .status()
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    for refusal in refusals {
        assert_says(
            &String::from_utf8_lossy(&refusal.stderr),
            &["another process is writing"],
        );
    }
    let steps = desk.metrics().last("step") + 2500.0;
    desk.expect(0, &format!("resume out --steps {steps}"));
    desk.expect(0, &format!("{scene} --steps {steps} --out whole"));
    desk.assert_same_results("whole", "out", "signal");
}
