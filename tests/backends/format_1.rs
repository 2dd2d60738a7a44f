//! Run folders of format 1 go on as they did under the release that wrote them.
//!
//! `tests/data/README.md` says what each folder holds.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::samples::{MODELS, copy_folder};
use crate::support::{Desk, data, largest};

/// A stored run folder, and a back end on which the release has resumed it.
pub struct Case {
    /// The folder's name in `tests/data/format-1`.
    pub name: String,
    /// `cpu` or `gpu`.
    pub backend: &'static str,
}

/// The folders that were written on the CPU, besides one of each of [`MODELS`].
const FROM_CPU: [&str; 12] = [
    "laguerre-life",
    "laguerre-adaptive",
    "hoops-life",
    "hoops-fusion",
    "centers-life",
    "centers-ended",
    "voronoi-langevin",
    "voronoi-adaptive",
    "vertex-life",
    "vertex-fire",
    "flock-delaunay",
    "flock-nearest",
];

/// The folders that were written on the GPU. Each back end reads another part of them.
const FROM_GPU: [&str; 6] = [
    "laguerre-life-gpu",
    "laguerre-adaptive-gpu",
    "hoops-life-gpu",
    "hoops-fusion-gpu",
    "hoops-removal-gpu",
    "hoops-start-gpu",
];

/// The tolerance in double precision, where every instruction set gave the same bits. Like the
/// others it is a share of a column's largest value.
const DOUBLE_PRECISION: f64 = 1e-9;

/// The tolerance in single precision. Instruction sets, back ends and lavapipe's vector widths
/// differed by up to 1e-6.
const SINGLE_PRECISION: f64 = 1e-5;

/// The tolerance for hoops on another adapter than lavapipe, whose results are stored. Contacts
/// amplify rounding: single and double precision differed by up to 5.5e-3, in a small velocity.
const HOOPS_ON_ANOTHER_ADAPTER: f64 = 1e-2;

/// The least that counts as a column's largest value. A column near zero holds only rounding.
const MIN_SCALE: f64 = 1e-3;

/// The release took the centroids and areas of Laguerre cells from whole voxels and from the mesh.
/// In one state, columns with these words in their names differ from today's by up to so much.
const REMEASURED: [(&str, f64); 5] = [
    ("centroid", 0.01),
    ("area", 0.11),
    ("share", 0.02),
    ("shape_index", 0.04),
    ("neighbors", 0.25),
];

/// The release's forces on Laguerre cells had the noise of the voxels, and its daughters other
/// seeds. After more steps, these columns must still be the same.
const UNMOVED: [&str; 12] = [
    "step",
    "cells",
    "event",
    "id",
    "type",
    "parent",
    "generation",
    "exponent",
    "frailty",
    "potency",
    "appetite",
    "drift",
];

/// These columns must then be near, and the others are not compared.
const MOVED: [&str; 6] = ["x", "y", "z", "time", "age", "target_volume"];
/// How near they must be.
const MOVED_WITHIN: f64 = 0.04;
/// The same for the time after some steps of `srfe`, whose lengths follow where within its tolerance
/// each solve happens to end. `tests/data/README.md` has the release's own spread.
const ADAPTIVE_TIME_WITHIN: f64 = 0.06;

/// The cell of `laguerre-life` that the release changed to another type, at a rate that needs a
/// second neighbor. It is left out of the comparison.
const CHANGED_BY_THE_RELEASE: &str = "13";

/// Whether a run has taken steps since the release stored it.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Stored,
    Continued,
}

/// The time step of every stored run of hoops.
const HOOPS_DT: f64 = 1e-4;

/// Every stored folder, with each back end that it is resumed on.
pub fn cases() -> Vec<Case> {
    let case = |name: &str, backend| Case {
        name: name.into(),
        backend,
    };
    let mut cases = Vec::new();
    cases.extend(MODELS.map(|(name, _)| case(name, "cpu")));
    cases.extend(FROM_CPU.map(|name| case(name, "cpu")));
    cases.extend(FROM_GPU.map(|name| case(name, "cpu")));
    cases.extend(FROM_GPU.map(|name| case(name, "gpu")));
    cases
}

/// Resumes a stored folder where it stands and then to a later step, and compares all columns.
pub fn check(Case { name, backend }: &Case) {
    let stored = data("format-1").join(name);
    let resumed = data("format-1").join(format!("{name}.on-{backend}"));
    let resume = format!("resume stored --backend {backend} --quiet");

    // With no step to take, the last frame is written again from the checkpoint alone.
    let desk = Desk::with_sample(name);
    fs::remove_file(desk.path("stored").join(last_cells(&stored))).unwrap();
    assert_eq!(desk.expect(0, &resume).1, "");
    assert_same_run(&desk.path("stored"), &stored, Stage::Stored);

    let desk = Desk::with_sample(name);
    let expected = manifest(&resumed);
    // A run that has ended stays so, however many steps are asked for.
    let spare_steps = if expected["reason"].is_null() { 0 } else { 10 };
    let steps = expected["steps"].as_u64().unwrap() + spare_steps;
    assert_eq!(desk.expect(0, &format!("{resume} --steps {steps}")).1, "");
    assert_same_run(&desk.path("stored"), &resumed, Stage::Continued);

    // A first frame that the checkpoint precedes is written again, perhaps with more columns.
    if manifest(&stored)["steps"] != 0 {
        let first_frame = fs::read_to_string(stored.join("cells/000000.csv")).unwrap();
        assert_eq!(desk.text("stored/cells/000000.csv"), first_frame);
    }

    // The stored scene still means what it did.
    if MODELS.iter().any(|(model, _)| model == name) {
        desk.run(&format!("stored/scene.toml --steps {steps}"));
        assert_same_run(&desk.path("out"), &resumed, Stage::Continued);
    }
}

/// The comparison accepts the changes that later versions may make, and no others.
pub fn the_comparison_tells_runs_apart() {
    let expected = data("format-1/hoops-life.on-cpu");
    let accepts = |edit: &dyn Fn(&mut Text)| {
        let desk = Desk::new();
        let found = desk.path("found");
        copy_folder(&expected, &found);
        let path = found.join(last_cells(&expected));
        let mut table = Text::read(&path);
        edit(&mut table);
        table.write(&path);
        compare_runs(&found, &expected, Stage::Continued).is_ok()
    };
    let accepts_shift = |column: &str, row: usize, shift: f64| {
        accepts(&|table| {
            let column = table.position(column).unwrap();
            let field = &mut table.rows[row][column];
            *field = (field.parse::<f64>().unwrap() + shift).to_string();
        })
    };
    let of_the_scene = 1;
    let daughter = 5;
    assert!(accepts_shift("x", daughter, 1e-12));
    assert!(!accepts_shift("x", daughter, 1e-8));
    assert!(!accepts_shift("x", daughter, f64::NAN));
    assert!(accepts_shift("age", daughter, -HOOPS_DT));
    assert!(!accepts_shift("age", daughter, HOOPS_DT));
    assert!(!accepts_shift("age", daughter, -HOOPS_DT / 2.0));
    assert!(!accepts_shift("age", of_the_scene, -HOOPS_DT));
    assert!(!accepts(&|table| table.rows[daughter][1] = "other".into()));
    assert!(!accepts(&|table| drop(table.rows.pop())));
    assert!(!accepts(&|table| table.header.swap(3, 4)));
    assert!(accepts(&|table| {
        table.header.push("new".into());
        for row in &mut table.rows {
            row.push("0".into());
        }
    }));
}

/// A CSV file, with its fields as they were written.
struct Text {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Text {
    fn read(path: &Path) -> Self {
        let mut reader = csv::Reader::from_path(path).unwrap();
        let header = reader.headers().unwrap().deserialize(None).unwrap();
        let rows = reader.records().map(|row| row?.deserialize(None));
        let rows = rows.collect::<Result<_, _>>().unwrap();
        Self { header, rows }
    }

    fn write(&self, path: &Path) {
        let mut writer = csv::Writer::from_path(path).unwrap();
        writer.write_record(&self.header).unwrap();
        for row in &self.rows {
            writer.write_record(row).unwrap();
        }
    }

    fn remove_cell(&mut self, id: &str) {
        if let Some(column) = self.position("id") {
            self.rows.retain(|row| row[column] != id);
        }
    }

    fn position(&self, column: &str) -> Option<usize> {
        self.header.iter().position(|name| name == column)
    }
}

fn manifest(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("run.json")).unwrap()).unwrap()
}

/// The path of a run's last table of cells, from its folder.
fn last_cells(folder: &Path) -> String {
    let frames = manifest(folder)["frames"].as_u64().unwrap();
    format!("cells/{:06}.csv", frames - 1)
}

/// The tolerance of a column, or `None` if it is not compared.
fn tolerance(manifest: &Value, column: &str, stage: Stage) -> Option<f64> {
    let usual = usual_tolerance(manifest);
    match stage {
        _ if manifest["model"] != "laguerre" => Some(usual),
        Stage::Stored => {
            let remeasured = REMEASURED.iter().find(|(word, _)| column.contains(word));
            Some(remeasured.map_or(usual, |(_, tolerance)| *tolerance))
        }
        Stage::Continued if UNMOVED.contains(&column) => Some(usual),
        Stage::Continued if manifest["has_steps"] == true && ["time", "age"].contains(&column) => {
            Some(ADAPTIVE_TIME_WITHIN)
        }
        Stage::Continued => MOVED.contains(&column).then_some(MOVED_WITHIN),
    }
}

fn usual_tolerance(manifest: &Value) -> f64 {
    let is_lavapipe = manifest["device"].as_str().unwrap().starts_with("llvmpipe");
    if manifest["model"] == "laguerre" || is_lavapipe {
        SINGLE_PRECISION
    } else if manifest["backend"] == "gpu" {
        HOOPS_ON_ANOTHER_ADAPTER
    } else {
        DOUBLE_PRECISION
    }
}

#[track_caller]
fn assert_same_run(found: &Path, expected: &Path, stage: Stage) {
    if let Err(difference) = compare_runs(found, expected, stage) {
        panic!("against {}: {difference}", expected.display());
    }
}

/// Compares how two runs ended, their last tables of cells, and the files that grow with a run.
fn compare_runs(found: &Path, expected: &Path, stage: Stage) -> Result<(), String> {
    let found_manifest = manifest(found);
    let expected_manifest = manifest(expected);
    for key in ["status", "reason", "steps", "cells", "frames"] {
        if found_manifest[key] != expected_manifest[key] {
            return Err(format!("run.json has {key} = {}", found_manifest[key]));
        }
    }
    let [found_series, expected_series] =
        [found, expected].map(|folder| fs::read(folder.join("surfaces.pvd")).ok());
    if found_series != expected_series {
        return Err("surfaces.pvd differs".into());
    }
    let is_hoops = expected_manifest["model"] == "hoops";
    let cells = last_cells(expected);
    for name in ["events.csv", "steps.csv", "metrics.csv", &cells] {
        if found.join(name).exists() != expected.join(name).exists() {
            return Err(format!("only one of the runs has {name}"));
        }
        if expected.join(name).exists() {
            let mut tables = [found, expected].map(|folder| Text::read(&folder.join(name)));
            if stage == Stage::Continued && expected.to_string_lossy().contains("laguerre-life") {
                for table in &mut tables {
                    table.remove_cell(CHANGED_BY_THE_RELEASE);
                }
            }
            let [found, expected] = &tables;
            let tolerance = |column: &str| tolerance(&found_manifest, column, stage);
            compare_tables(found, expected, tolerance, is_hoops)
                .map_err(|difference| format!("{name} {difference}"))?;
        }
    }
    Ok(())
}

/// `found` may have more columns at its end.
fn compare_tables(
    found: &Text,
    expected: &Text,
    tolerance: impl Fn(&str) -> Option<f64>,
    is_hoops: bool,
) -> Result<(), String> {
    if !found.header.starts_with(&expected.header) {
        return Err(format!("has the columns {:?}", found.header));
    }
    if found.rows.len() != expected.rows.len() {
        return Err(format!("has {} rows", found.rows.len()));
    }
    let parents = expected.position("parent");
    for (column, name) in expected.header.iter().enumerate() {
        let Some(tolerance) = tolerance(name) else {
            continue;
        };
        let numbers = expected.rows.iter().flat_map(|row| row[column].parse());
        let limit = tolerance * largest(numbers.map(f64::abs).chain([MIN_SCALE]));
        for (line, (found, expected)) in (2..).zip(found.rows.iter().zip(&expected.rows)) {
            // The release dates a hoop's birth from the start of its step. It may move to the end.
            let was_born = parents.is_some_and(|parents| expected[parents] != "0");
            let may_be_younger = is_hoops && name == "age" && was_born;
            let found = &found[column];
            let expected = &expected[column];
            let agrees = match (found.parse::<f64>(), expected.parse::<f64>()) {
                (Ok(found), Ok(expected)) => {
                    let is_near = |value: f64| (found - value).abs() <= limit;
                    is_near(expected) || may_be_younger && is_near(expected - HOOPS_DT)
                }
                _ => found == expected,
            };
            if !agrees {
                return Err(format!(
                    "has {name} = {found} for {expected}, in line {line}"
                ));
            }
        }
    }
    Ok(())
}
