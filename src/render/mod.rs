//! Pictures, drawn on the CPU. In 3D the whole is on the left, and cut open on the right.

mod band;
mod camera;
mod canvas;
mod flat;
mod legend;
mod normals;
pub mod outlines;
mod panels;
pub mod points;
mod raster;
mod section;
mod shade;
mod slice;
mod surroundings;
mod triangle;

use glam::DVec3;
use image::RgbImage;

pub use self::legend::Scale;
pub use self::slice::Slice;

use self::camera::{Camera, Cut};
use self::raster::Surface;
use self::section::Section;
use crate::geometry::{Labels, Mesh};

/// Samples along each side of a pixel.
const SAMPLES: usize = 2;
/// What a picture takes for each pixel of a panel: both panels, their copy with a legend, and the file.
const BYTES_A_PIXEL: usize = 24;

/// The `[output.picture]` section. Angles are in degrees, and z is up.
#[derive(Clone, Copy, Debug)]
pub struct View {
    /// The picture's height in pixels. In 2D it is the picture's longer side.
    pub height: usize,
    /// The camera's bearing, from +x toward +y.
    pub azimuth: f64,
    /// The camera's angle above the xy plane.
    pub elevation: f64,
}

impl View {
    /// About how much memory it takes to draw one picture.
    pub fn memory_bytes(&self) -> u64 {
        (BYTES_A_PIXEL * self.height.pow(2)) as u64
    }
}

/// Draws the mesh of some labels. `colors` holds one for each cell. In 3D the cut passes through the labels' centroid,
/// and in 2D the grid's walls are drawn too.
pub fn picture(
    mesh: &Mesh,
    labels: &Labels,
    colors: &[[u8; 3]],
    slice: Option<Slice>,
    view: &View,
) -> RgbImage {
    if mesh.domain.dimension == 2 {
        return flat::picture(mesh, colors, slice, view, &labels.grid);
    }
    let center = labels.centroid();
    // The mesh may lack the far side of the cells.
    let farthest = center + DVec3::X * labels.reach_from(center);
    let points = mesh.points.iter().map(|point| point.as_dvec3());
    let camera = Camera::around(center, points.chain([farthest]), 0.0, view);
    let (surface, section) = rayon::join(
        || Surface::new(mesh, &camera),
        || Section::through(mesh, &camera),
    );
    let whole = surface.behind(Cut::NONE);
    let open = surface.behind(camera.cut);
    let mut picture = panels::side_by_side(&[&[&whole], &[&open, &section]], colors, camera.side);
    if let Some(slice) = slice {
        slice.fill_cut(&mut picture, &camera);
    }
    picture
}
