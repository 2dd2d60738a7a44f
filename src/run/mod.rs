//! A run: a scene that is stepped into a folder, with frames and checkpoints along the way.

mod branch;
mod checkpoints;
mod options;
pub mod overwrite;
pub mod panics;
mod pictures;
mod recorder;
mod rollback;
mod saved;
mod stepper;
mod timing;

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

pub use branch::Branch;
pub use options::{Observer, Progress, RunOptions, Summary};
use rayon::ThreadPool;
pub use saved::{SavedRun, Stop};
pub use timing::{Timing, time};

use self::overwrite::Destination;
use self::panics::Panic;
use self::recorder::Recorder;
use self::rollback::roll_back;
use self::stepper::Stepper;
use crate::backend::{Backend, Engine, fallback_warning};
use crate::checkpoint::Checkpoint;
use crate::error::{Error, Result};
use crate::folder::manifest::{Manifest, Parent, Status};
use crate::folder::{Folder, SCENE, SCENE_HEADING};
use crate::formats::sections::Sections;
use crate::gpu::Device;
use crate::scene::{Scene, check_memory};
use crate::simulation::{Position, State};
use crate::thread_pool;

/// Runs a scene, and writes its run folder.
///
/// If the run or its observer panics, `run.json` gives the run as failed, with the panic's message. The folder is then
/// unlocked, and the panic goes on.
pub fn run(scene: &Scene, options: &RunOptions, observer: &mut dyn Observer) -> Result<Summary> {
    check_memory(scene)?;
    let destination = Destination::check(&options.folder, scene, options.overwrite)?;
    let resources = Resources::open(scene, options.backend, options.threads, observer)?;
    let folder = destination.lock_and_clear()?;
    let origin = Origin::new(None, 0.0, None);
    perform_or_fall_back(scene, &folder, resources, origin, observer)
}

/// What a run computes with.
struct Resources {
    /// The choice that `engine` came of.
    backend: Backend,
    engine: Engine,
    pool: ThreadPool,
}

impl Resources {
    fn open(
        scene: &Scene,
        backend: Backend,
        threads: usize,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        if matches!(backend, Backend::Gpu | Backend::Adapter(_)) && !scene.model.has_gpu {
            observer.warned(&format!(
                "the model `{}` has no GPU path, and runs on the CPU.",
                scene.model.name
            ));
        }
        let warn = &mut |warning: &str| observer.warned(warning);
        Ok(Self {
            backend,
            engine: Engine::open(backend, scene.workload(), Device::open, warn)?,
            pool: thread_pool::pool(threads)?,
        })
    }
}

/// What a run goes on from.
struct Origin {
    checkpoint: Checkpoint,
    /// The checkpoint's cells, or `None` to start from the scene's.
    state: Option<Sections>,
    /// The time that has been spent stepping.
    seconds: f64,
    /// The run that this one is a branch of.
    parent: Option<Parent>,
    /// False if the CPU is taking over, since the observer hears of the start only once.
    is_first_try: bool,
}

impl Origin {
    /// A checkpoint that was reached in so many seconds, or without one the scene's start.
    fn new(saved: Option<(Checkpoint, Sections)>, seconds: f64, parent: Option<Parent>) -> Self {
        match saved {
            Some((checkpoint, state)) => Self {
                checkpoint,
                state: Some(state),
                seconds,
                parent,
                is_first_try: true,
            },
            None => Self {
                checkpoint: Checkpoint {
                    is_frame_due: true,
                    ..Checkpoint::default()
                },
                state: None,
                seconds: 0.0,
                parent,
                is_first_try: true,
            },
        }
    }
}

/// Performs a run. If a GPU that `auto` chose fails, the CPU takes over from the latest checkpoint.
/// The state in memory would not do, since the failure may have come in mid-step.
fn perform_or_fall_back(
    scene: &Scene,
    folder: &Folder,
    resources: Resources,
    origin: Origin,
    observer: &mut dyn Observer,
) -> Result<Summary> {
    let cause = match perform(
        scene,
        folder,
        &resources.engine,
        &resources.pool,
        origin,
        observer,
    ) {
        Err(Error::Gpu(cause)) if resources.backend.is_auto() => cause,
        outcome => return outcome,
    };
    drop(resources.engine);
    let Some(manifest) = Manifest::read(&folder.path("")) else {
        return Err(Error::Gpu(cause));
    };
    let mut damaged = Vec::new();
    let saved = match checkpoints::read(folder, &mut damaged)? {
        Some((checkpoint, state)) => Some((checkpoint, state.into_sections(scene)?)),
        None => None,
    };
    let origin = Origin {
        is_first_try: false,
        ..Origin::new(
            saved,
            manifest.seconds.unwrap_or(0.0),
            manifest.origin.clone(),
        )
    };
    observer.warned(&fallback_warning(&cause, origin.checkpoint.steps));
    roll_back(folder, scene, &manifest, &origin, &damaged, observer)?;
    let engine = Engine::cpu()?;
    perform(scene, folder, &engine, &resources.pool, origin, observer)
}

fn perform(
    scene: &Scene,
    folder: &Folder,
    engine: &Engine,
    pool: &ThreadPool,
    origin: Origin,
    observer: &mut dyn Observer,
) -> Result<Summary> {
    let Origin {
        checkpoint,
        state,
        seconds,
        parent,
        is_first_try,
    } = origin;
    let summary = Summary {
        status: Status::Running,
        reason: checkpoint.reason,
        steps: checkpoint.steps,
        time: checkpoint.time,
        cells: scene.size().cells,
        frames: checkpoint.written.frame_times.len(),
        seconds,
        volume_error: checkpoint.volume_error,
        highlights: Vec::new(),
    };
    let mut run = Run {
        folder,
        engine,
        manifest: Manifest::new(scene, engine, pool.current_num_threads()),
        recorder: Recorder::new(scene, folder, checkpoint.written.frame_times),
        stepper: Stepper {
            scene,
            observer,
            summary,
            saved: Instant::now(),
        },
        is_first_try,
    };
    run.manifest.origin = parent;
    let outcome = Panic::catch(|| {
        thread_pool::install(pool, engine, || run.perform(state, checkpoint.is_frame_due))
    });
    let summary = Summary {
        frames: run.recorder.frames(),
        ..run.stepper.summary
    };
    summary.copy_into(&mut run.manifest);
    match outcome {
        Ok(Ok(())) => {}
        Ok(Err(error)) => {
            run.manifest.write_failure(folder, error.first_line());
            return Err(error);
        }
        Err(panic) => {
            run.manifest.write_failure(folder, panic.message());
            panic.resume();
        }
    }
    let highlights = run
        .recorder
        .highlights()
        .into_iter()
        .map(|(path, purpose)| (folder.path(&path), purpose))
        .collect();
    Ok(Summary {
        highlights,
        ..summary
    })
}

struct Run<'a> {
    folder: &'a Folder,
    engine: &'a Engine,
    manifest: Manifest,
    recorder: Recorder<'a>,
    stepper: Stepper<'a>,
    is_first_try: bool,
}

/// The copies of a scene's inputs, and the scene itself, by their paths in a run folder. The scene comes last, so that
/// a folder that has it has all.
pub fn scene_files(scene: &Scene) -> Vec<(String, Vec<u8>)> {
    let inputs = scene
        .context
        .inputs
        .iter()
        .map(|input| (input.copy.clone(), input.bytes.clone()));
    inputs
        .chain([(
            SCENE.into(),
            format!("{SCENE_HEADING}\n{}", scene.resolved()).into(),
        )])
        .collect()
}

impl Run<'_> {
    /// Steps and writes until the run ends. `saved` is a checkpoint's state.
    fn perform(&mut self, saved: Option<Sections>, mut is_frame_due: bool) -> Result<()> {
        let Self {
            folder,
            engine,
            manifest,
            recorder,
            stepper,
            is_first_try,
        } = self;
        let scene = stepper.scene;
        let threads = manifest.threads;
        stepper.summary.copy_into(manifest);
        manifest.write(folder)?;
        let mut files = scene_files(scene);
        match (std::fs::read(folder.path(SCENE)), files.last_mut()) {
            // An earlier version may have written out fewer defaults.
            (Ok(stored), Some((_, text))) => *text = stored,
            _ => files
                .iter()
                .try_for_each(|(name, bytes)| folder.write(name, |out| out.write_all(bytes)))?,
        }
        if *is_first_try {
            stepper.observer.started(&engine.names().1);
        }

        let clock = Instant::now();
        let mut state = match saved {
            None => State::start(scene, engine)?,
            Some(sections) => {
                let Summary {
                    steps,
                    time,
                    reason,
                    ..
                } = stepper.summary.clone();
                State::restore(
                    scene,
                    engine,
                    Position {
                        steps,
                        time,
                        ending: reason,
                    },
                    sections,
                )?
            }
        };
        manifest.start_seconds = clock.elapsed().as_secs_f64();
        stepper.report(&mut state);
        loop {
            let summary = stepper.summary.clone();
            let has_failed = AtomicBool::new(false);
            let is_last = summary.status != Status::Running;
            if is_last || stepper.is_checkpoint_due() {
                let checkpoint = Checkpoint {
                    files: files.clone(),
                    steps: summary.steps,
                    time: summary.time,
                    reason: summary.reason.clone(),
                    volume_error: summary.volume_error,
                    is_frame_due,
                    written: recorder.written()?,
                };
                checkpoints::write(folder, &checkpoint, state.save()?)?;
                stepper.saved = Instant::now();
            }
            let frame = (is_frame_due || is_last)
                .then(|| state.frame(scene))
                .transpose()?;
            stepper.pass_warnings(&mut state);
            let write_files = || -> Result<Vec<String>> {
                if let Some(frame) = frame {
                    // A run of format 1 goes on listing its steps, whatever a new one would do.
                    manifest.has_steps |= frame.steps.rows() > 0;
                    recorder.record(summary.steps, summary.time, frame)?;
                }
                if is_last {
                    recorder.conclude(&summary)?;
                }
                let frames = recorder.frames();
                Summary { frames, ..summary }.copy_into(manifest);
                match manifest.write(folder) {
                    // The next frame writes it again.
                    Err(error) if error.is_of_file_in_use() && !is_last => {}
                    outcome => outcome?,
                }
                Ok(recorder.take_warnings())
            };
            // The thread that steps must hear of a panic too, or it would go on until the next frame.
            let write = || {
                let written = Panic::catch(write_files);
                if !matches!(written, Ok(Ok(_))) {
                    has_failed.store(true, Ordering::Relaxed);
                }
                written.unwrap_or_else(|panic| panic.resume())
            };
            if is_last {
                stepper.pass_on(write()?);
                return Ok(());
            }
            let mut step = || stepper.go_on(&mut state, &has_failed);
            // Another thread writes while this one goes on. The next frame waits, so only one is ever in memory.
            let (stepped, warnings) = match threads {
                1 => write().map(|warnings| (step(), warnings))?,
                _ => {
                    let (stepped, written) = rayon::join(step, write);
                    (stepped, written?)
                }
            };
            stepper.pass_on(warnings);
            is_frame_due = stepped?;
        }
    }
}
