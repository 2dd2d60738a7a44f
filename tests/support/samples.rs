//! A small scene of each model, with noise and divisions where it has them.

use std::collections::BTreeMap;
use std::path::Path;

use super::Desk;

/// Each with the steps of a whole run.
pub const MODELS: [(&str, u64); 6] = [
    ("laguerre", 60),
    ("hoops", 2400),
    ("centers", 400),
    ("voronoi", 450),
    ("vertex", 450),
    ("flock", 150),
];

impl Desk {
    /// With a copy of the model's stored run folder, as `stored`. It has made a part of its run.
    pub fn with_sample(model: &str) -> Self {
        fn copy(from: &Path, to: &Path) {
            std::fs::create_dir_all(to).unwrap();
            for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
                match entry.path().is_dir() {
                    true => copy(&entry.path(), &to.join(entry.file_name())),
                    false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
                }
            }
        }
        let desk = Self::new();
        copy(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("tests/data/format-1")
                .join(model),
            &desk.path("stored"),
        );
        desk
    }

    /// All but the timings, and the checkpoints that depend on them.
    pub fn results(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = self.files(folder);
        files.retain(|name, _| name != "run.json" && !name.starts_with("checkpoints/"));
        files
    }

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
