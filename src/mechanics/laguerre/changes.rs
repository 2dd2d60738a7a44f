//! The geometry of growth, division, fusion and entry. New cells go to the end of the list, as
//! their rows do in the table, and those that have gone stay until the update.

use super::cell::Cell;
use super::fusion;
use super::model::Laguerre;
use super::population::min_volume;
use super::region::Region;
use crate::cells::{Cells, DivisionAxis, Event, Heir};
use crate::mechanics::Entrant;
use crate::stepping::Step;

/// How far each daughter's seed is from her mother's, in the mother's radii.
const DAUGHTER_OFFSET: f64 = 0.5;

impl Laguerre {
    /// The volume that the living cells' targets leave free.
    fn room_left(&self, table: &Cells) -> f64 {
        let taken: f64 = self
            .cells
            .iter()
            .enumerate()
            .filter(|&(row, _)| !table.is_gone(row))
            .map(|(_, cell)| cell.target_volume)
            .sum();
        (self.settings.grid.room() - taken).max(0.0)
    }

    /// Adds a gain to each cell's target volume. Returns whether the domain had less room than the
    /// cells would have taken, in which case they share what there was. No cell shrinks further
    /// than the grid can show.
    pub(super) fn add_volumes(&mut self, table: &Cells, gains: &[f64]) -> bool {
        let grid = &self.settings.grid;
        let least = min_volume(grid);
        let limited = |(gain, cell): (&f64, &Cell)| gain.max((least - cell.target_volume).min(0.0));
        let gains: Vec<f64> = gains.iter().zip(&self.cells).map(limited).collect();
        let wanted: f64 = gains.iter().map(|gain| gain.max(0.0)).sum();
        let freed: f64 = gains.iter().map(|gain| (-gain).max(0.0)).sum();
        let room = self.room_left(table) + freed;
        for (cell, gain) in self.cells.iter_mut().zip(gains) {
            if gain == 0.0 {
                continue;
            }
            let share = if gain > 0.0 {
                (room / wanted).min(1.0)
            } else {
                1.0
            };
            cell.resize(cell.target_volume + gain * share, &grid.domain);
        }
        wanted > room
    }

    /// Adds the cell of a new row. `region` stands in for the cell's own until the next solve.
    fn push_cell(&mut self, mut cell: Cell, region: Region, table: &Cells, row: usize) {
        cell.id = table.id(row);
        cell.parent = table.parent(row);
        self.cells.push(cell);
        self.regions.push(region);
    }

    /// Fuses the pairs of cells whose chance has come in this step.
    pub(super) fn fuse_pairs(&mut self, table: &mut Cells, step: Step) {
        for [a, b] in fusion::pairs(&self.cells, table, &self.contacts, &self.settings, step) {
            let is_second_larger = self.cells[b].target_volume > self.cells[a].target_volume;
            let [larger, smaller] = if is_second_larger { [b, a] } else { [a, b] };
            let cell = fusion::fused(
                &self.cells[larger],
                &self.cells[smaller],
                &self.settings.grid,
            );
            for row in [a, b] {
                table.remove(row, Event::Fusion, self.cells[row].site(), step);
            }
            let heir = Heir {
                parent: larger,
                site: cell.site(),
            };
            let row = table.add_heir(heir, step);
            self.push_cell(cell, self.regions[larger], table, row);
        }
    }

    /// Replaces a cell by two of half its volume. Returns `false` if those would have too few
    /// voxels.
    pub(super) fn split(
        &mut self,
        table: &mut Cells,
        row: usize,
        axis: DivisionAxis,
        step: Step,
    ) -> bool {
        let grid = &self.settings.grid;
        let dimension = grid.domain.dimension;
        let mother = &self.cells[row];
        let region = self.regions[row];
        if mother.target_volume / 2.0 < min_volume(grid) {
            let cause = "its daughters would have too few voxels: refine `domain.grid`, \
                         or raise `division_volume`";
            self.warnings.once("stunted", || {
                format!(
                    "in step {}, cell {} did not divide, because {cause}.",
                    step.number, mother.id
                )
            });
            return false;
        }
        let random = || step.stream("division_axis", mother.id).direction(dimension);
        let axis = match axis {
            DivisionAxis::Random => random(),
            DivisionAxis::Long => region
                .elongation(dimension)
                .map_or_else(random, |(axis, _)| axis),
            DivisionAxis::Given(axis) => axis,
        };
        let daughters = [-DAUGHTER_OFFSET, DAUGHTER_OFFSET].map(|side| {
            let mut daughter = mother.clone();
            daughter.cost.seed = grid.moved(mother.cost.seed, axis * side * mother.radius);
            daughter.resize(mother.target_volume / 2.0, &grid.domain);
            daughter
        });
        let rows = table.divide(
            row,
            mother.site(),
            daughters.each_ref().map(Cell::site),
            step,
        );
        for (daughter, row) in daughters.into_iter().zip(rows) {
            self.push_cell(daughter, region, table, row);
        }
        true
    }

    /// Adds a source's cell. Returns `false` if the domain has no room for its volume.
    pub(super) fn admit(&mut self, table: &mut Cells, entrant: Entrant, step: Step) -> bool {
        let mut cell = self.settings.entrants[usize::from(entrant.kind)][entrant.index].clone();
        if cell.target_volume > self.room_left(table) {
            return false;
        }
        cell.cost.seed = entrant.position;
        let row = table.enter(entrant.kind, entrant.index, cell.site(), step);
        self.settings.columns.repack(&mut cell, table, row);
        self.push_cell(cell, Region::default(), table, row);
        true
    }
}
