//! `run.json`: what ran, where, and how far it has come.

use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{EVENTS, Folder, JSON_FORMAT, MANIFEST, PROGRAM};
use crate::backend::Engine;
use crate::config::Format;
use crate::error::Result;
use crate::scene::Scene;

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It has not ended, or it was killed.
    Running,
    /// It reached its end.
    Finished,
    /// Its observer stopped it.
    Interrupted,
    /// It ended with an error or a panic.
    Failed,
}

impl Status {
    const ALL: [Self; 4] = [
        Self::Running,
        Self::Finished,
        Self::Interrupted,
        Self::Failed,
    ];

    /// The word for this status in `run.json`, `sweep.csv` and reports.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Finished => "finished",
            Self::Interrupted => "interrupted",
            Self::Failed => "failed",
        }
    }
}

/// The `status` of a `run.json`, which another version or an editor may have written.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum StoredStatus {
    /// A status that this version writes.
    Known(Status),
    /// Any other word. Reports and `sweep.csv` show it as it is.
    Unknown(String),
}

impl StoredStatus {
    /// The word that stands in the file.
    pub fn name(&self) -> &str {
        match self {
            Self::Known(status) => status.name(),
            Self::Unknown(name) => name,
        }
    }
}

impl From<String> for StoredStatus {
    fn from(name: String) -> Self {
        match Status::ALL.into_iter().find(|status| status.name() == name) {
            Some(status) => Self::Known(status),
            None => Self::Unknown(name),
        }
    }
}

impl From<StoredStatus> for String {
    fn from(status: StoredStatus) -> Self {
        status.name().into()
    }
}

/// The run that a branch came from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Parent {
    /// Where its folder was.
    pub folder: String,
    /// The steps that it had taken.
    pub steps: u64,
    /// The time that it had reached.
    pub time: f64,
    /// Its seed.
    pub seed: u64,
    /// The keys in which the branch's scene differs, but for its end and its output.
    pub changes: Vec<String>,
    /// The run that it came from, if it was a branch too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Box<Parent>>,
}

/// The contents of `run.json`.
///
/// A stored file may lack any field but `program`. Such a field takes its type's default, and is an `Option` where a
/// reader must tell a missing value from zero or an empty list.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Manifest {
    /// Always [`PROGRAM`], which tells this file from another program's `run.json`.
    program: String,
    /// The [`JSON_FORMAT`] of the version that wrote the file.
    format: u64,
    /// The version of morula that wrote the file.
    pub version: String,
    /// The scene's `model`.
    pub model: String,
    /// Where the kernels ran: `cpu` or `gpu`.
    pub backend: String,
    /// The adapter's name, or the CPU's instruction set.
    pub device: String,
    /// The number of CPU threads.
    pub threads: usize,
    /// The seed of the run's random streams.
    pub seed: u64,
    /// How far the run has come.
    pub status: Option<StoredStatus>,
    /// Why the run finished before the scene's end, if it did.
    pub reason: Option<String>,
    /// Why the run failed, if it did.
    pub error: Option<String>,
    /// The number of steps taken.
    pub steps: u64,
    /// The simulated time.
    pub time: f64,
    /// The number of cells.
    pub cells: usize,
    /// The number of complete frames. A run that was cut short may have begun one more.
    pub frames: Option<u64>,
    /// Whether the run has written `events.csv`.
    pub has_events: Option<bool>,
    /// Whether the run writes `steps.csv`.
    pub has_steps: bool,
    /// Whether the run ends by writing `animation.gif`.
    pub has_animation: bool,
    /// The wall time spent stepping, without set-up or output.
    pub seconds: Option<f64>,
    /// The wall time until the first state was solved for or restored.
    pub start_seconds: f64,
    /// The copies of the scene's input files, by their paths in the run folder.
    pub inputs: Option<Vec<String>>,
    /// The names of the formats that each frame is written in.
    pub formats: Option<Vec<String>>,
    /// The names of the diffusing fields.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<String>,
    /// The names of the formats that each of those is written in.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub field_formats: Vec<String>,
    /// The scene's `domain.unit`, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length_unit: Option<String>,
    /// The scene's `time.unit`, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<String>,
    /// The run that this one is a branch of, if it is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Parent>,
}

impl Manifest {
    /// The manifest of a run of `scene` that has taken no step yet.
    pub fn new(scene: &Scene, engine: &Engine, threads: usize) -> Self {
        let (backend, device) = engine.names();
        let inputs = scene.context.inputs.iter();
        let names =
            |formats: &[Format]| formats.iter().map(|format| format.name().into()).collect();
        Self {
            program: PROGRAM.into(),
            format: JSON_FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            model: scene.model.name.into(),
            backend: backend.into(),
            device,
            threads,
            seed: scene.context.seed,
            status: Some(StoredStatus::Known(Status::Running)),
            reason: None,
            error: None,
            steps: 0,
            time: 0.0,
            cells: scene.size().cells,
            frames: Some(0),
            has_events: Some(false),
            has_steps: scene.time.lists_steps(),
            has_animation: scene.output.has_animation,
            seconds: Some(0.0),
            start_seconds: 0.0,
            inputs: Some(inputs.map(|input| input.copy.clone()).collect()),
            formats: Some(names(&scene.output.formats)),
            fields: scene.context.scope.solved.clone(),
            field_formats: names(&scene.output.field_formats),
            length_unit: scene.context.unit.clone(),
            time_unit: scene.context.time_unit.clone(),
            origin: None,
        }
    }

    /// Reads the `run.json` in `folder`. Returns `None` if there is none, or if it is not morula's.
    pub fn read(folder: &Path) -> Option<Self> {
        Self::parse(&std::fs::read(folder.join(MANIFEST)).ok()?)
    }

    /// A field or a list item of the wrong type counts as missing. So a file of a later format is still recognized,
    /// and can be refused for its format.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut fields: Map<String, Value> = serde_json::from_slice(bytes).ok()?;
        fields.retain(|key, value| {
            if let Value::Array(items) = value {
                items.retain(Value::is_string);
            }
            Self::deserialize(serde_json::json!({ key: value })).is_ok()
        });
        let manifest = Self::deserialize(Value::Object(fields)).ok()?;
        (manifest.program == PROGRAM).then_some(manifest)
    }

    /// Refuses a manifest of a later format. `folder` is the one that it was read from.
    pub fn check_format(&self, folder: &Path) -> Result<()> {
        super::check_json_format(&folder.join(MANIFEST), self.format)
    }

    /// Whether the manifest gives the run this status.
    pub fn has_status(&self, status: Status) -> bool {
        self.status == Some(StoredStatus::Known(status))
    }

    /// Gives the run a new status.
    pub fn set_status(&mut self, status: Status) {
        self.status = Some(StoredStatus::Known(status));
    }

    /// Replaces the `run.json` in `folder`, with `has_events` brought up to date.
    pub fn write(&mut self, folder: &Folder) -> Result<()> {
        self.has_events = Some(folder.path(EVENTS).exists());
        folder.write(MANIFEST, |out| {
            // A `Value` lists its keys in alphabetical order, which is the file's.
            let json = serde_json::to_value(&*self)?;
            writeln!(out, "{json:#}")
        })
    }

    /// Records in `folder` that the run failed with this message.
    pub fn write_failure(&mut self, folder: &Folder, message: String) {
        self.set_status(Status::Failed);
        self.error = Some(message);
        // If this fails too, it is most likely for the same reason, which the caller reports.
        let _ = self.write(folder);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_of_the_stored_runs_is_read() {
        let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1");
        let runs = [
            "centers",
            "flock",
            "hoops",
            "laguerre",
            "sweep/runs/0001_r1",
            "vertex",
            "voronoi",
        ];
        for run in runs {
            let folder = stored.join(run);
            let bytes = std::fs::read(folder.join(MANIFEST)).unwrap();
            let fields: Map<String, Value> = serde_json::from_slice(&bytes).unwrap();
            let read = serde_json::to_value(Manifest::read(&folder).unwrap()).unwrap();
            for (key, value) in &fields {
                assert_eq!(read.get(key), Some(value), "`{key}` of {run}");
            }
        }
    }

    #[test]
    fn a_later_format_is_refused_as_such_whatever_its_fields_hold() {
        let text = r#"{
            "program": "morula", "format": 2, "status": { "done": true }, "frames": [1], "seed": "x", "new": 0
        }"#;
        let manifest = Manifest::parse(text.as_bytes()).unwrap();
        assert_eq!(manifest.status, None);
        assert_eq!(manifest.frames, None);
        let refusal = manifest.check_format(Path::new("out")).unwrap_err();
        assert!(refusal.to_string().contains("run.json has format 2"));
        assert!(refusal.to_string().contains("install a newer morula"));
    }

    #[test]
    fn an_odd_field_does_not_hide_the_others() {
        let text = r#"{
            "program": "morula", "status": "paused", "steps": -1, "frames": 3, "formats": [7, "csv"]
        }"#;
        let manifest = Manifest::parse(text.as_bytes()).unwrap();
        assert!(manifest.check_format(Path::new("out")).is_ok());
        assert_eq!(manifest.status.unwrap().name(), "paused");
        assert_eq!(manifest.frames, Some(3));
        assert_eq!(manifest.formats.unwrap(), ["csv"]);
    }

    #[test]
    fn a_file_of_another_program_is_no_manifest() {
        for text in ["", "[\"morula\"]", "{}", "{ \"program\": \"other\" }"] {
            assert!(Manifest::parse(text.as_bytes()).is_none(), "{text}");
        }
    }
}
