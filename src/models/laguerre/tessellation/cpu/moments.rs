//! Each cell's first and second moments, by counting bits. Its twin is `moments.wgsl`.

use fearless_simd::dispatch;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::super::brick::{BRICK, Layout, Voxels};
use super::super::{AXIS_PAIRS, Moments, Site};
use super::{Block, CpuTessellator};

/// For each binary digit of x, and then of y, the voxels of a layer in which it is set.
const DIGITS: [u64; 6] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

pub fn of_all(tessellator: &CpuTessellator) -> Vec<Moments> {
    let by_block: Vec<_> = tessellator
        .occupied()
        .map(|(origin, block)| dispatch!(tessellator.level.token(), _ => of_block(tessellator, origin, block)))
        .collect();
    let mut totals = vec![Moments::default(); tessellator.sites.len()];
    for (label, part) in by_block.iter().flatten() {
        add_shifted(&mut totals[*label as usize - 1], part, [0; 3]);
    }
    totals
}

#[inline(always)]
fn of_block(tessellator: &CpuTessellator, origin: [usize; 3], block: &Block) -> FxHashMap<u32, Moments> {
    let mut totals = FxHashMap::default();
    for brick in 0..Block::BRICKS {
        for patch in block.brick(brick) {
            let site = &tessellator.sites[patch.label as usize - 1];
            let total = totals.entry(patch.label).or_default();
            add_patch(total, &tessellator.layout, site, Block::brick_origin(origin, brick), patch.voxels);
        }
    }
    totals
}

#[inline(always)]
fn add_patch(total: &mut Moments, layout: &Layout, site: &Site, origin: [usize; 3], voxels: Voxels) {
    // The anchor's offset to the brick's origin, by way of the image nearest to the voxel at `step`.
    let shift = |axis: usize, step: usize| {
        let (whole, period) = ((origin[axis] + step) as f32 - site.anchor[axis], layout.period[axis]);
        let turns = if period > 0.0 { ((whole - site.fraction[axis]) * period.recip()).round_ties_even() } else { 0.0 };
        (whole - turns * period) as i64 - step as i64
    };
    let first = [shift(0, 0), shift(1, 0), shift(2, 0)];
    if first == [shift(0, BRICK - 1), shift(1, BRICK - 1), shift(2, BRICK - 1)] {
        return add_shifted(total, &local(voxels), first);
    }
    // The nearest image changes within the brick, which only cells as wide as the domain meet.
    for (z, layer) in voxels.0.into_iter().enumerate() {
        for bit in (0..64).filter(|bit| layer >> bit & 1 == 1) {
            let step = [bit % BRICK, bit / BRICK, z];
            let offset = [0, 1, 2].map(|axis| shift(axis, step[axis]) + step[axis] as i64);
            add_shifted(total, &Moments { count: 1, ..Moments::default() }, offset);
        }
    }
}

/// Moments about the brick's first voxel.
#[inline(always)]
fn local(voxels: Voxels) -> Moments {
    // Sums by layer first, which the compiler turns into one vector each.
    let mut layers = [[0_u64; BRICK]; 6];
    for (z, layer) in voxels.0.into_iter().enumerate() {
        let both = |a: usize, b: usize| u64::from((layer & DIGITS[a] & DIGITS[b]).count_ones()) << (a % 3 + b % 3);
        let digit = |a: usize| u64::from((layer & DIGITS[a]).count_ones()) << (a % 3);
        let square = |a: usize| {
            let mixed = both(a, a + 1) + both(a, a + 2) + both(a + 1, a + 2);
            both(a, a) + both(a + 1, a + 1) + both(a + 2, a + 2) + 2 * mixed
        };
        let times_y = |a: usize| both(a, 3) + both(a, 4) + both(a, 5);
        layers[0][z] = u64::from(layer.count_ones());
        layers[1][z] = digit(0) + digit(1) + digit(2);
        layers[2][z] = digit(3) + digit(4) + digit(5);
        layers[3][z] = square(0);
        layers[4][z] = square(3);
        layers[5][z] = times_y(0) + times_y(1) + times_y(2);
    }
    let [count, x, y, xx, yy, xy] = &layers;
    let sum =
        |terms: &[u64; BRICK], power: u32| (0..BRICK).map(|z| terms[z] * (z as u64).pow(power)).sum::<u64>() as i64;
    Moments {
        count: sum(count, 0),
        first: [sum(x, 0), sum(y, 0), sum(count, 1)],
        second: [sum(xx, 0), sum(yy, 0), sum(count, 2), sum(xy, 0), sum(x, 1), sum(y, 1)],
    }
}

/// Adds the moments of a set after moving it by `shift`.
#[inline(always)]
fn add_shifted(total: &mut Moments, part: &Moments, shift: [i64; 3]) {
    total.count += part.count;
    for (axis, first) in total.first.iter_mut().enumerate() {
        *first += part.first[axis] + shift[axis] * part.count;
    }
    for (index, (a, b)) in AXIS_PAIRS.into_iter().enumerate() {
        let moved = shift[a] * part.first[b] + shift[b] * (part.first[a] + shift[a] * part.count);
        total.second[index] += part.second[index] + moved;
    }
}
