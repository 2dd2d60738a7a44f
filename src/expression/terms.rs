//! The parts of formulas that no program can work out from one cell's numbers, such as a sum over its neighbors.
//!
//! The parser sets each aside as a term, and the formula reads it as an input. Whoever runs the formula supplies it.

use std::sync::{Arc, Mutex, PoisonError};

use super::Program;

/// The input that holds the first term. It leaves room for any number of a cell's columns.
pub const FIRST_TERM: usize = 1 << 20;
/// In a formula of two cells, this is added to the inputs of `own(...)` and of `first(...)`.
pub const OWN_SIDE: usize = 1 << 30;

/// The cells that a sum runs over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Over {
    /// Those that a cell touches, each counted once.
    Neighbors,
    /// The same, each weighted by the area of contact.
    Contacts,
    /// All cells.
    Cells,
}

/// How a term's value comes about.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// A sum of a formula over some cells.
    Sum {
        /// Those cells.
        over: Over,
        /// Whether the sum is divided by that of the weights.
        is_mean: bool,
        /// The formula.
        of: Program,
    },
    /// A formula of one cell, which a formula of two cells reads.
    Value(Program),
    /// A draw from 0 to 1.
    Uniform,
    /// A draw with mean 0 and variance 1.
    Normal,
    /// A column of the table that a frame has.
    Column(String),
    /// A cell's mean of a diffusing field, or of its slope.
    Field {
        /// The field's index among those that diffuse.
        index: usize,
        /// The axis of the slope that is wanted, or `None` for the field itself.
        slope: Option<usize>,
    },
}

/// One part that has been set aside.
#[derive(Clone, Debug)]
pub struct Term {
    /// Its text, with a number if another term has the same. It names a column of checkpoints, and keys draws.
    pub name: String,
    /// How its value comes about.
    pub source: Source,
}

/// The terms of a scene. Its copies share them, so that an input means the same in all of the scene's scopes.
#[derive(Clone, Debug, Default)]
pub struct Terms(Arc<Mutex<Vec<Term>>>);

impl Source {
    /// The formula that the term is made from, if it has one.
    pub fn program(&self) -> Option<&Program> {
        match self {
            Self::Sum { of, .. } | Self::Value(of) => Some(of),
            _ => None,
        }
    }
}

impl Terms {
    /// All terms so far, in the order of their inputs.
    pub fn all(&self) -> Vec<Term> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// The input of a term. Equal terms share one, but for draws, which are independent.
    pub(super) fn input(&self, text: &str, source: Source) -> usize {
        let mut terms = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_draw = matches!(source, Source::Uniform | Source::Normal);
        if let Some(index) = terms
            .iter()
            .position(|term| !is_draw && term.source == source)
        {
            return FIRST_TERM + index;
        }
        let mut name = text.to_owned();
        for number in 2.. {
            if terms.iter().all(|term| term.name != name) {
                break;
            }
            name = format!("{text} #{number}");
        }
        terms.push(Term { name, source });
        FIRST_TERM + terms.len() - 1
    }
}
