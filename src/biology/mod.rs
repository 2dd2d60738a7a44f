//! What cells do of their own accord, written once for every mechanics.
//!
//! The life cycle decides which cells grow, divide, die, change their type, enter and leave. The mechanics supplies the
//! geometry of each of those, and may refuse one. What cells sense, and the rules that they follow, are in `behavior`.

mod added_forces;
mod behavior;
mod chance;
mod checks;
mod conventions;
mod decision;
mod events;
mod fields;
mod growth;
pub mod keys;
mod life_cycle;
mod outline;
mod pace;
mod plan;
mod reading;
mod rules;
mod schedule;
mod timetable;
mod update;
mod updates;
mod watch;

pub use conventions::{Chance, Conventions, EventOrder, Growth};
pub use life_cycle::LifeCycle;
pub use plan::Plan;
pub use reading::read_populations;
