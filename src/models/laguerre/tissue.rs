//! The state of a Laguerre run, and its step: move the seeds, find the potentials, measure, take the velocities.

use glam::DVec3;

use super::cell::{Cell, Region};
use super::incompressibility;
use super::measures::Areas;
use super::potentials::Errors;
use super::setup::Settings;
use super::tessellation::{Moments, Site, Tessellator};
use crate::error::{Error, Result, brief};
use crate::frame::{Frame, Labels, Table};
use crate::geometry::{Grid, surface_nets};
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
    velocities: Vec<DVec3>,
    record: Record,
    warnings: Vec<String>,
    has_leapt: bool,
}

impl Tissue {
    pub fn start(settings: Settings, cells: Vec<Cell>, tessellator: Box<dyn Tessellator>) -> Result<Self> {
        let mut tissue = Self {
            settings,
            tessellator,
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
        let Settings { grid, solver, lloyd, .. } = &self.settings;
        for round in 0..lloyd.iter().map(|lloyd| lloyd.steps).max().unwrap_or(0) {
            let solution = solver.solve(&mut self.cells, grid, &mut *self.tessellator)?;
            let regions = regions(&solution.sites, &self.tessellator.measure(false)?.moments, grid);
            for (cell, region) in self.cells.iter_mut().zip(regions) {
                let lloyd = lloyd[usize::from(cell.kind)];
                if round < lloyd.steps {
                    cell.cost.seed =
                        grid.domain.confine(cell.cost.seed, cell.cost.seed + region.offset * lloyd.fraction);
                }
            }
        }
        Ok(())
    }

    /// Brings the potentials, regions and velocities up to date with the cells.
    fn settle(&mut self, step: u64) -> Result<()> {
        let Settings { grid, solver, tensions, .. } = &self.settings;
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

        let measures = self.tessellator.measure(tensions.is_some())?;
        self.regions = regions(&solution.sites, &measures.moments, grid);
        self.velocities = match tensions {
            Some(tensions) => tensions.velocities(&self.cells, &measures.contacts, grid),
            None => vec![DVec3::ZERO; self.cells.len()],
        };
        for ((velocity, cell), region) in self.velocities.iter_mut().zip(&self.cells).zip(&self.regions) {
            *velocity += incompressibility::velocity(cell, region, &grid.domain);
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
        table.real("aspect", cells.clone().map(|cell| cell.cost.aspect));
        table.vector("axis_", domain.dimension, cells.map(|cell| cell.cost.axis));
        table
    }
}

fn regions(sites: &[Site], moments: &[Moments], grid: &Grid) -> Vec<Region> {
    let region = |(site, moments): (&Site, &Moments)| {
        if moments.count == 0 {
            return Region::default();
        }
        let mean = DVec3::from_array(moments.first.map(|sum| sum as f64)) / moments.count as f64;
        Region { volume: moments.count as f64 * grid.voxel_volume(), offset: (mean - site.fraction()) * grid.spacing() }
    };
    sites.iter().zip(moments).map(region).collect()
}

impl Model for Tissue {
    fn advance(&mut self, step: Step) -> Result<()> {
        let domain = &self.settings.grid.domain;
        for (cell, &velocity) in self.cells.iter_mut().zip(&self.velocities) {
            let displacement = step.displacement(cell.id, velocity, cell.diffusion, domain.dimension);
            cell.cost.seed = domain.confine(cell.cost.seed, cell.cost.seed + displacement);
            let radii = displacement.length() / domain.ball_radius(cell.target_volume);
            if radii > 1.0 && !std::mem::replace(&mut self.has_leapt, true) {
                let leap = format!("cell {} moved {} times its radius", cell.id, brief(radii));
                self.warnings.push(format!(
                    "in step {}, {leap}, which is too far to be accurate: lower `time.dt`.",
                    step.number
                ));
            }
        }
        self.settle(step.number)
    }

    fn frame(&mut self) -> Result<Frame> {
        let grid = &self.settings.grid;
        let voxels = self.tessellator.labels()?;
        let mesh = surface_nets(grid, &voxels, &|label: u32, point: DVec3| {
            let Some(cell) = (label as usize).checked_sub(1).map(|index| &self.cells[index]) else {
                return (0.0, DVec3::ZERO);
            };
            let (cost, gradient) =
                cell.cost.at(grid.domain.nearest_image(point - cell.cost.seed), grid.domain.dimension);
            (cost - cell.potential, gradient)
        });

        let (mut cells, mut metrics) = (self.cell_table(), Table::default());
        metrics.real("volume_error_max", [self.record.latest.max]);
        metrics.real("volume_error_mean", [self.record.latest.mean]);
        metrics.real("volume_error_worst", [self.record.worst_error]);
        metrics.whole("unconverged_steps", [self.record.unconverged_steps]);
        metrics.whole("passes", [self.record.passes]);
        let areas = Areas::of(&mesh, self.cells.len());
        areas.add_columns(&mut cells);
        areas.add_metrics(&mut metrics, &self.cells, &self.settings.type_names);
        let labels = Some(Labels { grid: grid.clone(), voxels });
        Ok(Frame { cells, metrics, labels, mesh: Some(mesh), mesh_columns: &["volume", "potential", "neighbors"] })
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
