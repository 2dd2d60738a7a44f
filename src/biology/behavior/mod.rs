//! What cells sense and decide: state variables, formulas for properties, rules, and measures of the tissue.
//!
//! Every state variable, property and term is a column of the table of cells. An update advances the state variables
//! that have rates, works out all other formulas in the order in which they depend on each other, and lets the rules act.

mod coupling;
mod derived;
mod describing;
mod diffusing;
mod exchange;
mod firing;
pub mod keys;
mod kinetics;
mod metrics;
mod neighborhood;
mod noise;
mod order;
mod population;
mod rosenbrock;
mod rule;
mod sensing;
mod survey;
mod tissue;

use std::sync::Arc;

use self::exchange::Transfers;
pub(super) use self::firing::{Changes, Firing, Turnover};
use self::kinetics::System;
use self::metrics::Metrics;
use self::order::Order;
pub(super) use self::population::{Formulas, State, read_states};
pub(super) use self::rule::Rule;
pub(super) use self::sensing::{Gained, Occasion, Sensing};
pub(super) use self::survey::Survey;
use super::Conventions;
use crate::cells::{Catalog, Column, PairFormulas, Wanted, variables};
use crate::config::{Context, Range, Section};
use crate::error::{Diagnostic, Place};
use crate::expression::{Over, Program, Scope, Source, Term};
use crate::fields::{self, Field, Setting};
use crate::geometry::Domain;

/// A formula whose value a column holds, for the cells of one type.
#[derive(Clone)]
struct Formula {
    /// The key, as messages call it.
    key: String,
    place: Place,
    kind: u8,
    column: Column,
    range: Range,
    role: Role,
    program: Program,
}

/// Who reads the value of a formula.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Other formulas, and the frames.
    Definition,
    /// The mechanics or the life cycle.
    Property,
    /// The mechanics, as the cell's target size.
    Size(Size),
}

/// How a target size is stated.
#[derive(Clone, Copy, PartialEq)]
enum Size {
    Volume,
    Radius,
}

impl Size {
    /// How a key or a rule states a size, if it does.
    fn of_name(name: &str) -> Option<Self> {
        match name {
            "volume" | "target_volume" | "target_area" => Some(Self::Volume),
            "radius" => Some(Self::Radius),
            _ => None,
        }
    }

    fn volume(self, value: f64, domain: &Domain) -> f64 {
        match self {
            Self::Volume => value,
            Self::Radius => domain.ball_volume(value),
        }
    }
}

/// All that a scene says of what its cells sense and decide. It does not change during a run.
pub struct Behavior {
    domain: Domain,
    /// Definitions, and properties that are formulas.
    formulas: Vec<Formula>,
    /// The formulas that state variables start from.
    initials: Vec<Formula>,
    /// The differential equations of each type that has any.
    systems: Vec<System>,
    /// The rules, in the order of the scene.
    pub(super) rules: Vec<Rule>,
    /// The diffusing fields, in the order of the scene.
    pub(super) fields: Arc<[Field]>,
    transfers: Transfers,
    metrics: Metrics,
    /// Each term, with its column.
    terms: Vec<(Term, Column)>,
    pairs: PairFormulas,
    order: Order,
    /// What an update must measure.
    pub(super) wanted: Wanted,
    /// What a frame must measure.
    wanted_by_frames: Wanted,
    /// The names that formulas can use.
    names: Vec<String>,
}

/// A behavior whose populations and rules have been read. The model may still add formulas of its interfaces.
pub struct Unfinished {
    /// The names of any cell.
    pub scope: Scope,
    populations: Vec<Formulas>,
    pub(super) rules: Vec<Rule>,
}

impl Unfinished {
    /// Reads the rules, after the populations. `scope` has the names of any cell.
    pub(super) fn read(
        root: &mut Section,
        scope: Scope,
        populations: Vec<Formulas>,
        catalog: &Catalog,
    ) -> Result<Self, Diagnostic> {
        let rules = rule::read_all(root, &scope, &populations, catalog)?;
        Ok(Self {
            scope,
            populations,
            rules,
        })
    }

    /// Whether any formula so far reads where a cell is.
    pub fn reads_positions(&self) -> bool {
        let of_populations = self.populations.iter().flat_map(Formulas::programs);
        of_populations
            .chain(self.rules.iter().flat_map(Rule::programs))
            .any(variables::reads_position)
    }

    /// Whether any formula so far is to be evaluated at every update.
    pub fn has_formulas(&self, root: &Section) -> bool {
        self.populations.iter().any(Formulas::any)
            || self.rules.iter().any(|rule| rule.at.is_none())
            || Metrics::has_stop(root)
            || !self.scope.solved.is_empty()
    }

    /// What the formulas so far need measured.
    fn wanted(&self) -> Wanted {
        let of_populations = self.populations.iter().flat_map(Formulas::programs);
        let of_rules = self.rules.iter().flat_map(Rule::programs);
        let terms = self.scope.terms.all();
        let of_terms = terms.iter().map(wanted_by_term);
        let all = of_populations.chain(of_rules).map(variables::wanted_by);
        all.chain(of_terms).fold(Wanted::default(), Wanted::and)
    }

    /// Reads the measures of the tissue and the diffusing fields, and puts all formulas in order.
    pub(super) fn finish(
        self,
        root: &mut Section,
        context: &mut Context,
        catalog: &mut Catalog,
        pairs: PairFormulas,
        model: &Model,
        setting: &Setting,
    ) -> Result<Behavior, Diagnostic> {
        let mut wanted = self.wanted();
        let Self {
            scope,
            mut populations,
            rules,
        } = self;
        let terms_of_cells = context.scope.terms.all().len();
        let metrics = Metrics::read(root, &scope)?;
        let terms = context.scope.terms.all();
        let columns = catalog.add_terms(&terms).to_vec();
        let terms: Vec<(Term, Column)> = terms.into_iter().zip(columns).collect();
        let formulas: Vec<Formula> = populations.iter().flat_map(Formulas::held).collect();
        let mut order = Order::new(&formulas, &terms, catalog)?;
        let systems = kinetics::systems(&mut populations, &order, catalog);
        order.select(terms_of_cells, metrics.stop(), &systems);
        let with_input =
            |(index, name): (usize, &String)| (name.clone(), scope.sensed(index, None));
        let transfers = Transfers::new(
            &mut populations,
            scope.solved.iter().enumerate().map(with_input).collect(),
        );
        let fields = fields::read(root, context, setting, &transfers.constant_uptakes)?;

        let changes_size = formulas
            .iter()
            .any(|formula| matches!(formula.role, Role::Size(_)))
            || rules.iter().any(Rule::sets_size);
        wanted.bodies |= changes_size;
        if !pairs.by_types.is_empty() {
            wanted = wanted.and(Wanted::PAIRS);
        }
        let of_terms = |(term, _): &(Term, Column)| wanted_by_term(term);
        let of_updates = order
            .terms_of_updates()
            .map(|index| of_terms(&terms[index]));
        let behavior = Behavior {
            domain: model.domain,
            initials: populations.iter().flat_map(Formulas::initials).collect(),
            wanted: of_updates.fold(wanted, Wanted::and),
            wanted_by_frames: terms.iter().map(of_terms).fold(wanted, Wanted::and),
            names: scope.names().into_iter().map(String::from).collect(),
            formulas,
            systems,
            rules,
            fields: fields.into(),
            transfers,
            metrics,
            terms,
            pairs,
            order,
        };
        behavior
            .check_measures(&populations, root, model)
            .map(|()| behavior)
    }
}

/// What the reading of a behavior needs to know of the model.
pub(super) struct Model<'a> {
    pub(super) name: &'a str,
    pub(super) conventions: &'a Conventions,
    pub(super) domain: Domain,
}

fn wanted_by_term(term: &Term) -> Wanted {
    let of_program = term.source.program().map(variables::wanted_by);
    let of_sum = match term.source {
        Source::Sum { over, .. } if over != Over::Cells => Wanted::PAIRS,
        Source::Field { .. } => Wanted::BODIES,
        Source::Column(_) => Wanted {
            columns: true,
            ..Wanted::default()
        },
        _ => Wanted::default(),
    };
    of_sum.and(of_program.unwrap_or_default())
}

impl Behavior {
    /// Whether an update has anything to do here.
    pub fn is_active(&self) -> bool {
        !(self.order.of_updates.is_empty()
            && self.initials.is_empty()
            && self.systems.is_empty()
            && self.rules.is_empty()
            && self.metrics.stop().is_none())
    }

    /// Whether a frame has anything to work out.
    pub fn has_part_in_frames(&self) -> bool {
        !(self.order.of_frames.is_empty() && self.systems.is_empty() && self.metrics.is_empty())
    }

    /// Whether the tissue's course depends on how often it is updated.
    pub fn follows_the_tissue(&self) -> bool {
        self.formulas
            .iter()
            .any(|formula| formula.role != Role::Definition)
            || self.rules.iter().any(|rule| rule.at.is_none())
            || self.systems.iter().any(|system| system.senses)
            || !self.pairs.by_types.is_empty()
            || !self.fields.is_empty()
            || self.metrics.stop().is_some()
    }

    /// Refuses a formula that reads what the model does not measure.
    fn check_measures(
        &self,
        populations: &[Formulas],
        root: &mut Section,
        model: &Model,
    ) -> Result<(), Diagnostic> {
        let of_populations = populations.iter().flat_map(Formulas::programs);
        let of_rules = self.rules.iter().flat_map(Rule::programs);
        let of_terms = self
            .terms
            .iter()
            .filter_map(|(term, _)| term.source.program());
        let programs: Vec<&Program> = of_populations.chain(of_rules).chain(of_terms).collect();
        let weighs_by_area = self.terms.iter().any(|(term, _)| {
            matches!(
                term.source,
                Source::Sum {
                    over: Over::Contacts,
                    ..
                }
            )
        });
        for &name in model.conventions.missing_measures {
            let is_read = programs
                .iter()
                .any(|program| variables::reads_measure(program, name));
            if is_read || weighs_by_area && name == "contact_area" {
                let message = format!("cells of the model `{}` have no `{name}`", model.name);
                let spellings = match is_read {
                    true => &[name][..],
                    false => &["sum_contacts", "mean_contacts"],
                };
                let mut words = root.words().into_iter();
                let first_use = words.find(|(word, _)| spellings.contains(&word.as_str()));
                let place = match first_use {
                    Some((_, place)) => place,
                    None => root.place_of(&crate::config::keys::MODEL),
                };
                return Err(place.error(message).help("leave it out of the formulas"));
            }
        }
        Ok(())
    }
}
