//! Laguerre cells: Diez and Feydy, "Multicellular simulations with shape and volume constraints using optimal
//! transport". Equation numbers in this module are that paper's.

mod cell;
pub mod cost;
mod fusion;
mod incompressibility;
mod life;
mod lineage;
mod measures;
mod motion;
mod order;
mod population;
mod potentials;
mod region;
mod setup;
mod tension;
pub mod tessellation;
mod tissue;

pub use setup::read;
