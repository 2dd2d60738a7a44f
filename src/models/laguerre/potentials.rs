//! Finds the potentials that give every cell its volume, by maximizing the dual of the transport problem (section 5.2).

use argmin::core::Executor;

use super::cell::Cell;
use super::costs::{Costs, Lone};
use super::tessellation::{Site, Tessellator};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::geometry::Grid;
use crate::optimize::{Bounds, Lbfgsb, Objective};
use crate::scene::{Range, Section};

/// Volumes that are this close to the domain's fill it. Tables often carry only six digits.
pub const FULL_WITHIN: f64 = 1e-5;
/// Corrections that L-BFGS-B keeps.
const PAIRS: usize = 10;
/// The solver gives up after this many passes in a row that lower neither the error nor the objective.
const PATIENCE: u64 = 30;

#[derive(Clone, Copy, Debug)]
enum Criterion {
    Max,
    Mean,
}

/// The `[solver]` section.
#[derive(Clone, Copy, Debug)]
pub struct Solver {
    tolerance: f64,
    criterion: Criterion,
    max_passes: u64,
}

/// Relative errors of the cells' volumes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    pub max: f64,
    pub mean: f64,
    /// The index of the cell that is furthest off.
    worst: usize,
}

pub struct Solution {
    pub sites: Vec<Site>,
    /// What the sites' costs were divided by.
    pub unit: f64,
    pub errors: Errors,
    pub passes: u64,
    pub is_within_tolerance: bool,
}

impl Solver {
    pub fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        Ok(Self {
            tolerance: section.number_or("tolerance", 0.01, Range(1e-12, 0.5))?,
            criterion: section.choice_or_first("criterion", &[("max", Criterion::Max), ("mean", Criterion::Mean)])?,
            max_passes: section.count_or("max_passes", 2000, 1..=1_000_000)?,
        })
    }

    fn error(&self, errors: Errors) -> f64 {
        match self.criterion {
            Criterion::Max => errors.max,
            Criterion::Mean => errors.mean,
        }
    }

    /// Starts from the cells' potentials, and replaces them by the best that it finds. The tessellator is left with
    /// the pass that they gave.
    pub fn solve(
        &self,
        cells: &mut [Cell],
        costs: &Costs,
        grid: &Grid,
        tessellator: &mut dyn Tessellator,
    ) -> Result<Solution> {
        // A potential changes as a lone cell's would, which leaves the solver little to do.
        for (cell, lone) in cells.iter_mut().zip(&costs.lone) {
            cell.potential += lone.potential - std::mem::replace(&mut cell.lone_potential, lone.potential);
        }
        let mean = |value: fn(&Lone) -> f64| costs.lone.iter().map(value).sum::<f64>() / cells.len() as f64;
        let unit = mean(|lone| lone.stiffness / 2.0);
        let (sites, slots) = costs.sites(cells, grid, unit);
        let targets: Vec<f64> = cells.iter().map(|cell| cell.target_volume / grid.voxel_volume()).collect();
        let filled = targets.iter().sum::<f64>() * grid.voxel_volume() / grid.room();
        let has_medium = filled < 1.0 - FULL_WITHIN;
        tessellator.load(&sites, &slots, has_medium)?;

        // A lone cell has ∂V/∂w = dV/αw. Dividing by its root brings the Hessian near the identity.
        let dimension = grid.domain.dimension as f64;
        let scale = |index: usize| (costs.lone[index].stiffness / unit / (dimension * targets[index])).sqrt();
        let scales: Vec<f64> = (0..cells.len()).map(scale).collect();
        // Without a medium a constant can be added to all potentials. Their mean is kept from drifting.
        let drift = if has_medium {
            0.0
        } else {
            cells.iter().map(|cell| cell.potential).sum::<f64>() / cells.len() as f64 - mean(|lone| lone.potential)
        };
        let start = cells.iter().zip(&scales).map(|(cell, scale)| (cell.potential - drift) / unit / scale).collect();
        // With one, a cell whose potential is not positive is empty, unless a formula makes its cost negative.
        let lowest = |cell| if has_medium && !costs.has_formula(cell) { 0.0 } else { f64::NEG_INFINITY };
        let bounds = Bounds { lower: cells.iter().map(lowest).collect(), upper: vec![f64::INFINITY; cells.len()] };

        let stretch = if has_medium { 1.0 } else { filled.recip() };
        let mut dual = Dual { solver: self, tessellator, targets, stretch, scales, search: Search::default() };
        Executor::new(&mut dual, Lbfgsb::new(bounds, PAIRS, 0.0))
            .configure(|state| state.param(start))
            .ctrlc(false)
            .run()
            .map_err(|error| error.downcast().unwrap_or_else(|other| Error::Simulation(other.to_string())))?;

        let Search { best, errors, best_pass, mut passes, .. } = dual.search;
        if best_pass != passes {
            dual.tessellator.pass(&best)?;
            passes += 1;
        }
        cells.iter_mut().zip(best).for_each(|(cell, potential)| cell.potential = f64::from(potential) * unit);
        Ok(Solution { sites, unit, errors, passes, is_within_tolerance: self.error(errors) <= self.tolerance })
    }

    /// Why a solution is not within the tolerance, and what to do about it.
    pub fn explain(&self, solution: &Solution, cells: &[Cell], grid: &Grid) -> String {
        let cell = &cells[solution.errors.worst];
        let voxels = cell.target_volume / grid.voxel_volume();
        let is_twin = |other: &&Cell| {
            other.id != cell.id && other.cost.seed.distance(cell.cost.seed) < 1e-3 * grid.spacing().min_element()
        };
        let cause = if let Some(twin) = cells.iter().find(is_twin) {
            format!("It has the same seed as cell {}: move one of them", twin.id)
        } else if solution.passes >= self.max_passes {
            format!("The solver stopped at `solver.max_passes` = {}: raise it", self.max_passes)
        } else if voxels * self.tolerance < 1.5 {
            format!("One voxel is {}% of it: refine `domain.grid`, or loosen `solver.tolerance`", brief(100.0 / voxels))
        } else {
            "Many of its voxels change hands at once, as when seeds line up with the grid, on a lattice or along a wall, \
             or crowd together: refine `domain.grid`, lower `time.dt`, or give a lattice some `jitter`"
                .into()
        };
        let (error, tolerance) = (brief(100.0 * solution.errors.max), brief(100.0 * self.tolerance));
        format!("cell {} is {error}% off its volume, and the tolerance is {tolerance}%. {cause}", cell.id)
    }
}

/// What the passes of one solve have found so far.
#[derive(Default)]
struct Search {
    passes: u64,
    best: Vec<f32>,
    errors: Errors,
    best_pass: u64,
    lowest_value: f64,
    last_progress: u64,
    noise: f64,
}

/// Minus the dual, over potentials divided by `scales`. Volumes are in voxels.
struct Dual<'a> {
    solver: &'a Solver,
    tessellator: &'a mut dyn Tessellator,
    targets: Vec<f64>,
    /// Makes targets that fill the domain do so exactly. Otherwise the dual would have no maximum.
    stretch: f64,
    scales: Vec<f64>,
    search: Search,
}

impl Objective for &mut Dual<'_> {
    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>), argmin::core::Error> {
        let potentials: Vec<f32> = x.iter().zip(&self.scales).map(|(x, scale)| (x * scale) as f32).collect();
        let pass = self.tessellator.pass(&potentials)?;
        let (mut value, mut magnitude, mut errors) = (-pass.least_sum, pass.least_sum.abs(), Errors::default());
        let mut gradient = Vec::with_capacity(x.len());
        for (index, &count) in pass.counts.iter().enumerate() {
            let (count, target, scale) = (f64::from(count), self.targets[index], self.scales[index]);
            let (excess, held) = (count - target * self.stretch, count * f64::from(potentials[index]));
            // The pass saw a rounded potential. Taking that one out leaves the transport cost alone.
            value += excess * x[index] * scale - held;
            magnitude += held.abs();
            gradient.push(excess * scale);
            let error = (count / target - 1.0).abs();
            errors.mean += error / x.len() as f64;
            if error > errors.max {
                (errors.max, errors.worst) = (error, index);
            }
        }

        let search = &mut self.search;
        search.passes += 1;
        search.noise = 1e-8 * magnitude;
        // While some cell is still empty the worst error stays at 1, and the mean tells the passes apart.
        let rank = |errors: Errors| (self.solver.error(errors), errors.mean);
        if search.passes == 1 || rank(errors) < rank(search.errors) {
            (search.best, search.errors, search.best_pass) = (potentials, errors, search.passes);
            search.last_progress = search.passes;
        }
        if search.passes == 1 || value < search.lowest_value - search.noise {
            (search.lowest_value, search.last_progress) = (value, search.passes);
        }
        Ok((value, gradient))
    }

    fn is_done(&self) -> bool {
        let Search { passes, errors, last_progress, .. } = self.search;
        self.solver.error(errors) <= self.solver.tolerance
            || passes >= self.solver.max_passes
            || passes >= last_progress + PATIENCE
    }

    fn noise(&self, _value: f64) -> f64 {
        self.search.noise
    }
}
