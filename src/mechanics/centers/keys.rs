//! The keys of center-based cells.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use super::law;
use crate::config::key::{Choice, Form, Group, Key, Keys};
use crate::config::{Range, defaults, domain, keys as shared};

pub const KEYS: Keys = Keys {
    root: &[&[domain::OPEN, FORCE, INTERFACE]],
    population: &[
        Group::new(
            "mechanics",
            &[
                RADIUS,
                VOLUME,
                SPEED,
                AXIS,
                ROTATIONAL_DIFFUSION,
                DIFFUSION,
                shared::FORCE,
                shared::FIXED,
                TAKES_COLUMNS,
            ],
        ),
        Group::new("life", &[DIVISION_DISTANCE]),
    ],
};

pub const FORCE: Key = Key::table(
    "force",
    &[OF_LAW],
    "The force between two cells, as a function of their distance.",
);
pub const INTERFACE: Key = Key::new(
    "interface",
    Form::Named(&Form::Named(&Form::Table(&[OF_LAW]))),
    "`[interface.A.B]` is the force between the populations A and B. It takes the keys of \
     `[force]`, and inherits the rest.",
);

const OF_LAW: &[Key] = &[
    LAW.key,
    STIFFNESS,
    ADHESION_FACTOR,
    REST_LENGTH,
    RANGE,
    DECAY,
    ADHESION,
    ADHESION_EXPONENT,
    REPULSION_RANGE,
    REPULSION_EXPONENT,
    CORE_RADIUS,
    LOGARITHM_SCALE,
];

pub const LAW: Choice<law::Form> = Choice::new(
    Key::text("law", "The form of the force g(r)."),
    &[
        ("cubic", law::Form::Cubic),
        ("linear", law::Form::Linear),
        ("linear-exponential", law::Form::LinearExponential),
        ("morse", law::Form::Morse),
        ("lennard-jones", law::Form::LennardJones),
        ("generalized-spring", law::Form::GeneralizedSpring),
        ("piecewise-polynomial", law::Form::Polynomial),
        ("logarithmic", law::Form::Logarithmic),
        ("linear-logarithmic", law::Form::LinearLogarithmic),
        ("hertz", law::Form::Hertz),
        ("hard-core", law::Form::HardCore),
    ],
);
pub const STIFFNESS: Key = Key::expression(
    "stiffness",
    "The factor of the force. Its dimension is the one that makes g a speed.",
)
.derived("by law")
.differs(&defaults::LAW_STIFFNESS)
.range(Range::NOT_NEGATIVE)
.dimension("by law")
.symbol("μ");
pub const ADHESION_FACTOR: Key = Key::expression(
    "adhesion_factor",
    "For a law that attracts beyond s: a factor on that attraction alone. `piecewise-polynomial` has \
     `adhesion` instead.",
)
.default(1.0)
.range(Range::NOT_NEGATIVE)
.dimension("1");
pub const REST_LENGTH: Key = Key::number(
    "rest_length",
    "A cell's diameter, at which two cells just touch. Where cells have sizes, its default is their \
     mean diameter.",
)
.default(1.0)
.range(Range::LENGTH)
.dimension("L")
.symbol("s");
pub const RANGE: Key = Key::number(
    "range",
    "The distance from which on there is no force. It is at least the `rest_length`.",
)
.derived("1.5 s")
.range(Range(Range::LENGTH.0, 2.0 * Range::LENGTH.1))
.dimension("L")
.symbol("r_A");
pub const DECAY: Key = Key::number(
    "decay",
    "For `linear-exponential`, `morse` and `generalized-spring`: how fast the exponential falls \
     with distance.",
)
.derived("5 / s")
.range(Range::POSITIVE)
.dimension("1/L")
.symbol("a");
pub const ADHESION: Key = Key::expression(
    "adhesion",
    "For `piecewise-polynomial`: the factor of the attraction.",
)
.default(40.0)
.differs(&defaults::LAW_ADHESION)
.range(Range::NOT_NEGATIVE)
.dimension("L/T")
.symbol("μ_A");
pub const ADHESION_EXPONENT: Key = Key::number(
    "adhesion_exponent",
    "For `piecewise-polynomial`: the power of the attraction, less one.",
)
.default(1.0)
.range(Range(0.0, 20.0))
.dimension("1")
.symbol("n");
pub const REPULSION_RANGE: Key = Key::number(
    "repulsion_range",
    "For `piecewise-polynomial`: the distance at which repulsion ends. It is at most the \
     `range`.",
)
.derived("1.2 s")
.range(RANGE.range)
.dimension("L")
.symbol("r_R");
pub const REPULSION_EXPONENT: Key = Key::number(
    "repulsion_exponent",
    "For `piecewise-polynomial`: the power of the repulsion, less one.",
)
.default(1.0)
.range(Range(0.0, 20.0))
.dimension("1")
.symbol("p");
pub const CORE_RADIUS: Key = Key::number(
    "core_radius",
    "For `hard-core`: half the overlap at which the force becomes infinite.",
)
.derived("0.3 s")
.range(Range::LENGTH)
.dimension("L")
.symbol("r_N");
pub const LOGARITHM_SCALE: Key = Key::number(
    "logarithm_scale",
    "For `generalized-spring`, `logarithmic` and `linear-logarithmic`: the overlap at which the \
     force becomes infinite.",
)
.default(1.0)
.differs(&defaults::LOGARITHM_SCALE)
.range(Range::LENGTH)
.dimension("L")
.symbol("λ");

pub const DIVISION_DISTANCE: Key = Key::number(
    "division_distance",
    "The distance between two daughters, whose middle is the mother's place.",
)
.derived("0.3 s")
.range(Range::LENGTH)
.dimension("L");

pub const RADIUS: Key = Key::property(
    "radius",
    "The cell's own size. Two cells then rest at the sum of their radii.",
)
.derived("s / 2")
.range(Range::LENGTH)
.dimension("L");
pub const VOLUME: Key = Key::property("volume", "In place of `radius`: the volume of that ball.")
    .range(Range::POSITIVE)
    .dimension("L^d");
/// A column of a frame's table, and no key of a scene.
pub const TARGET_VOLUME: Key =
    Key::property("target_volume", "The volume of a cell's ball.").range(Range::POSITIVE);
pub const SPEED: Key = shared::SPEED;
pub const AXIS: Key = shared::AXIS;
pub const ROTATIONAL_DIFFUSION: Key = shared::ROTATIONAL_DIFFUSION.meaning(
    "The diffusion coefficient of the heading, which forgets itself as exp(−(d − 1) D_r t).",
);
pub const DIFFUSION: Key = shared::DIFFUSION;
pub const TAKES_COLUMNS: Key = Key::flag(
    "takes_columns",
    "Beside a `file`: whether its columns of size, growth and motion count even if the population has no key of \
     their name.",
)
.default_flag(false)
.differs(&defaults::TAKES_COLUMNS);
