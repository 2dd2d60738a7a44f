//! The first positions of cells that are points, which must be apart and within the walls.

use glam::DVec3;
use rayon::prelude::*;

use super::population::Population;
use super::{Section, keys};
use crate::error::{Diagnostic, Place};
use crate::frame::AXES;
use crate::geometry::Domain;

/// Gathers the positions of all populations' cells, so that they can be checked together.
#[derive(Default)]
pub struct InitialPositions {
    points: Vec<DVec3>,
    /// Where the cells were given, in order of their first cells.
    origins: Vec<Origin>,
}

/// Where the positions of a run of cells were given: a table's row, or a placement.
struct Origin {
    first_cell: usize,
    place: Place,
}

impl InitialPositions {
    /// Adds the positions of the next population.
    pub fn add(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        let first_cell = self.points.len();
        if population.has_column(AXES[0]) {
            for row in 0..population.count {
                self.origins.push(Origin {
                    first_cell: first_cell + row,
                    place: population.place(AXES[0], row),
                });
            }
        } else {
            let place = population.place(&keys::PLACEMENT, 0);
            self.origins.push(Origin { first_cell, place });
        }
        self.points.extend(population.positions(|_| true)?);
        Ok(())
    }

    /// Whether no population has a cell at the start.
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// Checks the positions, and returns them in order of id.
    pub fn finish(self, root: &mut Section, domain: &Domain) -> Result<Vec<DVec3>, Diagnostic> {
        if self.points.is_empty() {
            return Err(root
                .place_of(&keys::POPULATION)
                .error("the scene has no cell")
                .help("give a population a `count`"));
        }
        let is_out = |point: &DVec3| {
            (domain.walled() & (point.cmplt(DVec3::ZERO) | point.cmpgt(domain.size))).any()
        };
        if let Some(cell) = self.points.iter().position(is_out) {
            return Err(self
                .place(cell)
                .error("this cell lies outside the walls")
                .help("move it, or change `domain.size`"));
        }
        if let Some([first, second]) = self.coinciding_cells(domain) {
            let message = format!(
                "cells {} and {} are in the same place",
                first + 1,
                second + 1
            );
            let help = "move or remove one of them, or give each population its own `placement`";
            return Err(self.place(second).error(message).help(help));
        }
        Ok(self.points)
    }

    /// Where a cell's position was given.
    fn place(&self, cell: usize) -> &Place {
        let after = self
            .origins
            .partition_point(|origin| origin.first_cell <= cell);
        &self.origins[after - 1].place
    }

    /// The first cell that lies exactly on an earlier one, after that earlier one.
    fn coinciding_cells(&self, domain: &Domain) -> Option<[usize; 2]> {
        // Adding zero turns −0 into 0, so that equal positions have equal bits.
        let bits = |&point: &DVec3| (domain.wrapped(point) + 0.0).to_array().map(f64::to_bits);
        let mut sorted: Vec<([u64; 3], usize)> = self.points.iter().map(bits).zip(0..).collect();
        sorted.par_sort_unstable();
        sorted
            .array_windows()
            .filter(|[(first, _), (second, _)]| first == second)
            .map(|&[(_, first), (_, second)]| [first, second])
            .min_by_key(|&[_, second]| second)
    }
}
