//! What a caller gives a run, and what it gets back.

use std::path::PathBuf;

use crate::backend::Backend;
use crate::folder::manifest::{Manifest, Status};

/// How to run a scene. Only the back end can change the results.
#[derive(Clone, Debug)]
pub struct RunOptions {
    /// The run folder.
    pub(super) folder: PathBuf,
    /// Where the kernels run.
    pub(super) backend: Backend,
    /// The number of CPU threads, or 0 for one for each core.
    pub(super) threads: usize,
    /// Whether the folder may hold files, of which an earlier run's are removed.
    pub(super) overwrite: bool,
}

impl RunOptions {
    /// Writes into `folder`, which must be new or empty.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self {
            folder: folder.into(),
            backend: Backend::Auto,
            threads: 0,
            overwrite: false,
        }
    }

    /// Chooses where the kernels run. The default is [`Backend::Auto`].
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Sets the number of CPU threads. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Allows a folder that holds files. An earlier run's are removed, and no others.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }
}

/// Hears how a run is going. `()` is the observer that ignores everything.
pub trait Observer: Send {
    /// Called once, before the first state is solved for.
    fn started(&mut self, _device: &str) {}

    /// Called for the first state, and then after every step, or every few in a model whose steps are brief.
    fn progressed(&mut self, _progress: &Progress) {}

    /// Called for what does not stop the run, but bears on its results.
    fn warned(&mut self, _warning: &str) {}

    /// Asked between steps. If it is true, the run writes its present state and ends as interrupted.
    fn wants_stop(&mut self) -> bool {
        false
    }
}

impl Observer for () {}

/// The state of a run after a step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Steps taken.
    pub step: u64,
    /// The simulated time.
    pub time: f64,
    /// How much of the run is done, from 0 to 1.
    pub share: f64,
    /// The number of cells.
    pub cells: usize,
    /// The worst relative error of a cell's volume, if the model constrains volumes.
    pub volume_error: Option<f64>,
}

/// What a run did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// How the run ended.
    pub status: Status,
    /// Why the run finished before the scene's end, if it did.
    pub reason: Option<String>,
    /// Steps taken.
    pub steps: u64,
    /// The simulated time.
    pub time: f64,
    /// The number of cells at the end.
    pub cells: usize,
    /// Frames written.
    pub frames: usize,
    /// The time spent stepping, without set-up or output.
    pub seconds: f64,
    /// The worst relative error of a cell's volume at any step, if the model constrains volumes.
    pub volume_error: Option<f64>,
    /// The files to look at first, each with what it is.
    pub highlights: Vec<(PathBuf, &'static str)>,
}

impl Summary {
    /// Sets the fields of a manifest that say how far the run has come.
    pub(super) fn copy_into(&self, manifest: &mut Manifest) {
        manifest.set_status(self.status);
        manifest.reason.clone_from(&self.reason);
        manifest.steps = self.steps;
        manifest.time = self.time;
        manifest.cells = self.cells;
        manifest.frames = Some(self.frames as u64);
        manifest.seconds = Some(self.seconds);
    }
}
