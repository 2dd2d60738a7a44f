//! Forces that a program adds through the library.

use glam::DVec3;

use super::model::Laguerre;
use crate::error::{Error, Result};
use crate::mechanics::{CellState, Force};

/// Adds a program's force to the velocity of every cell that is not fixed.
pub fn add_force(force: &Force, laguerre: &Laguerre, velocities: &mut [DVec3]) -> Result<()> {
    let Laguerre { settings, time, .. } = laguerre;
    for (row, (cell, velocity)) in laguerre.cells.iter().zip(velocities).enumerate() {
        if settings.rules_of(cell).motion.is_fixed {
            continue;
        }
        let mut added = force(&CellState {
            id: cell.id,
            population: &settings.type_names[usize::from(cell.kind)],
            position: laguerre.position(row).into(),
            axis: cell.cost.axis.into(),
            volume: cell.target_volume,
            time: *time,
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
