//! The vectorial Vicsek model (Sussman 2022, eqs. 1 and 2), with neighbors by distance or by
//! topology.

pub mod keys;
mod model;
mod rule;
mod setup;

pub use setup::open;
