//! The model's minimum over the variables that are free at the Cauchy point, by the direct primal method (section 5.1).

use super::cauchy::Corner;
use super::memory::Model;
use super::{Bounds, Point, difference, dot};

/// `None` if the reduced model is singular.
pub fn minimize(model: &Model, bounds: &Bounds, from: &Point, corner: Corner) -> Option<Vec<f64>> {
    let Corner {
        mut x,
        compressed,
        held,
    } = corner;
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
    step.iter_mut().for_each(|part| *part /= -theta);
    held.iter().for_each(|&index| step[index] = 0.0);

    // Projecting lets many variables reach their bounds at once. Where that leads uphill, stop at the first bound.
    let mut projected: Vec<f64> = x.iter().zip(&step).map(|(x, step)| x + step).collect();
    bounds.project(&mut projected);
    if dot(&difference(&projected, &from.x), &from.gradient) < 0.0 {
        return Some(projected);
    }
    let fraction = (0..x.len())
        .map(|index| bounds.room(index, x[index], step[index]))
        .fold(1.0, f64::min);
    x.iter_mut()
        .zip(&step)
        .for_each(|(x, step)| *x += fraction * step);
    Some(x)
}
