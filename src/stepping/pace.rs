//! The record of steps that differ in length, and the watch for ones that collapse.

use serde::{Deserialize, Serialize};

use super::adaptive::Taken;
use super::{Span, Step};
use crate::frame::Table;

/// A run has stalled if so many steps cover under [`STALL_SHARE`] of the time that they had.
const STALL_STEPS: u64 = 1000;
const STALL_SHARE: f64 = 1e-8;

/// Whole passes over all points, with a partial one as its share.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Evaluations {
    pub forces: f64,
    pub jacobians: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Pace {
    /// Since the last frame.
    rows: Vec<(u64, f64, Taken, Evaluations)>,
    /// The time covered by the latest steps.
    covered: f64,
}

impl Pace {
    /// Returns when the step ended, or `None` if steps have become too short to get anywhere.
    pub fn record(&mut self, step: Step, taken: Taken, evaluations: Evaluations) -> Option<f64> {
        let Span { start, end } = step.span();
        let is_whole = taken.dt >= (end - start) * (1.0 - 1e-12);
        self.rows.push((step.number, start, taken, evaluations));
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

    pub fn take_table(&mut self) -> Table {
        let rows = std::mem::take(&mut self.rows);
        let mut table = Table::default();
        table.whole("step", rows.iter().map(|row| row.0));
        table.real("time", rows.iter().map(|row| row.1));
        table.real("dt", rows.iter().map(|row| row.2.dt));
        table.real("force_evaluations", rows.iter().map(|row| row.3.forces));
        table.real(
            "jacobian_evaluations",
            rows.iter().map(|row| row.3.jacobians),
        );
        table.whole(
            "fast_coordinates",
            rows.iter().map(|row| row.2.fast_coordinates as u64),
        );
        table.whole("retries", rows.iter().map(|row| row.2.retries));
        table
    }
}
