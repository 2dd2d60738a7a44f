//! The mechanics of Laguerre cells. A step moves the seeds. After the life cycle, the solver finds
//! the potentials, and the regions give the next velocities.

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::coarsening::Coarse;
use super::costs::Costs;
use super::forces::Forces;
use super::incompressibility::Response;
use super::interfaces::Interface;
use super::measures::Areas;
use super::pacing::Pacing;
use super::region::Region;
use super::rules::Rules;
use super::settings::Settings;
use super::solver::{Errors, Memory, Solution};
use super::tessellation::Tessellator;
use super::tessellation::quadrature::UpperSide;
use super::watch::Streaks;
use super::{stability, stabilizing};
use crate::cells::shapes::Shape;
use crate::cells::variables::Subject;
use crate::cells::{Body, Cells, DivisionAxis, Measures, Site, Wanted};
use crate::config::Method;
use crate::error::{Error, Result, brief};
use crate::formats::sections::Sections;
use crate::frame::{Frame, Table};
use crate::geometry::Labels;
use crate::mechanics::{
    Advanced, CellState, Entrant, Force, Horizon, Mechanics, Warnings, Work, added_velocity,
};
use crate::parallel;
use crate::stepping::Step;

/// A volume that is off by more than this share earns a warning of its own, so that a small miss
/// does not hide it.
pub(super) const FAR_OFF: f64 = 0.2;
/// The fewest cells that are worth a thread, when they are moved.
const MOVES_A_TASK: usize = 32;
/// So many solves at the start of a run begin on coarser grids: the first starts from nothing, and
/// the first Lloyd step moves seeds far.
const COLD_SOLVES: u64 = 2;

/// The solver's errors and work since the first frame.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// The volume errors that the latest solve left.
    pub(super) latest: Errors,
    /// The greatest relative error that any solve has left in any cell's volume.
    pub(super) worst_error: f64,
    /// The passes made, each counted by the share of the occupied bricks that it visited.
    pub(super) passes: f64,
    /// The sets of potentials tried.
    rounds: u64,
    /// The steps whose solve ended outside the tolerance.
    pub(super) unconverged_steps: u64,
}

/// A run's Laguerre cells. Its lists of cells have the order of the table's rows.
pub struct Laguerre {
    /// What the scene fixes for the run.
    pub(super) settings: Arc<Settings>,
    /// The back end that gives voxels to cells. It holds the pass of the latest solve.
    pub(super) tessellator: Box<dyn Tessellator>,
    /// The coarser grid on which that pass is measured, if there is one.
    pub(super) coarse: Option<Coarse>,
    /// The state of each cell.
    pub(super) cells: Vec<Cell>,
    /// The time of the present state (T).
    pub(super) time: f64,
    /// The cells' costs at that time.
    pub(super) costs: Costs,
    /// What the latest solve made of each cell.
    pub(super) regions: Vec<Region>,
    /// The interfaces of the latest solve. Empty unless a rule or a frame has needed them.
    pub(super) interfaces: Vec<Interface>,
    /// Whether those have been found for the latest solve.
    pub(super) has_interfaces: bool,
    /// What each cell's contact with the mask has on its upper sides.
    pub(super) mask_sides: Vec<UpperSide>,
    /// The velocity of each cell's seed in the next step (L/T).
    pub(super) velocities: Vec<DVec3>,
    /// The state of the adaptive steps.
    pub(super) pacing: Pacing,
    /// The solver's errors and work so far.
    pub(super) record: Record,
    /// The warnings for the user, of which each kind is given once.
    pub(super) warnings: Warnings,
    /// How long faults have lasted that may earn a warning.
    pub(super) streaks: Streaks,
    /// What one solve leaves for the next.
    pub(super) memory: Memory,
    /// The passes of the latest solve, each counted by its share.
    pub(super) latest_passes: f64,
    /// The forces that a program has added through the library.
    pub(super) added_forces: Vec<Force>,
}

impl Laguerre {
    /// The first state of these cells, after their Lloyd steps.
    pub fn start(
        settings: Arc<Settings>,
        cells: Vec<Cell>,
        table: &mut Cells,
        tessellator: Box<dyn Tessellator>,
    ) -> Result<Self> {
        settings.columns.write_back(&cells, table);
        let mut laguerre = Self::new(settings, cells, table, 0.0, tessellator)?;
        laguerre.settle_new_cells(table, 0, 0)?;
        Ok(laguerre)
    }

    /// Makes the Lloyd steps of the cells from the row `first` on, and solves for the state that follows this step.
    pub(super) fn settle_new_cells(
        &mut self,
        table: &Cells,
        first: usize,
        step: u64,
    ) -> Result<()> {
        let rounds = self.make_lloyd_steps(table, first)?;
        // Displacements count from the first frame.
        self.regions.clear();
        self.solve_and_measure(table, step, rounds < COLD_SOLVES)
    }

    /// These cells at this time, before any solve.
    pub(super) fn new(
        settings: Arc<Settings>,
        cells: Vec<Cell>,
        table: &Cells,
        time: f64,
        tessellator: Box<dyn Tessellator>,
    ) -> Result<Self> {
        Ok(Self {
            costs: settings.costs_in_run(&cells, table, time)?,
            settings,
            tessellator,
            coarse: None,
            cells,
            time,
            regions: Vec::new(),
            interfaces: Vec::new(),
            has_interfaces: false,
            mask_sides: Vec::new(),
            velocities: Vec::new(),
            pacing: Pacing::default(),
            record: Record::default(),
            warnings: Warnings::default(),
            memory: Memory::default(),
            latest_passes: 0.0,
            streaks: Streaks::default(),
            added_forces: Vec::new(),
        })
    }

    /// Makes the Lloyd steps of the cells from the row `first` on, and returns how many.
    fn make_lloyd_steps(&mut self, table: &Cells, first: usize) -> Result<u64> {
        let steps = |cell: &Cell| self.settings.rules_of(cell).lloyd.steps;
        let rounds = self.cells[first..].iter().map(steps).max().unwrap_or(0);
        for round in 0..rounds {
            let solution = self.solve(round < COLD_SOLVES)?;
            self.measure_pass(solution.volumes, false)?;
            let grid = &self.settings.grid;
            for (row, (cell, region)) in self.cells.iter_mut().zip(&self.regions).enumerate() {
                let lloyd = self.settings.rules_of(cell).lloyd;
                if row >= first && round < lloyd.steps {
                    cell.cost.seed = grid.moved(cell.cost.seed, region.offset * lloyd.fraction);
                }
                // A Lloyd step says nothing of the next move, or of its Hessian.
                cell.trend = 0.0;
            }
            self.costs = self.settings.costs_in_run(&self.cells, table, self.time)?;
            self.memory = Memory::default();
        }
        Ok(rounds)
    }

    /// Tells the tessellator that the cells of the next solve will have about their present regions.
    pub(super) fn expect_regions(&mut self) {
        if self.settings.foretells_regions() {
            let grid = &self.settings.grid;
            let extent = |row: usize| self.regions[row].extent(self.cells[row].radius, grid);
            let extents = parallel::map(self.cells.len(), extent);
            self.tessellator.expect(extents);
        }
    }

    fn solve(&mut self, is_cold: bool) -> Result<Solution> {
        let Settings { grid, solver, .. } = &*self.settings;
        let cells = &mut self.cells;
        let tessellator = &mut *self.tessellator;
        tessellator.expect_passes(self.latest_passes);
        let solution = if is_cold {
            solver.solve_cold(cells, &self.costs, grid, tessellator)?
        } else {
            solver.solve(cells, &self.costs, grid, tessellator, &mut self.memory)?
        };
        self.latest_passes = solution.passes;
        Ok(solution)
    }

    /// Brings the potentials, regions and velocities up to date with the cells.
    fn solve_and_measure(&mut self, table: &Cells, step: u64, is_cold: bool) -> Result<()> {
        let solution = self.solve(is_cold)?;
        self.record_solution(&solution, step);
        let before = std::mem::take(&mut self.regions);
        self.measure_pass(solution.volumes, self.settings.needs_contacts)?;
        let position = self.settings.position;
        for ((cell, region), before) in self.cells.iter_mut().zip(&self.regions).zip(&before) {
            cell.traveled += position.offset(region) - position.offset(before);
        }
        self.update_velocities(table, step)
    }

    /// Drops the cells that the table no longer has, with their regions.
    fn drop_departed(&mut self, table: &Cells) {
        let mut ids = table.ids().iter().peekable();
        let stays = |cell: &Cell| ids.next_if_eq(&&cell.id).is_some();
        let stays: Vec<bool> = self.cells.iter().map(stays).collect();
        let [mut cells, mut regions] = [stays.iter(), stays.iter()];
        self.cells.retain(|_| cells.next() == Some(&true));
        self.regions.retain(|_| regions.next() == Some(&true));
    }

    /// Where the cell of a row is.
    pub(super) fn position(&self, row: usize) -> DVec3 {
        self.site(row).position
    }

    /// The place and the target volume of the cell of a row, for an event.
    pub(super) fn site(&self, row: usize) -> Site {
        self.settings.site(&self.cells[row], &self.regions[row])
    }

    /// The forces of the present state.
    pub(super) fn forces(&self) -> Forces<'_> {
        Forces {
            settings: &self.settings,
            cells: &self.cells,
            costs: &self.costs,
            regions: &self.regions,
            interfaces: &self.interfaces,
            mask_sides: &self.mask_sides,
        }
    }

    /// Adds a solve to the record, and warns if it missed the tolerance.
    fn record_solution(&mut self, solution: &Solution, step: u64) {
        let Settings { grid, solver, .. } = &*self.settings;
        let record = &mut self.record;
        record.latest = solution.errors;
        record.worst_error = record.worst_error.max(solution.errors.max);
        record.passes += solution.passes;
        record.rounds += solution.rounds;
        record.unconverged_steps += u64::from(!solution.is_within_tolerance);
        if !solution.is_within_tolerance {
            let cause = || solver.explain(solution, &self.cells, grid);
            let sequel =
                "The run goes on with the best volumes found, and metrics.csv counts such steps";
            let kind = if solution.errors.max > FAR_OFF {
                "far off"
            } else {
                "off"
            };
            self.warnings
                .once(kind, || format!("at step {step}, {}. {sequel}.", cause()));
        }
    }

    /// Sums all forces on each cell, from the present regions and contacts.
    fn update_velocities(&mut self, table: &Cells, step: u64) -> Result<()> {
        let mut velocities = self.forces().velocities();
        let moment = &self.settings.moment(self.time, self.cells.len());
        let bodies = self.bodies(self.settings.wanted_by_forces);
        for (row, velocity) in velocities.iter_mut().enumerate() {
            let cell = &self.cells[row];
            let motion = &self.settings.rules_of(cell).motion;
            let subject = Subject {
                cells: table,
                row,
                body: &bodies[row],
                moment,
            };
            *velocity += motion.velocity(cell, subject);
            if motion.is_fixed {
                *velocity = DVec3::ZERO;
            }
            if !velocity.is_finite() {
                let help = "lower its `force`, `mobility`, `scale` or tensions";
                return Err(Error::Simulation(format!(
                    "at step {step}, the velocity of cell {} overflowed: {help}",
                    cell.id
                )));
            }
        }
        for force in &self.added_forces {
            self.add_velocities(force, &bodies, &mut velocities)?;
        }
        self.velocities = velocities;
        Ok(())
    }

    /// Adds a program's force to the velocity of every cell that is not fixed.
    fn add_velocities(
        &self,
        force: &Force,
        bodies: &[Body],
        velocities: &mut [DVec3],
    ) -> Result<()> {
        let settings = &self.settings;
        for ((cell, body), velocity) in self.cells.iter().zip(bodies).zip(velocities) {
            if !settings.rules_of(cell).motion.is_fixed {
                let population = &settings.type_names[usize::from(cell.kind)];
                let state = CellState::new(cell.id, population, body, self.time);
                *velocity += added_velocity(force, &state, settings.grid.domain.dimension)?;
            }
        }
        Ok(())
    }
}

impl Mechanics for Laguerre {
    fn advance(&mut self, table: &mut Cells, step: Step, _horizon: Horizon) -> Result<Advanced> {
        let step = if step.span.is_some() {
            let mut pacing = std::mem::take(&mut self.pacing);
            let chosen = pacing.choose(step, &self.forces(), &self.velocities);
            self.pacing = pacing;
            chosen?
        } else {
            step
        };
        self.watch_step(step);
        let domain = &self.settings.grid.domain;
        let displace = match self.settings.time.method {
            Method::Auto => Step::averaged_displacement,
            _ => Step::displacement,
        };
        // Moves a cell. Returns its id and the distance in radii, if that is more than one.
        let move_cell = |(row, cell): (usize, &mut Cell)| {
            let mut velocity = self.velocities[row];
            let region = &self.regions[row];
            let motion = &self.settings.rules_of(cell).motion;
            if stabilizing::applies_to(cell, &self.settings) && !motion.is_fixed {
                let lone = self.costs.lone[row];
                let pull = Response::of(cell, region, lone, domain).velocity(region);
                let stiffness = step.dt * stability::centering_rate(cell, lone.stiffness, domain);
                velocity += stabilizing::velocity(pull, &mut cell.mean_pull, stiffness) - pull;
            }
            let diffusion = if motion.is_fixed { 0.0 } else { cell.diffusion };
            let displacement = displace(&step, cell.id, velocity, diffusion, domain.dimension);
            let seed = self.settings.slide(cell, displacement).end;
            cell.traveled +=
                displacement + domain.nearest_image(seed - cell.cost.seed - displacement);
            cell.cost.seed = seed;
            cell.relax_scale(step.dt, domain);
            let position = self.settings.position.of(cell, region, domain);
            let has_own_shape = region.is_alone && !self.costs.has_formula(cell);
            motion.turn(
                cell,
                position,
                (!has_own_shape).then_some(region),
                step,
                domain,
            );
            let radii = displacement.length() / cell.radius;
            (radii > 1.0).then_some((cell.id, radii))
        };
        let cells = self
            .cells
            .par_iter_mut()
            .enumerate()
            .with_min_len(MOVES_A_TASK);
        if let Some((id, radii)) = cells.filter_map(move_cell).min_by_key(|(id, _)| *id) {
            self.warnings.once("leap", || {
                format!(
                    "in step {}, cell {id} moved {} times its radius, which is too far to be \
                     accurate: lower `time.dt`, or part cells that start too close with \
                     `lloyd_steps`.",
                    step.number,
                    brief(radii)
                )
            });
        }
        // A cell that is repacked must find the shape that it has come to.
        if self
            .settings
            .rules
            .iter()
            .any(|rules| rules.motion.follows_shape())
        {
            self.settings.columns.write_back(&self.cells, table);
        }
        Ok(Advanced::through(step))
    }

    fn update(&mut self, table: &mut Cells, step: Step) -> Result<Option<&'static str>> {
        self.drop_departed(table);
        self.settings.columns.write_back(&self.cells, table);
        self.time = step.time();
        self.follow_mask()?;
        self.costs = self.settings.costs_in_run(&self.cells, table, self.time)?;
        self.expect_regions();
        self.solve_and_measure(table, step.number, false)
            .map(|()| None)
    }

    /// The contacts are those of the latest solve, and so of the step before.
    fn measure(&mut self, table: &mut Cells, wanted: Wanted) -> Result<Measures> {
        if self.cells.len() > table.rows() {
            self.drop_departed(table);
        }
        self.settings.columns.write_back(&self.cells, table);
        self.sense(wanted)
    }

    fn shapes(&mut self, side: f64) -> Result<Option<Vec<Shape>>> {
        self.find_shapes(side).map(Some)
    }

    fn columns(&mut self, table: &Cells) -> Result<Table> {
        self.measure_interfaces()?;
        let (mut columns, _) = self.table(table, &Areas::new(self.cells.len(), &self.interfaces));
        columns.append(self.last_columns());
        Ok(columns)
    }

    fn grow(&mut self, table: &Cells, gains: &[f64]) -> Result<bool> {
        Ok(self.add_volumes(table, gains))
    }

    fn fuse(&mut self, table: &mut Cells, step: Step) {
        let can_fuse = |rules: &Rules| rules.fusion_rate > 0.0;
        if self.settings.rules.iter().any(can_fuse) {
            self.fuse_pairs(table, step);
        }
    }

    fn divide(
        &mut self,
        table: &mut Cells,
        row: usize,
        axis: DivisionAxis,
        step: Step,
    ) -> Result<bool> {
        Ok(self.split(table, row, axis, step))
    }

    fn remove(&mut self, _table: &Cells, row: usize) -> Result<Option<Site>> {
        Ok(Some(self.site(row)))
    }

    fn insert(&mut self, table: &mut Cells, entrant: Entrant, step: Step) -> Result<bool> {
        Ok(self.admit(table, entrant, step))
    }

    fn repack(&mut self, table: &Cells, row: usize) -> Result<Site> {
        let cell = &mut self.cells[row];
        self.settings.columns.repack(cell, table, row);
        // The last change of its potential was that of another cost.
        cell.trend = 0.0;
        Ok(self.site(row))
    }

    fn repack_all(&mut self, table: &Cells, rows: &[usize], time: f64) -> Result<()> {
        for &row in rows {
            let cell = &mut self.cells[row];
            self.settings.columns.repack(cell, table, row);
            if cell.has_lost_its_scale() {
                return Err(Error::Simulation(format!(
                    "at time {}, `tension` is 0 in cell {} of `{}`, whose cost follows it: keep it above 0, or give a \
                     `hardness`",
                    brief(time),
                    cell.id,
                    table.kind_of(row).name
                )));
            }
        }
        Ok(())
    }

    fn has_own_formulas(&self) -> bool {
        let has_force = |rules: &Rules| !rules.motion.force.inputs().is_empty();
        self.settings.formulas.iter().any(Option::is_some)
            || self.settings.rules.iter().any(has_force)
    }

    fn frame(&mut self, table: &Cells) -> Result<Frame> {
        self.take_frame(table)
    }

    fn labels(&mut self) -> Result<Option<Labels>> {
        self.make_labels().map(Some)
    }

    fn save(&mut self, sections: &mut Sections) -> Result<()> {
        self.save_to(sections);
        Ok(())
    }

    fn volume_error(&self) -> Option<f64> {
        Some(self.record.latest.max)
    }

    fn add_force(&mut self, force: Force) -> Result<()> {
        let mut velocities = std::mem::take(&mut self.velocities);
        let outcome = self.add_velocities(&force, &self.bodies(Wanted::BODIES), &mut velocities);
        self.velocities = velocities;
        self.added_forces.push(force);
        outcome
    }

    fn work(&self) -> Work {
        Work {
            passes: self.record.passes,
            rounds: self.record.rounds,
            ..self.tessellator.work()
        }
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }
}
