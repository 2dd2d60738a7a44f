//! The state of a Laguerre run, and its step: move the seeds, find the potentials, measure, take the velocities.

use glam::DVec3;

use super::cell::Cell;
use super::lineage::Lineage;
use super::measures::Areas;
use super::potentials::Errors;
use super::region::Region;
use super::setup::Settings;
use super::tessellation::{Contact, Tessellator};
use super::{incompressibility, order};
use crate::error::{Error, Result, brief};
use crate::frame::{Frame, Labels, Table};
use crate::geometry::surface_nets;
use crate::models::Model;
use crate::stepping::Step;

/// How the solver has fared since the first frame.
#[derive(Default)]
struct Record {
    latest: Errors,
    worst_error: f64,
    passes: u64,
    unconverged_steps: u64,
}

pub struct Tissue {
    settings: Settings,
    tessellator: Box<dyn Tessellator>,
    cells: Vec<Cell>,
    regions: Vec<Region>,
    /// Empty unless a rule needs them.
    contacts: Vec<Contact>,
    velocities: Vec<DVec3>,
    lineage: Lineage,
    record: Record,
    warnings: Vec<String>,
    has_leapt: bool,
}

impl Tissue {
    pub fn start(settings: Settings, cells: Vec<Cell>, tessellator: Box<dyn Tessellator>) -> Result<Self> {
        let mut tissue = Self {
            lineage: Lineage::new(&cells, &settings),
            settings,
            tessellator,
            contacts: Vec::new(),
            cells,
            regions: Vec::new(),
            velocities: Vec::new(),
            record: Record::default(),
            warnings: Vec::new(),
            has_leapt: false,
        };
        tissue.relax()?;
        tissue.settle(0)?;
        Ok(tissue)
    }

    fn relax(&mut self) -> Result<()> {
        let Settings { grid, solver, rules, .. } = &self.settings;
        for round in 0..rules.iter().map(|rules| rules.lloyd.steps).max().unwrap_or(0) {
            let solution = solver.solve(&mut self.cells, grid, &mut *self.tessellator)?;
            let regions = Region::of_all(&self.cells, &solution, &self.tessellator.measure(false)?, grid);
            for (cell, region) in self.cells.iter_mut().zip(regions) {
                let lloyd = rules[usize::from(cell.kind)].lloyd;
                if round < lloyd.steps {
                    cell.cost.seed = grid.moved(cell.cost.seed, region.offset * lloyd.fraction);
                }
            }
        }
        Ok(())
    }

    /// Brings the potentials, regions and velocities up to date with the cells.
    fn settle(&mut self, step: u64) -> Result<()> {
        let Settings { grid, solver, tensions, rules, .. } = &self.settings;
        let solution = solver.solve(&mut self.cells, grid, &mut *self.tessellator)?;
        let record = &mut self.record;
        record.latest = solution.errors;
        record.worst_error = record.worst_error.max(solution.errors.max);
        record.passes += solution.passes;
        record.unconverged_steps += u64::from(!solution.is_within_tolerance);
        if !solution.is_within_tolerance && record.unconverged_steps == 1 {
            let cause = solver.explain(&solution, &self.cells, grid);
            let sequel = "The run goes on with the best volumes found, and metrics.csv counts such steps";
            self.warnings.push(format!("at step {step}, {cause}. {sequel}."));
        }

        let measures = self.tessellator.measure(self.settings.needs_contacts())?;
        self.regions = Region::of_all(&self.cells, &solution, &measures, grid);
        self.contacts = measures.contacts;
        self.velocities = match tensions {
            Some(tensions) => tensions.velocities(&self.cells, &self.contacts, grid),
            None => vec![DVec3::ZERO; self.cells.len()],
        };
        for ((velocity, cell), region) in self.velocities.iter_mut().zip(&self.cells).zip(&self.regions) {
            let motion = &rules[usize::from(cell.kind)].motion;
            *velocity += incompressibility::velocity(cell, region, &grid.domain) + motion.velocity(cell, &grid.domain);
            if motion.is_fixed {
                *velocity = DVec3::ZERO;
            }
            if !velocity.is_finite() {
                let help = "lower its `mobility`, `scale` or tensions";
                return Err(Error::Simulation(format!(
                    "at step {step}, the velocity of cell {} overflowed: {help}",
                    cell.id
                )));
            }
        }
        Ok(())
    }

    fn cell_table(&self) -> Table {
        let (cells, domain) = (self.cells.iter(), &self.settings.grid.domain);
        let mut table = Table::default();
        table.whole("id", cells.clone().map(|cell| cell.id));
        table.types(cells.clone().map(|cell| cell.kind));
        table.whole("parent", cells.clone().map(|cell| cell.parent));
        table.vector("", domain.dimension, cells.clone().map(|cell| cell.cost.seed));
        table.vector("v", domain.dimension, self.velocities.iter().copied());
        table.real("volume", self.regions.iter().map(|region| region.volume));
        table.real("target_volume", cells.clone().map(|cell| cell.target_volume));
        table.real("potential", cells.clone().map(|cell| cell.potential));
        let centroid =
            |(cell, region): (&Cell, &Region)| domain.confine(cell.cost.seed, cell.cost.seed + region.offset);
        table.vector("centroid_", domain.dimension, cells.clone().zip(&self.regions).map(centroid));
        table.real("scale", cells.clone().map(|cell| cell.cost.scale));
        table.real("exponent", cells.clone().map(|cell| cell.cost.exponent));
        table.real("aspect", cells.clone().map(|cell| cell.cost.aspect));
        table.vector("axis_", domain.dimension, cells.map(|cell| cell.cost.axis));
        table
    }
}

impl Model for Tissue {
    fn advance(&mut self, step: Step) -> Result<Option<&'static str>> {
        let domain = &self.settings.grid.domain;
        for ((cell, &velocity), region) in self.cells.iter_mut().zip(&self.velocities).zip(&self.regions) {
            let motion = &self.settings.rules[usize::from(cell.kind)].motion;
            let diffusion = if motion.is_fixed { 0.0 } else { cell.diffusion };
            let displacement = step.displacement(cell.id, velocity, diffusion, domain.dimension);
            let seed = self.settings.grid.moved(cell.cost.seed, displacement);
            cell.traveled += displacement + domain.nearest_image(seed - cell.cost.seed - displacement);
            cell.cost.seed = seed;
            motion.turn(cell, region, step, domain);
            let radii = displacement.length() / cell.radius(domain);
            if radii > 1.0 && !std::mem::replace(&mut self.has_leapt, true) {
                let leap = format!("cell {} moved {} times its radius", cell.id, brief(radii));
                self.warnings.push(format!(
                    "in step {}, {leap}, which is too far to be accurate: lower `time.dt`.",
                    step.number
                ));
            }
        }
        let was_stunted = self.lineage.stunted.is_some();
        let ending = self.lineage.advance(&mut self.cells, &self.regions, &self.contacts, &self.settings, step);
        if let (false, Some(id)) = (was_stunted, self.lineage.stunted) {
            let cause = "its daughters would have too few voxels: refine `domain.grid`, or raise `division_volume`";
            self.warnings.push(format!("in step {}, cell {id} did not divide, because {cause}.", step.number));
        }
        self.settle(step.number).map(|()| ending)
    }

    fn frame(&mut self) -> Result<Frame> {
        let grid = &self.settings.grid;
        let voxels = self.tessellator.labels()?;
        let field = |label: u32, point: DVec3| {
            let Some(cell) = (label as usize).checked_sub(1).map(|index| &self.cells[index]) else {
                return (0.0, DVec3::ZERO);
            };
            let (cost, gradient) =
                cell.cost.at(grid.domain.nearest_image(point - cell.cost.seed), grid.domain.dimension);
            (cost - cell.potential, gradient)
        };
        let whole = surface_nets(grid, &voxels, &field);
        let areas = Areas::of(&whole, self.cells.len());
        // For display, cells that cross a periodic edge are cut there and closed.
        let mut boxed = grid.clone();
        boxed.domain.periodic = [false; 3];
        let mesh = if grid.domain.periodic == [false; 3] { whole } else { surface_nets(&boxed, &voxels, &field) };

        let (mut cells, mut metrics) = (self.cell_table(), Table::default());
        metrics.real("volume_error_max", [self.record.latest.max]);
        metrics.real("volume_error_mean", [self.record.latest.mean]);
        metrics.real("volume_error_worst", [self.record.worst_error]);
        metrics.whole("unconverged_steps", [self.record.unconverged_steps]);
        metrics.whole("passes", [self.record.passes]);
        let mean_shape_index = areas.add_columns(&mut cells, &self.regions, &grid.domain);
        metrics.real("shape_index", [mean_shape_index]);
        areas.add_metrics(&mut metrics, &self.cells, &self.settings.type_names);
        order::add_metrics(&mut metrics, &self.cells, &self.settings.type_names, grid.domain.dimension);
        let (events, contacts) = (self.lineage.take_events(grid.domain.dimension), Some(areas.pair_table(&self.cells)));
        let labels = Some(Labels { grid: grid.clone(), voxels });
        Ok(Frame {
            cells,
            metrics,
            events,
            contacts,
            labels,
            mesh: Some(mesh),
            mesh_columns: &["volume", "potential", "neighbors"],
        })
    }

    fn cells(&self) -> usize {
        self.cells.len()
    }

    fn volume_error(&self) -> Option<f64> {
        Some(self.record.latest.max)
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
