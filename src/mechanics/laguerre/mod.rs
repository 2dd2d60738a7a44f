//! Laguerre cells: Diez and Feydy, "Multicellular simulations with shape and volume constraints
//! using optimal transport". Equation numbers in this module are that paper's.

mod cell;
mod changes;
mod coarsening;
mod columns;
pub mod cost;
mod costs;
mod forces;
pub mod formula;
mod frames;
mod fusion;
mod incompressibility;
mod interfaces;
pub mod keys;
mod measures;
mod measuring;
mod meshing;
mod model;
mod motion;
mod moving_mask;
mod order;
mod pacing;
mod population;
pub mod power_law;
mod region;
mod rules;
mod saving;
mod sensing;
mod settings;
mod setup;
mod sizes;
mod solver;
mod stability;
mod stabilizing;
mod tension;
pub mod tessellation;
mod watch;

pub use setup::open;
