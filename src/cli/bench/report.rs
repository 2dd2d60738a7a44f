//! The benchmark's table, on the screen and in files.

use std::fs;
use std::path::PathBuf;

use morula::{Diagnostic, Error, Timing};

use super::{Entry, plot};

const COLUMNS: &str = "cells,grid,backend,threads,steps,seconds_per_step,passes_per_step,volume_error_max,peak_bytes,\
    rounds_per_step,evaluations_per_step,dispatches_per_step,readbacks_per_step,kernel_seconds_per_step,start_seconds,\
    published_seconds_per_step,vertices\n";

impl Entry {
    fn per_step(&self, total: f64) -> f64 {
        total / self.timing.steps as f64
    }

    /// In the order of [`COLUMNS`].
    fn row(&self) -> String {
        let Timing {
            backend,
            threads,
            start_seconds,
            steps,
            work,
            volume_error,
            peak_bytes,
            ..
        } = &self.timing;
        let [passes, rounds, evaluations, dispatches, readbacks] = [
            work.passes,
            work.rounds as f64,
            work.evaluations as f64,
            work.dispatches as f64,
            work.readbacks as f64,
        ]
        .map(|total| self.per_step(total));
        let [grid, vertices] =
            [self.grid, self.vertices].map(|count| count.map(|count| count as f64));
        let [grid, vertices, kernels, published] = [
            grid,
            vertices,
            work.kernel_seconds.map(|total| self.per_step(total)),
            self.published(),
        ]
        .map(|value| value.map_or(String::new(), |value| value.to_string()));
        let cells = self.cells;
        let seconds = self.seconds_per_step();
        format!(
            "{cells},{grid},{backend},{threads},{steps},{seconds},{passes},{volume_error},{peak_bytes},{rounds},{evaluations},\
             {dispatches},{readbacks},{kernels},{start_seconds},{published},{vertices}\n"
        )
    }

    /// The columns on the screen: a heading, the decimals and the value.
    fn shown(&self) -> Vec<(&'static str, usize, Option<f64>)> {
        let Timing {
            backend,
            steps,
            work,
            volume_error,
            peak_bytes,
            ..
        } = &self.timing;
        let seconds = self.seconds_per_step();
        let paper = self.published();
        let bytes = *peak_bytes as f64;
        let mut shown = vec![("cells", 0, Some(self.cells as f64))];
        shown.extend(self.grid.map(|grid| ("grid", 0, Some(grid as f64))));
        shown.extend([
            ("steps", 0, Some(*steps as f64)),
            ("ms/step", 3, Some(1e3 * seconds)),
            ("MB", 0, Some(bytes / 1e6)),
        ]);
        let rates = |names: [&'static str; 2], count: u64| {
            [
                (names[0], 1, Some(count as f64 / seconds / 1e6)),
                (names[1], 0, Some(bytes / count as f64)),
            ]
        };
        match (self.grid, self.vertices) {
            (Some(_), _) => shown.extend([
                ("passes", 2, Some(self.per_step(work.passes))),
                ("rounds", 2, Some(self.per_step(work.rounds as f64))),
                ("worst %", 3, Some(100.0 * volume_error)),
                ("paper ms", 1, paper.map(|paper| 1e3 * paper)),
                ("times as fast", 1, paper.map(|paper| paper / seconds)),
            ]),
            (None, Some(vertices)) => {
                shown.extend(rates(["M vertex steps/s", "bytes/vertex"], vertices))
            }
            (None, None) => shown.extend(rates(["M cell steps/s", "bytes/cell"], self.cells)),
        }
        if *backend == "gpu" {
            shown.extend([
                ("dispatches", 1, Some(self.per_step(work.dispatches as f64))),
                ("readbacks", 3, Some(self.per_step(work.readbacks as f64))),
                (
                    "kernel ms",
                    3,
                    work.kernel_seconds.map(|total| 1e3 * self.per_step(total)),
                ),
            ]);
        }
        shown
    }
}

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
            return Err(
                Diagnostic::new(format!("{} is not an empty folder", folder.display()))
                    .help(help)
                    .into(),
            );
        }
        let files = ["bench.csv", "bench.svg"].map(|name| folder.join(name));
        Ok(Self {
            files,
            folder,
            entries: Vec::new(),
            table: COLUMNS.into(),
        })
    }

    /// Writes the files anew, so that an interrupted benchmark keeps what it has. Returns the lines to show.
    pub fn add(&mut self, entry: Entry) -> Result<String, Error> {
        self.table += &entry.row();
        let mut heading = String::new();
        let mut line = String::new();
        for (name, decimals, value) in entry.shown() {
            let width = name.len().max(decimals + 6) + 2;
            heading += &format!("{name:>width$}");
            line += &format!(
                "{:>width$}",
                value.map_or("-".into(), |value| format!("{value:.decimals$}"))
            );
        }
        self.entries.push(entry);
        let written = fs::create_dir_all(&self.folder).and_then(|()| {
            fs::write(&self.files[0], &self.table)?;
            fs::write(
                &self.files[1],
                plot::draw(&self.entries)
                    .map_err(|cause| std::io::Error::other(cause.to_string()))?,
            )
        });
        written.map_err(Error::write(&self.folder))?;
        Ok(if self.entries.len() == 1 {
            format!("{heading}\n{line}")
        } else {
            line
        })
    }

    pub fn finish(self) -> Result<[PathBuf; 2], Error> {
        if self.entries.is_empty() {
            return Err(Diagnostic::new("every pair was skipped")
                .help("change `--cells` or `--grid`")
                .into());
        }
        Ok(self.files)
    }
}
