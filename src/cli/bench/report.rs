//! The benchmark's table, on the screen and in files.

use std::fs;
use std::path::PathBuf;

use morula::{Diagnostic, Error, Timing};

use super::{Entry, plot};

const COLUMNS: &str = "cells,grid,backend,threads,steps,seconds_per_step,passes_per_step,volume_error_max,peak_bytes,\
    rounds_per_step,evaluations_per_step,dispatches_per_step,readbacks_per_step,kernel_seconds_per_step,start_seconds,\
    published_seconds_per_step\n";

pub struct Report {
    files: [PathBuf; 2],
    folder: PathBuf,
    entries: Vec<Entry>,
    table: String,
}

impl Report {
    /// Writes nothing yet.
    pub fn open(folder: PathBuf, overwrite: bool) -> Result<Self, Error> {
        let holds_files = fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some());
        if folder.is_file() || holds_files && !overwrite {
            let help = "choose another `--out`, or add `--overwrite` to replace its bench.csv and bench.svg";
            return Err(Diagnostic::new(format!("{} is not an empty folder", folder.display())).help(help).into());
        }
        let files = ["bench.csv", "bench.svg"].map(|name| folder.join(name));
        Ok(Self { files, folder, entries: Vec::new(), table: COLUMNS.into() })
    }

    /// Writes the files anew, so that an interrupted benchmark keeps what it has. Returns the lines to show.
    pub fn add(&mut self, entry: Entry) -> Result<String, Error> {
        let Entry {
            cells,
            grid,
            timing: Timing { backend, threads, start_seconds, steps, work, volume_error, peak_bytes, .. },
        } = &entry;
        let (seconds, published) = (entry.seconds_per_step(), entry.published());
        let [passes, rounds, evaluations, dispatches, readbacks] =
            [work.passes, work.rounds as f64, work.evaluations as f64, work.dispatches as f64, work.readbacks as f64]
                .map(|total| total / *steps as f64);
        let kernels = work.kernel_seconds.map(|total| total / *steps as f64);
        let [kernel_text, published_text] =
            [kernels, published].map(|value| value.map_or(String::new(), |value| value.to_string()));
        self.table += &format!(
            "{cells},{grid},{backend},{threads},{steps},{seconds},{passes},{volume_error},{peak_bytes},{rounds},{evaluations},\
             {dispatches},{readbacks},{kernel_text},{start_seconds},{published_text}\n"
        );

        let mut heading =
            "  cells  grid  steps    ms/step  passes  rounds  worst %      MB   paper ms  times as fast".to_owned();
        let [paper, ratio] = published.map_or(["-".into(), "-".into()], |paper| {
            [1e3 * paper, paper / seconds].map(|value| format!("{value:.1}"))
        });
        let (milliseconds, percent, megabytes) = (1e3 * seconds, 100.0 * volume_error, peak_bytes / 1_000_000);
        let mut line = format!(
            "{cells:7} {grid:5} {steps:6} {milliseconds:10.3} {passes:7.2} {rounds:7.2} {percent:8.3} {megabytes:7} {paper:>10} {ratio:>14}"
        );
        if *backend == "gpu" {
            let kernels = kernels.map_or("-".into(), |seconds| format!("{:.3}", 1e3 * seconds));
            heading += "  dispatches  readbacks  kernel ms";
            line += &format!(" {dispatches:11.1} {readbacks:10.1} {kernels:>10}");
        }
        self.entries.push(entry);
        let written = fs::create_dir_all(&self.folder).and_then(|()| {
            fs::write(&self.files[0], &self.table)?;
            fs::write(
                &self.files[1],
                plot::draw(&self.entries).map_err(|cause| std::io::Error::other(cause.to_string()))?,
            )
        });
        written.map_err(|source| Error::Write { path: self.folder.clone(), source })?;
        Ok(if self.entries.len() == 1 { format!("{heading}\n{line}") } else { line })
    }

    pub fn finish(self) -> Result<[PathBuf; 2], Error> {
        if self.entries.is_empty() {
            return Err(Diagnostic::new("every pair was skipped").help("change `--cells` or `--grid`").into());
        }
        Ok(self.files)
    }
}
