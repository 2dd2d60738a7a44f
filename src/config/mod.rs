//! From TOML to validated, typed values: sections, keys, distributions and placements.

pub mod cell_table;
pub mod color;
pub mod constants;
mod context;
pub mod defaults;
pub mod distribution;
pub mod document;
pub mod domain;
pub mod expression;
pub mod format;
pub mod image;
mod initial_positions;
pub mod interface;
pub mod key;
pub mod keys;
pub mod output;
mod packing;
mod placement;
pub mod population;
mod row_formula;
mod section;
pub mod solid;
#[cfg(test)]
mod tests;
pub mod time;
mod value;

pub use context::{Context, INPUTS, StoredFiles, Survey};
pub use distribution::Distribution;
pub use document::{Node, Value, split_assignment};
pub use format::SceneFormat;
pub use output::{Format, Output};
pub use section::Section;
pub use time::{Method, Time};
pub use value::Range;

/// What a model offers in the sections `[time]` and `[output]`.
#[derive(Clone, Copy)]
pub struct Abilities {
    /// The formats that it can write.
    pub formats: &'static [Format],
    /// The formats that it writes by default.
    pub usual_formats: &'static [Format],
    /// The integrators that it has.
    pub methods: &'static [Method],
    /// Whether even a fixed step is cut short, to end on an event.
    pub stops_at_events: bool,
}
