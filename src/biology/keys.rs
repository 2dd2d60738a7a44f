//! The keys of the life cycle that are not properties of each cell. Those are in [`crate::cells::properties`].

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use super::behavior::keys::{METRICS, RULE, STATE};
use crate::cells::DivisionAxis;
use crate::config::key::{Choice, Form, Key};
use crate::config::{Range, defaults, keys as shared};
use crate::fields::keys::{FIELD, SECRETION, UPTAKE};

/// The life cycle's sections, at the top level of a scene.
pub const OF_ROOT: &[Key] = &[FIELD, EVENTS, RULE, METRICS];

/// The life cycle's keys in a `[[population]]`, beyond the properties.
pub const OF_POPULATION: &[Key] = &[
    AGE,
    DIVISION_AXIS,
    DIVISION_CLEARANCE,
    DIVISION_INTERVAL,
    FIRST_DIVISION,
    BECOMES,
    KEEPS_PARAMETERS,
    shared::SOURCE,
    SINK,
];

/// The keys of a population's exchange with the diffusing fields.
pub const OF_EXCHANGE: &[Key] = &[SECRETION, UPTAKE];

/// The keys of the user's own numbers in a `[[population]]`, which every model takes.
pub const OF_OWN_NUMBERS: &[Key] = &[shared::PARAMETERS, STATE];

pub const AGE: Key = Key::property("age", "A cell's age at the start, or as it enters.")
    .default(0.0)
    .range(Range::NOT_NEGATIVE)
    .dimension("T");

pub const DIVISION_AXES: [(&str, DivisionAxis); 2] = [
    ("random", DivisionAxis::Random),
    ("long", DivisionAxis::Long),
];
pub const DIVISION_AXIS: Key = Key::new(
    "division_axis",
    Form::Either(&[Form::Words(&DIVISION_AXES), Form::Vector]),
    "The line along which the daughters part: at random, the mother's long axis, or a vector.",
)
.default_word(DIVISION_AXES[0].0)
.dimension("1");

pub const DIVISION_CLEARANCE: Key = Key::number(
    "division_clearance",
    "The least distance from the box's walls, in radii, at which a cell divides.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("1");

pub const DIVISION_INTERVAL: Key = Key::number(
    "division_interval",
    "One of the population's cells, chosen at random, divides so often, whatever its size or age.",
)
.range(Range::POSITIVE)
.dimension("T");

pub const FIRST_DIVISION: Key = Key::number(
    "first_division",
    "The time of the first division of a `division_interval`.",
)
.derived("the interval")
.range(Range::NOT_NEGATIVE)
.dimension("T");

pub const BECOMES: Key = Key::new(
    "becomes",
    Form::Named(&Form::Expression),
    "`{ NAME = RATE, ... }`: changes to other types in a unit of time. Each rate is a number or a formula.",
)
.range(Range::NOT_NEGATIVE)
.dimension("1/T");

pub const KEEPS_PARAMETERS: Key = Key::flag(
    "keeps_parameters",
    "Beside `becomes`: whether a cell keeps its `parameters`, or takes those of its new type.",
)
.default_flag(false)
.differs(&defaults::KEEPS_PARAMETERS);

pub const SINK: Key = Key::new(
    "sink",
    Form::Shape,
    "A cell whose position enters this shape leaves.",
);

pub const EVENTS: Key = Key::table(
    "events",
    &[&[EVENT_LIST, EVENT_FILE]],
    "Divisions and deaths at given times.",
);

pub const EVENT_LIST: Key = Key::new(
    "list",
    Form::List(&Form::Table(&[&[
        EVENT_TIME, EVENT_ID, EVENT.key, EVENT_AXIS,
    ]])),
    "The events. Give this or `file`.",
);

pub const EVENT_FILE: Key = Key::text(
    "file",
    "In place of `list`: a table with the columns `time` and `id`, and if you like `event`, `axis_x`, `axis_y` and `axis_z`.",
);

pub const EVENT_TIME: Key = Key::number("time", "When the event happens.")
    .required("1.0")
    .range(Range::NOT_NEGATIVE)
    .dimension("T");

pub const EVENT_ID: Key = Key::count("id", "The id of the cell.")
    .required("1")
    .counts(1..=u32::MAX as u64);

/// Each word stands for whether the event is a death.
pub const EVENT: Choice<bool> = Choice::new(
    Key::text("event", "What happens to the cell."),
    &[("division", false), ("death", true)],
);

pub const EVENT_AXIS: Key = Key::vector("axis", "The line along which the daughters part.")
    .derived("the population's `division_axis`")
    .dimension("1");
