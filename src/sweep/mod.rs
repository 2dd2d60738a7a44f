//! Many runs of one scene, in one folder. Each run is performed on its own, by any process that can see that folder.

mod axis;
mod gather;
mod plan;
mod report;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use self::gather::Outcome;
use self::plan::{Case, Plan, Recipe};
use crate::backend::Backend;
use crate::error::{Diagnostic, Error, Result};
use crate::folder::manifest::{Manifest, Status};
use crate::folder::{Folder, MANIFEST, REPORT, SCENE};
use crate::run::panics::Panic;
use crate::run::{Observer, RunOptions, SavedRun, Summary, overwrite, scene_files};
use crate::scene::{Overrides, Scene};

pub const PLAN: &str = "sweep.json";
pub const TABLE: &str = "sweep.csv";
const MAX_RUNS: usize = 100_000;
/// How long a run waits for a process that is still putting it away, as after a sweep was killed.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Request {
    pub scene: PathBuf,
    pub overrides: Overrides,
    pub steps: Option<u64>,
    pub vary: Vec<String>,
    pub link: Vec<String>,
    pub replicates: usize,
    pub folder: PathBuf,
    pub overwrite: bool,
    /// Whether the runs are to fit this machine.
    pub is_local: bool,
}

pub struct Sweep {
    pub(crate) folder: Folder,
    pub(crate) plan: Plan,
}

/// A file that the plan would replace or take for its own, and that no earlier one wrote.
fn obstacle(folder: &Path, plan: &Plan, earlier: Option<&Plan>) -> Option<PathBuf> {
    let Some(earlier) = earlier else {
        let names = [TABLE, REPORT, MANIFEST, "runs", "scenes", "logs", "slurm"];
        return names
            .map(|name| folder.join(name))
            .into_iter()
            .find(|file| file.exists());
    };
    let runs = plan
        .cases
        .iter()
        .flat_map(|case| (0..plan.replicates).map(move |replicate| (case, replicate)));
    let added = runs.filter(|(case, replicate)| {
        case.number > earlier.cases.len() || *replicate >= earlier.replicates
    });
    let manifests = added.map(|(case, replicate)| {
        folder
            .join("runs")
            .join(case.run_name(replicate))
            .join(MANIFEST)
    });
    manifests
        .chain([folder.join(REPORT)])
        .find(|file| file.exists() && !crate::report::is_ours(file))
}

impl Sweep {
    /// Validates every run, and then makes the folder or carries on with it. Also returns the scenes' warnings.
    pub fn prepare(request: &Request) -> Result<(Self, Vec<Diagnostic>)> {
        let recipe = Recipe::new(request)?;
        let path = &request.folder;
        let earlier = Plan::read(path)?;
        Folder::check_empty(path, earlier.is_some() || request.overwrite, "sweep")?;
        let (plan, warnings) = recipe.plan(earlier.as_ref().filter(|_| !request.overwrite))?;
        if let Some(file) = obstacle(path, &plan, earlier.as_ref()) {
            let error = Diagnostic::new(format!(
                "{} is in the way, and this sweep did not write it",
                file.display()
            ));
            return Err(error.help("choose another `--out`, or move it").into());
        }
        let folder = Folder::lock(path)?;
        if let Some(plan) = earlier.filter(|_| request.overwrite) {
            Self {
                folder: Folder::shared(path),
                plan,
            }
            .clear()?;
        }
        // The plan comes first, since it is what marks the rest as ours.
        plan.write(&folder)?;
        recipe.write_scenes(&plan, &folder)?;
        Ok((Self { folder, plan }, warnings))
    }

    /// Takes no lock, so that many can.
    pub fn open(path: &Path) -> Result<Self> {
        let missing = || {
            Diagnostic::new(format!("{} holds no sweep", path.display()))
                .help("it has no sweep.json")
        };
        Ok(Self {
            plan: Plan::read(path)?.ok_or_else(missing)?,
            folder: Folder::shared(path),
        })
    }

    /// Removes the files that its runs wrote, and no others.
    fn clear(&self) -> Result<()> {
        (0..self.runs()).try_for_each(|run| Folder::check_free(&self.path(run)))?;
        for run in 0..self.runs() {
            overwrite::remove_run(&self.path(run))?;
            self.folder
                .remove(&self.log(run))
                .and_then(|()| self.folder.remove(&self.failure(run)))?;
        }
        for folder in self.plan.cases.iter().map(Case::folder) {
            let scene = Scene::load(self.folder.path(&folder).join(SCENE), &Overrides::default());
            let names = scene
                .iter()
                .flat_map(scene_files)
                .map(|(name, _)| name)
                .chain([SCENE.into()]);
            names
                .into_iter()
                .try_for_each(|name| self.folder.remove(&format!("{folder}/{name}")))?;
            // These fail, as they should, while anything else is there.
            let _ = ["inputs", ""].map(|name| fs::remove_dir(self.folder.path(&folder).join(name)));
        }
        self.folder
            .remove(TABLE)
            .and_then(|()| self.folder.remove(REPORT))
    }

    pub fn runs(&self) -> usize {
        self.plan.cases.len() * self.plan.replicates
    }

    /// A run's combination, and its replicate from 0.
    pub(crate) fn locate(&self, run: usize) -> (&Case, usize) {
        (
            &self.plan.cases[run / self.plan.replicates],
            run % self.plan.replicates,
        )
    }

    fn seed(&self, run: usize) -> u64 {
        self.plan.seed + self.locate(run).1 as u64
    }

    pub fn name(&self, run: usize) -> String {
        let (case, replicate) = self.locate(run);
        case.run_name(replicate)
    }

    pub fn describe(&self, run: usize) -> String {
        let values = self.plan.describe(&self.locate(run).0.values);
        format!(
            "{} ({values}{}seed {})",
            self.name(run),
            if values.is_empty() { "" } else { ", " },
            self.seed(run)
        )
    }

    pub fn path(&self, run: usize) -> PathBuf {
        self.folder.path("runs").join(self.name(run))
    }

    /// Where its warnings and errors go, from the sweep's folder.
    pub fn log(&self, run: usize) -> String {
        format!("logs/{}.log", self.name(run))
    }

    /// Holds the error with which its last try ended. That may have come before the run could write anything.
    fn failure(&self, run: usize) -> String {
        format!("logs/{}.error", self.name(run))
    }

    /// How many of its runs this machine has the memory for at once.
    pub fn most_at_once(&self) -> usize {
        let most = self
            .plan
            .cases
            .iter()
            .map(|case| case.memory_bytes)
            .max()
            .unwrap_or(0)
            .max(1);
        crate::memory::LIMIT.map_or(usize::MAX, |present| (present / most).max(1) as usize)
    }

    /// Starts a run, or goes on with it. Returns `None` if it had finished.
    pub fn perform(
        &self,
        run: usize,
        backend: Backend,
        threads: usize,
        observer: &mut dyn Observer,
    ) -> Result<Option<Summary>> {
        self.folder.remove(&self.failure(run))?;
        match Panic::catch(|| self.try_to_perform(run, backend, threads, observer)) {
            Ok(outcome) => {
                outcome.inspect_err(|error| self.record_failure(run, &error.to_string()))
            }
            Err(panic) => {
                self.record_failure(run, &panic.message());
                panic.resume()
            }
        }
    }

    /// Keeps the first line of the message with which a run failed, for `sweep.csv`.
    fn record_failure(&self, run: usize, message: &str) {
        let line = message.lines().next().unwrap_or_default();
        // If this fails too, the error that matters is still the run's.
        let _ = self
            .folder
            .write(&self.failure(run), |out| out.write_all(line.as_bytes()));
    }

    fn try_to_perform(
        &self,
        run: usize,
        backend: Backend,
        threads: usize,
        observer: &mut dyn Observer,
    ) -> Result<Option<Summary>> {
        let path = self.path(run);
        let clock = Instant::now();
        while Folder::check_free(&path).is_err()
            && clock.elapsed() < PATIENCE
            && !observer.wants_stop()
        {
            std::thread::sleep(Duration::from_millis(20));
        }
        // The sweep has one report for all.
        match Manifest::read(&path).filter(|_| path.join(SCENE).exists()) {
            Some(manifest) if manifest.has_status(Status::Finished) => Ok(None),
            Some(_) => {
                let mut saved = SavedRun::open(&path, None).map_err(|error| match error {
                    Error::Input(cause) => cause
                        .help("remove that folder from the sweep's, and the run starts again")
                        .into(),
                    other => other,
                })?;
                saved.scene.output.has_report = false;
                saved.resume(backend, threads, observer).map(Some)
            }
            None => {
                let source = self.folder.path(&self.locate(run).0.folder()).join(SCENE);
                let mut scene = Scene::load(source, &Overrides::default().seed(self.seed(run)))?;
                scene.output.has_report = false;
                let options = RunOptions::new(path)
                    .backend(backend)
                    .threads(threads)
                    .overwrite(true);
                crate::run(&scene, &options, observer).map(Some)
            }
        }
    }
}
