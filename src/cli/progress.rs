//! A progress bar on a terminal, and an occasional plain line elsewhere.

use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use morula::{Observer, Progress, Scene};

use super::{signals, tell, warn_of};

/// The bar's layout, in indicatif's template language.
const BAR_TEMPLATE: &str = "{wide_bar:.cyan/blue} {msg}, {eta} left";
/// The bar counts in whole ticks, and has so many for the whole run.
const TICKS: f64 = 1e6;
/// The least time between two plain lines.
const LINE_INTERVAL: Duration = Duration::from_secs(5);
/// Plain lines are also at least the elapsed time over this apart, so that the log of a long run stays short.
const LINE_THINNING: u32 = 10;
/// The most that the time left is taken to be, in times the time elapsed. It is infinite before any progress.
const MAX_TIME_LEFT_RATIO: f64 = 1e9;

/// The observer that shows a run's progress and warnings on stderr, and stops the run at a signal.
pub struct ProgressDisplay {
    /// It is hidden if stderr is no terminal, or the run is quiet.
    bar: ProgressBar,
    heading: String,
    /// The scene's number of steps, unless it ends at a time.
    steps: Option<u64>,
    is_quiet: bool,
    /// When the first state was reported.
    start: Instant,
    /// The share of the run that was done by then, which is not 0 if it was resumed.
    first_share: Option<f64>,
    /// The time from `start` at which the next plain line is due.
    next_line: Duration,
}

impl ProgressDisplay {
    /// A display for a run of `scene`. It also takes over Ctrl-C and SIGTERM.
    pub fn new(scene: &Scene, is_quiet: bool) -> Self {
        signals::listen();
        let bar = if !is_quiet && stderr().is_terminal() {
            let style = ProgressStyle::with_template(BAR_TEMPLATE)
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(TICKS as u64).with_style(style)
        } else {
            ProgressBar::hidden()
        };
        let length = match scene.end() {
            Some(end) => format!("to time {end}"),
            None => format!("{} steps", scene.steps().unwrap_or(0)),
        };
        Self {
            bar,
            heading: format!("{}: {} cells, {length}", scene.name(), scene.size().cells),
            steps: scene.steps(),
            is_quiet,
            start: Instant::now(),
            first_share: None,
            next_line: LINE_INTERVAL,
        }
    }

    /// The state of the run, as in `step 20/100, 64 cells`.
    fn describe(&self, progress: &Progress) -> String {
        let Progress {
            step, time, cells, ..
        } = progress;
        let mut text = match self.steps {
            Some(steps) => format!("step {step}/{steps}, {cells} cells"),
            None => format!("step {step}, time {time:.4}, {cells} cells"),
        };
        if let Some(error) = progress.volume_error {
            text += &format!(", volume error {:.2}%", 100.0 * error);
        }
        text
    }
}

impl Observer for ProgressDisplay {
    fn started(&mut self, device: &str) {
        if !self.is_quiet {
            tell(&format!("{}, on {device}", self.heading));
        }
    }

    fn progressed(&mut self, progress: &Progress) {
        let position = (progress.share * TICKS) as u64;
        // Neither the set-up nor what was done before a resume says how fast the steps go.
        if self.first_share.is_none() {
            self.start = Instant::now();
            self.bar.set_position(position);
            self.bar.reset_eta();
        }
        let first_share = *self.first_share.get_or_insert(progress.share);
        let elapsed = self.start.elapsed();
        if !self.bar.is_hidden() {
            self.bar.set_message(self.describe(progress));
            self.bar.set_position(position);
        } else if !self.is_quiet && elapsed >= self.next_line {
            self.next_line = elapsed + LINE_INTERVAL.max(elapsed / LINE_THINNING);
            let ratio = (1.0 - progress.share) / (progress.share - first_share);
            let left = HumanDuration(elapsed.mul_f64(ratio.min(MAX_TIME_LEFT_RATIO)));
            tell(&format!("{}, {left} left", self.describe(progress)));
        }
    }

    fn warned(&mut self, warning: &str) {
        self.bar.suspend(|| warn_of(&[warning]));
    }

    fn wants_stop(&mut self) -> bool {
        signals::wants_stop()
    }
}

impl Drop for ProgressDisplay {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
