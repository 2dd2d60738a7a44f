//! The argmin over one block. Its twin is `argmin.wgsl`.
//!
//! Each candidate lowers a brick's best values and notes, as bits, where it did. A voxel belongs to the last
//! candidate that lowered it, so no labels are carried along.

use fearless_simd::{f32x16, prelude::*};

use super::super::brick::{BLOCK, BRICK, Voxels};
use super::super::cull::{Contest, Split, child_origin};
use super::super::formula::{Instance, limited};
use super::super::gauge;
use super::super::lanes::{Lanes, ROW_PAIRS};
use super::{Block, Patch};
use crate::expression::Batch;

type Values<S> = [[f32x16<S>; ROW_PAIRS]; BRICK];
/// A bit for each of [`Values`].
type Bits = [[u16; ROW_PAIRS]; BRICK];

/// Buffers that a thread reuses from block to block.
#[derive(Default)]
pub struct Scratch {
    splits: [Split; 2],
    lists: [Vec<u32>; 2],
    lowered: Vec<Bits>,
    batch: Batch,
}

#[inline(always)]
pub fn scan_block<S: Simd>(
    simd: S,
    contest: Contest,
    origin: [usize; 3],
    list: &[u32],
    scratch: &mut Scratch,
    block: &mut Block,
) {
    block.patches.clear();
    block.ends.clear();
    block.least_sum = 0.0;
    if list.is_empty() {
        return;
    }
    let Scratch { splits: [outer, inner], lists: [octant_list, brick_list], lowered, batch } = scratch;
    let octants = outer.run(simd, contest, origin, BLOCK, list);
    for octant in 0..8 {
        let octant_origin = child_origin(origin, BLOCK, octant);
        let mut bricks = 0;
        if octants >> octant & 1 == 1 {
            outer.candidates(octant, list, octant_list);
            bricks = inner.run(simd, contest, octant_origin, BLOCK / 2, octant_list);
        }
        for brick in 0..8 {
            if bricks >> brick & 1 == 1 {
                inner.candidates(brick, octant_list, brick_list);
                scan_brick(
                    simd,
                    contest,
                    child_origin(octant_origin, BLOCK / 2, brick),
                    brick_list,
                    lowered,
                    batch,
                    block,
                );
            }
            block.ends.push(block.patches.len() as u32);
        }
    }
}

#[inline(always)]
fn scan_brick<S: Simd>(
    simd: S,
    contest: Contest,
    origin: [usize; 3],
    list: &[u32],
    lowered: &mut Vec<Bits>,
    batch: &mut Batch,
    block: &mut Block,
) {
    let layers = contest.layout.extent(origin, BRICK)[2];
    let mut best: Values<S> = [[f32x16::splat(simd, contest.vacant()); ROW_PAIRS]; BRICK];
    if lowered.len() < list.len() {
        lowered.resize(list.len(), Bits::default());
    }
    for (&cell, bits) in list.iter().zip(lowered.iter_mut()) {
        challenge(simd, contest, cell as usize, origin, &mut best[..layers], bits, batch);
    }

    // Stale bits in layers past the grid's end fall outside `open`.
    let open = contest.layout.open(origin);
    let mut free = open;
    for (&cell, bits) in list.iter().zip(lowered.iter()).rev() {
        let voxels = free & Voxels(bytemuck::cast(*bits));
        let count = voxels.count();
        if count > 0 {
            block.patches.push(Patch { label: cell + 1, count, voxels });
            free = free & !voxels;
        }
    }
    block.least_sum += f64::from(sum(simd, &best[..layers], open));
}

#[inline(always)]
fn lower<S: Simd>(best: &mut f32x16<S>, value: f32x16<S>) -> u16 {
    let bits = value.simd_lt(*best).to_bitmask() as u16;
    *best = value.min(*best);
    bits
}

/// Lowers `best` to one cell's values.
#[inline(always)]
fn challenge<S: Simd>(
    simd: S,
    contest: Contest,
    cell: usize,
    origin: [usize; 3],
    best: &mut [[f32x16<S>; ROW_PAIRS]],
    lowered: &mut Bits,
    batch: &mut Batch,
) {
    let (site, potential) = (&contest.sites[cell], contest.potentials[cell]);
    if let Some(instance) = Instance::of(site, contest) {
        let program = &instance.formula.value;
        instance.run(simd, program, origin, batch);
        for (layer, (best, lowered)) in best.iter_mut().zip(lowered).enumerate() {
            for pair in 0..ROW_PAIRS {
                let cost = batch.output(simd, program, 0, layer * ROW_PAIRS + pair);
                lowered[pair] = lower(&mut best[pair], limited(cost * site.weight) - potential);
            }
        }
        return;
    }
    let Lanes { x, ys, zs } = Lanes::voxels(simd, origin).offsets(contest.layout, site);
    let layers = best.iter_mut().zip(lowered).zip(zs);
    if !site.is_quadratic() {
        for ((best, lowered), z) in layers {
            for pair in 0..ROW_PAIRS {
                let (square, _) = gauge::squared(site, [x, ys[pair], f32x16::splat(simd, z)]);
                lowered[pair] = lower(&mut best[pair], gauge::cost(site, square) - potential);
            }
        }
        return;
    }

    // value = flat(x, y) + z · tilt(x, y) + lift(z)
    let ([xx, yy, zz], [xy, xz, yz]) = (site.diagonal, site.cross);
    let (mut flat, mut tilt) = (ys, ys);
    for (pair, y) in ys.into_iter().enumerate() {
        flat[pair] = y.mul_add(y.mul_add(yy, x * xy), x * x * xx);
        tilt[pair] = y.mul_add(yz, x * xz);
    }
    for ((best, lowered), z) in layers {
        let lift = z * z * zz - potential;
        for pair in 0..ROW_PAIRS {
            lowered[pair] = lower(&mut best[pair], tilt[pair].mul_add(z, flat[pair]) + lift);
        }
    }
}

#[inline(always)]
fn sum<S: Simd>(simd: S, best: &[[f32x16<S>; ROW_PAIRS]], open: Voxels) -> f32 {
    let zero = f32x16::splat(simd, 0.0);
    let mut sums = [zero; ROW_PAIRS];
    for (layer, open) in best.iter().zip(open.0) {
        for pair in 0..ROW_PAIRS {
            sums[pair] += match open {
                u64::MAX => layer[pair],
                _ => fearless_simd::mask32x16::from_bitmask(simd, open >> (16 * pair)).select(layer[pair], zero),
            };
        }
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum()
}
