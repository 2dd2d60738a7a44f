//! The properties that cells have in every model.
//!
//! To add one, declare it here and list it in [`ALL`]. It is then a key of every `[[population]]` (a number, a
//! distribution or a table's column), a name in formulas, a part of the schema, the manual's tables and checkpoints, and
//! what daughters get of it follows its [`Inheritance`].

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use crate::config::Range;
use crate::config::key::{Form, Key};

/// Every shared property, in the order of the manual's table.
pub const ALL: &[Property] = &[
    GROWTH_RATE,
    MAX_VOLUME,
    DIVISION_VOLUME,
    DIVISION_RATE,
    CYCLE_TIME,
    DEATH_RATE,
    LIFETIME,
    MIN_VOLUME,
];

/// A number that each cell has.
#[derive(Clone, Copy)]
pub struct Property {
    /// The name of its column in the table of cells.
    pub column: &'static str,
    /// The key that sets it. A model may have its own version, with another default or range.
    pub key: Key,
    /// What the daughters of a division get.
    pub inheritance: Inheritance,
    /// Whether `cells/FRAME.csv` has it, as one of its last columns.
    pub is_written: bool,
}

/// What division does to a property.
#[derive(Clone, Copy, PartialEq)]
pub enum Inheritance {
    /// Both daughters have their mother's value.
    Copied,
    /// If the key is a distribution, each daughter draws from it anew. If they inherited, the fastest lineage would soon
    /// be the only one.
    DrawnAnew,
}

impl Property {
    /// A property whose column is named as its key is, and which is not written.
    pub const fn new(key: Key, inheritance: Inheritance) -> Self {
        Self {
            column: key.name,
            key,
            inheritance,
            is_written: false,
        }
    }

    /// This property, with another version of its key.
    pub const fn with_key(self, key: Key) -> Self {
        Self { key, ..self }
    }

    /// The value at which the property has no effect, which it has in a model that cannot honor it.
    pub const fn neutral_value(&self) -> f64 {
        self.key.default_number()
    }
}

/// The form of a rate: a number for each cell, or else a formula.
const RATE: Form = Form::Either(&[Form::Property, Form::Text]);
/// A threshold or a rate, for which both 0 and `inf` have a meaning.
const ZERO_TO_INFINITY: Range = Range(0.0, f64::INFINITY);

pub const GROWTH_RATE: Property = Property::new(
    Key::new("growth_rate", RATE, "The target volume gained in a unit of time. A formula may be negative, and then shrinks the cell.")
        .default(0.0)
        .range(Range::NOT_NEGATIVE)
        .dimension("L^d/T"),
    Inheritance::DrawnAnew,
);

pub const MAX_VOLUME: Property = Property::new(
    Key::property("max_volume", "The target volume at which growth stops.")
        .also_spelled(&["max_area"])
        .default(f64::INFINITY)
        .range(Range::LIMIT)
        .dimension("L^d"),
    Inheritance::Copied,
);

pub const DIVISION_VOLUME: Property = Property::new(
    Key::property(
        "division_volume",
        "The least volume at which a cell divides. With no `division_rate` and no \
         `cycle_time`, it divides as soon as it is so large.",
    )
    .also_spelled(&["division_area"])
    .default(0.0)
    .range(ZERO_TO_INFINITY)
    .dimension("L^d"),
    Inheritance::DrawnAnew,
);

pub const DIVISION_RATE: Property = Property::new(
    Key::new(
        "division_rate",
        RATE,
        "Divisions by chance in a unit of time, of a cell that is large enough. `inf` means \
         at once, and is the default beside a `division_volume` with no `cycle_time`.",
    )
    .default(0.0)
    .range(ZERO_TO_INFINITY)
    .dimension("1/T"),
    Inheritance::Copied,
);

pub const CYCLE_TIME: Property = Property::new(
    Key::property(
        "cycle_time",
        "The age at which a cell divides, or from which on it does once it is large enough.",
    )
    .default(f64::INFINITY)
    .range(Range::LIMIT)
    .dimension("T"),
    Inheritance::DrawnAnew,
);

pub const DEATH_RATE: Property = Property::new(
    Key::new("death_rate", RATE, "Deaths by chance, in a unit of time.")
        .default(0.0)
        .range(Range::NOT_NEGATIVE)
        .dimension("1/T"),
    Inheritance::Copied,
);

pub const LIFETIME: Property = Property::new(
    Key::property("lifetime", "The age at which a cell dies.")
        .default(f64::INFINITY)
        .range(Range::LIMIT)
        .dimension("T"),
    Inheritance::DrawnAnew,
);

pub const MIN_VOLUME: Property = Property::new(
    Key::property("min_volume", "A smaller cell dies.")
        .also_spelled(&["min_area"])
        .default(0.0)
        .range(Range::NOT_NEGATIVE)
        .dimension("L^d"),
    Inheritance::Copied,
);
