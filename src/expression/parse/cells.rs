//! The functions that look beyond one cell's numbers: sums over cells, the two sides of a pair, slopes of fields, and draws.

use std::ops::Range;

use super::super::TIME;
use super::super::graph::Id;
use super::super::scope::Subjects;
use super::super::terms::{OWN_SIDE, Over, Source};
use super::{Parsed, Parser, mistake};
use crate::error::suggest;

/// What one of these functions does.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Sum(Over),
    Mean(Over),
    Own,
    First,
    Second,
    Uniform,
    Normal,
    /// The slope of a diffusing field along this axis.
    Gradient(usize),
}

pub(super) const FUNCTIONS: [(&str, Meaning); 14] = [
    ("sum_neighbors", Meaning::Sum(Over::Neighbors)),
    ("mean_neighbors", Meaning::Mean(Over::Neighbors)),
    ("sum_contacts", Meaning::Sum(Over::Contacts)),
    ("mean_contacts", Meaning::Mean(Over::Contacts)),
    ("sum_cells", Meaning::Sum(Over::Cells)),
    ("mean_cells", Meaning::Mean(Over::Cells)),
    ("own", Meaning::Own),
    ("first", Meaning::First),
    ("second", Meaning::Second),
    ("uniform", Meaning::Uniform),
    ("normal", Meaning::Normal),
    ("gradient_x", Meaning::Gradient(0)),
    ("gradient_y", Meaning::Gradient(1)),
    ("gradient_z", Meaning::Gradient(2)),
];

impl Parser<'_> {
    /// Parses the rest of a call, after its `(`, if `name` is one of these functions.
    pub(super) fn call_of_cells(&mut self, name: &str, span: Range<usize>) -> Option<Parsed> {
        let &(_, meaning) = FUNCTIONS.iter().find(|(known, _)| *known == name)?;
        if let Some(help) = self.objection(meaning) {
            let message = format!("`{name}` cannot be used here");
            return Some(Err(mistake(span, message, help)));
        }
        Some(self.finish_call(meaning, span))
    }

    /// Why a function has no meaning where the parser is, if it has none.
    fn objection(&self, meaning: Meaning) -> Option<&'static str> {
        use Meaning::*;
        match (meaning, self.subjects) {
            (_, Subjects::Estimate) | (Own, Subjects::Neighbor) | (Gradient(_), _) => None,
            (First | Second, Subjects::Pair) => None,
            (Own, _) => Some("it belongs inside a sum or a mean over neighbors or contacts"),
            (First | Second, _) => Some("it belongs in `[interface.A.B]`, outside any sum"),
            (_, Subjects::None) => {
                Some("define a state variable with that `value`, where cells can use one")
            }
            (Sum(Over::Cells) | Mean(Over::Cells), _) => None,
            (_, Subjects::Pair | Subjects::Tissue) => Some(self.subjects.advice()),
            (_, Subjects::Cell | Subjects::Neighbor) => None,
        }
    }

    fn finish_call(&mut self, meaning: Meaning, span: Range<usize>) -> Parsed {
        let inner = match meaning {
            Meaning::Uniform => return self.draw(Source::Uniform, span),
            Meaning::Normal => return self.draw(Source::Normal, span),
            _ if self.subjects == Subjects::Estimate => Subjects::Estimate,
            Meaning::Gradient(axis) => return self.gradient(axis),
            Meaning::Sum(over) | Meaning::Mean(over) if over != Over::Cells => Subjects::Neighbor,
            _ => Subjects::Cell,
        };
        let outer = std::mem::replace(&mut self.subjects, inner);
        let argument = self.nested(Self::disjunction)?;
        self.subjects = outer;
        let text = &self.text[span.start..self.token.end];
        self.close()?;
        self.checked(argument, span)?;
        if outer == Subjects::Estimate {
            return Ok(self.scope.unknown());
        }
        let of = self.scope.compile(&[argument]);
        let id = match meaning {
            Meaning::Sum(over) | Meaning::Mean(over) => {
                let is_mean = matches!(meaning, Meaning::Mean(_));
                self.scope.term(text, Source::Sum { over, is_mean, of })
            }
            Meaning::Own => argument,
            _ => self.scope.term(text, Source::Value(of)),
        };
        Ok(match meaning {
            Meaning::Own | Meaning::First => self.of_own_side(id),
            _ => id,
        })
    }

    fn gradient(&mut self, axis: usize) -> Parsed {
        let name = self.peek();
        let span = self.token.clone();
        let known: Vec<&str> = self.scope.solved.iter().map(String::as_str).collect();
        let Some(index) = known.iter().position(|&known| known == name) else {
            let help = match known.is_empty() {
                true => {
                    "give a field a `diffusion`, or take the difference of its values at two places"
                        .into()
                }
                false => suggest(name, &known),
            };
            return Err(mistake(
                span,
                "a gradient is of one diffusing field, by its name",
                help,
            ));
        };
        let mean = self.scope.graph.input(self.scope.sensed(index, None));
        if self.scope.get(name) != Some(mean) {
            return Err(mistake(
                span,
                "only a cell senses a gradient",
                "use it in a formula of a population",
            ));
        }
        self.check_subject(mean, span)?;
        self.advance();
        self.close()?;
        Ok(match axis < self.scope.dimension {
            true => self.scope.graph.input(self.scope.sensed(index, Some(axis))),
            false => self.scope.graph.constant(0.0),
        })
    }

    fn draw(&mut self, source: Source, span: Range<usize>) -> Parsed {
        let name = &self.text[span.clone()];
        if self.take(&[")"]).is_none() {
            let help = "scale the draw, as in 2 + 3 * uniform() or 10 + 2 * normal()";
            return Err(mistake(span, format!("`{name}` takes no arguments"), help));
        }
        if self.subjects == Subjects::Estimate {
            let mean = if source == Source::Uniform { 0.5 } else { 0.0 };
            let unknown = self.scope.unknown();
            return Ok(self.scope.graph.shifted(unknown, mean));
        }
        Ok(self
            .scope
            .term(&format!("{name}() in {}", self.text), source))
    }

    /// A copy of a formula that reads all its inputs on the side [`OWN_SIDE`].
    fn of_own_side(&mut self, root: Id) -> Id {
        let inputs = self.scope.compile(&[root]).inputs();
        let graph = &mut self.scope.graph;
        let replace = |input: usize| (graph.input(input), graph.input(input | OWN_SIDE));
        let pairs: Vec<_> = inputs.into_iter().map(replace).collect();
        graph.substitute(root, &pairs)
    }

    /// Passes on the node of a name, unless it is one cell's where the formula is of two, or of all.
    pub(super) fn check_subject(&self, id: Id, span: Range<usize>) -> Parsed {
        let is_of_many = matches!(self.subjects, Subjects::Pair | Subjects::Tissue);
        if !is_of_many {
            return Ok(id);
        }
        let is_shared = |input: &usize| *input == TIME || self.scope.shared_inputs.contains(input);
        if self.scope.compile(&[id]).inputs().iter().all(is_shared) {
            return Ok(id);
        }
        let message = format!("`{}` differs from cell to cell", &self.text[span.clone()]);
        Err(mistake(span, message, self.subjects.advice()))
    }

    /// Parses a population's name in quotes, which stands for the number that `type` has in its cells.
    pub(super) fn type_name(&mut self) -> Parsed {
        let token = self.peek();
        let span = self.token.clone();
        let quote = &token[..1];
        let Some(name) = token[1..].strip_suffix(quote) else {
            return Err(mistake(
                span,
                "this quotation does not end",
                format!("close it with {quote}"),
            ));
        };
        let names: Vec<&str> = self.scope.type_names.iter().map(String::as_str).collect();
        let index = match names.iter().position(|&known| known == name) {
            Some(index) => index,
            None if self.subjects == Subjects::Estimate => names.len(),
            None if names.is_empty() => return Err(self.unexpected("a number, a name or `(`")),
            None => {
                let message = format!("no population is named `{name}`");
                return Err(mistake(span, message, suggest(name, &names)));
            }
        };
        self.advance();
        Ok(self.scope.graph.constant(index as f64))
    }
}
