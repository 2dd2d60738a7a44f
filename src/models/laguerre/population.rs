//! The keys of a Laguerre `[[population]]`.

use super::cell::Cell;
use super::cost::{Cost, Shape};
use super::life::Life;
use super::motion::Motion;
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::Grid;
use crate::scene::population::Population;
use crate::scene::{Range, Value};

/// A cell needs three voxels along each axis to have a shape at all.
pub fn min_volume(grid: &Grid) -> f64 {
    3_f64.powi(grid.domain.dimension as i32) * grid.voxel_volume()
}

/// What holds for all cells of a population.
#[derive(Clone, Debug)]
pub struct Rules {
    pub lloyd: Lloyd,
    pub motion: Motion,
    pub life: Life,
}

/// Moves of each seed toward its centroid, made before the first frame.
#[derive(Clone, Copy, Debug)]
pub struct Lloyd {
    pub steps: u64,
    pub fraction: f64,
}

/// Where the factor of the cost comes from.
enum Scale {
    Given(Vec<f64>),
    /// The paper's λ (section 5.4).
    Hardness(Vec<f64>),
    /// γ/R (eq. 11).
    Tension,
}

/// A population whose costs await the mean radius of all cells.
pub struct Draft {
    pub cells: Vec<Cell>,
    pub rules: Rules,
    pub volume_place: Place,
    /// Where the first cell whose cost is not a weighted squared distance departs from that.
    pub departure: Option<Place>,
    scale: Scale,
}

impl Draft {
    pub fn read(population: &mut Population, grid: &Grid, kind: u8) -> Result<Self, Diagnostic> {
        let seeds = population.positions(|position| grid.is_open(position))?;
        let (volumes, volume_place) = read_volumes(population, grid)?;
        let shapes = [("sphere", None), ("ellipsoid", Some(Shape::Ellipsoid)), ("rod", Some(Shape::Rod))];
        let shape = population.section.choice_or_first("shape", &shapes)?;
        let aspects =
            population.property_or("aspect", 1.0, Range(if shape == Some(Shape::Rod) { 1.0 } else { 0.05 }, 20.0))?;
        let aspect_place =
            aspects.iter().position(|&aspect| aspect != 1.0).map(|cell| population.place("aspect", cell));
        if let (None, Some(place)) = (shape, &aspect_place) {
            return Err(place.error("a sphere's `aspect` is 1").help("set shape = \"ellipsoid\""));
        }
        let axes = population.directions("axis")?;
        let exponents = population.property_or("exponent", 2.0, Range(0.1, 12.0))?;
        let exponent_place =
            exponents.iter().position(|&exponent| exponent != 2.0).map(|cell| population.place("exponent", cell));
        let motion =
            Motion::read(population.section, grid.domain.dimension, shape == Some(Shape::Ellipsoid), &aspects)?;
        let departure =
            aspect_place.or(exponent_place).or(motion.changes_shape().then(|| population.section.place_of("follow")));
        let (life, vitals) = Life::read(population, grid.domain.dimension)?;
        let speeds = population.property_or("speed", 0.0, Range::ANY)?;
        let rotations = population.property_or("rotational_diffusion", 0.0, Range::NOT_NEGATIVE)?;
        let mobilities = population.property_or("mobility", 1.0, Range::NOT_NEGATIVE)?;
        let diffusions = population.property_or("diffusion", 0.0, Range::NOT_NEGATIVE)?;
        let tensions = population.property_or("tension", 0.0, Range::NOT_NEGATIVE)?;
        let wall_pressures = population.property_or("wall_pressure", 0.0, Range::NOT_NEGATIVE)?;
        let scale = read_scale(population, &tensions)?;
        let lloyd = Lloyd {
            steps: population.section.count_or("lloyd_steps", 0, 0..=10_000)?,
            fraction: population.section.number_or("lloyd_fraction", 1.0, Range(0.0, 1.0))?,
        };
        let cell = |index: usize| Cell {
            id: population.first_id + index as u32,
            parent: 0,
            kind,
            cost: Cost {
                seed: seeds[index],
                scale: 1.0,
                exponent: exponents[index],
                shape: shape.unwrap_or(Shape::Ellipsoid),
                axis: axes[index],
                aspect: aspects[index],
            },
            target_volume: volumes[index],
            potential: 0.0,
            mobility: mobilities[index],
            diffusion: diffusions[index],
            tension: tensions[index],
            wall_pressure: wall_pressures[index],
            speed: speeds[index],
            rotational_diffusion: rotations[index],
            has_scale_of_tension: matches!(scale, Scale::Tension),
            vitals: vitals[index],
            traveled: glam::DVec3::ZERO,
        };
        Ok(Self {
            cells: (0..population.count).map(cell).collect(),
            rules: Rules { lloyd, motion, life },
            volume_place,
            departure,
            scale,
        })
    }

    pub fn finish(mut self, grid: &Grid, mean_radius: f64) -> Vec<Cell> {
        let dimension = grid.domain.dimension as f64;
        for (index, cell) in self.cells.iter_mut().enumerate() {
            let (radius, exponent) = (cell.radius(&grid.domain), cell.cost.exponent);
            cell.cost.scale = match &self.scale {
                Scale::Given(scales) => scales[index],
                Scale::Hardness(hardness) => {
                    hardness[index] * (1.0 + exponent / dimension) / mean_radius.powf(exponent)
                }
                Scale::Tension => cell.tension / radius,
            };
            cell.potential = cell.cost.lone_potential(radius);
            self.rules.motion.aim(cell, &grid.domain);
        }
        self.cells
    }
}

fn read_scale(population: &mut Population, tensions: &[f64]) -> Result<Scale, Diagnostic> {
    population.section.any_of(&["scale", "hardness"])?;
    population.overrule("scale", &["hardness"]);
    if !population.has_column("scale") {
        population.overrule("hardness", &["scale"]);
    }
    let scales = population.property("scale", Range::POSITIVE)?;
    let hardness = population.property("hardness", Range::POSITIVE)?;
    Ok(match (scales, hardness) {
        (Some(scales), _) if population.has_column("scale") || !population.has_column("hardness") => {
            Scale::Given(scales)
        }
        (_, Some(hardness)) => Scale::Hardness(hardness),
        _ if tensions.iter().all(|&tension| Range::POSITIVE.contains(tension)) => Scale::Tension,
        _ if tensions.iter().any(|&tension| tension > 0.0) => {
            let cell = tensions.iter().position(|&tension| !Range::POSITIVE.contains(tension)).unwrap_or(0);
            let error = population
                .place("tension", cell)
                .error("this population's costs follow its `tension`, which is 0 for one cell");
            return Err(error.help("give every cell a tension, or set `hardness` or `scale`"));
        }
        _ => Scale::Hardness(population.property_or("hardness", 1.0, Range::POSITIVE)?),
    })
}

/// Also returns where they were given.
fn read_volumes(population: &mut Population, grid: &Grid) -> Result<(Vec<f64>, Place), Diagnostic> {
    let domain = &grid.domain;
    population.section.any_of(&["volume_fraction", "source"])?;
    let fraction =
        population.section.optional("volume_fraction").map(|node| node.number(Range(1e-9, 1.0))).transpose()?;
    // Our own tables have both volumes, and the target is the one to carry on with.
    let key = match ["target_volume", "volume", "radius"].into_iter().find(|name| population.has_column(name)) {
        Some(column) => column,
        None => {
            if fraction.is_some() && population.section.any_of(&["volume", "radius"])?.is_none() {
                population.section.or("volume", Value::Float(1.0));
            }
            population.section.one_of(&["volume", "radius"], "radius = 0.05")?
        }
    };
    population.overrule(key, if key == "radius" { &["volume"] } else { &["radius"] });
    let mut volumes = Vec::new();
    for name in ["target_volume", "volume", "radius"] {
        let values = match name {
            "target_volume" => population.column(name, Range::POSITIVE)?,
            // A measured volume may be zero.
            "volume" if key == "target_volume" => population.property(name, Range::NOT_NEGATIVE)?,
            _ => population.property(name, Range::POSITIVE)?,
        };
        volumes.extend(values.into_iter().flatten().filter(|_| name == key));
    }
    if key == "radius" {
        volumes.iter_mut().for_each(|radius| *radius = domain.ball_volume(*radius));
    }
    if let Some(fraction) = fraction {
        let factor = fraction * grid.room() / volumes.iter().sum::<f64>();
        volumes.iter_mut().for_each(|volume| *volume *= factor);
    }

    let key = if fraction.is_some() { "volume_fraction" } else { key };
    let (smallest, volume) = volumes.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1)).unwrap_or((0, &0.0));
    let (voxels, least) = (volume / grid.voxel_volume(), (min_volume(grid) / grid.voxel_volume()).round());
    if voxels < least {
        let id = population.first_id as usize + smallest;
        let message =
            format!("cell {id} of `{}` has only {} voxels, and needs {least}", population.name, brief(voxels));
        // With 100 voxels, one of them is the default tolerance.
        let side =
            grid.shape.into_iter().fold(0, usize::max) as f64 * (100.0 / voxels).powf(1.0 / domain.dimension as f64);
        let help = match side {
            ..=1024.0 => format!("make it larger, or refine the grid: `domain.grid = {}` gives it 100", side.ceil()),
            _ => "make it larger, and check that it is in the same unit as `domain.size`".into(),
        };
        return Err(population.place(key, smallest).error(message).help(help));
    }
    let place = if population.has_column(key) { population.section.place_of("file") } else { population.place(key, 0) };
    Ok((volumes, place))
}
