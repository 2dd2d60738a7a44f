//! The model's minimum over the variables that are free at the Cauchy point, by the direct primal method (section 5.1).

use super::cauchy::CauchyPoint;
use super::memory::Model;
use super::{Bounds, Point, difference, dot};

/// The point that the line search aims for. `None` if the reduced model is singular.
pub fn minimize(
    model: &Model,
    bounds: &Bounds,
    from: &Point,
    cauchy_point: CauchyPoint,
) -> Option<Vec<f64>> {
    let CauchyPoint {
        mut x,
        compressed,
        held,
    } = cauchy_point;
    // With no pairs the model is a sphere, whose minimum the Cauchy point already is.
    if model.size() == 0 || held.len() == x.len() {
        return Some(x);
    }
    let theta = model.theta;
    let mut step: Vec<f64> = (0..x.len())
        .map(|index| from.gradient[index] + theta * (x[index] - from.x[index]))
        .collect();
    model.expand(&-(&model.middle * compressed), &mut step);

    // `step` is now the model's gradient. Sherman, Morrison and Woodbury invert the reduced Hessian.
    let mut free_gram = model.gram();
    for &index in &held {
        step[index] = 0.0;
        let row = model.row(index);
        free_gram.ger(-1.0, &row, &row, 1.0);
    }
    let coefficients = (&model.middle_inverse * theta - free_gram)
        .lu()
        .solve(&model.compress(&step))?;
    model.expand(&coefficients, &mut step);
    for part in &mut step {
        *part /= -theta;
    }
    for &index in &held {
        step[index] = 0.0;
    }

    // Projecting lets many variables reach their bounds at once. Where that leads uphill, stop at the first bound.
    let mut projected: Vec<f64> = x.iter().zip(&step).map(|(x, step)| x + step).collect();
    bounds.project(&mut projected);
    if dot(&difference(&projected, &from.x), &from.gradient) < 0.0 {
        return Some(projected);
    }
    let fraction = (0..x.len())
        .map(|index| bounds.room(index, x[index], step[index]))
        .fold(1.0, f64::min);
    for (x, step) in x.iter_mut().zip(&step) {
        *x += fraction * step;
    }
    Some(x)
}
