//! Laguerre cells in a checkpoint. Their pass and their interfaces are made again from the cells.

use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cell::{Cell, SavedCell};
use super::model::Laguerre;
use super::pacing::Pacing;
use super::population::min_volume;
use super::region::Region;
use super::settings::Settings;
use super::solver;
use super::tessellation::Tessellator;
use crate::cells::Cells;
use crate::config::Method;
use crate::error::{Diagnostic, Result, brief};
use crate::formats::sections::{Label, Sections, require};
use crate::geometry::Grid;
use crate::mechanics::{Fork, STEPS};

/// The checkpoint's section for the cells and their velocities.
const LAGUERRE: Label = Label::new("laguerre", 2);
/// The checkpoint's section for what one solve leaves for the next.
const SOLVER_MEMORY: Label = Label::new("laguerre.solver_memory", 1);
/// The checkpoint's section for the solver's errors and work so far.
const SOLVER_RECORD: Label = Label::new("laguerre.solver_record", 1);
/// The checkpoint's section for the passes of the latest solve.
const LATEST_PASSES: Label = Label::new("laguerre.latest_passes", 1);
/// The checkpoint's section for what the next adaptive step is estimated from.
const STEP_BEFORE: Label = Label::new("laguerre.step_before", 1);
/// The checkpoint's section for the same under the method `auto`.
const AUTO: Label = Label::new("laguerre.auto", 1);
/// The checkpoint's section for the mean velocities of stabilized steps.
const MEAN_PULLS: Label = Label::new("laguerre.mean_pulls", 1);
/// The checkpoint's section for the regions, in a scene whose solves start from them.
const REGIONS: Label = Label::new("laguerre.regions", 1);

/// The contents of a checkpoint's section `laguerre`.
#[derive(Serialize, Deserialize)]
struct Saved {
    cells: Vec<SavedCell>,
    velocities: Vec<DVec3>,
    time: f64,
}

impl Laguerre {
    /// Adds the state to a checkpoint.
    pub(super) fn save_to(&self, sections: &mut Sections) {
        let saved = Saved {
            cells: self.cells.iter().map(Cell::save).collect(),
            velocities: self.velocities.clone(),
            time: self.time,
        };
        sections.put(LAGUERRE, &saved);
        sections.put(SOLVER_MEMORY, &self.memory);
        sections.put(SOLVER_RECORD, &self.record);
        sections.put(LATEST_PASSES, &self.latest_passes);
        sections.put(STEP_BEFORE, &self.pacing.before);
        if self.settings.time.method == Method::Auto {
            sections.put(AUTO, &self.pacing.auto);
        }
        if self.settings.solver.is_stabilized {
            let pulls: Vec<DVec3> = self.cells.iter().map(|cell| cell.mean_pull).collect();
            sections.put(MEAN_PULLS, &pulls);
        }
        if self.settings.foretells_regions() {
            sections.put(REGIONS, &self.regions);
        }
        sections.put(STEPS, &self.pacing.pace);
    }

    /// The state that was saved with this table.
    pub fn restore(
        settings: Arc<Settings>,
        table: &Cells,
        sections: &mut Sections,
        tessellator: Box<dyn Tessellator>,
    ) -> Result<Self> {
        let saved: Saved = sections.take(LAGUERRE)?;
        require(
            [saved.cells.len(), saved.velocities.len()] == [table.rows(); 2],
            "the number of Laguerre cells",
        )?;
        let mut cells: Vec<Cell> = saved.cells.into_iter().map(Cell::restore).collect();
        for (row, cell) in cells.iter_mut().enumerate() {
            settings.columns.repack(cell, table, row);
        }
        let domain = &settings.grid.domain;
        let is_possible = |velocity: &DVec3| {
            velocity.is_finite()
                && (domain.dimension == 3 || velocity.z.abs() <= velocity.truncate().length())
        };
        let is_sound = cells.iter().all(|cell| cell.is_sound(domain))
            && saved.velocities.iter().all(is_possible);
        require(is_sound, "the cells' shapes and velocities")?;
        if settings.solver.is_stabilized {
            let pulls: Vec<DVec3> = sections.take(MEAN_PULLS)?;
            let are_sound = pulls.len() == cells.len() && pulls.iter().all(is_possible);
            require(are_sound, "the cells' mean velocities")?;
            for (cell, pull) in cells.iter_mut().zip(pulls) {
                cell.mean_pull = pull;
            }
        }
        let mut laguerre = Self {
            velocities: saved.velocities,
            pacing: Pacing {
                before: sections.take(STEP_BEFORE)?,
                auto: match settings.time.method {
                    Method::Auto => sections.take(AUTO)?,
                    _ => Default::default(),
                },
                pace: sections.take(STEPS)?,
            },
            memory: sections.take(SOLVER_MEMORY)?,
            latest_passes: sections.take_optional(LATEST_PASSES)?.unwrap_or(0.0),
            record: sections.take(SOLVER_RECORD)?,
            ..Self::new(settings, cells, table, saved.time, tessellator)?
        };
        laguerre.place_walls()?;
        let is_solvable = solver::is_in_range(&laguerre.cells, &laguerre.costs);
        require(is_solvable, "the cells' potentials")?;
        require(laguerre.memory.is_sound(), "the solver's memory")?;
        let before = laguerre.pacing.before.as_ref();
        require(
            before.is_none_or(|before| before.velocities.len() == table.rows())
                && laguerre.pacing.auto.is_sound(),
            "the step before",
        )?;
        let regions: Option<Vec<Region>> = sections.take_optional(REGIONS)?;
        if let Some(regions) = &regions {
            let is_sound = |region: &Region| region.is_sound(&laguerre.settings.grid.domain);
            let are_sound = regions.len() == table.rows() && regions.iter().all(is_sound);
            require(are_sound, "the cells' regions")?;
            laguerre.regions.clone_from(regions);
            laguerre.expect_regions();
        }
        let Self {
            cells,
            costs,
            settings,
            tessellator,
            ..
        } = &mut laguerre;
        let voxels = solver::replay(cells, costs, &settings.grid, &mut **tessellator)?;
        laguerre.measure_pass(voxels, laguerre.settings.needs_contacts)?;
        if let Some(regions) = regions {
            laguerre.regions = regions;
        }
        Ok(laguerre)
    }

    /// The cells that another scene has saved, and the `added` ones after their Lloyd steps.
    pub fn branch(
        settings: Arc<Settings>,
        table: &mut Cells,
        sections: &mut Sections,
        added: &[Cell],
        fork: &Fork,
        tessellator: Box<dyn Tessellator>,
    ) -> Result<Self> {
        let saved: Saved = sections.take(LAGUERRE)?;
        let mut cells: Vec<Cell> = saved.cells.into_iter().map(Cell::restore).collect();
        if settings.solver.is_stabilized {
            let pulls: Vec<DVec3> = sections.take_optional(MEAN_PULLS)?.unwrap_or_default();
            for (cell, pull) in cells.iter_mut().zip(pulls) {
                cell.mean_pull = pull;
            }
        }
        cells.extend_from_slice(added);
        for (row, cell) in cells.iter_mut().enumerate() {
            settings.columns.repack(cell, table, row);
            cell.trend = 0.0;
            if let Some(factor) = fork
                .volume_factors
                .get(row)
                .filter(|&&factor| factor != 1.0)
            {
                cell.resize(cell.target_volume * factor, &settings.grid.domain);
            }
        }
        let moved = settings.grid.at(fork.done.time());
        check_fit(&cells, moved.as_ref().unwrap_or(&settings.grid))?;
        settings.columns.write_back(&cells, table);
        let mut laguerre = Self {
            record: sections.take(SOLVER_RECORD)?,
            ..Self::new(settings, cells, table, fork.done.time(), tessellator)?
        };
        laguerre.follow_mask()?;
        laguerre.costs = laguerre
            .settings
            .costs_in_run(&laguerre.cells, table, laguerre.time)?;
        laguerre.settle_new_cells(table, fork.kept, fork.done.number)?;
        Ok(laguerre)
    }
}

/// Refuses a grid that has no room for the cells of a branch, or cannot show them.
fn check_fit(cells: &[Cell], grid: &Grid) -> Result<(), Diagnostic> {
    let total: f64 = cells.iter().map(|cell| cell.target_volume).sum();
    if total > grid.room() * (1.0 + solver::FULL_WITHIN) {
        let message = format!(
            "the volumes of the run's cells and of the added ones come to {}, and the domain has room for {}",
            brief(total),
            brief(grid.room())
        );
        let help = "add fewer or smaller cells, or enlarge `domain.size`";
        return Err(Diagnostic::new(message).help(help));
    }
    // Rounding may have left a cell that has shrunk to the limit just below it.
    let least = min_volume(grid) * (1.0 - solver::FULL_WITHIN);
    if let Some(cell) = cells.iter().find(|cell| cell.target_volume < least) {
        let message = format!("cell {} would have too few voxels", cell.id);
        return Err(Diagnostic::new(message).help("refine `domain.grid`"));
    }
    Ok(())
}
