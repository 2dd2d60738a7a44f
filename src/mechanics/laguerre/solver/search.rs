//! The passes of one solve, whichever method asks for them, and the best that they have found.

use super::super::tessellation::{Pass, Tessellator};
use super::{Errors, Solver};
use crate::error::Result;

/// The state of one solve. Volumes are in voxels, and potentials in the sites' unit.
pub struct Search<'a> {
    /// The settings that say when the solve is over.
    pub solver: &'a Solver,
    /// The back end that makes the passes.
    pub tessellator: &'a mut dyn Tessellator,
    /// The volume that each cell should have.
    pub targets: Vec<f64>,
    /// The factor that makes targets that fill the domain do so exactly. Otherwise the dual would
    /// have no maximum.
    pub stretch: f64,
    /// ∂V/∂w of each cell, if it were alone.
    pub compliances: Vec<f64>,
    /// For each cell, the potential under which it is sure to be empty.
    pub floors: Vec<f64>,
    /// The sets of potentials tried so far.
    pub rounds: u64,
    /// The rounds, each weighted by the share of the occupied bricks that it visited.
    pub passes: f64,
    /// The trial with the least error so far.
    pub best: Trial,
    /// The round of the best trial, counted from 1.
    pub best_round: u64,
}

/// One set of potentials, and the volumes that it gave.
#[derive(Clone, Default)]
pub struct Trial {
    /// The potential of each cell, in the sites' unit.
    pub potentials: Vec<f32>,
    /// The volume of each cell.
    pub volumes: Vec<f64>,
    /// The voxels that each cell lacks, which are negative if it has too many.
    pub deficits: Vec<f64>,
    /// The relative errors of the volumes.
    pub errors: Errors,
}

impl Search<'_> {
    /// Makes a pass with these potentials, and keeps the trial if it is the best so far. `with_sum`
    /// asks the pass for the sum of the winning values.
    pub fn attempt(&mut self, potentials: Vec<f32>, with_sum: bool) -> Result<(Trial, Pass)> {
        let pass = self.tessellator.pass(&potentials, with_sum)?;
        Ok((self.record(potentials, &pass), pass))
    }

    /// Judges the pass that these potentials have given, and keeps the trial if it is the best so
    /// far.
    pub fn record(&mut self, potentials: Vec<f32>, pass: &Pass) -> Trial {
        let mut trial = Trial {
            potentials,
            volumes: pass.volumes(),
            deficits: Vec::with_capacity(self.targets.len()),
            errors: Errors::default(),
        };
        for (index, target) in self.targets.iter().enumerate() {
            let volume = trial.volumes[index];
            trial.deficits.push(target * self.stretch - volume);
            let error = (volume / target - 1.0).abs();
            trial.errors.mean += error / self.targets.len() as f64;
            if error > trial.errors.max {
                trial.errors.max = error;
                trial.errors.worst = index;
            }
        }
        let is_first = self.rounds == 0;
        self.rounds += pass.rounds;
        self.passes += pass.share;
        // While some cell is still empty the worst error stays at 1, and the mean tells the passes
        // apart.
        let rank = |errors: Errors| (self.solver.error(errors), errors.mean);
        if is_first || rank(trial.errors) < rank(self.best.errors) {
            self.best = trial.clone();
            self.best_round = self.rounds;
        }
        trial
    }

    /// Some potentials after a step of `factor` times `direction`. None goes more than halfway to
    /// where its cell would be empty.
    pub fn moved(&self, potentials: &[f32], direction: &[f64], factor: f64) -> Vec<f32> {
        let moved = |((&potential, step), floor): ((&f32, &f64), &f64)| {
            let potential = f64::from(potential);
            (potential + factor * step).max((potential + floor) / 2.0) as f32
        };
        potentials
            .iter()
            .zip(direction)
            .zip(&self.floors)
            .map(moved)
            .collect()
    }

    /// The voxels by which the tolerance lets a cell be off.
    pub fn allowance(&self, cell: usize) -> f64 {
        self.solver.tolerance * self.targets[cell]
    }

    /// Whether a trial leaves a cell outside the tolerance.
    pub fn is_off(&self, trial: &Trial, cell: usize) -> bool {
        trial.deficits[cell].abs() > self.allowance(cell)
    }

    /// The cells that a trial leaves outside the tolerance.
    pub fn cells_off(&self, trial: &Trial) -> Vec<usize> {
        let cells = 0..self.targets.len();
        cells.filter(|&cell| self.is_off(trial, cell)).collect()
    }

    /// Whether the best trial is within the tolerance.
    pub fn is_solved(&self) -> bool {
        self.rounds > 0 && self.solver.error(self.best.errors) <= self.solver.tolerance
    }

    /// Whether the search has succeeded, or has used up its passes.
    pub fn is_over(&self) -> bool {
        self.is_solved() || self.rounds >= self.solver.max_passes
    }

    /// Leaves the tessellator with the best pass.
    pub fn restore_best(&mut self) -> Result<()> {
        if self.best_round != self.rounds {
            self.attempt(self.best.potentials.clone(), false)?;
            self.best_round = self.rounds;
        }
        Ok(())
    }
}
