//! Cells as points that push and pull in pairs (Lötstedt and Mathias 2022). Equation numbers are theirs.

mod forces;
pub mod keys;
mod law;
mod measures;
mod model;
mod setup;
mod stepping;

pub use setup::open;
