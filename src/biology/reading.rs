//! Reads the populations of a scene: the shared properties and the life cycle here, and the rest through the model's reader.

use super::behavior::{Formulas, Model, State, Survey, Unfinished, read_states};
use super::checks::{self, acts};
use super::outline::Outline;
use super::rules::{Rules, Source, is_formula};
use super::{Conventions, keys, schedule};
use crate::cells::properties::{
    self, CYCLE_TIME, DIVISION_RATE, DIVISION_VOLUME, GROWTH_RATE, Inheritance, LIFETIME, Property,
};
use crate::cells::{Catalog, CellKind, Column, DivisionAxis, Draft, Redraw, variables};
use crate::config::key::{Form, Key};
use crate::config::population::{self, Population};
use crate::config::{Context, Node, Section, Value, keys as shared};
use crate::error::Diagnostic;
use crate::mechanics::{Group, Reader, Scopes};

/// A table's column feeds these properties even if one of the user's `parameters` has the same name. Any other column of
/// that name is the parameter's alone, so that a property that is added never takes over a user's column.
const SHARED_WITH_PARAMETERS: [&str; 5] = [
    "growth_rate",
    "max_volume",
    "division_volume",
    "division_rate",
    "death_rate",
];

/// Reads every population, `[events]` and the rules. `model` is the model's name, for messages.
pub fn read_populations<'a>(
    root: &mut Section,
    context: &mut Context,
    model: &'a str,
    conventions: &'a Conventions,
    reader: &mut dyn Reader,
) -> Result<(Catalog, Outline<'a>), Diagnostic> {
    let domain = reader.domain();
    let is_exact = !context.time.is_even && conventions.chance == super::Chance::WaitingTime;
    let mut catalog = Catalog::new(is_exact);
    let survey = Survey::of(root, &context.scope, &mut catalog)?;
    context.scope.type_names.clone_from(&survey.type_names);
    let mut columns = reader.columns();
    columns.append_new(reader.last_columns());
    let frame_columns: Vec<String> = columns.columns().map(|(name, _)| name.to_owned()).collect();
    let mut reading = Reading {
        model,
        conventions,
        reader,
        survey: &survey,
        frame_columns: &frame_columns,
        catalog,
        formulas: Vec::new(),
        spare_faults: Vec::new(),
    };
    checks::refuse_keys(root, keys::OF_ROOT, model, conventions)?;
    let mut rules = population::read_each(root, context, domain, |population| {
        reading.population(population)
    })?;

    let Reading {
        mut catalog,
        spare_faults,
        formulas,
        ..
    } = reading;
    let properties = catalog.kinds.iter().flat_map(|kind| kind.first.names());
    let properties: Vec<String> = properties.map(String::from).collect();
    check_names_of_fields(root, &context.scope.solved, [&frame_columns, &properties])?;
    let properties = properties.iter().map(String::as_str);
    let scope = variables::own_scope(
        &context.scope,
        &mut catalog,
        properties,
        &survey.parameters,
        &survey.users_names,
    )?;
    let behavior = Unfinished::read(
        root,
        variables::rule_scope(&scope, &frame_columns),
        formulas,
        &catalog,
    )?;
    for rule in &behavior.rules {
        checks::rule(rule, context.time.method, model, conventions)?;
        if let Some(fault) = rule
            .becomes
            .and_then(|kind| spare_faults[usize::from(kind)].as_ref())
        {
            return Err(fault.clone());
        }
    }
    let names: Vec<&str> = catalog
        .kinds
        .iter()
        .map(|kind| kind.name.as_str())
        .collect();
    for transition in rules.iter_mut().flat_map(|rules| &mut rules.transitions) {
        transition.resolve(&names)?;
        if let Some(fault) = &spare_faults[usize::from(transition.kind)] {
            return Err(fault.clone());
        }
    }
    let mut events = Vec::new();
    if conventions.refusal(&keys::EVENTS).is_none()
        && let Some(node) = root.optional(&keys::EVENTS)
    {
        events = node.section(|section| schedule::read(section, context, domain.dimension))?;
        if conventions.still_methods.contains(&context.time.method) {
            return Err(checks::cannot_follow(
                &node.place,
                context.time.method,
                keys::EVENTS.name,
            ));
        }
    }
    let outline = Outline {
        model: Model {
            name: model,
            conventions,
            domain,
        },
        rules,
        schedule: events,
        behavior,
    };
    Ok((catalog, outline))
}

/// Refuses a diffusing field that has the name of one of these columns, since it is a column too.
fn check_names_of_fields(
    root: &Section,
    fields: &[String],
    columns: [&[String]; 2],
) -> Result<(), Diagnostic> {
    /// Frames and VTP files have these beside the model's own.
    const FURTHER: [&str; 3] = ["clone", "axis", "neighbor"];
    let is_taken =
        |name: &String| columns.concat().contains(name) || FURTHER.contains(&name.as_str());
    let mut nodes = root
        .peek(&crate::fields::keys::FIELD)
        .into_iter()
        .flat_map(Node::children);
    match nodes.find(|node| fields.contains(&node.name) && is_taken(&node.name)) {
        Some(node) => Err(node
            .place
            .error(format!("`{}` is a column of the cells", node.name))
            .help("choose another name")),
        None => Ok(()),
    }
}

struct Reading<'a> {
    model: &'a str,
    conventions: &'a Conventions,
    reader: &'a mut dyn Reader,
    survey: &'a Survey,
    /// The names of the columns that the model's frames have.
    frame_columns: &'a [String],
    catalog: Catalog,
    /// By type.
    formulas: Vec<Formulas>,
    /// By type, what is wrong with its spares. That matters only if cells can change to the type.
    spare_faults: Vec<Option<Diagnostic>>,
}

impl Reading<'_> {
    fn offers(&self, key: &Key) -> bool {
        self.conventions.refusal(key).is_none()
    }

    fn population(&mut self, population: &mut Population) -> Result<Rules, Diagnostic> {
        let domain = self.reader.domain();
        let refusable = self
            .conventions
            .refused_keys
            .iter()
            .flat_map(|(keys, _)| *keys);
        checks::refuse_keys(population.section, refusable, self.model, self.conventions)?;
        population.controls.set_by_rules = self.survey.set_by_rules(&population.name);
        self.reader.find_cells(population)?;
        let states = read_states(population.section, &self.catalog)?;
        let parameters = population
            .section
            .peek(&shared::PARAMETERS)
            .into_iter()
            .flat_map(Node::children);
        let parameters: Vec<Node> = parameters.cloned().collect();
        self.check_own_names(parameters.iter().chain(states.iter().map(State::node)))?;
        let mut kind = CellKind {
            name: population.name.clone(),
            first: self.draft(population, Group::First, &states)?,
            states: states.iter().map(State::column).collect(),
            parameters: parameters.iter().map(|node| node.name.clone()).collect(),
            ..CellKind::default()
        };
        let mut source = None;
        if self.offers(&shared::SOURCE)
            && let Some(rate) = population.open_source()?
        {
            let positions = population.positions(|position| self.reader.is_open(position))?;
            source = Some(Source { rate, positions });
            kind.entrants = self.draft(population, Group::Entrants, &states)?;
        }
        let mut spare_fault = None;
        if population.open_spares(CellKind::SPARES) {
            match self.draft(population, Group::Spares, &states) {
                Ok(spares) => kind.spares = spares,
                Err(fault) => spare_fault = Some(fault),
            }
        }
        self.spare_faults.push(spare_fault);
        kind.redraws = self.redraws(population)?;
        kind.division_axis = self.division_axis(population.section, domain.dimension)?;
        Formulas::note_varying(population, &mut kind);
        let is_active = |property: Property| acts(&kind, property);
        let can_divide = is_active(DIVISION_RATE)
            || is_active(CYCLE_TIME)
            || population.section.holds(&keys::DIVISION_INTERVAL)
            || self.survey.is_divided_by_rules(&kind.name);
        let grows = is_active(GROWTH_RATE);
        kind.is_sized = grows || is_active(DIVISION_VOLUME) || kind.is_resized;
        kind.grows = grows;
        kind.can_divide = can_divide;

        let scope = variables::own_scope(
            &population.context.scope,
            &mut self.catalog,
            kind.first.names(),
            &parameters,
            &self.survey.users_names,
        )?;
        let mut rule_scope = variables::rule_scope(&scope, self.frame_columns);
        let mut formulas = Formulas::new(rule_scope.clone(), population.kind());
        formulas.add_states(&states, population)?;
        formulas.add_properties(population, &parameters, &kind, &mut self.catalog)?;
        if !self.conventions.has_own_forces
            && let Some(node) = population.section.optional(&shared::FORCE)
        {
            let method = population.context.time.method;
            if !method.takes_velocities() {
                return Err(checks::cannot_follow(
                    &node.place,
                    method,
                    shared::FORCE.name,
                ));
            }
            formulas.add_force(node, &mut kind, &self.catalog)?;
        }
        formulas.add_transfers(population.section, |key| self.offers(key))?;
        self.formulas.push(formulas);
        let scopes = Scopes {
            own: &scope,
            with_contacts: &rule_scope,
        };
        self.reader
            .read_rules(population, &kind, scopes, &self.catalog)?;
        let rules = Rules {
            source,
            ..Rules::read(population, self.conventions, &mut rule_scope, &domain)?
        };
        checks::formulas(population, &rules, self.model, self.conventions)?;
        checks::method(population, &kind, &rules, self.conventions)?;
        self.catalog.kinds.push(kind);
        Ok(rules)
    }

    /// Refuses a parameter or a state variable whose name the model's tables have.
    fn check_own_names<'n>(
        &self,
        mut nodes: impl Iterator<Item = &'n Node>,
    ) -> Result<(), Diagnostic> {
        let results = self.reader.columns();
        let Some(node) = nodes.find(|node| results.column(&node.name).is_some()) else {
            return Ok(());
        };
        let error = node
            .place
            .error(format!("`{}` is a column of the results", node.name));
        Err(error.help("choose another name"))
    }

    /// The properties of the cells that the population has been turned to.
    fn draft(
        &mut self,
        population: &mut Population,
        group: Group,
        states: &[State],
    ) -> Result<Draft, Diagnostic> {
        let mut draft = Draft::new(population.count);
        population.begin_estimates(group != Group::Spares, |position| {
            self.reader.is_open(position)
        });
        let mut users_columns = Vec::new();
        for (node, values) in population.parameters()? {
            draft.set(&Catalog::parameter_column(&node.name), values);
            users_columns.push(node.name);
        }
        // Definitions come last, since they mostly read the others.
        let (definitions, variables): (Vec<_>, Vec<_>) = states
            .iter()
            .partition(|state| state.column().division.is_none());
        for state in variables.into_iter().chain(definitions) {
            state.draft(population, &mut draft)?;
        }
        users_columns.retain(|name| !SHARED_WITH_PARAMETERS.contains(&name.as_str()));
        users_columns.extend(states.iter().map(|state| state.node().name.clone()));
        population.hide_columns(users_columns);
        self.read_properties(population, &mut draft)?;
        self.read_ages(population, &mut draft)?;
        population.hide_columns(Vec::new());
        checks::sizes(population, &draft, self.conventions)?;
        self.reader.read_cells(population, group, &mut draft)?;
        Ok(draft)
    }

    fn read_properties(
        &self,
        population: &mut Population,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        let mut is_given = |property: Property| {
            self.offers(&property.key)
                && (population.section.has(&property.key) || population.has_column(&property.key))
        };
        let has_cycle = is_given(CYCLE_TIME);
        let has_timing = has_cycle || is_given(DIVISION_RATE);
        let is_volume_given =
            is_given(DIVISION_VOLUME) || population.controls.is_set_by_rule(&DIVISION_VOLUME.key);
        let volume_key = &self.conventions.version_of(&DIVISION_VOLUME).key;
        let has_volume =
            is_volume_given || population.context.key(volume_key).default_number() > 0.0;
        for property in properties::ALL {
            let key = &self.conventions.version_of(property).key;
            if !self.offers(&property.key) {
                draft.fill(property.column, property.neutral_value());
                continue;
            }
            if matches!(key.form, Form::Either(_)) && is_formula(population.section, key) {
                population.controls.keys.push(*key);
                continue;
            }
            let default = match property.column {
                // A model's usual size of division must not hold back a rate or a cycle that is given without one.
                column if column == DIVISION_VOLUME.column && has_timing => 0.0,
                column if column == DIVISION_RATE.column && has_volume && !has_cycle => {
                    f64::INFINITY
                }
                _ => population.context.key(key).default_number(),
            };
            draft.set(property.column, population.property_or(key, default)?);
        }
        Ok(())
    }

    /// Sets each cell's time of birth, as counted from the start or from its entry.
    fn read_ages(&self, population: &mut Population, draft: &mut Draft) -> Result<(), Diagnostic> {
        if !self.offers(&keys::AGE) {
            return Ok(());
        }
        // Every frame's table has ages, and a scene that starts from one mostly means a new beginning.
        let has_timed_events = [CYCLE_TIME, LIFETIME]
            .iter()
            .any(|property| draft.any(property.column, f64::is_finite));
        if !(has_timed_events || self.conventions.always_reads_ages) {
            population.hide_columns(vec![keys::AGE.name.into()]);
        }
        let births = population.property(&keys::AGE)?.into_iter().map(|age| -age);
        draft.set(Column::BIRTH.history_name(), births.collect());
        Ok(())
    }

    fn redraws(&self, population: &mut Population) -> Result<Vec<Redraw>, Diagnostic> {
        let mut redraws = Vec::new();
        for shared in properties::ALL
            .iter()
            .filter(|property| self.offers(&property.key))
        {
            let Property {
                column,
                key,
                inheritance,
                ..
            } = self.conventions.version_of(shared);
            if *inheritance == Inheritance::DrawnAnew
                && let Some(distribution) = population.distribution(key)?
            {
                let column = self.catalog.column(column);
                redraws.push(Redraw {
                    column,
                    purpose: key.name,
                    distribution,
                    range: key.range,
                });
            }
        }
        Ok(redraws)
    }

    fn division_axis(
        &self,
        section: &mut Section,
        dimension: usize,
    ) -> Result<DivisionAxis, Diagnostic> {
        let key = &self.conventions.division_axis;
        if !self.offers(key) {
            return Ok(DivisionAxis::default());
        }
        let node = section.value(key)?;
        let Value::Text(_) = node.value else {
            return node.direction(dimension).map(DivisionAxis::Given);
        };
        match node.choice(&keys::DIVISION_AXES)? {
            DivisionAxis::Long if !self.conventions.has_long_axes => {
                let error = node.place.error(format!(
                    "cells of the model `{}` have no long axis",
                    self.model
                ));
                Err(error.help("give `division_axis` as \"random\", or as a vector"))
            }
            axis => Ok(axis),
        }
    }
}
