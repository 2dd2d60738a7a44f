//! One cell's state and properties.

use glam::DVec3;

use super::cost::Cost;

#[derive(Clone, Debug)]
pub struct Cell {
    pub id: u32,
    /// 0 for a cell that the scene made.
    pub parent: u32,
    /// An index into the scene's types.
    pub kind: u8,
    pub cost: Cost,
    pub target_volume: f64,
    pub potential: f64,
    pub mobility: f64,
    pub diffusion: f64,
    /// γ against the medium.
    pub tension: f64,
    pub wall_pressure: f64,
}

/// What the tessellation made of a cell.
#[derive(Clone, Copy, Debug, Default)]
pub struct Region {
    pub volume: f64,
    /// The centroid, from the seed. Zero for an empty cell.
    pub offset: DVec3,
}
