//! How volumes change with potentials. Raising a cell's by one takes ∫ dσ / |∇c_i − ∇c_j| from each
//! neighbor, and the same with ∇c_j = 0 from the medium (Kitagawa, Mérigot and Thibert 2019).
//!
//! Areas come from the voxel faces, and each interface's slope from one point of it.

use glam::DVec3;
use rayon::prelude::*;

use super::super::cell::Cell;
use super::super::costs::Costs;
use super::super::tessellation::Contact;
use crate::geometry::{Domain, Grid, WALL};
use crate::optimize::Laplacian;

/// The most that the point at which an interface's slope is taken moves from its first guess, as a
/// share of the way between the seeds.
const MAX_SHIFT: f64 = 0.2;
/// The least slope across an interface, as a share of the softer cell's slope when alone.
const MIN_SLOPE_SHARE: f64 = 0.05;
/// The diagonal is raised by this share, since the matrix is singular without a medium.
const REGULARIZATION: f64 = 1e-5;
/// The least diagonal entry, as a share of a lone cell's. An empty cell would have 0.
const MIN_DIAGONAL_SHARE: f64 = 0.1;
/// The fewest contacts that are worth a thread.
const CONTACTS_A_TASK: usize = 256;

/// The matrix ∂V/∂w at these potentials, in voxels over the scene's unit of cost. `compliances` are
/// the lone cells' ∂V/∂w, in the same unit.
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
    // Voxel faces overstate an area by the mean of |n_x| + |n_y| + |n_z| over all directions.
    let staircase = if domain.dimension == 2 {
        4.0 / std::f64::consts::PI
    } else {
        1.5
    };
    let weight = |&Contact { cell, other, faces }: &Contact| {
        let index = cell as usize - 1;
        let along = |axis: usize| f64::from(faces[2 * axis]) + f64::from(faces[2 * axis + 1]);
        // The interface's area as seen along each axis, over a voxel's volume.
        let projected = DVec3::new(along(0), along(1), along(2)) / spacing;
        if other == 0 {
            let area = projected.element_sum() / staircase;
            return area / costs.free_slope(index, potentials[index], cells[index].radius);
        }
        let pair = [index, other as usize - 1];
        projected.length() / interface_slope(cells, costs, potentials, pair, domain)
    };
    let open: Vec<&Contact> = contacts
        .iter()
        .filter(|contact| contact.other != WALL)
        .collect();
    let weights: Vec<f64> = open
        .par_iter()
        .with_min_len(CONTACTS_A_TASK)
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
    for (entry, compliance) in hessian.diagonal.iter_mut().zip(compliances) {
        *entry = (*entry * (1.0 + REGULARIZATION)).max(MIN_DIAGONAL_SHARE * compliance);
    }
    hessian
}

/// |∇c_i − ∇c_j| for two cells, near where their interface crosses the line between their seeds.
fn interface_slope(
    cells: &[Cell],
    costs: &Costs,
    potentials: &[f64],
    [index, partner]: [usize; 2],
    domain: &Domain,
) -> f64 {
    let seed = cells[index].cost.seed;
    let between = domain.nearest_image(cells[partner].cost.seed - seed);
    // The difference of the two cells' values, and its gradient, at a share of the way.
    let difference = |share: f64| {
        let point = seed + between * share;
        let (own, own_gradient) = costs.at(index, &cells[index], point);
        let (theirs, their_gradient) = costs.at(partner, &cells[partner], point);
        let excess = own - potentials[index] - theirs + potentials[partner];
        (excess, own_gradient - their_gradient)
    };
    // One Newton step from where the radii would put the interface.
    let guess = cells[index].radius / (cells[index].radius + cells[partner].radius);
    let (excess, mut gradient) = difference(guess);
    let shift = excess / gradient.dot(between);
    if shift.is_finite() {
        (_, gradient) = difference(guess - shift.clamp(-MAX_SHIFT, MAX_SHIFT));
    }
    // Between cells with one seed the slope vanishes there, and nowhere else.
    let lone_slope = |cell: usize| costs.lone[cell].stiffness / cells[cell].radius;
    let least = MIN_SLOPE_SHARE * lone_slope(index).min(lone_slope(partner));
    gradient.length().max(least)
}
