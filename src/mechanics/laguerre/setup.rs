//! The Laguerre model's part of a scene.

use std::sync::Arc;

use glam::DVec3;

use super::cell::{Cell, CellColumns, Position};
use super::costs::Costs;
use super::formula::Formula;
use super::model::Laguerre;
use super::population::Shapes;
use super::rules::Rules;
use super::settings::Settings;
use super::sizes::{self, Sizes};
use super::solver::{FULL_WITHIN, Solver};
use super::tension::Tensions;
use super::tessellation::gpu::GpuTessellator;
use super::tessellation::rows::RowTessellator;
use super::tessellation::{Options, Tessellator};
use super::{columns, keys, pacing, stability};
use crate::backend::Engine;
use crate::cells::properties::DIVISION_VOLUME;
use crate::cells::{Catalog, CellKind, Cells, Draft, Wanted, variables};
use crate::config::key::Choice;
use crate::config::population::Population;
use crate::config::{
    Context, Format, Output, SceneFormat, Section, Survey, domain, keys as shared,
};
use crate::error::{Diagnostic, Place, Result, brief};
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::{Domain, Grid};
use crate::mechanics::{Assembly, Fork, Group, Mechanics, Reader, Scopes, Setup, Size};

/// Single precision tells a soft cell's values apart beside a hard one's only up to this ratio of
/// their slopes.
const MAX_CONTRAST: f64 = 1e6;

/// A ball of V voxels has this times V^(2/3) faces. Cells that touch share theirs, so an estimate
/// from this errs on the safe side.
const BALL_FACES: f64 = 7.3;
/// A frame is meshed slab by slab, each with so many layers of its surroundings.
const SURROUNDING_LAYERS: usize = 13;
/// The memory that a run takes whatever its size.
const BASE_BYTES: f64 = 70e6;
/// The memory for each voxel of the slab that is being meshed, which is its label.
const SLAB_VOXEL_BYTES: f64 = 4.0;
/// The memory for each face of the slab that is being meshed.
const SLAB_FACE_BYTES: f64 = 80.0;
/// The memory for each voxel of the whole grid.
const VOXEL_BYTES: f64 = 0.03;
/// The memory for each face of the cells, if frames keep a mesh.
const DRAWN_FACE_BYTES: f64 = 36.0;
/// The memory for each face of the cells, if frames keep no mesh.
const FACE_BYTES: f64 = 8.0;
/// The memory for each cell.
const CELL_BYTES: f64 = 2000.0;

/// What has been read of a Laguerre scene so far. Each list has an entry for each type of cell.
struct LaguerreReader {
    grid: Grid,
    solver: Solver,
    position: Position,
    /// Whether the scene says which point stands for a cell.
    is_position_given: bool,
    /// Each type's three groups, by [`Group`].
    shapes: Vec<[Shapes; 3]>,
    rules: Vec<Rules>,
    formulas: Vec<Option<Formula>>,
    places: Vec<Places>,
}

/// Where some of a population's keys are given, for a complaint about them.
struct Places {
    cost: Place,
    outline: Place,
    division: Place,
    hardness: Place,
}

/// A Laguerre scene that has been read and checked, from which runs can start.
struct LaguerreSetup {
    settings: Arc<Settings>,
    /// The first cells, in order of id, with their properties.
    cells: Vec<Cell>,
    /// The least volume that a daughter is expected to have, if cells divide.
    smallest_daughter: Option<f64>,
}

/// Reads `[domain]`, `[field]` and `[solver]`, and returns the reader of the rest.
pub fn open(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    let grid = domain::read_grid(root, context, variables::RESERVED.to_vec())?;
    if grid.domain.dimension == 2 && output.formats.contains(&Format::Ply) {
        let error = root
            .place_of(&shared::OUTPUT)
            .error("PLY files are for 3D scenes");
        return Err(error.help("use \"vtp\" for the outlines"));
    }
    let solver = root
        .table(&keys::SOLVER)
        .section(|section| Solver::read(section, context))?;
    let is_position_given = root.has(&keys::POSITION.key);
    let position = root.choice(&Choice {
        key: context.key(&keys::POSITION.key),
        ..keys::POSITION
    })?;
    Ok(Box::new(LaguerreReader {
        grid,
        solver,
        position,
        is_position_given,
        shapes: Vec::new(),
        rules: Vec::new(),
        formulas: Vec::new(),
        places: Vec::new(),
    }))
}

impl Reader for LaguerreReader {
    fn domain(&self) -> Domain {
        self.grid.domain
    }

    fn is_open(&self, position: DVec3) -> bool {
        self.grid.is_open(position)
    }

    fn columns(&self) -> Table {
        columns::empty(&self.grid.domain)
    }

    fn last_columns(&self) -> Table {
        columns::last(&[], &[], Vec::new(), &self.grid.domain)
    }

    fn find_cells(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        self.shapes.push(Default::default());
        population.find_points()
    }

    fn read_cells(
        &mut self,
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        self.shapes[usize::from(population.kind())][group as usize] =
            Shapes::read(population, group, draft, &self.grid)?;
        Ok(())
    }

    fn read_rules(
        &mut self,
        population: &mut Population,
        kind: &CellKind,
        scopes: Scopes,
        catalog: &Catalog,
    ) -> Result<(), Diagnostic> {
        let (rules, formula) = Rules::read(population, kind, scopes, catalog, &self.grid)?;
        self.rules.push(rules);
        self.formulas.push(formula);
        let mut place_of = |key| population.section.place_of(key);
        self.places.push(Places {
            cost: place_of(&keys::COST),
            outline: place_of(&keys::OUTLINE),
            division: place_of(&DIVISION_VOLUME.key),
            hardness: place_of(&keys::HARDNESS),
        });
        Ok(())
    }

    fn finish(
        self: Box<Self>,
        root: &mut Section,
        scene: Assembly,
    ) -> Result<Box<dyn Setup>, Diagnostic> {
        let Self {
            grid,
            solver,
            position,
            is_position_given,
            shapes,
            rules,
            formulas,
            places,
        } = *self;
        let Assembly {
            context,
            catalog,
            output,
            scope,
            pairs,
            needs_contacts,
            reads_positions,
        } = scene;
        check_room(&shapes, &grid)?;
        let Some(mean_radius) =
            mean_radius(&shapes, Group::First).or(mean_radius(&shapes, Group::Entrants))
        else {
            let error = root
                .place_of(&shared::POPULATION)
                .error("the scene has no cell");
            return Err(error.help("give a population a `count`"));
        };
        let mean_radius = context.follow_size(mean_radius);
        let sizes = Sizes::of(&shapes, catalog);
        if context.is_provisional {
            context.survey = Some(Survey {
                mean_radius,
                smallest_volume: sizes.smallest(),
            });
        } else if let Some((kind, volume)) = sizes.smallest_daughter {
            let warning = sizes::check_daughter(volume, &grid, &solver, &places[kind].division);
            context.warnings.extend(warning);
        }
        if context.format == SceneFormat::Two {
            let warning = check_scales(&shapes, catalog, &places);
            context.warnings.extend(warning);
        }
        let mut cells = Vec::new();
        let mut entrants = Vec::new();
        for ((kind, [first, of_source, spares]), Rules { motion, .. }) in
            catalog.kinds.iter_mut().zip(shapes).zip(&rules)
        {
            cells.extend(first.finish(&mut kind.first, motion, &grid, mean_radius));
            entrants.push(of_source.finish(&mut kind.entrants, motion, &grid, mean_radius));
            spares.finish(&mut kind.spares, motion, &grid, mean_radius);
        }
        let tensions = Tensions::read(
            root,
            context,
            catalog,
            (scope, pairs),
            &grid.domain,
            mean_radius,
        )?;
        let of_forces = rules
            .iter()
            .map(|rules| variables::wanted_by(&rules.motion.force));
        let reads_positions =
            reads_positions || rules.iter().any(|rules| rules.motion.reads_position());
        let mut settings = Settings {
            needs_contacts: needs_contacts
                || tensions.is_some()
                || rules.iter().any(Rules::needs_contacts),
            wanted_by_forces: of_forces.fold(Wanted::BODIES, Wanted::and),
            columns: CellColumns::new(
                catalog,
                &rules,
                pairs.traits.clone(),
                mean_radius,
                grid.domain.dimension,
            ),
            grid,
            seed: context.seed,
            time: context.time,
            position,
            relies_on_seeds: reads_positions && position == Position::Seed && !is_position_given,
            solver,
            type_names: context.type_names(),
            rules,
            formulas: formulas.into(),
            entrants,
            tensions,
            formats: output.formats.clone(),
            mesh_detail: output.mesh_detail,
            view: output.view,
        };

        let mut table = Cells::new(Arc::new(catalog.clone()));
        let costs = first_costs(&settings, &mut cells, &mut table, &places)?;
        check_contrast(&cells, &costs, &root.place_of(&shared::POPULATION))?;
        pacing::check(root, &settings, &cells, catalog)?;
        let longest_dt =
            stability::longest_dt(&cells, &table, catalog, &costs, &settings, mean_radius);
        context.settle_steps(root, longest_dt, mean_radius)?;
        settings.time = context.time;
        Ok(Box::new(LaguerreSetup {
            settings: Arc::new(settings),
            cells,
            smallest_daughter: sizes.smallest_daughter.map(|(_, volume)| volume),
        }))
    }
}

/// Gives the first cells their properties, and returns their costs. A flaw is reported at its place
/// in the scene.
fn first_costs(
    settings: &Settings,
    cells: &mut [Cell],
    table: &mut Cells,
    places: &[Places],
) -> Result<Costs, Diagnostic> {
    for (row, cell) in cells.iter_mut().enumerate() {
        settings.columns.repack(cell, table, row);
    }
    settings.columns.write_back(cells, table);
    settings.costs(cells, table, 0.0).map_err(|flaw| {
        let places = &places[usize::from(cells[flaw.cell].kind)];
        let place = if flaw.key == keys::OUTLINE.name {
            &places.outline
        } else {
            &places.cost
        };
        place.error(flaw.message).help(flaw.help)
    })
}

/// The mean radius of one group of all populations, if it has any cells.
fn mean_radius(shapes: &[[Shapes; 3]], group: Group) -> Option<f64> {
    let radii = shapes
        .iter()
        .flat_map(|groups| &groups[group as usize].cells)
        .map(|cell| cell.radius);
    let count = radii.clone().count();
    (count > 0).then(|| radii.sum::<f64>() / count as f64)
}

/// Refuses a scene whose first cells have more volume than the domain has room.
fn check_room(shapes: &[[Shapes; 3]], grid: &Grid) -> Result<(), Diagnostic> {
    let firsts = shapes.iter().map(|[first, ..]| first);
    let volume = |shapes: &Shapes| {
        shapes
            .cells
            .iter()
            .map(|cell| cell.target_volume)
            .sum::<f64>()
    };
    let total: f64 = firsts.clone().map(volume).sum();
    let room = grid.room();
    let largest = firsts.max_by(|a, b| volume(a).total_cmp(&volume(b)));
    match largest.and_then(|largest| largest.volume_place.as_ref()) {
        Some(place) if total > room * (1.0 + FULL_WITHIN) => {
            let excess = brief(100.0 * (total / room - 1.0));
            let message = format!(
                "the cells' volumes add up to {}, {excess}% above the domain's {}",
                brief(total),
                brief(room)
            );
            let help = "use fewer or smaller cells, or a larger `domain.size`; \
                        `volume_fraction` scales cells to fit";
            Err(place.error(message).help(help))
        }
        _ => Ok(()),
    }
}

/// The warning that one type's costs follow `tension`, which has a unit, and another's follow
/// `hardness`, which has none.
fn check_scales(
    shapes: &[[Shapes; 3]],
    catalog: &Catalog,
    places: &[Places],
) -> Option<Diagnostic> {
    let find = |test: fn(&Shapes) -> bool| {
        let has_such = |(groups, kind): (&[Shapes; 3], &CellKind)| {
            let mut groups = groups.iter().zip(kind.drafts());
            groups.any(|(group, draft)| draft.count > 0 && test(group))
        };
        shapes.iter().zip(&catalog.kinds).position(has_such)
    };
    let tense = &catalog.kinds[find(Shapes::follows_tension)?].name;
    let hard = find(Shapes::follows_hardness)?;
    let message = format!(
        "the costs of `{}` follow `hardness` and those of `{tense}` follow `tension`, so which is \
         the softer depends on the scene's units",
        catalog.kinds[hard].name
    );
    let help = "give both a `hardness`, or give this one a `tension` or a `scale`";
    Some(places[hard].hardness.error(message).help(help))
}

/// Refuses a scene whose cells differ in stiffness by more than [`MAX_CONTRAST`].
fn check_contrast(cells: &[Cell], costs: &Costs, place: &Place) -> Result<(), Diagnostic> {
    let stiffnesses = costs
        .lone
        .iter()
        .zip(cells)
        .map(|(lone, cell)| (lone.stiffness, cell.id));
    let order = |(a, _): &(f64, u32), (b, _): &(f64, u32)| a.total_cmp(b);
    let softest = stiffnesses.clone().min_by(order);
    let hardest = stiffnesses.max_by(order);
    match softest.zip(hardest) {
        Some(((least, soft), (most, hard))) if most > MAX_CONTRAST * least => {
            let message = format!(
                "the cost at the surface of cell {hard} is {} times as steep as that of \
                 cell {soft}",
                brief(most / least)
            );
            Err(place.error(message).help(format!(
                "bring `scale`, `hardness` or `tension` within a factor of {MAX_CONTRAST}"
            )))
        }
        _ => Ok(()),
    }
}

impl Setup for LaguerreSetup {
    fn size(&self, output: &Output) -> Size {
        let grid = &self.settings.grid;
        let voxels = || {
            self.cells
                .iter()
                .map(|cell| cell.target_volume / grid.voxel_volume())
        };
        let cells = self.cells.len() as f64;
        let faces: f64 = voxels()
            .map(|voxels| BALL_FACES * voxels.powf(2.0 / 3.0))
            .sum();
        let picture = if output.formats.contains(&Format::Png) {
            output.view.memory_bytes()
        } else {
            0
        };
        let is_drawn = output.formats.iter().any(|format| format.needs_mesh());
        let layers = grid
            .slabs()
            .next()
            .map_or(0, |slab| slab.len() + SURROUNDING_LAYERS);
        let slab_share = (layers as f64 / grid.shape[2] as f64).min(1.0);
        let grid_voxels = grid.voxels() as f64;
        let slab = slab_share * (SLAB_VOXEL_BYTES * grid_voxels + SLAB_FACE_BYTES * faces);
        let face_bytes = if is_drawn {
            DRAWN_FACE_BYTES
        } else {
            FACE_BYTES
        };
        let bytes =
            BASE_BYTES + slab + VOXEL_BYTES * grid_voxels + face_bytes * faces + CELL_BYTES * cells;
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
            voxels_per_daughter: self
                .smallest_daughter
                .map(|volume| volume / grid.voxel_volume()),
            memory_bytes: bytes as u64 + picture,
        }
    }

    fn start(&self, engine: &Engine, cells: &mut Cells) -> Result<Box<dyn Mechanics>> {
        let tessellator = tessellator(&self.settings, engine)?;
        Ok(Box::new(Laguerre::start(
            Arc::clone(&self.settings),
            self.cells.clone(),
            cells,
            tessellator,
        )?))
    }

    fn branch(
        &self,
        engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>> {
        let tessellator = tessellator(&self.settings, engine)?;
        let settings = Arc::clone(&self.settings);
        let added = &self.cells[fork.first_added..];
        let laguerre = Laguerre::branch(settings, cells, sections, added, fork, tessellator)?;
        Ok(Box::new(laguerre))
    }

    fn mask(&self) -> Option<&Grid> {
        Some(&self.settings.grid).filter(|grid| grid.walls().is_some())
    }

    fn first_volumes(&self) -> Vec<f64> {
        self.cells.iter().map(|cell| cell.target_volume).collect()
    }

    fn restore(
        &self,
        engine: &Engine,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Box<dyn Mechanics>> {
        let tessellator = tessellator(&self.settings, engine)?;
        Ok(Box::new(Laguerre::restore(
            Arc::clone(&self.settings),
            cells,
            sections,
            tessellator,
        )?))
    }
}

/// The tessellator for a scene, on the chosen back end.
fn tessellator(settings: &Settings, engine: &Engine) -> Result<Box<dyn Tessellator>> {
    let grid = &settings.grid;
    let options = &Options {
        formulas: settings.formulas.clone(),
        is_dense: settings.solver.is_dense,
        corrects_volumes: settings.solver.corrects_volumes,
    };
    Ok(match engine {
        Engine::Cpu(level) => Box::new(RowTessellator::new(grid, options, *level)),
        Engine::Gpu { device, .. } => Box::new(GpuTessellator::new(grid, options, device)?),
    })
}
