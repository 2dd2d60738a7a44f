//! A picture of a two-dimensional domain, with y up.

use glam::{Vec2, Vec3Swizzles};
use image::{Rgb, RgbImage};

use super::camera::Cut;
use super::section::{Section, Segment};
use super::{SAMPLES, Slice, View, panels};
use crate::geometry::{Grid, Mesh};

const BORDER: Rgb<u8> = Rgb([90; 3]);

/// Draws a 2D mesh, with the walls of `grid`. The domain's longer side gets the view's height in
/// pixels.
pub fn picture(
    mesh: &Mesh,
    colors: &[[u8; 3]],
    slice: Option<Slice>,
    view: &View,
    grid: &Grid,
) -> RgbImage {
    let side = view.height * SAMPLES;
    let size = mesh.domain.size.as_vec3().xy();
    let zoom = side as f32 / size.max_element();
    // Samples lie at whole coordinates, half a sample inside the domain.
    let project = |corner: u32| {
        (mesh.points[corner as usize].xy() * Vec2::new(1.0, -1.0) + Vec2::Y * size.y) * zoom - 0.5
    };
    let segments = mesh.faces.iter().map(|face| Segment {
        from: project(face.corners[0]),
        to: project(face.corners[1]),
        face: *face,
    });
    let section = Section {
        segments: segments.collect(),
        cut: Cut::FLAT,
    };
    let square = panels::side_by_side(&[&[&section]], colors, side);
    let [width, height] = (size * zoom / SAMPLES as f32)
        .round()
        .max(Vec2::ONE)
        .as_uvec2()
        .to_array();
    let center = |x: u32, y: u32| {
        let pixel = Vec2::new(x as f32 + 0.5, (height - y) as f32 - 0.5);
        (pixel * (SAMPLES as f32 / zoom)).extend(0.0).as_dvec3()
    };
    let mut picture = RgbImage::from_fn(width, height, |x, y| {
        let is_wall = !grid.is_open(center(x, y));
        let is_border = is_wall || x == 0 || y == 0 || x == width - 1 || y == height - 1;
        if is_border { BORDER } else { square[(x, y)] }
    });
    if let Some(slice) = slice {
        slice.fill(&mut picture, |x, y| Some(center(x, y)));
    }
    picture
}
