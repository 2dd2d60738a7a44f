//! The geometry of growth, division, fusion and entry. New cells go to the end of the list, as
//! their rows do in the table, and those that have gone stay until the update.

use glam::DVec3;

use super::cell::Cell;
use super::cost::Cost;
use super::fusion;
use super::model::Laguerre;
use super::population::min_volume;
use super::region::Region;
use crate::cells::{Cells, DivisionAxis, Event, Heir};
use crate::error::brief;
use crate::mechanics::Entrant;
use crate::stepping::Step;

/// The furthest that each daughter's seed is from her mother's, in the mother's radii.
const MAX_DAUGHTER_OFFSET: f64 = 0.5;
/// How far each daughter's seed is from her mother's, as a share of the distance to the neighbors'
/// seeds. Seeds may crowd together, and daughters that went further would be born among strangers.
const DAUGHTER_OFFSET_SHARE: f64 = 0.2;
/// About how far the middle of each half of a cell is from that of the whole, in radii.
const HALF_OFFSET: f64 = 0.4;
/// A region has a long axis from this aspect on. A rounder one's would be the grid's choice.
const MIN_ASPECT: f64 = 1.01;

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
        let is_stopped =
            |(gain, cell): &(&f64, &Cell)| **gain < 0.0 && cell.target_volume + **gain < least;
        if let Some((_, cell)) = gains.iter().zip(&self.cells).find(is_stopped) {
            self.warnings.once("least", || {
                format!(
                    "cell {} has shrunk to the fewest voxels that a cell needs, and shrinks no \
                     further: refine `domain.grid`, or let it die at a `min_volume` above {}.",
                    cell.id,
                    brief(least)
                )
            });
        }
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
        self.watch_widths();
        wanted > room
    }

    /// Warns of a cell that cannot keep its width.
    fn watch_widths(&mut self) {
        if let Some(cell) = self.cells.iter().find(|cell| cell.is_losing_width()) {
            self.warnings.once("width", || {
                format!(
                    "cell {} has reached an `aspect` of {}, so its width changes from now on: let it divide between \
                     aspects of 2 and 20.",
                    cell.id,
                    brief(cell.cost.aspect)
                )
            });
        }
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
        for [a, b] in fusion::pairs(&self.cells, table, &self.interfaces, &self.settings, step) {
            let is_second_larger = self.cells[b].target_volume > self.cells[a].target_volume;
            let [larger, smaller] = if is_second_larger { [b, a] } else { [a, b] };
            let cell = fusion::fused(
                &self.cells[larger],
                &self.cells[smaller],
                &self.settings.grid,
            );
            for row in [a, b] {
                table.remove(row, Event::Fusion, self.site(row), step);
            }
            let share = self.cells[smaller].target_volume / cell.target_volume;
            let mut region = self.regions[larger];
            region.offset = region.offset.lerp(self.regions[smaller].offset, share);
            let heir = Heir {
                parent: larger,
                site: self.settings.site(&cell, &region),
            };
            let row = table.add_heir(heir, step);
            table.share_amounts(&[a, b], &[(row, cell.target_volume)]);
            self.push_cell(cell, region, table, row);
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
                .filter(|(_, aspect)| *aspect >= MIN_ASPECT)
                .map_or_else(random, |(axis, _)| axis),
            DivisionAxis::Given(axis) => axis,
        };
        let slope = region.slope.unwrap_or_else(|| self.measure_slope(row));
        let daughters = [-axis, axis].map(|way| self.daughter(row, way, slope));
        let sites = daughters
            .each_ref()
            .map(|(cell, region)| self.settings.site(cell, region));
        let rows = table.divide(row, self.site(row), sites, step);
        for ((daughter, region), row) in daughters.into_iter().zip(rows) {
            self.push_cell(daughter, region, table, row);
        }
        if self.cells.last().is_some_and(Cell::is_losing_width) {
            self.watch_widths();
        }
        true
    }

    /// The daughter that takes the half of a cell toward the unit vector `way`, and a guess of her
    /// region. `slope` is that of the mother's.
    fn daughter(&self, row: usize, way: DVec3, slope: f64) -> (Cell, Region) {
        let grid = &self.settings.grid;
        let mother = &self.cells[row];
        let mut region = self.regions[row];
        region.slope = Some(slope);
        if mother.keeps_width {
            return (self.end_to_end(mother, way), region);
        }
        let seed_spacing = slope * region.spacing_by_slope;
        let distance =
            (DAUGHTER_OFFSET_SHARE * seed_spacing).min(MAX_DAUGHTER_OFFSET * mother.radius);
        let mut daughter = mother.clone();
        daughter.cost.seed = grid.moved(mother.cost.seed, way * distance);
        daughter.halve(&grid.domain);
        let shift = grid
            .domain
            .nearest_image(daughter.cost.seed - mother.cost.seed);
        let middle = region.offset + way * (HALF_OFFSET * mother.radius);
        region.offset = middle - shift;
        if !self.costs.has_formula(mother) {
            // With her mother's value in the middle of her half, she keeps about its borders.
            let law = mother.cost.power_law(grid.domain.dimension);
            let (own_cost, _) = law.at(region.offset);
            let (mothers_cost, _) = law.at(middle);
            let smaller = law.lone_potential(mother.radius) - law.lone_potential(daughter.radius);
            daughter.pressure += own_cost - mothers_cost + smaller;
        }
        (daughter, region)
    }

    /// The daughter of a cell that keeps its width. She lies in the middle of her half, since two long cells whose
    /// seeds were close would slip past each other.
    fn end_to_end(&self, mother: &Cell, way: DVec3) -> Cell {
        let grid = &self.settings.grid;
        let Cost { axis, aspect, .. } = mother.cost;
        let reach =
            mother.half_width(grid.domain.dimension) * (1.0 + (aspect - 1.0) * way.dot(axis).abs());
        let mut daughter = mother.clone();
        daughter.cost.seed = grid.moved(mother.cost.seed, way * (reach / 2.0));
        daughter.halve(&grid.domain);
        daughter
    }

    /// Adds a source's cell. Returns `false` if the domain has no room for its volume.
    pub(super) fn admit(&mut self, table: &mut Cells, entrant: Entrant, step: Step) -> bool {
        let mut cell = self.settings.entrants[usize::from(entrant.kind)][entrant.index].clone();
        if cell.target_volume > self.room_left(table) {
            return false;
        }
        cell.cost.seed = entrant.position;
        let region = Region::unknown();
        let site = self.settings.site(&cell, &region);
        let row = table.enter(entrant.kind, entrant.index, site, step);
        self.settings.columns.repack(&mut cell, table, row);
        self.push_cell(cell, region, table, row);
        true
    }
}
