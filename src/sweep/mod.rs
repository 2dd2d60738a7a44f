//! Many runs of one scene, in one folder. Each run is performed on its own, by any process that can see that folder.

mod axis;
mod gather;
mod plan;
mod planner;
mod report;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use self::gather::Outcome;
use self::plan::{Case, Plan};
use self::planner::Planner;
use crate::backend::Backend;
use crate::backend::auto::Workload;
use crate::config::INPUTS;
use crate::error::{Diagnostic, Error, Result};
use crate::folder::manifest::{Manifest, Status};
use crate::folder::{Folder, MANIFEST, REPORT, SCENE};
use crate::run::panics::Panic;
use crate::run::{Observer, RunOptions, SavedRun, Summary, overwrite, scene_files};
use crate::scene::{Overrides, Scene};

/// The file in a sweep's folder that lists its runs.
pub const PLAN: &str = "sweep.json";
/// The table in a sweep's folder that has a row for each run.
pub const TABLE: &str = "sweep.csv";
/// The subfolder of a sweep that holds each run's warnings and errors.
pub const LOGS: &str = "logs";
/// The subfolder of a sweep that holds Slurm's scripts and logs.
pub const SLURM: &str = "slurm";
/// The subfolder of a sweep that holds a run folder for each run.
const RUNS: &str = "runs";
/// The subfolder of a sweep that holds each combination's scene.
const SCENES: &str = "scenes";

/// The most runs in a sweep. Each is validated beforehand, so a slip in a range must not ask for billions.
const MAX_RUNS: usize = 100_000;
/// How long a run waits for its folder's lock. After a sweep is killed, its processes still write their checkpoints.
const LOCK_TIMEOUT: Duration = Duration::from_secs(120);
/// The time between two looks at that lock.
const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// A sweep as the command line asks for it.
pub struct Request {
    /// The scene's file, or the name of a built-in scene.
    pub scene: PathBuf,
    /// The changes to the scene that all runs share.
    pub overrides: Overrides,
    /// The number of steps of every run, if it replaces the scene's end.
    pub steps: Option<u64>,
    /// The text of each `--vary`.
    pub vary: Vec<String>,
    /// The text of each `--link`.
    pub link: Vec<String>,
    /// The number of runs of each combination.
    pub replicates: usize,
    /// The sweep's folder.
    pub folder: PathBuf,
    /// Whether a sweep that is in the folder is replaced, rather than continued.
    pub overwrite: bool,
    /// Whether the runs must fit this machine's memory. A cluster's nodes may have more.
    pub is_local: bool,
}

/// A sweep that has a folder. Its runs are numbered from 0, with the replicates of each combination in a row.
pub struct Sweep {
    folder: Folder,
    plan: Plan,
}

/// A file that `plan` would replace or take for its own, and that the `earlier` plan in the folder did not write.
fn foreign_file(folder: &Path, plan: &Plan, earlier: Option<&Plan>) -> Option<PathBuf> {
    let Some(earlier) = earlier else {
        let names = [TABLE, REPORT, MANIFEST, RUNS, SCENES, LOGS, SLURM];
        let mut files = names.into_iter().map(|name| folder.join(name));
        return files.find(|file| file.exists());
    };
    for case in &plan.cases {
        let is_new_case = case.number > earlier.cases.len();
        let first_new_replicate = if is_new_case { 0 } else { earlier.replicates };
        for replicate in first_new_replicate..plan.replicates {
            let run_folder = folder.join(RUNS).join(case.run_name(replicate));
            let manifest = run_folder.join(MANIFEST);
            if manifest.exists() {
                return Some(manifest);
            }
        }
    }
    let report = folder.join(REPORT);
    (report.exists() && !crate::report::is_ours(&report)).then_some(report)
}

impl Sweep {
    /// Validates every run, and then makes the sweep's folder or continues it. Also returns the scenes' warnings.
    pub fn prepare(request: &Request) -> Result<(Self, Vec<Diagnostic>)> {
        let planner = Planner::new(request)?;
        let path = &request.folder;
        let earlier = Plan::read(path)?;
        Folder::check_empty(path, earlier.is_some() || request.overwrite, "sweep")?;
        let continued = earlier.as_ref().filter(|_| !request.overwrite);
        let (plan, warnings) = planner.plan(continued)?;
        if let Some(file) = foreign_file(path, &plan, earlier.as_ref()) {
            let file = file.display();
            let error = Diagnostic::new(format!(
                "{file} is in the way, and this sweep did not write it"
            ));
            return Err(error.help("choose another `--out`, or move it").into());
        }
        let folder = Folder::lock(path)?;
        if request.overwrite
            && let Some(earlier) = earlier
        {
            let replaced = Self {
                folder: Folder::shared(path),
                plan: earlier,
            };
            replaced.clear()?;
        }
        // The plan comes first, since it is what marks the rest as ours.
        plan.write(&folder)?;
        planner.write_scenes(&plan, &folder)?;
        Ok((Self { folder, plan }, warnings))
    }

    /// Opens a sweep that has been prepared. It takes no lock, so that many processes can perform its runs.
    pub fn open(path: &Path) -> Result<Self> {
        let Some(plan) = Plan::read(path)? else {
            let error = Diagnostic::new(format!("{} holds no sweep", path.display()));
            return Err(error.help("it has no sweep.json").into());
        };
        let folder = Folder::shared(path);
        Ok(Self { folder, plan })
    }

    /// Removes the files that the sweep and its runs wrote, but for its plan, and no others.
    fn clear(&self) -> Result<()> {
        // Nothing is removed while any run is at work.
        for run in 0..self.runs() {
            Folder::check_free(&self.path(run))?;
        }
        for run in 0..self.runs() {
            overwrite::remove_run(&self.path(run))?;
            self.folder.remove(&self.log(run))?;
            self.folder.remove(&self.error_file(run))?;
        }
        for case in &self.plan.cases {
            self.remove_scene(case)?;
        }
        self.folder.remove(TABLE)?;
        self.folder.remove(REPORT)
    }

    /// Removes a combination's stored scene, and the copies of its inputs.
    fn remove_scene(&self, case: &Case) -> Result<()> {
        let folder = case.folder();
        let path = self.folder.path(&folder);
        if let Ok(scene) = Scene::load(path.join(SCENE), &Overrides::default()) {
            for (name, _) in scene_files(&scene) {
                self.folder.remove(&format!("{folder}/{name}"))?;
            }
        }
        // The scene goes even if it no longer loads.
        self.folder.remove(&format!("{folder}/{SCENE}"))?;
        // These fail, as they should, while anything else is there.
        let _ = fs::remove_dir(path.join(INPUTS));
        let _ = fs::remove_dir(path);
        Ok(())
    }

    /// The number of runs.
    pub fn runs(&self) -> usize {
        self.plan.cases.len() * self.plan.replicates
    }

    /// A run's combination of values.
    fn case(&self, run: usize) -> &Case {
        &self.plan.cases[run / self.plan.replicates]
    }

    /// Which replicate of its combination a run is, from 0.
    fn replicate(&self, run: usize) -> usize {
        run % self.plan.replicates
    }

    fn seed(&self, run: usize) -> u64 {
        self.plan.seed + self.replicate(run) as u64
    }

    /// The name of a run's folder, such as `0003_r1`.
    pub fn name(&self, run: usize) -> String {
        self.case(run).run_name(self.replicate(run))
    }

    /// A run's name with its values and its seed, for messages.
    pub fn describe(&self, run: usize) -> String {
        let name = self.name(run);
        let seed = self.seed(run);
        let values = self.plan.describe(&self.case(run).values);
        if values.is_empty() {
            format!("{name} (seed {seed})")
        } else {
            format!("{name} ({values}, seed {seed})")
        }
    }

    /// The path of a run's folder.
    pub fn path(&self, run: usize) -> PathBuf {
        self.folder.path(RUNS).join(self.name(run))
    }

    /// The file for a run's warnings and errors, relative to the sweep's folder.
    pub fn log(&self, run: usize) -> String {
        format!("{LOGS}/{}.log", self.name(run))
    }

    /// The file for the error with which a run's last try ended, relative to the sweep's folder. `run.json` would not
    /// do, since the error may come before the run has written anything.
    fn error_file(&self, run: usize) -> String {
        format!("{LOGS}/{}.error", self.name(run))
    }

    /// How many of the sweep's runs this machine has the memory for at once. It is at least 1.
    pub fn most_at_once(&self) -> usize {
        let needs = self.plan.cases.iter().map(|case| case.memory_bytes);
        let largest_need = needs.max().unwrap_or(0).max(1);
        crate::memory::LIMIT.map_or(usize::MAX, |limit| (limit / largest_need).max(1) as usize)
    }

    /// The size by which `auto` chooses a run's back end. Only [`Self::prepare`] finds it.
    pub fn workload(&self, run: usize) -> Option<Workload> {
        self.case(run).workload
    }

    /// The numbers of the adapters that a run may take. There are none if it takes the CPU, or if it
    /// will fail for lack of one, which it then reports itself.
    pub fn adapters(&self, run: usize, backend: Backend) -> Vec<usize> {
        let adapters = backend.adapters(self.workload(run), &mut |_| {});
        let adapters = adapters.unwrap_or_default().into_iter();
        adapters.map(|(number, _)| number).collect()
    }

    /// Starts a run, or resumes it. Returns `None` if it had already finished.
    ///
    /// An error or a panic is recorded for [`Self::gather`], and then passed on.
    pub fn perform(
        &self,
        run: usize,
        backend: Backend,
        threads: usize,
        observer: &mut dyn Observer,
    ) -> Result<Option<Summary>> {
        self.folder.remove(&self.error_file(run))?;
        match Panic::catch(|| self.start_or_resume(run, backend, threads, observer)) {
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
        let file = self.error_file(run);
        // If this fails too, the error that matters is still the run's.
        let _ = self
            .folder
            .write(&file, |out| out.write_all(line.as_bytes()));
    }

    /// The runs write no report of their own, since the sweep has one for all.
    fn start_or_resume(
        &self,
        run: usize,
        backend: Backend,
        threads: usize,
        observer: &mut dyn Observer,
    ) -> Result<Option<Summary>> {
        let path = self.path(run);
        wait_until_free(&path, observer);
        // A run that was killed before it stored its scene has nothing to resume.
        match Manifest::read(&path).filter(|_| path.join(SCENE).exists()) {
            Some(manifest) if manifest.has_status(Status::Finished) => Ok(None),
            Some(_) => {
                let help = "remove that folder from the sweep's, and the run starts again";
                let mut saved = SavedRun::open(&path, None).map_err(|error| match error {
                    Error::Input(cause) => cause.help(help).into(),
                    other => other,
                })?;
                saved.scene.output.has_report = false;
                saved.resume(backend, threads, observer).map(Some)
            }
            None => {
                let source = self.folder.path(&self.case(run).folder()).join(SCENE);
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

/// Waits until no other process writes a folder, the observer wants to stop, or [`LOCK_TIMEOUT`] has passed.
fn wait_until_free(path: &Path, observer: &mut dyn Observer) {
    let clock = Instant::now();
    while Folder::check_free(path).is_err()
        && clock.elapsed() < LOCK_TIMEOUT
        && !observer.wants_stop()
    {
        std::thread::sleep(LOCK_POLL_INTERVAL);
    }
}
