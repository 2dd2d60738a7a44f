//! Values of `[interface.A.B]` that are formulas of the two cells.
//!
//! Contacts come and go between two updates, so a mechanics evaluates such a formula itself. All that it needs of each
//! cell are a few numbers, the cell's traits, which it copies from the table at the updates.

use std::sync::Arc;

use super::Cells;
use crate::config::interface::{Order, Side};
use crate::config::key::Key;
use crate::config::{Range, Section};
use crate::error::Diagnostic;
use crate::expression::{OWN_SIDE, Program, Scope, Subjects};

/// A number of an interface, or its formula.
#[derive(Clone, Debug)]
pub enum PairValue {
    /// The same for all pairs.
    Number(f64),
    /// Worked out for each pair.
    Formula(Arc<PairFormula>, Order),
}

/// A formula of two cells.
#[derive(Debug)]
pub struct PairFormula {
    /// The key that it is the value of.
    pub key: &'static str,
    /// The values that the key takes.
    pub range: Range,
    /// Its inputs are indices of traits, with [`OWN_SIDE`] added for those of the first cell.
    pub program: Program,
}

/// The numbers of each cell that the scene's formulas of two cells read.
#[derive(Clone, Debug, Default)]
pub struct Traits {
    /// Each is the input of a term.
    inputs: Vec<usize>,
}

impl Traits {
    /// The number of traits. It is 0 if no interface has a formula.
    pub fn count(&self) -> usize {
        self.inputs.len()
    }

    /// The traits of the cell in a row.
    pub fn of<'a>(&'a self, cells: &'a Cells, row: usize) -> impl Iterator<Item = f64> + 'a {
        self.inputs.iter().map(move |&input| cells.term(input, row))
    }

    /// Does what [`Self::read`] does, for a key that must be given.
    pub fn read_required(
        &mut self,
        section: &mut Section,
        key: &Key,
        scope: &Scope,
    ) -> Result<PairValue, Diagnostic> {
        section.value(key)?;
        Ok(self
            .read(section, key, scope)?
            .unwrap_or(PairValue::Number(0.0)))
    }

    /// Reads a key of an interface, if it is given. `scope` has the names of all cells.
    pub fn read(
        &mut self,
        section: &mut Section,
        key: &Key,
        scope: &Scope,
    ) -> Result<Option<PairValue>, Diagnostic> {
        let Some(node) = section.optional(key) else {
            return Ok(None);
        };
        if !node.is_formula() {
            return Ok(Some(PairValue::Number(node.number(key.range)?)));
        }
        let mut scope = scope.of(Subjects::Pair);
        let root = node.expression(&mut scope)?;
        if let Some(value) = scope.graph.value(root) {
            return Ok(Some(PairValue::Number(
                node.check_result(value, key.range)?,
            )));
        }
        let mut replacements = Vec::new();
        for input in scope.compile(&[root]).inputs() {
            let side = input & OWN_SIDE;
            let term = scope.as_term(input & !OWN_SIDE);
            let index = self.inputs.iter().position(|&known| known == term);
            let index = index.unwrap_or_else(|| {
                self.inputs.push(term);
                self.inputs.len() - 1
            });
            replacements.push((scope.graph.input(input), scope.graph.input(side | index)));
        }
        let root = scope.graph.substitute(root, &replacements);
        let program = scope.compile(&[root]);
        if program.samples_images() {
            return Err(
                node.expected("a formula that reads images only inside first(...) or second(...)")
            );
        }
        let formula = PairFormula {
            key: key.name,
            range: key.range,
            program,
        };
        Ok(Some(PairValue::Formula(
            Arc::new(formula),
            Order::AsWritten,
        )))
    }
}

impl PairValue {
    /// The value, unless it is a formula.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Formula(..) => None,
        }
    }

    /// The value between two cells with these traits, even if it is out of range.
    pub fn unchecked(&self, own: &[f64], other: &[f64]) -> f64 {
        let (formula, order) = match self {
            Self::Number(number) => return *number,
            Self::Formula(formula, order) => (formula, order),
        };
        let evaluate = |first: &[f64], second: &[f64]| {
            let input = |input: usize| match input & OWN_SIDE {
                0 => second[input],
                _ => first[input & !OWN_SIDE],
            };
            formula.program.evaluate::<1>(input)[0]
        };
        match order {
            Order::AsWritten => evaluate(own, other),
            Order::Reversed => evaluate(other, own),
            Order::Either => (evaluate(own, other) + evaluate(other, own)) / 2.0,
        }
    }

    /// The value between two cells with these traits. One that is out of range counts as the nearest that is not, until
    /// the next update stops the run for it.
    #[inline]
    pub fn between(&self, own: &[f64], other: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Formula(formula, _) => {
                let Range(least, most) = formula.range;
                self.unchecked(own, other).max(least).min(most)
            }
        }
    }
}

impl Side for PairValue {
    fn seen(self, order: Order) -> Self {
        match self {
            Self::Formula(formula, _) => Self::Formula(formula, order),
            number => number,
        }
    }
}

impl<const N: usize> Side for [Option<PairValue>; N] {
    fn seen(self, order: Order) -> Self {
        self.map(|value| value.map(|value| value.seen(order)))
    }
}

/// All of a scene's interface values that are formulas, for the updates to check.
#[derive(Clone, Debug, Default)]
pub struct PairFormulas {
    /// What they read of each cell.
    pub traits: Traits,
    /// Each formula, with the types of the two cells in the order in which it takes them.
    pub by_types: Vec<([u8; 2], PairValue)>,
}

impl PairFormulas {
    /// Notes the formulas in a table of sections, which is indexed by the two types.
    pub fn note<'a, T, Values: IntoIterator<Item = &'a PairValue>>(
        &mut self,
        sections: &'a [Vec<T>],
        values_of: impl Fn(&'a T) -> Values,
    ) {
        for (own, row) in (0..).zip(sections) {
            for (other, section) in (0..).zip(row) {
                let values = values_of(section).into_iter();
                let formulas = values.filter(|value| value.number().is_none());
                self.by_types
                    .extend(formulas.map(|value| ([own, other], value.clone())));
            }
        }
    }
}
