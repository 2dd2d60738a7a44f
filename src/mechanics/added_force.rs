//! Forces that a program adds through the library.

use glam::DVec3;

use crate::cells::Body;
use crate::error::{Error, Result};

/// What a force of one's own knows of a cell. In 2D, z is 0.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CellState<'a> {
    /// As in the table of cells.
    pub id: u32,
    /// The name of its population.
    pub population: &'a str,
    /// As in the table of cells.
    pub position: [f64; 3],
    /// Its long axis or its heading, as a unit vector.
    pub axis: [f64; 3],
    /// Its volume, as formulas have it. For a Laguerre cell that is the volume which it keeps.
    pub volume: f64,
    /// The simulated time.
    pub time: f64,
}

/// A force that a program adds through the library.
pub type Force = Box<dyn Fn(&CellState) -> [f64; 3] + Send + Sync>;

impl<'a> CellState<'a> {
    /// The state of a cell with this body.
    pub(crate) fn new(id: u32, population: &'a str, body: &Body, time: f64) -> Self {
        Self {
            id,
            population,
            position: body.position.into(),
            axis: body.axis.into(),
            volume: body.volume,
            time,
        }
    }
}

/// The velocity that a force gives a cell, along the axes that space has.
pub fn added_velocity(force: &Force, cell: &CellState, dimension: usize) -> Result<DVec3> {
    let mut added = force(cell);
    added[dimension..].fill(0.0);
    if added.iter().all(|part| part.is_finite()) {
        return Ok(added.into());
    }
    let CellState { id, time, .. } = cell;
    Err(Error::Simulation(format!(
        "at time {time}, the added force on cell {id} is {added:?}"
    )))
}
