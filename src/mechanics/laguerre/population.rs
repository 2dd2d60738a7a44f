//! The cells of a Laguerre `[[population]]`.

use glam::DVec3;

use super::cell::{Cell, HAS_SCALE_OF_TENSION, PACKED};
use super::cost::Shape;
use super::keys;
use super::motion::Motion;
use crate::cells::Draft;
use crate::config::keys as shared;
use crate::config::population::Population;
use crate::config::{Range, Section, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::Grid;
use crate::mechanics::Group;

/// A cell needs three voxels along each axis to have a shape at all.
pub fn min_volume(grid: &Grid) -> f64 {
    3_f64.powi(grid.domain.dimension as i32) * grid.voxel_volume()
}

/// The values of `shape`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outline {
    Sphere,
    Ellipsoid,
    Rod,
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

    pub fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        section.choice(&keys::SHAPE)
    }
}

/// Where the factor of the cost comes from.
#[derive(Default)]
enum Scale {
    Given(Vec<f64>),
    /// The paper's λ (section 5.4).
    Hardness(Vec<f64>),
    /// γ/R (eq. 11).
    #[default]
    Tension,
}

/// A group of a population's cells, whose costs await the mean radius of all.
#[derive(Default)]
pub struct Shapes {
    /// The cells' seeds, axes and volumes. Empty for spares, which have none.
    pub cells: Vec<Cell>,
    /// Where the volumes were given.
    pub volume_place: Option<Place>,
    scale: Scale,
}

impl Shapes {
    /// Also reads the cells' properties into `draft`.
    pub fn read(
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
        grid: &Grid,
    ) -> Result<Self, Diagnostic> {
        let mut shapes = Self::default();
        let mut places = Vec::new();
        if group != Group::Spares {
            let seeds = population.positions(|position| grid.is_open(position))?;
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
        for (key, _) in &PACKED {
            draft.read(population, key)?;
        }
        let tensions = draft.get(keys::TENSION.name);
        let tensions: Vec<f64> = (0..draft.count).map(|index| tensions.at(index)).collect();
        shapes.scale = read_scale(population, &tensions)?;
        // Formulas are read before the scales are known, and need the name.
        draft.fill(keys::SCALE.name, 0.0);
        draft.fill(
            HAS_SCALE_OF_TENSION,
            matches!(shapes.scale, Scale::Tension).into(),
        );
        Ok(shapes)
    }

    /// Gives the draft its scales, but for those that follow each cell's size, and returns the cells, aimed.
    pub fn finish(
        mut self,
        draft: &mut Draft,
        motion: &Motion,
        grid: &Grid,
        mean_radius: f64,
    ) -> Vec<Cell> {
        let dimension = grid.domain.dimension as f64;
        let exponents = draft.get(keys::EXPONENT.name);
        let of_hardness = |(index, hardness): (usize, f64)| {
            let exponent = exponents.at(index);
            hardness * (1.0 + exponent / dimension) / mean_radius.powf(exponent)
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
            motion.aim(cell, &grid.domain);
        }
        self.cells
    }
}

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
    match draft.find(keys::ASPECT.name, |aspect| aspect != 1.0) {
        Some(cell) if outline == Outline::Sphere => {
            let error = population
                .place(&keys::ASPECT, cell)
                .error("a sphere's `aspect` is 1");
            Err(error.help("set shape = \"ellipsoid\""))
        }
        _ => Ok(()),
    }
}

fn read_scale(population: &mut Population, tensions: &[f64]) -> Result<Scale, Diagnostic> {
    population.section.any_of(&[keys::SCALE, keys::HARDNESS])?;
    population.overrule(&keys::SCALE, &keys::HARDNESS);
    if !population.has_column(&keys::SCALE) {
        population.overrule(&keys::HARDNESS, &keys::SCALE);
    }
    let scales = population.optional_property(&keys::SCALE)?;
    let hardness = population.optional_property(&keys::HARDNESS)?;
    Ok(match (scales, hardness) {
        (Some(scales), _)
            if population.has_column(&keys::SCALE) || !population.has_column(&keys::HARDNESS) =>
        {
            Scale::Given(scales)
        }
        (_, Some(hardness)) => Scale::Hardness(hardness),
        _ if tensions
            .iter()
            .all(|&tension| Range::POSITIVE.contains(tension)) =>
        {
            Scale::Tension
        }
        _ if tensions.iter().any(|&tension| tension > 0.0) => {
            let cell = tensions
                .iter()
                .position(|&tension| !Range::POSITIVE.contains(tension))
                .unwrap_or(0);
            let error = population
                .place(&keys::TENSION, cell)
                .error("this population's costs follow its `tension`, which is 0 for one cell");
            return Err(error.help("give every cell a tension, or set `hardness` or `scale`"));
        }
        _ => Scale::Hardness(population.property(&keys::HARDNESS)?),
    })
}

/// Also returns where they were given.
fn read_volumes(population: &mut Population, grid: &Grid) -> Result<(Vec<f64>, Place), Diagnostic> {
    let domain = &grid.domain;
    population
        .section
        .any_of(&[keys::VOLUME_FRACTION, shared::SOURCE])?;
    let fraction = population.section.optional_number(&keys::VOLUME_FRACTION)?;
    if population.count == 0 {
        population.section.any_of(&[keys::VOLUME, keys::RADIUS])?;
        return Ok((Vec::new(), population.section.place.clone()));
    }
    // Our own tables have both volumes, and the target is the one to carry on with.
    let rivals = [keys::TARGET_VOLUME, keys::VOLUME, keys::RADIUS];
    let key = match rivals.into_iter().find(|name| population.has_column(name)) {
        Some(column) => column,
        None => {
            if fraction.is_some()
                && population
                    .section
                    .any_of(&[keys::VOLUME, keys::RADIUS])?
                    .is_none()
            {
                population.section.or(&keys::VOLUME, Value::Float(1.0));
            }
            population
                .section
                .one_of(&[keys::VOLUME, keys::RADIUS], "radius = 0.05")?
        }
    };
    let is_radius = key.name == keys::RADIUS.name;
    let is_target = key.name == keys::TARGET_VOLUME.name;
    population.overrule(
        &key,
        if is_radius {
            &keys::VOLUME
        } else {
            &keys::RADIUS
        },
    );
    // A measured volume may be zero.
    let volume = if is_target {
        keys::VOLUME.range(Range::NOT_NEGATIVE)
    } else {
        keys::VOLUME
    };
    let targets = population.column(&keys::TARGET_VOLUME, keys::TARGET_VOLUME.range)?;
    let volumes = population.optional_property(&volume)?;
    let radii = population.optional_property(&keys::RADIUS)?;
    let chosen = if is_radius {
        radii
    } else {
        targets.or(volumes)
    };
    let mut volumes = chosen.unwrap_or_default();
    if is_radius {
        volumes
            .iter_mut()
            .for_each(|radius| *radius = domain.ball_volume(*radius));
    }
    if let Some(fraction) = fraction {
        let factor = fraction * grid.room() / volumes.iter().sum::<f64>();
        volumes.iter_mut().for_each(|volume| *volume *= factor);
    }

    let key = if fraction.is_some() {
        &keys::VOLUME_FRACTION
    } else {
        &key
    };
    let (smallest, volume) = volumes
        .iter()
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(b.1))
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
        // With 100 voxels, one of them is the default tolerance.
        let side = grid.shape.into_iter().fold(0, usize::max) as f64
            * (100.0 / voxels).powf(1.0 / domain.dimension as f64);
        let help = match side {
            ..=1024.0 => format!(
                "make it larger, or refine the grid: `domain.grid = {}` gives it 100",
                side.ceil()
            ),
            _ => "make it larger, and check that it is in the same unit as `domain.size`".into(),
        };
        return Err(population.place(key, smallest).error(message).help(help));
    }
    let place = if population.has_column(key) {
        population.section.place_of(&shared::FILE)
    } else {
        population.place(key, 0)
    };
    Ok((volumes, place))
}
