//! The table of the defaults in which scene format 2 differs from format 1.
//!
//! A key is declared with its default of format 1, and names its row here with
//! [`Key::differs`](super::key::Key::differs). The manual's table and `morula upgrade` come from
//! these rows. ℓ is the model's measure of its cells' size, and τ is `time.relaxation`.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a row says what it is"
)]

use super::format::Difference;
use super::format::NewDefault::{Derived, Fixed, Scaled};
use super::key::Fallback::{Number, Word};

// All models

const ALL: &[&str] = &[];

pub const RELAXATION: Difference = Difference::new(ALL, "time.relaxation", Fixed(Number(1.0)));
pub const DT: Difference = Difference::new(
    ALL,
    "time.dt",
    Derived("a stable and accurate step, from the stiffnesses"),
);
pub const ACCURACY: Difference = Difference::new(ALL, "time.accuracy", Scaled(0.005, 1, 0));
pub const MAX_DT: Difference = Difference::new(
    ALL,
    "time.max_dt",
    Derived("0.1 τ if a rate is a formula, else `inf`"),
);

// Laguerre cells

// Hoops

// Centers

// Tilings

const TILINGS: &[&str] = &["voronoi", "vertex"];

pub const TILING_AREA_STIFFNESS: Difference = Difference::new(
    TILINGS,
    "population.area_stiffness",
    Derived("1 / (ℓ² τ), or 1 / (ℓ τ)² with mass"),
);
pub const TILING_PERIMETER_STIFFNESS: Difference = Difference::new(
    TILINGS,
    "population.perimeter_stiffness",
    Derived("1 / τ, or 1 / τ² with mass"),
);
pub const DIVISION_TARGETS: Difference =
    Difference::new(TILINGS, "population.division_targets", Fixed(Word("share")));
pub const TILING_DAMPING: Difference =
    Difference::new(TILINGS, "medium.viscous_damping", Scaled(1.0, 0, -1));
pub const FORCE_TOLERANCE: Difference =
    Difference::new(TILINGS, "time.tolerance", Scaled(1e-8, 1, -2));
pub const FLIP_ORDER: Difference =
    Difference::new(&["vertex"], "transitions.order", Fixed(Word("shortest")));

// Flocks
