//! The Laguerre model's part of a scene.

use super::cell::Cell;
use super::columns;
use super::costs::Costs;
use super::formula::{Formula, Formulas};
use super::keys;
use super::life::Source;
use super::pacing;
use super::population::Draft;
use super::rules::Rules;
use super::solver::{FULL_WITHIN, Solver};
use super::tension::Tensions;
use super::tessellation::cpu::CpuTessellator;
use super::tessellation::gpu::GpuTessellator;
use super::tessellation::{Options, Tessellator};
use super::tissue::Tissue;
use super::variables::{self, Moment};
use crate::backend::Engine;
use crate::config::keys as shared;
use crate::config::population::Population;
use crate::config::{Context, Format, Output, Section, Time, domain, population};
use crate::error::{Diagnostic, Place, Result, brief};
use crate::geometry::Grid;
use crate::mechanics::{Model, Setup, Size};

/// Single precision tells a soft cell's values apart beside a hard one's only up to this ratio of their slopes.
const MAX_CONTRAST: f64 = 1e6;
/// Cells that are drawn from each population's keys, for those that change to its type to take their properties from.
const SPARES: usize = 256;

#[derive(Clone)]
pub struct Settings {
    pub grid: Grid,
    pub seed: u64,
    pub time: Time,
    pub solver: Solver,
    pub type_names: Vec<String>,
    /// This and the next two are by type.
    pub rules: Vec<Rules>,
    pub formulas: Formulas,
    pub spares: Vec<Vec<Cell>>,
    pub sources: Vec<Source>,
    pub tensions: Option<Tensions>,
    pub formats: Vec<Format>,
}

impl Settings {
    pub fn needs_contacts(&self) -> bool {
        self.tensions.is_some() || self.rules.iter().any(Rules::needs_contacts)
    }

    pub fn rules_of(&self, cell: &Cell) -> &Rules {
        &self.rules[usize::from(cell.kind)]
    }

    pub fn moment(&self, time: f64, cells: usize) -> Moment {
        Moment {
            domain: self.grid.domain,
            seed: self.seed,
            time,
            cells,
        }
    }
}

struct Laguerre {
    settings: Settings,
    cells: Vec<Cell>,
}

/// One population, as it was read.
struct Breed {
    first: Draft,
    source: Option<(f64, Draft)>,
    /// `None` for a table, whose own cells serve.
    spares: Option<Draft>,
    rules: Rules,
    formula: Option<Formula>,
    cost_place: Place,
    outline_place: Place,
}

impl Breed {
    fn read(population: &mut Population, grid: &Grid) -> Result<Self, Diagnostic> {
        let kind = population.kind();
        let first = Draft::read(population, grid, kind)?;
        let source = population
            .open_source()?
            .map(|rate| Ok((rate, Draft::read(population, grid, kind)?)))
            .transpose()?;
        let spares = population
            .open_spares(SPARES)
            .then(|| Draft::unplaced(population, kind))
            .transpose()?;
        let cells = spares.iter().chain([&first]).flat_map(|draft| &draft.cells);
        let (rules, formula) = Rules::read(population, cells, grid)?;
        let [cost_place, outline_place] =
            [&keys::COST, &keys::OUTLINE].map(|key| population.section.place_of(key));
        Ok(Self {
            first,
            source,
            spares,
            rules,
            formula,
            cost_place,
            outline_place,
        })
    }
}

pub fn read(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Setup>, Diagnostic> {
    let grid = domain::read_grid(root, context, variables::names())?;
    if grid.domain.dimension == 2 && output.formats.contains(&Format::Ply) {
        return Err(root
            .place_of(&shared::OUTPUT)
            .error("PLY files are for 3D scenes")
            .help("use \"vtp\" for the outlines"));
    }
    let solver = root.table(&keys::SOLVER).section(Solver::read)?;
    let breeds = population::read_all(root, context, grid.domain, |population| {
        Breed::read(population, &grid)
    })?;
    check_room(&breeds, &grid)?;

    let mut radii: Vec<f64> = breeds
        .iter()
        .flat_map(|breed| &breed.first.cells)
        .map(|cell| cell.radius)
        .collect();
    if radii.is_empty() {
        radii.extend(
            breeds
                .iter()
                .flat_map(|breed| &breed.source)
                .flat_map(|(_, draft)| &draft.cells)
                .map(|cell| cell.radius),
        );
    }
    if radii.is_empty() {
        return Err(root
            .place_of(&shared::POPULATION)
            .error("the scene has no cell")
            .help("give a population a `count`"));
    }
    let mean_radius = radii.iter().sum::<f64>() / radii.len() as f64;
    let mut settings = Settings {
        grid: grid.clone(),
        seed: context.seed,
        solver,
        type_names: context.type_names(),
        time: context.time,
        rules: Vec::new(),
        formulas: breeds.iter().map(|breed| breed.formula.clone()).collect(),
        spares: Vec::new(),
        sources: Vec::new(),
        tensions: None,
        formats: output.formats.clone(),
    };
    let mut cells = Vec::new();
    let mut places = Vec::new();
    for Breed {
        first,
        source,
        spares,
        mut rules,
        cost_place,
        outline_place,
        ..
    } in breeds
    {
        let finish = |draft: Draft| draft.finish(&rules.motion, &grid, mean_radius);
        let first = finish(first);
        let rows = || {
            first
                .iter()
                .step_by(first.len().div_ceil(SPARES))
                .cloned()
                .collect()
        };
        settings.spares.push(spares.map_or_else(rows, finish));
        settings.sources.extend(source.map(|(rate, draft)| Source {
            rate,
            cells: finish(draft),
        }));
        cells.extend(first);
        rules
            .transitions
            .iter_mut()
            .try_for_each(|transition| transition.resolve(&settings.type_names))?;
        settings.rules.push(rules);
        places.push([cost_place, outline_place]);
    }
    let mut names = columns::empty(&grid.domain);
    columns::add_parameters(&mut names, &[], &settings.rules);
    output.check_columns(&names)?;
    let costs = Costs::new(
        &cells,
        &settings.formulas,
        &settings.moment(0.0, cells.len()),
    )
    .map_err(|flaw| {
        let place = &places[usize::from(cells[flaw.cell].kind)][usize::from(flaw.key == "outline")];
        place.error(flaw.message).help(flaw.help)
    })?;
    check_contrast(&cells, &costs, &root.place_of(&shared::POPULATION))?;
    pacing::check(root, &settings, &cells)?;
    settings.tensions = Tensions::read(
        root,
        &context.types,
        cells.iter().chain(settings.spares.iter().flatten()),
        &grid,
    )?;
    Ok(Box::new(Laguerre { settings, cells }))
}

fn check_room(breeds: &[Breed], grid: &Grid) -> Result<(), Diagnostic> {
    let drafts = breeds.iter().map(|breed| &breed.first);
    let volume = |draft: &Draft| {
        draft
            .cells
            .iter()
            .map(|cell| cell.target_volume)
            .sum::<f64>()
    };
    let total = drafts.clone().map(volume).sum::<f64>();
    let room = grid.room();
    match drafts.max_by(|a, b| volume(a).total_cmp(&volume(b))) {
        Some(largest) if total > room * (1.0 + FULL_WITHIN) => {
            let excess = brief(100.0 * (total / room - 1.0));
            let message = format!(
                "the cells' volumes add up to {}, {excess}% above the domain's {}",
                brief(total),
                brief(room)
            );
            let help = "use fewer or smaller cells, or a larger `domain.size`; `volume_fraction` scales cells to fit";
            Err(largest.volume_place.error(message).help(help))
        }
        _ => Ok(()),
    }
}

fn check_contrast(cells: &[Cell], costs: &Costs, place: &Place) -> Result<(), Diagnostic> {
    let stiffnesses = costs
        .lone
        .iter()
        .zip(cells)
        .map(|(lone, cell)| (lone.stiffness, cell.id));
    let order = |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0);
    match stiffnesses
        .clone()
        .min_by(order)
        .zip(stiffnesses.max_by(order))
    {
        Some(((least, soft), (most, hard))) if most > MAX_CONTRAST * least => {
            let message = format!(
                "the cost at the surface of cell {hard} is {} times as steep as that of cell {soft}",
                brief(most / least)
            );
            Err(place.error(message).help(format!(
                "bring `scale`, `hardness` or `tension` within a factor of {MAX_CONTRAST}"
            )))
        }
        _ => Ok(()),
    }
}

impl Setup for Laguerre {
    fn size(&self, output: &Output) -> Size {
        let grid = &self.settings.grid;
        let voxels = || {
            self.cells
                .iter()
                .map(|cell| cell.target_volume / grid.voxel_volume())
        };
        let cells = self.cells.len() as f64;
        // A ball of V voxels has 7.3 V^(2/3) faces. Cells that touch share theirs, so this errs on the safe side.
        let faces: f64 = voxels().map(|voxels| 7.3 * voxels.powf(2.0 / 3.0)).sum();
        let picture = if output.formats.contains(&Format::Png) {
            output.view.memory_bytes()
        } else {
            0
        };
        let is_drawn = output.formats.iter().any(|format| format.needs_mesh());
        // A frame is meshed slab by slab, each with 13 layers of its surroundings.
        let layers = grid.slabs().next().map_or(0, |slab| slab.len() + 13);
        let slab = (layers as f64 / grid.shape[2] as f64).min(1.0)
            * (4.0 * grid.voxels() as f64 + 80.0 * faces);
        let bytes = 70e6
            + slab
            + 0.03 * grid.voxels() as f64
            + if is_drawn { 36.0 } else { 8.0 } * faces
            + 2000.0 * cells;
        Size {
            vertices: None,
            cells: self.cells.len(),
            voxels_per_cell: (cells > 0.0).then(|| {
                [
                    voxels().fold(f64::MAX, f64::min),
                    voxels().sum::<f64>() / cells,
                    voxels().fold(0.0, f64::max),
                ]
            }),
            memory_bytes: bytes as u64 + picture,
        }
    }

    fn start(&self, engine: &Engine) -> Result<Box<dyn Model>> {
        Ok(Box::new(Tissue::start(
            self.settings.clone(),
            self.cells.clone(),
            tessellator(&self.settings, engine)?,
        )?))
    }

    fn restore(&self, engine: &Engine, state: &[u8]) -> Result<Box<dyn Model>> {
        Ok(Box::new(Tissue::restore(
            self.settings.clone(),
            state,
            tessellator(&self.settings, engine)?,
        )?))
    }
}

fn tessellator(
    Settings {
        grid,
        formulas,
        solver,
        ..
    }: &Settings,
    engine: &Engine,
) -> Result<Box<dyn Tessellator>> {
    let options = &Options {
        formulas: formulas.clone(),
        is_dense: solver.is_dense,
    };
    Ok(match engine {
        Engine::Cpu(level) => Box::new(CpuTessellator::new(grid, options, *level)),
        Engine::Gpu { device, .. } => Box::new(GpuTessellator::new(grid, options, device)?),
    })
}
