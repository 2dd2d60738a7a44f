//! A progress bar on a terminal, and an occasional plain line elsewhere.

use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use morula::{Observer, Progress, Scene};

use super::{signals, tell};

const BAR: &str = "{wide_bar:.cyan/blue} {msg}, {eta} left";
const TICKS: f64 = 1e6;
/// Plain lines start this far apart, and thin out as the run goes on.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

pub struct Display {
    bar: ProgressBar,
    heading: String,
    steps: Option<u64>,
    is_quiet: bool,
    start: Instant,
    /// The share that was done at the start.
    first_share: Option<f64>,
    next_line: Duration,
}

impl Display {
    /// Also takes over Ctrl-C.
    pub fn new(scene: &Scene, is_quiet: bool) -> Self {
        signals::listen();
        let style =
            ProgressStyle::with_template(BAR).unwrap_or_else(|_| ProgressStyle::default_bar());
        let has_bar = !is_quiet && stderr().is_terminal();
        let bar = if has_bar {
            ProgressBar::new(TICKS as u64).with_style(style)
        } else {
            ProgressBar::hidden()
        };
        let length = scene.end().map_or_else(
            || format!("{} steps", scene.steps().unwrap_or(0)),
            |end| format!("to time {end}"),
        );
        let heading = format!("{}: {} cells, {length}", scene.name(), scene.size().cells);
        Self {
            bar,
            heading,
            steps: scene.steps(),
            is_quiet,
            start: Instant::now(),
            first_share: None,
            next_line: LINE_INTERVAL,
        }
    }
}

impl Observer for Display {
    fn started(&mut self, device: &str) {
        if !self.is_quiet {
            tell(&format!("{}, on {device}", self.heading));
        }
    }

    fn progressed(&mut self, progress: &Progress) {
        let state = || {
            let error = progress
                .volume_error
                .map(|error| format!(", volume error {:.2}%", 100.0 * error));
            let goal = self.steps.map_or_else(
                || format!(", time {:.4}", progress.time),
                |steps| format!("/{steps}"),
            );
            format!(
                "step {}{goal}, {} cells{}",
                progress.step,
                progress.cells,
                error.unwrap_or_default()
            )
        };
        let first_share = *self.first_share.get_or_insert_with(|| {
            self.start = Instant::now();
            self.bar.set_position((progress.share * TICKS) as u64);
            self.bar.reset_eta();
            progress.share
        });
        let elapsed = self.start.elapsed();
        if !self.bar.is_hidden() {
            self.bar.set_message(state());
            self.bar.set_position((progress.share * TICKS) as u64);
        } else if !self.is_quiet && elapsed >= self.next_line {
            self.next_line = elapsed + LINE_INTERVAL.max(elapsed / 10);
            let left = HumanDuration(
                elapsed.mul_f64(((1.0 - progress.share) / (progress.share - first_share)).min(1e9)),
            );
            tell(&format!("{}, {left} left", state()));
        }
    }

    fn warned(&mut self, warning: &str) {
        self.bar.suspend(|| tell(&format!("warning: {warning}")));
    }

    fn wants_stop(&mut self) -> bool {
        signals::wants_stop()
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
