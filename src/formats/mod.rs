//! Readers and writers of files. No physics.

pub mod input_image;
mod input_table;
pub mod npy;
pub mod off;
pub mod ply;
pub mod sealed;
pub mod table;
pub mod text;
pub mod tiff;
pub mod vtk;

pub use input_table::InputTable;
