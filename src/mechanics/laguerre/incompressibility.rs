//! The velocities that keep a seed with its cell.
//!
//! | Key | Velocity |
//! |---|---|
//! | `mobility` | Lowers the transport cost (eq. 3): −(mobility / R^(d−1)) ∫ ∇ₓc over the cell |
//! | `centering` | Toward the centroid, which is what the paper's chemotaxis uses |
//! | `tether` | The same, but only for the part of the way that is beyond [`SLACK`] |
//!
//! R is the radius of a ball of the cell's target volume. With costs set by `hardness`, which have
//! no unit, `mobility` is a speed.

use glam::DVec3;

use super::cell::Cell;
use super::costs::Lone;
use super::region::Region;
use crate::geometry::Domain;

/// The distance from the centroid within which the tether leaves a seed alone, in radii. The
/// centroid of a half ball is 0.47 radii from its center, and that of a half disc 0.6. So no doublet
/// feels the tether, and its contact angle stays that of Young and Dupré.
const SLACK: [f64; 2] = [0.6, 0.5];

/// How one cell's seed answers to the shape of its region.
pub struct Response {
    /// The velocity for a unit of ∫ ∇c.
    pub to_gradient: f64,
    /// The velocity for a unit of the centroid's offset from the seed (1/T).
    pub to_offset: f64,
    /// The offset that goes with a unit of ∫ ∇c. This is exact for a sphere of exponent 2.
    pub offset_by_gradient: f64,
}

impl Response {
    /// The response of a cell that has this region, and would be like `lone` in the medium.
    pub fn of(cell: &Cell, region: &Region, lone: Lone, domain: &Domain) -> Self {
        let radius = cell.radius;
        let slack = SLACK[domain.dimension - 2] * radius;
        let taut_share = (1.0 - slack / region.offset.length()).max(0.0);
        Self {
            to_gradient: cell.mobility / radius.powi(domain.dimension as i32 - 1),
            to_offset: cell.centering / radius
                + cell.tether * cell.tension_rate(domain) * taut_share,
            offset_by_gradient: radius * radius / (cell.target_volume * lone.stiffness),
        }
    }

    /// The velocity of the seed (L/T).
    pub fn velocity(&self, region: &Region) -> DVec3 {
        region.cost_gradient * self.to_gradient + region.offset * self.to_offset
    }

    /// The part of the velocity that comes from one interface, whose ∫ p n dσ is `push`.
    pub fn to_push(&self, push: DVec3) -> DVec3 {
        -push * (self.to_gradient + self.offset_by_gradient * self.to_offset)
    }
}
