//! The keys of hoops, with the symbols and the defaults of the paper's Table 2.
//!
//! A vertex has unit mass, so a force has the dimension L/T².

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use super::placement::{COORDINATE, Pattern};
use crate::config::key::{Choice, Form, Group, Key, Keys};
use crate::config::population::MAX_CELLS;
use crate::config::{Range, defaults, domain, keys as shared};

pub const KEYS: Keys = Keys {
    root: &[&[domain::PLANE, OUTLINE, CONTACT, MEDIUM, INTERFACE]],
    population: &[
        Group::new("start", START),
        Group::new("mechanics", MECHANICS),
        Group::new("motion", MOTION),
        Group::new("life", &[GROWTH_THRESHOLD]),
    ],
};

const LENGTH_OR_ZERO: Range = Range(0.0, Range::LENGTH.1);

pub const OUTLINE: Key = Key::table(
    "outline",
    &[&[THICKNESS, MIN_EDGE, MAX_EDGE, FUSION_THRESHOLD]],
    "The chains of vertices that hoops are made of.",
);
pub const THICKNESS: Key = Key::number(
    "thickness",
    "The distance between two outlines that just touch.",
)
.default(0.01)
.differs(&defaults::THICKNESS)
.range(Range::LENGTH)
.dimension("L")
.symbol("h");
pub const MIN_EDGE: Key = Key::number("min_edge", "Shorter edges are merged.")
    .default(0.02)
    .differs(&defaults::MIN_HOOP_EDGE)
    .range(LENGTH_OR_ZERO)
    .dimension("L")
    .symbol("l_min");
pub const MAX_EDGE: Key = Key::number(
    "max_edge",
    "Longer edges are split. It is at least twice `min_edge`.",
)
.default(0.2)
.differs(&defaults::MAX_HOOP_EDGE)
.range(Range::LENGTH)
.dimension("L")
.symbol("l_max");
pub const FUSION_THRESHOLD: Key = Key::number(
    "fusion_threshold",
    "Outlines fuse when they are nearer than this share of the `thickness`.",
)
.default(0.0)
.range(Range::SHARE)
.dimension("1")
.symbol("θ");

pub const CONTACT: Key = Key::table(
    "contact",
    &[&[
        REPULSION,
        ADHESION,
        HARDENING_ZONE,
        SOFTENING_ZONE,
        FRICTION,
        DAMPING,
    ]],
    "The forces between outlines that touch.",
);
pub const REPULSION: Key = Key::number(
    "repulsion",
    "The stiffness with which overlapping outlines push apart.",
)
.default(1e7)
.differs(&defaults::CONTACT_REPULSION)
.range(Range::NOT_NEGATIVE)
.dimension("1/T²")
.symbol("k_r");
pub const ADHESION: Key = Key::number(
    "adhesion",
    "The stiffness with which outlines pull together across a gap.",
)
.default(1e6)
.differs(&defaults::CONTACT_ADHESION)
.range(Range::NOT_NEGATIVE)
.dimension("1/T²")
.symbol("k_h");
pub const HARDENING_ZONE: Key = Key::number("hardening_zone", "The gap over which adhesion rises.")
    .default(0.01)
    .differs(&defaults::HARDENING_ZONE)
    .range(LENGTH_OR_ZERO)
    .dimension("L")
    .symbol("s_h");
pub const SOFTENING_ZONE: Key = Key::number(
    "softening_zone",
    "The further gap over which adhesion falls to nothing.",
)
.default(0.01)
.differs(&defaults::SOFTENING_ZONE)
.range(LENGTH_OR_ZERO)
.dimension("L")
.symbol("s_s");
pub const FRICTION: Key = Key::number(
    "friction",
    "Coulomb's coefficient of friction between outlines.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("1")
.symbol("μ");
pub const DAMPING: Key = Key::number(
    "damping",
    "The damping of the normal velocity in a contact.",
)
.default(30.0)
.differs(&defaults::CONTACT_DAMPING)
.range(Range::NOT_NEGATIVE)
.dimension("1/T")
.symbol("c_c");

pub const MEDIUM: Key = Key::table(
    "medium",
    &[&[DENSITY, GRAVITY, EDGE_GRAVITY, VISCOUS_DAMPING, DRAG]],
    "The fluid that the hoops move in, and gravity.",
);
pub const DENSITY: Key = Key::number("density", "The density of phase 1, less that of phase 0.")
    .default(0.0)
    .dimension("1/L²")
    .symbol("ρ");
pub const GRAVITY: Key = Key::number(
    "gravity",
    "Gravity on a hoop's area: phase 1 sinks along −y, and phase 0 rises.",
)
.default(0.0)
.dimension("L/T²")
.symbol("g");
pub const EDGE_GRAVITY: Key = Key::number("edge_gravity", "Gravity on each vertex, along −y.")
    .default(0.0)
    .dimension("L/T²")
    .symbol("g_l");
pub const VISCOUS_DAMPING: Key =
    Key::number("viscous_damping", "The damping of each vertex's velocity.")
        .default(10.0)
        .differs(&defaults::HOOP_DAMPING)
        .range(Range::NOT_NEGATIVE)
        .dimension("1/T")
        .symbol("c_v");
pub const DRAG: Key = Key::number(
    "drag",
    "The coefficient of a drag that is quadratic in the velocity, and in proportion to the size \
     of the `density`.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("1")
.symbol("c_d");

pub const INTERFACE: Key = Key::new(
    "interface",
    Form::Named(&Form::Named(&Form::Table(&[&[PAIR_ADHESION]]))),
    "`[interface.A.B]` is for the contact of the populations A and B.",
);
pub const PAIR_ADHESION: Key = ADHESION
    .meaning("The adhesion between the two types, in place of the geometric mean of their own.")
    .form(Form::Expression)
    .required("1e5")
    .in_both_formats();

const START: &[Key] = &[
    COUNT,
    FILE,
    shared::TABLE,
    PLACEMENT,
    RADIUS,
    SPACING,
    RIGID,
    PHASE,
];

pub const COUNT: Key = shared::COUNT
    .meaning("The number of hoops to place.")
    .default_count(1);
pub const FILE: Key = shared::FILE.meaning(
    "In place of `count`: an OFF file of outlines, or a table of circles with the columns \
         `x`, `y` and `radius`.",
);
pub const PLACEMENT: Key = shared::PLACEMENT
    .form(Form::Table(&[placement::KEYS]))
    .derived("`hexagonal`");
pub const RADIUS: Key = Key::property("radius", "The radius of a placed circle or hexagon.")
    .default(1.0)
    .differs(&defaults::HOOP_RADIUS)
    .range(Range::LENGTH)
    .dimension("L");
pub const SPACING: Key = Key::number("spacing", "The length of a placed outline's edges.")
    .derived("0.8 l_max; for walls 0.4 l_max")
    .range(Range::LENGTH)
    .dimension("L");
pub const RIGID: Key = Key::new(
    "rigid",
    Form::Either(&[Form::Flag, Form::Count]),
    "Whether the hoops never move, or how many of them are rigid, from the first. A table's \
     column of 0 and 1 sets it for each hoop.",
)
.derived("`false`; for walls `true`")
.counts(0..=MAX_CELLS as u64)
.dimension("1");
pub const PHASE: Key = Key::count(
    "phase",
    "Which of the two fluids fills a hoop. A table's column sets it for each hoop. By default \
     phases alternate: a drop inside a host of phase 0 has phase 1, and the other way round.",
)
.derived("0")
.counts(0..=1);

const MECHANICS: &[Key] = &[
    TARGET_AREA,
    CIRCULARITY,
    AREA_STIFFNESS,
    LINE_TENSION,
    LINE_STIFFNESS,
    BENDING_STIFFNESS,
    OWN_REPULSION,
    OWN_ADHESION,
    OWN_FRICTION,
    OWN_DENSITY,
];

pub const TARGET_AREA: Key =
    Key::property("target_area", "The area at which a hoop has no pressure.")
        .derived("the first area")
        .range(Range::POSITIVE)
        .dimension("L²")
        .symbol("A₀");
pub const CIRCULARITY: Key = Key::property(
    "circularity",
    "Sets the rest perimeter to √(4π A₀ / C), so 1 gives a circle's.",
)
.default(1.0)
.range(Range::SHARE)
.dimension("1")
.symbol("C");
pub const AREA_STIFFNESS: Key =
    Key::property("area_stiffness", "How firmly a hoop holds its target area.")
        .default(1e5)
        .differs(&defaults::HOOP_AREA_STIFFNESS)
        .range(Range::NOT_NEGATIVE)
        .dimension("1/(L² T²)")
        .symbol("k_a");
pub const LINE_TENSION: Key = Key::property(
    "line_tension",
    "The tension that shortens the outline. It crushes a circle unless γ / k_a is under ⅔ A₀ \
     √(A₀ / 3π).",
)
.default(1e3)
.differs(&defaults::LINE_TENSION)
.dimension("L/T²")
.symbol("γ");
pub const LINE_STIFFNESS: Key = Key::property(
    "line_stiffness",
    "The outline's stiffness against stretching.",
)
.default(1e4)
.differs(&defaults::LINE_STIFFNESS)
.range(Range::NOT_NEGATIVE)
.dimension("L/T²")
.symbol("k_l");
pub const BENDING_STIFFNESS: Key = Key::property(
    "bending_stiffness",
    "The outline's stiffness against bending.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("L³/T²")
.symbol("k_b");
pub const OWN_REPULSION: Key = REPULSION
    .meaning("A hoop's own repulsion. Two hoops meet with the geometric mean of theirs.")
    .form(Form::Property)
    .derived("`contact.repulsion`")
    .in_both_formats();
pub const OWN_ADHESION: Key = ADHESION
    .meaning("A hoop's own adhesion. Two hoops meet with the geometric mean of theirs.")
    .form(Form::Property)
    .derived("`contact.adhesion`")
    .in_both_formats();
pub const OWN_FRICTION: Key = FRICTION
    .meaning("A hoop's own friction. Two hoops meet with the geometric mean of theirs.")
    .form(Form::Property)
    .derived("`contact.friction`");
pub const OWN_DENSITY: Key = DENSITY
    .meaning("A hoop's own difference in density between the phases.")
    .form(Form::Property)
    .derived("`medium.density`");

const MOTION: &[Key] = &[
    SPEED,
    AXIS,
    ROTATIONAL_DIFFUSION,
    DIFFUSION,
    shared::FORCE,
    ATTRACTION,
    ATTRACTOR,
];

pub const SPEED: Key =
    shared::SPEED.meaning("The speed at which a lone hoop propels itself along its heading.");
pub const AXIS: Key = shared::AXIS;
pub const ROTATIONAL_DIFFUSION: Key = shared::ROTATIONAL_DIFFUSION;
pub const DIFFUSION: Key = shared::DIFFUSION.meaning("The diffusion coefficient of a lone hoop.");
pub const ATTRACTION: Key = Key::property(
    "attraction",
    "A force on each vertex, toward the `attractor`.",
)
.default(0.0)
.dimension("L/T²");
pub const ATTRACTOR: Key = Key::vector("attractor", "The point toward which `attraction` pulls.")
    .derived("the origin")
    .range(COORDINATE)
    .dimension("L");

pub const GROWTH_THRESHOLD: Key = Key::property(
    "growth_threshold",
    "A hoop grows only while its area is over this share of the target.",
)
.default(0.9)
.range(Range::NOT_NEGATIVE)
.dimension("1")
.symbol("β");
/// The keys of a `placement` of hoops.
pub mod placement {
    use super::{COORDINATE, Choice, Form, Key, Pattern, Range};

    pub const KEYS: &[Key] = &[
        KIND.key,
        START,
        COLUMNS,
        SHAPE.key,
        POINTS,
        MIN,
        MAX,
        CENTER,
        RADIUS,
        OF,
        LLOYD_STEPS,
        CENTERS,
        WIDTH,
    ];

    pub const KIND: Choice<Pattern> = Choice::new(
        Key::text("kind", "The pattern in which the hoops start."),
        &[
            ("hexagonal", Pattern::Hexagonal),
            ("points", Pattern::Points),
            ("box", Pattern::Box),
            ("ball", Pattern::Ball),
            ("inside", Pattern::Inside),
            ("tiling", Pattern::Tiling),
            ("rings", Pattern::Rings),
            ("polygon", Pattern::Polygon),
            ("wall", Pattern::Wall),
        ],
    );
    pub const START: Key = Key::vector("start", "For `hexagonal`: the center of the first hoop.")
        .derived("the origin")
        .range(COORDINATE)
        .dimension("L");
    pub const COLUMNS: Key = Key::count("columns", "For `hexagonal`: the hoops in a row.")
        .derived("√`count`, rounded up")
        .counts(1..=u32::MAX as u64);
    /// Each word stands for whether the hoops are round.
    pub const SHAPE: Choice<bool> = Choice::new(
        Key::text("shape", "For `hexagonal`: the shape of each hoop."),
        &[("circle", true), ("hexagon", false)],
    );
    pub const POINTS: Key = Key::new(
        "points",
        Form::List(&Form::Vector),
        "For `points`: the center of each circle. For `polygon` and `wall`: the corners.",
    )
    .required("[[0, 0], [3, 0], [0, 3]]")
    .range(COORDINATE)
    .dimension("L");
    pub const MIN: Key = Key::vector("min", "For `box`, and a `tiling` of a box: the low corner.")
        .derived("the origin")
        .range(COORDINATE)
        .dimension("L");
    pub const MAX: Key = Key::vector(
        "max",
        "For `box`, and a `tiling` of a box: the high corner.",
    )
    .required("[10, 10]")
    .range(COORDINATE)
    .dimension("L");
    pub const CENTER: Key = Key::vector(
        "center",
        "For `ball`, and a `tiling` of a disk: the center.",
    )
    .derived("the origin")
    .range(COORDINATE)
    .dimension("L");
    pub const RADIUS: Key = Key::number(
        "radius",
        "For `ball`, and a `tiling` of a disk: the radius. For `rings`: the inner radius.",
    )
    .required("10")
    .range(Range::LENGTH)
    .dimension("L");
    pub const OF: Key = Key::text(
        "of",
        "For `inside`: the earlier population in whose hoops these start.",
    )
    .required("\"drops\"");
    pub const LLOYD_STEPS: Key = Key::count(
        "lloyd_steps",
        "For `tiling`: the moves of each point to its cell's centroid, which even out the cells.",
    )
    .default_count(10)
    .counts(0..=1000);
    pub const CENTERS: Key = Key::new(
        "centers",
        Form::List(&Form::Vector),
        "For `rings`: the center of each ring.",
    )
    .required("[[0, 0]]")
    .range(COORDINATE)
    .dimension("L");
    pub const WIDTH: Key = Key::number("width", "For `rings` and an open `wall`: the width.")
        .derived("a ring cell's length; 4 h for a wall")
        .range(Range::LENGTH)
        .dimension("L");
}
