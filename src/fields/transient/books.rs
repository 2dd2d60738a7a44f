//! The account of what has flowed in a step, and how a field's total is kept in line with it.

use super::Span;
use crate::error::Result;
use crate::fields::budget::Flows;
use crate::fields::equation::System;
use crate::fields::solver::Buffer;
use crate::fields::solver::vectors::{self, Summary};

/// A field that is larger than this has blown up.
const HUGE: f64 = 1e30;

/// The losses alone close a gap that is below this share of them. It saves a pass over the field.
const SLIGHT: f64 = 1e-8;

/// What a step has done to a field.
pub(super) struct Account {
    /// The summary of its values at the start.
    pub before: Summary,
    /// The same at the end.
    pub after: Summary,
    /// What each cause has added in a unit of time.
    pub gains: Flows,
    /// What each has taken in a unit of time, in proportion to the field.
    pub losses: Flows,
}

impl System<'_> {
    /// Raises values below 0 to 0, if they can only be errors. The summaries are of the step's start and of these values.
    /// Returns their new summary.
    pub(super) fn cut_off_errors(
        &self,
        index: usize,
        values: &mut [f64],
        [before, after]: [Summary; 2],
        span: Span,
    ) -> Result<Summary> {
        let has_errors = before.min >= 0.0 && after.min < 0.0 && after.largest().is_finite();
        if !has_errors || self.has_negative_source(index, span.first())? {
            return Ok(after);
        }
        vectors::update(values, |value| value.max(0.0));
        Ok(Summary::of(values))
    }

    /// Books what has flowed in a step, and makes the total of the values at its `end` agree with that. Returns those.
    ///
    /// The two differ by the solver's error. The field and all losses that are in proportion to it are changed by one
    /// small share, which closes that gap.
    pub(super) fn book(
        &mut self,
        index: usize,
        mut end: Buffer,
        account: Account,
        span: Span,
    ) -> Result<Buffer> {
        let voxel_volume = self.fields[index].lattice.voxel_volume();
        let Account {
            before,
            gains,
            losses,
            ..
        } = account;
        let after = self.cut_off_errors(index, &mut end, [before, account.after], span)?;
        if after.largest() > HUGE {
            return Err(self.runs_away(index, span.start));
        }
        // Where a sink has taken a voxel below 0, it has taken what was not there.
        let raised = voxel_volume * (after.sum - account.after.sum);
        let flows = gains
            .plus(-1.0, losses)
            .with_less_taken(raised / span.duration);

        let start = &self.substances[index].values;
        let held: f64 = self
            .held_voxels(index)
            .map(|voxel| start[voxel].abs())
            .sum();
        let gap = span.duration * flows.net() - voxel_volume * (after.sum - before.sum);
        let lost = span.duration * losses.sizes().net();
        let free = match gap.abs() <= SLIGHT * lost {
            true => 0.0,
            false => voxel_volume * (after.sum_of_sizes - held).max(0.0),
        };
        let room = free + lost;
        let share = if room > 0.0 {
            (gap / room).clamp(-1.0, 1.0)
        } else {
            0.0
        };
        if free > 0.0 {
            vectors::update(&mut end, move |value| value + share * value.abs());
        }
        self.held_voxels(index)
            .for_each(|voxel| end[voxel] = start[voxel]);

        let booked = &mut self.substances[index].flows;
        *booked = booked.plus(span.duration, flows.plus(-share, losses.sizes()));
        Ok(end)
    }
}
