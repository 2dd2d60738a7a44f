//! Solves (A + σ) x = b by conjugate gradients, with a V-cycle of multigrid as the preconditioner. The number of
//! iterations hardly depends on the size of the lattice (Trottenberg, Oosterlee and Schüller, *Multigrid*, 2001).

use std::sync::Arc;

use rayon::prelude::*;

use super::coarsening::Joining;
use super::operator::block_length;
use super::vectors::{self, GRAIN};
use super::{Buffer, Operator, Pool};

/// The weights of two Jacobi sweeps. They are the inverse roots of Chebyshev's polynomial from 1/3 to 2, where the
/// errors lie that a coarser lattice cannot show.
const WEIGHTS: [f64; 2] = [0.5695, 1.7320];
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

/// The equation on one lattice.
struct Level {
    operator: Operator,
    inverse_diagonal: Buffer,
}

/// An operator on ever coarser lattices, down to a single voxel.
pub struct Multigrid {
    levels: Vec<Level>,
    pool: Pool,
}

impl Level {
    fn new(operator: Operator, pool: &Pool) -> Self {
        let block = block_length(&operator.faces.lattice);
        let mut inverse_diagonal = pool.take(operator.sink.len());
        let blocks = inverse_diagonal.par_chunks_mut(block).enumerate();
        blocks
            .with_min_len(GRAIN.div_ceil(block))
            .for_each(|(index, entries)| {
                operator.diagonal(index * block, entries);
                for entry in entries {
                    *entry = entry.recip();
                }
            });
        Self {
            operator,
            inverse_diagonal,
        }
    }

    /// Writes the result of a Jacobi sweep over `from` into `to`.
    fn sweep(&self, right_side: &[f64], weight: f64, from: &[f64], to: &mut [f64]) {
        self.operator.apply(from, to, |start, applied, to| {
            let given = right_side[start..]
                .iter()
                .zip(&self.inverse_diagonal[start..]);
            let present = from[start..].iter().zip(applied);
            for ((to, (right, inverse)), (from, applied)) in to.iter_mut().zip(given).zip(present) {
                *to = from + weight * inverse * (right - applied);
            }
        });
    }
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
        let mut direction = self.cycle(0, &residual);
        let mut overlap = vectors::dot(&residual, &direction);
        let mut size = 0.0;
        for iteration in 0..MAX_ITERATIONS {
            if overlap == 0.0 {
                return Some(solution);
            }
            let parts = operator.apply(&direction, &mut product, |start, applied, product| {
                product.copy_from_slice(applied);
                vectors::dot_of_parts(&direction[start..start + applied.len()], applied)
            });
            let length = overlap / parts.into_iter().sum::<f64>();
            let change = length.abs() * vectors::largest(&direction);
            if !change.is_finite() {
                return None;
            }
            vectors::add_scaled(&mut solution, length, &direction);
            // The size matters little, and is settled by the first iterations.
            if (iteration + 1).is_power_of_two() {
                size = vectors::largest(&solution);
            }
            if change <= accuracy.absolute.max(accuracy.relative * size) {
                return Some(solution);
            }
            vectors::add_scaled(&mut residual, -length, &product);
            let estimate = self.cycle(0, &residual);
            let earlier = std::mem::replace(&mut overlap, vectors::dot(&residual, &estimate));
            let kept = overlap / earlier;
            vectors::combine(&mut direction, &estimate, |old, new| new + kept * old);
        }
        None
    }

    /// An estimate of the solution on one level. It is a symmetric function of the right side.
    fn cycle(&self, depth: usize, right_side: &[f64]) -> Buffer {
        let level = &self.levels[depth];
        let mut estimate = self.pool.take(right_side.len());
        if depth + 1 == self.levels.len() {
            estimate[0] = right_side[0] * level.inverse_diagonal[0];
            return estimate;
        }
        let mut other = self.pool.copy(right_side);
        vectors::combine(&mut other, &level.inverse_diagonal, |right, inverse| {
            WEIGHTS[0] * right * inverse
        });
        level.sweep(right_side, WEIGHTS[1], &other, &mut estimate);

        level
            .operator
            .apply(&estimate, &mut other, |start, applied, residuals| {
                for ((residual, right), applied) in
                    residuals.iter_mut().zip(&right_side[start..]).zip(applied)
                {
                    *residual = right - applied;
                }
            });
        let joining = Joining::of(level.operator.faces.lattice);
        let correction = self.cycle(depth + 1, &joining.sums(&other, &self.pool));
        joining.add_to_parts(&correction, &mut estimate);

        level.sweep(right_side, WEIGHTS[1], &estimate, &mut other);
        level.sweep(right_side, WEIGHTS[0], &other, &mut estimate);
        estimate
    }
}
