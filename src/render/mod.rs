//! Pictures of a mesh, drawn on the CPU. In 3D the whole is on the left, and cut open on the right.

mod camera;
mod flat;
mod legend;
mod raster;
mod section;
mod shade;

use image::RgbImage;

pub use self::legend::Scale;

use self::camera::Camera;
use crate::geometry::{Grid, Mesh};

/// Samples along each side of a pixel.
const SAMPLES: usize = 2;

/// The `[output.picture]` section. Angles are in degrees, and z is up.
#[derive(Clone, Copy, Debug)]
pub struct View {
    pub height: usize,
    /// The camera's bearing, from +x toward +y.
    pub azimuth: f64,
    pub elevation: f64,
}

impl View {
    pub fn memory_bytes(&self) -> u64 {
        (24 * (self.height * SAMPLES).pow(2)) as u64
    }
}

/// `colors` holds one for each cell. In 2D the grid's walls are drawn too.
pub fn picture(mesh: &Mesh, colors: &[[u8; 3]], view: &View, grid: Option<&Grid>) -> RgbImage {
    if mesh.domain.dimension == 2 {
        return flat::picture(mesh, colors, view, grid);
    }
    let camera = Camera::frame(mesh, view, view.height * SAMPLES);
    let surface = raster::Surface::new(mesh, &camera);
    let mut samples = Vec::new();
    let [whole, open] = [None, Some(camera.cut)].map(|cut| {
        surface.draw(cut, &mut samples);
        shade::panel(&samples, colors, camera.side)
    });
    let side = view.height as u32;
    RgbImage::from_fn(2 * side, side, |x, y| {
        image::Rgb(if x < side { &whole } else { &open }[(y * side + x % side) as usize])
    })
}
