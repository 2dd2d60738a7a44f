//! The keys of center-based cells, for the schema.

use crate::config::key::Form::*;
use crate::config::key::{Key, Keys};
use crate::config::keys::{BOX, DIRECTION};

pub const KEYS: Keys = Keys {
    root: &[ROOT],
    population: &[POPULATION],
};

const ROOT: &[Key] = &[
    ("domain", Table(&[BOX, OPEN]), "A box, or all of space"),
    ("force", Table(&[LAW]), "Between two cells"),
    (
        "interface",
        Named(&Named(&Table(&[LAW]))),
        "[interface.A.B] is the force between two populations",
    ),
    (
        "events",
        Table(&[EVENTS]),
        "Divisions and deaths at given times",
    ),
];

const OPEN: &[Key] = &[("dimension", Count, "Of open space: 1, 2 or 3")];

const LAW: &[Key] = &[
    (
        "law",
        Words(&[
            "cubic",
            "linear",
            "linear-exponential",
            "morse",
            "lennard-jones",
            "generalized-spring",
            "piecewise-polynomial",
            "logarithmic",
            "linear-logarithmic",
            "hertz",
            "hard-core",
        ]),
        "The force as a function of distance",
    ),
    ("stiffness", Number, "The factor of the force"),
    ("rest_length", Number, "A cell's diameter"),
    ("range", Number, "From which on there is no force"),
    ("decay", Number, "Of the laws with an exponential"),
    (
        "adhesion",
        Number,
        "For piecewise-polynomial: the factor of the attraction",
    ),
    (
        "repulsion_range",
        Number,
        "For piecewise-polynomial: where repulsion ends",
    ),
    ("adhesion_exponent", Number, "For piecewise-polynomial"),
    ("repulsion_exponent", Number, "For piecewise-polynomial"),
    ("core_radius", Number, "For hard-core"),
];

const EVENTS: &[Key] = &[
    ("list", List(&Table(&[EVENT])), "The events"),
    ("file", Text, "Or a table of them"),
];

const EVENT: &[Key] = &[
    ("time", Number, "When it happens"),
    ("id", Count, "Of the cell"),
    ("event", Words(&["division", "death"]), "What happens"),
    ("axis", Vector, "Along which the daughters part"),
];

const POPULATION: &[Key] = &[
    ("fixed", Flag, "It exerts forces, but never moves"),
    ("cycle_time", Property, "The age at which a cell divides"),
    ("lifetime", Property, "The age at which it dies"),
    ("age", Property, "At the start"),
    (
        "division_rate",
        Property,
        "Divisions by chance, in a unit of time",
    ),
    (
        "death_rate",
        Property,
        "Deaths by chance, in a unit of time",
    ),
    (
        "division_interval",
        Number,
        "One cell, at random, divides so often",
    ),
    ("first_division", Number, "When the first of those does"),
    ("division_distance", Number, "Between two daughters"),
    ("division_axis", DIRECTION, "Along which they part"),
];
