//! How fast fields feed themselves, or each other in a circle.

use nalgebra::DMatrix;

use super::Start;
use crate::fields::steady::Settled;

/// The rate of the fastest feedback among so many fields (1/T): those that are followed, and the steady ones that they read.
pub(super) fn rate(fields: usize, starts: &[Start], steady: &[Settled]) -> f64 {
    let mut couplings = DMatrix::zeros(fields, fields);
    for start in starts {
        couplings
            .row_mut(start.index)
            .copy_from_slice(&start.equation.couplings);
    }
    for settled in steady {
        couplings
            .row_mut(settled.index)
            .copy_from_slice(&settled.couplings);
        couplings[(settled.index, settled.index)] = 0.0;
    }
    // A steady field follows at once, by no more than its coupling over its sink. That is the closer bound if it is fast.
    let mut direct = couplings.clone();
    for settled in steady.iter().filter(|settled| settled.least_sink > 0.0) {
        direct += direct.column(settled.index) * direct.row(settled.index) / settled.least_sink;
        direct.row_mut(settled.index).fill(0.0);
    }
    spectral_radius(couplings).min(spectral_radius(direct))
}

/// The greatest eigenvalue of a matrix with no negative entry, as the root of the size of a high power.
fn spectral_radius(mut matrix: DMatrix<f64>) -> f64 {
    const SQUARINGS: i32 = 10;
    let mut radius = 1.0;
    for squaring in 0..=SQUARINGS {
        let size = matrix.max();
        if size == 0.0 {
            return 0.0;
        }
        radius *= size.powf(0.5_f64.powi(squaring));
        matrix /= size;
        matrix = &matrix * &matrix;
    }
    radius
}
