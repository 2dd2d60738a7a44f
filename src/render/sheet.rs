//! A part of the plane to draw polygons on, with y up.

use glam::DVec2;
use image::{Rgb, RgbImage};
use tiny_skia::{Color, FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::View;
use crate::geometry::polygon;

pub struct Sheet {
    canvas: Pixmap,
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

impl Sheet {
    /// The view's height is that of the longer side.
    pub fn new([low, high]: [DVec2; 2], view: &View) -> Self {
        let zoom = view.height as f64 / (high - low).max_element();
        let [width, height] = ((high - low) * zoom)
            .round()
            .to_array()
            .map(|side| (side as u32).clamp(1, 4096));
        let mut canvas = Pixmap::new(width, height).expect("its sides are from 1 to 4,096");
        canvas.fill(Color::WHITE);
        Self {
            canvas,
            top_left: DVec2::new(low.x, high.y),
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

    /// The rings after the first are holes.
    pub fn fill<'a>(
        &mut self,
        rings: impl IntoIterator<Item = &'a [DVec2]>,
        shift: DVec2,
        color: [u8; 3],
    ) {
        if let Some(path) = self.trace(rings, shift) {
            self.canvas.fill_path(
                &path,
                &paint(color),
                FillRule::EvenOdd,
                Transform::identity(),
                None,
            );
        }
    }

    /// Of a cell of this color. Lines thin out with the cells, or a large tissue would be black.
    pub fn outline(&mut self, corners: &[DVec2], shift: DVec2, color: [u8; 3]) {
        let across = (polygon::area(corners).abs().sqrt() * self.zoom) as f32;
        self.stroke(
            corners,
            shift,
            color.map(|part| part / 3),
            (across / 25.0).min(self.side / 600.0),
        );
    }

    pub fn wall(&mut self, corners: &[DVec2], color: [u8; 3]) {
        self.stroke(corners, DVec2::ZERO, color, self.side / 400.0);
    }

    fn stroke(&mut self, corners: &[DVec2], shift: DVec2, ink: [u8; 3], width: f32) {
        if let Some(path) = self.trace([corners], shift) {
            let stroke = Stroke {
                width,
                line_join: LineJoin::Round,
                ..Stroke::default()
            };
            self.canvas
                .stroke_path(&path, &paint(ink), &stroke, Transform::identity(), None);
        }
    }

    pub fn finish(self) -> RgbImage {
        RgbImage::from_fn(self.canvas.width(), self.canvas.height(), |x, y| {
            let pixel = self.canvas.pixels()[(y * self.canvas.width() + x) as usize];
            Rgb([pixel.red(), pixel.green(), pixel.blue()])
        })
    }
}
