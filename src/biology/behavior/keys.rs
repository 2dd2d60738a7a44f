//! The keys of state variables, rules and metrics.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use crate::cells::{Division, Event};
use crate::config::key::{Choice, Form, Key};
use crate::config::{Range, keys as shared};

pub const STATE: Key = Key::new(
    shared::STATE_NAME,
    Form::Named(&Form::Table(&[&[
        INITIAL,
        RATE,
        NOISE,
        DIVISION.key,
        VALUE,
    ]])),
    "State variables of your own, by name.",
);
pub const INITIAL: Key = Key::property(
    "initial",
    "The value at the start, or as a cell enters. A table's column with the variable's name wins.",
)
.default(0.0)
.dimension("any");
pub const RATE: Key = Key::expression(
    "rate",
    "The change in a unit of time. Without it, only rules change the value.",
)
.dimension("any/T");
pub const NOISE: Key = Key::expression(
    "noise",
    "The factor σ of white noise, in Itô's sense: the change is `rate` dt + σ dW.",
)
.dimension("any/√T");
pub const DIVISION: Choice<Division> = Choice::new(
    Key::text(
        "division",
        "What daughters get: their mother's value, their share of it by volume, or `initial` anew.",
    ),
    &[
        ("copy", Division::Copy),
        ("split", Division::Split),
        ("reset", Division::Reset),
    ],
);
pub const VALUE: Key = Key::expression(
    "value",
    "In place of all the others: a formula that the name stands for.",
)
.dimension("any");

pub const RULE: Key = Key::new(
    "rule",
    Form::List(&Form::Table(&[&[
        NAME, POPULATION, AT, WHEN, RULE_RATE, SET, BECOMES, EVENT.key,
    ]])),
    "What cells do at a time, under a condition or by chance, in one section for each rule.",
);
pub const NAME: Key = Key::text(
    "name",
    "A name by which `--set rule.NAME.KEY` reaches the rule.",
);
pub const POPULATION: Key = Key::new(
    "population",
    Form::Either(&[Form::Text, Form::List(&Form::Text)]),
    "The population that the rule is for, or a list of them.",
)
.derived("all");
pub const AT: Key = Key::expression(
    "at",
    "The one time at which the rule acts. It may be a formula of constants.",
)
.derived("every update")
.range(Range::NOT_NEGATIVE)
.dimension("T");
pub const WHEN: Key = Key::text("when", "The condition that a cell must meet.").derived("always");
pub const RULE_RATE: Key = Key::expression(
    "rate",
    "How often the rule acts on a cell, by chance, in a unit of time.",
)
.derived("at once")
.range(Range::NOT_NEGATIVE)
.dimension("1/T");
pub const SET: Key = Key::new(
    "set",
    Form::Named(&Form::Expression),
    "`{ NAME = VALUE, ... }`: new values of state variables, parameters, properties or `target_volume`.",
)
.dimension("any");
pub const BECOMES: Key = Key::text(
    "becomes",
    "The population that the cell changes to. It keeps its state and its parameters.",
);
pub const EVENT: Choice<Event> = Choice::new(
    Key::text(
        "event",
        "The cell divides, whatever its size and age, or dies.",
    )
    .derived("none"),
    &[("division", Event::Division), ("death", Event::Death)],
);

pub const METRICS: Key = Key::new(
    "metrics",
    Form::Named(&Form::Expression),
    "More columns of `metrics.csv`, by name. Each is a formula of the tissue, such as \
     `\"mean_cells(delta > 0.5)\"`.",
)
.dimension("any");
