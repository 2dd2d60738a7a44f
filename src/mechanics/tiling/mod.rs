//! Cells that tile a periodic box and have a preferred area and perimeter (Sussman 2022, eq. 3).
//!
//! In the Voronoi model each cell is one moving point. In the vertex model the corners move. Either way the cells are
//! the nodes of a triangulation, and their corners its triangles.

mod advice;
mod cell;
mod heading;
pub mod keys;
mod limits;
mod measures;
mod mesh;
mod model;
mod motion;
mod pacing;
mod population;
mod scales;
mod setup;
mod state;
mod tensions;
mod vertex;
mod voronoi;

pub use setup::{open_vertex, open_voronoi};
