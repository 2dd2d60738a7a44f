//! The record of steps that differ in length, and the watch for ones that collapse.

use serde::{Deserialize, Serialize};

use super::adaptive::Taken;
use super::{Span, Step};
use crate::frame::Table;

/// A run has stalled if so many steps cover under [`STALL_SHARE`] of the time that they had.
const STALL_STEPS: u64 = 1000;
const STALL_SHARE: f64 = 1e-8;
/// A step that falls short of its span by less than this share fills it.
const ROUNDING: f64 = 1e-12;

/// The work of one step, in whole passes over all points. A partial pass counts by its share.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Evaluations {
    /// The passes that found forces.
    pub forces: f64,
    /// The passes that found the forces' derivatives.
    pub jacobians: f64,
}

/// One row of `steps.csv`.
#[derive(Serialize, Deserialize)]
struct Row {
    step: u64,
    start: f64,
    taken: Taken,
    evaluations: Evaluations,
}

/// The steps that a run has taken lately.
#[derive(Default, Serialize, Deserialize)]
pub struct Pace {
    /// The steps since the last frame.
    rows: Vec<Row>,
    /// The time covered by the latest steps.
    covered: f64,
}

impl Pace {
    /// Lists a step and follows it, as [`Self::follow`] does.
    pub fn record(&mut self, step: Step, taken: Taken, evaluations: Evaluations) -> Option<f64> {
        self.rows.push(Row {
            step: step.number,
            start: step.span().start,
            taken,
            evaluations,
        });
        self.follow(step, taken)
    }

    /// Returns when a step ended, or `None` if steps have become too short to get anywhere.
    pub fn follow(&mut self, step: Step, taken: Taken) -> Option<f64> {
        let Span { start, end } = step.span();
        let is_whole = taken.dt >= (end - start) * (1.0 - ROUNDING);
        self.covered += if is_whole { f64::INFINITY } else { taken.dt };
        let horizon = if end < Span::NEVER {
            end - start
        } else {
            start
        };
        let has_stalled = step.number.is_multiple_of(STALL_STEPS)
            && std::mem::take(&mut self.covered) < STALL_SHARE * horizon;
        let time = if is_whole { end } else { start + taken.dt };
        (time > start && !has_stalled).then_some(time)
    }

    /// The rows of `steps.csv` since the last call.
    pub fn take_table(&mut self) -> Table {
        let rows = std::mem::take(&mut self.rows);
        let taken = || rows.iter().map(|row| row.taken);
        let work = || rows.iter().map(|row| row.evaluations);
        let mut table = Table::default();
        table.whole("step", rows.iter().map(|row| row.step));
        table.real("time", rows.iter().map(|row| row.start));
        table.real("dt", taken().map(|taken| taken.dt));
        table.real("force_evaluations", work().map(|work| work.forces));
        table.real("jacobian_evaluations", work().map(|work| work.jacobians));
        table.whole(
            "fast_coordinates",
            taken().map(|taken| taken.fast_coordinates as u64),
        );
        table.whole("retries", taken().map(|taken| taken.retries));
        table
    }
}
