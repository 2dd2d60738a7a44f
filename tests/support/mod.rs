//! Runs the program as a user does, and reads what it wrote.

#![allow(dead_code, reason = "each test program uses a part")]

mod checks;
pub mod field_oracle;
pub mod hoops;
pub mod invariance;
pub mod oracle;
pub mod rows;
pub mod samples;
pub mod spheres;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use glam::{DVec2, DVec3};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tempfile::TempDir;

pub use self::checks::*;

/// The path of a file or folder in `tests/data`.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

/// A proptest runner that draws the same cases in every run, and writes no file.
pub fn seeded_runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })
}

/// A temporary working directory in which the program runs. It is removed when dropped.
pub struct Desk(TempDir);

impl Desk {
    /// An empty directory.
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// The full path of a file in the directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and any folders that it needs.
    pub fn put(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    /// Reads a file as text.
    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The program, to be run in the directory. `line` is its arguments, split at blanks.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_morula"));
        command
            .current_dir(self.0.path())
            .env("MORULA_CONFIG_DIR", self.path("settings"))
            .args(line.split_whitespace());
        command
    }

    /// Runs the program and asserts its exit code. Returns stdout and stderr.
    #[track_caller]
    pub fn expect(&self, code: i32, line: &str) -> (String, String) {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "morula {line}\n{stderr}");
        (stdout, stderr)
    }

    /// Runs into `out`, on the CPU unless the arguments say otherwise. Returns the warnings.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        let backend = if arguments.contains("--backend") {
            ""
        } else {
            "--backend cpu"
        };
        self.expect(
            0,
            &format!("run {arguments} {backend} --out out --overwrite --quiet"),
        )
        .1
    }

    /// Reads a CSV file.
    pub fn table(&self, name: &str) -> Table {
        Table::read(&self.path(name))
    }

    /// The `metrics.csv` of the run in `out`.
    pub fn metrics(&self) -> Table {
        self.table("out/metrics.csv")
    }

    /// How many frames the run in `out` has.
    pub fn frames(&self) -> usize {
        self.metrics().column("step").len()
    }

    /// The last frame's table in a folder of the run in `out`, such as `vertices`.
    pub fn last(&self, folder: &str) -> Table {
        self.table(&format!("out/{folder}/{:06}.csv", self.frames() - 1))
    }

    /// The last table of cells of the run in `out`.
    pub fn last_cells(&self) -> Table {
        self.last("cells")
    }

    /// A frame's hoops, by id.
    pub fn outlines(&self, frame: usize) -> BTreeMap<u64, Vec<DVec2>> {
        let vertices = self.table(&format!("out/vertices/{frame:06}.csv"));
        let mut outlines = BTreeMap::<_, Vec<_>>::new();
        for (&cell, corner) in vertices.column("cell").iter().zip(vertices.vectors("")) {
            outlines
                .entry(cell as u64)
                .or_default()
                .push(corner.truncate());
        }
        outlines
    }

    /// A frame's voxels, from its `npy` file.
    pub fn labels(&self, frame: usize) -> Vec<u32> {
        let bytes = fs::read(self.path(&format!("out/labels/{frame:06}.npy"))).unwrap();
        npyz::NpyFile::new(&bytes[..]).unwrap().into_vec().unwrap()
    }

    /// The `run.json` of the run in `out`.
    pub fn manifest(&self) -> serde_json::Value {
        serde_json::from_str(&self.text("out/run.json")).unwrap()
    }

    /// The files under a folder, by their paths from it.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for entry in fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            if entry.path().is_dir() {
                let inner = self.files(&format!("{folder}/{name}"));
                files.extend(
                    inner
                        .into_iter()
                        .map(|(path, bytes)| (format!("{name}/{path}"), bytes)),
                );
            } else {
                files.insert(name, fs::read(entry.path()).unwrap());
            }
        }
        files
    }
}

/// The columns of a CSV file, by name. One that is not all numbers is `None`.
pub struct Table(BTreeMap<String, Option<Vec<f64>>>);

impl Table {
    /// Reads a file. It panics on a NaN, which no output may hold and many comparisons would pass.
    #[track_caller]
    pub fn read(path: &Path) -> Self {
        let mut reader = csv::Reader::from_path(path).unwrap();
        let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
        let mut columns = BTreeMap::new();
        for (index, name) in reader.headers().unwrap().iter().enumerate() {
            let numbers = rows.iter().map(|row| row[index].parse::<f64>().ok());
            assert!(
                !numbers.clone().flatten().any(f64::is_nan),
                "{} has a NaN in the column {name}",
                path.display()
            );
            columns.insert(name.into(), numbers.collect());
        }
        Self(columns)
    }

    /// A column of numbers.
    #[track_caller]
    pub fn column(&self, name: &str) -> &[f64] {
        match self.0.get(name) {
            Some(Some(numbers)) => numbers,
            Some(None) => panic!("the column {name} is not numeric"),
            None => panic!("no column {name}"),
        }
    }

    /// A column's number in the last row.
    #[track_caller]
    pub fn last(&self, name: &str) -> f64 {
        *self.column(name).last().unwrap()
    }

    /// The columns `x`, `y` and `z` after a prefix, as vectors. An axis that the table lacks is 0.
    #[track_caller]
    pub fn vectors(&self, prefix: &str) -> Vec<DVec3> {
        let mut vectors = vec![DVec3::ZERO; self.column(&format!("{prefix}x")).len()];
        for (axis, letter) in ["x", "y", "z"].into_iter().enumerate() {
            let name = format!("{prefix}{letter}");
            if self.0.contains_key(&name) {
                for (vector, &part) in vectors.iter_mut().zip(self.column(&name)) {
                    vector[axis] = part;
                }
            }
        }
        vectors
    }
}

/// Flags that set these keys of the population `cells`.
pub fn keys(assignments: &str) -> String {
    assignments
        .split(' ')
        .map(|assignment| format!("--set population.cells.{assignment} "))
        .collect()
}

/// Outlines as an OFF file, all of one phase.
pub fn off(outlines: &[Vec<DVec2>], phase: u8) -> String {
    let corners = outlines.concat();
    let mut text = format!("OFF\n{} {} 0\n", corners.len(), outlines.len());
    for DVec2 { x, y } in corners {
        text += &format!("{x} {y} {phase}\n");
    }
    let mut first = 0;
    for outline in outlines {
        text += &outline.len().to_string();
        for index in first..first + outline.len() {
            text += &format!(" {index}");
        }
        text.push('\n');
        first += outline.len();
    }
    text
}

/// Points as a table, with so many of the columns x, y and z.
pub fn csv(points: &[DVec3], dimension: usize) -> String {
    let row = |point: &DVec3| {
        point.to_array().map(|part| format!("{part:?}"))[..dimension].join(",") + "\n"
    };
    ["x", "y", "z"][..dimension].join(",") + "\n" + &points.iter().map(row).collect::<String>()
}
