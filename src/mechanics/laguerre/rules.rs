//! What holds for all cells of a population.

use super::formula::Formula;
use super::keys;
use super::motion::{Follow, Motion};
use super::population::Outline;
use crate::cells::{Catalog, CellKind, variables};
use crate::config::population::Population;
use crate::config::{Node, Range, Value};
use crate::error::Diagnostic;
use crate::geometry::Grid;
use crate::mechanics::Scopes;

/// Moves of each seed toward its centroid, made before the first frame.
#[derive(Clone, Copy, Debug)]
pub struct Lloyd {
    /// The number of moves.
    pub steps: u64,
    /// The share of the way to the centroid that each move goes.
    pub fraction: f64,
}

/// The rules of one population.
#[derive(Clone)]
pub struct Rules {
    /// The shape of a lone cell.
    pub outline: Outline,
    /// How the population's seeds are evened out at the start.
    pub lloyd: Lloyd,
    /// What moves and turns the population's cells.
    pub motion: Motion,
    /// Whether growth and division change only a cell's length.
    pub keeps_width: bool,
    /// The rate at which two of the population's cells fuse while they touch (1/T).
    pub fusion_rate: f64,
}

impl Rules {
    /// Reads a population's rules, and its cost if that is a formula.
    pub fn read(
        population: &mut Population,
        kind: &CellKind,
        scopes: Scopes,
        catalog: &Catalog,
        grid: &Grid,
    ) -> Result<(Self, Option<Formula>), Diagnostic> {
        let mut own = scopes.own.clone();
        // A whole power that is known beforehand takes no logarithm.
        let differs = population.has_column(&keys::EXPONENT) || kind.varies(keys::EXPONENT.name);
        if let Some(node) = population.section.optional(&keys::EXPONENT)
            && !differs
            && !matches!(node.value, Value::Table(_))
        {
            own.constant(
                "exponent",
                node.constant(&population.context.scope, Range::ANY)?,
            );
        }
        let outline = Outline::read(population.section)?;
        let scope = &mut scopes.with_contacts.clone();
        let formula = Formula::read(population.section, &own, outline, grid)?;
        let is_flattened = kind
            .drafts()
            .iter()
            .any(|draft| draft.any(keys::ASPECT.name, |aspect| aspect < 1.0));
        if let Some(formula) = &formula {
            warn_of_unused_keys(population, formula, catalog);
        }
        let rules = Self {
            lloyd: Lloyd {
                steps: population.section.count(&keys::LLOYD_STEPS)?,
                fraction: population.section.number(&keys::LLOYD_FRACTION)?,
            },
            motion: Motion::read(
                population.section,
                scope,
                outline == Outline::Ellipsoid,
                is_flattened,
            )?,
            keeps_width: read_keeps_width(population, outline)?,
            outline,
            fusion_rate: population.section.number(&keys::FUSION_RATE)?,
        };
        Ok((rules, formula))
    }

    /// Whether fusion or the force needs the cells' contacts at every step.
    pub fn needs_contacts(&self) -> bool {
        self.fusion_rate > 0.0 || variables::needs_contacts(&self.motion.force)
    }
}

/// Reads `keeps_width`, which needs a shape with a length, and leaves nothing else to set the aspect.
fn read_keeps_width(population: &mut Population, outline: Outline) -> Result<bool, Diagnostic> {
    let section = &mut *population.section;
    if !section.has(&keys::KEEPS_WIDTH) || !section.flag(&keys::KEEPS_WIDTH)? {
        return Ok(false);
    }
    let place = section.place_of(&keys::KEEPS_WIDTH);
    if !matches!(outline, Outline::Rod | Outline::Ellipsoid) {
        let error = place.error("only a rod or an ellipsoid can keep its width");
        return Err(error.help("set shape = \"rod\""));
    }
    if population.controls.varies(&keys::ASPECT) || section.choice(&keys::FOLLOW)? == Follow::Shape
    {
        let error = place.error("with `keeps_width`, the aspect follows from the volume");
        return Err(
            error.help("give the first `aspect` as a number, and let `follow` be \"axis\" at most")
        );
    }
    Ok(true)
}

/// Warns of each key that has a value other than 1, though the formula never reads what it sets.
fn warn_of_unused_keys(population: &mut Population, formula: &Formula, catalog: &Catalog) {
    let is_not_one = |node: &mut Node| node.number(Range(1.0, 1.0)).is_err();
    for (key, name) in [
        (&keys::ASPECT, "aspect"),
        (&keys::HARDNESS, "scale"),
        (&keys::SCALE, "scale"),
    ] {
        let is_unused = !variables::reads_column(&formula.slots, catalog.column(name));
        if is_unused && population.section.optional(key).is_some_and(is_not_one) {
            let warning = population
                .section
                .place_of(key)
                .error(format!("`{}` has no effect on this cost", key.name))
                .help(format!("use `{name}` in the `cost` or the `outline`"));
            population.context.warnings.push(warning);
        }
    }
}
