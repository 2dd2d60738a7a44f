//! One cell's state and properties.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cost::Cost;
use super::life::Vitals;
use crate::geometry::Domain;
use crate::mechanics::Identity;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cell {
    pub id: u32,
    /// 0 for a cell that the scene made.
    pub parent: u32,
    /// An index into the scene's types.
    pub kind: u8,
    pub cost: Cost,
    /// Set by [`Self::resize`] alone, as the radius is.
    pub target_volume: f64,
    /// Of a ball of its target volume.
    pub radius: f64,
    pub potential: f64,
    /// The potential's excess over a lone cell's, and the last change of that. They forecast the next potential.
    pub pressure: f64,
    pub trend: f64,
    pub mobility: f64,
    pub centering: f64,
    pub diffusion: f64,
    pub speed: f64,
    pub rotational_diffusion: f64,
    /// γ against the medium.
    pub tension: f64,
    pub wall_pressure: f64,
    /// Whether the cost's scale is γ/R, and so changes with the volume.
    pub has_scale_of_tension: bool,
    pub vitals: Vitals,
    /// The time at which it got its id.
    pub birth: f64,
    /// The divisions since an ancestor that the scene made.
    pub generation: u32,
    /// The values of its population's `parameters`.
    pub parameters: Box<[f64]>,
    /// The sum of all its and its ancestors' moves, across periodic edges too.
    pub traveled: DVec3,
}

impl Cell {
    pub fn identity(&self) -> Identity {
        Identity {
            id: self.id,
            parent: self.parent,
            kind: self.kind,
        }
    }

    pub fn resize(&mut self, volume: f64, domain: &Domain) {
        self.target_volume = volume;
        self.radius = domain.ball_radius(volume);
        if self.has_scale_of_tension {
            self.cost.scale = self.tension / self.radius;
        }
    }
}
