//! The last resort, for a few cells that are still off.
//!
//! Where a seed lies on a symmetry of the grid, its voxels change hands in groups. The potentials that give the right
//! volume are then a narrow stair, which methods that assume a slope keep stepping over.

use super::search::Search;
use crate::error::Result;

const MAX_CELLS: usize = 4;
/// Enough to come down to the spacing of single precision.
const ROUNDS: usize = 24;

pub fn run(search: &mut Search) -> Result<()> {
    let is_off = |search: &Search, deficits: &[f64], cell: usize| {
        deficits[cell].abs() > search.solver.tolerance * search.targets[cell]
    };
    let mut current = search.best.clone();
    let off: Vec<usize> = (0..search.targets.len())
        .filter(|&cell| is_off(search, &current.deficits, cell))
        .collect();
    if !(1..=MAX_CELLS).contains(&off.len()) {
        return Ok(());
    }
    // For each, a potential that gives too little, and one that gives too much.
    let mut brackets = vec![[None; 2]; off.len()];
    for _ in 0..ROUNDS {
        let mut potentials = current.potentials.clone();
        for (&cell, bracket) in off
            .iter()
            .zip(&mut brackets)
            .filter(|(cell, _)| is_off(search, &current.deficits, **cell))
        {
            let deficit = current.deficits[cell];
            bracket[usize::from(deficit < 0.0)] = Some(potentials[cell]);
            potentials[cell] = match *bracket {
                [Some(low), Some(high)] => f32::midpoint(low, high),
                _ => (f64::from(potentials[cell]) + deficit / search.compliances[cell])
                    .max(search.floors[cell]) as f32,
            };
        }
        if search.is_over() || potentials == current.potentials {
            break;
        }
        current = search.attempt(potentials, false)?.0;
    }
    Ok(())
}
