//! Solves (A + σ) x = b by conjugate gradients, with a V-cycle of multigrid as the preconditioner. The number of
//! iterations hardly depends on the size of the lattice (Trottenberg, Oosterlee and Schüller, *Multigrid*, 2001).

use std::sync::Arc;

use rayon::prelude::*;

use super::coarsening::Joining;
use super::cycle::{self, Level};
use super::vectors::{self, GRAIN, Summary};
use super::{Buffer, Operator, Pool};

/// An open box takes under 10 iterations, and a maze of thin walls some hundred.
const MAX_ITERATIONS: usize = 1000;

/// A solve ends once an iteration changes no voxel by more than either of these.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// In the unit of the solution.
    pub absolute: f64,
    /// As a share of the solution's greatest size.
    pub relative: f64,
}

/// An operator on ever coarser lattices, down to a single voxel.
pub struct Multigrid {
    levels: Vec<Level>,
    pool: Pool,
}

impl Multigrid {
    /// Prepares to solve with this operator plus a `shift`, which is above 0.
    pub fn new(operator: &Operator, shift: f64, pool: &Pool) -> Self {
        let mut sink = pool.take(operator.sink.len());
        vectors::combine(&mut sink, &operator.sink, |_, rate| rate + shift);
        let finest = Operator {
            faces: Arc::clone(&operator.faces),
            sink,
            anchors: operator.anchors.clone(),
            bound: operator.bound + shift,
        };
        let coarser = |fine: &Operator| {
            (fine.sink.len() > 1).then(|| Joining::of(fine.faces.lattice).operator(fine, pool))
        };
        let operators = std::iter::successors(Some(finest), coarser);
        Self {
            levels: operators
                .map(|operator| Level::new(operator, pool))
                .collect(),
            pool: pool.clone(),
        }
    }

    /// The solution for this right side, unless it cannot be found.
    pub fn solve(&self, mut residual: Buffer, accuracy: Accuracy) -> Option<Buffer> {
        let operator = &self.levels[0].operator;
        let mut solution = self.pool.filled(residual.len(), 0.0);
        let mut product = self.pool.take(residual.len());
        let (mut direction, mut overlap) = cycle::estimate(&self.levels, &residual, &self.pool);
        for _ in 0..MAX_ITERATIONS {
            if overlap == 0.0 {
                return Some(solution);
            }
            let parts = operator.apply(&direction, &mut product, |start, applied, product| {
                product.copy_from_slice(applied);
                vectors::dot_of_parts(&direction[start..start + applied.len()], applied)
            });
            let length = overlap / parts.into_iter().sum::<f64>();
            let [change, size] = advance(&mut solution, length, &direction);
            if !change.is_finite() {
                return None;
            }
            if change <= accuracy.absolute.max(accuracy.relative * size) {
                return Some(solution);
            }
            vectors::add_scaled(&mut residual, -length, &product);
            let (estimate, next) = cycle::estimate(&self.levels, &residual, &self.pool);
            let kept = next / std::mem::replace(&mut overlap, next);
            vectors::combine(&mut direction, &estimate, |old, new| new + kept * old);
        }
        None
    }
}

/// Adds a multiple of a direction to a solution. Returns the greatest size of that change, and of the solution.
fn advance(solution: &mut [f64], length: f64, direction: &[f64]) -> [f64; 2] {
    let of_part = |(solution, direction): (&mut [f64], &[f64])| {
        vectors::add_scaled(solution, length, direction);
        (Summary::of_part(direction), Summary::of_part(solution))
    };
    let parts = solution
        .par_chunks_mut(GRAIN)
        .zip(direction.par_chunks(GRAIN));
    let (of_direction, of_solution) = parts.map(of_part).unzip();
    [
        length.abs() * Summary::joined(of_direction).largest(),
        Summary::joined(of_solution).largest(),
    ]
}
