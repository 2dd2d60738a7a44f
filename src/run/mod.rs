//! The loop of a run. It knows models only through [`Model`].

mod claim;
mod crew;
mod folder;
mod manifest;
mod options;
mod recorder;
mod timing;

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

pub use options::{Observer, Progress, RunOptions, Status, Summary};

pub use timing::{Timing, time};

use self::claim::Claim;
use self::folder::{SCENE, SCENE_HEADING};
use self::manifest::Manifest;
use self::recorder::Recorder;
use crate::backend::{Backend, Engine};
use crate::error::{Diagnostic, Result, brief};
use crate::gpu::Device;
use crate::models::{Model, Size};
use crate::scene::Scene;
use crate::stepping::tidy;

/// Refuses a scene that needs more memory than this machine, or this job on it, has.
pub fn check_memory(scene: &Scene) -> Result<()> {
    let Ok(mut system) = sysinfo::System::new() else { return Ok(()) };
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let (needed, present) = (scene.size().memory_bytes, system.total_memory().min(limit));
    // A system that does not say reports 0.
    if present > 0 && needed > present {
        let gigabytes = |bytes: u64| brief(bytes as f64 / 1e9);
        let message =
            format!("this scene needs about {} GB of memory, and there are {}", gigabytes(needed), gigabytes(present));
        let coarser = match scene.size() {
            Size { vertices: Some(_), .. } => "longer edges or ",
            Size { voxels_per_cell: Some(_), .. } => "a coarser `domain.grid` or ",
            _ => "",
        };
        return Err(Diagnostic::new(message).help(format!("use {coarser}fewer cells")).into());
    }
    Ok(())
}

/// Runs a scene, and writes its run folder.
pub fn run(scene: &Scene, options: &RunOptions, observer: &mut dyn Observer) -> Result<Summary> {
    check_memory(scene)?;
    let claim = Claim::new(&options.folder, scene, options.overwrite)?;
    let engine = Engine::open(options.backend.of(&scene.model), Device::open)?;
    if options.backend == Backend::Gpu && !scene.model.has_gpu {
        observer.warned(&format!("the model `{}` has no GPU path, and runs on the CPU.", scene.model.name));
    }
    let pool = crew::pool(options.threads)?;
    let folder = claim.clear()?;

    let summary = Summary {
        status: Status::Running,
        reason: None,
        steps: 0,
        time: 0.0,
        cells: scene.size().cells,
        frames: 0,
        seconds: 0.0,
        volume_error: None,
        highlights: Vec::new(),
    };
    let threads = pool.current_num_threads();
    let mut run = Run {
        manifest: Manifest { scene, engine: &engine, threads, folder: &folder, start_seconds: 0.0 },
        recorder: Recorder::new(scene, &folder),
        stepper: Stepper { scene, observer, summary },
    };
    let outcome = crew::install(&pool, &engine, || run.perform());
    let summary = Summary { frames: run.recorder.frames(), ..run.stepper.summary };
    if let Err(error) = outcome {
        // If this fails too, it is most likely for the same reason.
        let _ = run.manifest.write(&Summary { status: Status::Failed, ..summary });
        return Err(error);
    }
    let highlights =
        run.recorder.highlights().into_iter().map(|(path, purpose)| (folder.path(&path), purpose)).collect();
    Ok(Summary { highlights, ..summary })
}

struct Run<'a> {
    manifest: Manifest<'a>,
    recorder: Recorder<'a>,
    stepper: Stepper<'a>,
}

impl Run<'_> {
    fn perform(&mut self) -> Result<()> {
        let Self { manifest, recorder, stepper } = self;
        let Manifest { scene, folder, engine, .. } = *manifest;
        manifest.write(&stepper.summary)?;

        folder.write(SCENE, |out| write!(out, "{SCENE_HEADING}\n{}", scene.resolved()))?;
        for input in &scene.context.inputs {
            folder.write(&input.copy, |out| out.write_all(&input.bytes))?;
        }
        stepper.observer.started(&engine.names().1);

        let clock = Instant::now();
        let mut model = scene.setup.start(engine)?;
        manifest.start_seconds = clock.elapsed().as_secs_f64();
        stepper.report(&mut *model);
        loop {
            let (frame, summary, has_failed) = (model.frame()?, stepper.summary.clone(), AtomicBool::new(false));
            let is_last = summary.status != Status::Running;
            model.take_warnings().iter().for_each(|warning| stepper.observer.warned(warning));
            let write = || {
                let recorded = recorder.record(summary.steps, summary.time, frame);
                let written = recorded.and_then(|()| manifest.write(&Summary { frames: recorder.frames(), ..summary }));
                written.inspect_err(|_| has_failed.store(true, Ordering::Relaxed))
            };
            if is_last {
                return write();
            }
            let mut step = || stepper.reach_frame(&mut *model, &has_failed);
            // Another thread writes while this one goes on. The next frame waits, so only one is ever in memory.
            let (stepped, written) =
                if manifest.threads > 1 { rayon::join(step, write) } else { (Ok(()), write().and_then(|()| step())) };
            written.and(stepped)?;
        }
    }
}

struct Stepper<'a> {
    scene: &'a Scene,
    observer: &'a mut dyn Observer,
    summary: Summary,
}

impl Stepper<'_> {
    /// Steps until a frame is due, or until that is `futile`.
    fn reach_frame(&mut self, model: &mut dyn Model, futile: &AtomicBool) -> Result<()> {
        let Scene { time, output, context, .. } = self.scene;
        let (due, until) = output.next_frame(self.summary.steps, self.summary.time);
        while self.summary.steps < due
            && self.summary.time < until
            && self.summary.status == Status::Running
            && !futile.load(Ordering::Relaxed)
        {
            let (clock, done) = (Instant::now(), self.summary.steps);
            let stride =
                model.advance(time.step(context.seed, done, self.summary.time, until), due.min(time.steps) - done)?;
            self.summary.seconds += clock.elapsed().as_secs_f64();
            (self.summary.steps, self.summary.reason) = (done + stride.steps, stride.ending);
            self.summary.time = stride.time.unwrap_or_else(|| tidy(self.summary.steps as f64 * time.dt));
            self.report(model);
        }
        Ok(())
    }

    fn report(&mut self, model: &mut dyn Model) {
        let summary = &mut self.summary;
        let (step, time) = (summary.steps, summary.time);
        let share = self.scene.time.share(step, time);
        let progress = Progress { step, time, share, cells: model.cells(), volume_error: model.volume_error() };
        summary.cells = progress.cells;
        summary.volume_error = progress.volume_error.map(|error| error.max(summary.volume_error.unwrap_or(0.0)));
        model.take_warnings().iter().for_each(|warning| self.observer.warned(warning));
        self.observer.progressed(&progress);
        if share == 1.0 || summary.reason.is_some() {
            summary.status = Status::Finished;
        } else if self.observer.wants_stop() {
            summary.status = Status::Interrupted;
        }
    }
}
