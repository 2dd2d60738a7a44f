//! Users' formulas. No physics.
//!
//! Text is parsed into a graph of a few primitive operations, which can be differentiated. A graph compiles to a
//! [`Program`], which runs on one point, on many cells, on a brick of points, on intervals, or as WGSL. No text of the user's gets
//! past the parser.
//!
//! Every operation is total, because WGSL leaves NaN and infinity undefined.

mod batch;
mod bounds;
mod derivative;
mod functions;
mod graph;
mod lanes;
mod lowering;
mod parse;
mod powers;
mod program;
mod scope;
mod terms;
#[cfg(test)]
mod tests;
mod wgsl;

pub use batch::Batch;
pub use bounds::{Bound, Bounder};
pub use graph::{Graph, Id, Operation};
pub use lanes::{LANES, Lanes, Registers};
pub use parse::Mistake;
pub use program::Program;
pub use scope::{Scope, Subjects, is_word};
pub use terms::{FIRST_TERM, OWN_SIDE, Over, Source, Term};

/// The first of the three inputs that hold an offset from a cell.
pub const OFFSET: usize = 0;
/// The first of the three inputs that hold the position.
pub const POSITION: usize = 3;
/// Inputs from here on are the same at every point.
pub const UNIFORM: usize = 6;
/// The input that holds the time.
pub const TIME: usize = UNIFORM;

/// Stands in for anything smaller in a divisor or a logarithm.
const TINY: f32 = 1e-30;
/// The square of [`TINY`]. It stands in for anything smaller under a negative power, or in the logarithm of a square.
const TINY_SQUARED: f64 = TINY as f64 * TINY as f64;
/// The logarithm of [`TINY_SQUARED`].
const LOG_TINY_SQUARED: f32 = -138.155_1;
/// The argument of `exp` is kept within this.
const MAX_EXPONENT: f32 = 80.0;
/// The largest size of a number that a formula may hold or give. It leaves room for sums in single precision.
pub const HUGE: f32 = 1e36;
