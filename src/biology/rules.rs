//! What the life cycle holds for all cells of a population.

use glam::DVec3;

use super::{Conventions, Plan, keys};
use crate::cells::Cells;
use crate::cells::properties::{DEATH_RATE, DIVISION_RATE, GROWTH_RATE, Property};
use crate::config::key::Key;
use crate::config::population::Population;
use crate::config::{Node, Section, Value, solid};
use crate::error::{Diagnostic, Place, suggest};
use crate::expression::{Program, Scope};
use crate::geometry::{Domain, Solid};

/// The rules of one population.
#[derive(Default)]
pub(super) struct Rules {
    /// Each of these three is the rate if that is a formula. Otherwise each cell has its own, in the table.
    pub(super) growth_rate: Option<Program>,
    pub(super) division_rate: Option<Program>,
    pub(super) death_rate: Option<Program>,
    /// Whether the cells' rates of division or of death are drawn from a distribution.
    pub(super) has_drawn_rates: bool,
    /// The least distance from the box's walls, in radii, at which a cell divides.
    pub(super) division_clearance: f64,
    pub(super) turns: Option<Turns>,
    pub(super) transitions: Vec<Transition>,
    /// Whether a cell that takes one of those keeps its parameters.
    pub(super) keeps_parameters: bool,
    pub(super) source: Option<Source>,
    /// A cell whose position comes in here leaves.
    pub(super) sink: Option<Solid>,
}

/// The times at which one of a population's cells, chosen at random, divides.
#[derive(Clone, Copy)]
pub(super) struct Turns {
    pub(super) first: f64,
    pub(super) interval: f64,
}

/// A change to another type.
pub(super) struct Transition {
    /// The name of that type, and where it is given.
    target: String,
    place: Place,
    /// The index of that type, once all types are known.
    pub(super) kind: u8,
    pub(super) rate: Rate,
}

/// A rate that is the same for a whole population, or else a formula.
pub(super) enum Rate {
    Constant(f64),
    Formula(Program),
}

/// Cells that enter one by one, at an even rate.
pub(super) struct Source {
    /// The cells that enter in a unit of time.
    pub(super) rate: f64,
    /// Where each enters.
    pub(super) positions: Vec<DVec3>,
}

impl Rules {
    /// Reads all but the source, whose cells are read with the population's others.
    pub(super) fn read(
        population: &mut Population,
        conventions: &Conventions,
        scope: &mut Scope,
        domain: &Domain,
    ) -> Result<Self, Diagnostic> {
        let mut rules = Self::default();
        let section = &mut *population.section;
        // What the model refuses is not there, and must not be offered for a misspelled key either.
        let is_offered = |key: &Key| conventions.refusal(key).is_none();
        let mut formula = |property: Property| match is_offered(&property.key)
            && is_formula(section, &property.key)
        {
            true => section.value(&property.key)?.program(scope).map(Some),
            false => Ok(None),
        };
        rules.growth_rate = formula(GROWTH_RATE)?;
        rules.division_rate = formula(DIVISION_RATE)?;
        rules.death_rate = formula(DEATH_RATE)?;
        rules.has_drawn_rates = [DIVISION_RATE, DEATH_RATE].iter().any(|rate| {
            let is_distribution = |node: &mut Node| matches!(node.value, Value::Table(_));
            is_offered(&rate.key) && section.optional(&rate.key).is_some_and(is_distribution)
        });
        if is_offered(&keys::DIVISION_CLEARANCE) {
            rules.division_clearance = section.number(&keys::DIVISION_CLEARANCE)?;
        }
        if is_offered(&keys::DIVISION_INTERVAL) {
            rules.turns = Turns::read(section)?;
        }
        if is_offered(&keys::BECOMES) {
            rules.transitions = Transition::read_all(section, scope)?;
            let key = population.context.key(&keys::KEEPS_PARAMETERS);
            match section.holds(&keys::BECOMES) {
                true => rules.keeps_parameters = section.flag(&key)?,
                false => section.refuse_unread(&[key], "add `becomes`, or remove it")?,
            }
        }
        if is_offered(&keys::SINK)
            && let Some(node) = section.optional(&keys::SINK)
        {
            rules.sink = Some(solid::read(node, population.context, domain)?);
        }
        Ok(rules)
    }

    /// Every rate that is a formula, with its key.
    pub(super) fn formulas(&self) -> impl Iterator<Item = (Key, &Program)> {
        let rates = [
            (GROWTH_RATE, &self.growth_rate),
            (DIVISION_RATE, &self.division_rate),
            (DEATH_RATE, &self.death_rate),
        ];
        let rates = rates
            .into_iter()
            .filter_map(|(property, rate)| Some((property.key, rate.as_ref()?)));
        rates.chain(
            self.transitions
                .iter()
                .filter_map(|transition| match &transition.rate {
                    Rate::Constant(_) => None,
                    Rate::Formula(formula) => Some((keys::BECOMES, formula)),
                }),
        )
    }

    /// The sum of the rates of change to other types, unless one of them is a formula.
    pub(super) fn constant_change_rate(&self) -> Option<f64> {
        let constant = |transition: &Transition| match transition.rate {
            Rate::Constant(rate) => Some(rate),
            Rate::Formula(_) => None,
        };
        self.transitions.iter().map(constant).sum()
    }
}

/// Whether a key is given as a formula in quotes.
pub(super) fn is_formula(section: &mut Section, key: &Key) -> bool {
    section.optional(key).is_some_and(|node| node.is_formula())
}

impl Plan {
    /// The rules of a cell's population.
    #[inline]
    pub(super) fn rules_of(&self, cells: &Cells, row: usize) -> &Rules {
        &self.rules[usize::from(cells.kind(row))]
    }
}

impl Turns {
    fn read(section: &mut Section) -> Result<Option<Self>, Diagnostic> {
        let Some(interval) = section.optional_number(&keys::DIVISION_INTERVAL)? else {
            section.refuse_unread(
                &[keys::FIRST_DIVISION],
                "add a `division_interval`, or remove it",
            )?;
            return Ok(None);
        };
        let first = section.number_or(&keys::FIRST_DIVISION, interval)?;
        Ok(Some(Self { first, interval }))
    }
}

impl Transition {
    fn read_all(section: &mut Section, scope: &mut Scope) -> Result<Vec<Self>, Diagnostic> {
        let Some(node) = section.optional(&keys::BECOMES) else {
            return Ok(Vec::new());
        };
        node.section(|section| {
            let mut transitions = Vec::new();
            for target in section.keys() {
                let node = section.table(&target);
                let rate = match node.value {
                    Value::Text(_) => Rate::Formula(node.program(scope)?),
                    _ => Rate::Constant(node.number(keys::BECOMES.range)?),
                };
                transitions.push(Self {
                    target,
                    place: node.place.clone(),
                    kind: 0,
                    rate,
                });
            }
            Ok(transitions)
        })
    }

    /// Finds the type that it leads to, among the names of all.
    pub(super) fn resolve(&mut self, names: &[&str]) -> Result<(), Diagnostic> {
        let Some(kind) = names.iter().position(|&name| name == self.target) else {
            let error = self
                .place
                .error(format!("no population is named `{}`", self.target));
            return Err(error.help(suggest(&self.target, names)));
        };
        self.kind = kind as u8;
        Ok(())
    }
}
