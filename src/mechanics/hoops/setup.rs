//! The hoop model's part of a scene.

use std::f64::consts::TAU;
use std::sync::Arc;

use rayon::prelude::*;

use super::hoop::{Hoop, MAX_VERTICES};
use super::material::{Material, MaterialColumns};
use super::model::{Hoops, Settings};
use super::placement::{self, Placement, Shape};
use super::population::{Entrants, FirstHoops};
use super::rules::Rules;
use super::{advice, clearance, cpu, keys, measures, size, stability};
use crate::backend::Engine;
use crate::cells::properties::GROWTH_RATE;
use crate::cells::{Catalog, CellKind, Cells, Draft, FORCE_COLUMNS, PairFormulas, PairValue};
use crate::config::key::Key;
use crate::config::population::Population;
use crate::config::{
    Context, Format, Output, SceneFormat, Section, domain, interface, keys as shared, time,
};
use crate::error::{Diagnostic, Result};
use crate::expression::Scope;
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::Domain;
use crate::mechanics::{Assembly, Fork, Group, Mechanics, Reader, Setup, Size};

/// The memory that a vertex takes during a run, without its share of a frame.
const BYTES_PER_VERTEX: f64 = 110.0;
/// The memory that a run takes however few vertices it has.
const BASE_BYTES: u64 = 30_000_000;

/// The keys whose defaults have a length in them, each with its section.
const SIZED_OF_ALL: [(Key, Key); 5] = [
    (keys::OUTLINE, keys::THICKNESS),
    (keys::OUTLINE, keys::MIN_EDGE),
    (keys::OUTLINE, keys::MAX_EDGE),
    (keys::CONTACT, keys::HARDENING_ZONE),
    (keys::CONTACT, keys::SOFTENING_ZONE),
];
/// The keys of a population whose defaults have a length in them.
const SIZED_OF_POPULATION: [Key; 4] = [
    keys::AREA_STIFFNESS,
    keys::LINE_TENSION,
    keys::LINE_STIFFNESS,
    GROWTH_RATE.key,
];
/// In a default step, a hoop propels itself by at most this share of the thickness.
const MAX_MOVE: f64 = 0.1;

struct HoopsReader {
    rules: Rules,
    /// The values that `[contact]` and `[medium]` give to all hoops.
    usual_material: Material,
    /// The first hoops of each type.
    populations: Vec<FirstHoops>,
    entrants: Vec<Entrants>,
    /// The keys with a length in their default that the scene leaves out.
    left_out: Vec<&'static str>,
}

struct HoopsSetup {
    settings: Arc<Settings>,
    populations: Vec<FirstHoops>,
}

/// Reads `[domain]`, `[outline]`, `[contact]` and `[medium]`, and returns the reader of the rest.
pub fn open(
    root: &mut Section,
    context: &mut Context,
    _output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    domain::read_plane(root, context)?;
    if context.format == SceneFormat::Two {
        let size = size::survey(root, context)?;
        context.cell_size = Some(context.follow_size(size));
    }
    let mut left_out = Vec::new();
    for (section, key) in SIZED_OF_ALL {
        if root
            .optional(&section)
            .is_none_or(|node| node.get(key.name).is_none())
        {
            left_out.push(key.name);
        }
    }
    let (rules, usual_material) = Rules::read(root, context)?;
    Ok(Box::new(HoopsReader {
        rules,
        usual_material,
        populations: Vec::new(),
        entrants: Vec::new(),
        left_out,
    }))
}

impl Reader for HoopsReader {
    fn domain(&self) -> Domain {
        Domain::open(2)
    }

    fn columns(&self) -> Table {
        measures::table(&[], &Cells::empty(), 0.0)
    }

    fn last_columns(&self) -> Table {
        measures::last_columns(&[])
    }

    fn find_cells(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        let hoops = FirstHoops::find(population, &self.rules)?;
        let is_cell = hoops.is_rigid.contains(&false) || population.section.holds(&shared::SOURCE);
        for key in SIZED_OF_POPULATION {
            let is_given = population.section.holds(&key) || population.has_column(&key);
            if is_cell && !is_given && !self.left_out.contains(&key.name) {
                self.left_out.push(key.name);
            }
        }
        self.populations.push(hoops);
        self.entrants.push(Entrants::default());
        self.rules.attractors.push(placement::point_or_origin(
            population.section,
            &keys::ATTRACTOR,
        )?);
        Ok(())
    }

    fn read_cells(
        &mut self,
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        Material::read(population, draft, self.usual_material)?;
        let kind = usize::from(population.kind());
        match group {
            Group::First => self.populations[kind].read_properties(population, draft)?,
            Group::Entrants => {
                let spacing = self.populations[kind].layout.spacing;
                self.entrants[kind] = Entrants::read(population, spacing)?;
                self.entrants[kind].materials = Material::of_draft(draft);
            }
            Group::Spares => {}
        }
        Ok(())
    }

    fn finish(
        self: Box<Self>,
        root: &mut Section,
        scene: Assembly,
    ) -> Result<Box<dyn Setup>, Diagnostic> {
        let Self {
            mut rules,
            mut populations,
            entrants,
            left_out,
            ..
        } = *self;
        rules.adhesions = read_adhesions(root, scene.context, scene.scope, scene.pairs)?;
        check_damping(root, scene.catalog, &rules)?;
        let has_soft_hoop = populations
            .iter()
            .any(|hoops| hoops.is_rigid.contains(&false));
        if !has_soft_hoop && !scene.catalog.has_sources() {
            let error = root
                .place_of(&shared::POPULATION)
                .error("the scene has no soft hoop");
            return Err(error.help("add a population that is not `rigid`"));
        }
        let mut layouts: Vec<_> = populations
            .iter_mut()
            .map(|hoops| &mut hoops.layout)
            .collect();
        placement::arrange(&mut layouts, rules.thickness, scene.context.seed)?;
        alternate_phases(&mut populations);
        check_vertex_counts(&populations, &rules)?;
        let first_materials = populations.iter().flat_map(|hoops| &hoops.materials);
        let materials = first_materials.chain(entrants.iter().flat_map(|source| &source.materials));
        rules.most_repulsion = materials
            .map(|material| material.repulsion)
            .fold(0.0, f64::max);
        let size = scene
            .context
            .cell_size
            .unwrap_or(keys::RADIUS.default_number());
        let longest_dt = longest_dt(scene.catalog, &populations, size, &rules);
        scene.context.settle_steps(root, longest_dt, size)?;

        rules.suspicion = warn(
            root,
            scene.context,
            &populations,
            &entrants,
            &rules,
            &left_out,
        );

        let columns = MaterialColumns::new(scene.catalog, scene.pairs.traits.clone());
        let settings = Settings {
            rules,
            columns,
            entrants,
            formats: scene.output.formats.clone(),
        };
        Ok(Box::new(HoopsSetup {
            settings: Arc::new(settings),
            populations,
        }))
    }
}

/// Adds the warnings about a scene's hoops. Returns the one that would best explain a blow-up,
/// other than that of the step, which is worked out for the hoop that blows up.
fn warn(
    root: &mut Section,
    context: &mut Context,
    populations: &[FirstHoops],
    entrants: &[Entrants],
    rules: &Rules,
    left_out: &[&str],
) -> Option<String> {
    let dt_place = root
        .table(&shared::TIME)
        .get(time::DT.name)
        .map(|node| node.place.clone());
    let dt_place = dt_place.unwrap_or_else(|| root.place.clone());
    let warnings = &mut context.warnings;
    warnings.extend(advice::on_step(
        populations,
        entrants,
        rules,
        context.time.dt,
        &dt_place,
    ));
    warnings.extend(advice::on_motility(populations, rules));

    let first_suspect = warnings.len();
    warnings.extend(advice::on_start(populations));
    if let Some(size) = size::mean_radius(populations, entrants) {
        let place = root.place_of(&shared::POPULATION);
        context.warn_of_old_defaults(&place, left_out, "a radius", size);
    }
    context.warnings.get(first_suspect).map(Diagnostic::summary)
}

/// The longest step that is safe for every hoop that starts, enters or changes its type.
fn longest_dt(catalog: &Catalog, populations: &[FirstHoops], size: f64, rules: &Rules) -> f64 {
    let mut materials = Vec::new();
    for (index, kind) in (0..).zip(&catalog.kinds) {
        let shapes = &populations[usize::from(index)].layout.shapes;
        let is_rigid = &populations[usize::from(index)].is_rigid;
        let is_wall =
            !is_rigid.is_empty() && !is_rigid.contains(&false) && kind.entrants.count == 0;
        if is_wall {
            continue;
        }
        let soft = shapes
            .iter()
            .zip(is_rigid)
            .filter(|(_, is_rigid)| !**is_rigid);
        let perimeter = soft
            .map(|(shape, _)| shape.perimeter())
            .fold(TAU * size, f64::max);
        for draft in kind.drafts() {
            let mut own = Material::of_draft(draft);
            own.dedup();
            materials.extend(own.into_iter().map(|material| (material, index, perimeter)));
        }
    }
    let dt = |(material, kind, perimeter): (Arc<Material>, u8, f64)| {
        let limit = stability::lasting_limit(&material, kind, perimeter, rules);
        (limit.dt * stability::SAFE_SHARE).min(MAX_MOVE * rules.thickness / material.speed.abs())
    };
    materials.into_iter().map(dt).fold(f64::INFINITY, f64::min)
}

/// The adhesions of `[interface.A.B]`, by the two types.
fn read_adhesions(
    root: &mut Section,
    context: &Context,
    scope: &Scope,
    formulas: &mut PairFormulas,
) -> Result<Vec<Vec<Option<PairValue>>>, Diagnostic> {
    let types = &context.types;
    let Some(node) = root.optional(&keys::INTERFACE) else {
        return Ok(vec![vec![None; types.len()]; types.len()]);
    };
    let adhesion = |section: &mut Section| {
        formulas
            .traits
            .read_required(section, &keys::PAIR_ADHESION, scope)
    };
    let help = "against anything else, use a population's `adhesion`";
    let given = node.section(|section| {
        interface::read(section, types, &[keys::PAIR_ADHESION], help, adhesion)
    })?;
    formulas.note(&given, Option::iter);
    Ok(given)
}

/// Refuses a velocity of the hoops' own that is to change, where there is no friction for it to work against.
fn check_damping(root: &mut Section, catalog: &Catalog, rules: &Rules) -> Result<(), Diagnostic> {
    let is_driven = |kind: &CellKind| {
        FORCE_COLUMNS
            .iter()
            .any(|name| kind.may_have(name, |part| part != 0.0))
            || kind.varies(keys::SPEED.name)
            || kind.varies(keys::DIFFUSION.name)
    };
    if rules.viscous_damping > 0.0 || !catalog.kinds.iter().any(is_driven) {
        return Ok(());
    }
    let error = root
        .place_of(&keys::MEDIUM)
        .error("`force`, `speed` and `diffusion` do nothing without viscous damping");
    Err(error.help("give a `viscous_damping` above 0"))
}

/// Gives drops inside a host the other phase than the host's, unless they state their own. A rigid
/// host is only a wall.
fn alternate_phases(populations: &mut [FirstHoops]) {
    for kind in 0..populations.len() {
        if let Some(Placement::Inside(host)) = populations[kind].layout.placement
            && populations[kind].phases.is_empty()
        {
            let host = &populations[host];
            let is_heavy = !host.is_rigid.contains(&true) && host.phases.first() != Some(&true);
            populations[kind].phases = vec![is_heavy; populations[kind].layout.count];
        }
    }
}

/// Refuses an outline that would have more than [`MAX_VERTICES`].
fn check_vertex_counts(populations: &[FirstHoops], rules: &Rules) -> Result<(), Diagnostic> {
    for hoops in populations {
        let is_too_large = |&index: &usize| vertices(hoops, index, rules) > MAX_VERTICES;
        if let Some(index) = (0..hoops.layout.count).find(is_too_large) {
            let message = "this outline would need over 100 million vertices";
            let help = "give it in the unit of `[outline]`, or raise `max_edge` and `spacing`";
            return Err(hoops.place(index).error(message).help(help));
        }
    }
    Ok(())
}

/// About as many vertices as a hoop has once it is remodeled.
fn vertices(draft: &FirstHoops, index: usize, rules: &Rules) -> f64 {
    let shape = &draft.layout.shapes[index];
    let perimeter = shape.perimeter();
    let given = if let Shape::Exact(corners) = shape {
        corners.len()
    } else {
        placement::edges(perimeter, draft.layout.spacing)
    };
    (given as f64).max(perimeter / rules.max_edge)
}

impl HoopsSetup {
    /// The first hoops in order of id, each as its population and its index there.
    fn first_hoops(&self) -> impl Iterator<Item = (&FirstHoops, usize)> + Clone {
        let populations = self.populations.iter();
        populations.flat_map(|hoops| (0..hoops.layout.count).map(move |index| (hoops, index)))
    }
}

impl Setup for HoopsSetup {
    fn size(&self, output: &Output) -> Size {
        let hoops = self.first_hoops();
        let count: f64 = hoops
            .clone()
            .map(|(draft, index)| vertices(draft, index, &self.settings.rules))
            .sum();
        // The further bytes for each vertex while a frame is written.
        let frame_bytes = |format: &Format| match format {
            Format::Vertices => 40.0,
            Format::Vtp => 70.0,
            Format::Csv | Format::Off | Format::Png => 20.0,
            _ => 0.0,
        };
        let bytes =
            count * (BYTES_PER_VERTEX + output.formats.iter().map(frame_bytes).sum::<f64>());
        Size {
            cells: hoops.count(),
            vertices: Some(count as u64),
            voxels_per_cell: None,
            voxels_per_daughter: None,
            memory_bytes: bytes as u64 + BASE_BYTES,
        }
    }

    fn start(&self, engine: &Engine, cells: &mut Cells) -> Result<Box<dyn Mechanics>> {
        let mut order: Vec<(&FirstHoops, usize)> = self.first_hoops().collect();
        // Hoops that lie together are made together, and so lie together in memory.
        cpu::sort(&mut order, |(hoops, index)| {
            hoops.layout.shapes[*index].bounds().into_iter().sum()
        });
        let hoop = |(hoops, index): (&FirstHoops, usize)| {
            let mut hoop = hoops.hoop(index);
            self.settings
                .columns
                .repack(&mut hoop, cells, hoops.first_id as usize - 1 + index);
            hoop
        };
        let hoops = order.into_par_iter().map(hoop).collect();
        Ok(Box::new(Hoops::start(
            Arc::clone(&self.settings),
            hoops,
            engine,
        )?))
    }

    fn branch(
        &self,
        engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>> {
        let settings = Arc::clone(&self.settings);
        let mut hoops = Hoops::saved_outlines(sections)?;
        for hoop in &mut hoops {
            hoop.target_area *= fork.volume_factors[cells.row(hoop.id)];
        }
        let added: Vec<_> = self.first_hoops().skip(fork.first_added).collect();
        clearance::check(&hoops, &added)?;
        for ((population, index), &id) in added.into_iter().zip(&cells.ids()[fork.kept..]) {
            hoops.push(Hoop {
                id,
                ..population.hoop(index)
            });
        }
        let hoops = Hoops::branch(settings, hoops, cells, fork.done.time(), engine)?;
        Ok(Box::new(hoops))
    }

    fn first_volumes(&self) -> Vec<f64> {
        let target = |(hoops, index): (&FirstHoops, usize)| {
            let given = hoops.target_areas.get(index).copied();
            given.unwrap_or_else(|| hoops.layout.shapes[index].area())
        };
        self.first_hoops().map(target).collect()
    }

    fn restore(
        &self,
        engine: &Engine,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Box<dyn Mechanics>> {
        Ok(Box::new(Hoops::restore(
            Arc::clone(&self.settings),
            cells,
            sections,
            engine,
        )?))
    }
}
