//! What holds for all cells of a population.

use super::cell::Cell;
use super::formula::Formula;
use super::keys;
use super::life::Life;
use super::motion::Motion;
use super::population::Outline;
use super::transition::Transition;
use super::{columns, variables};
use crate::config::population::Population;
use crate::config::{Node, Range, Value};
use crate::error::Diagnostic;
use crate::geometry::Grid;

/// Moves of each seed toward its centroid, made before the first frame.
#[derive(Clone, Copy, Debug)]
pub struct Lloyd {
    pub steps: u64,
    pub fraction: f64,
}

#[derive(Clone)]
pub struct Rules {
    pub lloyd: Lloyd,
    pub motion: Motion,
    pub life: Life,
    pub transitions: Vec<Transition>,
    /// The names of each cell's `parameters`.
    pub parameters: Vec<String>,
}

impl Rules {
    /// `cells` are those that the population can have.
    pub fn read<'a>(
        population: &mut Population,
        mut cells: impl Iterator<Item = &'a Cell>,
        grid: &Grid,
    ) -> Result<(Self, Option<Formula>), Diagnostic> {
        let parameters: Vec<_> = population
            .parameters()?
            .into_iter()
            .map(|(node, _)| node)
            .collect();
        let columns = columns::empty(&grid.domain);
        if let Some(node) = parameters
            .iter()
            .find(|node| columns.column(&node.name).is_some())
        {
            return Err(node
                .place
                .error(format!("`{}` is a column of the results", node.name))
                .help("choose another name"));
        }
        let mut own = variables::own_scope(&population.context.scope, &parameters)?;
        // A whole power that is known beforehand takes no logarithm.
        if let (false, Some(node)) = (
            population.has_column(&keys::EXPONENT),
            population.section.optional(&keys::EXPONENT),
        ) && !matches!(node.value, Value::Table(_))
        {
            own.constant("exponent", node.number(Range::ANY)?);
        }
        let outline = Outline::read(population.section)?;
        let scope = &mut variables::rule_scope(&own);
        let formula = Formula::read(population.section, &own, outline, grid)?;
        let is_flattened = cells.any(|cell| cell.cost.aspect < 1.0);
        let is_other = |node: &mut Node| node.number(Range(1.0, 1.0)).is_err();
        for (key, name) in [
            (&keys::ASPECT, "aspect"),
            (&keys::HARDNESS, "scale"),
            (&keys::SCALE, "scale"),
        ] {
            let is_unused = formula
                .as_ref()
                .is_some_and(|formula| !variables::reads(&formula.slots, name));
            if is_unused && population.section.optional(key).is_some_and(is_other) {
                let warning = population
                    .section
                    .place_of(key)
                    .error(format!("`{}` has no effect on this cost", key.name));
                population
                    .context
                    .warnings
                    .push(warning.help(format!("use `{name}` in the `cost` or the `outline`")));
            }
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
            life: Life::read(population, scope, grid)?,
            transitions: Transition::read_all(population.section, scope)?,
            parameters: parameters.into_iter().map(|node| node.name).collect(),
        };
        Ok((rules, formula))
    }

    pub fn needs_contacts(&self) -> bool {
        let rates = self
            .life
            .rates
            .iter()
            .flatten()
            .chain(self.transitions.iter().map(|transition| &transition.rate));
        self.life.fusion_rate > 0.0
            || rates
                .chain([&self.motion.force])
                .any(variables::needs_contacts)
    }
}
