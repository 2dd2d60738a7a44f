//! Forces that a program adds through the library, in the models that take them at the updates.

use super::LifeCycle;
use crate::cells::{ADDED_FORCE_COLUMNS, Body, Cells};
use crate::error::Result;
use crate::mechanics::{CellState, Force, Mechanics, added_velocity};
use crate::stepping::Step;

impl LifeCycle {
    /// Adds a force on every cell, from the end of the step `done` on.
    pub fn add_force(
        &mut self,
        force: Force,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        done: Step,
    ) -> Result<()> {
        self.added_forces.push(force);
        let now = done.exact_time();
        let bodies = mechanics
            .measure(cells, self.wanted().without_contacts())?
            .bodies;
        self.take_added_forces(cells, mechanics, &bodies, now)?;
        mechanics.update(cells, done.between(now, now)).map(drop)
    }

    /// Works out the added forces for cells with these bodies, and hands them to the mechanics.
    pub(super) fn take_added_forces(
        &self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        bodies: &[Body],
        time: f64,
    ) -> Result<()> {
        let dimension = self.plan.domain.dimension;
        let of_cell = |(row, body): (usize, &Body)| {
            let state = CellState::new(cells.id(row), &cells.kind_of(row).name, body, time);
            self.added_forces
                .iter()
                .map(|force| added_velocity(force, &state, dimension))
                .sum()
        };
        let velocities: Vec<glam::DVec3> = bodies
            .iter()
            .enumerate()
            .map(of_cell)
            .collect::<Result<_>>()?;
        for (axis, name) in ADDED_FORCE_COLUMNS.iter().enumerate() {
            let parts = velocities.iter().map(|velocity| velocity[axis]).collect();
            cells.set_all(cells.catalog().column(name), parts);
        }
        mechanics.repack_all(cells, &Vec::from_iter(0..cells.rows()), time)
    }
}
