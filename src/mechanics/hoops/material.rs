//! The packed copy of the properties that each hoop has of its own. `docs/hoops.md` gives their
//! symbols and dimensions.

use std::sync::Arc;

use glam::DVec2;

use super::hoop::Hoop;
use super::{keys, size};
use crate::cells::properties::{
    DIVISION_RATE, DIVISION_VOLUME, GROWTH_RATE, MAX_VOLUME, MIN_VOLUME,
};
use crate::cells::{Catalog, Cells, Column, Draft, Traits};
use crate::config::key::{Fallback, Key};
use crate::config::population::Population;
use crate::error::Diagnostic;

/// A hoop's properties, as its forces read them. Each field copies a column of the cells.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Material {
    /// C, which sets the rest perimeter to √(4π A₀ / C) (dimensionless).
    pub circularity: f64,
    /// The rate at which the target area grows (L²/T).
    pub growth_rate: f64,
    /// β: the hoop grows only while its area is over this share of the target area.
    pub growth_threshold: f64,
    /// The target area at which growth ends (L²).
    pub max_area: f64,
    /// The area below which the hoop is removed (L²).
    pub min_area: f64,
    /// The area above which the hoop divides (L²). Infinite if the life cycle times its division.
    pub division_area: f64,
    /// k_a, how firmly the hoop holds its target area (1/(L² T²)).
    pub area_stiffness: f64,
    /// γ, the tension that shortens the outline (L/T²).
    pub line_tension: f64,
    /// k_l, the outline's stiffness against stretching (L/T²).
    pub line_stiffness: f64,
    /// k_b, the outline's stiffness against bending (L³/T²).
    pub bending_stiffness: f64,
    /// ρ, the density of phase 1 less that of phase 0 (1/L²).
    pub density: f64,
    /// k_r, the stiffness with which overlapping outlines push apart (1/T²).
    pub repulsion: f64,
    /// k_h, the stiffness with which outlines pull together across a gap (1/T²).
    pub adhesion: f64,
    /// μ, Coulomb's coefficient of friction between outlines (dimensionless).
    pub friction: f64,
    /// The speed at which a lone hoop propels itself (L/T).
    pub speed: f64,
    /// The diffusion coefficient of a lone hoop (L²/T).
    pub diffusion: f64,
    /// The diffusion coefficient of the heading (1/T).
    pub rotational_diffusion: f64,
    /// The force on each vertex toward the type's attractor (L/T²).
    pub attraction: f64,
    /// The velocity that `force` and the forces of a program give a lone hoop (L/T).
    pub force: DVec2,
}

type Field = fn(&mut Material) -> &mut f64;

/// The keys that only hoops have.
const OWN: [(Key, Field); 14] = [
    (keys::CIRCULARITY, |material| &mut material.circularity),
    (keys::GROWTH_THRESHOLD, |material| {
        &mut material.growth_threshold
    }),
    (keys::AREA_STIFFNESS, |material| {
        &mut material.area_stiffness
    }),
    (keys::LINE_TENSION, |material| &mut material.line_tension),
    (keys::LINE_STIFFNESS, |material| {
        &mut material.line_stiffness
    }),
    (keys::BENDING_STIFFNESS, |material| {
        &mut material.bending_stiffness
    }),
    (keys::OWN_DENSITY, |material| &mut material.density),
    (keys::OWN_REPULSION, |material| &mut material.repulsion),
    (keys::OWN_ADHESION, |material| &mut material.adhesion),
    (keys::OWN_FRICTION, |material| &mut material.friction),
    (keys::SPEED, |material| &mut material.speed),
    (keys::DIFFUSION, |material| &mut material.diffusion),
    (keys::ROTATIONAL_DIFFUSION, |material| {
        &mut material.rotational_diffusion
    }),
    (keys::ATTRACTION, |material| &mut material.attraction),
];

/// The columns of the life cycle that hoops apply within their steps.
const SHARED: [(&str, Field); 4] = [
    (GROWTH_RATE.column, |material| &mut material.growth_rate),
    (MAX_VOLUME.column, |material| &mut material.max_area),
    (MIN_VOLUME.column, |material| &mut material.min_area),
    (DIVISION_VOLUME.column, |material| {
        &mut material.division_area
    }),
];

fn fields() -> impl Iterator<Item = (&'static str, Field)> {
    OWN.iter()
        .map(|(key, field)| (key.name, *field))
        .chain(SHARED)
}

impl Material {
    /// Reads the keys that only hoops have. `usual` has the values that `[contact]` and `[medium]`
    /// give to all.
    pub fn read(
        population: &mut Population,
        draft: &mut Draft,
        mut usual: Self,
    ) -> Result<(), Diagnostic> {
        for (key, field) in OWN {
            if !matches!(key.default, Fallback::Derived(_)) {
                draft.read(population, &size::scaled(population.context, &key))?;
            } else if let Some(values) = population.optional_property(&key)? {
                draft.set(key.name, values);
            } else {
                draft.fill(key.name, *field(&mut usual));
            }
        }
        Ok(())
    }

    /// The material of each cell of a draft. Cells that follow each other with the same values
    /// share one.
    pub fn of_draft(draft: &Draft) -> Vec<Arc<Self>> {
        let columns: Vec<_> = fields()
            .map(|(name, field)| (draft.get(name), field))
            .collect();
        let division_rates = draft.get(DIVISION_RATE.column);
        let mut materials: Vec<Arc<Self>> = Vec::with_capacity(draft.count);
        for index in 0..draft.count {
            let values = columns
                .iter()
                .map(|(values, field)| (values.at(index), *field));
            let material = Self::pack(values, division_rates.at(index));
            let same = materials.last().filter(|last| ***last == material);
            materials.push(same.map_or_else(|| Arc::new(material), Arc::clone));
        }
        materials
    }

    fn pack(values: impl Iterator<Item = (f64, Field)>, division_rate: f64) -> Self {
        let mut material = Self::default();
        for (value, field) in values {
            *field(&mut material) = value;
        }
        // With a finite rate the life cycle times the division, and the step must not.
        if division_rate.is_finite() {
            material.division_area = f64::INFINITY;
        }
        material
    }
}

/// The columns of the table of cells that a [`Material`] is packed from.
#[derive(Clone)]
pub struct MaterialColumns {
    fields: Vec<(Column, Field)>,
    division_rate: Column,
    traits: Traits,
}

impl MaterialColumns {
    /// Looks the columns up in a scene's catalog.
    pub fn new(catalog: &Catalog, traits: Traits) -> Self {
        Self {
            traits,
            fields: fields()
                .map(|(name, field)| (catalog.column(name), field))
                .collect(),
            division_rate: catalog.column(DIVISION_RATE.column),
        }
    }

    /// Gives a hoop the id, the type and the properties of a row. It goes on sharing its material
    /// if that is the same.
    pub fn repack(&self, hoop: &mut Hoop, cells: &Cells, row: usize) {
        let values = self
            .fields
            .iter()
            .map(|&(column, field)| (cells.get(column, row), field));
        let material = Material {
            force: cells.force(row).truncate(),
            ..Material::pack(values, cells.get(self.division_rate, row))
        };
        hoop.traits.clear();
        hoop.traits.extend(self.traits.of(cells, row));
        if *hoop.material != material {
            hoop.material = Arc::new(material);
        }
        hoop.id = cells.id(row);
        hoop.kind = cells.kind(row);
    }

    /// Writes into a row the sums and the shares of properties that a fusion or a split has given
    /// its hoop.
    pub fn unpack(&self, mut material: Material, cells: &mut Cells, row: usize) {
        let divides_by_size = cells.get(self.division_rate, row).is_infinite();
        for ((name, _), &(column, field)) in fields().zip(&self.fields) {
            if name != DIVISION_VOLUME.column || divides_by_size {
                cells.set(column, row, *field(&mut material));
            }
        }
    }
}
