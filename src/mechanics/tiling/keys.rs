//! The keys of Voronoi and vertex tissues, for the schema.

use crate::config::key::Form::*;
use crate::config::key::{Key, Keys};
use crate::config::keys::{BOX, DIRECTION};

pub const VORONOI: Keys = Keys {
    root: &[ROOT, VORONOI_ROOT],
    population: &[POPULATION, VORONOI_POPULATION],
};
pub const VERTEX: Keys = Keys {
    root: &[ROOT, VERTEX_ROOT],
    population: &[POPULATION, VERTEX_POPULATION],
};

const ROOT: &[Key] = &[
    ("domain", Table(&[BOX]), "A periodic box in 2D"),
    ("medium", Table(&[MEDIUM]), "For the methods with mass"),
    (
        "interface",
        Named(&Named(&Table(&[PAIR]))),
        "[interface.A.B] is the side between two populations",
    ),
];

const VORONOI_ROOT: &[Key] = &[(
    "solver",
    Table(&[SOLVER]),
    "How the triangulation follows the points",
)];

const VERTEX_ROOT: &[Key] = &[("transitions", Table(&[TRANSITIONS]), "Changes of neighbors")];

const SOLVER: &[Key] = &[(
    "method",
    Words(&["repair", "rebuild"]),
    "rebuild starts afresh at every step, as a baseline",
)];

const TRANSITIONS: &[Key] = &[
    (
        "min_edge",
        Number,
        "T1: a shorter side turns by a right angle",
    ),
    (
        "rest_steps",
        Count,
        "For so many steps its corners take part in no other",
    ),
    ("min_area", Number, "T2: a smaller cell becomes a corner"),
];

const MEDIUM: &[Key] = &[
    ("viscous_damping", Number, "For langevin"),
    (
        "temperature",
        Number,
        "For langevin, and for the first velocities of verlet",
    ),
];

const PAIR: &[Key] = &[("tension", Number, "The energy of a unit of its length")];

const POPULATION: &[Key] = &[
    ("target_area", Property, "By default the box over all cells"),
    (
        "target_perimeter",
        Property,
        "The perimeter of least energy",
    ),
    (
        "target_shape_index",
        Property,
        "Or that over the root of the target area",
    ),
    ("area_stiffness", Property, "Holds the target area"),
    (
        "perimeter_stiffness",
        Property,
        "Holds the target perimeter",
    ),
    ("speed", Property, "Self-propulsion along the heading"),
    ("rotational_diffusion", Property, "Of the heading"),
    ("axis", DIRECTION, "The first heading"),
    ("diffusion", Property, "Of the points"),
    ("division_rate", Property, "Divisions in a unit of time"),
    ("fixed", Flag, "Pins a cell's point or its corners"),
];

const VORONOI_POPULATION: &[Key] = &[("death_rate", Property, "Deaths in a unit of time")];

const VERTEX_POPULATION: &[Key] = &[(
    "table",
    Text,
    "Beside an OFF file, a table with a row for each polygon",
)];
