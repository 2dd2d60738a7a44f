//! How volumes change with potentials. Raising a cell's by one takes ∫ dσ / |∇c_i − ∇c_j| from each
//! neighbor, and the same with ∇c_j = 0 from the medium (Kitagawa, Mérigot and Thibert 2019).

use super::super::cell::Cell;
use super::super::costs::{Costs, Lone};
use super::super::tessellation::{Contact, Other};
use crate::geometry::Grid;
use crate::optimize::Laplacian;
use crate::parallel;

/// The least slope across an interface, as a share of the softer cell's slope when alone.
const MIN_SLOPE_SHARE: f64 = 0.02;
/// The diagonal is raised by this share, since the matrix is singular without a medium.
const REGULARIZATION: f64 = 1e-5;
/// The least diagonal entry, as a share of a lone cell's. An empty cell would have 0.
const MIN_DIAGONAL_SHARE: f64 = 0.1;

/// ∂V/∂w of a cell if it were alone, in voxels over the scene's unit of cost.
pub fn compliance(cell: &Cell, lone: &Lone, grid: &Grid) -> f64 {
    grid.domain.dimension as f64 * cell.target_volume / (grid.voxel_volume() * lone.stiffness)
}

/// ∂V/∂w across a contact, in the same unit. The contact was `measured` on a grid that may be
/// coarser than that of the solve.
pub fn conductance(
    cells: &[Cell],
    costs: &Costs,
    contact: &Contact,
    [solved, measured]: [&Grid; 2],
) -> f64 {
    let voxels = measured.voxel_volume() / solved.voxel_volume();
    let conductance = f64::from(contact.conductance) * voxels / costs.unit();
    let Other::Cell(other) = contact.other() else {
        return conductance;
    };
    // Between cells with one seed the slope vanishes.
    let lone_slope = |cell: usize| costs.lone[cell].stiffness / cells[cell].radius;
    let least_slope = MIN_SLOPE_SHARE * lone_slope(contact.index()).min(lone_slope(other));
    conductance.min(f64::from(contact.area) * voxels / (least_slope * measured.spacing().x))
}

/// The matrix ∂V/∂w of a pass with these contacts, in the same unit. `grids` are as for
/// [`conductance`].
pub fn assemble(
    cells: &[Cell],
    costs: &Costs,
    contacts: &[Contact],
    grids: [&Grid; 2],
) -> Laplacian {
    let [solved, _] = grids;
    let mut diagonal = vec![0.0; cells.len()];
    let mut edges = Vec::with_capacity(contacts.len());
    let weigh = |index: usize| {
        let contact = &contacts[index];
        let weight = conductance(cells, costs, contact, grids);
        (contact.cell, contact.other, weight)
    };
    for (label, other, weight) in parallel::map(contacts.len(), weigh) {
        let cell = label as usize - 1;
        match Other::of(other) {
            Other::Wall(_) => {}
            Other::Medium => diagonal[cell] = weight,
            Other::Cell(other) => edges.push(([cell as u32, other as u32], weight as f32)),
        }
    }
    let mut hessian = Laplacian::new(diagonal, &edges);
    for ((entry, cell), lone) in hessian.diagonal.iter_mut().zip(cells).zip(&costs.lone) {
        let least = MIN_DIAGONAL_SHARE * compliance(cell, lone, solved);
        *entry = (*entry * (1.0 + REGULARIZATION)).max(least);
    }
    hessian
}
