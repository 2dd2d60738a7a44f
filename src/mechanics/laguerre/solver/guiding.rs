//! Lets a GPU take Newton's steps by itself, so that the host need not wait for each.

use super::super::tessellation::{Aim, Guide, Link};
use super::Criterion;
use super::newton::{Hessian, Locality};
use super::search::{Search, Trial};
use crate::error::Result;
use crate::optimize::Laplacian;

/// The most rounds that a GPU adds to one that the solver asks for.
const ROUNDS: u64 = 7;
/// It is guided only during so many rounds of a solve. A solve that takes more is a hard one, which
/// needs the safeguards of the host's steps.
const GUIDED_UNTIL: u64 = 16;
/// It corrects all cells at once only if the medium has this share of the Hessian's diagonal. In a
/// denser tissue its few sweeps would leave the smooth part of the error.
const MIN_MEDIUM_SHARE: f64 = 0.2;

/// Makes the first trial of a solve. A Hessian that has misled the device is dropped.
pub fn start(
    search: &mut Search,
    potentials: Vec<f32>,
    kept: &mut Option<Hessian>,
    unit: f64,
) -> Result<()> {
    let trial = attempt(search, potentials, kept.as_mut(), unit)?;
    let threshold = Locality::of(search.solver).nearly_off * search.solver.tolerance;
    if search.rounds > 1 && trial.errors.mean > threshold {
        *kept = None;
    }
    Ok(())
}

/// Tries these potentials. With a Hessian, a GPU may go on by itself, and the trial is then its last.
pub fn attempt(
    search: &mut Search,
    potentials: Vec<f32>,
    hessian: Option<&mut Hessian>,
    unit: f64,
) -> Result<Trial> {
    let solver = search.solver;
    let last_round = GUIDED_UNTIL.min(solver.max_passes);
    let rounds_left = last_round.saturating_sub(search.rounds + 1);
    let can_guide = rounds_left > 0 && matches!(solver.criterion, Criterion::Max);
    let Some(hessian) = hessian.filter(|hessian| can_guide && !hessian.is_outdated()) else {
        return Ok(search.attempt(potentials, false)?.0);
    };
    let matrix = &hessian.matrix;
    let guide = || {
        let Locality { nearly_off, few } = Locality::of(solver);
        let mut guide = Guide {
            tolerance: solver.tolerance as f32,
            threshold: (nearly_off * solver.tolerance) as f32,
            few: (few * potentials.len() as f64) as u32,
            rounds: ROUNDS.min(rounds_left) as u32,
            // Later steps of all cells are the host's, which may halve them or renew the Hessian.
            corrects_all: search.rounds == 0 && matrix.excess_share() >= MIN_MEDIUM_SHARE,
            ..Guide::default()
        };
        for (cell, &potential) in potentials.iter().enumerate() {
            let first_link = guide.links.len() as u32;
            guide.links.extend(links(matrix, cell));
            let halfway_to_empty = f64::from(potential).midpoint(search.floors[cell]);
            guide.aims.push(Aim {
                volume: (search.targets[cell] * search.stretch) as f32,
                gain: (matrix.diagonal[cell] * hessian.gain * unit).recip() as f32,
                lowest: halfway_to_empty.max(f32::MIN.into()) as f32,
                highest: f32::MAX,
                first_link,
                end_link: guide.links.len() as u32,
            });
        }
        guide
    };
    let pass = search.tessellator.guided_pass(&potentials, &guide)?;
    hessian.gain *= pass.response;
    let potentials = search.tessellator.problem().potentials.clone();
    Ok(search.record(potentials, &pass))
}

/// The neighbors of a cell.
fn links(matrix: &Laplacian, cell: usize) -> impl Iterator<Item = Link> {
    let others = matrix.row(cell).filter(move |&(other, _)| other != cell);
    others.map(move |(other, entry)| Link {
        other: other as u32,
        share: (-entry / matrix.diagonal[cell]) as f32,
    })
}
