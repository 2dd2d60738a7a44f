//! The cells of a tiling's `[[population]]`, as they are read.

use glam::DVec2;

use super::cell::{Cell, HAS_OWN_PERIMETER, PACKED};
use super::keys;
use super::scales::{STIFFNESSES, Scales};
use crate::cells::Draft;
use crate::config::key::Key;
use crate::config::population::Population;
use crate::config::{Method, keys as shared};
use crate::error::Diagnostic;

/// The targets and the headings of a group of cells. The default area and stiffnesses wait for the number of all cells.
#[derive(Default)]
pub struct Targets {
    headings: Vec<DVec2>,
    areas: Option<Vec<f64>>,
    /// `None` if the shape indices were given, which are then in the draft.
    perimeters: Option<Vec<f64>>,
    /// For each of [`STIFFNESSES`], whether the scene leaves it out.
    pub lacks_stiffness: [bool; 2],
}

impl Targets {
    /// Also reads the cells' other properties into `draft`.
    pub fn read(population: &mut Population, draft: &mut Draft) -> Result<Self, Diagnostic> {
        let headings = population
            .directions(&keys::AXIS)?
            .into_iter()
            .map(|axis| axis.truncate())
            .collect();
        draft.set_flags(shared::FIXED.name, population.fixed()?);
        let mut lacks_stiffness = [false; 2];
        for (key, _) in &PACKED {
            let Some(at) = STIFFNESSES.iter().position(|own| own.name == key.name) else {
                draft.read(population, key)?;
                continue;
            };
            let given = population.optional_property(key)?;
            lacks_stiffness[at] = given.is_none();
            draft.set(key.name, given.unwrap_or_default());
        }
        population
            .section
            .any_of(&[keys::TARGET_PERIMETER, keys::TARGET_SHAPE_INDEX])?;
        population.overrule(&keys::TARGET_PERIMETER, &keys::TARGET_SHAPE_INDEX);
        let perimeters = population.optional_property(&keys::TARGET_PERIMETER)?;
        match perimeters {
            None => draft.read(population, &keys::TARGET_SHAPE_INDEX)?,
            Some(_) => {
                population.controls.keys.push(keys::TARGET_SHAPE_INDEX);
                draft.fill(keys::TARGET_SHAPE_INDEX.name, 0.0);
            }
        }
        if population.controls.varies(&keys::TARGET_PERIMETER) {
            let missing = || {
                let message = format!(
                    "a rule sets the `target_perimeter` of `{}`, which has none",
                    population.name
                );
                population
                    .section
                    .place
                    .error(message)
                    .help("give it one, or set `target_shape_index`")
            };
            draft.set(
                keys::TARGET_PERIMETER.name,
                perimeters.clone().ok_or_else(missing)?,
            );
            draft.fill(HAS_OWN_PERIMETER, 1.0);
        }
        let areas = population.optional_property(&keys::TARGET_AREA)?;
        check_method(population, draft)?;
        Ok(Self {
            headings,
            areas,
            perimeters,
            lacks_stiffness,
        })
    }

    /// The cells, with no ids yet. The draft gets the default stiffnesses, and the shape indices of given perimeters.
    pub fn finish(self, draft: &mut Draft, scales: &Scales) -> Vec<Cell> {
        let mean_area = scales.mean_area;
        for (key, is_lacking) in scales.stiffnesses.iter().zip(self.lacks_stiffness) {
            if is_lacking {
                draft.fill(key.name, key.default_number());
            }
        }
        let packed = PACKED.map(|(key, field)| (draft.get(key.name), field));
        let shape_index = keys::TARGET_SHAPE_INDEX.name;
        let shape_indices = draft.get(shape_index);
        let cell = |index: usize| {
            let area = self.areas.as_ref().map_or(mean_area, |areas| areas[index]);
            let perimeter = match &self.perimeters {
                Some(perimeters) => perimeters[index],
                None => shape_indices.at(index) * area.sqrt(),
            };
            let mut cell = Cell::new(area, perimeter, self.headings[index]);
            for (values, field) in packed {
                *field(&mut cell) = values.at(index);
            }
            cell
        };
        let cells: Vec<Cell> = (0..draft.count).map(cell).collect();
        if self.perimeters.is_some() {
            draft.set(
                shape_index,
                cells
                    .iter()
                    .map(|cell| cell.target_perimeter / cell.target_area.sqrt())
                    .collect(),
            );
        }
        cells
    }
}

/// Refuses motion that a method would have to ignore.
fn check_method(population: &mut Population, draft: &Draft) -> Result<(), Diagnostic> {
    let method = population.context.time.method;
    let varies = |key: &Key| population.controls.varies(key);
    let is_active = |key: &Key, cell: usize| varies(key) || draft.get(key.name).at(cell) != 0.0;
    let first_active = |key: &Key| draft.find(key.name, |value| varies(key) || value != 0.0);
    // A heading that moves nothing may turn under any method.
    let first_turning = || {
        first_active(&keys::ROTATIONAL_DIFFUSION).and(first_active(&keys::SPEED))?;
        (0..draft.count).find(|&cell| {
            is_active(&keys::ROTATIONAL_DIFFUSION, cell) && is_active(&keys::SPEED, cell)
        })
    };
    let uses: [(Key, Option<usize>, &[Method]); 3] = [
        (
            keys::DIFFUSION,
            first_active(&keys::DIFFUSION),
            &[Method::Euler, Method::Auto],
        ),
        (
            keys::SPEED,
            first_active(&keys::SPEED),
            &[Method::Euler, Method::Auto, Method::Langevin, Method::Srfe],
        ),
        (
            keys::ROTATIONAL_DIFFUSION,
            first_turning(),
            &[Method::Euler, Method::Auto, Method::Langevin],
        ),
    ];
    for (key, cell, methods) in uses {
        if let Some(cell) = cell.filter(|_| !methods.contains(&method)) {
            let message = format!(
                "the method `{}` cannot follow `{}`",
                method.name(),
                key.name
            );
            let error = population.place(&key, cell).error(message);
            return Err(error.help("set it to 0, or set `time.method` to \"euler\""));
        }
    }
    Ok(())
}
