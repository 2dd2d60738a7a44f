//! The cells of a Laguerre `[[population]]`.

use std::ops::RangeInclusive;

use glam::DVec3;

use super::cell::{Cell, HAS_SCALE_OF_HARDNESS, HAS_SCALE_OF_TENSION, PACKED, scale_of_hardness};
use super::cost::Shape;
use super::keys;
use super::motion::Motion;
use crate::cells::{Catalog, Draft};
use crate::config::key::Key;
use crate::config::keys as shared;
use crate::config::population::Population;
use crate::config::{Node, Range, SceneFormat, Section, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::{Domain, Grid};
use crate::mechanics::Group;
use crate::stepping::tidy;

/// A cell needs so many voxels along each axis to have a shape at all.
const MIN_VOXELS_ACROSS: f64 = 3.0;
/// The voxels that a message advises for a cell. One of them is then the default tolerance.
const ADVISED_VOXELS: f64 = 100.0;
/// The longest side of a grid that a message advises. A cell that needs more is probably in the
/// wrong unit.
const MAX_ADVISED_SIDE: f64 = 1024.0;
/// The longest sides of a box that format 1's default `mobility` suits.
const UNIT_BOX: RangeInclusive<f64> = 0.05..=20.0;

/// The least volume that a cell may have on this grid (L^d).
pub fn min_volume(grid: &Grid) -> f64 {
    MIN_VOXELS_ACROSS.powi(grid.domain.dimension as i32) * grid.voxel_volume()
}

/// The values of `shape`: the shape of a lone cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outline {
    /// A ball, or a disk in 2D.
    Sphere,
    /// A ball that is stretched or flattened along the cell's axis.
    Ellipsoid,
    /// A cylinder with round caps (eq. 7).
    Rod,
    /// A shape whose radius is a formula of the angle from the axis (eq. 6).
    Polar,
}

impl Outline {
    /// The shape of the built-in cost, which a formula may replace.
    pub fn shape(self) -> Shape {
        if self == Self::Rod {
            Shape::Rod
        } else {
            Shape::Ellipsoid
        }
    }

    /// Reads a population's `shape`.
    pub fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        section.choice(&keys::SHAPE)
    }
}

/// Where the factor of the cost comes from.
#[derive(Default)]
enum Scale {
    /// The scene gives each cell's `scale`.
    Given(Vec<f64>),
    /// The scale follows from each cell's `hardness`, the paper's λ (section 5.4).
    Hardness(Vec<f64>),
    /// The scale is γ/R (eq. 11).
    #[default]
    Tension,
}

/// One group of a population's cells. Their costs are not complete until the mean radius of all
/// cells is known.
#[derive(Default)]
pub struct Shapes {
    /// The cells' seeds, axes and volumes. Empty for spares, which have none.
    pub cells: Vec<Cell>,
    /// Where in the scene the volumes were given.
    pub volume_place: Option<Place>,
    scale: Scale,
}

impl Shapes {
    /// Reads the seeds, axes and volumes of one group, and reads its cells' other properties into
    /// `draft`.
    pub fn read(
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
        grid: &Grid,
    ) -> Result<Self, Diagnostic> {
        let mut shapes = Self::default();
        let mut places = Vec::new();
        if group != Group::Spares {
            population.has_seeds = true;
            // A table may come from a run, whose seeds rest on the mask and not on its voxels.
            let is_table = population.section.holds(&shared::FILE);
            let is_open = |seed| grid.is_open(seed) || is_table && grid.admits_seed(seed);
            let seeds = population.positions(is_open)?;
            let (volumes, place) = read_volumes(population, grid)?;
            places.extend(seeds.into_iter().zip(volumes));
            shapes.volume_place = Some(place);
        }
        read_aspects(population, draft)?;
        let axes = population.directions(&keys::AXIS)?;
        let cell = |((seed, volume), axis): ((DVec3, f64), DVec3)| {
            Cell::new(seed, axis, volume, &grid.domain)
        };
        shapes.cells = places.into_iter().zip(axes).map(cell).collect();
        // Scenes had parameters of any name before there was a `tether`, and keep their columns.
        let parameter = Catalog::parameter_column(keys::TETHER.name);
        if draft.names().any(|name| name == parameter) {
            population.hide_columns(vec![keys::TETHER.name.into()]);
        }
        for (key, _) in &PACKED {
            let key = if key.name == keys::MOBILITY.name {
                mobility_key(population, &grid.domain)
            } else {
                population.context.key(key)
            };
            draft.read(population, &key)?;
        }
        population.hide_columns(Vec::new());
        let tensions: Vec<f64> = draft.values(keys::TENSION.name).collect();
        shapes.scale = read_scale(population, &tensions)?;
        // Formulas are read before the scales are known, and need the name.
        draft.fill(keys::SCALE.name, 0.0);
        draft.fill(HAS_SCALE_OF_TENSION, shapes.follows_tension().into());
        shapes.follow_controls(population, draft).map(|()| shapes)
    }

    /// Lets the scale follow a `hardness` or an `exponent` that varies. Refuses a rule that sets what the scale does not
    /// come from.
    fn follow_controls(
        &self,
        population: &mut Population,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        let controls = &population.controls;
        let idle = match &self.scale {
            Scale::Hardness(hardnesses)
                if controls.varies(&keys::HARDNESS) || controls.varies(&keys::EXPONENT) =>
            {
                draft.set(keys::HARDNESS.name, hardnesses.clone());
                draft.fill(HAS_SCALE_OF_HARDNESS, 1.0);
                &[keys::SCALE][..]
            }
            Scale::Hardness(_) => &[],
            Scale::Given(_) => &[keys::HARDNESS],
            Scale::Tension => &[keys::SCALE, keys::HARDNESS],
        };
        let Some(key) = idle.iter().find(|key| controls.varies(key)) else {
            return Ok(());
        };
        let message = format!(
            "`{}` is to change in `{}`, but its costs do not follow that",
            key.name, population.name
        );
        let help = format!(
            "give the population a `{}`, and no other key or column for the cost's factor",
            key.name
        );
        Err(population.section.place.error(message).help(help))
    }

    /// Whether the factor of these cells' costs is γ/R.
    pub fn follows_tension(&self) -> bool {
        matches!(self.scale, Scale::Tension)
    }

    /// Whether the factor of these cells' costs comes from `hardness`.
    pub fn follows_hardness(&self) -> bool {
        matches!(self.scale, Scale::Hardness(_))
    }

    /// Gives the draft its scales, but for those that follow each cell's size. Returns the cells,
    /// with their axes aimed at any goal.
    pub fn finish(
        mut self,
        draft: &mut Draft,
        motion: &Motion,
        grid: &Grid,
        mean_radius: f64,
    ) -> Vec<Cell> {
        let exponents = draft.get(keys::EXPONENT.name);
        let of_hardness = |(index, hardness): (usize, f64)| {
            scale_of_hardness(
                hardness,
                exponents.at(index),
                mean_radius,
                grid.domain.dimension,
            )
        };
        let scales = match self.scale {
            Scale::Given(scales) => scales,
            Scale::Hardness(hardnesses) => hardnesses
                .into_iter()
                .enumerate()
                .map(of_hardness)
                .collect(),
            Scale::Tension => Vec::new(),
        };
        draft.set(keys::SCALE.name, scales);
        for cell in &mut self.cells {
            motion.aim(cell, cell.cost.seed, &grid.domain);
        }
        self.cells
    }
}

/// The key `mobility`, with the default of the scene's format. It warns where format 1's misleads.
fn mobility_key(population: &mut Population, domain: &Domain) -> Key {
    if population.section.has(&keys::MOBILITY) || population.has_column(&keys::MOBILITY) {
        return keys::MOBILITY;
    }
    let is_not_zero = |node: &mut Node| node.number(Range(0.0, 0.0)).is_err();
    let has_tension = population.has_column(&keys::TENSION)
        || population
            .section
            .optional(&keys::TENSION)
            .is_some_and(is_not_zero);
    let context = &mut *population.context;
    if context.format == SceneFormat::Two {
        let size = context
            .survey
            .filter(|_| !has_tension)
            .map(|survey| survey.mean_radius);
        context.is_provisional |= !has_tension && size.is_none();
        return keys::MOBILITY.default(tidy(size.unwrap_or(0.0) / context.time.relaxation));
    }
    let (problem, help) = if has_tension {
        (
            "pushes cells apart, so they stick less than their `tension` and `repulsion` say",
            "set `mobility = 0`, or `format = 2`",
        )
    } else if !UNIT_BOX.contains(&domain.size.max_element()) {
        (
            "is a speed that suits a box of size 1",
            "set `mobility` to a cell's radius over the time in which two should part, or set \
             `format = 2`",
        )
    } else {
        return keys::MOBILITY;
    };
    let message = format!("in format 1 `mobility` is 1 by default, which {problem}");
    let warning = population.section.place.error(message).help(help);
    context.warnings.push(warning);
    keys::MOBILITY
}

/// Reads the cells' aspects into `draft`, and checks that they suit the shape.
fn read_aspects(population: &mut Population, draft: &mut Draft) -> Result<(), Diagnostic> {
    let outline = Outline::read(population.section)?;
    let least = if outline == Outline::Rod {
        1.0
    } else {
        keys::ASPECT.range.0
    };
    draft.read(
        population,
        &keys::ASPECT.range(Range(least, keys::ASPECT.range.1)),
    )?;
    let varying = population.controls.varies(&keys::ASPECT).then_some(0);
    match draft
        .find(keys::ASPECT.name, |aspect| aspect != 1.0)
        .or(varying)
    {
        Some(cell) if outline == Outline::Sphere => {
            let error = population
                .place(&keys::ASPECT, cell)
                .error("a sphere's `aspect` is 1");
            Err(error.help("set shape = \"ellipsoid\""))
        }
        _ => Ok(()),
    }
}

/// Finds out which of `scale`, `hardness` and `tension` sets the factor of the cost.
fn read_scale(population: &mut Population, tensions: &[f64]) -> Result<Scale, Diagnostic> {
    population.section.any_of(&[keys::SCALE, keys::HARDNESS])?;
    population.overrule(&keys::SCALE, &keys::HARDNESS);
    if !population.has_column(&keys::SCALE) {
        population.overrule(&keys::HARDNESS, &keys::SCALE);
    }
    let scales = population.optional_property(&keys::SCALE)?;
    let hardness = population.optional_property(&keys::HARDNESS)?;
    // A column of the population's file goes before a key of its section.
    let prefers_scale =
        population.has_column(&keys::SCALE) || !population.has_column(&keys::HARDNESS);
    if prefers_scale && let Some(scales) = scales {
        return Ok(Scale::Given(scales));
    }
    if let Some(hardness) = hardness {
        return Ok(Scale::Hardness(hardness));
    }
    let lacks_tension = |&tension: &f64| !Range::POSITIVE.contains(tension);
    let Some(cell) = tensions.iter().position(lacks_tension) else {
        return Ok(Scale::Tension);
    };
    if tensions.iter().any(|&tension| tension > 0.0) {
        let error = population
            .place(&keys::TENSION, cell)
            .error("this population's costs follow its `tension`, which is 0 for one cell");
        return Err(error.help("give every cell a tension, or set `hardness` or `scale`"));
    }
    Ok(Scale::Hardness(population.property(&keys::HARDNESS)?))
}

/// Reads the cells' volumes. Also returns where in the scene they were given.
fn read_volumes(population: &mut Population, grid: &Grid) -> Result<(Vec<f64>, Place), Diagnostic> {
    population
        .section
        .any_of(&[keys::VOLUME_FRACTION, shared::SOURCE])?;
    let fraction = population.section.optional_number(&keys::VOLUME_FRACTION)?;
    if population.count == 0 {
        // Cells that change to this type keep their size, unless it is a formula.
        if let Some(key) = population.section.any_of(&[keys::VOLUME, keys::RADIUS])? {
            population.optional_property(&key)?;
        }
        return Ok((Vec::new(), population.section.place.clone()));
    }
    population.take_area_for(
        &keys::VOLUME,
        &[keys::TARGET_VOLUME, keys::RADIUS],
        |area| area,
    )?;
    let mut key = size_key(population, fraction.is_some())?;
    let mut volumes = given_volumes(population, &key, &grid.domain)?;
    if let Some(fraction) = fraction {
        let factor = fraction * grid.room() / volumes.iter().sum::<f64>();
        volumes.iter_mut().for_each(|volume| *volume *= factor);
        key = keys::VOLUME_FRACTION;
    }
    if !population.context.is_provisional {
        check_smallest(population, &volumes, &key, grid)?;
    }
    let place = if population.has_column(&key) {
        population.section.place_of(&shared::FILE)
    } else {
        population.place(&key, 0)
    };
    Ok((volumes, place))
}

/// The key or column that gives the cells' sizes. With a `volume_fraction` none is needed, and the
/// cells are then equal.
fn size_key(population: &mut Population, has_fraction: bool) -> Result<Key, Diagnostic> {
    // A frame's table has both volumes, and the target is the one to carry on with.
    let columns = [keys::TARGET_VOLUME, keys::VOLUME, keys::RADIUS];
    if let Some(column) = columns.into_iter().find(|key| population.has_column(key)) {
        return Ok(column);
    }
    let section = &mut *population.section;
    if has_fraction && section.any_of(&[keys::VOLUME, keys::RADIUS])?.is_none() {
        section.or(&keys::VOLUME, Value::Float(1.0));
    }
    section.one_of(&[keys::VOLUME, keys::RADIUS], "radius = 0.05")
}

/// The volumes that `key` gives, before any `volume_fraction` scales them.
fn given_volumes(
    population: &mut Population,
    key: &Key,
    domain: &Domain,
) -> Result<Vec<f64>, Diagnostic> {
    let is_radius = key.name == keys::RADIUS.name;
    let is_target = key.name == keys::TARGET_VOLUME.name;
    let overruled = if is_radius {
        &keys::VOLUME
    } else {
        &keys::RADIUS
    };
    population.overrule(key, overruled);
    // A measured volume may be zero.
    let volume = if is_target {
        keys::VOLUME.range(Range::NOT_NEGATIVE)
    } else {
        keys::VOLUME
    };
    let targets = population.column(&keys::TARGET_VOLUME, keys::TARGET_VOLUME.range)?;
    let volumes = population.optional_property(&volume)?;
    let radii = population.optional_property(&keys::RADIUS)?;
    if is_radius {
        let radii = radii.into_iter().flatten();
        return Ok(radii.map(|radius| domain.ball_volume(radius)).collect());
    }
    Ok(targets.or(volumes).unwrap_or_default())
}

/// Refuses a population whose smallest cell has too few voxels. The error points at `key`.
fn check_smallest(
    population: &mut Population,
    volumes: &[f64],
    key: &Key,
    grid: &Grid,
) -> Result<(), Diagnostic> {
    let (smallest, volume) = volumes
        .iter()
        .enumerate()
        .min_by(|(_, a), (_, b)| a.total_cmp(b))
        .unwrap_or((0, &0.0));
    let voxels = volume / grid.voxel_volume();
    let least = (min_volume(grid) / grid.voxel_volume()).round();
    if voxels < least {
        let id = population.first_id as usize + smallest;
        let message = format!(
            "cell {id} of `{}` has only {} voxels, and needs {least}",
            population.name,
            brief(voxels)
        );
        let refinement = (ADVISED_VOXELS / voxels).powf(1.0 / grid.domain.dimension as f64);
        let side = grid.shape.into_iter().fold(0, usize::max) as f64 * refinement;
        let help = if side <= MAX_ADVISED_SIDE {
            format!(
                "make it larger, or refine the grid: `domain.grid = {}` gives it {ADVISED_VOXELS}",
                side.ceil()
            )
        } else {
            "make it larger, and check that it is in the same unit as `domain.size`".into()
        };
        return Err(population.place(key, smallest).error(message).help(help));
    }
    Ok(())
}
