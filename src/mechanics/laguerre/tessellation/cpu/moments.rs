//! Each cell's first and second moments, by counting bits. Its twin is `moments.wgsl`.

use std::sync::{Mutex, PoisonError};

use fearless_simd::{dispatch, prelude::*, u64x8};
use rayon::prelude::*;

use super::super::brick::{BLOCK, BRICK, Layout, Voxels};
use super::super::cull::PassInputs;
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
/// The voxels of a brick.
const BRICK_VOXELS: i64 = 512;
/// The sum over a brick's voxels of one coordinate, which runs from 0 to 7.
const COORDINATE_SUM: i64 = 1792;
/// The sum over a brick's voxels of one coordinate's square.
const SQUARE_SUM: i64 = 8960;
/// The sum over a brick's voxels of the product of two different coordinates.
const PRODUCT_SUM: i64 = 6272;

/// The moments of every cell after the latest pass.
pub fn of_all(tessellator: &CpuTessellator) -> Vec<Moments> {
    // Sums of integers are the same in any order.
    let totals = Mutex::new(vec![Moments::default(); tessellator.problem.sites.len()]);
    tessellator
        .occupied()
        .for_each_init(Vec::new, |parts, (origin, block)| {
            let inputs = &tessellator.problem.inputs(&[]);
            let level = tessellator.level.token();
            dispatch!(level, simd => of_block(simd, inputs, origin, block, u64::MAX, parts));
            add_parts(
                block,
                parts,
                1,
                &mut totals.lock().unwrap_or_else(PoisonError::into_inner),
            );
        });
    totals.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Adds a block's `parts` to the cells' `totals`, or with a `sign` of −1 takes them out.
#[inline(always)]
pub fn add_parts(block: &Block, parts: &[Part], sign: i64, totals: &mut [Moments]) {
    for ((label, _), Part { moments, shift, .. }) in block
        .counts
        .iter()
        .zip(parts)
        .filter(|(_, part)| part.moments.count > 0)
    {
        let first = moments.first.map(|sum| sign * sum);
        let second = moments.second.map(|sum| sign * sum);
        let signed = Moments {
            count: sign * moments.count,
            first,
            second,
        };
        add_shifted(
            &mut totals[*label as usize - 1],
            &signed,
            shift.unwrap_or_default(),
        );
    }
}

/// One cell's moments in a block.
pub struct Part {
    moments: Moments,
    /// From the anchor to the block's origin, which the moments are then about. `None` if the
    /// nearest image changes within the block; they are then about the anchor.
    shift: Option<[i64; 3]>,
    /// A bit for each brick that is all its own, and not yet in the moments.
    whole: u64,
}

/// Fills `parts` with the moments of each cell in a block, counting only the `bricks` whose bit is
/// set.
#[inline(always)]
pub fn of_block<S: Simd>(
    simd: S,
    inputs: &PassInputs,
    origin: [usize; 3],
    block: &Block,
    bricks: u64,
    parts: &mut Vec<Part>,
) {
    let layout = inputs.layout;
    let site = |label: u32| &inputs.sites[label as usize - 1];
    let part = |&(label, _): &(u32, u32)| Part {
        moments: Moments::default(),
        shift: shift(layout, site(label), origin, BLOCK),
        whole: 0,
    };
    parts.clear();
    parts.extend(block.counts.iter().map(part));
    for patch in block
        .patches
        .iter()
        .filter(|patch| bricks >> patch.brick & 1 == 1)
    {
        let part = &mut parts[usize::from(patch.slot)];
        let brick = usize::from(patch.brick);
        if part.shift.is_none() {
            let voxels = block.voxels(patch);
            let origin = Block::brick_origin(origin, brick);
            add_across_images(
                &mut part.moments,
                &local(simd, voxels),
                layout,
                site(patch.label),
                origin,
                voxels,
            );
        } else if patch.is_whole() {
            part.whole |= 1 << brick;
        } else {
            let [x, y, z] = Block::brick_origin([0; 3], brick);
            add_shifted(
                &mut part.moments,
                &local(simd, block.voxels(patch)),
                [x as i64, y as i64, z as i64],
            );
        }
    }
    for part in parts.iter_mut().filter(|part| part.whole != 0) {
        add_shifted(&mut part.moments, &of_whole_bricks(part.whole), [0; 3]);
    }
}

/// The moments, about the block's origin, of the bricks whose bit is set. Bit k of a brick's index
/// is a binary digit of its place along axis k mod 3.
#[inline(always)]
fn of_whole_bricks(bricks: u64) -> Moments {
    let side = BRICK as i64;
    let count = i64::from(bricks.count_ones());
    // Sums over the bricks of their origins' coordinates, and of the products of those.
    let digits = |axis: usize| [(DIGITS[axis], side), (DIGITS[axis + 3], 2 * side)];
    let sum = |set: u64, axis: usize| {
        digits(axis)
            .map(|(digit, value)| i64::from((set & digit).count_ones()) * value)
            .iter()
            .sum::<i64>()
    };
    let product = |a: usize, b: usize| {
        digits(a)
            .map(|(digit, value)| sum(bricks & digit, b) * value)
            .iter()
            .sum::<i64>()
    };
    let first = [0, 1, 2].map(|axis| sum(bricks, axis));
    let second = AXIS_PAIRS.map(|(a, b)| {
        BRICK_VOXELS * product(a, b)
            + COORDINATE_SUM * (first[a] + first[b])
            + count * if a == b { SQUARE_SUM } else { PRODUCT_SUM }
    });
    Moments {
        count: BRICK_VOXELS * count,
        first: first.map(|sum| BRICK_VOXELS * sum + COORDINATE_SUM * count),
        second,
    }
}

/// From the nearest image of a site's anchor to a cube's first voxel, if that image is the nearest
/// all over the cube.
#[inline(always)]
fn shift(layout: &Layout, site: &Site, origin: [usize; 3], side: usize) -> Option<[i64; 3]> {
    let along = |axis: usize| {
        let whole = origin[axis] as f32 - site.anchor[axis];
        let period = layout.period[axis];
        if period == 0.0 {
            return Some(whole as i64);
        }
        let turns = |step: usize| {
            ((whole + step as f32 - site.fraction[axis]) * period.recip()).round_ties_even()
        };
        (turns(0) == turns(side - 1)).then(|| (whole - turns(0) * period) as i64)
    };
    Some([along(0)?, along(1)?, along(2)?])
}

/// Adds a patch of a block in which the seed's nearest image changes. Only cells that are about as
/// wide as a periodic domain come here.
#[cold]
fn add_across_images(
    total: &mut Moments,
    moments: &Moments,
    layout: &Layout,
    site: &Site,
    origin: [usize; 3],
    voxels: Voxels,
) {
    if let Some(shift) = shift(layout, site, origin, BRICK) {
        return add_shifted(total, moments, shift);
    }
    for (z, layer) in voxels.0.into_iter().enumerate() {
        for bit in (0..64).filter(|bit| layer >> bit & 1 == 1) {
            let voxel = [
                origin[0] + bit % BRICK,
                origin[1] + bit / BRICK,
                origin[2] + z,
            ];
            add_shifted(
                total,
                &Moments {
                    count: 1,
                    ..Moments::default()
                },
                shift(layout, site, voxel, 1).unwrap_or_default(),
            );
        }
    }
}

/// Moments about the brick's first voxel. A lane is a layer, and holds several sums of 16 bits
/// each.
#[inline(always)]
fn local<S: Simd>(simd: S, voxels: Voxels) -> Moments {
    let layers = u64x8::simd_from(simd, voxels.0);
    let count = layers.count_ones();
    let mut first = u64x8::splat(simd, 0);
    let mut second = u64x8::splat(simd, 0);
    for (a, digit) in DIGITS.into_iter().enumerate() {
        let ones = (layers & digit).count_ones();
        let axis = a as u32 / 3;
        let power = a as u32 % 3;
        first += ones << (16 * (1 + axis) + power);
        second += ones << (16 * axis + 2 * power);
        for (b, other) in DIGITS.into_iter().enumerate() {
            if b <= a {
                continue;
            }
            // A product of two digits of one coordinate occurs twice in its square.
            let place = if a / 3 == b / 3 { 16 * axis + 1 } else { 32 };
            second += (layers & (digit & other)).count_ones() << (place + power + b as u32 % 3);
        }
    }
    let z = u64x8::simd_from(simd, [0, 1, 2, 3, 4, 5, 6, 7]);
    first += count;
    second += count * ((z * z) << 48);
    let plain = first.reduce_sum();
    let by_z = (first * z).reduce_sum();
    let second = second.reduce_sum();
    let field = |sums: u64, index: u32| i64::from((sums >> (16 * index)) as u16);
    Moments {
        count: field(plain, 0),
        first: [field(plain, 1), field(plain, 2), field(by_z, 0)],
        second: [
            field(second, 0),
            field(second, 1),
            field(second, 3),
            field(second, 2),
            field(by_z, 1),
            field(by_z, 2),
        ],
    }
}

/// Adds the moments of a set after moving it by `shift`.
#[inline(always)]
pub fn add_shifted(total: &mut Moments, part: &Moments, shift: [i64; 3]) {
    total.count += part.count;
    for (axis, first) in total.first.iter_mut().enumerate() {
        *first += part.first[axis] + shift[axis] * part.count;
    }
    for (index, (a, b)) in AXIS_PAIRS.into_iter().enumerate() {
        let moved = shift[a] * part.first[b] + shift[b] * (part.first[a] + shift[a] * part.count);
        total.second[index] += part.second[index] + moved;
    }
}
