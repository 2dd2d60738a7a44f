//! Some rows of a panel's samples. A picture is drawn band by band, so that its samples stay in the cache.

use std::ops::Range;

use fearless_simd::{f32x8, mask32x8, prelude::*, u32x8};
use glam::Vec2;

use super::normals;

/// Samples that are worked on at once.
pub const LANES: usize = 8;
/// Samples of a row that are shaded at once, and give a vector of pixels.
pub const STRETCH: usize = LANES * super::SAMPLES;
/// This bit of a sample's label is set where it shows a section through the cell, and not its surface.
pub const IS_CUT: u32 = 1 << 31;

/// Things of one kind that a panel shows, such as faces or balls.
pub trait Layer: Sync {
    /// The number of things.
    fn count(&self) -> usize;

    /// The lowest and the highest corner of the box around a thing, in the panel's samples.
    fn bounds(&self, index: usize) -> [Vec2; 2];

    /// Draws the things with these indices.
    fn draw(&self, indices: &[u32], band: &mut Band);
}

/// What is seen at each sample of some rows. Each row has a vector's worth of background at both ends.
pub struct Band {
    /// The samples in a row.
    pub width: usize,
    /// The band's samples for each of the panel's, along either axis.
    pub zoom: f32,
    /// The y of the first row, which may be above the panel.
    top: i32,
    height: usize,
    stride: usize,
    /// The label of the cell that is seen, or 0 for the background.
    pub labels: Vec<u32>,
    /// How far behind the middle of the scene the surface is, in the panel's samples.
    pub depths: Vec<f32>,
    /// The surface's normal, as [`normals::pack`] gives it. It means nothing where no surface is seen.
    pub normals: Vec<i32>,
}

impl Band {
    /// A band of this size, which must be cleared before it is drawn on.
    pub fn new(width: usize, height: usize, zoom: f32) -> Self {
        let stride = width.next_multiple_of(STRETCH) + 2 * LANES;
        Self {
            width,
            zoom,
            top: 0,
            height,
            stride,
            labels: vec![0; stride * height],
            depths: vec![0.0; stride * height],
            normals: vec![0; stride * height],
        }
    }

    /// Makes this the band from the row `top` on, with background in and beside these columns. The others are stale.
    pub fn clear(&mut self, top: i32, columns: Range<usize>) {
        self.top = top;
        for row in (0..self.labels.len()).step_by(self.stride) {
            let samples = row + columns.start..row + columns.end + 2 * LANES;
            self.labels[samples.clone()].fill(0);
            self.depths[samples].fill(f32::MAX);
        }
    }

    /// The y of each row.
    #[inline(always)]
    pub fn rows(&self) -> Range<i32> {
        self.top..self.top + self.height as i32
    }

    /// The band's rows whose y is from `low` to `high`.
    #[inline(always)]
    pub fn rows_within(&self, low: f32, high: f32) -> Range<i32> {
        whole_numbers(low, high, self.rows())
    }

    /// The band's columns whose x is from `low` to `high`.
    #[inline(always)]
    pub fn columns_within(&self, low: f32, high: f32) -> Range<i32> {
        whole_numbers(low, high, 0..self.width as i32)
    }

    /// A sample's place in the lists.
    #[inline(always)]
    pub fn index(&self, x: i32, y: i32) -> usize {
        (y - self.top) as usize * self.stride + LANES + x as usize
    }

    /// Lets the samples from this index on see the surface of a cell, where it `is_there` and nothing is nearer.
    /// `tilts` are those of its normals.
    #[inline(always)]
    pub fn show<S: Simd>(
        &mut self,
        index: usize,
        is_there: mask32x8<S>,
        label: u32,
        depths: f32x8<S>,
        tilts: [f32x8<S>; 2],
    ) {
        let simd = depths.simd;
        let before: f32x8<S> = load(simd, &self.depths, index);
        let depths = is_there.select(depths, f32x8::splat(simd, f32::MAX));
        let is_seen = depths.simd_lt(before);
        // A blend would become a masked store here, which is slow on AMD's processors.
        depths
            .min(before)
            .store_slice(&mut self.depths[index..index + LANES]);
        blend(is_seen, u32x8::splat(simd, label), &mut self.labels, index);
        blend(is_seen, normals::pack(tilts), &mut self.normals, index);
    }
}

/// The whole numbers from `low` to `high` that are `within` a range.
#[inline(always)]
fn whole_numbers(low: f32, high: f32, within: Range<i32>) -> Range<i32> {
    let end = (high.floor() as i32).saturating_add(1);
    within.start.max(low.ceil() as i32)..within.end.min(end)
}

/// The values from this index on, as a vector.
#[inline(always)]
pub fn load<S: Simd, V: SimdBase<S>>(simd: S, values: &[V::Element], index: usize) -> V {
    V::from_slice(simd, &values[index..index + LANES])
}

/// The whole numbers from `first` on, such as the x of each sample of a vector.
#[inline(always)]
pub fn counting<S: Simd>(simd: S, first: i32) -> f32x8<S> {
    f32x8::from_fn(simd, |lane| lane as f32) + first as f32
}

/// Replaces those of the stored values from this index on that are `chosen`.
#[inline(always)]
fn blend<S: Simd, V: SimdBase<S>>(
    chosen: V::Mask,
    values: V,
    stored: &mut [V::Element],
    index: usize,
) {
    let stored = &mut stored[index..index + LANES];
    let before = V::from_slice(values.token(), stored);
    chosen.select(values, before).store_slice(stored);
}
