//! The keys of hoops, for the schema.

use crate::config::key::Form::*;
use crate::config::key::{Key, Keys};
use crate::config::keys::DIRECTION;

pub const KEYS: Keys = Keys {
    root: &[ROOT],
    population: &[POPULATION],
};

const ROOT: &[Key] = &[
    ("outline", Table(&[OUTLINE]), "The chains of vertices"),
    ("contact", Table(&[CONTACT]), "Between outlines"),
    ("medium", Table(&[MEDIUM]), "What the hoops move in"),
    (
        "interface",
        Named(&Named(&Table(&[PAIR]))),
        "[interface.A.B] is the contact of two populations",
    ),
];

const OUTLINE: &[Key] = &[
    (
        "thickness",
        Number,
        "The distance between two outlines that just touch",
    ),
    ("min_edge", Number, "Shorter edges are merged"),
    ("max_edge", Number, "Longer edges are split"),
    (
        "fusion_threshold",
        Number,
        "Outlines fuse when they are nearer than this share of the thickness",
    ),
];

const CONTACT: &[Key] = &[
    ("repulsion", Number, "The stiffness of an overlap"),
    ("adhesion", Number, "The stiffness of a gap"),
    (
        "hardening_zone",
        Number,
        "The gap over which adhesion rises",
    ),
    (
        "softening_zone",
        Number,
        "The gap over which it then falls to nothing",
    ),
    ("friction", Number, "Coulomb's coefficient"),
    ("damping", Number, "Of the normal velocity in a contact"),
];

const MEDIUM: &[Key] = &[
    ("density", Number, "Of phase 1, less that of phase 0"),
    ("gravity", Number, "On the area, along -y"),
    ("edge_gravity", Number, "On each vertex, along -y"),
    ("viscous_damping", Number, "On each vertex"),
    ("drag", Number, "Quadratic, in proportion to the density"),
];

const PAIR: &[Key] = &[("adhesion", Number, "Replaces the geometric mean of the two")];

const POPULATION: &[Key] = &[
    (
        "placement",
        Table(&[PLACEMENT]),
        "Where counted hoops start",
    ),
    (
        "table",
        Text,
        "Beside an OFF file, a table with a row for each outline",
    ),
    ("spacing", Number, "The length of a placed outline's edges"),
    (
        "rigid",
        Either(&[Flag, Count]),
        "Or how many hoops are rigid, from the first",
    ),
    ("phase", Count, "0 or 1"),
    ("axis", DIRECTION, "The heading"),
    ("attractor", Vector, "The point of the attraction"),
    ("radius", Property, "Of a placed circle or hexagon"),
    ("target_area", Property, "By default the first area"),
    (
        "circularity",
        Property,
        "Sets the rest perimeter; 1 is a circle's",
    ),
    ("area_stiffness", Property, "Holds the target area"),
    ("line_tension", Property, "Shortens the outline"),
    ("line_stiffness", Property, "Against stretching"),
    ("bending_stiffness", Property, "Against bending"),
    ("repulsion", Property, "Its own, in place of the contact's"),
    ("adhesion", Property, "Its own, in place of the contact's"),
    ("friction", Property, "Its own, in place of the contact's"),
    ("density", Property, "Its own, in place of the medium's"),
    ("growth_rate", Property, "Of the target area"),
    (
        "growth_threshold",
        Property,
        "A hoop grows only while its area is over this share of the target",
    ),
    ("max_area", Property, "Where growth stops"),
    (
        "division_area",
        Property,
        "A larger hoop divides; inf for never",
    ),
    ("min_area", Property, "A smaller hoop is removed"),
    ("speed", Property, "A lone hoop's speed along its heading"),
    ("rotational_diffusion", Property, "Of the heading"),
    ("diffusion", Property, "A lone hoop's diffusion coefficient"),
    (
        "attraction",
        Property,
        "A force on each vertex, toward the attractor",
    ),
];

const PLACEMENT: &[Key] = &[
    (
        "kind",
        Words(&[
            "hexagonal",
            "points",
            "box",
            "ball",
            "inside",
            "tiling",
            "rings",
            "polygon",
            "wall",
        ]),
        "The pattern",
    ),
    ("start", Vector, "The first site of a hexagonal packing"),
    ("columns", Count, "Of a hexagonal packing"),
    ("shape", Words(&["circle", "hexagon"]), "Of its hoops"),
    (
        "points",
        List(&Vector),
        "The centers of circles, or the corners of a polygon or a wall",
    ),
    ("min", Vector, "The low corner of a box or a tiling"),
    ("max", Vector, "Its high corner"),
    ("center", Vector, "Of a ball or a tiling"),
    ("radius", Number, "Of a ball, a tiling or the rings"),
    (
        "of",
        Text,
        "The earlier population whose hoops these are inside",
    ),
    ("lloyd_steps", Count, "Even out a tiling"),
    ("centers", List(&Vector), "Of the rings"),
    ("width", Number, "Of the rings, or of a wall"),
];
