//! The loop of a run. It knows models only through [`crate::mechanics::Model`].

mod options;
pub mod overwrite;
pub mod panics;
mod recorder;
mod saved;
mod stepper;
mod timing;

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

pub use options::{Observer, Progress, RunOptions, Summary};
use rayon::ThreadPool;
pub use saved::{SavedRun, Stop};
pub use timing::{Timing, time};

use self::overwrite::Destination;
use self::panics::Panic;
use self::recorder::Recorder;
use self::stepper::Stepper;
use crate::backend::{Backend, Engine};
use crate::checkpoint::Checkpoint;
use crate::error::Result;
use crate::folder::manifest::{Manifest, Status};
use crate::folder::{Folder, SCENE, SCENE_HEADING};
use crate::gpu::Device;
use crate::mechanics::Size;
use crate::memory;
use crate::scene::Scene;
use crate::thread_pool;

/// Refuses a scene that needs more memory than this machine, or this job on it, has.
pub fn check_memory(scene: &Scene) -> Result<()> {
    let size = scene.size();
    let help = match size {
        Size {
            vertices: Some(_), ..
        } => "use longer edges or fewer cells",
        Size {
            voxels_per_cell: Some(_),
            ..
        } => "use a coarser `domain.grid` or fewer cells",
        _ => "use fewer cells",
    };
    Ok(memory::check(size.memory_bytes, "about")
        .map_err(|message| crate::error::Diagnostic::new(message).help(help))?)
}

/// Runs a scene, and writes its run folder.
///
/// If the run or its observer panics, `run.json` gives the run as failed, with the panic's message. The folder is then
/// unlocked, and the panic goes on.
pub fn run(scene: &Scene, options: &RunOptions, observer: &mut dyn Observer) -> Result<Summary> {
    check_memory(scene)?;
    let destination = Destination::check(&options.folder, scene, options.overwrite)?;
    let engine = open_engine(scene, options.backend, observer)?;
    let pool = thread_pool::pool(options.threads)?;
    perform(
        scene,
        &destination.lock_and_clear()?,
        &engine,
        &pool,
        Origin::Start,
        observer,
    )
}

fn open_engine(scene: &Scene, backend: Backend, observer: &mut dyn Observer) -> Result<Engine> {
    if backend == Backend::Gpu && !scene.model.has_gpu {
        observer.warned(&format!(
            "the model `{}` has no GPU path, and runs on the CPU.",
            scene.model.name
        ));
    }
    Engine::open(backend.of(scene.model.has_gpu), Device::open)
}

enum Origin {
    Start,
    Saved {
        checkpoint: Checkpoint,
        state: Vec<u8>,
        seconds: f64,
    },
}

fn perform(
    scene: &Scene,
    folder: &Folder,
    engine: &Engine,
    pool: &ThreadPool,
    origin: Origin,
    observer: &mut dyn Observer,
) -> Result<Summary> {
    let (checkpoint, state, seconds) = match origin {
        Origin::Start => (
            Checkpoint {
                is_frame_due: true,
                ..Checkpoint::default()
            },
            None,
            0.0,
        ),
        Origin::Saved {
            checkpoint,
            state,
            seconds,
        } => (checkpoint, Some(state), seconds),
    };
    let Checkpoint {
        steps,
        time,
        reason,
        volume_error,
        is_frame_due,
        ledger,
        ..
    } = checkpoint;
    let status = Status::Running;
    let cells = scene.size().cells;
    let frames = ledger.times.len();
    let summary = Summary {
        status,
        reason,
        steps,
        time,
        cells,
        frames,
        seconds,
        volume_error,
        highlights: Vec::new(),
    };
    let mut run = Run {
        folder,
        engine,
        manifest: Manifest::new(scene, engine, pool.current_num_threads()),
        recorder: Recorder::new(scene, folder, ledger.times),
        stepper: Stepper {
            scene,
            observer,
            summary,
            saved: Instant::now(),
        },
    };
    let outcome =
        Panic::catch(|| thread_pool::install(pool, engine, || run.perform(state, is_frame_due)));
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
}

/// The scene comes last, so that a folder that has it has all.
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
    /// `state` is a checkpoint's.
    fn perform(&mut self, state: Option<Vec<u8>>, mut is_frame_due: bool) -> Result<()> {
        let Self {
            folder,
            engine,
            manifest,
            recorder,
            stepper,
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
        stepper.observer.started(&engine.names().1);

        let clock = Instant::now();
        let mut model = state.map_or_else(
            || scene.setup.start(engine),
            |state| scene.setup.restore(engine, &state),
        )?;
        manifest.start_seconds = clock.elapsed().as_secs_f64();
        stepper.report(&mut *model);
        loop {
            let summary = stepper.summary.clone();
            let has_failed = AtomicBool::new(false);
            let is_last = summary.status != Status::Running;
            if is_last || stepper.is_checkpoint_due() {
                let Summary {
                    steps,
                    time,
                    volume_error,
                    ..
                } = summary.clone();
                let reason = summary.reason.clone();
                let files = files.clone();
                let ledger = recorder.ledger()?;
                Checkpoint {
                    files,
                    steps,
                    time,
                    reason,
                    volume_error,
                    is_frame_due,
                    ledger,
                }
                .write(folder, &model.save()?)?;
                stepper.saved = Instant::now();
            }
            let frame = (is_frame_due || is_last)
                .then(|| model.frame())
                .transpose()?;
            stepper.pass_warnings(&mut *model);
            let write_files = || {
                if let Some(frame) = frame {
                    recorder.record(summary.steps, summary.time, frame)?;
                }
                if is_last {
                    recorder.conclude(&summary)?;
                }
                let frames = recorder.frames();
                Summary { frames, ..summary }.copy_into(manifest);
                manifest.write(folder)
            };
            // The thread that steps must hear of a panic too, or it would go on until the next frame.
            let write = || {
                let written = Panic::catch(write_files);
                if !matches!(written, Ok(Ok(()))) {
                    has_failed.store(true, Ordering::Relaxed);
                }
                written.unwrap_or_else(|panic| panic.resume())
            };
            if is_last {
                return write();
            }
            let mut step = || stepper.go_on(&mut *model, &has_failed);
            // Another thread writes while this one goes on. The next frame waits, so only one is ever in memory.
            is_frame_due = match threads {
                1 => write().and_then(|()| step())?,
                _ => {
                    let (stepped, written) = rayon::join(step, write);
                    written.and(stepped)?
                }
            };
        }
    }
}
