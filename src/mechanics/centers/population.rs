//! The cells of a `[[population]]` of centers, as they are read.

use glam::DVec3;

use super::cell::{Cell, PACKED};
use super::keys;
use crate::cells::Draft;
use crate::cells::properties::{DIVISION_VOLUME, GROWTH_RATE, MAX_VOLUME, MIN_VOLUME};
use crate::config::key::{Key, Name};
use crate::config::keys as shared;
use crate::config::population::Population;
use crate::error::Diagnostic;
use crate::frame::AXES;
use crate::geometry::Domain;

/// The keys of a cell's size, in the order in which a table's columns count.
const SIZES: [Key; 3] = [keys::TARGET_VOLUME, keys::VOLUME, keys::RADIUS];
/// The other keys whose columns [`keys::TAKES_COLUMNS`] is about.
const OTHERS: [Key; 8] = [
    GROWTH_RATE.key,
    MAX_VOLUME.key,
    DIVISION_VOLUME.key,
    MIN_VOLUME.key,
    keys::SPEED,
    keys::DIFFUSION,
    keys::ROTATIONAL_DIFFUSION,
    keys::AXIS,
];

/// The sizes and the headings of a group of cells, where the scene gives them.
#[derive(Default)]
pub struct Given {
    /// The target volumes.
    pub volumes: Option<Vec<f64>>,
    /// The headings.
    pub headings: Option<Vec<DVec3>>,
}

/// Sets aside those columns of a population's table that are not to count.
pub fn choose_columns(population: &mut Population) -> Result<(), Diagnostic> {
    let key = population.context.key(&keys::TAKES_COLUMNS);
    if !population.has_table() {
        return population
            .section
            .refuse_unread(&[key], "it is for a table: give a `file`");
    }
    let takes_all = population.section.flag(&key)?;
    let section = &*population.section;
    let is_asked_for = |key: &Key| {
        let is_named = |name: &&str| {
            section
                .peek(&shared::COLUMNS)
                .is_some_and(|columns| columns.get(name).is_some())
        };
        section.holds(key) || key.spellings().iter().any(is_named)
    };
    // In a frame of cells without sizes, `radius` only repeats the force's `rest_length`.
    let is_of_unsized_run =
        population.has_column("energy") && !population.has_column(&keys::TARGET_VOLUME);
    let takes_sizes = SIZES.iter().any(is_asked_for) || takes_all && !is_of_unsized_run;
    let others = OTHERS.iter().filter(|key| !takes_all && !is_asked_for(key));
    let keys: Vec<&Key> = SIZES
        .iter()
        .filter(|_| !takes_sizes)
        .chain(others)
        .collect();
    let mut names: Vec<String> = keys
        .iter()
        .flat_map(|key| key.spellings())
        .map(String::from)
        .collect();
    if names.iter().any(|name| name == keys::AXIS.name) {
        names.extend(AXES.map(|axis| format!("axis_{axis}")));
    }
    population.pass_over_columns(names, "set `takes_columns = true`");
    Ok(())
}

impl Given {
    /// Reads the properties of a group into `draft`. Spares `have_no_shapes`.
    pub fn read(
        population: &mut Population,
        draft: &mut Draft,
        domain: &Domain,
        have_no_shapes: bool,
    ) -> Result<Self, Diagnostic> {
        draft.set_flags(shared::FIXED.name, population.fixed()?);
        // Scenes had parameters of any name before centers had these keys, and keep their columns.
        let own_names = draft.names().filter_map(|name| name.split_once('.'));
        population.hide_columns(own_names.map(|(_, name)| name.to_owned()).collect());
        let given = Self::read_keys(population, draft, domain, have_no_shapes);
        population.hide_columns(Vec::new());
        given
    }

    fn read_keys(
        population: &mut Population,
        draft: &mut Draft,
        domain: &Domain,
        have_no_shapes: bool,
    ) -> Result<Self, Diagnostic> {
        for (key, _) in &PACKED {
            let values = population.optional_property(key)?;
            draft.set(key.name, values.unwrap_or_default());
        }
        if have_no_shapes {
            return Ok(Self::default());
        }
        population.section.any_of(&[keys::RADIUS, keys::VOLUME])?;
        let in_table = SIZES.iter().find(|key| population.has_column(*key));
        let in_section = SIZES[1..].iter().find(|key| population.section.holds(*key));
        let mut volumes = None;
        if let Some(key) = in_table.or(in_section) {
            volumes = match key.name == keys::TARGET_VOLUME.name {
                true => population.column(key, key.range)?,
                false => population.optional_property(key)?,
            };
            if key.name == keys::RADIUS.name {
                volumes
                    .iter_mut()
                    .flatten()
                    .for_each(|size| *size = domain.ball_volume(*size));
            }
        }
        // A key that a column has overruled may still be a formula.
        if let Some(key) =
            in_section.filter(|key| !population.has_column(*key) && in_table.is_some())
        {
            population.optional_property(key)?;
        }
        let has_headings = population.section.has(&keys::AXIS) || population.has_column("axis_x");
        let headings = has_headings
            .then(|| population.directions(&keys::AXIS))
            .transpose()?;
        Ok(Self { volumes, headings })
    }

    /// So many cells, which have the `usual_volume` unless they were given another.
    pub fn cells(&self, count: usize, usual_volume: f64) -> impl Iterator<Item = Cell> {
        (0..count).map(move |index| Cell {
            target_volume: self
                .volumes
                .as_ref()
                .map_or(usual_volume, |volumes| volumes[index]),
            heading: self
                .headings
                .as_ref()
                .map_or(DVec3::ZERO, |headings| headings[index]),
            ..Cell::default()
        })
    }
}
