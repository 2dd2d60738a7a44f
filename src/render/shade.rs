//! Lights the samples of a panel, outlines the cells, and averages down to pixels.

use fearless_simd::{Level, dispatch, f32x8, i32x8, prelude::*, u32x8};
use glam::Vec3;

use super::band::{Band, IS_CUT, LANES, STRETCH, load};
use super::surroundings::Surroundings;
use super::{SAMPLES, normals};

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

/// Turns the samples of panels into pixels.
pub struct Shader {
    /// The light that each label reflects. The background's is white.
    colors: Vec<Vec3>,
    /// The samples along a side of a panel.
    side: usize,
    /// The thickness of outlines, in samples. A band must reach so far beyond the rows that are shaded.
    pub line: i32,
    /// The normal that has the highlight.
    halfway: Vec3,
}

impl Shader {
    /// A shader for square panels that are `side` samples wide. `colors` holds one for each cell.
    pub fn new(colors: &[[u8; 3]], side: usize) -> Self {
        // Light adds up in the squares of the stored values, near enough.
        let light = |color: &[u8; 3]| {
            (Vec3::from_array(color.map(f32::from)) / 255.0).map(|part| part * part)
        };
        Self {
            colors: [[u8::MAX; 3]].iter().chain(colors).map(light).collect(),
            side,
            line: (side / SIDE_FOR_ONE_LINE).clamp(1, LANES / 2) as i32,
            halfway: (LIGHT + Vec3::NEG_Z).normalize(),
        }
    }

    /// Colors some white pixels of a row. The first has its top left sample at the start of a stretch.
    pub fn shade(
        &self,
        band: &Band,
        surroundings: &Surroundings,
        [left, y]: [i32; 2],
        pixels: &mut [[u8; 3]],
    ) {
        dispatch!(Level::new(), simd => {
            for (left, pixels) in (left..).step_by(STRETCH).zip(pixels.chunks_mut(LANES)) {
                let [red, green, blue] = match self.only_label(simd, band, left, y) {
                    Some(0) => continue,
                    Some(label) => self.light_by_pixels(simd, band, surroundings, [left, y], label),
                    None => self.light_by_samples(simd, band, surroundings, [left, y]),
                };
                let colors = to_bytes(red) | to_bytes(green) << 8 | to_bytes(blue) << 16;
                for (pixel, color) in pixels.iter_mut().zip(colors.as_array()) {
                    pixel.copy_from_slice(&color.to_le_bytes()[..3]);
                }
            }
        });
    }

    /// The label of the samples of a vector of pixels, with its mark, if it is the same as far as an outline reaches.
    #[inline(always)]
    fn only_label<S: Simd>(&self, simd: S, band: &Band, left: i32, y: i32) -> Option<u32> {
        let label = band.labels[band.index(left, y)];
        let mut changes = u32x8::splat(simd, 0);
        let length = STRETCH + 2 * self.line as usize;
        for y in y - self.line..y + SAMPLES as i32 + self.line {
            let row = &band.labels[band.index(left, y) - self.line as usize..][..length];
            // Three vectors cover the row, since lines are at most half a vector thick.
            for start in [0, LANES, length - LANES] {
                changes |= load::<S, u32x8<S>>(simd, row, start) ^ label;
            }
        }
        changes.simd_eq(0).all_true().then_some(label)
    }

    /// The red, green and blue light of a vector of pixels that lie well within one cell, as most do.
    #[inline(always)]
    fn light_by_pixels<S: Simd>(
        &self,
        simd: S,
        band: &Band,
        surroundings: &Surroundings,
        [left, y]: [i32; 2],
        label: u32,
    ) -> [f32x8<S>; 3] {
        let color = self.colors[(label & !IS_CUT) as usize];
        let mut share = f32x8::splat(simd, 1.0 - SECTION_WHITENESS);
        let mut white = f32x8::splat(simd, SECTION_WHITENESS);
        if label & IS_CUT == 0 {
            let mut columns = [[f32x8::splat(simd, 0.0); 3]; 2];
            for (half, sums) in columns.iter_mut().enumerate() {
                let left = left + (half * LANES) as i32;
                let around = surroundings.at(simd, left, y);
                for y in y..y + SAMPLES as i32 {
                    add(sums, surface_at(band, band.index(left, y), around));
                }
            }
            [share, white] = self.reflect(pixel_means(columns));
        }
        [
            share * color.x + white,
            share * color.y + white,
            share * color.z + white,
        ]
    }

    /// The red, green and blue light of a vector of pixels, from that of each of their samples.
    #[inline(always)]
    fn light_by_samples<S: Simd>(
        &self,
        simd: S,
        band: &Band,
        surroundings: &Surroundings,
        [left, y]: [i32; 2],
    ) -> [f32x8<S>; 3] {
        let mut columns = [[f32x8::splat(simd, 0.0); 3]; 2];
        for (half, sums) in columns.iter_mut().enumerate() {
            for y in y..y + SAMPLES as i32 {
                add(
                    sums,
                    self.light(simd, band, surroundings, left + (half * LANES) as i32, y),
                );
            }
        }
        pixel_means(columns)
    }

    /// The red, green and blue light that comes from a vector of samples.
    #[inline(always)]
    fn light<S: Simd>(
        &self,
        simd: S,
        band: &Band,
        surroundings: &Surroundings,
        left: i32,
        y: i32,
    ) -> [f32x8<S>; 3] {
        let splat = |value: f32| f32x8::splat(simd, value);
        let index = band.index(left, y);
        let marked: u32x8<S> = load(simd, &band.labels, index);
        let labels = marked & !IS_CUT;
        let mut changes = u32x8::splat(simd, 0);
        for beside in [
            index - self.line as usize,
            index + self.line as usize,
            band.index(left, y - self.line),
            band.index(left, y + self.line),
        ] {
            changes |= marked ^ load::<S, u32x8<S>>(simd, &band.labels, beside);
        }
        let is_cell = labels.simd_ne(0);
        let is_inside = is_cell & (changes & !IS_CUT).simd_eq(0);
        let is_lit = is_inside & marked.simd_eq(labels);

        // Each sample has a share of its cell's color, and some white.
        let mut share = is_cell.select(splat(OUTLINE_BRIGHTNESS), splat(1.0));
        share = is_inside.select(splat(1.0 - SECTION_WHITENESS), share);
        let mut white = is_inside.select(splat(SECTION_WHITENESS), splat(0.0));
        if is_lit.any_true() {
            let [diffuse, gloss] =
                self.reflect(surface_at(band, index, surroundings.at(simd, left, y)));
            share = is_lit.select(diffuse, share);
            white = is_lit.select(gloss, white);
        }
        let [red, green, blue] = self.colors_of(labels);
        [
            red * share + white,
            green * share + white,
            blue * share + white,
        ]
    }

    /// The light that some surfaces scatter, and that of their highlights, from what [`surface_at`] gives.
    #[inline(always)]
    fn reflect<S: Simd>(&self, [tilt_x, tilt_y, sunk]: [f32x8<S>; 3]) -> [f32x8<S>; 2] {
        let normal = normals::from_tilts([tilt_x, tilt_y]);
        let sky = normal[1] * -SKY_FROM_ABOVE + SKY;
        let headlight = (-normal[2]).max(0.0) * HEADLIGHT;
        let diffuse = facing(normal, LIGHT).max(0.0) * MAIN_LIGHT;
        let gloss = highlight(facing(normal, self.halfway)) * GLOSS;
        // What lies deeper than its surroundings is a crevice, and gets less light.
        let openness = (sunk * (-CREVICE_DARKENING / self.side as f32) + 1.0)
            .max(MIN_CREVICE_BRIGHTNESS)
            .min(1.0);
        [(sky + headlight + diffuse) * openness, gloss * openness]
    }

    /// The red, green and blue of some labels.
    #[inline(always)]
    fn colors_of<S: Simd>(&self, labels: u32x8<S>) -> [f32x8<S>; 3] {
        let mut colors = [f32x8::splat(labels.simd, 0.0); 3];
        // Most vectors have one label, and hardly any more than two.
        let mut rest = (1_u64 << LANES) - 1;
        while rest != 0 {
            let label = labels[rest.trailing_zeros() as usize];
            let has_label = labels.simd_eq(label);
            for (channel, part) in colors
                .iter_mut()
                .zip(self.colors[label as usize].to_array())
            {
                *channel = has_label.select(f32x8::splat(labels.simd, part), *channel);
            }
            rest &= !has_label.to_bitmask();
        }
        colors
    }
}

/// The cosines between unit normals and a direction.
#[inline(always)]
fn facing<S: Simd>([x, y, z]: [f32x8<S>; 3], direction: Vec3) -> f32x8<S> {
    x * direction.x + y * direction.y + z * direction.z
}

/// The Blinn-Phong highlight, which is the 28th power of a cosine.
#[inline(always)]
fn highlight<S: Simd>(cosine: f32x8<S>) -> f32x8<S> {
    /// A smaller cosine gives no light either, but a power so small that processors are slow with it.
    const MIN_COSINE: f32 = 0.25;
    let cosine = cosine.max(MIN_COSINE);
    let second = cosine * cosine;
    let fourth = second * second;
    let eighth = fourth * fourth;
    eighth * eighth * eighth * fourth
}

/// The x and y of the tilts at a vector of samples, and how much deeper they lie than the depths `around` them.
#[inline(always)]
fn surface_at<S: Simd>(band: &Band, index: usize, around: f32x8<S>) -> [f32x8<S>; 3] {
    let [x, y] = normals::unpack(load(around.simd, &band.normals, index));
    let depths: f32x8<S> = load(around.simd, &band.depths, index);
    [x, y, depths - around]
}

#[inline(always)]
fn add<S: Simd>(sums: &mut [f32x8<S>; 3], terms: [f32x8<S>; 3]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}

/// The means of three values over each pixel of a stretch, from their sums over each column of its two halves.
#[inline(always)]
fn pixel_means<S: Simd>([mut means, right]: [[f32x8<S>; 3]; 2]) -> [f32x8<S>; 3] {
    const { assert!(SAMPLES == 2) };
    for (mean, right) in means.iter_mut().zip(right) {
        let (even, odd) = mean.deinterleave(right);
        *mean = (even + odd) / (SAMPLES * SAMPLES) as f32;
    }
    means
}

/// The values that are stored for some amounts of light.
#[inline(always)]
fn to_bytes<S: Simd>(light: f32x8<S>) -> i32x8<S> {
    (light.min(1.0).sqrt() * 255.0 + 0.5).to_int()
}
