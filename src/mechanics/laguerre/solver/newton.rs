//! Damped Newton steps on the volumes (Kitagawa, Mérigot and Thibert 2019).
//!
//! Every step leaves some noise in every volume that it touches: much if voxels are counted, and a
//! little where three sides meet if they are corrected. Once few cells are off, only those are
//! corrected. That leaves the others as they are, and the pass has little to revisit.

use serde::{Deserialize, Serialize};

use super::search::{Search, Trial};
use super::{Solver, guiding};
use crate::error::Result;
use crate::optimize::Laplacian;

/// When a step is local, and which cells it corrects.
pub struct Locality {
    /// A cell is corrected from this share of the tolerance on.
    pub nearly_off: f64,
    /// Steps are local while at most this share of the cells are so far off.
    pub few: f64,
}

/// With counted volumes, a cell that is nearly off is likely to be pushed out by the next step.
const COUNTED: Locality = Locality {
    nearly_off: 0.8,
    few: 0.1,
};
const CORRECTED: Locality = Locality {
    nearly_off: 1.0,
    few: 0.2,
};

impl Locality {
    /// The one for the solver's kind of volumes.
    pub fn of(solver: &Solver) -> Self {
        if solver.corrects_volumes {
            CORRECTED
        } else {
            COUNTED
        }
    }
}

/// The times that a local step takes in the cells that it would push out of the tolerance.
const WIDENINGS: usize = 3;
/// Newton gives up after this many passes in a row that do not lower the worst error.
const PATIENCE: u64 = 12;
/// The solves that one Hessian serves at most.
const LIFETIME: u32 = 100;
/// A Hessian is also renewed once this share of its rows has come or gone.
const MAX_GUESSED: f64 = 0.15;
/// The residual that the linear solve may leave in a cell's volume, as a share of the tolerance.
const RESIDUAL_SHARE: f64 = 0.15;
/// A cell that lacks this share of its volume counts as empty.
const EMPTY_DEFICIT: f64 = 0.99;
/// The factor by which a local step may raise the squared error, since noise alone often does.
const LOCAL_SLACK: f64 = 2.0;
/// An old Hessian is dropped once local steps have been halved to less than this length.
const MIN_LOCAL_LENGTH: f64 = 0.5;
/// The most by which one step's response is believed to differ from the forecast, as a factor.
const MAX_RESPONSE_RATIO: f64 = 2.0;
/// Beyond these gains, a step would leave the range of single precision.
const USABLE_GAINS: std::ops::Range<f64> = 1e-20..1e20;
/// A step is slow if it leaves more than this share of the squared error.
const SLOW_PROGRESS: f64 = 0.1;
/// A step from a mean error above this moves the interfaces enough to outdate even a new Hessian.
const LARGE_ERROR: f64 = 0.03;
/// The least share of its deficit that a local step is believed to have made up for a cell.
const MIN_MADE_UP: f64 = 0.6;
/// The greatest share of its deficit that a local step is believed to have made up for a cell.
const MAX_MADE_UP: f64 = 3.0;
/// The least factor of a cell's deficit, which keeps the cell moving.
const MIN_ROW_GAIN: f64 = 0.02;
/// The greatest factor of a cell's deficit, which keeps a stuck cell from leaping.
const MAX_ROW_GAIN: f64 = 20.0;

/// A Hessian, which is kept from solve to solve while it works.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hessian {
    /// The matrix ∂V/∂w.
    pub matrix: Laplacian,
    /// What the matrix must be multiplied by to match the responses that were seen.
    pub gain: f64,
    /// The solves that the matrix has served since it was assembled.
    pub age: u32,
    /// The share of its rows that were guessed since it was assembled.
    guessed: f64,
}

impl Hessian {
    /// A Hessian that has just been assembled.
    pub fn new(matrix: Laplacian) -> Self {
        Self {
            matrix,
            gain: 1.0,
            age: 0,
            guessed: 0.0,
        }
    }

    /// Whether the matrix should be assembled anew.
    pub fn is_outdated(&self) -> bool {
        self.age >= LIFETIME || self.guessed > MAX_GUESSED || !USABLE_GAINS.contains(&self.gain)
    }

    /// Whether cells have come or gone since the matrix was assembled.
    pub fn has_guesses(&self) -> bool {
        self.guessed > 0.0
    }

    /// Whether a restored Hessian is one of so many cells.
    pub fn is_sound(&self, cells: usize) -> bool {
        self.matrix.is_sound(cells)
    }

    /// Carries the matrix over to a new list of cells, as [`Laplacian::inherited`] does. `changes`
    /// counts the cells that came and went.
    pub fn inherit(&mut self, origins: &[Result<usize, f64>], changes: usize) {
        self.matrix = self.matrix.inherited(origins);
        self.guessed += changes as f64 / origins.len().max(1) as f64;
    }

    /// The change of the potentials, in the scene's unit, that would make up these deficits. If
    /// `rows` are given, only those cells' potentials change.
    pub fn correction(
        &self,
        search: &Search,
        deficits: &[f64],
        rows: Option<&[usize]>,
    ) -> Vec<f64> {
        let allowance =
            |row: usize| search.targets[row] * (RESIDUAL_SHARE * search.solver.tolerance);
        let solve = |matrix: &Laplacian, rows: &mut dyn Iterator<Item = usize>| {
            let (load, allowance): (Vec<_>, Vec<_>) = rows
                .map(|row| (deficits[row] / self.gain, allowance(row)))
                .unzip();
            matrix.solve(load, &allowance)
        };
        let Some(rows) = rows else {
            return solve(&self.matrix, &mut (0..deficits.len()));
        };
        let parts = solve(&self.matrix.restricted(rows), &mut rows.iter().copied());
        let mut all = vec![0.0; deficits.len()];
        for (&row, part) in rows.iter().zip(parts) {
            all[row] = part;
        }
        all
    }

    /// The correction of the cells `rows`, and of those that it would push out of the tolerance.
    fn local_correction(
        &self,
        search: &Search,
        deficits: &[f64],
        mut rows: Vec<usize>,
    ) -> Vec<f64> {
        let mut direction = self.correction(search, deficits, Some(&rows));
        let mut gains = vec![0.0; deficits.len()];
        for _ in 0..WIDENINGS {
            self.matrix.multiply(&direction, &mut gains);
            let is_pushed_out = |cell: &usize| {
                let left = deficits[*cell] - self.gain * gains[*cell];
                left.abs() > search.solver.tolerance * search.targets[*cell]
                    && rows.binary_search(cell).is_err()
            };
            let more: Vec<usize> = (0..deficits.len()).filter(is_pushed_out).collect();
            if more.is_empty() {
                break;
            }
            rows.extend(more);
            rows.sort_unstable();
            direction = self.correction(search, deficits, Some(&rows));
        }
        direction
    }

    /// Moves the gain toward what was seen in a step of this `length` along `direction`.
    fn calibrate(&mut self, before: &Trial, after: &Trial, direction: &[f64], length: f64) {
        let along = |trial: &Trial| -> f64 {
            let pairs = trial.deficits.iter().zip(direction);
            pairs.map(|(deficit, step)| deficit * step).sum()
        };
        let ratio = (1.0 - along(after) / along(before)) / length;
        if ratio.is_finite() {
            self.gain *= ratio
                .clamp(1.0 / MAX_RESPONSE_RATIO, MAX_RESPONSE_RATIO)
                .sqrt();
        }
    }
}

/// Takes Newton steps from the search's best pass. `assemble` gives the Hessian of the
/// tessellator's latest pass, if it can.
pub fn run(
    search: &mut Search,
    kept: &mut Option<Hessian>,
    unit: f64,
    assemble: impl Fn(&mut Search) -> Result<Option<Laplacian>>,
) -> Result<()> {
    kept.take_if(|hessian| hessian.is_outdated());
    if search.is_over() {
        return Ok(());
    }
    search.restore_best()?;
    let mut current = search.best.clone();
    let mut length = 1.0;
    // In local steps, what each cell's deficit is multiplied by. It makes up for the errors of its
    // row.
    let mut row_gains = vec![1.0; search.targets.len()];
    let cells = search.targets.len();
    let Locality { nearly_off, few } = Locality::of(search.solver);
    let threshold = nearly_off * search.solver.tolerance;
    while !search.is_over() && search.rounds < search.best_round + PATIENCE {
        if kept.is_none() {
            *kept = assemble(search)?.map(Hessian::new);
        }
        let Some(hessian) = kept else { break };
        let off: Vec<usize> = (0..cells)
            .filter(|&cell| current.deficits[cell].abs() > threshold * search.targets[cell])
            .collect();
        let is_local = off.len() as f64 <= few * cells as f64;
        let loads: Vec<f64> = current
            .deficits
            .iter()
            .zip(&row_gains)
            .map(|(deficit, gain)| deficit * gain)
            .collect();
        let direction = if is_local {
            hessian.local_correction(search, &loads, off.clone())
        } else {
            hessian.correction(search, &loads, None)
        };
        let potentials = search.moved(&current.potentials, &direction, length / unit);
        // A step that was halved must be judged as it is.
        let trusted = (length == 1.0).then_some(&mut *hessian);
        let trial = guiding::attempt(search, potentials, trusted, unit)?;

        let ignored = if is_local { threshold } else { 0.0 };
        let before = squared_error(&current, &search.targets, ignored);
        let after = squared_error(&trial, &search.targets, ignored);
        let slack = if is_local { LOCAL_SLACK } else { 1.0 };
        // A step that empties a cell, or makes matters worse, is halved.
        if empties_a_cell(&current, &trial, &search.targets) || after > before * slack {
            length /= 2.0;
            // Among many cells some local step often fails by chance, which says little of the
            // whole matrix.
            if hessian.age > 0 && (!is_local || length < MIN_LOCAL_LENGTH) {
                *kept = None;
            }
            continue;
        }
        if is_local {
            for &cell in &off {
                let made_up = (1.0 - trial.deficits[cell] / current.deficits[cell]) / length;
                let gain = row_gains[cell] / made_up.clamp(MIN_MADE_UP, MAX_MADE_UP);
                row_gains[cell] = gain.clamp(MIN_ROW_GAIN, MAX_ROW_GAIN);
            }
        } else {
            hessian.calibrate(&current, &trial, &direction, length);
            // The interfaces have moved if much is left of a large error.
            let is_slow = after > SLOW_PROGRESS * before;
            let may_be_stale = hessian.age > 0 || current.errors.mean > LARGE_ERROR;
            if is_slow && may_be_stale && trial.errors.mean > threshold {
                *kept = None;
            }
        }
        length = f64::min(2.0 * length, 1.0);
        current = trial;
    }
    Ok(())
}

/// The sum over the cells of the square of the relative error beyond `ignored`.
fn squared_error(trial: &Trial, targets: &[f64], ignored: f64) -> f64 {
    let beyond =
        |(deficit, target): (&f64, &f64)| (deficit.abs() / target - ignored).max(0.0).powi(2);
    trial.deficits.iter().zip(targets).map(beyond).sum()
}

/// Whether a step has shrunk some cell to nearly nothing.
fn empties_a_cell(before: &Trial, after: &Trial, targets: &[f64]) -> bool {
    (0..targets.len()).any(|cell| {
        let deficit = after.deficits[cell];
        deficit > EMPTY_DEFICIT * targets[cell] && before.deficits[cell] < deficit
    })
}
