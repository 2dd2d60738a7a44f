//! Mends a few cells whose own potentials have no right value.
//!
//! Where three sides meet, a corrected volume jumps by up to a voxel or so when one changes hands.
//! For a small cell that can be across the whole tolerance. The cells of such a jump are then held,
//! so that it is not crossed again, and those around them make up what is left.

use std::collections::VecDeque;

use super::search::{Search, Trial};
use crate::error::Result;
use crate::optimize::Laplacian;

/// With more cells off than this, the cause is not a rare jump.
const MAX_CELLS: usize = 16;
/// The most sets of potentials that are tried.
const ROUNDS: usize = 24;
/// A cell has met a jump if its volume misses the forecast by so many voxels.
const JUMP: f64 = 0.25;
/// The error that a mended cell is left with, as a share of the tolerance.
const AIM: f64 = 0.85;
/// The most projections for one set of potentials. They do not end if no set would do.
const MAX_PROJECTIONS: usize = 2000;

/// Works from the search's best pass. `unit` and `assemble` are as for Newton's steps.
pub fn run(
    search: &mut Search,
    unit: f64,
    assemble: impl Fn(&mut Search) -> Result<Option<Laplacian>>,
) -> Result<()> {
    // Counted volumes jump with every voxel.
    if search.is_over() || !search.solver.corrects_volumes {
        return Ok(());
    }
    let off = search.cells_off(&search.best);
    if off.len() > MAX_CELLS {
        return Ok(());
    }
    search.restore_best()?;
    let Some(hessian) = assemble(search)? else {
        return Ok(());
    };
    let mut is_held = vec![false; search.targets.len()];
    off.into_iter().for_each(|cell| is_held[cell] = true);

    let mut current = search.best.clone();
    for _ in 0..ROUNDS {
        let (direction, forecast) = plan(search, &current, &hessian, &is_held);
        let potentials = search.moved(&current.potentials, &direction, unit.recip());
        let is_lost = search.cells_off(&current).len() > MAX_CELLS;
        if search.is_over() || is_lost || potentials == current.potentials {
            break;
        }
        let (trial, _) = search.attempt(potentials, false)?;
        let has_jumped = |&cell: &usize| (trial.deficits[cell] - forecast[cell]).abs() > JUMP;
        let jumped: Vec<usize> = (0..is_held.len())
            .filter(|&cell| !is_held[cell])
            .filter(has_jumped)
            .collect();
        if jumped.is_empty() {
            current = trial;
        }
        jumped.into_iter().for_each(|cell| is_held[cell] = true);
    }
    Ok(())
}

/// A small change of the potentials that are not held, which should bring every cell within the
/// tolerance, and the deficits that it should leave.
///
/// Each cell's bound is an inequality in the potentials. They are met by projecting on one after
/// another, which is the relaxation method.
fn plan(
    search: &Search,
    from: &Trial,
    hessian: &Laplacian,
    is_held: &[bool],
) -> (Vec<f64>, Vec<f64>) {
    let mut direction = vec![0.0; is_held.len()];
    let mut deficits = from.deficits.clone();
    let mut waiting = VecDeque::from(search.cells_off(from));
    for _ in 0..MAX_PROJECTIONS {
        let Some(cell) = waiting.pop_front() else {
            break;
        };
        let aim = AIM * search.allowance(cell);
        let excess = deficits[cell] - deficits[cell].clamp(-aim, aim);
        let free = || hessian.row(cell).filter(|&(other, _)| !is_held[other]);
        // Stiff and soft cells then change their volumes alike.
        let lever = |other: usize, entry: f64| entry / hessian.diagonal[other].powi(2);
        let reach: f64 = free()
            .map(|(other, entry)| entry * lever(other, entry))
            .sum();
        if reach == 0.0 {
            continue;
        }
        for (other, entry) in free() {
            let step = excess / reach * lever(other, entry);
            direction[other] += step;
            for (touched, response) in hessian.row(other) {
                deficits[touched] -= response * step;
                let is_off = deficits[touched].abs() > search.allowance(touched);
                if is_off && !waiting.contains(&touched) {
                    waiting.push_back(touched);
                }
            }
        }
    }
    (direction, deficits)
}
