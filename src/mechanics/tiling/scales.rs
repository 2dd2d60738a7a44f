//! The defaults that follow the cells' size, which is known only once all populations have been read.
//!
//! In format 2 they are those of format 1 for cells of unit area and a relaxation time of 1, carried over to the scene's
//! units. Mobilities and masses stay 1, so an energy is a squared length over a time, or over a squared time with mass.

use super::{keys, motion};
use crate::config::key::Key;
use crate::config::{Context, Method, Section, Value, keys as shared, time};
use crate::error::{Diagnostic, brief};
use crate::stepping::tidy;

/// The properties whose defaults have to wait.
pub const STIFFNESSES: [Key; 2] = [keys::AREA_STIFFNESS, keys::PERIMETER_STIFFNESS];
/// The default area stiffness of format 1 suits cells whose area is within this factor of 1.
const SUITED_AREA_FACTOR: f64 = 10.0;

/// The size of a scene's cells, and what follows from it.
pub struct Scales {
    /// The box over the number of cells at the start.
    pub mean_area: f64,
    /// [`STIFFNESSES`], with the scene's defaults.
    pub stiffnesses: [Key; 2],
}

impl Scales {
    /// The scales of cells with this mean area.
    pub fn new(context: &Context, mean_area: f64) -> Self {
        let power = if motion::has_mass(context.time.method) {
            2
        } else {
            1
        };
        let rate = context.time.relaxation.powi(-power);
        Self {
            mean_area,
            stiffnesses: [
                context.derived(&keys::AREA_STIFFNESS, tidy(rate / mean_area)),
                context.derived(&keys::PERIMETER_STIFFNESS, tidy(rate)),
            ],
        }
    }

    /// A warning, if the default area stiffness does not suit cells of this size. It comes before the defaults are written.
    pub fn warning(&self, root: &mut Section) -> Option<Diagnostic> {
        let [by_area, by_perimeter] = self.stiffnesses.map(|key| key.default_number());
        let ratio = by_area * self.mean_area / by_perimeter;
        if (1.0 / SUITED_AREA_FACTOR..=SUITED_AREA_FACTOR).contains(&ratio) {
            return None;
        }
        let warning = root.place_of(&shared::POPULATION).error(format!(
            "the default `area_stiffness` of format 1 suits cells of area 1, and is far too {} for these, of area {}",
            if ratio > 1.0 { "stiff" } else { "soft" },
            brief(self.mean_area)
        ));
        Some(warning.help(format!(
            "set `area_stiffness = {}`, or add `format = 2` at the top of the scene",
            brief(1.0 / self.mean_area)
        )))
    }

    /// Writes the defaults into the sections that have been read without them, and gives `context` its tolerance.
    pub fn write_defaults(
        &self,
        root: &mut Section,
        context: &mut Context,
    ) -> Result<(), Diagnostic> {
        if let Some(node) = root.optional(&shared::POPULATION)
            && let Value::List(populations) = &mut node.value
        {
            for population in populations {
                population.section(|section| {
                    section.accept_all();
                    let mut keys = self.stiffnesses.iter();
                    keys.try_for_each(|key| section.value(key).map(drop))
                })?;
            }
        }
        if context.time.method == Method::Fire {
            let key = context.scaled(&time::TOLERANCE, self.mean_area.sqrt());
            context.time.tolerance = root.table(&shared::TIME).section(|section| {
                section.accept_all();
                section.number(&key)
            })?;
        }
        Ok(())
    }
}
