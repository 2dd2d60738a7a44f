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
use super::format::NewDefault::{self, Derived, Fixed, Scaled};
use super::key::Fallback::{Flag, Number, Word};

// All models

const ALL: &[&str] = &[];

pub const RELAXATION: Difference = Difference::new(ALL, "time.relaxation", Fixed(Number(1.0)));
pub const METHOD: Difference = Difference::new(
    &["laguerre", "voronoi", "vertex"],
    "time.method",
    Derived("`euler` with a `dt`, and else `auto`"),
);
pub const DT: Difference = Difference::new(
    ALL,
    "time.dt",
    Derived("a stable and accurate step, from the stiffnesses; in a flock τ"),
);
pub const ACCURACY: Difference = Difference::new(ALL, "time.accuracy", Scaled(0.005, 1, 0));
pub const MAX_DT: Difference = Difference::new(
    ALL,
    "time.max_dt",
    Derived("0.05 τ under `auto`, 0.1 τ if formulas are evaluated at every step, else `inf`"),
);
pub const KEEPS_PARAMETERS: Difference = Difference::new(
    &["laguerre", "hoops", "centers", "voronoi", "vertex"],
    "population.keeps_parameters",
    Fixed(Flag(true)),
);

// Laguerre cells

const LAGUERRE: &[&str] = &["laguerre"];

pub const GRID: Difference = Difference::new(
    LAGUERRE,
    "domain.grid",
    Derived("200 voxels for the smallest cell that the scene can make"),
);
pub const POSITION: Difference = Difference::new(LAGUERRE, "position", Fixed(Word("centroid")));
pub const VOLUMES: Difference =
    Difference::new(LAGUERRE, "solver.volumes", Fixed(Word("subvoxel")));
pub const MIN_DISTANCE: Difference =
    Difference::new(LAGUERRE, "interface.min_distance", Scaled(0.1, 1, 0));
pub const LAGUERRE_MOBILITY: Difference = Difference::new(
    LAGUERRE,
    "population.mobility",
    Derived("0 beside a `tension`, else ℓ / τ"),
);
pub const MESH_DETAIL: Difference = Difference::new(
    LAGUERRE,
    "output.mesh_detail",
    Derived("8, or more while a mesh has under a million faces"),
);
pub const TETHER: Difference = Difference::new(LAGUERRE, "population.tether", Fixed(Number(2.0)));

// Hoops. The factors are PolyHoop's values, which are for a radius of 1 and come to rest in about a
// unit of time.

const fn of_hoops(path: &'static str, default: NewDefault) -> Difference {
    Difference::new(&["hoops"], path, default)
}

pub const THICKNESS: Difference = of_hoops("outline.thickness", Scaled(0.01, 1, 0));
pub const MIN_HOOP_EDGE: Difference = of_hoops("outline.min_edge", Scaled(0.02, 1, 0));
pub const MAX_HOOP_EDGE: Difference = of_hoops("outline.max_edge", Scaled(0.2, 1, 0));
pub const CONTACT_REPULSION: Difference = of_hoops("contact.repulsion", Scaled(1e7, 0, -2));
pub const CONTACT_ADHESION: Difference = of_hoops("contact.adhesion", Scaled(1e6, 0, -2));
pub const HARDENING_ZONE: Difference = of_hoops("contact.hardening_zone", Scaled(0.01, 1, 0));
pub const SOFTENING_ZONE: Difference = of_hoops("contact.softening_zone", Scaled(0.01, 1, 0));
pub const CONTACT_DAMPING: Difference = of_hoops("contact.damping", Scaled(30.0, 0, -1));
pub const HOOP_DAMPING: Difference = of_hoops("medium.viscous_damping", Scaled(10.0, 0, -1));
pub const HOOP_RADIUS: Difference = of_hoops(
    "population.radius",
    Derived("that of the `target_area`, else ℓ"),
);
pub const HOOP_AREA_STIFFNESS: Difference =
    of_hoops("population.area_stiffness", Scaled(1e5, -2, -2));
pub const LINE_TENSION: Difference = of_hoops("population.line_tension", Scaled(1e3, 1, -2));
pub const LINE_STIFFNESS: Difference = of_hoops("population.line_stiffness", Scaled(1e4, 1, -2));
pub const HOOP_GROWTH_RATE: Difference = of_hoops("population.growth_rate", Fixed(Number(0.0)));
pub const DIVISION_AREA: Difference =
    of_hoops("population.division_area", Fixed(Number(f64::INFINITY)));

// Centers

const CENTERS: &[&str] = &["centers"];

pub const LAW_STIFFNESS: Difference = Difference::new(
    CENTERS,
    "force.stiffness",
    Derived("by law, such that two daughters part in τ"),
);
pub const LAW_ADHESION: Difference = Difference::new(
    CENTERS,
    "force.adhesion",
    Derived("a quarter of the `stiffness`"),
);
pub const LOGARITHM_SCALE: Difference =
    Difference::new(CENTERS, "force.logarithm_scale", Scaled(1.0, 1, 0));
pub const TAKES_COLUMNS: Difference =
    Difference::new(CENTERS, "population.takes_columns", Fixed(Flag(true)));
pub const SITE_SPACING: Difference = Difference::new(
    &["centers", "flock"],
    "population.placement.spacing",
    Scaled(1.0, 1, 0),
);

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

pub const FLOCK_SPEED: Difference = Difference::new(
    &["flock"],
    "population.speed",
    Derived("0.5 ℓ / `dt` under the rule `metric`, else required"),
);
