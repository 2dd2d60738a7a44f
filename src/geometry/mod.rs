//! Domains, grids and meshes. No physics.

mod grid;
mod image;
mod labels;
mod mask;
mod mesh;
mod outlines;
pub mod polygon;
mod smoothing;
mod solid;
mod surface_nets;

pub use grid::{Domain, Grid};
pub use image::Image;
pub use labels::Labels;
pub use mesh::{Face, Mesh, WALL};
pub use outlines::{Outline, Outlines};
pub use smoothing::Field;
pub use solid::Solid;
pub use surface_nets::surface_nets;
