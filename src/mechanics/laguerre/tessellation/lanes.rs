//! Lays a brick's coordinates, and the numbers of several cells, out for SIMD.

use fearless_simd::{f32x4, f32x8, f32x16, prelude::*};

use super::Site;
use super::brick::{BRICK, Layout};

/// The items that [`fetch`] lays side by side.
pub const LANES: usize = 8;
/// A vector holds two rows of a layer, so four make the layer.
pub const ROW_PAIRS: usize = 4;
const LANE_X: [f32; 16] = [
    0., 1., 2., 3., 4., 5., 6., 7., 0., 1., 2., 3., 4., 5., 6., 7.,
];
const LANE_Y: [f32; 16] = [
    0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.,
];
const LANE_Z: [f32; 8] = [0., 1., 2., 3., 4., 5., 6., 7.];

/// The coordinates of a brick's voxels, or their offsets from a seed.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    /// The x of each lane, which is the same in every pair of rows.
    pub x: f32x16<S>,
    /// The y of each lane, for each pair of rows.
    pub ys: [f32x16<S>; ROW_PAIRS],
    /// The z of each layer.
    pub zs: [f32; BRICK],
}

impl<S: Simd> Lanes<S> {
    /// The coordinates of the brick that starts at the voxel `origin`.
    #[inline(always)]
    pub fn voxels(simd: S, origin: [usize; 3]) -> Self {
        let y = f32x16::simd_from(simd, LANE_Y) + origin[1] as i32 as f32;
        Self {
            x: f32x16::simd_from(simd, LANE_X) + origin[0] as i32 as f32,
            ys: [y, y + 2.0, y + 4.0, y + 6.0],
            zs: (f32x8::simd_from(simd, LANE_Z) + origin[2] as i32 as f32).to_array(),
        }
    }

    /// Turns coordinates into offsets from the nearest image of a site's seed.
    #[inline(always)]
    pub fn offsets(mut self, layout: &Layout, site: &Site) -> Self {
        self.x = layout.offsets(site, 0, self.x);
        for y in &mut self.ys {
            *y = layout.offsets(site, 1, *y);
        }
        self.zs = layout
            .offsets(site, 2, f32x8::simd_from(self.x.token(), self.zs))
            .to_array();
        self
    }

    /// The values along one axis in one of the brick's 32 vectors, which go layer by layer.
    #[inline(always)]
    pub fn along(&self, axis: usize, vector: usize) -> f32x16<S> {
        match axis {
            0 => self.x,
            1 => self.ys[vector % ROW_PAIRS],
            _ => f32x16::splat(self.x.token(), self.zs[vector / ROW_PAIRS % BRICK]),
        }
    }
}

/// Four numbers of each of eight items, as four vectors.
#[inline(always)]
pub fn fetch<S: Simd, T>(
    simd: S,
    items: &[&T; 8],
    numbers: impl Fn(&T) -> &[f32; 4],
) -> [f32x8<S>; 4] {
    let mut rows = [f32x8::splat(simd, 0.0); 4];
    for (lane, row) in rows.iter_mut().enumerate() {
        let first = f32x4::load_array_ref(simd, numbers(items[lane]));
        let second = f32x4::load_array_ref(simd, numbers(items[lane + 4]));
        *row = first.combine(second);
    }
    transposed(rows)
}

/// Transposes the lower halves of four vectors as a matrix, and likewise their upper halves.
#[inline(always)]
pub fn transposed<S: Simd>([a, b, c, d]: [f32x8<S>; 4]) -> [f32x8<S>; 4] {
    let [ac_low, ac_high] = interleaved(a, c);
    let [bd_low, bd_high] = interleaved(b, d);
    let [first, second] = interleaved(ac_low, bd_low);
    let [third, fourth] = interleaved(ac_high, bd_high);
    [first, second, third, fourth]
}

/// For each lane, its four numbers in these vectors.
#[inline(always)]
pub fn by_lane<S: Simd>(vectors: [f32x8<S>; 4]) -> [[f32; 4]; 8] {
    let mut lanes = [[0.0; 4]; 8];
    for (lane, row) in transposed(vectors).into_iter().enumerate() {
        let (first, second) = row.split();
        lanes[lane] = first.to_array();
        lanes[lane + 4] = second.to_array();
    }
    lanes
}

/// The lanes of two vectors in turns, within each half. The compiler makes one shuffle of each
/// result. Vectors that are built lane by lane instead take it several times as many.
#[inline(always)]
fn interleaved<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> [f32x8<S>; 2] {
    let (low, high) = a.interleave(b);
    let (first, second) = low.split();
    let (third, fourth) = high.split();
    [first.combine(third), second.combine(fourth)]
}
