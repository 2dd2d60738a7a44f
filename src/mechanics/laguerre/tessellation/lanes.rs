//! A brick's coordinates, laid out for SIMD.

use fearless_simd::{f32x8, f32x16, prelude::*};

use super::Site;
use super::brick::{BRICK, Layout};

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
