//! A small scene of each model, with noise and divisions where it has them.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Desk, data};

/// Each model's name, which is also its stored folder's, and the steps of a whole run.
pub const MODELS: [(&str, u64); 6] = [
    ("laguerre", 60),
    ("hoops", 2400),
    ("centers", 400),
    ("voronoi", 450),
    ("vertex", 450),
    ("flock", 150),
];

/// Copies a folder with all that is in it.
pub fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let copy = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &copy);
        } else {
            std::fs::copy(entry.path(), copy).unwrap();
        }
    }
}

impl Desk {
    /// A working directory with a copy of a folder of `tests/data/format-1`, as `stored`.
    pub fn with_sample(model: &str) -> Self {
        let desk = Self::new();
        copy_folder(&data("format-1").join(model), &desk.path("stored"));
        desk
    }

    /// A run folder's files, but for the timings and the checkpoints that depend on them.
    pub fn results(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = self.files(folder);
        files.retain(|name, _| name != "run.json" && !name.starts_with("checkpoints/"));
        files
    }

    /// Asserts that two run folders have the same results, byte for byte.
    #[track_caller]
    pub fn assert_same_results(&self, first: &str, second: &str, case: &str) {
        let first = self.results(first);
        let second = self.results(second);
        let differing: Vec<_> = first
            .keys()
            .chain(second.keys())
            .filter(|name| first.get(*name) != second.get(*name))
            .collect();
        assert!(
            differing.is_empty() && first.len() > 3,
            "{case}: {differing:?}"
        );
    }
}
