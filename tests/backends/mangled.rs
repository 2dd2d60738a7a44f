//! Checkpoints that are changed behind a sound checksum are refused or run, and never panic or hang.

use std::cell::Cell;
use std::fs;

use morula::{Backend, Overrides, Scene, fuzzing};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::format_1::Case;
use crate::support::{Desk, seeded_runner};

/// The checkpoints that are tried for each folder and format, unless `MORULA_FUZZ_CASES` says.
const CASES_ON_CPU: u32 = 100;
/// Fewer on a GPU, where each compiles its shaders.
const CASES_ON_GPU: u32 = 4;

/// One change to a checkpoint's bytes.
#[derive(Clone, Copy, Debug)]
enum Edit {
    /// Any other byte.
    Replace(u8),
    /// A count or an index that is a little off.
    Add(i8),
    /// A float that no run has.
    Float(f64),
}

impl Edit {
    fn strategy() -> impl Strategy<Value = Self> {
        let floats = [0.0, -1.0, 1e-300, 1e300, f64::INFINITY, f64::NAN];
        prop_oneof![
            any::<u8>().prop_map(Self::Replace),
            (-2..=2_i8).prop_map(Self::Add),
            proptest::sample::select(floats.to_vec()).prop_map(Self::Float),
        ]
    }

    fn apply(self, bytes: &mut [u8]) {
        match self {
            Self::Replace(byte) => bytes[0] = byte,
            Self::Add(change) => bytes[0] = bytes[0].wrapping_add_signed(change),
            Self::Float(value) => {
                for (byte, new) in bytes.iter_mut().zip(value.to_le_bytes()) {
                    *byte = new;
                }
            }
        }
    }
}

/// Mangles a stored folder's checkpoint of format 1, and the one of format 2 that resuming writes.
pub fn check(Case { name, backend }: &Case) {
    let desk = Desk::with_sample(name);
    let read_checkpoint = || fs::read(desk.path("stored/checkpoints/latest.checkpoint")).unwrap();
    let format_1 = read_checkpoint();
    desk.expect(0, &format!("resume stored --backend {backend} --quiet"));
    let format_2 = read_checkpoint();
    assert_ne!(format_1, format_2);

    let longer = Overrides::default().steps(1_000_000);
    let scene = Scene::load(desk.path("stored/scene.toml"), &longer).unwrap();
    let (backend, usual_cases) = match *backend {
        "gpu" => (Backend::Gpu, CASES_ON_GPU),
        _ => (Backend::Cpu, CASES_ON_CPU),
    };
    let cases =
        std::env::var("MORULA_FUZZ_CASES").map_or(usual_cases, |text| text.parse().unwrap());
    for valid in [format_1, format_2] {
        assert!(fuzzing::checkpoint(&valid, &scene, backend));
        let runs = Cell::new(0);
        let restore_edited = |edits: Vec<(Index, Edit)>| {
            let mut bytes = valid.clone();
            for (at, edit) in edits {
                edit.apply(&mut bytes[at.index(valid.len())..]);
            }
            runs.set(runs.get() + u32::from(fuzzing::checkpoint(&bytes, &scene, backend)));
            Ok(())
        };
        let edits = vec((any::<Index>(), Edit::strategy()), 1..=2);
        seeded_runner(cases).run(&edits, restore_edited).unwrap();
        // The edits must reach the model, and its checks too.
        if cases >= CASES_ON_CPU {
            assert!((1..cases).contains(&runs.get()), "{} ran", runs.get());
        }
    }
}
