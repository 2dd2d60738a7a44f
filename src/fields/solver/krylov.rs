//! A long step, from a few implicit solves, however stiff it is.
//!
//! The answer is sought among the results of solving with 1 + γhA again and again (van den Eshof and Hochbruck,
//! *Preconditioning Lanczos approximations to the matrix exponential*, 2006). A field that follows its steady state
//! needs two or three of them.

use nalgebra::{DMatrix, DVector};

use super::response::{TOLERANCE, phi};
use super::{Accuracy, Buffer, Multigrid, Operator, Pool, Push, Response, vectors};

/// The share γ of the step that each solve is for.
const SHARE: f64 = 0.1;
/// So many solves reach the tolerance for any push, since each at least halves the error.
const MAX_SOLVES: usize = 16;
/// However small the change is, the last solve alters it by no more than this share.
const MAX_ERROR: f64 = 1e-3;
/// The least and the greatest share of a solution that its last iteration may change. What is left is far less.
const ACCURACIES: [f64; 2] = [10.0 * TOLERANCE, 0.03];
/// A change below this share of the field is not worth another solve.
const NEGLIGIBLE: f64 = 1e-10;

/// The field with a push, or `None` if multigrid fails.
pub(super) fn respond(operator: &Operator, push: Push, pool: &Pool) -> Option<Response> {
    let shift = (SHARE * push.duration).recip();
    let multigrid = Multigrid::new(operator, shift, pool);
    let solve = |values: &[f64], relative: f64| {
        let mut right_side = pool.take(values.len());
        vectors::combine(&mut right_side, values, |_, value| shift * value);
        multigrid.solve(
            right_side,
            Accuracy {
                absolute: 0.0,
                relative,
            },
        )
    };
    let order = push.course as usize;

    let mut accuracy = ACCURACIES[0];
    let mut next = solve(push.rates, accuracy)?;
    let first_length = vectors::dot(&next, &next).sqrt();
    let mut length = first_length;
    let mut basis: Vec<Buffer> = Vec::new();
    let mut sizes = Vec::new();
    let mut projection = DMatrix::zeros(MAX_SOLVES + 1, MAX_SOLVES + 1);
    let mut weights = DVector::zeros(0);
    let weights_of = |projection: &DMatrix<f64>, count: usize, order: usize| {
        first_column(projection.view((0, 0), (count, count)).into(), order)
            * (push.duration * first_length)
    };
    while basis.len() < MAX_SOLVES && length > 0.0 {
        let index = basis.len();
        vectors::update(&mut next, |value| value / length);
        sizes.push(vectors::largest(&next));
        let solved = solve(&next, accuracy)?;
        basis.push(std::mem::replace(&mut next, solved));
        projection[(index, index)] = vectors::dot(&next, &basis[index]);

        let earlier = std::mem::replace(&mut weights, weights_of(&projection, index + 1, order));
        let part = |at: usize| (weights[at] - earlier.get(at).unwrap_or(&0.0)).abs() * sizes[at];
        let alteration: f64 = (0..=index).map(part).sum();
        let change = weights[0].abs() * sizes[0];
        let allowed = (TOLERANCE * push.scale.max(change)).min(MAX_ERROR * change);
        if alteration <= allowed.max(NEGLIGIBLE * push.scale) {
            break;
        }
        // The less is left to find, the less exactly the next solve need be made.
        accuracy = (10.0 * allowed / alteration).clamp(ACCURACIES[0], ACCURACIES[1]);
        // The solves are not exact, so the last two vectors are not enough.
        for vector in basis.iter().rev() {
            let overlap = vectors::dot(&next, vector);
            vectors::add_scaled(&mut next, -overlap, vector);
        }
        length = vectors::dot(&next, &next).sqrt();
        if length <= NEGLIGIBLE * projection[(0, 0)] {
            break;
        }
        projection[(index, index + 1)] = length;
        projection[(index + 1, index)] = length;
    }

    let added = |before: &[f64], order: usize| {
        let mut values = pool.copy(before);
        if !basis.is_empty() {
            for (vector, &weight) in basis
                .iter()
                .zip(&weights_of(&projection, basis.len(), order))
            {
                vectors::add_scaled(&mut values, weight, vector);
            }
        }
        values
    };
    Some(Response::new(
        added(push.end, order),
        added(push.mean, order + 1),
    ))
}

/// The first column of g(T), where T stands for the solve, and g turns one solve of the push into φ of this order.
fn first_column(projection: DMatrix<f64>, order: usize) -> DVector<f64> {
    let eigen = projection.symmetric_eigen();
    let of_value = |factor: f64| {
        let factor = factor.clamp(f64::EPSILON, 1.0);
        phi(order, (factor.recip() - 1.0) / SHARE) / factor
    };
    let first_parts = eigen.eigenvectors.row(0).transpose();
    &eigen.eigenvectors * eigen.eigenvalues.map(of_value).component_mul(&first_parts)
}
