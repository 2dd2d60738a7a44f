//! The keys of Voronoi and vertex tissues. E is the dimension of energy.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use crate::config::key::{Choice, Form, Group, Key, Keys};
use crate::config::{Range, defaults, domain, keys as shared};

pub const VORONOI: Keys = Keys {
    root: &[ROOT, &[SOLVER]],
    population: &[MECHANICS, LIFE],
};
pub const VERTEX: Keys = Keys {
    root: &[ROOT, &[TRANSITIONS]],
    population: &[MECHANICS, Group::new("mesh", &[shared::TABLE]), LIFE],
};

const ROOT: &[Key] = &[domain::BOX, MEDIUM, INTERFACE];

pub const SOLVER: Key = Key::table(
    "solver",
    &[&[METHOD.key]],
    "In the Voronoi model: how the triangulation follows the points.",
);
/// Each word stands for whether the triangulation is rebuilt at every step.
pub const METHOD: Choice<bool> = Choice::new(
    Key::text(
        "method",
        "How the triangulation follows the points: `repair` flips its edges, and `rebuild` \
         starts afresh at every step, as a baseline.",
    ),
    &[("repair", false), ("rebuild", true)],
);

pub const TRANSITIONS: Key = Key::table(
    "transitions",
    &[&[MIN_EDGE, REST_STEPS, MIN_AREA, ORDER.key]],
    "In the vertex model: when cells change neighbors or vanish. Ā is the mean area at the \
     start.",
);
pub const MIN_EDGE: Key = Key::number(
    "min_edge",
    "A shorter side turns by a right angle, and becomes twice this long (T1). It is at most \
     0.25 √Ā, and 0 turns T1 off.",
)
.derived("0.04 √Ā")
.range(Range::NOT_NEGATIVE)
.dimension("L");
pub const REST_STEPS: Key = Key::count(
    "rest_steps",
    "For so many steps after a T1, its two corners take part in no other. Under `fire`, they \
     rest for at least a quarter of the steps so far.",
)
.default_count(10)
.counts(0..=1_000_000);
pub const MIN_AREA: Key = Key::number(
    "min_area",
    "A smaller cell loses its shortest sides until it has three, and becomes a corner (T2). It \
     is at most Ā, and 0 turns T2 off.",
)
.derived("0.005 Ā")
.range(Range::NOT_NEGATIVE)
.dimension("L²");
/// Each word stands for whether the shortest side comes first.
pub const ORDER: Choice<bool> = Choice::new(
    Key::text(
        "order",
        "Which of two short sides at one corner flips: the `shortest`, or the first as they are \
         `stored`, which depends on the axes and on the order of the cells.",
    )
    .differs(&defaults::FLIP_ORDER),
    &[("stored", false), ("shortest", true)],
);

pub const MEDIUM: Key = Key::table(
    "medium",
    &[&[VISCOUS_DAMPING, TEMPERATURE]],
    "The friction and the temperature, for the methods with mass.",
);
pub const VISCOUS_DAMPING: Key = Key::number(
    "viscous_damping",
    "For `langevin`: the friction on a point of unit mass.",
)
.default(1.0)
.differs(&defaults::TILING_DAMPING)
.range(Range::NOT_NEGATIVE)
.dimension("1/T");
pub const TEMPERATURE: Key = Key::number(
    "temperature",
    "The temperature that `langevin` holds, and at which it and `verlet` draw the first \
     velocities.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("E");

pub const INTERFACE: Key = Key::new(
    "interface",
    Form::Named(&Form::Named(&Form::Table(&[&[TENSION]]))),
    "`[interface.A.B]` is for the sides between the populations A and B, which may be the same.",
);
pub const TENSION: Key = Key::expression(
    "tension",
    "The energy of a unit of length of a side between the two types. Pairs with no section have \
     none.",
)
.required("0.1")
.dimension("E/L")
.symbol("γ");

const MECHANICS: Group = Group::new(
    "mechanics",
    &[
        TARGET_AREA,
        TARGET_PERIMETER,
        TARGET_SHAPE_INDEX,
        AREA_STIFFNESS,
        PERIMETER_STIFFNESS,
        SPEED,
        AXIS,
        ROTATIONAL_DIFFUSION,
        DIFFUSION,
        shared::FORCE,
        FIXED,
    ],
);

pub const TARGET_AREA: Key = Key::property("target_area", "The area of least energy.")
    .derived("the box over all cells")
    .range(Range::POSITIVE)
    .dimension("L²")
    .symbol("A₀");
pub const TARGET_PERIMETER: Key = Key::property(
    "target_perimeter",
    "The perimeter of least energy, in place of `target_shape_index`.",
)
.range(Range::NOT_NEGATIVE)
.dimension("L")
.symbol("P₀");
pub const TARGET_SHAPE_INDEX: Key = Key::property(
    "target_shape_index",
    "Sets the perimeter of least energy, as the ratio P₀ / √A₀.",
)
.default(3.8)
.range(Range::NOT_NEGATIVE)
.dimension("1");
pub const AREA_STIFFNESS: Key =
    Key::property("area_stiffness", "How firmly a cell holds its target area.")
        .default(1.0)
        .differs(&defaults::TILING_AREA_STIFFNESS)
        .range(Range::NOT_NEGATIVE)
        .dimension("E/L⁴")
        .symbol("K_A");
pub const PERIMETER_STIFFNESS: Key = Key::property(
    "perimeter_stiffness",
    "How firmly a cell holds its target perimeter.",
)
.default(1.0)
.differs(&defaults::TILING_PERIMETER_STIFFNESS)
.range(Range::NOT_NEGATIVE)
.dimension("E/L²")
.symbol("K_P");
pub const SPEED: Key = shared::SPEED
    .meaning(
        "The speed of self-propulsion along the heading. A corner takes the mean of its three \
         cells'.",
    )
    .symbol("v₀");
pub const AXIS: Key = shared::AXIS;
pub const ROTATIONAL_DIFFUSION: Key = shared::ROTATIONAL_DIFFUSION;
pub const DIFFUSION: Key = shared::DIFFUSION.meaning(
    "The diffusion coefficient of the moving points. With unit mobility it is also the \
         temperature.",
);
const FIXED: Key = shared::FIXED.meaning(
    "Whether a cell's point, or its corners, are pinned. A table's column of 0 and 1 sets \
         it for each cell.",
);

const LIFE: Group = Group::new("life", &[DIVISION_TARGETS.key]);
/// Each word stands for whether the daughters share.
pub const DIVISION_TARGETS: Choice<bool> = Choice::new(
    Key::text(
        "division_targets",
        "With `share`, each daughter has half her mother's target area, and the same shape index. With `keep`, both \
         have her targets, so that a division is all the growth that there is.",
    )
    .derived("`share` beside a `growth_rate` or a `division_volume`, else `keep`")
    .differs(&defaults::DIVISION_TARGETS),
    &[("keep", false), ("share", true)],
);
