//! A picture of outlines in the plane, with y up. It takes in all of them.

use glam::DVec2;
use image::{Rgb, RgbImage};
use tiny_skia::{Color, FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::View;
use crate::geometry::{Outlines, polygon};

const WALL: [u8; 3] = [90; 3];
/// Around the outlines, as a share of the longer side.
const MARGIN: f64 = 0.02;

/// The view's height is that of the longer side. `colors` holds one for each outline.
pub fn picture(outlines: &Outlines, colors: &[[u8; 3]], view: &View) -> RgbImage {
    let corners = outlines.all.iter().flat_map(|outline| &outline.corners);
    let [low, high] = if outlines.all.is_empty() { [DVec2::ZERO, DVec2::ONE] } else { polygon::bounds(corners) };
    let margin = MARGIN * (high - low).max_element();
    let (top_left, size) = (DVec2::new(low.x - margin, high.y + margin), high - low + 2.0 * margin);
    let zoom = view.height as f64 / size.max_element();
    let [width, height] = (size * zoom).round().as_uvec2().to_array();
    let Some(mut canvas) = Pixmap::new(width, height) else { return RgbImage::from_pixel(1, 1, Rgb([255; 3])) };
    canvas.fill(Color::WHITE);

    let trace = |rings: &mut dyn Iterator<Item = usize>| -> Option<Path> {
        let mut path = PathBuilder::new();
        for ring in rings {
            for (index, &corner) in outlines.all[ring].corners.iter().enumerate() {
                let [x, y] = ((corner - top_left) * DVec2::new(zoom, -zoom)).as_vec2().to_array();
                if index == 0 { path.move_to(x, y) } else { path.line_to(x, y) }
            }
            path.close();
        }
        path.finish()
    };
    let paint = |[red, green, blue]: [u8; 3]| {
        let mut paint = Paint::default();
        paint.set_color_rgba8(red, green, blue, 255);
        paint
    };
    let color = |index: usize| if outlines.all[index].is_rigid { WALL } else { colors[index] };
    for index in (0..outlines.all.len()).filter(|&index| outlines.is_filled(index)) {
        if let Some(path) = trace(&mut outlines.rings(index)) {
            canvas.fill_path(&path, &paint(color(index)), FillRule::EvenOdd, Transform::identity(), None);
        }
    }
    for (index, outline) in outlines.all.iter().enumerate() {
        // Lines thin out with the cells, or a large tissue would be black.
        let side = (polygon::area(&outline.corners).abs().sqrt() * zoom) as f32;
        let width =
            if outline.is_rigid { view.height as f32 / 400.0 } else { (side / 25.0).min(view.height as f32 / 600.0) };
        let stroke = Stroke { width, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(path) = trace(&mut std::iter::once(index)) {
            let ink = if outline.is_rigid { WALL } else { color(index).map(|part| part / 3) };
            canvas.stroke_path(&path, &paint(ink), &stroke, Transform::identity(), None);
        }
    }
    RgbImage::from_fn(width, height, |x, y| {
        let pixel = canvas.pixels()[(y * width + x) as usize];
        Rgb([pixel.red(), pixel.green(), pixel.blue()])
    })
}
