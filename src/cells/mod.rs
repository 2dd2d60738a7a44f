//! The table of cells: who they are, their properties, and what has happened to them.
//!
//! A scene is read into a [`Catalog`], from which a run's [`Cells`] start. Shapes and motion are not here: they belong
//! to the mechanics, which keeps its own packed copies of the properties that it needs.

mod branching;
mod catalog;
mod draft;
mod events;
mod lineage;
mod measures;
mod pairs;
pub mod properties;
mod saving;
pub mod shapes;
mod table;
pub mod variables;

pub use catalog::{
    ADDED_FORCE_COLUMNS, Catalog, CellKind, Column, Division, DivisionAxis, FORCE_COLUMNS, Redraw,
    StateColumn,
};
pub use draft::{Draft, Values};
pub use events::{Event, Site};
pub use lineage::Heir;
pub use measures::{Body, Contact, Measures, Wanted};
pub use pairs::{PairFormulas, PairValue, Traits};
pub use table::Cells;
