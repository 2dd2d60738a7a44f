//! One cell's properties, and its energy: K_A (A − A₀)² + K_P (P − P₀)², with no half.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::keys;
use crate::config::key::Key;
use crate::config::population::Population;
use crate::error::Diagnostic;
use crate::mechanics::Identity;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    pub target_area: f64,
    pub target_perimeter: f64,
    pub area_stiffness: f64,
    pub perimeter_stiffness: f64,
    pub speed: f64,
    pub diffusion: f64,
    pub rotational_diffusion: f64,
    pub heading: DVec2,
    pub identity: Identity,
    pub is_fixed: bool,
    pub division_rate: f64,
    pub death_rate: f64,
    pub birth: f64,
    /// What its displacement is measured from.
    pub start: DVec2,
}

/// A cell's shape, and what its neighbors and corners need to know of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Load {
    pub area: f64,
    pub perimeter: f64,
    /// The energy's derivatives by those two.
    pub by_area: f64,
    pub by_perimeter: f64,
    /// Its point or its centroid, not wrapped at the periodic edges.
    pub center: DVec2,
    pub drive: DVec2,
    pub diffusion: f64,
    pub kind: u8,
    pub is_fixed: bool,
}

/// A population's cells, whose targets may wait for the number of all cells.
pub struct Draft {
    pub cells: Vec<Cell>,
    areas: Option<Vec<f64>>,
    /// Empty if the perimeters were given.
    shape_indices: Vec<f64>,
}

type Field = fn(&mut Cell) -> &mut f64;

const KEYS: [(Key, Field); 7] = [
    (keys::AREA_STIFFNESS, |cell| &mut cell.area_stiffness),
    (keys::PERIMETER_STIFFNESS, |cell| {
        &mut cell.perimeter_stiffness
    }),
    (keys::SPEED, |cell| &mut cell.speed),
    (keys::DIFFUSION, |cell| &mut cell.diffusion),
    (keys::ROTATIONAL_DIFFUSION, |cell| {
        &mut cell.rotational_diffusion
    }),
    (keys::DIVISION_RATE, |cell| &mut cell.division_rate),
    (keys::DEATH_RATE, |cell| &mut cell.death_rate),
];

impl Draft {
    pub fn read(population: &mut Population, can_die: bool) -> Result<Self, Diagnostic> {
        let kind = population.kind();
        let traits = population
            .directions(&keys::AXIS)?
            .into_iter()
            .zip(population.fixed()?);
        let cell = |(id, (axis, is_fixed)): (u32, (glam::DVec3, bool))| Cell {
            identity: Identity::first(id, kind),
            heading: axis.truncate(),
            is_fixed,
            ..Cell::default()
        };
        let mut cells: Vec<Cell> = (population.first_id..).zip(traits).map(cell).collect();
        let mut fill = |field: Field, values: Vec<f64>| {
            cells
                .iter_mut()
                .zip(values)
                .for_each(|(cell, value)| *field(cell) = value)
        };
        for (key, field) in KEYS
            .iter()
            .filter(|(key, ..)| can_die || key.name != keys::DEATH_RATE.name)
        {
            fill(*field, population.property(key)?);
        }
        population.section.refuse_unread(
            &[keys::DEATH_RATE],
            "remove it: a cell of the vertex model dies when it is too small",
        )?;
        population
            .section
            .any_of(&[keys::TARGET_PERIMETER, keys::TARGET_SHAPE_INDEX])?;
        population.overrule(&keys::TARGET_PERIMETER, &keys::TARGET_SHAPE_INDEX);
        let shape_indices = match population.optional_property(&keys::TARGET_PERIMETER)? {
            None => population.property(&keys::TARGET_SHAPE_INDEX)?,
            Some(perimeters) => {
                fill(|cell| &mut cell.target_perimeter, perimeters);
                Vec::new()
            }
        };
        Ok(Self {
            cells,
            areas: population.optional_property(&keys::TARGET_AREA)?,
            shape_indices,
        })
    }

    pub fn finish(self, mean_area: f64) -> impl Iterator<Item = Cell> {
        self.cells
            .into_iter()
            .enumerate()
            .map(move |(index, cell)| {
                let target_area = self.areas.as_ref().map_or(mean_area, |areas| areas[index]);
                let from_index = self
                    .shape_indices
                    .get(index)
                    .map(|shape_index| shape_index * target_area.sqrt());
                Cell {
                    target_area,
                    target_perimeter: from_index.unwrap_or(cell.target_perimeter),
                    ..cell
                }
            })
    }
}

impl Cell {
    #[inline(always)]
    pub fn load(&self, area: f64, perimeter: f64, center: DVec2) -> Load {
        Load {
            area,
            perimeter,
            by_area: 2.0 * self.area_stiffness * (area - self.target_area),
            by_perimeter: 2.0 * self.perimeter_stiffness * (perimeter - self.target_perimeter),
            center,
            drive: self.heading * self.speed,
            diffusion: self.diffusion,
            kind: self.identity.kind,
            is_fixed: self.is_fixed,
        }
    }

    pub fn energy(&self, load: &Load) -> f64 {
        (load.by_area * (load.area - self.target_area)
            + load.by_perimeter * (load.perimeter - self.target_perimeter))
            / 2.0
    }
}
