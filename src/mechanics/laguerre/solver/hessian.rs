//! How volumes change with potentials. Raising a cell's by one takes ∫ dσ / |∇c_i − ∇c_j| from each
//! neighbor, and the same with ∇c_j = 0 from the medium (Kitagawa, Mérigot and Thibert 2019).

use super::super::cell::Cell;
use super::super::costs::{Costs, Lone};
use super::super::tessellation::{Coupling, Other};
use crate::geometry::Grid;
use crate::optimize::Laplacian;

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

/// Gives ∂V/∂w across contacts, in the same unit.
pub struct Conductances {
    /// What a contact's own conductance is multiplied by.
    factor: f64,
    /// For each cell, the most that a contact's area may be multiplied by instead. Between cells with
    /// one seed the slope vanishes.
    limits: Vec<f64>,
}

impl Conductances {
    /// For contacts that were `measured` on a grid that may be coarser than that of the solve.
    pub fn new(cells: &[Cell], costs: &Costs, [solved, measured]: [&Grid; 2]) -> Self {
        let voxels = measured.voxel_volume() / solved.voxel_volume();
        let side = measured.spacing().x;
        let limit = |(cell, lone): (&Cell, &Lone)| {
            voxels / (MIN_SLOPE_SHARE * lone.stiffness / cell.radius * side)
        };
        Self {
            factor: voxels / costs.unit(),
            limits: cells.iter().zip(&costs.lone).map(limit).collect(),
        }
    }

    /// That of one contact.
    pub fn of(&self, contact: &Coupling) -> f64 {
        let conductance = f64::from(contact.conductance) * self.factor;
        let Other::Cell(other) = Other::of(contact.other) else {
            return conductance;
        };
        let limit = self.limits[contact.cell as usize - 1].max(self.limits[other]);
        conductance.min(f64::from(contact.area) * limit)
    }
}

/// The matrix ∂V/∂w of a pass with these contacts, in the same unit. `grids` are as for
/// [`Conductances::new`].
pub fn assemble(
    cells: &[Cell],
    costs: &Costs,
    contacts: &[Coupling],
    grids: [&Grid; 2],
) -> Laplacian {
    let [solved, _] = grids;
    let mut diagonal = vec![0.0; cells.len()];
    let mut edges = Vec::with_capacity(contacts.len());
    let conductances = Conductances::new(cells, costs, grids);
    for contact in contacts {
        let cell = contact.cell as usize - 1;
        let weight = conductances.of(contact);
        match Other::of(contact.other) {
            Other::Wall(_) => {}
            Other::Medium => diagonal[cell] += weight,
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
