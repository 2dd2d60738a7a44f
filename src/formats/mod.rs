//! Readers and writers of files. No physics.

mod deflate;
mod huffman;
mod input_array;
pub mod input_image;
mod input_table;
pub mod label_image;
pub mod npy;
pub mod off;
mod pixels;
pub mod ply;
pub mod sections;
mod stack_layout;
pub mod table;
pub mod text;
pub mod tiff;
mod tiff_pages;
pub mod vtk;
pub mod vtk_input;

pub use input_table::InputTable;
