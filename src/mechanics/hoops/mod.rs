//! Soft polygons that touch, grow, divide and fuse (Vetter, Runser and Iber 2024). Equation numbers
//! are theirs.

mod advice;
mod clearance;
mod cpu;
mod division;
mod forces;
mod fusion;
mod gpu;
mod hoop;
pub mod keys;
mod material;
mod measures;
mod model;
mod motility;
mod placement;
mod population;
mod remodel;
mod reshaping;
mod rules;
mod setup;
mod size;
mod stability;
mod tangles;

pub use setup::open;
