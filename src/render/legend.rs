//! Colors by the values of a column, and the bar that explains them.

use font8x8::legacy::BASIC_LEGACY;
use image::{Rgb, RgbImage, imageops};

use crate::error::brief;

/// The side of a letter of the font.
const LETTER: u32 = 8;

pub struct Scale<'a> {
    name: &'a str,
    range: [f64; 2],
}

impl<'a> Scale<'a> {
    /// Without a `range`, that of the values.
    pub fn new(name: &'a str, values: &[f64], range: Option<[f64; 2]>) -> Self {
        let ends =
            [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0));
        Self {
            name,
            range: range.unwrap_or(ends),
        }
    }

    pub fn color(&self, value: f64) -> [u8; 3] {
        let [low, high] = self.range;
        shade(if high > low {
            (value - low) / (high - low)
        } else {
            0.5
        })
    }

    pub fn append_to(&self, picture: &RgbImage) -> RgbImage {
        let left = format!(" {}: {} ", self.name, brief(self.range[0]));
        let right = format!(" {} ", brief(self.range[1]));
        let letters = (left.len() + right.len()) as u32;
        let zoom = (picture.height() / 360)
            .min(picture.width() / (LETTER * (letters + 8)))
            .max(1);
        let side = LETTER * zoom;
        let width = picture.width().max(LETTER * (letters + 8));
        let mut whole = RgbImage::from_pixel(width, picture.height() + 2 * side, Rgb([255; 3]));
        imageops::replace(&mut whole, picture, 0, 0);
        let top = picture.height() + side / 2;
        let start = side * left.len() as u32;
        let end = width - side * right.len() as u32;
        write(&mut whole, &left, [0, top], zoom);
        write(&mut whole, &right, [end, top], zoom);
        for (x, y) in (start..end).flat_map(|x| (top..top + side).map(move |y| (x, y))) {
            whole[(x, y)] = Rgb(shade(f64::from(x - start) / f64::from(end - start - 1)));
        }
        whole
    }
}

/// Viridis without its darkest end, on which outlines would not show.
fn shade(share: f64) -> [u8; 3] {
    colorous::VIRIDIS
        .eval_continuous(0.15 + 0.85 * share.clamp(0.0, 1.0))
        .as_array()
}

fn write(picture: &mut RgbImage, text: &str, [left, top]: [u32; 2], zoom: u32) {
    let side = LETTER * zoom;
    for (place, byte) in (0..).zip(text.bytes()) {
        let rows = BASIC_LEGACY[usize::from(byte & 127)];
        for (x, y) in (0..side).flat_map(|x| (0..side).map(move |y| (x, y))) {
            if rows[(y / zoom) as usize] >> (x / zoom) & 1 == 1 {
                picture[(left + place * side + x, top + y)] = Rgb([40; 3]);
            }
        }
    }
}
