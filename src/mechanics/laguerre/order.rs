//! Measures of the cells as particles: displacement and alignment.

use glam::DVec3;
use nalgebra::{Matrix3, Vector3};

use super::cell::Cell;
use crate::frame::Table;

/// Adds the mean squared displacement, and the polar and nematic order of the axes, to a frame's
/// metrics.
pub fn add_metrics(table: &mut Table, cells: &[Cell], dimension: usize) {
    let count = cells.len().max(1) as f64;
    let dimension = dimension as f64;
    let squares = cells
        .iter()
        .fold(0.0, |sum, cell| sum + cell.traveled.length_squared());
    table.real("mean_squared_displacement", [squares / count]);
    let axis_sum: DVec3 = cells.iter().map(|cell| cell.cost.axis).sum();
    table.real("polar_order", [axis_sum.length() / count]);
    // The largest eigenvalue of Q = (d ⟨n nᵀ⟩ − I) / (d − 1).
    let axes = cells
        .iter()
        .map(|cell| Vector3::from(cell.cost.axis.to_array()));
    let spread: Matrix3<f64> = axes.map(|axis| axis * axis.transpose() / count).sum();
    let largest = spread.symmetric_eigenvalues().max();
    let nematic_order = (dimension * largest - 1.0) / (dimension - 1.0);
    table.real("nematic_order", [nematic_order.max(0.0)]);
}
