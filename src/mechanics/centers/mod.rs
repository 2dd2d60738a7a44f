//! Cells as points that push and pull in pairs (Lötstedt and Mathias 2022). Equation numbers are theirs.

mod cell;
mod changes;
mod forces;
pub mod keys;
mod law;
mod measures;
mod model;
mod overlap;
mod population;
mod saving;
mod setup;
mod stepping;

pub use setup::open;
