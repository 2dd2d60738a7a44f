//! Maximizes the dual with L-BFGS-B. It needs no interfaces, so it copes with empty cells.

use argmin::core::Executor;

use super::search::Search;
use crate::error::{Error, Result};
use crate::optimize::{Bounds, Lbfgsb, Objective};

/// Corrections that L-BFGS-B keeps.
const PAIRS: usize = 10;
/// L-BFGS-B gives up after this many passes in a row that lower neither the error nor the
/// objective.
const PATIENCE: u64 = 30;
/// With corrected volumes it also gives up after this many that do not lower the error. Their jumps
/// let the objective fall for ever along a closed path.
const PATIENCE_WITH_JUMPS: u64 = 300;
/// The rounding error of the objective, as a share of the size of its terms.
const RELATIVE_NOISE: f64 = 1e-8;

/// Searches from the potentials `start`. Stops early once no cell's relative error is above
/// `enough`.
pub fn run(search: &mut Search, start: &[f32], enough: f64) -> Result<()> {
    // Dividing by the root of a lone cell's ∂V/∂w brings the Hessian near the identity.
    let scales: Vec<f64> = search
        .compliances
        .iter()
        .map(|compliance| compliance.sqrt().recip())
        .collect();
    let start = start
        .iter()
        .zip(&scales)
        .map(|(&potential, scale)| f64::from(potential) / scale)
        .collect();
    let bounds = Bounds {
        lower: search.floors.clone(),
        upper: vec![f64::INFINITY; scales.len()],
    };
    let mut dual = Dual {
        last_progress: search.rounds,
        search,
        scales,
        enough,
        lowest_value: f64::MAX,
        noise: 0.0,
        correction: Correction::default(),
    };
    Executor::new(&mut dual, Lbfgsb::new(bounds, PAIRS, 0.0))
        .configure(|state| state.param(start))
        .ctrlc(false)
        .run()
        .map(drop)
        .map_err(|error| {
            error
                .downcast()
                .unwrap_or_else(|other| Error::Simulation(other.to_string()))
        })
}

/// Minus the dual, over potentials divided by `scales`.
struct Dual<'a, 'b> {
    search: &'a mut Search<'b>,
    scales: Vec<f64>,
    enough: f64,
    lowest_value: f64,
    /// The latest round that lowered the objective by more than its noise.
    last_progress: u64,
    /// The rounding error of the latest value.
    noise: f64,
    correction: Correction,
}

/// What the dual gains from volumes below the voxel. The passes give only its gradient, which is
/// added up along the way from one to the next.
#[derive(Default)]
struct Correction {
    value: f64,
    /// The potentials of the latest pass, each with the correction to its cell's volume.
    latest: Vec<(f64, f64)>,
}

impl Correction {
    /// Goes on to the next pass, and returns the value there.
    fn update(&mut self, potentials: &[f32], volumes: &[f64]) -> f64 {
        let potentials = potentials.iter().copied().map(f64::from);
        let next: Vec<(f64, f64)> = potentials.zip(volumes.iter().copied()).collect();
        for ((potential, volume), (last_potential, last_volume)) in next.iter().zip(&self.latest) {
            self.value += (potential - last_potential) * (volume + last_volume) / 2.0;
        }
        self.latest = next;
        self.value
    }
}

impl Objective for &mut Dual<'_, '_> {
    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>), argmin::core::Error> {
        let potentials = x
            .iter()
            .zip(&self.scales)
            .map(|(x, scale)| (x * scale) as f32)
            .collect();
        let (trial, pass) = self.search.attempt(potentials, true)?;
        let mut value =
            self.correction.update(&trial.potentials, &pass.corrections) - pass.least_sum;
        let mut magnitude = pass.least_sum.abs();
        let gradient: Vec<f64> = trial
            .deficits
            .iter()
            .zip(&self.scales)
            .map(|(deficit, scale)| -deficit * scale)
            .collect();
        for (index, &count) in pass.counts.iter().enumerate() {
            // The pass saw a rounded potential. Taking that one out leaves the transport cost
            // alone.
            let held = f64::from(count) * f64::from(trial.potentials[index]);
            let excess = f64::from(count) - trial.volumes[index] - trial.deficits[index];
            value += excess * self.scales[index] * x[index] - held;
            magnitude += held.abs();
        }
        self.noise = RELATIVE_NOISE * magnitude;
        if value < self.lowest_value - self.noise {
            self.lowest_value = value;
            self.last_progress = self.search.rounds;
        }
        Ok((value, gradient))
    }

    fn is_done(&self) -> bool {
        let search = &self.search;
        let is_circling = search.solver.corrects_volumes
            && search.rounds >= search.best_round + PATIENCE_WITH_JUMPS;
        search.is_over()
            || is_circling
            || search.best.errors.max <= self.enough
            || search.rounds >= self.last_progress.max(search.best_round) + PATIENCE
    }

    fn noise(&self, _value: f64) -> f64 {
        self.noise
    }
}
