//! Lights the samples of a panel, outlines the cells, and averages down to pixels.

use glam::Vec3;
use rayon::prelude::*;

use super::SAMPLES;

use super::raster::Sample;

/// Toward the main light, which is above the viewer's left shoulder.
const LIGHT: Vec3 = Vec3::new(-0.45, -0.58, -0.68);

pub fn panel(samples: &[Sample], colors: &[[u8; 3]], side: usize) -> Vec<[u8; 3]> {
    let pixels = side / SAMPLES;
    // Light adds up in the squares of the stored values, near enough.
    let colors: Vec<Vec3> = colors
        .iter()
        .map(|color| (Vec3::from_array(color.map(f32::from)) / 255.0).map(|part| part * part))
        .collect();
    let surroundings = mean_depths(samples, side);
    let line = (side / 900).max(1);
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
            return color * 0.12;
        }
        if sample.is_cut {
            return color.lerp(Vec3::ONE, 0.05);
        }
        // What lies deeper than its surroundings is a crevice, and gets less light.
        let sunk = (sample.depth - surroundings[y / SAMPLES * pixels + x / SAMPLES]) / side as f32;
        lit(color, sample.normal()) * (1.0 - 22.0 * sunk).clamp(0.5, 1.0)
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
    let sky = 0.24 - 0.08 * normal.y;
    let headlight = 0.2 * (-normal.z).max(0.0);
    let diffuse = 0.7 * normal.dot(LIGHT).max(0.0);
    let gloss = 0.16
        * normal
            .dot((LIGHT + Vec3::NEG_Z).normalize())
            .max(0.0)
            .powi(28);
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
        // One square would leave its outline in the shadows.
        let sum: glam::DVec2 = (1..5)
            .map(|size| square(index, size * pixels / 100) / (size * size) as f64)
            .sum();
        (sum.x / sum.y.max(0.01)) as f32
    };
    (0..pixels * pixels).map(mean).collect()
}
