//! The force law between each two types, and what becomes of it between two particular cells.

use super::super::keys;
use super::{FACTORS, Law};
use crate::cells::{PairFormulas, PairValue};
use crate::config::interface::{self, Order, Side};
use crate::config::{Context, Section};
use crate::error::Diagnostic;
use crate::expression::Scope;

/// The formula of each of [`FACTORS`] that has one.
type Formulas = [Option<PairValue>; FACTORS.len()];

/// The laws of a scene. Both lists are indexed by the two types.
#[derive(Clone)]
pub struct Laws {
    /// The laws, with usual values in place of formulas.
    pub by_types: Vec<Vec<Law>>,
    formulas: Vec<Vec<Formulas>>,
}

#[derive(Clone)]
struct Given(Law, Formulas);

impl Side for Given {
    fn seen(self, order: Order) -> Self {
        Self(self.0, self.1.seen(order))
    }
}

impl Laws {
    /// Reads `[interface]`, and the formulas of `[force]`, whose law is the `usual` one. `scope` has the names of any
    /// cell. In a scene that `has_sizes`, those alone say where two cells rest.
    pub fn read(
        root: &mut Section,
        context: &mut Context,
        (scope, pairs): (&Scope, &mut PairFormulas),
        usual: Law,
        has_sizes: bool,
    ) -> Result<Self, Diagnostic> {
        let mut read_formulas = |section: &mut Section, law: &Law| {
            let mut formulas = Formulas::default();
            for (index, (key, _)) in FACTORS
                .iter()
                .enumerate()
                .filter(|(index, _)| law.is_formula[*index])
            {
                formulas[index] = pairs.traits.read(section, key, scope)?;
            }
            Ok(formulas)
        };
        let of_all = root.table(&keys::FORCE).section(|section| {
            section.accept_all();
            read_formulas(section, &usual)
        })?;
        let of_all = of_all.seen(Order::Either);

        let types = &context.types.clone();
        let mut given = vec![vec![None; types.len()]; types.len()];
        if let Some(node) = root.optional(&keys::INTERFACE) {
            let strays = [
                keys::LAW.key,
                keys::STIFFNESS,
                keys::REST_LENGTH,
                keys::RANGE,
            ];
            let read_pair = |section: &mut Section| {
                let law = Law::read(section, Some(&usual), context)?;
                if has_sizes && law.rest_length != usual.rest_length {
                    let error = section
                        .place_of(&keys::REST_LENGTH)
                        .error("these cells rest at the sum of their radii");
                    return Err(error.help("remove it, and give the populations their `radius`"));
                }
                Ok(Given(law, read_formulas(section, &law)?))
            };
            given = node.section(|section| {
                interface::read(
                    section,
                    types,
                    &strays,
                    "for all pairs, use [force]",
                    read_pair,
                )
            })?;
        }
        let complete = |given: &Option<Given>| {
            let Given(law, mut formulas) =
                given.clone().unwrap_or(Given(usual, Formulas::default()));
            for index in (0..FACTORS.len()).filter(|&index| law.is_formula[index]) {
                formulas[index] = formulas[index].take().or(of_all[index].clone());
            }
            (law, formulas)
        };
        let (by_types, formulas) = given
            .iter()
            .map(|row| row.iter().map(complete).unzip())
            .unzip();
        let laws = Self { by_types, formulas };
        pairs.note(&laws.formulas, |formulas| formulas.iter().flatten());
        Ok(laws)
    }

    /// The greatest of a measure over all laws.
    pub fn greatest(&self, measure: impl Fn(&Law) -> f64) -> f64 {
        self.by_types
            .iter()
            .flatten()
            .map(measure)
            .fold(0.0, f64::max)
    }

    /// The law between two cells of these types and traits, which rest at this distance if they have sizes.
    #[inline]
    pub fn between(
        &self,
        [own, other]: [usize; 2],
        rest_length: Option<f64>,
        traits: [&[f64]; 2],
    ) -> Law {
        let usual = &self.by_types[own][other];
        let mut law = rest_length.map_or(*usual, |rest_length| usual.resting_at(rest_length));
        if !traits[0].is_empty() {
            for (formula, (_, field)) in self.formulas[own][other].iter().zip(FACTORS) {
                if let Some(formula) = formula {
                    *field(&mut law) = formula.between(traits[0], traits[1]);
                }
            }
        }
        law
    }
}
