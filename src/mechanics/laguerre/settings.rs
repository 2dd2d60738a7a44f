//! What a scene fixes for a run of Laguerre cells.

use glam::DVec3;

use super::cell::{Cell, CellColumns, Position};
use super::costs::{Costs, Flaw};
use super::formula::Formulas;
use super::region::Region;
use super::rules::Rules;
use super::solver::Solver;
use super::tension::Tensions;
use crate::cells::variables::Moment;
use crate::cells::{Cells, Site, Wanted};
use crate::config::{Format, Time};
use crate::error::{Error, Result, brief};
use crate::geometry::{Grid, Slide};
use crate::render::View;

/// With counted volumes, a seed stays up to so many voxels short of a mask's wall.
const MAX_GAP: f64 = 0.2;
/// Multiples of this have fractions that are spread evenly.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// The parts of a scene that a run reads at every step.
#[derive(Clone)]
pub struct Settings {
    /// The box, its voxels and its mask. A run whose mask moves has its own copy, with the present one.
    pub grid: Grid,
    /// The scene's seed.
    pub seed: u64,
    /// The section `[time]`.
    pub time: Time,
    /// Which point stands for a cell.
    pub position: Position,
    /// Whether the scene asks where cells are, and gets their seeds by an old default.
    pub relies_on_seeds: bool,
    /// The section `[solver]`.
    pub solver: Solver,
    /// Where the cells' properties are in the table.
    pub columns: CellColumns,
    /// The name of each type's population.
    pub type_names: Vec<String>,
    /// The rules of each type's population.
    pub rules: Vec<Rules>,
    /// The cost of each type, where that is a formula.
    pub formulas: Formulas,
    /// The cells that each type's source brings, with their axes and volumes.
    pub entrants: Vec<Vec<Cell>>,
    /// The surface forces, if there are any.
    pub tensions: Option<Tensions>,
    /// Whether every step must measure the cells' interfaces.
    pub needs_contacts: bool,
    /// What the formulas of `force` read.
    pub wanted_by_forces: Wanted,
    /// What the frames hold.
    pub formats: Vec<Format>,
    /// The voxels along a cell's radius in the grid of a mesh, if the scene sets them.
    pub mesh_detail: Option<f64>,
    /// How pictures are drawn.
    pub view: View,
}

impl Settings {
    /// The rules of a cell's population.
    pub fn rules_of(&self, cell: &Cell) -> &Rules {
        &self.rules[usize::from(cell.kind)]
    }

    /// Whether a solve starts from the regions of the one before. The last bits of its own then depend
    /// on those, so a checkpoint must hold them. It holds no interfaces.
    pub fn foretells_regions(&self) -> bool {
        self.solver.corrects_volumes && !self.needs_contacts && self.grid.domain.dimension == 3
    }

    /// The place and the target volume of a cell with this region, for an event.
    pub fn site(&self, cell: &Cell, region: &Region) -> Site {
        Site {
            position: self.position.of(cell, region, &self.grid.domain),
            size: cell.target_volume,
        }
    }

    /// Moves a cell's seed among the walls.
    ///
    /// Seeds that line up along a wall pass whole rows of voxels to each other, which counted
    /// volumes cannot follow. So there each seed stops at a small distance of its own.
    pub fn slide(&self, cell: &Cell, displacement: DVec3) -> Slide {
        let grid = &self.grid;
        let seed = cell.cost.seed;
        if self.solver.corrects_volumes || grid.walls().is_none() {
            return grid.slide(seed, displacement);
        }
        let gap = MAX_GAP * (f64::from(cell.id) * GOLDEN_RATIO).fract();
        let lead = (displacement / grid.spacing()).normalize_or_zero() * grid.spacing() * gap;
        let ahead = grid.slide(seed, displacement + lead);
        let end = grid.domain.confine(ahead.end, ahead.end - lead);
        if ahead.by_mask == DVec3::ZERO || !grid.admits_seed(end) {
            return grid.slide(seed, displacement);
        }
        Slide { end, ..ahead }
    }

    /// What formulas know of all cells at this time.
    pub fn moment(&self, time: f64, cells: usize) -> Moment {
        Moment {
            dimension: self.grid.domain.dimension,
            seed: self.seed,
            time,
            cells,
        }
    }

    /// The costs of these cells, which are the rows of `table`, at this time.
    pub fn costs(&self, cells: &[Cell], table: &Cells, time: f64) -> Result<Costs, Flaw> {
        Costs::new(
            cells,
            table,
            &self.formulas,
            self.grid.domain,
            &self.moment(time, cells.len()),
        )
    }

    /// [`Self::costs`] during a run, where a flaw is an error that ends the run.
    pub fn costs_in_run(&self, cells: &[Cell], table: &Cells, time: f64) -> Result<Costs> {
        self.costs(cells, table, time)
            .map_err(|Flaw { message, help, .. }| {
                Error::Simulation(format!("at time {}, {message}: {help}", brief(time)))
            })
    }
}
