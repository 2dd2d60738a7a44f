//! Lights the samples of a panel, outlines the cells, and averages down to pixels.

use glam::Vec3;
use rayon::prelude::*;

use super::SAMPLES;

use super::raster::Sample;

/// Toward the main light, which is above the viewer's left shoulder.
const LIGHT: Vec3 = Vec3::new(-0.45, -0.58, -0.68);
/// Outlines are one sample thick for each so many samples of the panel's side.
const SIDE_FOR_ONE_LINE: usize = 900;
/// The share of a cell's light that its outline has.
const OUTLINE_BRIGHTNESS: f32 = 0.12;
/// The share of white in the color of a cell's section.
const SECTION_WHITENESS: f32 = 0.05;
/// The share of light that is lost for each panel's side that a sample lies behind its surroundings.
const CREVICE_DARKENING: f32 = 22.0;
/// The share of light that even the deepest crevice keeps.
const MIN_CREVICE_BRIGHTNESS: f32 = 0.5;
/// The light that comes from all around.
const SKY: f32 = 0.24;
/// How much more of that light a surface gets that faces up.
const SKY_FROM_ABOVE: f32 = 0.08;
/// The strength of a light at the viewer's eye.
const HEADLIGHT: f32 = 0.2;
/// The strength of the light from [`LIGHT`].
const MAIN_LIGHT: f32 = 0.7;
/// The strength of the main light's highlight.
const GLOSS: f32 = 0.16;
/// The Blinn-Phong exponent of the highlight. A higher one makes it smaller.
const GLOSS_EXPONENT: i32 = 28;

/// The pixels of a square panel that is `side` samples wide, row by row. `colors` holds one for each cell.
pub fn panel(samples: &[Sample], colors: &[[u8; 3]], side: usize) -> Vec<[u8; 3]> {
    let pixels = side / SAMPLES;
    // Light adds up in the squares of the stored values, near enough.
    let colors: Vec<Vec3> = colors
        .iter()
        .map(|color| (Vec3::from_array(color.map(f32::from)) / 255.0).map(|part| part * part))
        .collect();
    let surroundings = mean_depths(samples, side);
    let line = (side / SIDE_FOR_ONE_LINE).max(1);
    let shade = |x: usize, y: usize| {
        let sample = &samples[y * side + x];
        if sample.label == 0 {
            return Vec3::ONE;
        }
        let color = colors[sample.label as usize - 1];
        let around = [
            (x.saturating_sub(line), y),
            (x + line, y),
            (x, y.saturating_sub(line)),
            (x, y + line),
        ];
        if around
            .iter()
            .any(|&(x, y)| samples[y.min(side - 1) * side + x.min(side - 1)].label != sample.label)
        {
            return color * OUTLINE_BRIGHTNESS;
        }
        if sample.is_cut {
            return color.lerp(Vec3::ONE, SECTION_WHITENESS);
        }
        // What lies deeper than its surroundings is a crevice, and gets less light.
        let sunk = (sample.depth - surroundings[y / SAMPLES * pixels + x / SAMPLES]) / side as f32;
        lit(color, sample.normal())
            * (1.0 - CREVICE_DARKENING * sunk).clamp(MIN_CREVICE_BRIGHTNESS, 1.0)
    };
    let pixel = |index: usize| {
        let x = index % pixels * SAMPLES;
        let y = index / pixels * SAMPLES;
        let sum: Vec3 = (0..SAMPLES * SAMPLES)
            .map(|sample| shade(x + sample % SAMPLES, y + sample / SAMPLES))
            .sum();
        let mean = (sum / (SAMPLES * SAMPLES) as f32).min(Vec3::ONE);
        mean.to_array()
            .map(|part| (part.sqrt() * 255.0 + 0.5) as u8)
    };
    (0..pixels * pixels).into_par_iter().map(pixel).collect()
}

fn lit(color: Vec3, normal: Vec3) -> Vec3 {
    let sky = SKY - SKY_FROM_ABOVE * normal.y;
    let headlight = HEADLIGHT * (-normal.z).max(0.0);
    let diffuse = MAIN_LIGHT * normal.dot(LIGHT).max(0.0);
    let gloss = GLOSS
        * normal
            .dot((LIGHT + Vec3::NEG_Z).normalize())
            .max(0.0)
            .powi(GLOSS_EXPONENT);
    color * (sky + headlight + diffuse) + gloss
}

/// For each pixel, the mean depth of the cells around it.
fn mean_depths(samples: &[Sample], side: usize) -> Vec<f32> {
    let pixels = side / SAMPLES;
    // Sums of depth and of cover over all pixels above and to the left.
    let mut sums = vec![glam::DVec2::ZERO; (pixels + 1) * (pixels + 1)];
    let at = |x: usize, y: usize| y * (pixels + 1) + x;
    for (x, y) in (0..pixels).flat_map(|y| (0..pixels).map(move |x| (x, y))) {
        let sample = &samples[(y * side + x) * SAMPLES];
        let own = if sample.label == 0 {
            glam::DVec2::ZERO
        } else {
            glam::DVec2::new(sample.depth.into(), 1.0)
        };
        sums[at(x + 1, y + 1)] = own + sums[at(x, y + 1)] + sums[at(x + 1, y)] - sums[at(x, y)];
    }
    let square = |index: usize, reach: usize| {
        let span = |middle: usize| (middle.saturating_sub(reach), pixels.min(middle + reach + 1));
        let (left, right) = span(index % pixels);
        let (top, bottom) = span(index / pixels);
        sums[at(right, bottom)] - sums[at(left, bottom)] - sums[at(right, top)]
            + sums[at(left, top)]
    };
    let mean = |index: usize| {
        // Squares that reach 1% to 4% of the side are blended, since one alone would leave its outline in the shadows.
        let sum: glam::DVec2 = (1..5)
            .map(|size| square(index, size * pixels / 100) / (size * size) as f64)
            .sum();
        (sum.x / sum.y.max(0.01)) as f32
    };
    (0..pixels * pixels).map(mean).collect()
}
