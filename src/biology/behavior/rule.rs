//! Reads the sections `[[rule]]`.

use super::population::{Formulas, column_name};
use super::{Size, keys};
use crate::cells::{Catalog, Column, Event};
use crate::config::key::Name;
use crate::config::{Node, Range, Section, Value};
use crate::error::{Diagnostic, Place, suggest};
use crate::expression::{Program, Scope};

/// A formula of a rule, with its text.
pub(super) struct Clause {
    pub(super) program: Program,
    pub(super) text: String,
}

/// One entry of a rule's `set`.
pub(super) struct Assignment {
    pub(super) name: String,
    pub(super) target: Target,
    pub(super) range: Range,
    pub(super) value: Clause,
}

/// What a rule can set.
#[derive(Clone, Copy)]
pub(super) enum Target {
    /// A state variable or a parameter.
    Own(Column),
    /// A number that the mechanics or the life cycle reads.
    Property(Column),
    Size(Size),
}

/// What cells do at a time, under a condition or by chance.
pub struct Rule {
    /// What messages call it. It also keys its draws.
    pub title: String,
    /// Where it is written.
    pub place: Place,
    /// By type, whether it applies.
    pub kinds: Vec<bool>,
    /// The one time at which it acts.
    pub at: Option<f64>,
    pub(super) when: Option<Clause>,
    pub(super) rate: Option<Clause>,
    pub(super) assignments: Vec<Assignment>,
    /// The type that the cell changes to.
    pub becomes: Option<u8>,
    /// A division or a death.
    pub event: Option<Event>,
}

/// What a rule's names are looked up in.
struct Names<'a> {
    scope: Scope,
    populations: &'a [Formulas],
    catalog: &'a Catalog,
}

/// Reads every rule. `scope` has the names of any cell.
pub(super) fn read_all(
    root: &mut Section,
    scope: &Scope,
    populations: &[Formulas],
    catalog: &Catalog,
) -> Result<Vec<Rule>, Diagnostic> {
    let Some(node) = root.optional(&keys::RULE) else {
        return Ok(Vec::new());
    };
    let wrong = node.expected("sections that are each headed [[rule]], with two brackets");
    let Value::List(sections) = &mut node.value else {
        return Err(wrong);
    };
    let mut names = Names {
        scope: scope.clone(),
        populations,
        catalog,
    };
    let mut rules: Vec<Rule> = Vec::new();
    for (number, node) in (1..).zip(sections) {
        let rule = node.section(|section| Rule::read(section, number, &mut names))?;
        if rules.iter().any(|earlier| earlier.title == rule.title) {
            return Err(rule
                .place
                .error(format!("there is a {} already", rule.title))
                .help("give each rule its own name"));
        }
        rules.push(rule);
    }
    Ok(rules)
}

impl Rule {
    fn read(section: &mut Section, number: usize, names: &mut Names) -> Result<Self, Diagnostic> {
        let title = match section.optional(&keys::NAME) {
            Some(node) => format!("rule `{}`", node.text()?),
            None => format!("rule {number}"),
        };
        section.any_of(&[keys::AT, keys::RULE_RATE])?;
        let at = section
            .optional(&keys::AT)
            .map(|node| node.constant(&names.scope, keys::AT.range));
        let at = at.transpose()?;
        let when = section
            .optional(&keys::WHEN)
            .map(|node| node.text().and_then(|_| names.clause(node, Range::ANY)));
        let when = when.transpose()?;
        let rate = section
            .optional(&keys::RULE_RATE)
            .map(|node| names.clause(node, keys::RULE_RATE.range));
        let rate = rate.transpose()?;
        let becomes = section
            .optional(&keys::BECOMES)
            .map(|node| names.kind(node))
            .transpose()?;
        let event = section
            .optional(&keys::EVENT.key)
            .map(|node| node.choice(keys::EVENT.options));
        let mut rule = Self {
            title,
            place: section.place.clone(),
            at,
            when,
            rate,
            becomes,
            event: event.transpose()?,
            kinds: names.kinds(section.optional(&keys::POPULATION).map(|node| &*node))?,
            assignments: Vec::new(),
        };
        if let Some(node) = section.optional(&keys::SET) {
            rule.assignments = node.section(|set| {
                let keys = set.keys();
                keys.iter()
                    .map(|name| names.assignment(set.table(name), &rule))
                    .collect()
            })?;
        }
        section.refuse_unknown()?;
        rule.check().map(|()| rule)
    }

    fn check(&self) -> Result<(), Diagnostic> {
        let fault = |what: &str, help: &str| {
            Err(self
                .place
                .error(format!("{} {what}", self.title))
                .help(help))
        };
        if self.at.is_none() && self.when.is_none() && self.rate.is_none() {
            return fault("does not say when it acts", "add `at`, `when` or `rate`");
        }
        if self.assignments.is_empty() && self.becomes.is_none() && self.event.is_none() {
            return fault("does nothing", "add `set`, `becomes` or `event`");
        }
        Ok(())
    }

    /// All of its formulas.
    pub(super) fn programs(&self) -> impl Iterator<Item = &Program> {
        let values = self.assignments.iter().map(|assignment| &assignment.value);
        self.when
            .iter()
            .chain(&self.rate)
            .chain(values)
            .map(|clause| &clause.program)
    }

    /// Whether it sets a cell's target volume.
    pub(super) fn sets_size(&self) -> bool {
        self.assignments
            .iter()
            .any(|assignment| matches!(assignment.target, Target::Size(_)))
    }

    /// Whether its `set` can reach cells of a type.
    fn reaches(&self, kind: usize) -> bool {
        self.becomes
            .map_or(self.kinds[kind], |new| usize::from(new) == kind)
    }
}

impl Names<'_> {
    fn clause(&mut self, node: &Node, range: Range) -> Result<Clause, Diagnostic> {
        // A rule may lift a limit, and no formula gives `inf`.
        let (root, text) = match &node.value {
            Value::Text(text) => (node.expression(&mut self.scope)?, text.clone()),
            _ => {
                let number = node.number(range)?;
                (self.scope.graph.constant(number), number.to_string())
            }
        };
        if let Some(value) = self.scope.graph.value(root) {
            node.check_result(value, range)?;
        }
        let program = self.scope.compile(&[root]);
        Ok(Clause { program, text })
    }

    fn kind(&self, node: &Node) -> Result<u8, Diagnostic> {
        let name = node.text()?;
        let names: Vec<&str> = self.scope.type_names.iter().map(String::as_str).collect();
        let unknown = || {
            node.place
                .error(format!("no population is named `{name}`"))
                .help(suggest(name, &names))
        };
        let index = names.iter().position(|&known| known == name);
        index.map(|index| index as u8).ok_or_else(unknown)
    }

    /// By type, whether the value of `population` names it.
    fn kinds(&self, node: Option<&Node>) -> Result<Vec<bool>, Diagnostic> {
        let mut kinds = vec![node.is_none(); self.populations.len()];
        let named = match node {
            Some(Node {
                value: Value::List(items),
                ..
            }) if !items.is_empty() => &items[..],
            Some(node) => std::slice::from_ref(node),
            None => &[],
        };
        for node in named {
            kinds[usize::from(self.kind(node)?)] = true;
        }
        Ok(kinds)
    }

    fn assignment(&mut self, node: &Node, rule: &Rule) -> Result<Assignment, Diagnostic> {
        let name = &node.name;
        let (target, range) = self.target(node, rule)?;
        let holds = |formula: &super::Formula| match target {
            Target::Own(column) | Target::Property(column) => formula.column == column,
            Target::Size(_) => matches!(formula.role, super::Role::Size(_)),
        };
        for (kind, population) in self
            .populations
            .iter()
            .enumerate()
            .filter(|&(kind, _)| rule.reaches(kind))
        {
            let cells = &self.catalog.kinds[kind];
            // A rate of the life cycle that is a formula has no column in the drafts.
            let is_rate = matches!(target, Target::Property(column) if cells.first.names().all(|own| own != self.catalog.name(column)));
            if is_rate || population.roots.iter().any(|(formula, _)| holds(formula)) {
                let error = node.place.error(format!(
                    "`{name}` is a formula in `{}`, so no rule can set it",
                    cells.name
                ));
                return Err(
                    error.help("let that formula read a state variable, and set the variable")
                );
            }
        }
        Ok(Assignment {
            name: name.clone(),
            target,
            range,
            value: self.clause(node, range)?,
        })
    }

    fn target(&self, node: &Node, rule: &Rule) -> Result<(Target, Range), Diagnostic> {
        let name = node.name.as_str();
        let own_columns = [Catalog::state_column(name), Catalog::parameter_column(name)];
        if let Some(column) = own_columns
            .iter()
            .find_map(|column| self.catalog.find_column(column))
        {
            return Ok((Target::Own(column), Range::ANY));
        }
        let reached = self
            .populations
            .iter()
            .enumerate()
            .filter(|&(kind, _)| rule.reaches(kind));
        let keys: Vec<_> = reached
            .flat_map(|(_, population)| &population.keys)
            .collect();
        let has_sizes = keys
            .iter()
            .any(|key| column_name(key) == crate::cells::properties::MAX_VOLUME.column);
        if let Some(size) = Size::of_name(name).filter(|_| has_sizes) {
            return Ok((Target::Size(size), Range::POSITIVE));
        }
        let settable = keys
            .iter()
            .filter_map(|key| Some((key, self.catalog.find_column(column_name(key))?)));
        let mut matches = settable
            .clone()
            .filter(|(key, _)| key.spellings().contains(&name))
            .peekable();
        if let Some(&(_, column)) = matches.peek() {
            let narrowest =
                |Range(least, most): Range, (key, _): (&&crate::config::key::Key, Column)| {
                    Range(least.max(key.range.0), most.min(key.range.1))
                };
            let range = matches.fold(Range(f64::NEG_INFINITY, f64::INFINITY), narrowest);
            return Ok((Target::Property(column), range));
        }
        let mut known: Vec<&str> = settable.map(|(key, _)| key.name).collect();
        known.extend(self.catalog.states().map(|state| state.name.as_str()));
        known.extend(
            self.catalog
                .kinds
                .iter()
                .flat_map(|kind| &kind.parameters)
                .map(String::as_str),
        );
        if has_sizes {
            known.extend(["radius", "target_volume"]);
        }
        known.sort_unstable();
        known.dedup();
        Err(node
            .place
            .error(format!("a rule cannot set `{name}`"))
            .help(suggest(name, &known)))
    }
}
