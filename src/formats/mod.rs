//! Readers and writers of files. No physics.

mod axes;
pub mod calibration;
mod deflate;
mod huffman;
pub mod input_image;
pub mod input_table;
pub mod label_image;
pub mod npy;
pub mod off;
mod ome_xml;
mod pixels;
pub mod ply;
pub mod sections;
pub mod table;
pub mod text;
pub mod tiff;
mod tiff_images;
mod tiff_pages;
pub mod vtk;
pub mod vtk_input;

pub use input_table::InputTable;
