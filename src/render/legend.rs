//! Colors by the values of a column, and the bar that explains them.

use font8x8::legacy::BASIC_LEGACY;
use image::{Rgb, RgbImage, imageops};

use crate::error::brief;

/// The side of a letter of the font.
const LETTER: u32 = 8;
/// Letters are enlarged once for each so many pixels of the picture's height.
const HEIGHT_FOR_ONE_ZOOM: u32 = 360;
/// The bar is at least as long as so many letters.
const MIN_BAR_LETTERS: u32 = 8;
/// The color of the letters.
const INK: Rgb<u8> = Rgb([40; 3]);
/// The share of viridis that is left out at its dark end, on which outlines would not show.
const DARKEST: f64 = 0.15;
/// The part of the purples that fields have. With it their box shows on white, and dark cells show on them.
const FIELD_SHADES: [f64; 2] = [0.08, 0.7];

/// A color scale for the values of one column.
pub struct Scale<'a> {
    name: &'a str,
    range: [f64; 2],
    /// The color at a share of the way along the scale.
    shade: fn(f64) -> [u8; 3],
}

impl<'a> Scale<'a> {
    /// A scale for the column `name`, over `range` or else from the least of the values to the greatest.
    pub fn new(name: &'a str, values: &[f64], range: Option<[f64; 2]>) -> Self {
        let ends =
            [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0));
        Self {
            name,
            range: range.unwrap_or(ends),
            shade: shade_of_cells,
        }
    }

    /// This scale in the colors of a field, against which cells stand out.
    pub fn of_field(self) -> Self {
        Self {
            shade: shade_of_field,
            ..self
        }
    }

    /// The color of a value. One outside the range gets that of the nearer end.
    pub fn color(&self, value: f64) -> [u8; 3] {
        let [low, high] = self.range;
        (self.shade)(if high > low {
            (value - low) / (high - low)
        } else {
            0.5
        })
    }

    /// A copy of `picture` with the scale's name, ends and bar beneath it.
    pub fn append_to(&self, picture: &RgbImage) -> RgbImage {
        let left = format!(" {}: {} ", self.name, brief(self.range[0]));
        let right = format!(" {} ", brief(self.range[1]));
        let letters = (left.len() + right.len()) as u32;
        let zoom = (picture.height() / HEIGHT_FOR_ONE_ZOOM)
            .min(picture.width() / (LETTER * (letters + MIN_BAR_LETTERS)))
            .max(1);
        let side = LETTER * zoom;
        let width = picture.width().max(LETTER * (letters + MIN_BAR_LETTERS));
        let mut whole = RgbImage::from_pixel(width, picture.height() + 2 * side, Rgb([255; 3]));
        imageops::replace(&mut whole, picture, 0, 0);
        let top = picture.height() + side / 2;
        let start = side * left.len() as u32;
        let end = width - side * right.len() as u32;
        write(&mut whole, &left, [0, top], zoom);
        write(&mut whole, &right, [end, top], zoom);
        for (x, y) in (start..end).flat_map(|x| (top..top + side).map(move |y| (x, y))) {
            whole[(x, y)] = Rgb((self.shade)(
                f64::from(x - start) / f64::from(end - start - 1),
            ));
        }
        whole
    }
}

fn shade_of_field(share: f64) -> [u8; 3] {
    let [palest, darkest] = FIELD_SHADES;
    colorous::PURPLES
        .eval_continuous(palest + (darkest - palest) * share.clamp(0.0, 1.0))
        .as_array()
}

fn shade_of_cells(share: f64) -> [u8; 3] {
    colorous::VIRIDIS
        .eval_continuous(DARKEST + (1.0 - DARKEST) * share.clamp(0.0, 1.0))
        .as_array()
}

fn write(picture: &mut RgbImage, text: &str, [left, top]: [u32; 2], zoom: u32) {
    let side = LETTER * zoom;
    for (place, byte) in (0..).zip(text.bytes()) {
        let rows = BASIC_LEGACY[usize::from(byte & 127)];
        for (x, y) in (0..side).flat_map(|x| (0..side).map(move |y| (x, y))) {
            if rows[(y / zoom) as usize] >> (x / zoom) & 1 == 1 {
                picture[(left + place * side + x, top + y)] = INK;
            }
        }
    }
}
