//! The state of a Laguerre run, and its step: move the seeds, find the potentials, measure, take the velocities.

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::costs::{Costs, Flaw};
use super::lineage::Lineage;
use super::measures::Areas;
use super::pacing::Pacing;
use super::region::Region;
use super::setup::Settings;
use super::solver::{self, Errors, Memory, Solution};
use super::tessellation::{Contact, Tessellator};
use super::variables::Subject;
use super::{columns, curvature, incompressibility, order, outside};
use crate::config::Format;
use crate::error::{Error, Result, brief};
use crate::frame::{Frame, Table};
use crate::geometry::{Labels, Mesh, surface_nets};
use crate::mechanics::Warnings;
use crate::mechanics::{Force, Model, Stride, Work, decode, encode};
use crate::stepping::Step;

/// The first solve starts from nothing, and the first Lloyd step moves seeds far.
const COLD_SOLVES: u64 = 2;

/// How the solver has fared since the first frame.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    latest: Errors,
    worst_error: f64,
    passes: f64,
    rounds: u64,
    unconverged_steps: u64,
}

pub struct Tissue {
    settings: Settings,
    tessellator: Box<dyn Tessellator>,
    cells: Vec<Cell>,
    time: f64,
    costs: Costs,
    regions: Vec<Region>,
    /// Empty unless a rule needs them.
    contacts: Vec<Contact>,
    velocities: Vec<DVec3>,
    lineage: Lineage,
    pacing: Pacing,
    memory: Memory,
    record: Record,
    warnings: Warnings,
    forces: Vec<Force>,
}

fn costs(cells: &[Cell], settings: &Settings, time: f64) -> Result<Costs> {
    Costs::new(
        cells,
        &settings.formulas,
        &settings.moment(time, cells.len()),
    )
    .map_err(|Flaw { message, help, .. }| {
        Error::Simulation(format!("at time {}, {message}: {help}", brief(time)))
    })
}

impl Tissue {
    pub fn start(
        settings: Settings,
        cells: Vec<Cell>,
        tessellator: Box<dyn Tessellator>,
    ) -> Result<Self> {
        let mut tissue = Self {
            lineage: Lineage::new(&cells, &settings),
            time: 0.0,
            costs: costs(&cells, &settings, 0.0)?,
            settings,
            tessellator,
            contacts: Vec::new(),
            cells,
            regions: Vec::new(),
            velocities: Vec::new(),
            memory: Memory::default(),
            pacing: Pacing::default(),
            record: Record::default(),
            warnings: Warnings::default(),
            forces: Vec::new(),
        };
        let rounds = tissue.relax()?;
        tissue.settle(0, rounds < COLD_SOLVES)?;
        Ok(tissue)
    }

    pub fn restore(
        settings: Settings,
        saved: &[u8],
        mut tessellator: Box<dyn Tessellator>,
    ) -> Result<Self> {
        let (cells, time, regions, contacts, velocities, lineage, pacing, memory, record): (
            Vec<Cell>,
            _,
            _,
            _,
            _,
            _,
            _,
            _,
            _,
        ) = decode(saved)?;
        let costs = costs(&cells, &settings, time)?;
        let warnings = Warnings::default();
        solver::replay(&cells, &costs, &settings.grid, &mut *tessellator)?;
        Ok(Self {
            settings,
            tessellator,
            cells,
            time,
            costs,
            regions,
            contacts,
            velocities,
            lineage,
            pacing,
            memory,
            record,
            warnings,
            forces: Vec::new(),
        })
    }

    /// Makes the Lloyd steps, and returns how many.
    fn relax(&mut self) -> Result<u64> {
        let rounds = self
            .settings
            .rules
            .iter()
            .map(|rules| rules.lloyd.steps)
            .max()
            .unwrap_or(0);
        for round in 0..rounds {
            let solution = self.solve(round < COLD_SOLVES)?;
            let grid = &self.settings.grid;
            let regions = Region::of_all(&solution, &self.tessellator.measure(false)?, grid);
            for (cell, region) in self.cells.iter_mut().zip(regions) {
                let lloyd = self.settings.rules_of(cell).lloyd;
                if round < lloyd.steps {
                    cell.cost.seed = grid.moved(cell.cost.seed, region.offset * lloyd.fraction);
                }
                // A Lloyd step says nothing of the next move, or of its Hessian.
                cell.trend = 0.0;
            }
            self.costs = costs(&self.cells, &self.settings, 0.0)?;
            self.memory = Memory::default();
        }
        Ok(rounds)
    }

    fn solve(&mut self, is_cold: bool) -> Result<Solution> {
        let Settings { grid, solver, .. } = &self.settings;
        let cells = &mut self.cells;
        let tessellator = &mut *self.tessellator;
        match is_cold {
            true => solver.solve_cold(cells, &self.costs, grid, tessellator),
            false => solver.solve(cells, &self.costs, grid, tessellator, &mut self.memory),
        }
    }

    /// Brings the potentials, regions and velocities up to date with the cells.
    fn settle(&mut self, step: u64, is_cold: bool) -> Result<()> {
        let solution = self.solve(is_cold)?;
        let Settings { grid, solver, .. } = &self.settings;
        let record = &mut self.record;
        record.latest = solution.errors;
        record.worst_error = record.worst_error.max(solution.errors.max);
        record.passes += solution.passes;
        record.rounds += solution.rounds;
        record.unconverged_steps += u64::from(!solution.is_within_tolerance);
        if !solution.is_within_tolerance {
            let cause = || solver.explain(&solution, &self.cells, grid);
            let sequel =
                "The run goes on with the best volumes found, and metrics.csv counts such steps";
            // A small miss must not hide a large one later on.
            let kind = if solution.errors.max > 0.2 {
                "far off"
            } else {
                "off"
            };
            self.warnings
                .once(kind, || format!("at step {step}, {}. {sequel}.", cause()));
        }

        let measures = self.tessellator.measure(self.settings.needs_contacts())?;
        self.regions = Region::of_all(&solution, &measures, grid);
        self.contacts = measures.contacts;
        self.velocities = self.surface_velocities()?;
        let moment = &self.settings.moment(self.time, self.cells.len());
        for ((velocity, cell), region) in self
            .velocities
            .iter_mut()
            .zip(&self.cells)
            .zip(&self.regions)
        {
            let motion = &self.settings.rules_of(cell).motion;
            *velocity += incompressibility::velocity(cell, region, &moment.domain)
                + motion.velocity(Subject {
                    cell,
                    region: Some(region),
                    moment,
                });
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
        let Self {
            forces,
            cells,
            settings,
            time,
            velocities,
            ..
        } = self;
        forces
            .iter()
            .try_for_each(|force| outside::push(force, cells, settings, *time, velocities))
    }

    fn surface_velocities(&mut self) -> Result<Vec<DVec3>> {
        let Settings { grid, tensions, .. } = &self.settings;
        let cells = &self.cells;
        let costs = &self.costs;
        let Some(tensions) = tensions else {
            return Ok(vec![DVec3::ZERO; cells.len()]);
        };
        let is_sphere = |cell: &Cell| {
            cell.cost.exponent == 2.0 && cell.cost.aspect == 1.0 && !costs.has_formula(cell)
        };
        let facets = if cells.iter().all(is_sphere) {
            curvature::of_spheres(cells, &self.contacts, grid)
        } else {
            let field = |label, point| costs.value(cells, label, point);
            let labels = Labels::gather(grid, |slab| self.tessellator.labels(slab))?;
            grid.slabs()
                .flat_map(|slab| {
                    curvature::of_mesh(
                        &surface_nets(grid, &labels, &field, slab).mesh,
                        &field,
                        grid,
                    )
                })
                .collect()
        };
        Ok(tensions.velocities(cells, &facets, grid))
    }
}

impl Model for Tissue {
    fn advance(&mut self, step: Step, _most: u64) -> Result<Stride> {
        let step = if step.span.is_some() {
            self.pacing
                .choose(step, &self.cells, &self.velocities, &self.settings)?
        } else {
            step
        };
        let domain = &self.settings.grid.domain;
        let moves = |((cell, &velocity), region): ((&mut Cell, &DVec3), &Region)| {
            let motion = &self.settings.rules_of(cell).motion;
            let diffusion = if motion.is_fixed { 0.0 } else { cell.diffusion };
            let displacement = step.displacement(cell.id, velocity, diffusion, domain.dimension);
            let seed = self.settings.grid.moved(cell.cost.seed, displacement);
            cell.traveled +=
                displacement + domain.nearest_image(seed - cell.cost.seed - displacement);
            cell.cost.seed = seed;
            motion.turn(cell, region, step, domain);
            Some((cell.id, displacement.length() / cell.radius)).filter(|(_, radii)| *radii > 1.0)
        };
        let cells = self
            .cells
            .par_iter_mut()
            .zip(&self.velocities)
            .zip(&self.regions)
            .with_min_len(32);
        if let Some((id, radii)) = cells.filter_map(moves).min_by_key(|(id, _)| *id) {
            let leap = || {
                format!(
                    "in step {}, cell {id} moved {} times its radius",
                    step.number,
                    brief(radii)
                )
            };
            self.warnings.once("leap", || {
                leap() + ", which is too far to be accurate: lower `time.dt`."
            });
        }
        let ending = self.lineage.advance(
            &mut self.cells,
            &self.regions,
            &self.contacts,
            &self.settings,
            step,
            &mut self.warnings,
        );
        self.time = step.time();
        self.costs = costs(&self.cells, &self.settings, self.time)?;
        self.settle(step.number, false).map(|()| Stride {
            steps: 1,
            ending,
            time: step.span.map(|span| span.end),
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        let grid = &self.settings.grid;
        let labels = Labels::gather(grid, |slab| self.tessellator.labels(slab))?;
        let field = |label, point| self.costs.value(&self.cells, label, point);
        let mut areas = Areas::new(self.cells.len());
        let pieces = grid
            .slabs()
            .map(|slab| surface_nets(grid, &labels, &field, slab))
            .inspect(|piece| areas.add(&piece.mesh));
        let is_drawn = self
            .settings
            .formats
            .iter()
            .any(|format| format.needs_mesh());
        let is_periodic = grid.domain.periodic.contains(&true);
        let mut mesh: Option<Mesh> = pieces.filter(|_| is_drawn && !is_periodic).collect();
        if is_drawn && is_periodic {
            // For display, cells that cross a periodic edge are cut there and closed.
            let mut boxed = grid.clone();
            boxed.domain.periodic = [false; 3];
            mesh = grid
                .slabs()
                .map(|slab| surface_nets(&boxed, &labels, &field, slab))
                .collect();
        }

        let mut cells = columns::table(
            &self.cells,
            &self.regions,
            &self.velocities,
            &grid.domain,
            self.time,
        );
        let mut metrics = Table::default();
        metrics.real("volume_error_max", [self.record.latest.max]);
        metrics.real("volume_error_mean", [self.record.latest.mean]);
        metrics.real("volume_error_worst", [self.record.worst_error]);
        metrics.whole("unconverged_steps", [self.record.unconverged_steps]);
        metrics.real("passes", [self.record.passes]);
        let mean_shape_index = areas.add_columns(&mut cells, &self.regions, &grid.domain);
        metrics.real("shape_index", [mean_shape_index]);
        areas.add_metrics(&mut metrics, &self.cells, &self.settings.type_names);
        order::add_metrics(
            &mut metrics,
            &self.cells,
            &self.settings.type_names,
            grid.domain.dimension,
        );
        columns::add_parameters(&mut cells, &self.cells, &self.settings.rules);
        let events = self
            .lineage
            .events
            .take_table(grid.domain.dimension, "target_volume");
        let contacts = self
            .settings
            .formats
            .contains(&Format::Contacts)
            .then(|| areas.pair_table(&self.cells));

        Ok(Frame {
            cells,
            metrics,
            events,
            steps: self.pacing.pace.take_table(),
            contacts,
            labels: Some(labels),
            mesh,
            mesh_columns: &["volume", "potential", "neighbors"],
            ..Frame::default()
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let Self {
            cells,
            time,
            regions,
            contacts,
            velocities,
            lineage,
            pacing,
            memory,
            record,
            ..
        } = &*self;
        Ok(encode(&(
            cells, time, regions, contacts, velocities, lineage, pacing, memory, record,
        )))
    }

    fn cells(&self) -> usize {
        self.cells.len()
    }

    fn volume_error(&self) -> Option<f64> {
        Some(self.record.latest.max)
    }

    fn add_force(&mut self, force: Force) -> Option<Result<()>> {
        Some(outside::push(
            self.forces.push_mut(force),
            &self.cells,
            &self.settings,
            self.time,
            &mut self.velocities,
        ))
    }

    fn work(&self) -> Work {
        Work {
            passes: self.record.passes,
            rounds: self.record.rounds,
            ..self.tessellator.work()
        }
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings.unheard)
    }
}
