//! Scales a picture with a triangle filter.

use fearless_simd::{Level, dispatch, f32x4, i32x4, prelude::*};
use image::RgbImage;

/// The red, green and blue of a pixel.
const CHANNELS: usize = 3;

/// How the pixels along one axis are blended from those of the source.
struct Filter {
    /// The source's pixels that each pixel is blended from, as a multiple of three.
    taps: usize,
    /// The first of them, for each pixel.
    firsts: Vec<usize>,
    /// Their weights, pixel after pixel.
    weights: Vec<f32>,
}

impl Filter {
    fn new(from: u32, to: u32) -> Self {
        let ratio = from as f32 / to as f32;
        let reach = ratio.max(1.0);
        let taps = ((2.0 * reach).ceil() as usize).next_multiple_of(3);
        let mut firsts = Vec::new();
        let mut weights = Vec::new();
        for pixel in 0..to {
            let center = (pixel as f32 + 0.5) * ratio - 0.5;
            let first = (center - reach + 1.0) as usize;
            let weight = |source: usize| {
                let is_inside = source < from as usize;
                (reach - (source as f32 - center).abs()).max(0.0) * f32::from(is_inside)
            };
            let own = (first..first + taps).map(weight);
            let total: f32 = own.clone().sum();
            firsts.push(first);
            weights.extend(own.map(|weight| weight / total));
        }
        Self {
            taps,
            firsts,
            weights,
        }
    }

    /// For each pixel, the first of the source's and the weights from that on.
    #[inline(always)]
    fn pixels(&self) -> impl Iterator<Item = (usize, &[f32])> {
        self.firsts
            .iter()
            .copied()
            .zip(self.weights.chunks_exact(self.taps))
    }
}

/// A copy of a picture in another size, whose sides are at least 1.
pub fn resized(picture: &RgbImage, width: u32, height: u32) -> RgbImage {
    let across = Filter::new(picture.width(), width);
    let down = Filter::new(picture.height(), height);
    let row_length = CHANNELS * picture.width() as usize;
    let mut scaled = RgbImage::new(width, height);
    let rows = scaled
        .as_chunks_mut::<CHANNELS>()
        .0
        .chunks_mut(width as usize);
    // The last pixels have taps beyond the row, whose weights are zero.
    let mut blend = vec![0.0; row_length + CHANNELS * across.taps];
    dispatch!(Level::new(), simd => {
        for (row, (first, weights)) in rows.zip(down.pixels()) {
            blend.fill(0.0);
            for (source, &weight) in picture.as_raw()[first * row_length..].chunks(row_length).zip(weights) {
                for (sum, &value) in blend.iter_mut().zip(source) {
                    *sum += f32::from(value) * weight;
                }
            }
            for (pixel, (first, weights)) in row.iter_mut().zip(across.pixels()) {
                // Starting from a half rounds to the nearest.
                let mut sum = f32x4::splat(simd, 0.5);
                // Threes, as a mild scaling needs, make a loop that the compiler unrolls.
                for (first, weights) in (first..).step_by(3).zip(weights.as_chunks::<3>().0) {
                    let sources = &blend[CHANNELS * first..][..3 * CHANNELS + 1];
                    for (source, &weight) in weights.iter().enumerate() {
                        sum += f32x4::from_slice(simd, &sources[CHANNELS * source..][..4]) * weight;
                    }
                }
                let [red, green, blue, _] = sum.to_int::<i32x4<_>>().to_array();
                *pixel = [red as u8, green as u8, blue as u8];
            }
        }
    });
    scaled
}

#[cfg(test)]
mod tests {
    use image::{Rgb, imageops};

    use super::*;

    #[test]
    fn it_agrees_with_the_image_crate_to_a_rounding() {
        let color = |x: u32, y: u32| Rgb([(x * 37 + y * y) as u8, (x * y) as u8, u8::MAX]);
        for (from, to) in [
            ([144, 72], [100, 50]),
            ([90, 31], [7, 1]),
            ([5, 1], [33, 4]),
            ([20, 9], [20, 9]),
        ] {
            let picture = RgbImage::from_fn(from[0], from[1], color);
            let expected = imageops::resize(&picture, to[0], to[1], imageops::Triangle);
            let found = resized(&picture, to[0], to[1]);
            assert_eq!(found.dimensions(), expected.dimensions());
            assert!(
                found
                    .iter()
                    .zip(expected.iter())
                    .all(|(a, &b)| a.abs_diff(b) <= 1),
                "{from:?}"
            );
        }
    }
}
