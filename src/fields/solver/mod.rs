//! Linear diffusion with sinks, on a lattice: its steady state, and its course over any length of time.
//!
//! All of it is of the equation ∂c/∂t = s − A c, where the [`Operator`] A holds diffusion and every sink together.
//! No result depends on the threads or on the instruction set.

mod blocked;
mod buffers;
mod coarsening;
mod cycle;
mod faces;
mod fronts;
mod krylov;
mod multigrid;
mod operator;
mod polynomial;
mod response;
mod sparse;
mod stencil;
pub mod vectors;

pub use buffers::{Buffer, Pool};
pub use faces::Faces;
pub use multigrid::{Accuracy, Multigrid};
pub use operator::{Anchor, Operator};
pub use response::{Course, Push, Response, respond};
pub use sparse::{Sizes, Sparse, Stepped, Terms};
