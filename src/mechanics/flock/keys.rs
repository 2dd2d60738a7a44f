//! The keys of flocks, for the schema.

use crate::config::key::Form::*;
use crate::config::key::{Key, Keys};
use crate::config::keys::{BOX, DIRECTION};

pub const KEYS: Keys = Keys {
    root: &[ROOT],
    population: &[POPULATION],
};

const ROOT: &[Key] = &[
    (
        "domain",
        Table(&[BOX]),
        "The box, which is periodic unless it says otherwise",
    ),
    (
        "alignment",
        Table(&[ALIGNMENT]),
        "Whose headings a particle follows",
    ),
];

const ALIGNMENT: &[Key] = &[
    (
        "neighbors",
        Words(&["metric", "nearest", "delaunay"]),
        "The rule",
    ),
    (
        "radius",
        Number,
        "For metric: the distance within which others count",
    ),
    ("count", Count, "For nearest: how many"),
    (
        "field_of_view",
        Number,
        "For nearest: the whole angle, in degrees, in which others are seen",
    ),
    (
        "update",
        Words(&["backward", "forward"]),
        "Whether a particle moves along its old heading or its new one",
    ),
    (
        "counts_itself",
        Flag,
        "Whether its own heading is in the mean",
    ),
];

const POPULATION: &[Key] = &[
    ("speed", Property, "Along the heading"),
    (
        "noise",
        Property,
        "The length of the random vector that is added to the mean heading",
    ),
    ("axis", DIRECTION, "The first heading"),
];
