//! `sweep.csv`: a row for each run, with its final measures.

use std::collections::BTreeSet;
use std::path::Path;

use rayon::prelude::*;

use super::{Sweep, TABLE};
use crate::error::Result;
use crate::folder::manifest::{Manifest, Status};
use crate::folder::{Folder, METRICS};
use crate::formats::table::{self, guarded};

/// The status in `sweep.csv` of a run that has not started.
const PENDING: &str = "pending";

/// How far one run of a sweep has come.
#[derive(Default)]
pub struct Outcome {
    /// The run's status as in `run.json`, or `pending` if it has not started.
    pub status: String,
    /// The wall time that the run spent stepping, if it has started.
    pub seconds: Option<f64>,
    /// The first line of the message with which the run's last try failed. It is empty if there is none.
    pub error: String,
    /// The names and the values in the last row of `metrics.csv`, if the run finished.
    pub measures: Vec<(String, String)>,
}

impl Outcome {
    /// What a run's own folder tells, which leaves `error` empty.
    fn read(folder: &Path) -> Self {
        let Some(manifest) = Manifest::read(folder) else {
            return Self {
                status: PENDING.into(),
                ..Self::default()
            };
        };
        // A run that is running holds its lock. One that does not was killed.
        let was_killed = manifest.has_status(Status::Running) && Folder::check_free(folder).is_ok();
        let status = match &manifest.status {
            _ if was_killed => Status::Interrupted.name(),
            Some(status) => status.name(),
            None => "",
        };
        let mut measures = Vec::new();
        if manifest.has_status(Status::Finished)
            && let Some((names, rows)) = table::read(&folder.join(METRICS))
            && let Some(last_row) = rows.last()
        {
            measures.extend(names.into_iter().zip(last_row.iter().map(String::from)));
        }
        Self {
            status: status.into(),
            seconds: manifest.seconds,
            error: String::new(),
            measures,
        }
    }

    /// Whether the run reached its end.
    pub fn is_finished(&self) -> bool {
        self.status == Status::Finished.name()
    }

    /// The final value of the measure that has this name, as `metrics.csv` spells it.
    pub fn measure(&self, name: &str) -> Option<&str> {
        let (_, value) = self.measures.iter().find(|(own, _)| own == name)?;
        Some(value)
    }
}

/// The name of each measure that any of the runs has, in order of first appearance.
pub fn measure_names(outcomes: &[Outcome]) -> Vec<&str> {
    let mut seen = BTreeSet::new();
    let mut names = Vec::new();
    for (name, _) in outcomes.iter().flat_map(|outcome| &outcome.measures) {
        if seen.insert(name) {
            names.push(name.as_str());
        }
    }
    names
}

impl Sweep {
    fn outcome(&self, run: usize) -> Outcome {
        let mut outcome = Outcome::read(&self.path(run));
        if !outcome.is_finished()
            && let Ok(error) = std::fs::read_to_string(self.folder.path(&self.error_file(run)))
        {
            outcome.status = Status::Failed.name().into();
            outcome.error = error;
        }
        outcome
    }

    /// Writes `sweep.csv` from the runs' folders, and returns the outcome of each run.
    pub fn gather(&self) -> Result<Vec<Outcome>> {
        let outcomes = self.outcomes();
        self.write_table(&outcomes)?;
        Ok(outcomes)
    }

    /// The outcome of each run, from the runs' folders.
    pub fn outcomes(&self) -> Vec<Outcome> {
        let runs = (0..self.runs()).into_par_iter();
        runs.map(|run| self.outcome(run)).collect()
    }

    /// Writes `sweep.csv`, from the outcome of each run.
    pub fn write_table(&self, outcomes: &[Outcome]) -> Result<()> {
        let names = measure_names(outcomes);
        let mut header = vec!["run"];
        header.extend(self.plan.keys());
        header.extend(["replicate", "seed", "status", "seconds"]);
        header.extend(&names);
        header.push("error");
        self.folder.write(TABLE, |out| {
            let mut writer = csv::Writer::from_writer(out);
            writer.write_record(header.into_iter().map(guarded))?;
            for (run, outcome) in outcomes.iter().enumerate() {
                let row = self.row(run, outcome, &names);
                writer.write_record(row.iter().map(|field| guarded(field)))?;
            }
            writer.flush()
        })
    }

    /// A run's row of `sweep.csv`, with a field for each of the measures in `names`.
    fn row(&self, run: usize, outcome: &Outcome, names: &[&str]) -> Vec<String> {
        let seconds = outcome.seconds.map(|seconds| format!("{seconds:.3}"));
        let mut row = vec![self.name(run)];
        row.extend_from_slice(&self.case(run).values);
        row.push((self.replicate(run) + 1).to_string());
        row.push(self.seed(run).to_string());
        row.push(outcome.status.clone());
        row.push(seconds.unwrap_or_default());
        for name in names {
            row.push(outcome.measure(name).unwrap_or_default().into());
        }
        row.push(outcome.error.clone());
        row
    }
}
