//! A new run that goes on from the last checkpoint of another, under its own scene.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::overwrite::{Destination, is_same_file};
use super::saved::{last_backend, read_manifest};
use super::{
    Observer, Origin, Resources, RunOptions, Summary, checkpoints, perform_or_fall_back,
    scene_files,
};
use crate::backend::{Backend, Engine};
use crate::checkpoint::{Checkpoint, SavedState, Written};
use crate::config::keys::CELL_SIZE;
use crate::error::{Diagnostic, Result, brief};
use crate::folder::manifest::{Manifest, Parent};
use crate::folder::{EVENTS, Folder, SCENE, TABLES, backlog_of};
use crate::formats::sections::Sections;
use crate::scene::difference::Difference;
use crate::scene::{Overrides, Scene, check_memory};
use crate::simulation::branching::{Saved, check_kinship};
use crate::simulation::{Position, State};
use crate::thread_pool;

/// The last state of a run, from which other runs can go on. The run's own folder is only read, and may still be in use.
///
/// ```no_run
/// # fn main() -> Result<(), morula::Error> {
/// use morula::{Branch, Overrides, RunOptions};
///
/// let branch = Branch::open("runs/grown")?;
/// let overrides = Overrides::default().set("time.end=96").set("population.tumor.death_rate=0.1");
/// let scene = branch.load("spheroid.toml", &overrides)?;
/// branch.run(&scene, &RunOptions::new("runs/treated"), &mut ())?;
/// # Ok(())
/// # }
/// ```
pub struct Branch {
    path: PathBuf,
    manifest: Manifest,
    checkpoint: Checkpoint,
    state: SavedState,
    /// The size that the defaults of the run's scene followed.
    cell_size: Option<f64>,
    /// The run's `events.csv`, as far as the checkpoint counts on it.
    events: Vec<u8>,
    /// What is amiss with the run's folder.
    warnings: Vec<Diagnostic>,
}

/// The first state of a branch.
struct Beginning {
    position: Position,
    sections: Sections,
    /// The keys that bear on the results, and that the branch has changed.
    changes: Vec<String>,
    warnings: Vec<Diagnostic>,
}

impl Branch {
    /// Reads the last checkpoint of the run in a folder.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let manifest = read_manifest(path)?;
        let folder = Folder::shared(path);
        let mut damaged = Vec::new();
        let Some((checkpoint, state)) = checkpoints::read(&folder, &mut damaged)? else {
            let error = Diagnostic::new(format!("{} has no sound checkpoint", path.display()));
            return Err(error.help("let the run write one, or run it again").into());
        };
        let mut warnings = Vec::new();
        for name in damaged {
            warnings.push(Diagnostic::new(format!(
                "{} is damaged, so the branch starts from the previous checkpoint, at step {}",
                folder.path(name).display(),
                checkpoint.steps
            )));
        }
        let events = read_events(&folder, &checkpoint.written, &mut warnings);
        let scene = stored_scene(path, &checkpoint, &Overrides::default())?;
        Ok(Self {
            path: path.to_owned(),
            cell_size: scene.context.followed_size,
            manifest,
            checkpoint,
            state,
            events,
            warnings,
        })
    }

    /// Reads a scene as [`Scene::load`] does. Unless it states them, it gets the run's seed, and the `cell_size` that
    /// the run's defaults followed.
    pub fn load(&self, scene: impl AsRef<Path>, overrides: &Overrides) -> Result<Scene> {
        let overrides = overrides.clone().or_seed(self.manifest.seed);
        Scene::load(scene, &overrides.or_cell_size(self.cell_size))
    }

    /// The back end that the run last ran on. Of a GPU it is the same adapter, if that is here.
    pub fn backend(&self) -> Backend {
        last_backend(&self.manifest)
    }

    /// Refuses a scene that cannot go on from the run. Returns the warnings that [`Self::run`] would give at its start.
    pub fn check(&self, scene: &Scene) -> Result<Vec<Diagnostic>> {
        Ok(self.begin(scene, &Engine::cpu()?)?.warnings)
    }

    /// Goes on under a scene, and writes a run folder that needs nothing of the first. Steps and times count from the
    /// start of the first run.
    pub fn run(
        &self,
        scene: &Scene,
        options: &RunOptions,
        observer: &mut dyn Observer,
    ) -> Result<Summary> {
        check_memory(scene)?;
        if is_same_file(&options.folder, &self.path) {
            let message = format!(
                "the branch would replace {}, which it comes from",
                self.path.display()
            );
            let help = "give another folder with `--out`; `morula resume` goes on in the same one";
            return Err(Diagnostic::new(message).help(help).into());
        }
        let destination = Destination::check(&options.folder, scene, options.overwrite)?;
        let resources = Resources::open(scene, options.backend, options.threads, observer)?;
        let Resources { engine, pool, .. } = &resources;
        let beginning = thread_pool::install(pool, engine, || self.begin(scene, engine))?;
        for warning in &beginning.warnings {
            observer.warned(&warning.to_string());
        }

        let folder = destination.lock_and_clear()?;
        let parent = self.as_parent(beginning.changes);
        let mut manifest = Manifest::new(scene, engine, pool.current_num_threads());
        manifest.origin = Some(parent.clone());
        manifest.write(&folder)?;
        if !self.events.is_empty() {
            folder.write(EVENTS, |out| out.write_all(&self.events))?;
        }
        let length = |table| {
            if table == EVENTS {
                self.events.len() as u64
            } else {
                0
            }
        };
        let checkpoint = Checkpoint {
            files: scene_files(scene),
            steps: beginning.position.steps,
            time: beginning.position.time,
            reason: beginning.position.ending,
            volume_error: None,
            is_frame_due: true,
            written: Written {
                frame_times: Vec::new(),
                table_lengths: TABLES.map(length),
            },
        };
        // From here on, the folder can be resumed by itself.
        checkpoints::write(&folder, &checkpoint, beginning.sections.clone())?;
        let origin = Origin::new(Some((checkpoint, beginning.sections)), 0.0, Some(parent));
        perform_or_fall_back(scene, &folder, resources, origin, observer)
    }

    /// The run's state under a scene. If that changes nothing but the end and the output, the state is not touched.
    fn begin(&self, scene: &Scene, engine: &Engine) -> Result<Beginning> {
        let Checkpoint {
            steps,
            time,
            reason,
            ..
        } = &self.checkpoint;
        let same_draws = Overrides::default().seed(scene.context.seed);
        let same_defaults = same_draws.or_cell_size(self.cell_size);
        let earlier = stored_scene(&self.path, &self.checkpoint, &same_defaults)?;
        check_kinship(&earlier, scene)?;
        let mut differences = scene.differences_from(&earlier);
        let has_same_size = scene.context.followed_size == self.cell_size;
        let is_kept_size =
            |difference: &Difference| has_same_size && difference.path == [CELL_SIZE.name];
        differences.retain(|difference| !difference.is_of_output() && !is_kept_size(difference));
        let name = |difference: &Difference| difference.path.join(".");
        let mut beginning = Beginning {
            position: Position {
                steps: *steps,
                time: *time,
                ending: reason.clone(),
            },
            sections: self.state.clone().into_sections(&earlier)?,
            changes: differences.iter().map(name).collect(),
            warnings: self.warnings.clone(),
        };
        let had_other_seed = scene.context.seed != self.manifest.seed;
        if had_other_seed {
            beginning.changes.insert(0, "seed".into());
        }
        if !beginning.changes.is_empty() {
            let saved = Saved {
                scene: &earlier,
                had_other_seed,
                position: beginning.position,
                sections: beginning.sections,
            };
            let warnings = &mut beginning.warnings;
            let mut state = State::branch(saved, scene, &differences, engine, warnings)?;
            warnings.extend(state.take_warnings().into_iter().map(Diagnostic::new));
            beginning.position = state.position().clone();
            beginning.sections = state.save()?;
        }
        beginning
            .warnings
            .extend(self.check_end(scene, &beginning.position)?);
        Ok(beginning)
    }

    /// Refuses a scene that ends before this position, and returns a warning if it ends there.
    fn check_end(&self, scene: &Scene, position: &Position) -> Result<Option<Diagnostic>> {
        let Position { steps, time, .. } = *position;
        let complaint = |outcome: &str| {
            let message = format!(
                "{} is already at step {steps}, time {}, {outcome}",
                self.path.display(),
                brief(time)
            );
            let help = "steps and times count from the start of that run: give a later `time.end`, or more `--steps`";
            scene.place_of(&["time"]).error(message).help(help)
        };
        if steps > scene.time.steps || time > scene.time.end {
            return Err(complaint("which is past this scene's end").into());
        }
        let is_at_end = scene.time.share(steps, time) == 1.0;
        Ok(is_at_end.then(|| complaint("so the branch takes no step")))
    }

    /// What the branch's `run.json` says of the run.
    fn as_parent(&self, changes: Vec<String>) -> Parent {
        let folder = std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone());
        Parent {
            folder: folder.display().to_string(),
            steps: self.checkpoint.steps,
            time: self.checkpoint.time,
            seed: self.manifest.seed,
            changes,
            origin: self.manifest.origin.clone().map(Box::new),
        }
    }
}

/// The scene of the run in a folder, as its checkpoint holds it.
fn stored_scene(path: &Path, checkpoint: &Checkpoint, overrides: &Overrides) -> Result<Scene> {
    let files = checkpoint.files[..].into();
    Ok(Scene::of_checkpoint(&path.join(SCENE), files, overrides)?)
}

/// The part of a run's `events.csv` that had been written at a checkpoint, in whole rows.
fn read_events(folder: &Folder, written: &Written, warnings: &mut Vec<Diagnostic>) -> Vec<u8> {
    let mut lengths = TABLES.into_iter().zip(written.table_lengths);
    let length = lengths
        .find(|(table, _)| *table == EVENTS)
        .map_or(0, |(_, length)| length);
    let mut events = fs::read(folder.path(EVENTS)).unwrap_or_default();
    events.extend(fs::read(folder.path(&backlog_of(EVENTS))).unwrap_or_default());
    if (events.len() as u64) < length {
        warnings.push(Diagnostic::new(format!(
            "{} has lost rows, so the branch's lineage lacks them too",
            folder.path(EVENTS).display()
        )));
    }
    events.truncate(length as usize);
    let last_break = events.iter().rposition(|&byte| byte == b'\n');
    events.truncate(last_break.map_or(0, |at| at + 1));
    events
}
