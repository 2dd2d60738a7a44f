//! Opens a run folder, to go on from its last checkpoint.

use std::fs;
use std::io::Write;
use std::path::Path;

use super::panics::Panic;
use super::rollback::roll_back;
use super::{Observer, Origin, Resources, Summary, checkpoints, perform_or_fall_back};
use crate::backend::Backend;
use crate::checkpoint::Checkpoint;
use crate::config::INPUTS;
use crate::error::{Diagnostic, Error, Result, brief};
use crate::folder::manifest::{Manifest, Status};
use crate::folder::{Folder, SCENE};
use crate::formats::sections::Sections;
use crate::gpu::Adapter;
use crate::scene::{Overrides, Scene, check_memory};

/// A new end for a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Stop {
    /// The steps in all.
    Steps(u64),
    /// The simulated time.
    Time(f64),
}

/// A run that can go on. No other process can write its folder while this exists.
pub struct SavedRun {
    folder: Folder,
    /// The run's scene, with its new end if it has one.
    pub(crate) scene: Scene,
    manifest: Manifest,
    stop: Option<Stop>,
    checkpoint: Option<(Checkpoint, Sections)>,
    damaged: Vec<&'static str>,
}

impl SavedRun {
    /// Opens and locks a run folder. Without a `stop`, the run ends where its scene says.
    pub fn open(path: impl AsRef<Path>, stop: Option<Stop>) -> Result<Self> {
        let path = path.as_ref();
        let mut damaged = Vec::new();
        let refusal = |why: &str, help: &str| {
            Error::Input(Diagnostic::new(format!("{} {why}", path.display())).help(help))
        };
        let manifest = read_manifest(path)?;
        let folder = Folder::lock(path)?;
        let checkpoint = checkpoints::read(&folder, &mut damaged)?;
        if checkpoint.is_none() && manifest.origin.is_some() {
            return Err(refusal(
                "is a branch, and has no sound checkpoint",
                "run its scene.toml again, `--from` the run that its run.json names",
            ));
        }
        // One that was cut short before its first checkpoint starts again. Any other would lose its results.
        let was_cut_short =
            manifest.has_status(Status::Running) || manifest.has_status(Status::Failed);
        if checkpoint.is_none() && !(was_cut_short && damaged.is_empty()) {
            return Err(refusal(
                "has no sound checkpoint",
                "run its scene.toml again, into another folder",
            ));
        }
        for (name, bytes) in checkpoint
            .iter()
            .flat_map(|(checkpoint, _)| &checkpoint.files)
        {
            restore(&folder, name, bytes)?;
        }
        let overrides = match stop {
            Some(Stop::Steps(steps)) => Overrides::default().steps(steps),
            Some(Stop::Time(end)) => Overrides::default().set(&format!("time.end={end:?}")),
            None => Overrides::default(),
        };
        let scene = Scene::load(folder.path(SCENE), &overrides)?.named(path);
        if let Some((Checkpoint { steps, time, .. }, _)) = checkpoint
            && (steps > scene.time.steps || time > scene.time.end)
        {
            let why = format!("is already at step {steps}, time {}", brief(time));
            return Err(refusal(
                &why,
                "`--steps` and `--end` count from the start: give a later one",
            ));
        }
        let checkpoint = match checkpoint {
            Some((checkpoint, state)) => Some((checkpoint, state.into_sections(&scene)?)),
            None => None,
        };
        Ok(Self {
            folder,
            scene,
            manifest,
            stop,
            checkpoint,
            damaged,
        })
    }

    /// The run's scene, with its new end if it has one.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// The back end that the run last ran on. Of a GPU it is the same adapter, if that is here.
    pub fn backend(&self) -> Backend {
        last_backend(&self.manifest)
    }

    /// Drops what was written after the checkpoint, and goes on. 0 threads is one for each core.
    ///
    /// A panic is recorded in `run.json`, as in [`run`](crate::run).
    pub fn resume(
        mut self,
        backend: Backend,
        threads: usize,
        observer: &mut dyn Observer,
    ) -> Result<Summary> {
        let seconds = self.manifest.seconds.unwrap_or(0.0);
        let origin = Origin::new(
            self.checkpoint.take(),
            seconds,
            self.manifest.origin.clone(),
        );
        let resources = match Panic::catch(|| self.prepare(backend, threads, &origin, observer)) {
            Ok(prepared) => prepared?,
            Err(panic) => {
                self.manifest.write_failure(&self.folder, panic.message());
                panic.resume();
            }
        };
        perform_or_fall_back(&self.scene, &self.folder, resources, origin, observer)
    }

    /// Opens the back end and the threads, and puts the folder back as it was at the checkpoint.
    fn prepare(
        &self,
        backend: Backend,
        threads: usize,
        origin: &Origin,
        observer: &mut dyn Observer,
    ) -> Result<Resources> {
        let Self {
            folder,
            scene,
            manifest,
            damaged,
            ..
        } = self;
        check_memory(scene)?;
        let resources = Resources::open(scene, backend, threads, observer)?;
        if let Some(stop) = self.stop {
            self.note_stop(stop)?;
        }
        roll_back(folder, scene, manifest, origin, damaged, observer)?;
        Ok(resources)
    }

    /// Writes a new end into the stored scene, and keeps the rest of that file as it is, with any comments.
    fn note_stop(&self, stop: Stop) -> Result<()> {
        let text = fs::read_to_string(self.folder.path(SCENE))
            .ok()
            .and_then(|text| text.parse().ok());
        let Some(mut scene): Option<toml_edit::DocumentMut> = text else {
            return Ok(());
        };
        let (key, rival, value) = match stop {
            Stop::Steps(steps) => ("steps", "end", toml_edit::value(steps.cast_signed())),
            Stop::Time(end) => ("end", "steps", toml_edit::value(end)),
        };
        scene["time"][key] = value;
        scene["time"]
            .as_table_like_mut()
            .map(|time| time.remove(rival));
        self.folder.write(SCENE, |out| write!(out, "{scene}"))
    }
}

/// The back end that a run last ran on. Of a GPU it is the same adapter, if that is here.
pub(super) fn last_backend(manifest: &Manifest) -> Backend {
    if manifest.backend != "gpu" {
        return Backend::Cpu;
    }
    let is_same = |adapter: &Adapter| adapter.name() == manifest.device;
    match Adapter::all().iter().position(is_same) {
        None | Some(0) => Backend::Gpu,
        Some(number) => Backend::Adapter(number),
    }
}

/// The manifest of the run in a folder, if this version can go on from it.
pub(super) fn read_manifest(path: &Path) -> Result<Manifest> {
    let manifest = Manifest::read(path).ok_or_else(|| {
        Diagnostic::new(format!("{} holds no run", path.display()))
            .help("give the folder that `morula run` wrote, which has a run.json")
    })?;
    manifest.check_format(path)?;
    Ok(manifest)
}

/// Writes back a file that is missing, and refuses one that has changed.
fn restore(folder: &Folder, name: &str, bytes: &[u8]) -> Result<()> {
    let is_input = Path::new(name).parent() == Some(Path::new(INPUTS))
        && Path::new(name).file_name().is_some();
    match fs::read(folder.path(name)) {
        _ if !is_input && name != SCENE => Ok(()),
        Err(_) => folder.write(name, |out| out.write_all(bytes)),
        Ok(found)
            if found == bytes
                || name == SCENE && essential_lines(&found) == essential_lines(bytes) =>
        {
            Ok(())
        }
        Ok(_) => {
            let help = "move it away, and the checkpoint's copy comes back; for a changed scene, start a new run";
            Err(Diagnostic::new(format!(
                "{} has changed since the run began",
                folder.path(name).display()
            ))
            .help(help)
            .into())
        }
    }
}

/// A scene's lines, but for comments and where it stops.
fn essential_lines(scene: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(scene);
    let mut section = "";
    let lines = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let kept = lines.filter(|line| {
        section = if line.starts_with('[') { line } else { section };
        section != "[time]" || !line.starts_with("steps") && !line.starts_with("end")
    });
    kept.map(String::from).collect()
}
