//! A part of the plane to draw polygons on, with y up.

use glam::DVec2;
use image::{Rgb, RgbImage};
use tiny_skia::{Color, FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::{Slice, View};
use crate::geometry::polygon;

/// The most pixels along a side of a picture.
const MAX_SIDE: u32 = 4096;
/// A cell is at least so many times as wide as the line around it.
const CELL_WIDTH_IN_LINES: f32 = 25.0;
/// The picture's longer side is at least so many times as wide as the line around a cell.
const SIDE_IN_LINES: f32 = 600.0;
/// The picture's longer side is so many times as wide as the line of a wall.
const SIDE_IN_WALLS: f32 = 400.0;

/// A picture in the making, which is drawn on in the domain's coordinates.
pub struct Canvas {
    pixmap: Pixmap,
    top_left: DVec2,
    zoom: f64,
    /// The longer side, in pixels.
    side: f32,
}

fn paint([red, green, blue]: [u8; 3]) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

impl Canvas {
    /// A white canvas for a rectangle, or one that takes in a slice too, and shows it. Its longer side gets the view's
    /// height in pixels.
    pub fn new(rectangle: [DVec2; 2], slice: Option<Slice>, view: &View) -> Self {
        let [low, high] = slice.map_or(rectangle, |slice| slice.around(rectangle));
        let zoom = view.height as f64 / (high - low).max_element();
        let [width, height] = ((high - low) * zoom)
            .round()
            .to_array()
            .map(|side| (side as u32).clamp(1, MAX_SIDE));
        let mut pixmap = Pixmap::new(width, height).expect("its sides are from 1 to 4,096");
        pixmap.fill(Color::WHITE);
        let top_left = DVec2::new(low.x, high.y);
        if let Some(slice) = slice {
            for (index, pixel) in (0..).zip(pixmap.data_mut().as_chunks_mut::<4>().0) {
                let offset = DVec2::new(
                    f64::from(index % width) + 0.5,
                    -f64::from(index / width) - 0.5,
                );
                if let Some(color) = slice.color((top_left + offset / zoom).extend(0.0)) {
                    pixel[..3].copy_from_slice(&color);
                }
            }
        }
        Self {
            pixmap,
            top_left,
            zoom,
            side: view.height as f32,
        }
    }

    fn trace<'a>(
        &self,
        rings: impl IntoIterator<Item = &'a [DVec2]>,
        shift: DVec2,
    ) -> Option<Path> {
        let mut path = PathBuilder::new();
        for ring in rings {
            for (index, &corner) in ring.iter().enumerate() {
                let [x, y] = ((corner + shift - self.top_left) * DVec2::new(self.zoom, -self.zoom))
                    .as_vec2()
                    .into();
                if index == 0 {
                    path.move_to(x, y)
                } else {
                    path.line_to(x, y)
                }
            }
            path.close();
        }
        path.finish()
    }

    /// Fills a polygon, moved by `shift`. The rings after the first are holes.
    pub fn fill<'a>(
        &mut self,
        rings: impl IntoIterator<Item = &'a [DVec2]>,
        shift: DVec2,
        color: [u8; 3],
    ) {
        if let Some(path) = self.trace(rings, shift) {
            self.pixmap.fill_path(
                &path,
                &paint(color),
                FillRule::EvenOdd,
                Transform::identity(),
                None,
            );
        }
    }

    /// Draws the outline of a cell of this color, moved by `shift`. Lines thin out with the cells, or a large tissue
    /// would be black.
    pub fn outline(&mut self, corners: &[DVec2], shift: DVec2, color: [u8; 3]) {
        let across = (polygon::area(corners).abs().sqrt() * self.zoom) as f32;
        self.stroke(
            corners,
            shift,
            color.map(|part| part / 3),
            (across / CELL_WIDTH_IN_LINES).min(self.side / SIDE_IN_LINES),
        );
    }

    /// Draws the outline of a rigid polygon.
    pub fn wall(&mut self, corners: &[DVec2], color: [u8; 3]) {
        self.stroke(corners, DVec2::ZERO, color, self.side / SIDE_IN_WALLS);
    }

    fn stroke(&mut self, corners: &[DVec2], shift: DVec2, ink: [u8; 3], width: f32) {
        if let Some(path) = self.trace([corners], shift) {
            let stroke = Stroke {
                width,
                line_join: LineJoin::Round,
                ..Stroke::default()
            };
            self.pixmap
                .stroke_path(&path, &paint(ink), &stroke, Transform::identity(), None);
        }
    }

    /// The finished picture.
    pub fn finish(self) -> RgbImage {
        RgbImage::from_fn(self.pixmap.width(), self.pixmap.height(), |x, y| {
            let pixel = self.pixmap.pixels()[(y * self.pixmap.width() + x) as usize];
            Rgb([pixel.red(), pixel.green(), pixel.blue()])
        })
    }
}
