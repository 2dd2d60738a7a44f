//! The velocity that lowers the transport cost (eq. 3): −(mobility / R^(d−1)) ∫ ∇ₓc over the cell.
//!
//! R is the radius of a ball of the cell's target volume. With costs set by `hardness`, which have
//! no unit, `mobility` is a speed. `centering` adds a velocity toward the centroid, which is what
//! the paper's chemotaxis uses.

use glam::DVec3;

use super::cell::Cell;
use super::region::Region;
use crate::geometry::Domain;

/// The velocity of a cell's seed from the incompressibility force and from `centering` (L/T).
pub fn velocity(cell: &Cell, region: &Region, domain: &Domain) -> DVec3 {
    let radius = cell.radius;
    region.cost_gradient * (cell.mobility / radius.powi(domain.dimension as i32 - 1))
        + region.offset * (cell.centering / radius)
}
