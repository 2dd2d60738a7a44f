//! Runs the program as a user does, and reads what it wrote.

#![allow(dead_code, reason = "each test program uses a part")]

pub mod hoops;
pub mod oracle;
pub mod samples;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use glam::{DVec2, DVec3};
use tempfile::TempDir;

/// The path of a file or folder in `tests/data`.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

/// An empty working directory.
pub struct Desk(TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `line` is split at blanks.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_morula"));
        command
            .current_dir(self.0.path())
            .args(line.split_whitespace());
        command
    }

    /// Returns stdout and stderr.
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

    pub fn table(&self, name: &str) -> Table {
        Table::read(&self.path(name))
    }

    pub fn metrics(&self) -> Table {
        self.table("out/metrics.csv")
    }

    pub fn frames(&self) -> usize {
        self.metrics().column("step").len()
    }

    /// The last frame's table in this folder.
    pub fn last(&self, folder: &str) -> Table {
        self.table(&format!("out/{folder}/{:06}.csv", self.frames() - 1))
    }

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

    pub fn labels(&self, frame: usize) -> Vec<u32> {
        let bytes = fs::read(self.path(&format!("out/labels/{frame:06}.npy"))).unwrap();
        npyz::NpyFile::new(&bytes[..]).unwrap().into_vec().unwrap()
    }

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

/// The numeric columns of a CSV file.
pub struct Table(BTreeMap<String, Vec<f64>>);

impl Table {
    pub fn read(path: &Path) -> Self {
        let mut reader = csv::Reader::from_path(path).unwrap();
        let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
        let column = |index: usize| {
            rows.iter()
                .map(|row| row[index].parse().ok())
                .collect::<Option<Vec<f64>>>()
        };
        Self(
            reader
                .headers()
                .unwrap()
                .iter()
                .enumerate()
                .filter_map(|(index, name)| Some((name.into(), column(index)?)))
                .collect(),
        )
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> &[f64] {
        self.0
            .get(name)
            .unwrap_or_else(|| panic!("no column {name}"))
    }

    #[track_caller]
    pub fn last(&self, name: &str) -> f64 {
        *self.column(name).last().unwrap()
    }

    pub fn vectors(&self, prefix: &str) -> Vec<DVec3> {
        let part = |axis: &str, row: usize| {
            self.0
                .get(&format!("{prefix}{axis}"))
                .map_or(0.0, |column| column[row])
        };
        (0..self.column(&format!("{prefix}x")).len())
            .map(|row| DVec3::new(part("x", row), part("y", row), part("z", row)))
            .collect()
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!(
        (found - expected).abs() <= relative * expected.abs(),
        "{found} is not within {relative} of {expected}"
    );
}

#[track_caller]
pub fn assert_says(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in:\n{message}");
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
    let mut indices = 0..;
    corners
        .iter()
        .for_each(|DVec2 { x, y }| text += &format!("{x} {y} {phase}\n"));
    for outline in outlines {
        text += &outline.len().to_string();
        indices
            .by_ref()
            .take(outline.len())
            .for_each(|index: usize| text += &format!(" {index}"));
        text.push('\n');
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

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values
        .into_iter()
        .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The largest of some numbers. It panics if one is NaN or there are none: a fold with `f64::max`
/// would pass over both, and so let a broken run pass.
#[track_caller]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut largest = None;
    for value in values {
        assert!(!value.is_nan(), "a value is NaN");
        largest = Some(value.max(largest.unwrap_or(value)));
    }
    largest.expect("there are no values")
}

/// The largest difference in any coordinate.
pub fn gap(first: &[DVec3], second: &[DVec3]) -> f64 {
    assert_eq!(first.len(), second.len());
    first
        .iter()
        .zip(second)
        .map(|(a, b)| (a - b).abs().max_element())
        .fold(0.0, f64::max)
}
