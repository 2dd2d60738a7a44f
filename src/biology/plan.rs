//! The life cycle as a scene states it, and which of its parts that scene needs.

use super::behavior::{Behavior, Rule};
use super::rules::Rules;
use super::schedule::ScheduledEvent;
use super::{Conventions, Growth};
use crate::cells::properties::{
    CYCLE_TIME, DEATH_RATE, DIVISION_RATE, DIVISION_VOLUME, GROWTH_RATE, LIFETIME, MAX_VOLUME,
    MIN_VOLUME, Property,
};
use crate::cells::{Catalog, Column, Event, Wanted, variables};
use crate::config::{Method, Time};
use crate::fields::Field;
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
    /// What the cells sense, and the rules that they follow.
    pub(super) behavior: Behavior,
    /// The time between two updates, if the scene gives one.
    pub(super) update_interval: Option<f64>,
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
    /// What the keys of the life cycle read at every regular update.
    pub(super) wanted: Wanted,
    /// Whether anything is listed, comes in turns, or enters from a source.
    pub(super) timetable: bool,
}

impl Plan {
    pub(super) fn new(
        conventions: Conventions,
        domain: Domain,
        rules: Vec<Rules>,
        schedule: Vec<ScheduledEvent>,
        behavior: Behavior,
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
        let needs = Needs::of(&conventions, &rules, &schedule, &behavior.rules, catalog);
        Self {
            conventions,
            domain,
            rules,
            schedule,
            columns,
            needs,
            behavior,
            update_interval: time.update_interval,
            chooses_steps: time.method == Method::Auto,
            max_growth: time.max_growth,
        }
    }

    /// Whether the life cycle has nothing to do in this scene, beyond what a mechanics does within its steps.
    pub fn is_idle(&self) -> bool {
        !self.needs.any() && !self.behavior.is_active()
    }

    /// Whether anything depends on when the latest update was.
    pub(super) fn keeps_updates(&self) -> bool {
        self.update_interval.is_some() || self.behavior.is_active()
    }

    /// What a regular update measures.
    pub(super) fn wanted(&self) -> Wanted {
        self.needs.wanted.and(self.behavior.wanted)
    }

    /// The names that formulas can use, and the rules, in plain words.
    pub fn describe(&self, catalog: &Catalog) -> Vec<String> {
        self.behavior.describe(catalog)
    }

    /// The name of the last column of `events.csv`.
    pub fn size_column(&self) -> &'static str {
        self.conventions.size_column
    }

    /// The diffusing fields.
    pub fn fields(&self) -> &[Field] {
        &self.behavior.fields
    }

    /// The space that the cells are in.
    pub fn domain(&self) -> &Domain {
        &self.domain
    }
}

impl Needs {
    /// Whether the keys of the life cycle ask for anything.
    pub(super) fn any(&self) -> bool {
        self.growth || self.decisions || self.timetable
    }

    /// What these `rules` of the populations need. The `scene_rules` are those of `[[rule]]`.
    pub(super) fn of(
        conventions: &Conventions,
        rules: &[Rules],
        schedule: &[ScheduledEvent],
        scene_rules: &[Rule],
        catalog: &Catalog,
    ) -> Self {
        let any_cell = |property: Property, test: fn(f64) -> bool| {
            catalog
                .kinds
                .iter()
                .any(|kind| kind.may_have(property.column, test))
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
            || schedule.iter().any(|event| event.is_death)
            // A death that the mechanics puts off is tried again among the decisions.
            || scene_rules.iter().any(|rule| rule.event == Some(Event::Death));
        let has_sinks = any_rule(|rules| rules.sink.is_some());
        let changes = any_rule(|rules| !rules.transitions.is_empty());
        let division_checks = divides
            && (any_cell(DIVISION_VOLUME, is_positive)
                || any_rule(|rules| rules.division_clearance > 0.0));
        let formulas = rules.iter().flat_map(Rules::formulas);
        let of_formulas =
            formulas.map(|(_, program)| variables::wanted_by(program).and(Wanted::BODIES));
        let of_keys = Wanted {
            bodies: growth || dies_small || has_sinks || division_checks,
            ..Wanted::default()
        };
        Self {
            growth,
            decisions: divides || dies || dies_small || has_sinks || changes,
            division_checks,
            wanted: of_formulas.fold(of_keys, Wanted::and),
            timetable: !schedule.is_empty()
                || any_rule(|rules| rules.turns.is_some() || rules.source.is_some()),
        }
    }
}
