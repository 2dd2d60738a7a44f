//! The keys of a Laguerre `[[population]]`.

use super::cell::Cell;
use super::cost::Cost;
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::Grid;
use crate::scene::population::Population;
use crate::scene::{Range, Value};

/// A cell needs this many voxels along each axis to have a shape at all.
const MIN_VOXELS_ACROSS: f64 = 3.0;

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
    pub lloyd: Lloyd,
    pub volume_place: Place,
    /// Where the first cell that is not a sphere got its aspect.
    pub aspect_place: Option<Place>,
    scale: Scale,
}

impl Draft {
    pub fn read(population: &mut Population, grid: &Grid, kind: u8) -> Result<Self, Diagnostic> {
        let seeds = population.positions()?;
        let (volumes, volume_place) = read_volumes(population, grid)?;
        let is_sphere = population.section.choice_or_first("shape", &[("sphere", true), ("ellipsoid", false)])?;
        let aspects = population.property_or("aspect", 1.0, Range(0.05, 20.0))?;
        let aspect_place =
            aspects.iter().position(|&aspect| aspect != 1.0).map(|cell| population.place("aspect", cell));
        if let (true, Some(place)) = (is_sphere, &aspect_place) {
            return Err(place.error("a sphere's `aspect` is 1").help("set shape = \"ellipsoid\""));
        }
        let axes = population.directions("axis")?;
        population.property_or("exponent", 2.0, Range(2.0, 2.0))?;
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
            cost: Cost { seed: seeds[index], scale: 1.0, axis: axes[index], aspect: aspects[index] },
            target_volume: volumes[index],
            potential: 0.0,
            mobility: mobilities[index],
            diffusion: diffusions[index],
            tension: tensions[index],
            wall_pressure: wall_pressures[index],
        };
        Ok(Self { cells: (0..population.count).map(cell).collect(), lloyd, volume_place, aspect_place, scale })
    }

    pub fn finish(mut self, grid: &Grid, mean_radius: f64) -> Vec<Cell> {
        let dimension = grid.domain.dimension as f64;
        for (index, cell) in self.cells.iter_mut().enumerate() {
            let radius = grid.domain.ball_radius(cell.target_volume);
            cell.cost.scale = match &self.scale {
                Scale::Given(scales) => scales[index],
                Scale::Hardness(hardness) => hardness[index] * (dimension + 2.0) / (dimension * mean_radius.powi(2)),
                Scale::Tension => cell.tension / radius,
            };
            cell.potential = cell.cost.lone_potential(radius);
        }
        self.cells
    }
}

fn read_scale(population: &mut Population, tensions: &[f64]) -> Result<Scale, Diagnostic> {
    population.section.any_of(&["scale", "hardness"])?;
    let scales = population.property("scale", Range::POSITIVE)?;
    let hardness = population.property("hardness", Range::POSITIVE)?;
    Ok(match (scales, hardness) {
        (Some(scales), _) if population.has_column("scale") || !population.has_column("hardness") => {
            Scale::Given(scales)
        }
        (_, Some(hardness)) => Scale::Hardness(hardness),
        _ if tensions.iter().all(|&tension| Range::POSITIVE.contains(tension)) => Scale::Tension,
        _ => Scale::Hardness(population.property_or("hardness", 1.0, Range::POSITIVE)?),
    })
}

/// Also returns where they were given.
fn read_volumes(population: &mut Population, grid: &Grid) -> Result<(Vec<f64>, Place), Diagnostic> {
    let domain = &grid.domain;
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
        let factor = fraction * domain.volume() / volumes.iter().sum::<f64>();
        volumes.iter_mut().for_each(|volume| *volume *= factor);
    }

    let key = if fraction.is_some() { "volume_fraction" } else { key };
    let (smallest, volume) = volumes.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1)).unwrap_or((0, &0.0));
    let (voxels, least) = (volume / grid.voxel_volume(), MIN_VOXELS_ACROSS.powi(domain.dimension as i32));
    if voxels < least {
        let id = population.first_id as usize + smallest;
        let message =
            format!("cell {id} of `{}` has only {} voxels, and needs {least}", population.name, brief(voxels));
        // With 100 voxels, one of them is the default tolerance.
        let side =
            grid.shape.into_iter().fold(0, usize::max) as f64 * (100.0 / voxels).powf(1.0 / domain.dimension as f64);
        let help = format!("make it larger, or refine the grid: `domain.grid = {}` gives it 100", brief(side.ceil()));
        return Err(population.place(key, smallest).error(message).help(help));
    }
    let place = if population.has_column(key) { population.section.place_of("file") } else { population.place(key, 0) };
    Ok((volumes, place))
}
