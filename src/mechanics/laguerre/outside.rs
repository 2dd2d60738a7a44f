//! Forces that a program adds through the library.

use glam::DVec3;

use super::cell::Cell;
use super::model::Settings;
use crate::error::{Error, Result};
use crate::mechanics::{CellState, Force};

/// Adds a program's force to the velocity of every cell that is not fixed.
pub fn add_force(
    force: &Force,
    cells: &[Cell],
    settings: &Settings,
    time: f64,
    velocities: &mut [DVec3],
) -> Result<()> {
    for (cell, velocity) in cells.iter().zip(velocities) {
        if settings.rules_of(cell).motion.is_fixed {
            continue;
        }
        let mut added = force(&CellState {
            id: cell.id,
            population: &settings.type_names[usize::from(cell.kind)],
            position: cell.cost.seed.into(),
            axis: cell.cost.axis.into(),
            volume: cell.target_volume,
            time,
        });
        added[settings.grid.domain.dimension..].fill(0.0);
        if !added.iter().all(|part| part.is_finite()) {
            return Err(Error::Simulation(format!(
                "at time {time}, the added force on cell {} is {added:?}",
                cell.id
            )));
        }
        *velocity += DVec3::from(added);
    }
    Ok(())
}
