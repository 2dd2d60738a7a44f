//! The keys of flocks.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use super::rule::NeighborRule;
use crate::config::key::{Choice, Group, Key, Keys};
use crate::config::{Range, defaults, domain, keys as shared};

pub const KEYS: Keys = Keys {
    root: &[&[domain::BOX, ALIGNMENT]],
    population: &[Group::new("motion", &[SPEED, NOISE, AXIS, shared::FORCE])],
};

pub const ALIGNMENT: Key = Key::table(
    "alignment",
    &[&[
        NEIGHBORS.key,
        RADIUS,
        COUNT,
        FIELD_OF_VIEW,
        UPDATE.key,
        COUNTS_ITSELF,
    ]],
    "Whose headings a particle follows.",
);
pub const NEIGHBORS: Choice<NeighborRule> = Choice::new(
    Key::text(
        "neighbors",
        "Which others a particle follows: those within a distance, a number of the nearest, or \
         its Delaunay neighbors. `delaunay` needs a periodic box in 2D.",
    ),
    &[
        ("metric", NeighborRule::Metric),
        ("nearest", NeighborRule::Nearest),
        ("delaunay", NeighborRule::Delaunay),
    ],
);
pub const RADIUS: Key = Key::number(
    "radius",
    "For `metric`: the distance within which others count.",
)
.default(1.0)
.range(Range::LENGTH)
.dimension("L");
pub const COUNT: Key = Key::count("count", "For `nearest`: how many others count.")
    .default_count(6)
    .counts(1..=10_000);
pub const FIELD_OF_VIEW: Key = Key::number(
    "field_of_view",
    "For `nearest`: the whole angle around the heading in which others are seen.",
)
.default(360.0)
.range(Range(1.0, 360.0))
.dimension("degrees");
/// Each word stands for whether a particle moves along its new heading.
pub const UPDATE: Choice<bool> = Choice::new(
    Key::text(
        "update",
        "With `backward` a particle moves along its old heading, as in eq. 1, which makes \
         metric flocks clump. With `forward` it moves along its new one, and they form straight \
         bands near the transition.",
    ),
    &[("backward", false), ("forward", true)],
);
pub const COUNTS_ITSELF: Key = Key::flag(
    "counts_itself",
    "Whether a particle's own heading is in the mean. One that sees nobody always counts \
     itself.",
)
.default_flag(true);

pub const SPEED: Key = shared::SPEED
    .meaning(
        "The speed along the heading. A step can be at most as long as the box's longest side.",
    )
    .default(0.5)
    .differs(&defaults::FLOCK_SPEED)
    .range(Range::NOT_NEGATIVE);
pub const NOISE: Key = Key::property(
    "noise",
    "The length of the random vector that is added to the mean heading.",
)
.default(0.3)
.range(Range::NOT_NEGATIVE)
.dimension("1");
pub const AXIS: Key = shared::AXIS;
