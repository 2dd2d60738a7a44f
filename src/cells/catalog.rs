//! All the cells that a scene describes, by type: those that it starts with, and the patterns of those that come later.

use glam::DVec3;

use super::Draft;
use super::properties;
use crate::config::{Distribution, Range};
use crate::expression::{Source, Term};

/// What the names of the columns of terms start with.
const TERM_PREFIX: &str = "term.";

/// The index of a column of the table of cells. Loops over cells look a name up once, and then use this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column(pub(super) usize);

impl Column {
    /// The time at which a cell got its id, less the `age` that it came with.
    pub const BIRTH: Self = Self(0);
    /// The divisions since an ancestor that the scene made.
    pub const GENERATION: Self = Self(1);
    /// The time at which chance will make a cell divide, in the models that draw waiting times.
    pub const DIVISION_TIME: Self = Self(2);
    /// The time at which chance will make a cell die. A death that had to wait is noted here too.
    pub const DEATH_TIME: Self = Self(3);
    /// The time at which chance will make a cell change its type, in the models that draw waiting times.
    pub const CHANGE_TIME: Self = Self(4);

    /// The id of the ancestor that the scene made, for a cell that has a parent. [`Cells::clone_of`](super::Cells::clone_of)
    /// reads it.
    pub(super) const ANCESTOR: Self = Self(5);

    /// The column's name, if it is one of the constants above.
    pub const fn history_name(self) -> &'static str {
        HISTORY[self.0].0
    }
}

/// The columns that a cell's history fills, with their values before it has any. A change of type keeps them. They come
/// first, in the order of the constants of [`Column`].
pub(super) const HISTORY: [(&str, f64); 6] = [
    ("birth", 0.0),
    ("generation", 0.0),
    ("division_time", f64::INFINITY),
    ("death_time", f64::INFINITY),
    ("change_time", f64::INFINITY),
    ("ancestor", 0.0),
];

/// The columns of the key `force`, in the models that take it at the updates.
pub const FORCE_COLUMNS: [&str; 3] = ["force.x", "force.y", "force.z"];
/// The columns of the sum of the forces that a program has added.
pub const ADDED_FORCE_COLUMNS: [&str; 3] = ["added_force.x", "added_force.y", "added_force.z"];
/// Those six columns follow the shared properties.
pub(super) const FIRST_FORCE_COLUMN: usize = HISTORY.len() + properties::ALL.len();

/// What division does to a state variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Division {
    /// Both daughters have their mother's value, as suits a concentration.
    Copy,
    /// The daughters share it as they share her volume, as suits an amount.
    Split,
    /// Each daughter starts from `initial` again.
    Reset,
}

/// One state variable of a type.
#[derive(Clone, Debug)]
pub struct StateColumn {
    /// Its name in formulas.
    pub name: String,
    /// The column that holds it.
    pub column: Column,
    /// What division does to it. `None` for a plain definition.
    pub division: Option<Division>,
    /// What a daughter starts from, if it is reset. A formula is left to the next update.
    pub initial: Distribution,
}

/// The line along which two daughters part.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum DivisionAxis {
    /// Any direction, with equal chance.
    #[default]
    Random,
    /// The mother's long axis, or any direction if she is round.
    Long,
    /// This unit vector.
    Given(DVec3),
}

/// A property that each daughter draws anew.
#[derive(Clone, Debug)]
pub struct Redraw {
    /// The column that the draw goes into.
    pub column: Column,
    /// The purpose of the random stream.
    pub purpose: &'static str,
    /// What the value is drawn from.
    pub distribution: Distribution,
    /// A draw outside this range is made again.
    pub range: Range,
}

/// What a scene says of one type of cell.
#[derive(Clone, Debug, Default)]
pub struct CellKind {
    /// The population's name.
    pub name: String,
    /// The cells that the scene starts with.
    pub first: Draft,
    /// The cells of the population's source, in the order of their entry.
    pub entrants: Draft,
    /// Cells for those that change to this type to take their properties from. Empty if `first` serves, as a table's do.
    pub spares: Draft,
    /// The names of the user's own `parameters`.
    pub parameters: Vec<String>,
    /// Its state variables.
    pub states: Vec<StateColumn>,
    /// The columns that may change during a run, by a formula or by a rule.
    pub varying: Vec<String>,
    /// Those of them that are formulas.
    pub formulas: Vec<String>,
    /// The properties that daughters draw anew.
    pub redraws: Vec<Redraw>,
    /// The line along which daughters part.
    pub division_axis: DivisionAxis,
    /// Whether its cells have any way to divide, short of a listed event.
    pub can_divide: bool,
    /// Whether its cells grow or shrink.
    pub grows: bool,
    /// Whether a formula or a rule sets its cells' sizes.
    pub is_resized: bool,
    /// Whether its cells grow, or divide at a size.
    pub is_sized: bool,
}

impl CellKind {
    /// The number of cells that a change of type chooses among.
    pub const SPARES: usize = 256;

    /// The cell to take properties from, for a uniform `draw` from 0 to 1: its draft, and its index there.
    pub(super) fn spare(&self, draw: f64) -> (&Draft, usize) {
        let draft = if self.spares.count > 0 {
            &self.spares
        } else {
            &self.first
        };
        let stride = draft.count.div_ceil(Self::SPARES).max(1);
        let choices = draft.count.div_ceil(stride);
        (draft, (draw * choices as f64) as usize * stride)
    }

    /// Whether a property is a formula, or is set by a rule.
    pub fn varies(&self, name: &str) -> bool {
        self.varying.iter().any(|varying| varying == name)
    }

    /// Whether any cell of this type may come to have a value of a property that passes the test.
    pub fn may_have(&self, name: &str, test: impl Fn(f64) -> bool) -> bool {
        self.varies(name) || self.drafts().iter().any(|draft| draft.any(name, &test))
    }

    /// The three groups of cells: the first, the entrants and the spares.
    pub fn drafts(&self) -> [&Draft; 3] {
        [&self.first, &self.entrants, &self.spares]
    }
}

/// The types of a scene, and the columns that their cells have.
#[derive(Clone, Debug)]
pub struct Catalog {
    /// The types, in the order of the scene's populations.
    pub kinds: Vec<CellKind>,
    /// Whether a daughter's draws depend on her id alone. Where the steps adapt, they must not depend on the step too.
    pub draws_by_id: bool,
    pub(super) names: Vec<String>,
    /// The column of each of the scene's terms.
    pub(super) terms: Vec<Column>,
    /// The name of each diffusing field, and the column of the cells' means of it.
    pub fields: Vec<(String, Column)>,
}

impl Catalog {
    /// No types yet, and the columns that every model has.
    pub fn new(draws_by_id: bool) -> Self {
        let history = HISTORY.iter().map(|(name, _)| *name);
        let shared = properties::ALL.iter().map(|property| property.column);
        Self {
            kinds: Vec::new(),
            draws_by_id,
            names: history
                .chain(shared)
                .chain(FORCE_COLUMNS)
                .chain(ADDED_FORCE_COLUMNS)
                .map(String::from)
                .collect(),
            terms: Vec::new(),
            fields: Vec::new(),
        }
    }

    /// Gives each term of the scene's formulas a column, and returns those.
    pub fn add_terms(&mut self, terms: &[Term]) -> &[Column] {
        let add = |term: &Term| self.add_column(&format!("{TERM_PREFIX}{}", term.name));
        self.terms = terms.iter().map(add).collect();
        for (term, &column) in terms.iter().zip(&self.terms) {
            if let Source::Field { slope: None, .. } = term.source {
                self.fields.push((term.name.clone(), column));
            }
        }
        &self.terms
    }

    /// The name of a column.
    pub fn name(&self, column: Column) -> &str {
        &self.names[column.0]
    }

    /// The state variables of all types. A name may come several times.
    pub fn states(&self) -> impl Iterator<Item = &StateColumn> {
        self.kinds.iter().flat_map(|kind| &kind.states)
    }

    /// The name of the column that holds a state variable.
    pub fn state_column(name: &str) -> String {
        format!("state.{name}")
    }

    /// The column of this name, which is added if it is new.
    pub fn add_column(&mut self, name: &str) -> Column {
        self.find_column(name).unwrap_or_else(|| {
            self.names.push(name.into());
            Column(self.names.len() - 1)
        })
    }

    /// The column of this name, if there is one.
    pub fn find_column(&self, name: &str) -> Option<Column> {
        self.names
            .iter()
            .position(|known| known == name)
            .map(Column)
    }

    /// A column that every scene of the model has.
    pub fn column(&self, name: &str) -> Column {
        self.find_column(name)
            .unwrap_or_else(|| panic!("the model reads no property `{name}`"))
    }

    /// The columns with which every frame's table ends, each with its heading: the user's parameters, and then the shared
    /// properties that are written.
    pub fn last_columns(&self) -> impl Iterator<Item = (&str, Column)> {
        let parameters = self.kinds.iter().flat_map(|kind| &kind.parameters);
        let parameters =
            parameters.map(|name| (name.as_str(), self.column(&Self::parameter_column(name))));
        let written = properties::ALL
            .iter()
            .filter(|property| property.is_written);
        parameters.chain(written.map(|property| (property.column, self.column(property.column))))
    }

    /// The number of cells that the scene starts with.
    pub fn first_count(&self) -> usize {
        self.kinds.iter().map(|kind| kind.first.count).sum()
    }

    /// By type, the ids that those cells get.
    pub(super) fn first_ids(&self) -> Vec<std::ops::Range<u32>> {
        let mut next = 1;
        let mut ranges = Vec::new();
        for kind in &self.kinds {
            let first = next;
            next += kind.first.count as u32;
            ranges.push(first..next);
        }
        ranges
    }

    /// Whether any population has a source.
    pub fn has_sources(&self) -> bool {
        self.kinds.iter().any(|kind| kind.entrants.count > 0)
    }

    /// The name of the column that holds one of the user's `parameters`. The prefix keeps the user's names apart from
    /// the built-in ones, whichever are added.
    pub fn parameter_column(name: &str) -> String {
        format!("parameters.{name}")
    }
}
