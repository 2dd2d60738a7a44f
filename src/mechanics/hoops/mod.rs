//! Soft polygons that touch, grow, divide and fuse (Vetter, Runser and Iber 2024). Equation numbers are theirs.

mod advice;
mod cpu;
mod division;
mod ensemble;
mod forces;
mod fusion;
mod gpu;
mod hoop;
pub mod keys;
mod lineage;
mod material;
mod measures;
mod motility;
mod placement;
mod population;
mod remodel;
mod rules;
mod setup;
mod stability;

pub use setup::read;
