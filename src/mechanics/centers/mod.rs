//! Cells as points that push and pull in pairs (Lötstedt and Mathias 2022). Equation numbers are theirs.

mod colony;
mod forces;
pub mod keys;
mod law;
mod life;
mod measures;
mod schedule;
mod setup;

pub use setup::read;
