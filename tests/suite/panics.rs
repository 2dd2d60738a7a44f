//! A panic in a run is recorded in its folder, and then reaches the caller.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use morula::commands::sweep::{Request, Sweep};
use morula::{Backend, Observer, Overrides, Progress, RunOptions, SavedRun, Scene, Status};
use serde_json::Value;
use tempfile::tempdir;

/// A flock with a frame every 5 steps, and a checkpoint whenever one can be taken.
const SCENE: &str = r#"
model = "flock"
seed = 1
domain.size = [8, 8]
time = { dt = 1, steps = 20 }
output = { formats = [], every = 5, checkpoint_seconds = 1e-9 }
population = [{ name = "birds", count = 50 }]
"#;
const MESSAGE: &str = "the observer gives up";

/// An observer that panics with [`MESSAGE`].
#[derive(Clone, Copy)]
enum Panics {
    AtStart,
    FromStep(u64),
    AtWarning,
}

impl Observer for Panics {
    fn started(&mut self, _device: &str) {
        if let Self::AtStart = self {
            // A `panic!` with a literal carries a `&str`, and one with arguments a `String`.
            std::panic::panic_any(MESSAGE);
        }
    }

    fn progressed(&mut self, progress: &Progress) {
        if let Self::FromStep(step) = *self
            && progress.step >= step
        {
            std::panic::panic_any(MESSAGE.to_owned());
        }
    }

    fn warned(&mut self, _warning: &str) {
        if let Self::AtWarning = self {
            std::panic::panic_any(MESSAGE);
        }
    }
}

fn scene() -> Scene {
    Scene::from_toml(SCENE, &Overrides::default()).unwrap()
}

/// Asserts that `work` panics with the observer's own payload.
fn assert_panics<T>(work: impl FnOnce() -> T) {
    let Err(payload) = catch_unwind(AssertUnwindSafe(work)) else {
        panic!("the panic did not reach the caller");
    };
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    let message = owned.or(payload.downcast_ref::<&str>().copied());
    assert_eq!(message, Some(MESSAGE));
}

/// Asserts that the run in `folder` is recorded as failed and is unlocked, and returns its `run.json`.
fn assert_failed(folder: &Path) -> Value {
    let manifest: Value = serde_json::from_slice(&read(folder, "run.json")).unwrap();
    assert_eq!(manifest["status"], "failed");
    assert_eq!(manifest["error"], MESSAGE);
    assert!(!folder.join("run.lock").exists());
    manifest
}

fn read(folder: &Path, name: &str) -> Vec<u8> {
    std::fs::read(folder.join(name)).unwrap()
}

#[test]
fn a_run_that_panics_is_recorded_as_failed_and_can_be_resumed() {
    let whole = tempdir().unwrap();
    morula::run(&scene(), &RunOptions::new(whole.path()), &mut ()).unwrap();
    let cases = [
        (Panics::AtStart, 0),
        (Panics::FromStep(10), 10),
        (Panics::FromStep(20), 20),
    ];
    for threads in [1, 2] {
        for (mut observer, steps) in cases {
            let folder = tempdir().unwrap();
            let folder = folder.path();
            let options = RunOptions::new(folder).threads(threads);
            assert_panics(|| morula::run(&scene(), &options, &mut observer));
            assert_eq!(assert_failed(folder)["steps"], steps);

            let saved = SavedRun::open(folder, None).unwrap();
            let summary = saved.resume(Backend::Cpu, threads, &mut ()).unwrap();
            assert_eq!(summary.status, Status::Finished);
            assert_eq!(
                read(folder, "metrics.csv"),
                read(whole.path(), "metrics.csv")
            );
        }
    }
}

#[test]
fn a_panic_while_a_resumed_run_is_prepared_is_recorded() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    morula::run(&scene(), &RunOptions::new(folder), &mut ()).unwrap();
    // The loss of these rows is warned of before the first step.
    std::fs::write(folder.join("metrics.csv"), "").unwrap();
    let saved = SavedRun::open(folder, None).unwrap();
    assert_panics(|| saved.resume(Backend::Cpu, 1, &mut Panics::AtWarning));
    assert_eq!(assert_failed(folder)["steps"], 20);
}

#[test]
fn a_sweep_records_a_run_that_panics_as_failed_and_tries_it_again() {
    let scratch = tempdir().unwrap();
    let scene = scratch.path().join("flock.toml");
    std::fs::write(&scene, SCENE).unwrap();
    let request = Request {
        scene,
        overrides: Overrides::default(),
        steps: None,
        vary: Vec::new(),
        link: Vec::new(),
        replicates: 1,
        folder: scratch.path().join("sweep"),
        overwrite: false,
        is_local: true,
    };
    let (sweep, _) = Sweep::prepare(&request).unwrap();
    assert_panics(|| sweep.perform(0, Backend::Cpu, 1, &mut Panics::FromStep(10)));
    assert_failed(&sweep.path(0));
    assert_eq!(sweep.gather().unwrap()[0].status, "failed");
    let table = String::from_utf8(read(&request.folder, "sweep.csv")).unwrap();
    assert!(table.trim_end().ends_with(MESSAGE), "{table}");

    sweep.perform(0, Backend::Cpu, 1, &mut ()).unwrap();
    assert!(sweep.gather().unwrap()[0].is_finished());
}
