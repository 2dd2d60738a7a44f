//! The passes of one solve, whichever method asks for them, and the best that they have found.

use super::super::tessellation::{Pass, Tessellator};
use super::{Errors, Solver};
use crate::error::Result;

/// Volumes are in voxels, and potentials in the sites' unit.
pub struct Search<'a> {
    pub solver: &'a Solver,
    pub tessellator: &'a mut dyn Tessellator,
    pub targets: Vec<f64>,
    /// Makes targets that fill the domain do so exactly. Otherwise the dual would have no maximum.
    pub stretch: f64,
    /// A lone cell's ∂V/∂w.
    pub compliances: Vec<f64>,
    /// Under these, cells are sure to be empty.
    pub floors: Vec<f64>,
    pub rounds: u64,
    /// The rounds, each weighted by the share of the tissue that it visited.
    pub passes: f64,
    pub best: Trial,
    pub best_round: u64,
}

#[derive(Clone, Default)]
pub struct Trial {
    pub potentials: Vec<f32>,
    /// What each cell has too few.
    pub deficits: Vec<f64>,
    pub errors: Errors,
}

impl Search<'_> {
    pub fn attempt(&mut self, potentials: Vec<f32>, with_sum: bool) -> Result<(Trial, Pass)> {
        let pass = self.tessellator.pass(&potentials, with_sum)?;
        let mut trial = Trial {
            potentials,
            deficits: Vec::with_capacity(self.targets.len()),
            errors: Errors::default(),
        };
        for (index, (&count, target)) in pass.counts.iter().zip(&self.targets).enumerate() {
            trial
                .deficits
                .push(target * self.stretch - f64::from(count));
            let error = (f64::from(count) / target - 1.0).abs();
            trial.errors.mean += error / self.targets.len() as f64;
            if error > trial.errors.max {
                trial.errors.max = error;
                trial.errors.worst = index;
            }
        }
        self.rounds += 1;
        self.passes += pass.share;
        // While some cell is still empty the worst error stays at 1, and the mean tells the passes apart.
        let rank = |errors: Errors| (self.solver.error(errors), errors.mean);
        if self.rounds == 1 || rank(trial.errors) < rank(self.best.errors) {
            self.best = trial.clone();
            self.best_round = self.rounds;
        }
        Ok((trial, pass))
    }

    pub fn is_solved(&self) -> bool {
        self.rounds > 0 && self.solver.error(self.best.errors) <= self.solver.tolerance
    }

    pub fn is_over(&self) -> bool {
        self.is_solved() || self.rounds >= self.solver.max_passes
    }

    /// Leaves the tessellator with the best pass.
    pub fn recall(&mut self) -> Result<()> {
        if self.best_round != self.rounds {
            self.attempt(self.best.potentials.clone(), false)?;
            self.best_round = self.rounds;
        }
        Ok(())
    }
}
