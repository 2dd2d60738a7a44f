//! A mask that changes with time. Its walls are made anew for every state, and push the seeds that they reach.

use std::sync::Arc;

use super::model::Laguerre;
use super::solver::FULL_WITHIN;
use crate::error::{Error, Result, brief};

/// A seed is pushed out of a wall by at most so many of its cell's radii.
const MAX_PUSH: f64 = 2.0;

impl Laguerre {
    /// Puts the walls where they are at the present time, and returns whether they move.
    pub(super) fn place_walls(&mut self) -> Result<bool> {
        let Some(grid) = self.settings.grid.at(self.time) else {
            return Ok(false);
        };
        self.tessellator = self
            .tessellator
            .for_grid(&grid, self.settings.solver.corrects_volumes)?;
        Arc::make_mut(&mut self.settings).grid = grid;
        Ok(true)
    }

    /// Brings a mask that moves to the present time, with the seeds in its way.
    pub(super) fn follow_mask(&mut self) -> Result<()> {
        if !self.place_walls()? {
            return Ok(());
        }
        let grid = &self.settings.grid;
        let failure = |what: String| {
            Error::Simulation(format!(
                "at time {}, `domain.mask` {what}",
                brief(self.time)
            ))
        };
        let total: f64 = self.cells.iter().map(|cell| cell.target_volume).sum();
        if total > grid.room() * (1.0 + FULL_WITHIN) {
            return Err(failure(format!(
                "leaves room for {}, and the cells need {}: stop its walls sooner",
                brief(grid.room()),
                brief(total)
            )));
        }
        for cell in &mut self.cells {
            let seed = grid.pushed_out(cell.cost.seed, MAX_PUSH * cell.radius).ok_or_else(|| {
                failure(format!("has closed over cell {}: move its walls more slowly, or leave the cell a way out", cell.id))
            })?;
            cell.traveled += grid.domain.nearest_image(seed - cell.cost.seed);
            cell.cost.seed = seed;
        }
        Ok(())
    }
}
