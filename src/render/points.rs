//! A picture of balls. In 3D the whole is on the left, and the half behind a cut on the right.

use glam::{DVec2, Vec3};
use image::RgbImage;

use super::camera::Camera;
use super::raster::Sample;
use super::sheet::Sheet;
use super::{SAMPLES, View, side_by_side};
use crate::geometry::{Points, polygon};

/// `colors` holds one for each ball.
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

/// Discs, or darts if they have headings.
fn flat(points: &Points, colors: &[[u8; 3]], view: &View) -> RgbImage {
    let centers: Vec<DVec2> = points
        .centers
        .iter()
        .map(|center| center.truncate())
        .collect();
    let margin = points.radii.iter().copied().fold(1e-9, f64::max);
    let [low, high] = match points.domain.is_open() && !centers.is_empty() {
        true => polygon::bounds(&centers),
        false => [DVec2::ZERO, points.domain.size.truncate()],
    };
    let mut sheet = Sheet::new([low - margin, high + margin], view);
    for (index, (&center, &radius)) in centers.iter().zip(&points.radii).enumerate() {
        let corners: Vec<DVec2> = match points.headings.get(index) {
            Some(heading) => [[1.0, 0.0], [-1.0, 0.55], [-0.6, 0.0], [-1.0, -0.55]]
                .map(|corner| center + heading.truncate().rotate(corner.into()) * radius)
                .into(),
            None => (0..36)
                .map(|corner| {
                    center + DVec2::from_angle(f64::from(10 * corner).to_radians()) * radius
                })
                .collect(),
        };
        sheet.fill([&corners[..]], DVec2::ZERO, colors[index]);
        if points.headings.is_empty() {
            sheet.outline(&corners, DVec2::ZERO, colors[index]);
        }
    }
    sheet.finish()
}
