//! Pictures, drawn on the CPU. In 3D the whole is on the left, and cut open on the right.

mod camera;
mod canvas;
mod flat;
mod legend;
pub mod outlines;
pub mod points;
mod raster;
mod section;
mod shade;

use image::RgbImage;

pub use self::legend::Scale;

use self::camera::Camera;
use self::raster::Sample;
use crate::geometry::{Grid, Mesh};

/// Samples along each side of a pixel.
const SAMPLES: usize = 2;
/// What drawing takes for each sample of a panel: two panels' samples, and the shading's sums.
const BYTES_A_SAMPLE: usize = 40;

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
        (BYTES_A_SAMPLE * (self.height * SAMPLES).pow(2)) as u64
    }
}

/// Draws a mesh. `colors` holds one for each cell. In 2D the grid's walls are drawn too.
pub fn picture(mesh: &Mesh, colors: &[[u8; 3]], view: &View, grid: Option<&Grid>) -> RgbImage {
    if mesh.domain.dimension == 2 {
        return flat::picture(mesh, colors, view, grid);
    }
    let camera = Camera::around(
        mesh.points.iter().map(|point| point.as_dvec3()),
        0.0,
        view,
        view.height * SAMPLES,
    );
    let cut = camera.cut;
    let mut traces = Vec::new();
    let [mut whole, mut open] =
        [(); 2].map(|()| vec![Sample::BACKGROUND; camera.side * camera.side]);
    for surface in raster::Surface::parts(mesh, &camera) {
        rayon::join(
            || surface.draw(None, &mut whole),
            || surface.draw(Some(cut), &mut open),
        );
        traces.extend(section::traces(&surface, cut));
    }
    let paint = |label, x, y| Sample::new(label, cut.depth(x as f32, y as f32), cut.normal, true);
    section::fill(traces.into_iter(), camera.side, &mut open, paint);
    side_by_side([whole, open], colors, camera.side)
}

fn side_by_side(panels: [Vec<Sample>; 2], colors: &[[u8; 3]], side: usize) -> RgbImage {
    let [whole, open] = panels.map(|samples| shade::panel(&samples, colors, side));
    let side = (side / SAMPLES) as u32;
    RgbImage::from_fn(2 * side, side, |x, y| {
        image::Rgb(if x < side { &whole } else { &open }[(y * side + x % side) as usize])
    })
}
