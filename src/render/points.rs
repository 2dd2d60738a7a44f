//! A picture of balls. In 3D the whole is on the left, and the half behind a cut on the right.

use glam::{DVec2, Vec3};
use image::RgbImage;

use super::camera::Camera;
use super::canvas::Canvas;
use super::raster::Sample;
use super::{SAMPLES, View, side_by_side};
use crate::geometry::{Points, polygon};

/// The corners of a dart that heads along x, in radii.
const DART: [[f64; 2]; 4] = [[1.0, 0.0], [-1.0, 0.55], [-0.6, 0.0], [-1.0, -0.55]];
/// A disc is drawn as a polygon with so many corners.
const DISC_CORNERS: i32 = 36;
/// Gives the picture an extent even if it shows one point without a radius.
const MIN_MARGIN: f64 = 1e-9;

/// Draws balls. `colors` holds one for each.
pub fn picture(points: &Points, colors: &[[u8; 3]], view: &View) -> RgbImage {
    if points.domain.dimension < 3 {
        return flat(points, colors, view);
    }
    let margin = points.radii.iter().copied().fold(0.0, f64::max);
    let camera = Camera::around(
        points.centers.iter().copied(),
        margin,
        view,
        view.height * SAMPLES,
    );
    let side = camera.side;
    let panel = |is_cut: bool| {
        let mut samples = vec![Sample::BACKGROUND; side * side];
        for (label, (&center, radius)) in (1..).zip(points.centers.iter().zip(&points.radii)) {
            let center = camera.place(center);
            let radius = (radius * camera.zoom()).max(1.0) as f32;
            if is_cut && center.z < camera.cut.depth(center.x, center.y) {
                continue;
            }
            let span =
                |middle: f32| (middle - radius) as usize..side.min((middle + radius) as usize + 1);
            for (x, y) in span(center.y).flat_map(|y| span(center.x).map(move |x| (x, y))) {
                let across = Vec3::new(x as f32 - center.x, y as f32 - center.y, 0.0) / radius;
                // Outside the ball this is not a number, and so is not nearer.
                let normal = across.with_z(-(1.0 - across.length_squared()).sqrt());
                if center.z + normal.z * radius < samples[y * side + x].depth {
                    samples[y * side + x] =
                        Sample::new(label, center.z + normal.z * radius, normal, false);
                }
            }
        }
        samples
    };
    side_by_side(
        rayon::join(|| panel(false), || panel(true)).into(),
        colors,
        side,
    )
}

/// Draws the balls of a 2D model as discs, or as darts if they have headings.
fn flat(points: &Points, colors: &[[u8; 3]], view: &View) -> RgbImage {
    let centers: Vec<DVec2> = points
        .centers
        .iter()
        .map(|center| center.truncate())
        .collect();
    let margin = points.radii.iter().copied().fold(MIN_MARGIN, f64::max);
    let [low, high] = match points.domain.is_open() && !centers.is_empty() {
        true => polygon::bounds(&centers),
        false => [DVec2::ZERO, points.domain.size.truncate()],
    };
    let mut canvas = Canvas::new([low - margin, high + margin], view);
    for (index, (&center, &radius)) in centers.iter().zip(&points.radii).enumerate() {
        let corners: Vec<DVec2> = match points.headings.get(index) {
            Some(heading) => DART
                .map(|corner| center + heading.truncate().rotate(corner.into()) * radius)
                .into(),
            None => (0..DISC_CORNERS)
                .map(|corner| {
                    center
                        + DVec2::from_angle(f64::from(360 / DISC_CORNERS * corner).to_radians())
                            * radius
                })
                .collect(),
        };
        canvas.fill([&corners[..]], DVec2::ZERO, colors[index]);
        if points.headings.is_empty() {
            canvas.outline(&corners, DVec2::ZERO, colors[index]);
        }
    }
    canvas.finish()
}
