//! The benchmark's table, on the screen and in files.

use std::path::PathBuf;
use std::{fs, io};

use morula::{Diagnostic, Error};

use super::{Entry, plot};

/// The characters that a column on the screen has room for, besides its decimals.
const NUMBER_WIDTH: usize = 6;
/// The spaces between two columns on the screen.
const COLUMN_GAP: usize = 2;

/// One number of a row on the screen.
struct Figure {
    heading: &'static str,
    decimals: usize,
    /// `None` is shown as a dash.
    value: Option<f64>,
}

/// A field of `bench.csv` that may be empty.
fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl Entry {
    fn per_step(&self, total: f64) -> f64 {
        total / self.timing.steps as f64
    }

    fn kernel_seconds_per_step(&self) -> Option<f64> {
        Some(self.per_step(self.timing.work.kernel_seconds?))
    }

    /// The entry's row of `bench.csv`: each column's name with its field.
    fn fields(&self) -> Vec<(&'static str, String)> {
        let timing = &self.timing;
        let work = &timing.work;
        let per_step = |total: f64| self.per_step(total).to_string();
        vec![
            ("cells", self.cells.to_string()),
            ("grid", optional(self.grid)),
            ("backend", timing.backend.to_string()),
            ("threads", timing.threads.to_string()),
            ("steps", timing.steps.to_string()),
            ("seconds_per_step", self.seconds_per_step().to_string()),
            ("passes_per_step", per_step(work.passes)),
            ("volume_error_max", timing.volume_error.to_string()),
            ("peak_bytes", timing.peak_bytes.to_string()),
            ("rounds_per_step", per_step(work.rounds as f64)),
            ("evaluations_per_step", per_step(work.evaluations as f64)),
            ("dispatches_per_step", per_step(work.dispatches as f64)),
            ("readbacks_per_step", per_step(work.readbacks as f64)),
            (
                "kernel_seconds_per_step",
                optional(self.kernel_seconds_per_step()),
            ),
            ("start_seconds", timing.start_seconds.to_string()),
            (
                "published_seconds_per_step",
                optional(self.published_seconds_per_step()),
            ),
            ("vertices", optional(self.vertices)),
            ("submits_per_step", per_step(work.submits as f64)),
            (
                "cleared_bytes_per_step",
                per_step(work.cleared_bytes as f64),
            ),
            ("read_bytes_per_step", per_step(work.read_bytes as f64)),
            ("new_objects_per_step", per_step(work.new_objects as f64)),
            ("label_passes_per_step", per_step(work.label_passes as f64)),
        ]
    }

    /// The entry's row on the screen, which has only the columns that bear on its model and its back end.
    fn figures(&self) -> Vec<Figure> {
        let work = &self.timing.work;
        let seconds = self.seconds_per_step();
        let bytes = self.timing.peak_bytes as f64;
        let mut figures = Vec::new();
        let mut show = |heading, decimals, value| {
            figures.push(Figure {
                heading,
                decimals,
                value,
            })
        };
        show("cells", 0, Some(self.cells as f64));
        if let Some(grid) = self.grid {
            show("grid", 0, Some(grid as f64));
        }
        show("steps", 0, Some(self.timing.steps as f64));
        show("ms/step", 3, Some(1e3 * seconds));
        show("MB", 0, Some(bytes / 1e6));
        if self.grid.is_some() {
            let paper = self.published_seconds_per_step();
            show("passes", 2, Some(self.per_step(work.passes)));
            show("rounds", 2, Some(self.per_step(work.rounds as f64)));
            show("worst %", 3, Some(100.0 * self.timing.volume_error));
            show("paper ms", 1, paper.map(|paper| 1e3 * paper));
            show("times as fast", 1, paper.map(|paper| paper / seconds));
        } else if let Some(vertices) = self.vertices {
            show("M vertex steps/s", 1, Some(vertices as f64 / seconds / 1e6));
            show("bytes/vertex", 0, Some(bytes / vertices as f64));
        } else {
            show("M cell steps/s", 1, Some(self.cells as f64 / seconds / 1e6));
            show("bytes/cell", 0, Some(bytes / self.cells as f64));
        }
        if self.timing.backend == "gpu" {
            let kernel_seconds = self.kernel_seconds_per_step();
            show("dispatches", 1, Some(self.per_step(work.dispatches as f64)));
            show("readbacks", 3, Some(self.per_step(work.readbacks as f64)));
            show("kernel ms", 3, kernel_seconds.map(|seconds| 1e3 * seconds));
        }
        figures
    }
}

/// The sizes that have been timed, and the folder for their table and their plot.
pub struct Report {
    folder: PathBuf,
    entries: Vec<Entry>,
}

impl Report {
    /// Refuses a folder that holds files, unless `overwrite`. It writes nothing yet.
    pub fn open(folder: PathBuf, overwrite: bool) -> Result<Self, Error> {
        let holds_files = fs::read_dir(&folder).is_ok_and(|mut entries| entries.next().is_some());
        if folder.is_file() || (holds_files && !overwrite) {
            let error = Diagnostic::new(format!("{} is not an empty folder", folder.display()));
            let help = "choose another `--out`, or add `--overwrite` to replace its bench.csv and bench.svg";
            return Err(error.help(help).into());
        }
        Ok(Self {
            folder,
            entries: Vec::new(),
        })
    }

    /// The path of `bench.csv`.
    pub fn table_path(&self) -> PathBuf {
        self.folder.join("bench.csv")
    }

    /// The path of `bench.svg`.
    pub fn plot_path(&self) -> PathBuf {
        self.folder.join("bench.svg")
    }

    /// Whether no size has been timed, so that no file has been written.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Adds an entry, and writes both files anew, so that an interrupted benchmark keeps what it has. Returns the
    /// entry's row for the screen, under the headings if it is the first, or the first on its back end.
    pub fn add(&mut self, entry: Entry) -> Result<String, Error> {
        let mut headings = String::new();
        let mut row = String::new();
        for Figure {
            heading,
            decimals,
            value,
        } in entry.figures()
        {
            let width = heading.len().max(decimals + NUMBER_WIDTH) + COLUMN_GAP;
            headings += &format!("{heading:>width$}");
            row += &match value {
                Some(value) => format!("{value:>width$.decimals$}"),
                None => format!("{:>width$}", "-"),
            };
        }
        let backend_before = self.entries.last().map(|last| last.timing.backend);
        let shown = if backend_before != Some(entry.timing.backend) {
            format!("{headings}\n{row}")
        } else {
            row
        };
        self.entries.push(entry);
        self.write_files().map_err(Error::write(&self.folder))?;
        Ok(shown)
    }

    fn write_files(&self) -> io::Result<()> {
        let mut table = String::new();
        for entry in &self.entries {
            let (names, fields): (Vec<&str>, Vec<String>) = entry.fields().into_iter().unzip();
            if table.is_empty() {
                table += &format!("{}\n", names.join(","));
            }
            table += &format!("{}\n", fields.join(","));
        }
        fs::create_dir_all(&self.folder)?;
        fs::write(self.table_path(), table)?;
        let svg = plot::draw(&self.entries).map_err(|cause| io::Error::other(cause.to_string()))?;
        fs::write(self.plot_path(), svg)
    }
}
