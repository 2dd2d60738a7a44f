//! The last resort, for a few cells that are still off.
//!
//! Where a seed lies on a symmetry of the grid, its voxels change hands in groups. The potentials
//! that give the right volume are then a narrow stair, which methods that assume a slope keep
//! stepping over.

use super::search::{Search, Trial};
use crate::error::Result;

/// The most cells that are bisected at once. Each is treated as if the others stood still.
const MAX_CELLS: usize = 4;
/// The most halvings, which are enough to come down to the spacing of single precision.
const ROUNDS: usize = 24;
/// The times that bisection goes on to the neighbors that it has pushed out of the tolerance.
const TURNS: usize = 6;

/// The potentials between which one cell's right potential lies, as far as they are known.
#[derive(Clone, Copy, Default)]
struct Bracket {
    /// A potential that gives the cell too little volume.
    low: Option<f32>,
    /// A potential that gives the cell too much volume.
    high: Option<f32>,
}

/// Bisects the potentials of the cells that are off in the search's best pass, if those are few.
pub fn run(search: &mut Search) -> Result<()> {
    let mut current = search.best.clone();
    for _ in 0..TURNS {
        let off = search.cells_off(&current);
        if search.is_over() || !(1..=MAX_CELLS).contains(&off.len()) {
            break;
        }
        current = bisect(search, current, &off)?;
        // Such a cell has no stair within the tolerance.
        if off.iter().any(|&cell| search.is_off(&current, cell)) {
            break;
        }
    }
    Ok(())
}

/// Bisects the potentials of the cells `off`, from the trial `current`. Returns the last trial.
fn bisect(search: &mut Search, mut current: Trial, off: &[usize]) -> Result<Trial> {
    let mut brackets = vec![Bracket::default(); off.len()];
    for _ in 0..ROUNDS {
        let mut potentials = current.potentials.clone();
        for (&cell, bracket) in off.iter().zip(&mut brackets) {
            if !search.is_off(&current, cell) {
                continue;
            }
            let deficit = current.deficits[cell];
            if deficit < 0.0 {
                bracket.high = Some(potentials[cell]);
            } else {
                bracket.low = Some(potentials[cell]);
            }
            potentials[cell] = match (bracket.low, bracket.high) {
                (Some(low), Some(high)) => f32::midpoint(low, high),
                // Until both ends are known, step as for a lone cell.
                _ => {
                    let potential =
                        f64::from(potentials[cell]) + deficit / search.compliances[cell];
                    potential.max(search.floors[cell]) as f32
                }
            };
        }
        if search.is_over() || potentials == current.potentials {
            break;
        }
        (current, _) = search.attempt(potentials, false)?;
    }
    Ok(current)
}
