//! A graph, and the names that formulas may use in it.

use std::sync::Arc;

use glam::DVec3;

use super::functions::FUNCTIONS;
use super::graph::Operation::Sample;
use super::graph::{Graph, Id};
use super::parse::{MAX_OPERATIONS, Mistake, parse};
use super::terms::{FIRST_TERM, Source, Terms};
use super::{POSITION, Program, TIME};
use crate::error::Diagnostic;
use crate::frame::AXES;
use crate::geometry::Image;

/// Whose names a formula uses.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Subjects {
    /// It has only the scope's names, and no terms.
    #[default]
    None,
    /// One cell's.
    Cell,
    /// A neighbor's, and through `own` those of the cell.
    Neighbor,
    /// Two cells', through `first` and `second`.
    Pair,
    /// No cell's, but through sums over all.
    Tissue,
    /// One cell's before the run. Whatever is not known yet is the input [`Scope::UNKNOWN`].
    Estimate,
}

impl Subjects {
    /// How to reach a cell's names from a formula of two cells, or of all.
    pub(super) fn advice(self) -> &'static str {
        match self {
            Self::Pair => "say which of the two cells is meant, with first(...) or second(...)",
            _ => "put it inside sum_cells(...) or mean_cells(...)",
        }
    }
}

/// The names that a formula may use, and the graph that it is parsed into.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// The nodes of the names and of all formulas parsed so far.
    pub graph: Graph,
    /// The number of axes of a position, from 1 to 3.
    pub dimension: usize,
    /// Each name with its node. A later entry hides an earlier one of the same name.
    names: Vec<(String, Id)>,
    /// The names that can also be called with a position.
    pub(super) fields: Vec<String>,
    /// The names of the diffusing fields. They stand for something only in the scopes that bind them.
    pub solved: Vec<String>,
    /// Names that have a meaning in some scopes that are built on this one.
    pub reserved: Vec<&'static str>,
    /// Whose names its formulas use.
    pub subjects: Subjects,
    /// The parts of the scene's formulas that have been set aside.
    pub terms: Terms,
    /// The names of the scene's populations.
    pub type_names: Vec<String>,
    /// The columns of a frame's table. One that is no other name becomes a term when it is used.
    pub frame_columns: Vec<String>,
    /// The inputs that are the same for all cells, besides the time.
    pub shared_inputs: Vec<usize>,
}

impl Scope {
    /// The input that stands for all that an estimate does not know.
    pub const UNKNOWN: usize = FIRST_TERM - 1;

    /// A scope that knows the position, the time and π.
    pub fn new(dimension: usize) -> Self {
        let mut scope = Self {
            dimension,
            ..Self::default()
        };
        scope.vector("", POSITION);
        scope.input("t", TIME);
        scope.constant("pi", std::f64::consts::PI);
        scope
    }

    /// Makes `name` stand for the node `id`.
    pub fn bind(&mut self, name: &str, id: Id) {
        self.names.push((name.into(), id));
    }

    /// Makes `name` stand for a number.
    pub fn constant(&mut self, name: &str, value: f64) {
        let id = self.graph.constant(value);
        self.bind(name, id);
    }

    /// Makes `name` stand for the input with this index.
    pub fn input(&mut self, name: &str, input: usize) {
        let id = self.graph.input(input);
        self.bind(name, id);
    }

    /// Binds `PREFIXx`, `PREFIXy` and `PREFIXz` to three inputs in a row. An axis that space lacks stands for 0.
    pub fn vector(&mut self, prefix: &str, first: usize) {
        for name in &AXES[self.dimension.min(2)..] {
            self.constant(&format!("{prefix}{name}"), 0.0);
        }
        for (axis, name) in AXES.iter().enumerate().take(self.dimension) {
            self.input(&format!("{prefix}{name}"), first + axis);
        }
    }

    /// Makes `name` stand for the node `id`, which formulas may also take at another position by calling it.
    pub fn field(&mut self, name: &str, id: Id) {
        self.bind(name, id);
        self.fields.push(name.into());
    }

    /// Notes a diffusing field. Its mean is a term whether or not a formula reads it, since frames show it.
    pub fn add_solved(&mut self, name: &str) {
        self.solved.push(name.into());
        self.sensed(self.solved.len() - 1, None);
    }

    /// The input that holds a cell's mean of a diffusing field, or of its slope along an axis.
    pub fn sensed(&self, index: usize, slope: Option<usize>) -> usize {
        let name = &self.solved[index];
        let text = slope.map_or(name.clone(), |axis| {
            format!("gradient_{}({name})", AXES[axis])
        });
        self.terms.input(&text, Source::Field { index, slope })
    }

    /// Makes the name of each diffusing field stand for a cell's mean of it.
    pub fn bind_sensed(&mut self) {
        for (index, name) in self.solved.clone().iter().enumerate() {
            self.input(name, self.sensed(index, None));
        }
    }

    /// Adds an image that is stretched over a box of this size. Returns the node of its value at the position.
    pub fn image(&mut self, image: Image, size: DVec3) -> Id {
        let pixels: [Id; 3] = std::array::from_fn(|axis| {
            let position = self.graph.input(POSITION + axis);
            let density = if image.shape[axis] == 1 {
                0.0
            } else {
                image.shape[axis] as f64 / size[axis]
            };
            let from_edge = self.graph.scaled(position, density);
            self.graph.shifted(from_edge, -0.5)
        });
        self.graph.images.push(Arc::new(image));
        self.graph.make(
            Sample {
                image: self.graph.images.len() - 1,
                slope: None,
            },
            &pixels,
        )
    }

    /// The node that `name` stands for, if the name is known.
    pub fn get(&self, name: &str) -> Option<Id> {
        self.names
            .iter()
            .rfind(|(known, _)| known == name)
            .map(|(_, id)| *id)
    }

    /// The node of a name in a formula, which may be made only now.
    pub(super) fn resolve(&mut self, name: &str) -> Option<Id> {
        match self.get(name) {
            None if self.subjects == Subjects::Estimate => Some(self.unknown()),
            None if self.frame_columns.iter().any(|column| column == name) => {
                Some(self.term(name, Source::Column(name.into())))
            }
            id => id,
        }
    }

    /// The node of what an estimate does not know.
    pub(super) fn unknown(&mut self) -> Id {
        self.graph.input(Self::UNKNOWN)
    }

    /// Sets a term aside, and returns the node that reads it.
    pub(super) fn term(&mut self, text: &str, source: Source) -> Id {
        let is_shared = matches!(
            source,
            Source::Sum {
                over: super::Over::Cells,
                ..
            }
        );
        let input = self.terms.input(text, source);
        if is_shared {
            self.shared_inputs.push(input);
        }
        self.graph.input(input)
    }

    /// The input of a term that has the value of this input, which may be one already.
    pub fn as_term(&mut self, input: usize) -> usize {
        if input >= FIRST_TERM {
            return input;
        }
        let id = self.graph.input(input);
        let name = self.names.iter().find(|(_, known)| *known == id);
        let name = name.map_or("", |(name, _)| name);
        self.terms.input(name, Source::Value(self.compile(&[id])))
    }

    /// This scope, for formulas of other subjects.
    pub fn of(&self, subjects: Subjects) -> Self {
        Self {
            subjects,
            ..self.clone()
        }
    }

    /// The known names, in alphabetical order.
    pub fn names(&self) -> Vec<&str> {
        let bound = self.names.iter().map(|(name, _)| name);
        let mut names: Vec<&str> = bound
            .chain(&self.frame_columns)
            .map(String::as_str)
            .collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Whether a user may give this name a meaning.
    pub fn is_free(&self, name: &str) -> bool {
        let mut taken = FUNCTIONS
            .iter()
            .map(|function| function.name)
            .chain(["and", "or", "not"])
            .chain(self.solved.iter().map(String::as_str))
            .chain(self.reserved.iter().copied());
        is_word(name) && self.get(name).is_none() && taken.all(|taken| taken != name)
    }

    /// The node of the field `name` at another position, which has a node for each axis.
    pub(super) fn field_at(&mut self, name: &str, position: &[Id]) -> Id {
        let replace = |(axis, &part): (usize, &Id)| (self.graph.input(POSITION + axis), part);
        let pairs: Vec<_> = position.iter().enumerate().map(replace).collect();
        self.graph
            .substitute(self.get(name).unwrap_or_default(), &pairs)
    }

    /// Adds a user's formula to the graph, and returns its root.
    pub fn parse(&mut self, text: &str) -> Result<Id, Mistake> {
        parse(self, text, MAX_OPERATIONS)
    }

    /// Builds one of the program's own formulas, in which `given` hides the scope's names.
    pub fn build(&mut self, text: &str, given: &[(&str, Id)]) -> Result<Id, Diagnostic> {
        let known = self.names.len();
        for &(name, id) in given {
            self.bind(name, id);
        }
        let built = parse(self, text, usize::MAX);
        self.names.truncate(known);
        built.map_err(|mistake| Diagnostic::new(mistake.message).help(mistake.help))
    }

    /// A program that computes the nodes `outputs`.
    pub fn compile(&self, outputs: &[Id]) -> Program {
        Program::new(&self.graph, outputs, &[])
    }
}

/// Whether a name starts with a letter, and has only letters, digits and underscores.
pub fn is_word(name: &str) -> bool {
    name.starts_with(char::is_alphabetic)
        && name
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_')
}
