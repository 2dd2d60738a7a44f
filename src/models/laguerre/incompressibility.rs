//! The velocity that lowers the transport cost (eq. 3): −(mobility / R^(d−1)) ∫ ∇ₓc over the cell.
//!
//! R is the radius of a ball of the cell's target volume. With costs set by `hardness`, which have no unit,
//! `mobility` is a speed.

use glam::DVec3;

use super::cell::{Cell, Region};
use crate::geometry::Domain;

pub fn velocity(cell: &Cell, region: &Region, domain: &Domain) -> DVec3 {
    // A quadratic cost has a linear gradient, whose mean is its value at the centroid.
    let (_, mean_gradient) = cell.cost.at(region.offset, domain.dimension);
    let radius = domain.ball_radius(cell.target_volume);
    mean_gradient * (region.volume * cell.mobility / radius.powi(domain.dimension as i32 - 1))
}
