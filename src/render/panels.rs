//! Draws square panels into one picture, band by band.

use std::ops::Range;

use image::{Rgb, RgbImage};
use rayon::prelude::*;

use super::SAMPLES;
use super::band::{Band, Layer, STRETCH};
use super::shade::Shader;
use super::surroundings::Surroundings;

/// The rows of samples that are shaded from one band. Fewer would fit a smaller cache, and cut more faces in two.
const BAND_ROWS: usize = 32;

/// A panel that is ready to be drawn.
struct Panel<'a> {
    /// Each layer, with the indices of its things that reach into each band.
    layers: Vec<(&'a dyn Layer, Vec<Vec<u32>>)>,
    /// The whole stretches of each band that anything reaches into.
    columns: Vec<Range<usize>>,
    surroundings: Surroundings,
}

impl<'a> Panel<'a> {
    /// A panel that is `side` samples wide, whose bands have `margin` more rows above and below.
    fn new(layers: &[&'a dyn Layer], side: usize, margin: i32) -> Self {
        let bands = side.div_ceil(BAND_ROWS);
        let band_of = |y: f32| ((y / BAND_ROWS as f32) as usize).min(bands - 1);
        let mut extents = vec![[f32::MAX, f32::MIN]; bands];
        let by_band = |&layer: &&'a dyn Layer| {
            let mut lists = vec![Vec::new(); bands];
            for index in 0..layer.count() {
                let [low, high] = layer.bounds(index);
                let first = band_of(low.y - margin as f32);
                let last = band_of(high.y + margin as f32);
                for (list, [left, right]) in lists
                    .iter_mut()
                    .zip(&mut extents)
                    .take(last + 1)
                    .skip(first)
                {
                    list.push(index as u32);
                    *left = left.min(low.x);
                    *right = right.max(high.x);
                }
            }
            (layer, lists)
        };
        let layers_by_band = layers.iter().map(by_band).collect();
        let stretch_of = |x: f32| (x as usize).min(side - 1) / STRETCH;
        let columns = |[left, right]: [f32; 2]| {
            if left > right {
                return 0..0;
            }
            STRETCH * stretch_of(left)..STRETCH * (stretch_of(right) + 1)
        };
        Self {
            layers: layers_by_band,
            columns: extents.into_iter().map(columns).collect(),
            surroundings: Surroundings::new(layers, side),
        }
    }
}

/// A picture of panels from left to right, each `side` samples wide and given by its layers. `colors` holds one for
/// each cell.
pub fn side_by_side(panels: &[&[&dyn Layer]], colors: &[[u8; 3]], side: usize) -> RgbImage {
    let shader = Shader::new(colors, side);
    let margin = shader.line;
    let panels: Vec<Panel> = panels
        .par_iter()
        .map(|layers| Panel::new(layers, side, margin))
        .collect();
    let height = side / SAMPLES;
    let width = panels.len() * height;
    let draw_band = |band: &mut Band, (index, pixels): (usize, &mut [[u8; 3]])| {
        let top = (index * BAND_ROWS) as i32;
        for (left, panel) in (0..).step_by(height).zip(&panels) {
            let columns = &panel.columns[index];
            if columns.is_empty() {
                continue;
            }
            band.clear(top - margin, columns.clone());
            for (layer, lists) in &panel.layers {
                layer.draw(&lists[index], band);
            }
            for (y, row) in (top..).step_by(SAMPLES).zip(pixels.chunks_mut(width)) {
                let own = &mut row[left..left + height];
                let shaded = &mut own[columns.start / SAMPLES..height.min(columns.end / SAMPLES)];
                shader.shade(band, &panel.surroundings, [columns.start as i32, y], shaded);
            }
        }
    };
    let mut picture = RgbImage::from_pixel(width as u32, height as u32, Rgb([u8::MAX; 3]));
    let (pixels, _) = picture.as_chunks_mut();
    let new_band = || Band::new(side, BAND_ROWS + 2 * margin as usize, 1.0);
    pixels
        .par_chunks_mut(width * BAND_ROWS / SAMPLES)
        .enumerate()
        .for_each_init(new_band, draw_band);
    picture
}
