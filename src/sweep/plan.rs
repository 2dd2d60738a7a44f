//! `sweep.json`: the runs of a sweep. Each combination's scene is stored whole, so the folder needs nothing else.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::{MAX_RUNS, PLAN, SCENES};
use crate::backend::auto::Workload;
use crate::error::{Diagnostic, Result};
use crate::folder::{Folder, JSON_FORMAT, PROGRAM, check_json_format};

/// One combination of values.
#[derive(Clone, Serialize, Deserialize)]
pub struct Case {
    /// The number, from 1, that names the combination's folders. It stays if the sweep is extended.
    pub number: usize,
    /// The value of each axis, and then of each link.
    pub values: Vec<String>,
    /// The estimated memory that one run of the combination needs.
    pub memory_bytes: u64,
    /// The size by which `auto` chooses the back end of its runs. It is not stored.
    #[serde(skip)]
    pub workload: Option<Workload>,
}

impl Case {
    /// The folder of the combination's scene and inputs, relative to the sweep's.
    pub fn folder(&self) -> String {
        format!("{SCENES}/{:04}", self.number)
    }

    /// The name of the run of a replicate, which is counted from 0. A spreadsheet takes it for neither a number nor a
    /// date.
    pub fn run_name(&self, replicate: usize) -> String {
        format!("{:04}_r{}", self.number, replicate + 1)
    }
}

/// The contents of `sweep.json`, which lists the fields in this order.
#[derive(Serialize, Deserialize)]
pub struct Plan {
    program: String,
    format: u64,
    /// The scene's name.
    pub name: String,
    /// The seed of each combination's first replicate. The others count up from it.
    pub seed: u64,
    /// The number of runs of each combination.
    pub replicates: usize,
    /// The keys that are varied, with their values.
    pub axes: Vec<Axis>,
    /// The keys whose values follow from the axes by a formula.
    pub links: Vec<String>,
    /// Every combination of the axes' values, with the last axis changing fastest.
    pub cases: Vec<Case>,
}

impl Plan {
    /// A plan that has yet to get its name, its seed and its combinations.
    pub fn new(axes: Vec<Axis>, links: Vec<String>, replicates: usize) -> Self {
        Self {
            program: PROGRAM.into(),
            format: JSON_FORMAT,
            name: String::new(),
            seed: 0,
            replicates,
            axes,
            links,
            cases: Vec::new(),
        }
    }

    /// Reads the `sweep.json` in `folder`. Returns `None` if there is none.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(PLAN);
        let Ok(bytes) = fs::read(&path) else {
            return Ok(None);
        };
        // The format is checked first, since a later one may have other fields.
        let json: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
        if let Some(format) = json["format"].as_u64() {
            check_json_format(&path, format)?;
        }
        match serde_json::from_value::<Self>(json) {
            Ok(plan) if plan.is_sound() => Ok(Some(plan)),
            _ => {
                let error =
                    Diagnostic::new(format!("{} is damaged, or not morula's", path.display()));
                let help = "bring back a sound copy, or sweep into another folder";
                Err(error.help(help).into())
            }
        }
    }

    fn is_sound(&self) -> bool {
        let runs = self.replicates.saturating_mul(self.cases.len());
        let keys = self.keys().count();
        (1..=MAX_RUNS).contains(&runs)
            // A scene stores its seed as a TOML integer, which is signed.
            && self.seed <= i64::MAX as u64
            && self.cases.iter().all(|case| case.values.len() == keys)
    }

    /// Replaces the `sweep.json` in `folder`.
    pub fn write(&self, folder: &Folder) -> Result<()> {
        folder.write(PLAN, |out| Ok(serde_json::to_writer_pretty(out, self)?))
    }

    /// The key of each axis, and then of each link, which is the order of [`Case::values`].
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let varied = self.axes.iter().map(|axis| axis.key.as_str());
        varied.chain(self.links.iter().map(String::as_str))
    }

    /// The axes' values in a combination, as in `k=1, time.dt=0.01`.
    pub fn describe(&self, values: &[String]) -> String {
        let assignments: Vec<String> = self
            .axes
            .iter()
            .zip(values)
            .map(|(axis, value)| format!("{}={value}", axis.key))
            .collect();
        assignments.join(", ")
    }
}
