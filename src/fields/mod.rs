//! Substances that diffuse, decay and react on voxels of their own, and that cells secrete and take up.
//!
//! A [`Field`] is what a scene says of one substance, and [`Fields`] holds their values in a run. Nothing here knows a
//! model: cells are their shapes, and their rates come through [`Exchange`].

mod advice;
mod bath;
mod budget;
mod clocks;
mod equation;
mod field;
mod footprints;
mod formula;
pub mod keys;
mod layout;
mod reading;
mod sites;
mod solver;
mod state;
mod steady;
mod transient;
mod walls;

pub use advice::{CellUptake, describe, memory_bytes};
pub use clocks::Clocks;
pub use equation::{Exchange, Rates};
pub use field::Field;
pub use layout::Setting;
pub use reading::read;
pub use sites::Sites;
pub use state::Fields;
