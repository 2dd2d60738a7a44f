//! The keys of Laguerre cells, for the schema.

use crate::config::key::Form::{self, *};
use crate::config::key::{Key, Keys};
use crate::config::keys::{BOX, DIRECTION, IMAGE, PLACEMENT};

pub const KEYS: Keys = Keys {
    root: &[ROOT],
    population: &[BODY, MOTION, LIFE],
};
const RATE: Form = Either(&[Property, Text]);

const ROOT: &[Key] = &[
    ("domain", Table(&[BOX, GRID]), "The box, and its voxels"),
    ("solver", Table(&[SOLVER]), "How the volumes are held"),
    (
        "field",
        Named(&Either(&[Expression, Table(&[IMAGE])])),
        "Named functions of space and time, for expressions",
    ),
    (
        "interface",
        Table(&[INTERFACE]),
        "[interface.A.B] is the contact of two populations",
    ),
];

const GRID: &[Key] = &[
    (
        "grid",
        Either(&[Count, List(&Count)]),
        "Voxels along each axis, or one number for the longest",
    ),
    (
        "mask",
        Shape,
        "The space that cells may take. The rest is wall.",
    ),
    (
        "unit",
        Text,
        "The name of the unit of length, for TIFF files",
    ),
];

const SOLVER: &[Key] = &[
    (
        "tolerance",
        Number,
        "The relative error allowed in a volume",
    ),
    (
        "criterion",
        Words(&["max", "mean"]),
        "max holds every cell to the tolerance",
    ),
    (
        "max_passes",
        Count,
        "Sets of potentials that one step may try",
    ),
    (
        "method",
        Words(&["newton", "lbfgs"]),
        "What finds the potentials",
    ),
    (
        "dense",
        Flag,
        "Compares every voxel with every cell, as a baseline",
    ),
];

const INTERFACE: &[Key] = &[
    (
        "min_distance",
        Number,
        "A floor on the distance between two seeds",
    ),
    (
        "*",
        Named(&Table(&[PAIR])),
        "The first population of a pair",
    ),
];

const PAIR: &[Key] = &[
    ("tension", Number, "Flattens a curved contact"),
    ("repulsion", Number, "Shrinks the contact"),
];

const BODY: &[Key] = &[
    (
        "lloyd_steps",
        Count,
        "Moves of each seed toward its centroid, before the first frame",
    ),
    (
        "lloyd_fraction",
        Number,
        "The share of the way that each move goes",
    ),
    ("volume", Property, "The volume that a cell keeps"),
    ("radius", Property, "Or the radius of a ball of that volume"),
    (
        "volume_fraction",
        Number,
        "Scales the volumes to fill this share of the domain",
    ),
    (
        "shape",
        Words(&["sphere", "ellipsoid", "rod", "polar"]),
        "Of a lone cell",
    ),
    ("axis", DIRECTION, "The long axis"),
    (
        "aspect",
        Property,
        "The length along the axis over that across it",
    ),
    (
        "exponent",
        Property,
        "Of the cost. A higher one makes a harder cell.",
    ),
    ("hardness", Property, "How much a cell resists deformation"),
    ("scale", Property, "Or the factor of its cost"),
    ("tension", Property, "Against the medium"),
    (
        "wall_pressure",
        Property,
        "With which a wall pushes where they touch",
    ),
    (
        "parameters",
        Named(&Property),
        "Properties of your own, for expressions",
    ),
    ("cost", Expression, "Your own cost"),
    (
        "outline",
        Expression,
        "The radius of a polar shape, in terms of theta",
    ),
    (
        "chemotaxis",
        Table(&[CHEMOTAXIS]),
        "Bends the cost along an attractant's slope",
    ),
    (
        "roughness",
        Table(&[ROUGHNESS]),
        "Multiplies the cost by a smooth noise",
    ),
];

const CHEMOTAXIS: &[Key] = &[
    ("attractant", Expression, "Its concentration"),
    (
        "response",
        Words(&["elongated", "fan"]),
        "Cells stretch along its gradient, or across it",
    ),
    ("sensitivity", Expression, "The strength of the response"),
];

const ROUGHNESS: &[Key] = &[
    (
        "amplitude",
        Expression,
        "Of the noise in the cost's logarithm",
    ),
    ("wavelength", Number, "Of that noise"),
];

const MOTION: &[Key] = &[
    ("mobility", Property, "Of the incompressibility force"),
    (
        "centering",
        Property,
        "The speed of the seed toward its centroid, at one radius from it",
    ),
    ("diffusion", Property, "The seed's diffusion coefficient"),
    (
        "force",
        List(&Expression),
        "A velocity, with a part for each axis",
    ),
    ("speed", Property, "Self-propulsion along the axis"),
    ("rotational_diffusion", Property, "Of the axis"),
    (
        "buoyancy",
        Table(&[BUOYANCY]),
        "An upward velocity under a surface",
    ),
    ("goal", Vector, "A point that the axis always aims at"),
    (
        "follow",
        Words(&["nothing", "axis", "shape"]),
        "What is taken from the cell's covariance at each step",
    ),
    (
        "max_aspect",
        Number,
        "The most that following the shape gives",
    ),
    (
        "softening",
        Number,
        "The scale changes as the aspect to minus this power",
    ),
    ("fixed", Flag, "The seed never moves"),
];

const BUOYANCY: &[Key] = &[
    ("level", Number, "The height of the surface"),
    (
        "lift",
        Number,
        "The velocity of a cell that is all under it",
    ),
];

const LIFE: &[Key] = &[
    ("growth_rate", RATE, "Volume gained in a unit of time"),
    ("max_volume", Property, "Where growth stops"),
    (
        "division_volume",
        Property,
        "The least volume at which a cell divides",
    ),
    ("division_rate", RATE, "Divisions in a unit of time"),
    (
        "division_axis",
        Either(&[Words(&["random", "long"]), Vector]),
        "Along which the daughters part",
    ),
    (
        "division_clearance",
        Number,
        "The least distance from the walls, in radii, at which a cell divides",
    ),
    ("death_rate", RATE, "Deaths in a unit of time"),
    (
        "fusion_rate",
        Number,
        "Fusions in a unit of time, of two cells of this type that touch",
    ),
    (
        "becomes",
        Named(&Expression),
        "The rates of change to other types, by their names",
    ),
    (
        "source",
        Table(&[SOURCE]),
        "More cells enter at an even rate",
    ),
    ("sink", Shape, "A cell whose seed enters it leaves"),
];

const SOURCE: &[Key] = &[
    ("rate", Number, "Cells in a unit of time"),
    ("count", Count, "Cells in all"),
    ("placement", Table(&[PLACEMENT]), "Where they enter"),
];
