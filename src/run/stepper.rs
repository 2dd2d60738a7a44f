//! Takes a run from one frame or checkpoint to the next, and tells the observer.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::{Observer, Progress, Summary};
use crate::error::Result;
use crate::folder::manifest::Status;
use crate::scene::Scene;
use crate::simulation::State;

/// The side of a run that steps, as against the one that writes.
pub(super) struct Stepper<'a> {
    pub(super) scene: &'a Scene,
    pub(super) observer: &'a mut dyn Observer,
    /// The run as of the latest [`Self::report`].
    pub(super) summary: Summary,
    /// When the latest checkpoint was written, or the run began.
    pub(super) saved: Instant,
}

impl Stepper<'_> {
    pub(super) fn is_checkpoint_due(&self) -> bool {
        self.saved.elapsed().as_secs_f64() >= self.scene.output.checkpoint_seconds
    }

    /// Steps until a frame or a checkpoint is due, or until writing has failed. Returns whether a frame is due.
    pub(super) fn go_on(&mut self, state: &mut State, has_failed: &AtomicBool) -> Result<bool> {
        let scene = self.scene;
        let next_frame = state.next_frame(scene);
        let mut clock = Instant::now();
        state.advance(scene, next_frame, |state| {
            self.summary.seconds += clock.elapsed().as_secs_f64();
            self.report(state);
            let must_stop = self.summary.status != Status::Running
                || self.is_checkpoint_due()
                || has_failed.load(Ordering::Relaxed);
            clock = Instant::now();
            if must_stop {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        Ok(state.has_reached(next_frame))
    }

    /// Brings the summary up to date, tells the observer, and asks it whether to go on.
    pub(super) fn report(&mut self, state: &mut State) {
        self.pass_warnings(state);
        let position = state.position();
        let progress = Progress {
            step: position.steps,
            time: position.time,
            share: state.share(self.scene),
            cells: state.cell_count(),
            volume_error: state.volume_error(),
        };
        let summary = &mut self.summary;
        summary.steps = position.steps;
        summary.time = position.time;
        summary.reason.clone_from(&position.ending);
        summary.cells = progress.cells;
        summary.volume_error = progress
            .volume_error
            .map(|error| error.max(summary.volume_error.unwrap_or(0.0)));
        self.observer.progressed(&progress);
        if state.is_finished(self.scene) {
            summary.status = Status::Finished;
        } else if self.observer.wants_stop() {
            summary.status = Status::Interrupted;
        }
    }

    pub(super) fn pass_warnings(&mut self, state: &mut State) {
        self.pass_on(state.take_warnings());
    }

    pub(super) fn pass_on(&mut self, warnings: Vec<String>) {
        for warning in warnings {
            self.observer.warned(&warning);
        }
    }
}
