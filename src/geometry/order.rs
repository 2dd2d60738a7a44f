//! An order in which points that lie together mostly come together, and so can share a cache.

use glam::DVec3;
use rayon::prelude::*;

use crate::parallel;

/// The bits of each coordinate in a key, so that three fit in 64.
const BITS: u32 = 21;
/// Keeps the scale finite when all points are in one place.
const MIN_EXTENT: f64 = 1e-100;

/// The indices of the points along Morton's curve.
pub fn spatial_order(count: usize, point: impl Fn(usize) -> DVec3 + Sync) -> Vec<u32> {
    let widen = |(low, high): (DVec3, DVec3), point: DVec3| (low.min(point), high.max(point));
    let (low, high) = (0..count).map(&point).fold((DVec3::MAX, DVec3::MIN), widen);
    let scale = f64::from((1 << BITS) - 1) / (high - low).max_element().max(MIN_EXTENT);
    let key = |index: usize| {
        let [x, y, z] = ((point(index) - low) * scale)
            .as_u64vec3()
            .to_array()
            .map(spread);
        (x | y << 1 | z << 2, index as u32)
    };
    let mut keys = parallel::map(count, key);
    keys.par_sort_unstable();
    keys.into_iter().map(|(_, index)| index).collect()
}

/// Puts two zeros after each of 21 bits.
fn spread(bits: u64) -> u64 {
    let masks = [
        0x001f_0000_0000_ffff,
        0x001f_0000_ff00_00ff,
        0x100f_00f0_0f00_f00f,
        0x10c3_0c30_c30c_30c3,
        0x1249_2492_4924_9249,
    ];
    [32, 16, 8, 4, 2]
        .into_iter()
        .zip(masks)
        .fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask)
}
