//! Start it with the checkpoints of `tests/data/format-1` as its corpus, since it restores into their scenes.

#![no_main]

use std::sync::LazyLock;

use morula::{Backend, Overrides, Scene};

static SCENES: LazyLock<Vec<Scene>> = LazyLock::new(|| {
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/format-1");
    let longer = Overrides::default().steps(1_000_000);
    let folders = std::fs::read_dir(stored).unwrap().map(Result::unwrap);
    folders
        .filter(|folder| folder.path().join("checkpoints").exists())
        .map(|folder| Scene::load(folder.path().join("scene.toml"), &longer).unwrap())
        .collect()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for scene in SCENES.iter() {
        morula::fuzzing::checkpoint(bytes, scene, Backend::Cpu);
    }
});
