//! The cells of a frame as balls.

use glam::DVec3;

use super::Domain;

/// In the order of the table of cells.
pub struct Points {
    pub domain: Domain,
    pub centers: Vec<DVec3>,
    pub radii: Vec<f64>,
    /// Unit vectors, or none.
    pub headings: Vec<DVec3>,
}
