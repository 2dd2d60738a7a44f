//! The cells of a Laguerre `[[population]]`.

use glam::DVec3;

use super::cell::Cell;
use super::cost::{Cost, Shape};
use super::keys;
use super::life::Vitals;
use super::motion::Motion;
use crate::config::keys as shared;
use crate::config::population::Population;
use crate::config::{Range, Section, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::Grid;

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
    pub fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        section.choice(&keys::SHAPE)
    }
}

/// Where the factor of the cost comes from.
enum Scale {
    Given(Vec<f64>),
    /// The paper's λ (section 5.4).
    Hardness(Vec<f64>),
    /// γ/R (eq. 11).
    Tension,
}

/// Cells whose costs await the mean radius of all.
pub struct Draft {
    pub cells: Vec<Cell>,
    pub volume_place: Place,
    scale: Scale,
}

impl Draft {
    pub fn read(population: &mut Population, grid: &Grid, kind: u8) -> Result<Self, Diagnostic> {
        let seeds = population.positions(|position| grid.is_open(position))?;
        let (volumes, volume_place) = read_volumes(population, grid)?;
        let mut draft = Self {
            volume_place,
            ..Self::unplaced(population, kind)?
        };
        for ((cell, seed), volume) in draft.cells.iter_mut().zip(seeds).zip(volumes) {
            cell.cost.seed = seed;
            cell.resize(volume, &grid.domain);
        }
        Ok(draft)
    }

    /// With no seeds or volumes yet.
    pub fn unplaced(population: &mut Population, kind: u8) -> Result<Self, Diagnostic> {
        let outline = Outline::read(population.section)?;
        let aspects = population.property(&match outline {
            Outline::Rod => keys::ASPECT.range(Range(1.0, keys::ASPECT.range.1)),
            _ => keys::ASPECT,
        })?;
        if let (Outline::Sphere, Some(cell)) =
            (outline, aspects.iter().position(|&aspect| aspect != 1.0))
        {
            return Err(population
                .place(&keys::ASPECT, cell)
                .error("a sphere's `aspect` is 1")
                .help("set shape = \"ellipsoid\""));
        }
        let axes = population.directions(&keys::AXIS)?;
        let exponents = population.property(&keys::EXPONENT)?;
        let vitals = Vitals::read(population)?;
        let parameters = population.parameters()?;
        let centerings = population.property(&keys::CENTERING)?;
        let speeds = population.property(&keys::SPEED)?;
        let rotations = population.property(&keys::ROTATIONAL_DIFFUSION)?;
        let mobilities = population.property(&keys::MOBILITY)?;
        let diffusions = population.property(&keys::DIFFUSION)?;
        let tensions = population.property(&keys::TENSION)?;
        let wall_pressures = population.property(&keys::WALL_PRESSURE)?;
        let scale = read_scale(population, &tensions)?;
        let cell = |index: usize| Cell {
            id: population.first_id + index as u32,
            parent: 0,
            kind,
            cost: Cost {
                seed: DVec3::ZERO,
                scale: 1.0,
                exponent: exponents[index],
                shape: if outline == Outline::Rod {
                    Shape::Rod
                } else {
                    Shape::Ellipsoid
                },
                axis: axes[index],
                aspect: aspects[index],
            },
            target_volume: 1.0,
            radius: 1.0,
            potential: 0.0,
            pressure: 0.0,
            trend: 0.0,
            mobility: mobilities[index],
            centering: centerings[index],
            diffusion: diffusions[index],
            tension: tensions[index],
            wall_pressure: wall_pressures[index],
            speed: speeds[index],
            rotational_diffusion: rotations[index],
            has_scale_of_tension: matches!(scale, Scale::Tension),
            vitals: vitals[index],
            birth: 0.0,
            generation: 0,
            parameters: parameters.iter().map(|(_, values)| values[index]).collect(),
            traveled: DVec3::ZERO,
        };
        let volume_place = population.section.place.clone();
        Ok(Self {
            cells: (0..population.count).map(cell).collect(),
            volume_place,
            scale,
        })
    }

    pub fn finish(mut self, motion: &Motion, grid: &Grid, mean_radius: f64) -> Vec<Cell> {
        let dimension = grid.domain.dimension as f64;
        for (index, cell) in self.cells.iter_mut().enumerate() {
            let radius = cell.radius;
            let exponent = cell.cost.exponent;
            cell.cost.scale = match &self.scale {
                Scale::Given(scales) => scales[index],
                Scale::Hardness(hardness) => {
                    hardness[index] * (1.0 + exponent / dimension) / mean_radius.powf(exponent)
                }
                Scale::Tension => cell.tension / radius,
            };
            motion.aim(cell, &grid.domain);
        }
        self.cells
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
