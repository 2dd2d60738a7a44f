//! The keys that models share, for the schema.

use super::key::Form::{self, *};
use super::key::Key;

pub const DIRECTION: Form = Either(&[Words(&["random"]), Vector]);
pub const SHAPE: &[&[Key]] = &[SOLID, IMAGE];

pub const TIME: &[Key] = &[
    ("method", Text, "The integrator"),
    ("dt", Number, "The fixed time step"),
    (
        "accuracy",
        Number,
        "For an adaptive method: the most that a coordinate should err in one step",
    ),
    ("max_dt", Number, "For an adaptive method: the longest step"),
    (
        "substeps",
        Count,
        "For mrfe: the short steps of the fast coordinates",
    ),
    ("tolerance", Number, "For fire: the force at which it ends"),
    ("end", Number, "The time at which to stop"),
    (
        "steps",
        Count,
        "Or the steps to take; 0 writes the first state alone",
    ),
];

pub const OUTPUT: &[Key] = &[
    ("every", Count, "Steps between frames"),
    ("interval", Number, "Or the time between frames"),
    (
        "checkpoint_seconds",
        Number,
        "The wall-clock time between checkpoints",
    ),
    (
        "formats",
        List(&Text),
        "The files to write besides the tables; none leaves out the report too",
    ),
    ("picture", Table(&[PICTURE]), "How pictures are drawn"),
];

pub const PICTURE: &[Key] = &[
    ("height", Count, "In pixels"),
    (
        "azimuth",
        Number,
        "The camera's bearing in degrees, from +x toward +y",
    ),
    ("elevation", Number, "The camera's angle above the horizon"),
    (
        "color",
        Text,
        "The column of the table of cells that colors them",
    ),
    ("range", Vector, "The two ends of the color bar"),
];

pub const POPULATION: &[Key] = &[
    ("name", Text, "The name of this cell type"),
    (
        "color",
        Text,
        "#rrggbb, or blue, orange, green, pink, yellow, red, cyan, purple or gray",
    ),
    ("count", Count, "The number of cells"),
    ("file", Text, "Or a file of cells, relative to the scene"),
    (
        "placement",
        Table(&[PLACEMENT]),
        "Where counted cells start",
    ),
];

pub const PLACEMENT: &[Key] = &[
    (
        "kind",
        Words(&["box", "ball", "lattice", "points", "packing", "spheroid"]),
        "The pattern",
    ),
    ("min", Vector, "The low corner of a box or a lattice"),
    ("max", Vector, "Its high corner"),
    ("center", Vector, "Of a ball or a spheroid"),
    ("radius", Number, "Of a ball"),
    (
        "jitter",
        Number,
        "How far seeds stray from a lattice, as a share of its pitch",
    ),
    ("points", List(&Vector), "One for each cell"),
    ("sites", List(&Count), "Of a packing, along each axis"),
    (
        "spacing",
        Number,
        "Between the sites of a packing or a spheroid",
    ),
    ("start", Vector, "The first site of a packing"),
];

pub const DISTRIBUTION: &[Key] = &[
    (
        "distribution",
        Words(&["uniform", "spread", "normal", "lognormal"]),
        "spread runs evenly from the first cell to the last",
    ),
    ("min", Number, "Of uniform and spread"),
    ("max", Number, "Of uniform and spread"),
    (
        "mean",
        Number,
        "Of the value itself, for normal and lognormal",
    ),
    (
        "deviation",
        Number,
        "The standard deviation of the value itself",
    ),
];

pub const BOX: &[Key] = &[
    ("size", Vector, "The sides of a box from the origin"),
    (
        "periodic",
        Either(&[Flag, List(&Flag)]),
        "Or one flag for each axis. The other axes end in walls.",
    ),
];

pub const SOLID: &[Key] = &[
    (
        "kind",
        Words(&[
            "box",
            "ball",
            "cylinder",
            "cone",
            "half-space",
            "image",
            "union",
            "difference",
        ]),
        "The shape",
    ),
    ("min", Vector, "The low corner of a box"),
    ("max", Vector, "Its high corner"),
    ("center", Vector, "Of a ball"),
    ("radius", Number, "Of a ball or a cylinder"),
    ("start", Vector, "One end of a cylinder or a cone"),
    ("end", Vector, "The other end"),
    ("start_radius", Number, "Of a cone"),
    ("end_radius", Number, "Of a cone"),
    ("point", Vector, "On the border of a half-space"),
    ("normal", Vector, "Points into the half-space"),
    (
        "parts",
        List(&Shape),
        "Of a union. A difference takes the later ones from the first.",
    ),
    ("threshold", Number, "The shape is the pixels above this"),
    ("invert", Flag, "Takes the dark pixels"),
];

pub const IMAGE: &[Key] = &[
    (
        "file",
        Text,
        "A PNG or TIFF file, which is stretched over the domain",
    ),
    ("flip_y", Flag, "Puts its first row at the top"),
];
