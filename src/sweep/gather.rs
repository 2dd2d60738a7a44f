//! `sweep.csv`: a row for each run, with its final measures.

use std::path::Path;

use rayon::prelude::*;

use super::{Sweep, TABLE};
use crate::error::Result;
use crate::folder::manifest::{Manifest, Status};
use crate::folder::{Folder, METRICS};
use crate::formats::table::{self, guarded};

/// How far one run has come.
#[derive(Default)]
pub struct Outcome {
    /// As in `run.json`, or `pending`.
    pub status: String,
    pub seconds: Option<f64>,
    pub error: String,
    /// The last row of `metrics.csv`, if it finished.
    pub measures: Vec<(String, String)>,
}

impl Outcome {
    fn read(folder: &Path) -> Self {
        let Some(manifest) = Manifest::read(folder) else {
            return Self {
                status: "pending".into(),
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
        if let Some((names, rows)) =
            table::read(&folder.join(METRICS)).filter(|_| status == "finished")
        {
            measures.extend(
                names
                    .into_iter()
                    .zip(rows.last().iter().flatten().map(String::from)),
            );
        }
        Self {
            status: status.into(),
            seconds: manifest.seconds,
            error: String::new(),
            measures,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.status == "finished"
    }

    pub fn measure(&self, name: &str) -> Option<&str> {
        self.measures
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, value)| value.as_str())
    }
}

/// Each name that any run has.
pub fn measure_names(outcomes: &[Outcome]) -> Vec<&str> {
    let mut seen = std::collections::BTreeSet::new();
    let all = outcomes
        .iter()
        .flat_map(|outcome| &outcome.measures)
        .map(|(name, _)| name.as_str());
    all.filter(|name| seen.insert(*name)).collect()
}

impl Sweep {
    fn outcome(&self, run: usize) -> Outcome {
        match (
            Outcome::read(&self.path(run)),
            std::fs::read_to_string(self.folder.path(&self.failure(run))),
        ) {
            (outcome, Ok(error)) if !outcome.is_finished() => Outcome {
                status: "failed".into(),
                error,
                ..outcome
            },
            (outcome, _) => outcome,
        }
    }

    /// Returns what it wrote, by run.
    pub fn gather(&self) -> Result<Vec<Outcome>> {
        let outcomes: Vec<Outcome> = (0..self.runs())
            .into_par_iter()
            .map(|run| self.outcome(run))
            .collect();
        let names = measure_names(&outcomes);
        self.folder.write(TABLE, |out| {
            let mut writer = csv::Writer::from_writer(out);
            let facts = ["replicate", "seed", "status", "seconds"];
            let header = ["run"]
                .into_iter()
                .chain(self.plan.keys())
                .chain(facts)
                .chain(names.iter().copied());
            writer.write_record(header.chain(["error"]).map(guarded))?;
            for (run, outcome) in outcomes.iter().enumerate() {
                let (case, replicate) = self.locate(run);
                let seconds = outcome
                    .seconds
                    .map(|seconds| format!("{seconds:.3}"))
                    .unwrap_or_default();
                let name = self.name(run);
                let facts = [(replicate + 1).to_string(), self.seed(run).to_string()];
                let row = [&name]
                    .into_iter()
                    .chain(&case.values)
                    .chain(&facts)
                    .chain([&outcome.status, &seconds]);
                let measures = names
                    .iter()
                    .map(|name| outcome.measure(name).unwrap_or_default());
                writer.write_record(
                    row.map(String::as_str)
                        .chain(measures)
                        .chain([&*outcome.error])
                        .map(guarded),
                )?;
            }
            writer.flush()
        })?;
        Ok(outcomes)
    }
}
