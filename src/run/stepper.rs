//! Takes a model from one frame or checkpoint to the next, and tells the observer.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::{Observer, Progress, Summary};
use crate::error::Result;
use crate::folder::manifest::Status;
use crate::mechanics::Model;
use crate::scene::Scene;

pub struct Stepper<'a> {
    pub scene: &'a Scene,
    pub observer: &'a mut dyn Observer,
    pub summary: Summary,
    /// When the latest checkpoint was written, or the run began.
    pub saved: Instant,
}

impl Stepper<'_> {
    pub fn is_checkpoint_due(&self) -> bool {
        self.saved.elapsed().as_secs_f64() >= self.scene.output.checkpoint_seconds
    }

    /// Steps until a frame or a checkpoint is due, or until that is `futile`. Returns whether it is a frame.
    pub fn go_on(&mut self, model: &mut dyn Model, futile: &AtomicBool) -> Result<bool> {
        let Scene {
            time,
            output,
            context,
            ..
        } = self.scene;
        let (due, until) = output.next_frame(self.summary.steps, self.summary.time);
        loop {
            let clock = Instant::now();
            let done = self.summary.steps;
            let stride = model.advance(
                time.step(context.seed, done, self.summary.time, until),
                due.min(time.steps) - done,
            )?;
            self.summary.seconds += clock.elapsed().as_secs_f64();
            self.summary.steps = done + stride.steps;
            self.summary.reason = stride.ending.map(String::from);
            self.summary.time = time.after(self.summary.steps, stride.time);
            self.report(model);
            let is_frame = self.summary.steps >= due || self.summary.time >= until;
            if is_frame
                || self.summary.status != Status::Running
                || self.is_checkpoint_due()
                || futile.load(Ordering::Relaxed)
            {
                return Ok(is_frame);
            }
        }
    }

    pub fn report(&mut self, model: &mut dyn Model) {
        let Summary {
            steps: step, time, ..
        } = self.summary;
        let share = self.scene.time.share(step, time);
        let progress = Progress {
            step,
            time,
            share,
            cells: model.cells(),
            volume_error: model.volume_error(),
        };
        self.pass_warnings(model);
        let summary = &mut self.summary;
        summary.cells = progress.cells;
        summary.volume_error = progress
            .volume_error
            .map(|error| error.max(summary.volume_error.unwrap_or(0.0)));
        self.observer.progressed(&progress);
        if share == 1.0 || summary.reason.is_some() {
            summary.status = Status::Finished;
        } else if self.observer.wants_stop() {
            summary.status = Status::Interrupted;
        }
    }

    pub fn pass_warnings(&mut self, model: &mut dyn Model) {
        model
            .take_warnings()
            .iter()
            .for_each(|warning| self.observer.warned(warning));
    }
}
