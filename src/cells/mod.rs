//! The table of cells: who they are, their properties, and what has happened to them.
//!
//! A scene is read into a [`Catalog`], from which a run's [`Cells`] start. Shapes and motion are not here: they belong
//! to the mechanics, which keeps its own packed copies of the properties that it needs.

mod branching;
mod catalog;
mod draft;
mod events;
mod lineage;
pub mod properties;
mod saving;
mod table;
pub mod variables;

pub use catalog::{Catalog, CellKind, Column, DivisionAxis, Redraw};
pub use draft::{Draft, Values};
pub use events::{Event, Site};
pub use lineage::Heir;
pub use table::Cells;
pub use variables::Body;
