//! The loop of a run. It knows models only through [`Model`].

mod claim;
mod crew;
mod folder;
mod options;
mod recorder;
mod timing;

use std::io::Write;
use std::time::Instant;

pub use options::{Observer, Progress, RunOptions, Status, Summary};

pub use timing::{Timing, time};

use self::claim::Claim;
use self::folder::{EVENTS, Folder, MANIFEST, SCENE, SCENE_HEADING};
use self::recorder::Recorder;
use crate::backend::Engine;
use crate::error::{Diagnostic, Result, brief};
use crate::gpu::Device;
use crate::models::Model;
use crate::scene::Scene;
use crate::stepping::Step;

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
        return Err(Diagnostic::new(message).help("use a coarser `domain.grid` or fewer cells").into());
    }
    Ok(())
}

/// Runs a scene, and writes its run folder.
pub fn run(scene: &Scene, options: &RunOptions, observer: &mut dyn Observer) -> Result<Summary> {
    check_memory(scene)?;
    let claim = Claim::new(&options.folder, scene, options.overwrite)?;
    let engine = Engine::open(options.backend, Device::open)?;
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
        scene,
        engine: &engine,
        threads,
        folder: &folder,
        recorder: Recorder::new(scene, &folder),
        observer,
        summary,
        start_seconds: 0.0,
    };
    let outcome = crew::install(&pool, &engine, || run.perform());
    if let Err(error) = outcome {
        run.summary.status = Status::Failed;
        // If this fails too, it is most likely for the same reason.
        let _ = run.write_manifest();
        return Err(error);
    }
    let highlights =
        run.recorder.highlights().into_iter().map(|(path, purpose)| (folder.path(&path), purpose)).collect();
    Ok(Summary { highlights, ..run.summary })
}

struct Run<'a> {
    scene: &'a Scene,
    engine: &'a Engine,
    threads: usize,
    folder: &'a Folder,
    recorder: Recorder<'a>,
    observer: &'a mut dyn Observer,
    summary: Summary,
    start_seconds: f64,
}

impl Run<'_> {
    fn perform(&mut self) -> Result<()> {
        let Scene { time, output, context, setup, .. } = self.scene;
        self.write_manifest()?;

        self.folder.write(SCENE, |out| write!(out, "{SCENE_HEADING}\n{}", self.scene.resolved()))?;
        for input in &context.inputs {
            self.folder.write(&input.copy, |out| out.write_all(&input.bytes))?;
        }
        self.observer.started(&self.engine.names().1);

        let clock = Instant::now();
        let mut model = setup.start(self.engine)?;
        self.start_seconds = clock.elapsed().as_secs_f64();
        loop {
            let step = self.summary.steps;
            self.report(&mut *model);
            if step == time.steps || self.summary.reason.is_some() {
                self.summary.status = Status::Finished;
            } else if self.observer.wants_stop() {
                self.summary.status = Status::Interrupted;
            }
            let is_last = self.summary.status != Status::Running;
            if is_last || step.is_multiple_of(output.every) {
                self.recorder.record(step, model.frame()?)?;
                self.summary.frames += 1;
                self.write_manifest()?;
            }
            if is_last {
                return Ok(());
            }
            let clock = Instant::now();
            self.summary.reason = model.advance(Step { seed: context.seed, number: step + 1, dt: time.dt })?;
            self.summary.seconds += clock.elapsed().as_secs_f64();
            self.summary.steps += 1;
        }
    }

    fn report(&mut self, model: &mut dyn Model) {
        let summary = &mut self.summary;
        let progress = Progress { step: summary.steps, cells: model.cells(), volume_error: model.volume_error() };
        summary.time = self.scene.time.at(summary.steps);
        summary.cells = progress.cells;
        summary.volume_error = progress.volume_error.map(|error| error.max(summary.volume_error.unwrap_or(0.0)));
        model.take_warnings().iter().for_each(|warning| self.observer.warned(warning));
        self.observer.progressed(&progress);
    }

    fn write_manifest(&self) -> Result<()> {
        let (summary, (backend, device)) = (&self.summary, self.engine.names());
        let status = match summary.status {
            Status::Running => "running",
            Status::Finished => "finished",
            Status::Interrupted => "interrupted",
            Status::Failed => "failed",
        };
        let manifest = serde_json::json!({
            "program": env!("CARGO_PKG_NAME"),
            "version": env!("CARGO_PKG_VERSION"),
            "model": self.scene.model,
            "backend": backend,
            "device": device,
            "threads": self.threads,
            "seed": self.scene.context.seed,
            "status": status,
            "reason": summary.reason,
            "steps": summary.steps,
            "time": summary.time,
            "cells": summary.cells,
            "frames": summary.frames,
            "has_events": self.folder.path(EVENTS).exists(),
            "seconds": summary.seconds,
            "start_seconds": self.start_seconds,
            "inputs": self.scene.context.inputs.iter().map(|input| &input.copy).collect::<Vec<_>>(),
            "formats": self.scene.output.formats.iter().map(|format| format.name()).collect::<Vec<_>>(),
        });
        self.folder.write(MANIFEST, |out| writeln!(out, "{manifest:#}"))
    }
}
