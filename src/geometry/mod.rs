//! Domains, grids and meshes. No physics.

mod bins;
mod delaunay;
mod domain;
mod grid;
mod image;
mod labels;
mod mask;
mod mesh;
mod neighbors;
mod order;
mod outlines;
mod points;
pub mod polygon;
mod smoothing;
mod solid;
mod surface_nets;
pub mod triangulation;

pub use bins::Bins;
pub use delaunay::{Delaunay, Facet, Twins};
pub use domain::{Domain, Period};
pub use grid::Grid;
pub use image::Image;
pub use labels::Labels;
pub use mesh::{Face, Mesh, WALL};
pub use neighbors::Neighbors;
pub use order::spatial_order;
pub use outlines::{Outline, Outlines};
pub use points::Points;
pub use smoothing::Field;
pub use solid::Solid;
pub use surface_nets::surface_nets;
pub use triangulation::Triangulation;
