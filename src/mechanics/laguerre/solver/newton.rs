//! Damped Newton steps on the volumes (Kitagawa, Mérigot and Thibert 2019).
//!
//! Whole voxels change hands, so every step leaves some noise in every volume that it touches. Once few cells are
//! off, only those are corrected. That leaves the others in peace, and the pass has little to revisit.

use serde::{Deserialize, Serialize};

use super::search::{Search, Trial};
use crate::error::Result;
use crate::optimize::Laplacian;

/// A cell that is off by this share of the tolerance is corrected along with those that exceed it.
const NEARLY_OFF: f64 = 0.8;
/// Steps are local while at most this share of the cells are so.
const FEW: f64 = 0.1;
/// Newton gives up after this many passes in a row that do not lower the worst error.
const PATIENCE: u64 = 12;
/// The solves that one Hessian serves at most.
const LIFETIME: u32 = 100;
/// It is also renewed once this share of its rows has come or gone.
const MAX_GUESSED: f64 = 0.15;

/// A Hessian, which is kept from solve to solve while it works.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Response {
    matrix: Laplacian,
    /// What the matrix must be multiplied by to match the responses that were seen.
    gain: f64,
    pub age: u32,
    /// The share of its rows that were guessed since it was assembled.
    guessed: f64,
}

impl Response {
    fn new(matrix: Laplacian) -> Self {
        Self {
            matrix,
            gain: 1.0,
            age: 0,
            guessed: 0.0,
        }
    }

    /// As [`Laplacian::inherited`]. `changes` counts the cells that came and went.
    pub fn inherit(&mut self, origins: &[Result<usize, f64>], changes: usize) {
        self.matrix = self.matrix.inherited(origins);
        self.guessed += changes as f64 / origins.len().max(1) as f64;
    }

    /// The change of the potentials, in the scene's unit, that would make up these deficits.
    pub fn correction(
        &self,
        search: &Search,
        deficits: &[f64],
        rows: Option<&[usize]>,
    ) -> Vec<f64> {
        let allowance = |row: usize| search.targets[row] * (0.15 * search.solver.tolerance);
        let solve = |matrix: &Laplacian, rows: &mut dyn Iterator<Item = usize>| {
            let (load, allowance): (Vec<_>, Vec<_>) = rows
                .map(|row| (deficits[row] / self.gain, allowance(row)))
                .unzip();
            matrix.solve(load, &allowance)
        };
        let Some(rows) = rows else {
            return solve(&self.matrix, &mut (0..deficits.len()));
        };
        let mut all = vec![0.0; deficits.len()];
        rows.iter()
            .zip(solve(
                &self.matrix.restricted(rows),
                &mut rows.iter().copied(),
            ))
            .for_each(|(&row, part)| all[row] = part);
        all
    }
}

/// Goes on from the search's best pass. `assemble` gives the Hessian of the tessellator's latest one, if it can.
pub fn run(
    search: &mut Search,
    kept: &mut Option<Response>,
    unit: f64,
    assemble: impl Fn(&mut Search, &Trial) -> Result<Option<Laplacian>>,
) -> Result<()> {
    kept.take_if(|response| response.age >= LIFETIME || response.guessed > MAX_GUESSED);
    if search.is_over() {
        return Ok(());
    }
    search.recall()?;
    let mut current = search.best.clone();
    let mut length = 1.0;
    // In local steps, what each cell's load is multiplied by. It makes up for the errors of its row.
    let mut trust = vec![1.0; search.targets.len()];
    let cells = search.targets.len();
    let threshold = NEARLY_OFF * search.solver.tolerance;
    while !search.is_over() && search.rounds < search.best_round + PATIENCE {
        if kept.is_none() {
            *kept = assemble(search, &current)?.map(Response::new);
        }
        let Some(response) = kept else { break };
        let off: Vec<usize> = (0..cells)
            .filter(|&cell| current.deficits[cell].abs() > threshold * search.targets[cell])
            .collect();
        let is_local = off.len() as f64 <= FEW * cells as f64;
        let loads: Vec<f64> = current
            .deficits
            .iter()
            .zip(&trust)
            .map(|(deficit, trust)| deficit * trust)
            .collect();
        let direction = response.correction(search, &loads, is_local.then_some(&off));
        let moved = |cell: usize| {
            let potential = f64::from(current.potentials[cell]);
            let floor = search.floors[cell];
            // No step goes more than halfway to where the cell would be empty.
            (potential + length * direction[cell] / unit).max((potential + floor) / 2.0) as f32
        };
        let (trial, _) = search.attempt((0..cells).map(moved).collect(), false)?;

        let excess = |trial: &Trial| {
            let beyond = |(deficit, target): (&f64, &f64)| {
                (deficit.abs() / target - if is_local { threshold } else { 0.0 })
                    .max(0.0)
                    .powi(2)
            };
            trial
                .deficits
                .iter()
                .zip(&search.targets)
                .map(beyond)
                .sum::<f64>()
        };
        let before = excess(&current);
        let after = excess(&trial);
        // A step that empties a cell, or makes matters worse, is halved.
        let has_emptied = (0..cells).any(|cell| {
            trial.deficits[cell] > 0.99 * search.targets[cell]
                && current.deficits[cell] < trial.deficits[cell]
        });
        if has_emptied || after > before * if is_local { 2.0 } else { 1.0 } {
            length /= 2.0;
            // Among many cells some local step often fails by chance, which says little of the whole matrix.
            if response.age > 0 && (!is_local || length < 0.5) {
                *kept = None;
            }
            continue;
        }
        if !is_local {
            let along = |deficits: &[f64]| {
                deficits
                    .iter()
                    .zip(&direction)
                    .map(|(deficit, step)| deficit * step)
                    .sum::<f64>()
            };
            let ratio = (1.0 - along(&trial.deficits) / along(&current.deficits)) / length;
            response.gain *= if ratio.is_finite() {
                ratio.clamp(0.5, 2.0).sqrt()
            } else {
                1.0
            };
            // The interfaces have moved if much is left of a large error.
            if after > 0.1 * before
                && (response.age > 0 || current.errors.mean > 0.03)
                && trial.errors.mean > threshold
            {
                *kept = None;
            }
        }
        for &cell in off.iter().filter(|_| is_local) {
            let made_up = (1.0 - trial.deficits[cell] / current.deficits[cell]) / length;
            trust[cell] = (trust[cell] / made_up.clamp(0.6, 3.0)).clamp(0.02, 20.0);
        }
        length = f64::min(2.0 * length, 1.0);
        current = trial;
    }
    Ok(())
}
