//! The Laguerre model's part of a scene.

use super::cell::Cell;
use super::life::Source;
use super::population::{Draft, Rules};
use super::potentials::{FULL_WITHIN, Solver};
use super::tension::Tensions;
use super::tessellation::Tessellator;
use super::tessellation::cpu::CpuTessellator;
use super::tessellation::gpu::GpuTessellator;
use super::tissue::Tissue;
use crate::backend::Engine;
use crate::error::{Diagnostic, Place, Result, brief};
use crate::geometry::Grid;
use crate::models::{Model, Setup, Size};
use crate::scene::{Context, Format, Output, Section, domain, population};

/// Single precision tells a soft cell's values apart beside a hard one's only up to this ratio of potentials.
const MAX_CONTRAST: f64 = 1e6;

#[derive(Clone, Debug)]
pub struct Settings {
    pub grid: Grid,
    pub solver: Solver,
    pub type_names: Vec<String>,
    /// By type.
    pub rules: Vec<Rules>,
    pub sources: Vec<Source>,
    pub tensions: Option<Tensions>,
}

impl Settings {
    pub fn needs_contacts(&self) -> bool {
        self.tensions.is_some() || self.rules.iter().any(|rules| rules.life.fusion_rate > 0.0)
    }
}

struct Laguerre {
    settings: Settings,
    cells: Vec<Cell>,
}

pub fn read(root: &mut Section, context: &mut Context, output: &Output) -> Result<Box<dyn Setup>, Diagnostic> {
    let grid = root.required("domain", "a [domain] section with grid = 96")?.section(|section| {
        let domain = domain::domain(section)?;
        context.unit = domain::unit(section)?;
        domain::grid(section, domain)
    })?;
    if grid.domain.dimension == 2 && output.formats.contains(&Format::Ply) {
        return Err(root.place_of("output").error("PLY files are for 3D scenes").help("use \"vtp\" for the outlines"));
    }
    let solver = root.table("solver").section(Solver::read)?;
    let mut kinds = 0..;
    let mut sources = Vec::new();
    let drafts = population::read_all(root, context, grid.domain, |population| {
        let kind = kinds.next().unwrap_or(u8::MAX);
        let draft = Draft::read(population, &grid, kind)?;
        if let Some(rate) = population.open_source()? {
            sources.push((rate, Draft::read(population, &grid, kind)?));
        }
        Ok(draft)
    })?;
    check_room(&drafts, &grid)?;

    let rules = drafts.iter().map(|draft| draft.rules.clone()).collect();
    let departure = drafts.iter().find_map(|draft| draft.departure.clone());
    let radii = || drafts.iter().flat_map(|draft| &draft.cells).map(|cell| cell.radius(&grid.domain));
    let mean_radius = radii().sum::<f64>() / radii().count() as f64;
    let cells: Vec<Cell> = drafts.into_iter().flat_map(|draft| draft.finish(&grid, mean_radius)).collect();
    let sources =
        sources.into_iter().map(|(rate, draft)| Source { rate, cells: draft.finish(&grid, mean_radius) }).collect();
    check_contrast(&cells, &root.place_of("population"))?;

    let tensions = Tensions::read(root, &context.types, &cells, &grid)?;
    if let (Some(_), Some(place)) = (&tensions, departure) {
        return Err(place
            .error("surface forces need spheres of exponent 2")
            .help("set aspect = 1 and exponent = 2, or remove `tension`, `wall_pressure` and `interface`"));
    }
    let type_names = context.types.iter().map(|kind| kind.name.clone()).collect();
    Ok(Box::new(Laguerre { settings: Settings { grid, solver, type_names, rules, sources, tensions }, cells }))
}

fn check_room(drafts: &[Draft], grid: &Grid) -> Result<(), Diagnostic> {
    let volume = |draft: &Draft| draft.cells.iter().map(|cell| cell.target_volume).sum::<f64>();
    let (total, room) = (drafts.iter().map(volume).sum::<f64>(), grid.room());
    match drafts.iter().max_by(|a, b| volume(a).total_cmp(&volume(b))) {
        Some(largest) if total > room * (1.0 + FULL_WITHIN) => {
            let excess = brief(100.0 * (total / room - 1.0));
            let message =
                format!("the cells' volumes add up to {}, {excess}% above the domain's {}", brief(total), brief(room));
            let help = "use fewer or smaller cells, or a larger `domain.size`; `volume_fraction` scales cells to fit";
            Err(largest.volume_place.error(message).help(help))
        }
        _ => Ok(()),
    }
}

fn check_contrast(cells: &[Cell], place: &Place) -> Result<(), Diagnostic> {
    let by_potential = |a: &&Cell, b: &&Cell| a.potential.total_cmp(&b.potential);
    match cells.iter().min_by(by_potential).zip(cells.iter().max_by(by_potential)) {
        Some((soft, hard)) if hard.potential > MAX_CONTRAST * soft.potential => {
            let ratio = brief(hard.potential / soft.potential);
            let message =
                format!("the cost at the surface of cell {} is {ratio} times that of cell {}", hard.id, soft.id);
            Err(place
                .error(message)
                .help(format!("bring `scale`, `hardness` or `tension` within a factor of {MAX_CONTRAST}")))
        }
        _ => Ok(()),
    }
}

impl Setup for Laguerre {
    fn size(&self, output: &Output) -> Size {
        let grid = &self.settings.grid;
        let voxels = || self.cells.iter().map(|cell| cell.target_volume / grid.voxel_volume());
        let cells = self.cells.len() as f64;
        // A ball of V voxels has 7.3 V^(2/3) faces. Cells that touch share theirs, so this errs on the safe side.
        let faces: f64 = voxels().map(|voxels| 7.3 * voxels.powf(2.0 / 3.0)).sum();
        let picture = if output.formats.contains(&Format::Png) { output.view.memory_bytes() } else { 0 };
        let bytes = 60e6 + 4.5 * grid.voxels() as f64 + 60.0 * faces + 2000.0 * cells;
        Size {
            cells: self.cells.len(),
            voxels_per_cell: Some([
                voxels().fold(f64::MAX, f64::min),
                voxels().sum::<f64>() / cells,
                voxels().fold(0.0, f64::max),
            ]),
            memory_bytes: bytes as u64 + picture,
        }
    }

    fn start(&self, engine: &Engine) -> Result<Box<dyn Model>> {
        let grid = &self.settings.grid;
        let tessellator: Box<dyn Tessellator> = match engine {
            Engine::Cpu(level) => Box::new(CpuTessellator::new(grid, *level)),
            Engine::Gpu { device, .. } => Box::new(GpuTessellator::new(grid, device)?),
        };
        Ok(Box::new(Tissue::start(self.settings.clone(), self.cells.clone(), tessellator)?))
    }
}
