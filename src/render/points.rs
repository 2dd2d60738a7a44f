//! A picture of balls. In 3D the whole is on the left, and the half behind a cut on the right.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use glam::{DVec2, DVec3, Vec2, Vec3};
use image::RgbImage;

use super::band::{Band, LANES, Layer, counting};
use super::camera::Camera;
use super::canvas::Canvas;
use super::{Slice, View, panels};
use crate::geometry::{Points, polygon};

/// The corners of a dart that heads along x, in radii.
const DART: [[f64; 2]; 4] = [[1.0, 0.0], [-1.0, 0.55], [-0.6, 0.0], [-1.0, -0.55]];
/// A disc is drawn as a polygon with so many corners.
const DISC_CORNERS: i32 = 36;
/// Gives the picture an extent even if it shows one point without a radius.
const MIN_MARGIN: f64 = 1e-9;

/// Draws balls. `colors` holds one for each.
pub fn picture(points: &Points, colors: &[[u8; 3]], slice: Option<Slice>, view: &View) -> RgbImage {
    if points.domain.dimension < 3 {
        return flat(points, colors, slice, view);
    }
    let margin = points.radii.iter().copied().fold(0.0, f64::max);
    let centers = points.centers.iter().copied();
    let middle = centers.clone().sum::<DVec3>() / centers.len().max(1) as f64;
    let camera = match slice.filter(|_| points.centers.is_empty()) {
        Some(slice) => slice.camera(view),
        None => Camera::around(middle, centers.clone(), margin, view),
    };
    let on_screen = |(label, (center, radius)): (u32, (DVec3, &f64))| Ball {
        label,
        center: camera.place(center),
        radius: (radius * camera.zoom()).max(1.0) as f32,
    };
    let whole: Vec<Ball> = (1..)
        .zip(centers.zip(&points.radii))
        .map(on_screen)
        .collect();
    let is_behind = |ball: &Ball| camera.cut.distance_behind(ball.center) >= 0.0;
    let open: Vec<Ball> = whole.iter().copied().filter(is_behind).collect();
    let mut picture = panels::side_by_side(&[&[&whole], &[&open]], colors, camera.side);
    if let Some(slice) = slice {
        slice.fill_cut(&mut picture, &camera);
    }
    picture
}

/// A cell's ball on screen.
#[derive(Clone, Copy)]
struct Ball {
    label: u32,
    center: Vec3,
    radius: f32,
}

impl Ball {
    #[inline(always)]
    fn draw<S: Simd>(self, simd: S, band: &mut Band) {
        let center = self.center.truncate() * band.zoom;
        let radius = self.radius * band.zoom;
        let rows = band.rows_within(center.y - radius, center.y + radius);
        for left in band
            .columns_within(center.x - radius, center.x + radius)
            .step_by(LANES)
        {
            let across = (counting(simd, left) - center.x) / radius;
            for y in rows.clone() {
                let down = f32x8::splat(simd, (y as f32 - center.y) / radius);
                let squares = across * across + down * down;
                let toward = (-squares + 1.0).max(0.0).sqrt();
                let depths = -toward * self.radius + self.center.z;
                let scale = (toward + 1.0).recip();
                let tilts = [across * scale, down * scale];
                band.show(
                    band.index(left, y),
                    squares.simd_le(1.0),
                    self.label,
                    depths,
                    tilts,
                );
            }
        }
    }
}

impl Layer for Vec<Ball> {
    fn count(&self) -> usize {
        self.len()
    }

    fn bounds(&self, index: usize) -> [Vec2; 2] {
        let Ball { center, radius, .. } = self[index];
        [center.truncate() - radius, center.truncate() + radius]
    }

    fn draw(&self, indices: &[u32], band: &mut Band) {
        dispatch!(Level::new(), simd => {
            for &index in indices {
                self[index as usize].draw(simd, band);
            }
        });
    }
}

/// Draws the balls of a 2D model as discs, or as darts if they have headings.
fn flat(points: &Points, colors: &[[u8; 3]], slice: Option<Slice>, view: &View) -> RgbImage {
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
    let mut canvas = Canvas::new([low - margin, high + margin], slice, view);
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
