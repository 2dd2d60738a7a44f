//! How volumes change with potentials. Raising a cell's by one takes ∫ dσ / |∇c_i − ∇c_j| from each neighbor, and the
//! same with ∇c_j = 0 from the medium (Kitagawa, Mérigot and Thibert 2019).
//!
//! Areas come from the voxel faces, and each interface's slope from one point of it.

use glam::DVec3;
use rayon::prelude::*;

use super::super::cell::Cell;
use super::super::costs::Costs;
use super::super::tessellation::Contact;
use crate::geometry::{Grid, WALL};
use crate::optimize::Laplacian;

/// In voxels over the scene's unit of cost. `compliances` are the lone cells', in the same unit.
pub fn assemble(
    cells: &[Cell],
    costs: &Costs,
    potentials: &[f64],
    contacts: &[Contact],
    compliances: &[f64],
    grid: &Grid,
) -> Laplacian {
    let domain = &grid.domain;
    let spacing = grid.spacing();
    // The mean of |n_x| + |n_y| + |n_z| over all directions.
    let staircase = if domain.dimension == 2 {
        4.0 / std::f64::consts::PI
    } else {
        1.5
    };
    let weight = |&Contact { cell, other, faces }: &Contact| {
        let index = cell as usize - 1;
        let [a, b, c, d, e, f] = faces.map(f64::from);
        let seen = DVec3::new(a + b, c + d, e + f) / spacing;
        if other == 0 {
            let area = seen.element_sum() / staircase;
            return area / costs.free_slope(index, potentials[index], cells[index].radius);
        }
        let seed = cells[index].cost.seed;
        let partner = other as usize - 1;
        let between = domain.nearest_image(cells[partner].cost.seed - seed);
        let gap = |share: f64| {
            let [(own, slope), (theirs, other_slope)] =
                [index, partner].map(|cell| costs.at(cell, &cells[cell], seed + between * share));
            (
                own - potentials[index] - theirs + potentials[partner],
                slope - other_slope,
            )
        };
        let guess = cells[index].radius / (cells[index].radius + cells[partner].radius);
        let (excess, slope) = gap(guess);
        let shift = excess / slope.dot(between);
        let slope = if shift.is_finite() {
            gap(guess - shift.clamp(-0.2, 0.2)).1
        } else {
            slope
        };
        // Between cells with one seed the slope vanishes there, and nowhere else.
        let least = 0.05
            * (costs.lone[index].stiffness / cells[index].radius)
                .min(costs.lone[partner].stiffness / cells[partner].radius);
        seen.length() / slope.length().max(least)
    };
    let open: Vec<&Contact> = contacts
        .iter()
        .filter(|contact| contact.other != WALL)
        .collect();
    let weights: Vec<f64> = open
        .par_iter()
        .with_min_len(256)
        .map(|contact| weight(contact))
        .collect();
    let mut diagonal = vec![0.0; cells.len()];
    let mut edges = Vec::with_capacity(open.len());
    for (contact, weight) in open.into_iter().zip(weights) {
        match contact.other {
            0 => diagonal[contact.cell as usize - 1] = weight,
            other => edges.push(([contact.cell - 1, other - 1], weight as f32)),
        }
    }
    let mut hessian = Laplacian::new(diagonal, &edges);
    // The matrix is singular without a medium, and where a cell is empty.
    for (entry, compliance) in hessian.diagonal.iter_mut().zip(compliances) {
        *entry = (*entry * (1.0 + 1e-5)).max(0.1 * compliance);
    }
    hessian
}
