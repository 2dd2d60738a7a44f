//! The keys of Laguerre cells, with the symbols of the paper. d is the number of axes.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use super::cell::Position;
use super::motion::Follow;
use super::population::Outline;
use super::solver::{Criterion, Method};
use crate::config::key::{Choice, Form, Group, Key, Keys};
use crate::config::{Range, defaults, domain, keys as shared};

pub const KEYS: Keys = Keys {
    root: &[&[domain::WITH_GRID, POSITION.key, SOLVER, INTERFACE]],
    population: &[
        Group::new("body", BODY),
        Group::new("forces", FORCES),
        Group::new("costs", COSTS),
        Group::new("motion", MOTION),
        Group::new("life", &[FUSION_RATE]),
    ],
};

pub const POSITION: Choice<Position> = Choice::new(
    Key::text(
        "position",
        "The point that `x`, `y` and `z` stand for in rates, forces, sinks, events, displacements \
         and the table of cells. Under tension a seed may lie outside its cell.",
    )
    .differs(&defaults::POSITION),
    &[("seed", Position::Seed), ("centroid", Position::Centroid)],
);

pub const SOLVER: Key = Key::table(
    "solver",
    &[&[
        TOLERANCE,
        VOLUMES.key,
        CRITERION.key,
        MAX_PASSES,
        METHOD.key,
        DENSE,
        STABILIZED,
    ]],
    "How the cells are held to their volumes.",
);
pub const TOLERANCE: Key = Key::number(
    "tolerance",
    "The relative error allowed in a cell's volume.",
)
.default(0.01)
.range(Range(1e-12, 0.5))
.dimension("1");
/// Each word stands for whether volumes are corrected.
pub const VOLUMES: Choice<bool> = Choice::new(
    Key::text(
        "volumes",
        "Whether a volume is the count of a cell's voxels, or is corrected below the voxel. That \
         is smoother, and so holds small cells in fewer passes.",
    )
    .differs(&defaults::VOLUMES),
    &[("counted", false), ("subvoxel", true)],
);
pub const CRITERION: Choice<Criterion> = Choice::new(
    Key::text(
        "criterion",
        "`max` holds every cell to the `tolerance`. `mean` holds only the mean error to it, \
         which is the paper's looser rule.",
    ),
    &[("max", Criterion::Max), ("mean", Criterion::Mean)],
);
pub const MAX_PASSES: Key = Key::count(
    "max_passes",
    "The sets of potentials that one step may try.",
)
.default_count(2000)
.counts(1..=1_000_000);
pub const METHOD: Choice<Method> = Choice::new(
    Key::text("method", "The method that finds the potentials."),
    &[("newton", Method::Newton), ("lbfgs", Method::Lbfgs)],
);
pub const DENSE: Key = Key::flag(
    "dense",
    "Whether to compare every voxel with every cell, as the paper does. The labels are the \
     same; it is a baseline.",
)
.default_flag(false);
pub const STABILIZED: Key = Key::flag(
    "stabilized",
    "Whether steps may be longer than `mobility` and `centering` allow. That keeps the pressures of \
     slow flows such as growth, and delays faster motions. It is not for scenes with tension.",
)
.default_flag(false);

pub const INTERFACE: Key = Key::table(
    "interface",
    &[&[PAIRS, MIN_DISTANCE]],
    "The surface forces between cells that touch.",
);
const PAIRS: Key = Key::new(
    Key::ANY_OTHER,
    Form::Named(&Form::Table(&[&[PAIR_TENSION, PAIR_REPULSION]])),
    "`[interface.A.B]` is for the contact of the populations A and B.",
);
pub const PAIR_TENSION: Key = TENSION
    .meaning("The surface tension between the two types, which flattens a curved contact.")
    .form(Form::Expression)
    .derived("the mean of the two cells' `tension`")
    .symbol("γ_ij");
pub const PAIR_REPULSION: Key = Key::expression(
    "repulsion",
    "The repulsion between the two types, which shrinks the contact. The default gives equal \
     cells the 120° of soap bubbles.",
)
.derived("the mean of the two cells' `tension`")
.range(Range::NOT_NEGATIVE)
.dimension("L^(3−d)/T")
.symbol("η_ij");
pub const MIN_DISTANCE: Key = Key::number(
    "min_distance",
    "A floor on the distance between two seeds, where it divides the `repulsion`.",
)
.derived("1% of the domain's longest side")
.differs(&defaults::MIN_DISTANCE)
.range(Range::POSITIVE)
.dimension("L");

const BODY: &[Key] = &[
    VOLUME,
    RADIUS,
    VOLUME_FRACTION,
    SHAPE.key,
    AXIS,
    ASPECT,
    KEEPS_WIDTH,
    LLOYD_STEPS,
    LLOYD_FRACTION,
];

pub const VOLUME: Key = Key::property(
    "volume",
    "The volume that a cell keeps. Give this or `radius`.",
)
.range(Range::POSITIVE)
.dimension("L^d")
.symbol("v");
pub const RADIUS: Key = Key::property(
    "radius",
    "In place of `volume`: the radius of a ball of that volume.",
)
.range(Range::POSITIVE)
.dimension("L")
.symbol("R");
/// A column of a frame's table, and no key of a scene.
pub const TARGET_VOLUME: Key =
    Key::property("target_volume", "The volume that a cell was asked to keep.")
        .range(Range::POSITIVE);
pub const VOLUME_FRACTION: Key = Key::number(
    "volume_fraction",
    "Scales the volumes until this population fills that share of the domain.",
)
.range(Range(1e-9, 1.0))
.dimension("1");
pub const SHAPE: Choice<Outline> = Choice::new(
    Key::text(
        "shape",
        "The shape of a lone cell. A `rod` is a cylinder with round caps (eq. 7), and a `polar` \
         shape follows its `outline`.",
    ),
    &[
        ("sphere", Outline::Sphere),
        ("ellipsoid", Outline::Ellipsoid),
        ("rod", Outline::Rod),
        ("polar", Outline::Polar),
    ],
);
pub const AXIS: Key =
    shared::AXIS.meaning("The long axis at the start: a vector, or `\"random\"`.");
pub const ASPECT: Key = Key::property(
    "aspect",
    "The length along the axis over that across it. A rod's is at least 1.",
)
.default(1.0)
.range(Range(0.05, 20.0))
.dimension("1")
.symbol("s");
pub const KEEPS_WIDTH: Key = Key::flag(
    "keeps_width",
    "Whether a rod or an ellipsoid grows in length alone, and divides into two of its width. `aspect` is \
     then the first one.",
)
.default_flag(false);
pub const LLOYD_STEPS: Key = Key::count(
    "lloyd_steps",
    "The moves of each seed toward its centroid, before the first frame.",
)
.default_count(0)
.counts(0..=10_000);
pub const LLOYD_FRACTION: Key = Key::number(
    "lloyd_fraction",
    "The share of the way that each of the `lloyd_steps` goes.",
)
.default(1.0)
.range(Range::SHARE)
.dimension("1");

const FORCES: &[Key] = &[
    EXPONENT,
    HARDNESS,
    SCALE,
    MOBILITY,
    CENTERING,
    TETHER,
    TENSION,
    WALL_PRESSURE,
];

pub const EXPONENT: Key = Key::property(
    "exponent",
    "The power of the distance in the cost. A higher one makes a harder cell.",
)
.default(2.0)
.range(Range(0.1, 12.0))
.dimension("1")
.symbol("α");
pub const HARDNESS: Key = Key::property(
    "hardness",
    "How much a cell resists deformation. It sets the `scale`, and has its default only if the \
     population has no `tension`.",
)
.default(1.0)
.range(Range::POSITIVE)
.dimension("1")
.symbol("λ");
pub const SCALE: Key = Key::property("scale", "In place of `hardness`: the factor of the cost.")
    .derived("`tension` / R, or from `hardness`")
    .range(Range::POSITIVE)
    .dimension("cost/L^α");
pub const MOBILITY: Key = Key::property(
    "mobility",
    "The factor of the incompressibility force (eq. 3), which moves a squeezed cell's seed.",
)
.default(1.0)
.differs(&defaults::LAGUERRE_MOBILITY)
.range(Range::NOT_NEGATIVE)
.dimension("L/(T cost)")
.symbol("τ");
pub const CENTERING: Key = Key::property(
    "centering",
    "The seed moves toward its centroid at this speed times their distance over R.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("L/T");
pub const TETHER: Key = Key::property(
    "tether",
    "How hard a seed is pulled back once it is half a radius from its centroid, as a multiple of \
     the `tension`. It keeps large aggregates from turning into slivers.",
)
.default(0.0)
.differs(&defaults::TETHER)
.range(Range::NOT_NEGATIVE)
.dimension("1");
pub const TENSION: Key = Key::property(
    "tension",
    "The surface tension against the medium (eq. 11).",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("L^(3−d)/T")
.symbol("γ");
pub const WALL_PRESSURE: Key = Key::property(
    "wall_pressure",
    "The pressure with which a wall pushes on a cell where they touch.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("L^(2−d)/T");

const COSTS: &[Key] = &[COST, OUTLINE, CHEMOTAXIS, ROUGHNESS];

pub const COST: Key = Key::expression("cost", "A cost of your own, as an expression.")
    .default_word("scale * rho^exponent")
    .dimension("cost");
pub const OUTLINE: Key = Key::expression(
    "outline",
    "For a `polar` shape: its radius (eq. 6), as an expression in `theta`, the angle from the \
     axis. Only its proportions count.",
)
.required("\"1 + 0.3 * cos(5 * theta)\"")
.dimension("1")
.symbol("r₀");
pub const CHEMOTAXIS: Key = Key::table(
    "chemotaxis",
    &[&[ATTRACTANT, RESPONSE.key, SENSITIVITY]],
    "Multiplies the cost by exp(β f(δ)), where δ is the attractant's mean slope from the seed \
     (eq. 9).",
);
pub const ATTRACTANT: Key = Key::expression(
    "attractant",
    "The concentration of the attractant, as an expression or the name of a field.",
)
.required("\"exp(-x^2)\"")
.dimension("any");
/// Each word stands for its function of the slope.
pub const RESPONSE: Choice<&str> = Choice::new(
    Key::text(
        "response",
        "The function of the slope: −δ₊² for `elongated`, which stretches cells along the \
         gradient, and δ₋² + δ₊ for `fan`, which spreads them across it.",
    )
    .symbol("f"),
    &[
        ("elongated", "-max(delta, 0)^2"),
        ("fan", "max(-delta, 0)^2 + max(delta, 0)"),
    ],
);
pub const SENSITIVITY: Key = Key::expression("sensitivity", "The strength of the response.")
    .default(0.02)
    .dimension("1/f")
    .symbol("β");
pub const ROUGHNESS: Key = Key::table(
    "roughness",
    &[&[AMPLITUDE, WAVELENGTH]],
    "Multiplies the cost by exp(`amplitude` × noise), with a smooth noise that moves with the \
     cell.",
);
pub const AMPLITUDE: Key = Key::expression(
    "amplitude",
    "The amplitude of the noise in the cost's logarithm.",
)
.required("0.1")
.dimension("1");
pub const WAVELENGTH: Key = Key::number("wavelength", "The wavelength of the noise.")
    .required("0.05")
    .range(Range::POSITIVE)
    .dimension("L");

const MOTION: &[Key] = &[
    FORCE,
    SPEED,
    DIFFUSION,
    ROTATIONAL_DIFFUSION,
    BUOYANCY,
    GOAL,
    FOLLOW.key,
    MAX_ASPECT,
    SOFTENING,
    FIXED,
];

pub const FORCE: Key = shared::FORCE;
pub const SPEED: Key = shared::SPEED
    .meaning("The speed of self-propulsion along the axis.")
    .symbol("c₀");
pub const DIFFUSION: Key = shared::DIFFUSION.meaning("The diffusion coefficient of the seed.");
pub const ROTATIONAL_DIFFUSION: Key = shared::ROTATIONAL_DIFFUSION
    .meaning("The diffusion coefficient of the axis, which forgets itself as exp(−(d − 1) D_r t).");
pub const BUOYANCY: Key = Key::table(
    "buoyancy",
    &[&[LEVEL, LIFT]],
    "An upward velocity along the last axis: `lift` times the share of the cell's height that \
     is under `level`.",
);
pub const LEVEL: Key = Key::number("level", "The height of the fluid's surface.")
    .required("0.5")
    .dimension("L");
pub const LIFT: Key = Key::number(
    "lift",
    "The upward velocity of a cell that is all under the surface.",
)
.required("1.0")
.dimension("L/T");
pub const GOAL: Key = Key::vector("goal", "A point that the axis always aims at.").dimension("L");
pub const FOLLOW: Choice<Follow> = Choice::new(
    Key::text(
        "follow",
        "What is taken from the cell's covariance at each step: with `axis` its axis, and with \
         `shape` an ellipsoid's aspect too (section 5.5). Aspects must then be at least 1.",
    ),
    &[
        ("nothing", Follow::Nothing),
        ("axis", Follow::Axis),
        ("shape", Follow::Shape),
    ],
);
pub const MAX_ASPECT: Key = Key::number(
    "max_aspect",
    "The greatest aspect that `follow = \"shape\"` gives.",
)
.default(4.0)
.range(Range(1.0, ASPECT.range.1))
.dimension("1");
pub const SOFTENING: Key = Key::number(
    "softening",
    "As `follow = \"shape\"` changes the aspect, `scale` changes as the aspect to minus this \
     power.",
)
.default(0.0)
.range(Range(-4.0, 4.0))
.dimension("1");
pub const FIXED: Key = shared::FIXED.meaning("Whether the seeds never move.");

pub const FUSION_RATE: Key = Key::number(
    "fusion_rate",
    "Fusions in a unit of time, of two cells of this type that touch.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("1/T");
