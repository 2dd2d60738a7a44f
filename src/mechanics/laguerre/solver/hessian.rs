//! How volumes change with potentials. Raising a cell's by one takes ∫ dσ / |∇c_i − ∇c_j| from each
//! neighbor, and the same with ∇c_j = 0 from the medium (Kitagawa, Mérigot and Thibert 2019).

use super::super::cell::Cell;
use super::super::costs::Costs;
use super::super::tessellation::{Contact, Other};
use crate::geometry::Grid;
use crate::optimize::Laplacian;

/// The least slope across an interface, as a share of the softer cell's slope when alone.
const MIN_SLOPE_SHARE: f64 = 0.02;
/// The diagonal is raised by this share, since the matrix is singular without a medium.
const REGULARIZATION: f64 = 1e-5;
/// The least diagonal entry, as a share of a lone cell's. An empty cell would have 0.
const MIN_DIAGONAL_SHARE: f64 = 0.1;

/// The matrix ∂V/∂w of a pass with these contacts, in voxels over the scene's unit of cost.
/// `compliances` are the lone cells' ∂V/∂w, in the sites' unit.
pub fn assemble(
    cells: &[Cell],
    costs: &Costs,
    contacts: &[Contact],
    compliances: &[f64],
    grid: &Grid,
) -> Laplacian {
    let unit = costs.unit();
    let side = grid.spacing().x;
    let lone_slope = |cell: usize| costs.lone[cell].stiffness / cells[cell].radius * side;
    let mut diagonal = vec![0.0; cells.len()];
    let mut edges = Vec::with_capacity(contacts.len());
    for contact in contacts {
        let cell = contact.index();
        let conductance = f64::from(contact.conductance) / unit;
        match contact.other() {
            Other::Wall(_) => {}
            Other::Medium => diagonal[cell] = conductance,
            Other::Cell(other) => {
                // Between cells with one seed the slope vanishes.
                let least_slope = MIN_SLOPE_SHARE * lone_slope(cell).min(lone_slope(other));
                let weight = conductance.min(f64::from(contact.area) / least_slope);
                edges.push(([cell as u32, other as u32], weight as f32));
            }
        }
    }
    let mut hessian = Laplacian::new(diagonal, &edges);
    for (entry, compliance) in hessian.diagonal.iter_mut().zip(compliances) {
        *entry = (*entry * (1.0 + REGULARIZATION)).max(MIN_DIAGONAL_SHARE * compliance / unit);
    }
    hessian
}
