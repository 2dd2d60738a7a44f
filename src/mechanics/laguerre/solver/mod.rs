//! Finds the potentials that give every cell its volume, by maximizing the dual of the transport
//! problem (section 5.2).

mod bisect;
mod detour;
mod guiding;
mod hessian;
mod lbfgs;
mod memory;
mod newton;
mod outlook;
mod search;

use serde::{Deserialize, Serialize};

pub use self::memory::Memory;
pub use self::outlook::Outlook;
use self::search::{Search, Trial};
use super::cell::Cell;
use super::costs::Costs;
use super::keys;
use super::tessellation::{Site, Tessellator};
use crate::config::key::Choice;
use crate::config::{Context, Section};
use crate::error::{Diagnostic, Result, brief};
use crate::geometry::Grid;

/// Volumes that are this close to the domain's fill it. Tables often carry only six digits.
pub const FULL_WITHIN: f64 = 1e-5;
/// Newton takes over once no cell is off by more than this.
const WITHIN_REACH: f64 = 0.9;
/// A cold solve starts on a coarser grid while that leaves every cell so many voxels.
const COARSE_VOXELS: f64 = 200.0;
/// The tightest tolerance on a coarser grid, whose solution is only a start.
const COARSE_TOLERANCE: f64 = 0.03;
/// Two seeds count as the same if they are within this share of a voxel.
const SAME_SEED_WITHIN: f64 = 1e-3;
/// The grid is blamed for a miss if the cell has less than this times the voxels that it needs.
const BLAMED_WITHIN: f64 = 1.5;
/// A corrected volume often jumps by this share of a voxel, where three sides meet.
const SUBVOXEL_GRAIN: f64 = 0.3;

/// The values of `solver.method`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// Damped Newton steps, with L-BFGS-B for empty cells and where Newton stalls.
    Newton,
    /// L-BFGS-B without Newton steps.
    Lbfgs,
}

/// The values of `solver.criterion`.
#[derive(Clone, Copy, Debug)]
pub enum Criterion {
    /// Every cell must be within the tolerance.
    Max,
    /// The mean error must be within the tolerance.
    Mean,
}

/// The `[solver]` section.
#[derive(Clone, Copy, Debug)]
pub struct Solver {
    tolerance: f64,
    criterion: Criterion,
    max_passes: u64,
    method: Method,
    /// Whether every voxel is compared with every cell.
    pub is_dense: bool,
    /// Whether volumes are corrected below the voxel, and not only counted.
    pub corrects_volumes: bool,
    /// Whether steps may be longer than the pull of seeds toward their centroids allows.
    pub is_stabilized: bool,
}

/// Relative errors of the cells' volumes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Errors {
    /// The greatest error of any cell.
    pub max: f64,
    /// The mean error of the cells.
    pub mean: f64,
    /// The index of the cell that is furthest off.
    worst: usize,
}

/// The outcome of one solve. The potentials are left in the cells.
pub struct Solution {
    /// The cells' volumes, in voxels.
    pub volumes: Vec<f64>,
    /// The errors that are left in the volumes.
    pub errors: Errors,
    /// The sets of potentials that were tried.
    pub rounds: u64,
    /// The rounds, each weighted by the share of the occupied bricks that it visited.
    pub passes: f64,
    /// Whether the errors meet the scene's criterion.
    pub is_within_tolerance: bool,
}

/// The cells as a tessellator has been given them.
struct Loaded {
    sites: Vec<Site>,
    /// The cells' target volumes, in voxels.
    targets: Vec<f64>,
    /// The share of the domain's room that the targets add up to.
    filled: f64,
    has_medium: bool,
}

/// Gives the cells to the tessellator, for the passes that follow.
fn load(
    cells: &[Cell],
    costs: &Costs,
    grid: &Grid,
    tessellator: &mut dyn Tessellator,
) -> Result<Loaded> {
    let (sites, slots) = costs.sites(cells, grid);
    let voxel = grid.voxel_volume();
    let targets: Vec<f64> = cells
        .iter()
        .map(|cell| cell.target_volume / voxel)
        .collect();
    let filled = targets.iter().sum::<f64>() * voxel / grid.room();
    let has_medium = filled < 1.0 - FULL_WITHIN;
    tessellator.load(&sites, &slots, has_medium)?;
    Ok(Loaded {
        sites,
        targets,
        filled,
        has_medium,
    })
}

/// Whether restored cells have costs and potentials that the kernels' single precision can hold.
pub fn is_in_range(cells: &[Cell], costs: &Costs) -> bool {
    const MAX_RATIO: f64 = 1e30;
    const MIN_STIFFNESS_RATIO: f64 = 1e-100;

    let unit = costs.unit();
    cells.iter().zip(&costs.lone).all(|(cell, lone)| {
        let potentials = [lone.potential, cell.potential, cell.pressure, cell.trend];
        lone.stiffness > MIN_STIFFNESS_RATIO * unit
            && unit.is_finite()
            && potentials
                .iter()
                .all(|value| value.abs() < MAX_RATIO * unit)
    })
}

/// Leaves the tessellator with the pass of cells that were solved before. Returns their volumes in
/// voxels.
pub fn replay(
    cells: &[Cell],
    costs: &Costs,
    grid: &Grid,
    tessellator: &mut dyn Tessellator,
) -> Result<Vec<f64>> {
    let potentials = load_solved(cells, costs, grid, tessellator)?;
    Ok(tessellator.pass(&potentials, false)?.volumes())
}

/// Gives the tessellator cells that were solved before. Returns their potentials, for its pass.
pub fn load_solved(
    cells: &[Cell],
    costs: &Costs,
    grid: &Grid,
    tessellator: &mut dyn Tessellator,
) -> Result<Vec<f32>> {
    load(cells, costs, grid, tessellator)?;
    let unit = costs.unit();
    let potentials = cells.iter().map(|cell| (cell.potential / unit) as f32);
    Ok(potentials.collect())
}

impl Solver {
    /// Reads the section `[solver]`.
    pub fn read(section: &mut Section, context: &Context) -> Result<Self, Diagnostic> {
        let volumes = Choice {
            key: context.key(&keys::VOLUMES.key),
            ..keys::VOLUMES
        };
        Ok(Self {
            tolerance: section.number(&keys::TOLERANCE)?,
            criterion: section.choice(&keys::CRITERION)?,
            max_passes: section.count(&keys::MAX_PASSES)?,
            method: section.choice(&keys::METHOD)?,
            is_dense: section.flag(&keys::DENSE)?,
            corrects_volumes: section.choice(&volumes)?,
            is_stabilized: section.flag(&keys::STABILIZED)?,
        })
    }

    /// The fewest voxels with which a cell is easily held to the tolerance.
    pub fn fewest_voxels(&self) -> f64 {
        let grain = if self.corrects_volumes {
            SUBVOXEL_GRAIN
        } else {
            1.0
        };
        grain / self.tolerance
    }

    /// The error that the criterion holds to the tolerance.
    fn error(&self, errors: Errors) -> f64 {
        match self.criterion {
            Criterion::Max => errors.max,
            Criterion::Mean => errors.mean,
        }
    }

    /// Solves for cells whose potentials are far off, by solving on coarser grids first.
    pub fn solve_cold(
        &self,
        cells: &mut [Cell],
        costs: &Costs,
        grid: &Grid,
        tessellator: &mut dyn Tessellator,
    ) -> Result<Solution> {
        let coarse = grid.coarser();
        let smallest = cells
            .iter()
            .map(|cell| cell.target_volume)
            .fold(f64::MAX, f64::min);
        if smallest >= COARSE_VOXELS * coarse.voxel_volume()
            && coarse.voxels() < grid.voxels()
            && coarse.room() > 0.0
        {
            let rough = Self {
                tolerance: self.tolerance.max(COARSE_TOLERANCE),
                ..*self
            };
            let mut coarse_tessellator = tessellator.for_grid(&coarse, self.corrects_volumes)?;
            rough.solve_cold(cells, costs, &coarse, &mut *coarse_tessellator)?;
        }
        let solution = self.solve(cells, costs, grid, tessellator, &mut Memory::default())?;
        cells.iter_mut().for_each(|cell| cell.trend = 0.0);
        Ok(solution)
    }

    /// Starts from the cells' forecasts, and gives them the best potentials that it finds. The
    /// tessellator is left with the pass that those gave.
    pub fn solve(
        &self,
        cells: &mut [Cell],
        costs: &Costs,
        grid: &Grid,
        tessellator: &mut dyn Tessellator,
        memory: &mut Memory,
    ) -> Result<Solution> {
        let unit = costs.unit();
        let Loaded {
            sites,
            targets,
            filled,
            has_medium,
        } = load(cells, costs, grid, tessellator)?;

        if !has_medium {
            remove_mean_pressure(cells);
        }
        // With a medium, a cell whose potential is not positive is empty, unless a formula makes
        // its cost negative.
        let floor = |site: &Site| {
            if has_medium && site.formula == 0 {
                0.0
            } else {
                f64::NEG_INFINITY
            }
        };
        let compliance = |(cell, lone)| hessian::compliance(cell, lone, grid) * unit;
        let mut search = Search {
            solver: self,
            tessellator,
            stretch: if has_medium { 1.0 } else { filled.recip() },
            compliances: cells.iter().zip(&costs.lone).map(compliance).collect(),
            floors: sites.iter().map(floor).collect(),
            targets,
            rounds: 0,
            passes: 0.0,
            best: Trial::default(),
            best_round: 0,
        };
        let start = memory.forecast(cells, costs, &search);
        // The back end may have no room for the contacts.
        let assemble = |search: &mut Search| {
            let contacts = search.tessellator.couplings()?;
            Ok(contacts.map(|contacts| hessian::assemble(cells, costs, &contacts, [grid; 2])))
        };
        if self.method == Method::Lbfgs {
            lbfgs::run(&mut search, &start, 0.0)?;
        } else {
            guiding::start(&mut search, start, &mut memory.hessian, unit)?;
            // The rows of daughters are guesses. Counted volumes are too noisy to gain by better.
            if self.corrects_volumes && !search.is_over() {
                memory.hessian.take_if(|hessian| hessian.has_guesses());
            }
            // L-BFGS-B brings empty cells back, and takes over if Newton stalls.
            improve_with_lbfgs(&mut search, WITHIN_REACH)?;
            newton::run(&mut search, &mut memory.hessian, unit, assemble)?;
            detour::run(&mut search, unit, assemble)?;
            improve_with_lbfgs(&mut search, 0.0)?;
        }
        if !search.is_over() {
            bisect::run(&mut search)?;
        }
        detour::run(&mut search, unit, assemble)?;
        search.restore_best()?;
        memory.learn(cells, costs, &search, unit);
        let errors = search.best.errors;
        Ok(Solution {
            volumes: search.best.volumes,
            errors,
            rounds: search.rounds,
            passes: search.passes,
            is_within_tolerance: self.error(errors) <= self.tolerance,
        })
    }

    /// The advice to correct volumes below the voxel, as the start of a list, unless they are.
    pub fn advice_on_volumes(&self) -> &'static str {
        if self.corrects_volumes {
            ""
        } else {
            "set `solver.volumes = \"subvoxel\"`, "
        }
    }

    /// Why a solution is not within the tolerance, and what to do about it.
    pub fn explain(&self, solution: &Solution, cells: &[Cell], grid: &Grid) -> String {
        let cell = &cells[solution.errors.worst];
        let voxels = cell.target_volume / grid.voxel_volume();
        let is_twin = |other: &&Cell| {
            other.id != cell.id
                && other.cost.seed.distance(cell.cost.seed)
                    < SAME_SEED_WITHIN * grid.spacing().min_element()
        };
        let cause = if let Some(twin) = cells.iter().find(is_twin) {
            format!("It has the same seed as cell {}: move one of them", twin.id)
        } else if solution.rounds >= self.max_passes {
            format!(
                "The solver stopped at `solver.max_passes` = {}: raise it",
                self.max_passes
            )
        } else if voxels < BLAMED_WITHIN * self.fewest_voxels() {
            format!(
                "One voxel is {}% of it: {}refine `domain.grid`, or loosen `solver.tolerance`",
                brief(100.0 / voxels),
                self.advice_on_volumes()
            )
        } else {
            "Many of its voxels change hands at once, as when seeds line up with the grid, on a \
             lattice or along a wall, or crowd together: refine `domain.grid`, lower `time.dt`, \
             or give a lattice some `jitter`"
                .into()
        };
        let error = brief(100.0 * solution.errors.max);
        let tolerance = brief(100.0 * self.tolerance);
        format!(
            "cell {} is {error}% off its volume, and the tolerance is {tolerance}%. {cause}",
            cell.id
        )
    }
}

/// Keeps the potentials from drifting where there is no medium, since a constant can then be added
/// to them all.
fn remove_mean_pressure(cells: &mut [Cell]) {
    let mean = cells.iter().map(|cell| cell.pressure).sum::<f64>() / cells.len() as f64;
    for cell in cells {
        cell.pressure -= mean;
    }
}

/// Runs L-BFGS-B from the best pass, unless the search is over or no error is above `enough`.
fn improve_with_lbfgs(search: &mut Search, enough: f64) -> Result<()> {
    if search.is_over() || search.best.errors.max <= enough {
        return Ok(());
    }
    let start = search.best.potentials.clone();
    lbfgs::run(search, &start, enough)
}
