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
use super::key::Fallback::{self, Number};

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

const LAGUERRE: &[&str] = &["laguerre"];

pub const GRID: Difference = Difference::new(
    LAGUERRE,
    "domain.grid",
    Derived("200 voxels for the smallest cell that the scene can make"),
);
pub const POSITION: Difference =
    Difference::new(LAGUERRE, "position", Fixed(Fallback::Word("centroid")));
pub const VOLUMES: Difference = Difference::new(
    LAGUERRE,
    "solver.volumes",
    Fixed(Fallback::Word("subvoxel")),
);
pub const MIN_DISTANCE: Difference =
    Difference::new(LAGUERRE, "interface.min_distance", Scaled(0.1, 1, 0));
pub const LAGUERRE_MOBILITY: Difference = Difference::new(
    LAGUERRE,
    "population.mobility",
    Derived("0 beside a `tension`, else ℓ / τ"),
);
pub const TETHER: Difference = Difference::new(LAGUERRE, "population.tether", Fixed(Number(2.0)));

// Hoops

// Centers

// Tilings

// Flocks
