//! The cells of a frame as balls.

use glam::DVec3;

use super::Domain;

/// The balls of a frame, in the order of the table of cells.
pub struct Points {
    /// The box that the balls are in, or open space.
    pub domain: Domain,
    /// The center of each ball.
    pub centers: Vec<DVec3>,
    /// The radius of each ball.
    pub radii: Vec<f64>,
    /// The unit vector along which each ball heads. It is empty if the model has no headings.
    pub headings: Vec<DVec3>,
}
