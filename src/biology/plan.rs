//! The life cycle as a scene states it, and which of its parts that scene needs.

use super::rules::Rules;
use super::schedule::ScheduledEvent;
use super::{Conventions, Growth};
use crate::cells::properties::{
    CYCLE_TIME, DEATH_RATE, DIVISION_RATE, DIVISION_VOLUME, GROWTH_RATE, LIFETIME, MAX_VOLUME,
    MIN_VOLUME, Property,
};
use crate::cells::{Catalog, Column, variables};
use crate::config::{Method, Time};
use crate::geometry::Domain;

/// The life cycle of a scene. It does not change during a run.
pub struct Plan {
    pub(super) conventions: Conventions,
    pub(super) domain: Domain,
    /// By type.
    pub(super) rules: Vec<Rules>,
    /// In order of time.
    pub(super) schedule: Vec<ScheduledEvent>,
    pub(super) columns: Columns,
    pub(super) needs: Needs,
    /// Whether the life cycle has a say in the length of steps, as under the method `auto`.
    pub(super) chooses_steps: bool,
    /// The most that such a step changes any cell's volume by, as a share of it.
    pub(super) max_growth: f64,
}

/// The columns that the life cycle reads.
pub(super) struct Columns {
    pub(super) growth_rate: Column,
    pub(super) max_volume: Column,
    pub(super) min_volume: Column,
    pub(super) division_volume: Column,
    pub(super) division_rate: Column,
    pub(super) cycle_time: Column,
    pub(super) death_rate: Column,
    pub(super) lifetime: Column,
}

/// The work that an update must do. A scene pays only for what it uses.
pub(super) struct Needs {
    /// Whether any growth rate must be applied or evaluated.
    pub(super) growth: bool,
    /// Whether each cell must be asked if it divides, dies, leaves or changes.
    pub(super) decisions: bool,
    /// Whether a division depends on the cell's size or place.
    pub(super) division_checks: bool,
    /// Whether the cells' bodies are read at every regular update.
    pub(super) bodies: bool,
    /// Whether any formula reads the cells' contacts.
    pub(super) contacts: bool,
    /// Whether anything is listed, comes in turns, or enters from a source.
    pub(super) timetable: bool,
}

impl Plan {
    pub(super) fn new(
        conventions: Conventions,
        domain: Domain,
        rules: Vec<Rules>,
        schedule: Vec<ScheduledEvent>,
        catalog: &Catalog,
        time: &Time,
    ) -> Self {
        let column = |property: Property| catalog.column(property.column);
        let columns = Columns {
            growth_rate: column(GROWTH_RATE),
            max_volume: column(MAX_VOLUME),
            min_volume: column(MIN_VOLUME),
            division_volume: column(DIVISION_VOLUME),
            division_rate: column(DIVISION_RATE),
            cycle_time: column(CYCLE_TIME),
            death_rate: column(DEATH_RATE),
            lifetime: column(LIFETIME),
        };
        let needs = Needs::of(&conventions, &rules, &schedule, catalog);
        Self {
            conventions,
            domain,
            rules,
            schedule,
            columns,
            needs,
            chooses_steps: time.method == Method::Auto,
            max_growth: time.max_growth,
        }
    }

    /// Whether the life cycle has nothing to do in this scene, beyond what a mechanics does within its steps.
    pub fn is_idle(&self) -> bool {
        !(self.needs.growth || self.needs.decisions || self.needs.timetable)
    }

    /// Whether any sink, rate or division depends on where a cell is.
    pub fn reads_positions(&self) -> bool {
        self.rules.iter().any(|rules| {
            let mut formulas = rules.formulas();
            rules.sink.is_some()
                || rules.division_clearance > 0.0
                || formulas.any(|(_, program)| variables::reads_position(program))
        })
    }

    /// Whether any rate is a formula.
    pub fn has_formulas(&self) -> bool {
        let mut formulas = self.rules.iter().flat_map(Rules::formulas);
        formulas.next().is_some()
    }

    /// Whether any rate reads the cells' contacts.
    pub fn needs_contacts(&self) -> bool {
        self.needs.contacts
    }

    /// The name of the last column of `events.csv`.
    pub fn size_column(&self) -> &'static str {
        self.conventions.size_column
    }

    /// The space that the cells are in.
    pub fn domain(&self) -> &Domain {
        &self.domain
    }
}

impl Needs {
    fn of(
        conventions: &Conventions,
        rules: &[Rules],
        schedule: &[ScheduledEvent],
        catalog: &Catalog,
    ) -> Self {
        let any_cell = |property: Property, test: fn(f64) -> bool| {
            let mut drafts = catalog.kinds.iter().flat_map(|kind| kind.drafts());
            drafts.any(|draft| draft.any(property.column, test))
        };
        let any_rule = |test: fn(&Rules) -> bool| rules.iter().any(test);
        let is_positive = |value: f64| value > 0.0;
        let sees_sizes = conventions.growth == Growth::AtUpdates;

        let growth = any_rule(|rules| rules.growth_rate.is_some())
            || sees_sizes && any_cell(GROWTH_RATE, |rate| rate != 0.0);
        let dies_small = sees_sizes && any_cell(MIN_VOLUME, is_positive);
        let divides = any_rule(|rules| rules.division_rate.is_some())
            || any_cell(CYCLE_TIME, f64::is_finite)
            || any_cell(DIVISION_RATE, |rate| rate > 0.0 && rate.is_finite())
            || sees_sizes && any_cell(DIVISION_RATE, f64::is_infinite);
        let dies = any_rule(|rules| rules.death_rate.is_some())
            || any_cell(LIFETIME, f64::is_finite)
            || any_cell(DEATH_RATE, is_positive)
            || schedule.iter().any(|event| event.is_death);
        let has_sinks = any_rule(|rules| rules.sink.is_some());
        let changes = any_rule(|rules| !rules.transitions.is_empty());
        let division_checks = divides
            && (any_cell(DIVISION_VOLUME, is_positive)
                || any_rule(|rules| rules.division_clearance > 0.0));
        let has_formulas = any_rule(|rules| rules.formulas().next().is_some());
        Self {
            growth,
            decisions: divides || dies || dies_small || has_sinks || changes,
            division_checks,
            bodies: growth || dies_small || has_sinks || has_formulas || division_checks,
            contacts: any_rule(|rules| {
                rules
                    .formulas()
                    .any(|(_, program)| variables::needs_contacts(program))
            }),
            timetable: !schedule.is_empty()
                || any_rule(|rules| rules.turns.is_some() || rules.source.is_some()),
        }
    }
}
