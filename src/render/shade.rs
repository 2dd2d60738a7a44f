//! Lights the samples of a panel, outlines the cells, and averages down to pixels.

use fearless_simd::{Level, dispatch, f32x8, i32x8, prelude::*, u32x8};
use glam::Vec3;

use super::SAMPLES;
use super::band::{Band, IS_CUT, LANES, load};
use super::surroundings::Surroundings;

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
            line: (side / SIDE_FOR_ONE_LINE).max(1) as i32,
            halfway: (LIGHT + Vec3::NEG_Z).normalize(),
        }
    }

    /// Colors a row of white pixels, whose samples start in the row `y`.
    pub fn shade(&self, band: &Band, surroundings: &Surroundings, y: i32, pixels: &mut [[u8; 3]]) {
        const { assert!(SAMPLES == 2) };
        dispatch!(Level::new(), simd => {
            for (left, pixels) in (0..).step_by(LANES).zip(pixels.chunks_mut(LANES / SAMPLES)) {
                let upper: u32x8<_> = load(simd, &band.labels, band.index(left, y));
                let lower: u32x8<_> = load(simd, &band.labels, band.index(left, y + 1));
                if (upper | lower).simd_eq(0).all_true() {
                    continue;
                }
                let upper = self.light(simd, band, surroundings, left, y);
                let lower = self.light(simd, band, surroundings, left, y + 1);
                let red = to_bytes(upper[0] + lower[0]);
                let green = to_bytes(upper[1] + lower[1]);
                let blue = to_bytes(upper[2] + lower[2]);
                for (pixel, color) in pixels.iter_mut().zip((red | green << 8 | blue << 16).to_array()) {
                    pixel.copy_from_slice(&color.to_le_bytes()[..3]);
                }
            }
        });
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
            let depths: f32x8<S> = load(simd, &band.depths, index);
            let sunk = depths - surroundings.at(simd, left, y);
            let openness = (sunk * (-CREVICE_DARKENING / self.side as f32) + 1.0)
                .max(MIN_CREVICE_BRIGHTNESS)
                .min(1.0);
            let [diffuse, gloss] = self.reflect(simd, band, index);
            share = is_lit.select(diffuse * openness, share);
            white = is_lit.select(gloss * openness, white);
        }
        let [red, green, blue] = self.colors_of(labels);
        [
            red * share + white,
            green * share + white,
            blue * share + white,
        ]
    }

    /// The light that the surfaces at a vector of samples scatter, and that of their highlights.
    #[inline(always)]
    fn reflect<S: Simd>(&self, simd: S, band: &Band, index: usize) -> [f32x8<S>; 2] {
        let x: f32x8<S> = load(simd, &band.normals[0], index);
        let y: f32x8<S> = load(simd, &band.normals[1], index);
        let z: f32x8<S> = load(simd, &band.normals[2], index);
        let scale = (x * x + y * y + z * z)
            .max(f32::MIN_POSITIVE)
            .sqrt()
            .recip();
        let normal = [x * scale, y * scale, z * scale];
        let sky = normal[1] * -SKY_FROM_ABOVE + SKY;
        let headlight = (-normal[2]).max(0.0) * HEADLIGHT;
        let diffuse = facing(normal, LIGHT).max(0.0) * MAIN_LIGHT;
        [
            sky + headlight + diffuse,
            highlight(facing(normal, self.halfway)) * GLOSS,
        ]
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

/// The stored values of four pixels, in the first lanes, from the light in each of their columns of samples.
#[inline(always)]
fn to_bytes<S: Simd>(columns: f32x8<S>) -> i32x8<S> {
    let sums = columns.unzip_low(columns) + columns.unzip_high(columns);
    let means = (sums / (SAMPLES * SAMPLES) as f32).min(1.0);
    (means.sqrt() * 255.0 + 0.5).to_int()
}
