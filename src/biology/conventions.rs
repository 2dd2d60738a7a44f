//! The few ways in which the life cycle differs between the models.
//!
//! Some follow from how a model steps. Others change no statistic, but fix which draw and which id a cell gets, so that a
//! scene gives the same files in every version.

use super::keys;
use crate::cells::properties::{self, Property};
use crate::config::Method;
use crate::config::key::Key;

/// How an event with a constant rate is drawn. A rate that is a formula is drawn at every update, in any model.
#[derive(Clone, Copy, PartialEq)]
pub enum Chance {
    /// A draw for each cell in each step, from a stream of its own.
    EachStep,
    /// The same, from streams that start faster, for models whose steps cost little more than a draw.
    EachStepFast,
    /// One waiting time for each cell, on which a step or a batch of steps then ends.
    WaitingTime,
}

/// The order in which the events of one update are carried out. It decides the daughters' ids, and where in the
/// mechanics' memory each cell comes to lie.
#[derive(Clone, Copy, PartialEq)]
pub enum EventOrder {
    /// In order of id, with the births listed last.
    ById,
    /// Divisions in order of id, and then losses from the end of the mechanics' memory.
    DivisionsFirst,
    /// Losses from the end of the mechanics' memory, and then divisions from its start.
    LossesFirst,
}

/// Who applies `growth_rate`, and compares sizes with `division_volume` and `min_volume`.
#[derive(Clone, Copy, PartialEq)]
pub enum Growth {
    /// The life cycle does, at each update. The size that counts is the target.
    AtUpdates,
    /// The mechanics does, within its steps, so that a GPU need not stop for them. The size that counts is the actual one.
    InSteps,
}

/// How one model runs the life cycle.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// How constant rates are drawn.
    pub chance: Chance,
    /// The order of an update's events.
    pub order: EventOrder,
    /// Who makes cells grow.
    pub growth: Growth,
    /// The steps between two evaluations of formulas and sinks.
    pub update_steps: u64,
    /// The name of the last column of `events.csv`.
    pub size_column: &'static str,
    /// The model's own versions of shared properties, with another default or range.
    pub properties: &'static [Property],
    /// The model's own version of the key `division_axis`.
    pub division_axis: Key,
    /// Whether a table's column `age` counts even where no event depends on age.
    pub always_reads_ages: bool,
    /// The keys that the model cannot honor, in groups, each with the reason.
    pub refused_keys: &'static [(&'static [Key], &'static str)],
    /// The measures that formulas cannot read, since the model has none.
    pub missing_measures: &'static [&'static str],
    /// The methods under which cells cannot grow, come or go.
    pub still_methods: &'static [Method],
    /// Whether the model evaluates the key `force`, and the forces of a program, itself and at every step.
    pub has_own_forces: bool,
    /// Whether its cells have shapes, along which they can divide.
    pub has_long_axes: bool,
}

impl Conventions {
    /// Why the model cannot honor a key, if it cannot.
    pub fn refusal(&self, key: &Key) -> Option<&'static str> {
        let lists = |keys: &[Key]| keys.iter().any(|refused| refused.name == key.name);
        let group = self.refused_keys.iter().find(|(keys, _)| lists(keys));
        group.map(|(_, reason)| *reason)
    }

    /// The life cycle's keys in a `[[population]]`, as this model has them.
    pub fn population_keys(&self) -> Vec<Key> {
        let of_properties = properties::ALL
            .iter()
            .filter(|property| self.refusal(&property.key).is_none());
        let mut all: Vec<Key> = of_properties
            .map(|property| self.version_of(property).key)
            .collect();
        for key in keys::OF_POPULATION
            .iter()
            .chain(keys::OF_EXCHANGE)
            .filter(|key| self.refusal(key).is_none())
        {
            all.push(if key.name == self.division_axis.name {
                self.division_axis
            } else {
                *key
            });
        }
        all.extend(keys::OF_OWN_NUMBERS);
        all
    }

    /// The life cycle's sections that this model has, at the top level of a scene.
    pub fn root_keys(&self) -> Vec<Key> {
        keys::OF_ROOT
            .iter()
            .copied()
            .filter(|key| self.refusal(key).is_none())
            .collect()
    }

    /// A shared property as this model has it.
    pub fn version_of<'a>(&self, property: &'a Property) -> &'a Property {
        let own = self
            .properties
            .iter()
            .find(|own| own.column == property.column);
        own.unwrap_or(property)
    }
}
