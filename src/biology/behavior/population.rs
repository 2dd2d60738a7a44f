//! Reads a population's state variables, and those of its properties that are formulas.

use super::exchange::Given;
use super::{Formula, Role, Size, keys};
use crate::cells::properties::{self, GROWTH_RATE};
use crate::cells::{Catalog, CellKind, Column, Draft, FORCE_COLUMNS, StateColumn, variables};
use crate::config::key::{Key, Name};
use crate::config::population::Population;
use crate::config::{Distribution, Node, Range, Section, Value, keys as shared};
use crate::error::Diagnostic;
use crate::expression::{FIRST_TERM, Id, Program, Scope, Source, Term};

/// The column that holds what a formula for a cell's size gives.
const SIZE_COLUMN: &str = "formula.size";
/// The keys beside which a formula for a size would have no clear meaning.
const RIVALS_OF_SIZES: [&str; 3] = ["volume_fraction", "target_area", "radius"];

/// A state variable as the scene gives it.
pub struct State {
    node: Node,
    initial: Option<Node>,
    rate: Option<Node>,
    noise: Option<Node>,
    value: Option<Node>,
    column: StateColumn,
}

/// A state variable that has a rate or a noise.
pub(super) struct Equation {
    pub(super) name: String,
    pub(super) column: Column,
    pub(super) rate: Id,
    pub(super) noise: Id,
    program: Program,
}

/// The formulas of one population, in the graph that they were parsed into.
pub struct Formulas {
    pub(super) scope: Scope,
    kind: u8,
    /// Its definitions and properties, each with its root.
    pub(super) roots: Vec<(Formula, Id)>,
    pub(super) equations: Vec<Equation>,
    initials: Vec<Formula>,
    /// Its secretion and uptake, for each field that it has any of.
    pub(super) transfers: Vec<Given>,
    /// The keys of its properties.
    pub(super) keys: Vec<Key>,
}

/// Reads a population's state variables. Formulas are parsed later, once all names are known.
pub fn read_states(section: &mut Section, catalog: &Catalog) -> Result<Vec<State>, Diagnostic> {
    let Some(node) = section.optional(&keys::STATE) else {
        return Ok(Vec::new());
    };
    node.section(|all| {
        let names = all.keys();
        names
            .iter()
            .map(|name| State::read(all.table(name), catalog))
            .collect()
    })
}

impl State {
    fn read(node: &mut Node, catalog: &Catalog) -> Result<Self, Diagnostic> {
        if !matches!(node.value, Value::Table(_)) {
            return Err(node.expected(
                "a table, such as { initial = 0, rate = \"1\" } or { value = \"2 * age\" }",
            ));
        }
        let mut state = Self {
            node: node.clone(),
            initial: None,
            rate: None,
            noise: None,
            value: None,
            column: StateColumn {
                name: node.name.clone(),
                column: catalog.column(&Catalog::state_column(&node.name)),
                division: None,
                initial: Distribution::Uniform { min: 0.0, max: 0.0 },
            },
        };
        node.section(|section| {
            state.value = section.optional(&keys::VALUE).cloned();
            if state.value.is_some() {
                let others = [keys::INITIAL, keys::RATE, keys::NOISE, keys::DIVISION.key];
                return section.refuse_unread(&others, "a `value` says all: remove one of the two");
            }
            let initial = section.value(&keys::INITIAL)?;
            state.column.initial = match initial.value {
                Value::Table(_) => {
                    initial.section(|section| Distribution::read(section, Range::ANY))?
                }
                Value::Text(_) => state.column.initial,
                _ => initial
                    .number(Range::ANY)
                    .map(|min| Distribution::Uniform { min, max: min })?,
            };
            state.initial = Some(initial.clone());
            state.rate = section.optional(&keys::RATE).cloned();
            state.noise = section.optional(&keys::NOISE).cloned();
            state.column.division = Some(section.choice(&keys::DIVISION)?);
            Ok(())
        })?;
        Ok(state)
    }

    /// The variable's name and place.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// What the table of cells needs to know of the variable.
    pub fn column(&self) -> StateColumn {
        self.column.clone()
    }

    /// Puts the variable's first values into a draft, and lets later estimates use them.
    pub fn draft(&self, population: &mut Population, draft: &mut Draft) -> Result<(), Diagnostic> {
        let name = &self.node.name;
        let Some(mut node) = self.initial.clone().or(self.value.clone()) else {
            return Ok(());
        };
        if self.value.is_some() && matches!(node.value, Value::Table(_)) {
            return Err(node.expected("a number, or an expression in quotes"));
        }
        let values = population.own_values(name, &mut node, &format!("state {name}"))?;
        draft.set(&Catalog::state_column(name), values.clone());
        population.known.push((name.clone(), values));
        Ok(())
    }
}

/// The name of the column that holds a property.
pub(super) fn column_name(key: &Key) -> &'static str {
    let is_same = |property: &&properties::Property| property.key.spellings().contains(&key.name);
    properties::ALL
        .iter()
        .find(is_same)
        .map_or(key.name, |property| property.column)
}

impl Formulas {
    /// No formulas yet, of the cells of one type, which have the names of `scope`.
    pub fn new(scope: Scope, kind: u8) -> Self {
        Self {
            scope,
            kind,
            roots: Vec::new(),
            equations: Vec::new(),
            initials: Vec::new(),
            transfers: Vec::new(),
            keys: Vec::new(),
        }
    }

    /// Notes in `kind` which of a population's properties vary.
    pub fn note_varying(population: &Population, kind: &mut CellKind) {
        let controls = &population.controls;
        for key in controls.keys.iter().filter(|key| controls.varies(key)) {
            kind.varying.push(column_name(key).into());
            if controls.has_formula(key) {
                kind.formulas.push(column_name(key).into());
            }
        }
        let mut sizes = controls.set_by_rules.iter().chain(&kind.formulas);
        kind.is_resized = sizes.any(|name| Size::of_name(name).is_some());
    }

    fn parse(
        &mut self,
        node: &Node,
        key: String,
        column: Column,
        range: Range,
        role: Role,
    ) -> Result<(Formula, Id), Diagnostic> {
        let root = node.expression(&mut self.scope)?;
        let formula = Formula {
            key,
            place: node.place.clone(),
            kind: self.kind,
            column,
            range,
            role,
            program: self.scope.compile(&[root]),
        };
        Ok((formula, root))
    }

    /// Parses the formulas of the state variables.
    pub fn add_states(
        &mut self,
        states: &[State],
        population: &Population,
    ) -> Result<(), Diagnostic> {
        for state in states {
            let StateColumn { name, column, .. } = &state.column;
            let key = format!("state.{name}");
            if let Some(node) = &state.value {
                let parsed =
                    self.parse(node, key.clone(), *column, Range::ANY, Role::Definition)?;
                self.roots.push(parsed);
            }
            if let Some(node) = state.initial.as_ref().filter(|node| node.is_formula()) {
                if population.has_column(name) {
                    let error = node
                        .place
                        .error(format!("the table has a column `{name}` too"));
                    return Err(error.help("give `initial` as a number, or rename the column"));
                }
                let (formula, _) = self.parse(
                    node,
                    format!("{key}.initial"),
                    *column,
                    Range::ANY,
                    Role::Definition,
                )?;
                self.initials.push(formula);
            }
            if state.rate.is_none() && state.noise.is_none() {
                continue;
            }
            let mut root = |node: &Option<Node>| match node {
                Some(node) => node.expression(&mut self.scope),
                None => Ok(self.scope.graph.constant(0.0)),
            };
            let rate = root(&state.rate)?;
            let noise = root(&state.noise)?;
            self.equations.push(Equation {
                name: name.clone(),
                column: *column,
                rate,
                noise,
                program: self.scope.compile(&[rate, noise]),
            });
        }
        Ok(())
    }

    /// Parses the parameters and the properties that are formulas.
    pub fn add_properties(
        &mut self,
        population: &mut Population,
        parameters: &[Node],
        kind: &CellKind,
        catalog: &mut Catalog,
    ) -> Result<(), Diagnostic> {
        for node in parameters.iter().filter(|node| node.is_formula()) {
            let key = Catalog::parameter_column(&node.name);
            let column = catalog.column(&key);
            let (formula, root) = self.parse(node, key, column, Range::ANY, Role::Definition)?;
            // A constant is in the drafts already, and may be set by a rule.
            if self.scope.graph.value(root).is_none() {
                self.warn_of_surprises(node, &formula, population);
                self.roots.push((formula, root));
            }
        }
        self.keys.clone_from(&population.controls.keys);
        for (key, node) in &population.controls.formulas.clone() {
            let (column, role) = match Size::of_name(key.name) {
                Some(size) => {
                    check_size(population.section, node, kind)?;
                    (catalog.add_column(SIZE_COLUMN), Role::Size(size))
                }
                None if kind.first.names().any(|name| name == column_name(key)) => {
                    (catalog.column(column_name(key)), Role::Property)
                }
                None => {
                    return Err(
                        node.expected("a number, a distribution, or a formula of `[constants]`")
                    );
                }
            };
            let range = if role == Role::Property {
                key.range
            } else {
                Range::POSITIVE
            };
            let (formula, root) = self.parse(node, node.name.clone(), column, range, role)?;
            if role != Role::Property && variables::reads_measure(&formula.program, "target_volume")
            {
                let error = node
                    .place
                    .error(format!("`{}` is defined by itself", node.name));
                return Err(error.help("to change a size bit by bit, give a `growth_rate`"));
            }
            self.warn_of_surprises(node, &formula, population);
            self.roots.push((formula, root));
        }
        Ok(())
    }

    /// Warns where a formula that holds at all times may have been meant as a first value.
    fn warn_of_surprises(&self, node: &Node, formula: &Formula, population: &mut Population) {
        let name = &node.name;
        let is_own_draw = |(input, term): (usize, &Term)| {
            matches!(term.source, Source::Uniform | Source::Normal) && formula.program.reads(input)
        };
        if (FIRST_TERM..).zip(&self.scope.terms.all()).any(is_own_draw) {
            let warning = node
                .place
                .error(format!("`{name}` is drawn anew at every update"));
            population.context.warnings.push(warning.help(
                "for one draw, give a distribution, or read a state variable whose `initial` draws; \
                 for a new one each time, read a state variable whose `value` draws",
            ));
        }
        if population.has_column(name) && !population.is_own_table() {
            let warning = node
                .place
                .error(format!("this formula hides the table's column `{name}`"));
            population
                .context
                .warnings
                .push(warning.help("remove one of the two"));
        }
    }

    /// Parses the key `force`, in a model that takes it at the updates.
    pub fn add_force(
        &mut self,
        node: &Node,
        kind: &mut CellKind,
        catalog: &Catalog,
    ) -> Result<(), Diagnostic> {
        let dimension = self.scope.dimension;
        node.per_axis(dimension, |_| Ok(()))?;
        for (part, name) in node.list()?.iter().zip(FORCE_COLUMNS) {
            let column = catalog.column(name);
            let (formula, root) = self.parse(
                part,
                shared::FORCE.name.into(),
                column,
                Range::ANY,
                Role::Property,
            )?;
            match self.scope.graph.value(root) {
                Some(value) => {
                    for draft in [&mut kind.first, &mut kind.entrants, &mut kind.spares] {
                        draft.fill(name, value);
                    }
                }
                None => {
                    kind.varying.push(name.into());
                    kind.formulas.push(name.into());
                    self.roots.push((formula, root));
                }
            }
        }
        Ok(())
    }

    /// Whether the population has anything to evaluate at every update.
    pub(super) fn any(&self) -> bool {
        !(self.roots.is_empty() && self.equations.is_empty())
    }

    /// The definitions, and the properties that are formulas.
    pub(super) fn held(&self) -> impl Iterator<Item = Formula> {
        self.roots.iter().map(|(formula, _)| formula.clone())
    }

    /// The formulas that state variables start from.
    pub(super) fn initials(&self) -> impl Iterator<Item = Formula> {
        self.initials.iter().cloned()
    }

    /// All of its formulas.
    pub(super) fn programs(&self) -> impl Iterator<Item = &Program> {
        let formulas = self
            .roots
            .iter()
            .map(|(formula, _)| formula)
            .chain(&self.initials);
        let of_equations = self.equations.iter().map(|equation| &equation.program);
        let of_transfers = self.transfers.iter().map(|transfer| &transfer.program);
        formulas
            .map(|formula| &formula.program)
            .chain(of_equations)
            .chain(of_transfers)
    }

    /// A copy of a formula in which each of the cell's own definitions and properties is replaced by its formula. They
    /// are known to have no circle.
    pub(super) fn written_out(&mut self, mut root: Id) -> Id {
        let graph = &mut self.scope.graph;
        let own = self
            .roots
            .iter()
            .filter(|(formula, _)| !matches!(formula.role, Role::Size(_)));
        let definitions: Vec<(Id, Id)> = own
            .map(|(formula, root)| {
                (
                    graph.input(variables::input_of_column(formula.column)),
                    *root,
                )
            })
            .collect();
        loop {
            let deeper = graph.substitute(root, &definitions);
            if deeper == root {
                return root;
            }
            root = deeper;
        }
    }
}

/// Refuses a formula for a size that something else would set too.
fn check_size(section: &Section, node: &Node, kind: &CellKind) -> Result<(), Diagnostic> {
    let rival = RIVALS_OF_SIZES
        .into_iter()
        .find(|&rival| rival != node.name && section.holds(rival));
    let Some(rival) = rival.or(kind.grows.then_some(GROWTH_RATE.key.name)) else {
        return Ok(());
    };
    let message = format!(
        "a formula for `{}` holds at all times, and so leaves nothing to `{rival}`",
        node.name
    );
    let help = "for the first size alone, give a number here, and add a rule with at = 0 and set = { target_volume = \"...\" }";
    Err(node.place.error(message).help(help))
}
