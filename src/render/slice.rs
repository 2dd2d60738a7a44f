//! A plane through a diffusing field, which is drawn behind the cells.

use glam::{DVec2, DVec3};
use image::{Rgb, RgbImage};

use super::camera::Camera;
use super::{SAMPLES, Scale, View};
use crate::frame::Volume;
use crate::geometry::Lattice;

const WHITE: Rgb<u8> = Rgb([u8::MAX; 3]);

/// A field, and the colors that it is shown in.
#[derive(Clone, Copy)]
pub struct Slice<'a> {
    /// The field.
    pub volume: &'a Volume,
    /// Its colors.
    pub scale: &'a Scale<'a>,
}

impl Slice<'_> {
    /// The color at a point, if that is in the field's box.
    pub(super) fn color(&self, point: DVec3) -> Option<[u8; 3]> {
        let Volume {
            lattice, values, ..
        } = self.volume;
        let lattice_without_images = Lattice {
            periodic: [false; 3],
            ..*lattice
        };
        let is_inside = lattice_without_images.contains(point);
        is_inside.then(|| self.scale.color(lattice.sample(values, point)))
    }

    /// The least rectangle that holds this one and the field's box.
    pub(super) fn around(&self, [low, high]: [DVec2; 2]) -> [DVec2; 2] {
        let lattice = &self.volume.lattice;
        [
            low.min(lattice.min.truncate()),
            high.max(lattice.max().truncate()),
        ]
    }

    /// A camera that takes in the field's box, for a scene with no cells.
    pub(super) fn camera(&self, view: &View) -> Camera {
        let lattice = &self.volume.lattice;
        Camera::around(
            lattice.min.midpoint(lattice.max()),
            [lattice.min].into_iter(),
            0.0,
            view,
        )
    }

    /// Colors the pixels that no cell has. `point` gives the point that a pixel shows, if it shows the slice.
    pub(super) fn fill(&self, picture: &mut RgbImage, point: impl Fn(u32, u32) -> Option<DVec3>) {
        for (x, y, pixel) in picture.enumerate_pixels_mut() {
            if *pixel == WHITE
                && let Some(color) = point(x, y).and_then(|point| self.color(point))
            {
                *pixel = Rgb(color);
            }
        }
    }

    /// Draws the plane of a camera's cut around the cells of the second of two panels.
    pub(super) fn fill_cut(&self, picture: &mut RgbImage, camera: &Camera) {
        let left = picture.width() / 2;
        self.fill(picture, |x, y| {
            let pixel = DVec2::new(x.checked_sub(left)?.into(), y.into());
            Some(camera.on_cut((pixel + 0.5) * SAMPLES as f64))
        });
    }
}
