//! The sum of the cost's gradient over each cell whose cost is not quadratic. Its twin is
//! `cost_gradient.wgsl`.

use fearless_simd::{dispatch, f32x16, mask32x16, prelude::*};
use glam::DVec3;
use rayon::prelude::*;

use super::super::brick::{Layout, Voxels};
use super::super::formula::Instance;
use super::super::lanes::{Lanes, ROW_PAIRS};
use super::super::{Site, shape_distance};
use super::{Block, CpuTessellator};
use crate::expression::{Batch, HUGE};

/// The sum of the cost's gradient over each cell after the latest pass. It is zero for a quadratic
/// cost.
pub fn of_all(tessellator: &CpuTessellator) -> Vec<DVec3> {
    let mut totals = vec![DVec3::ZERO; tessellator.problem.sites.len()];
    if tessellator.problem.sites.iter().all(Site::is_quadratic) {
        return totals;
    }
    let by_block: Vec<_> = tessellator
        .occupied()
        .map_init(Batch::default, |batch, (origin, block)| {
            let level = tessellator.level.token();
            dispatch!(level, simd => of_block(simd, tessellator, origin, block, batch))
        })
        .collect();
    // Always in this order, so that the sums do not depend on the threads.
    for (cell, part) in by_block.into_iter().flatten() {
        totals[cell] += part;
    }
    totals
}

#[inline(always)]
fn of_block<S: Simd>(
    simd: S,
    tessellator: &CpuTessellator,
    origin: [usize; 3],
    block: &Block,
    batch: &mut Batch,
) -> Vec<(usize, DVec3)> {
    let mut parts = Vec::with_capacity(block.patches.len());
    for brick in 0..Block::BRICKS {
        for patch in block.brick(brick) {
            let cell = patch.label as usize - 1;
            let site = &tessellator.problem.sites[cell];
            let origin = Block::brick_origin(origin, brick);
            if let Some(instance) = Instance::of(site, &tessellator.problem.inputs(&[])) {
                let sum = of_formula(simd, instance, origin, block.voxels(patch), batch);
                parts.push((cell, sum * f64::from(site.weight)));
            } else if !site.is_quadratic() {
                let layout = &tessellator.problem.layout;
                let sum = of_patch(simd, layout, site, origin, block.voxels(patch));
                parts.push((cell, sum));
            } else if !site.is_quadratic() {
                parts.push((
                    cell,
                    of_patch(
                        simd,
                        &tessellator.problem.layout,
                        site,
                        origin,
                        block.voxels(patch),
                    ),
                ));
            }
        }
    }
    parts
}

#[inline(always)]
fn of_patch<S: Simd>(
    simd: S,
    layout: &Layout,
    site: &Site,
    origin: [usize; 3],
    voxels: Voxels,
) -> DVec3 {
    let Lanes { x, ys, zs } = Lanes::voxels(simd, origin).offsets(layout, site);
    let zero = f32x16::splat(simd, 0.0);
    let mut sums = [zero; 3];
    for (layer, z) in voxels.0.into_iter().zip(zs) {
        for (pair, bits) in (0..ROW_PAIRS)
            .map(|pair| (pair, layer >> (16 * pair) & 0xffff))
            .filter(|(_, bits)| *bits != 0)
        {
            let (square, half_gradient) = shape_distance::squared(site, [x, ys[pair], zero + z]);
            let square = square.max(site.min_squared_distance());
            let slope = mask32x16::from_bitmask(simd, bits)
                .select(shape_distance::cost(site, square) / square, zero);
            for (sum, part) in sums.iter_mut().zip(half_gradient) {
                *sum = slope.mul_add(part, *sum);
            }
        }
    }
    total(sums) * f64::from(2.0 * site.power)
}

#[inline(always)]
fn of_formula<S: Simd>(
    simd: S,
    instance: Instance,
    origin: [usize; 3],
    voxels: Voxels,
    batch: &mut Batch,
) -> DVec3 {
    let program = &instance.formula.cost_gradient;
    let zero = f32x16::splat(simd, 0.0);
    instance.run(simd, program, origin, batch);
    let mut sums = [zero; 3];
    for (vector, &bits) in bytemuck::cast_slice::<u64, u16>(&voxels.0)
        .iter()
        .enumerate()
    {
        let is_own = mask32x16::from_bitmask(simd, bits.into());
        for (axis, sum) in sums.iter_mut().enumerate() {
            let part = batch.output(simd, program, axis, vector);
            *sum += (is_own & part.abs().simd_lt(HUGE)).select(part, zero);
        }
    }
    total(sums)
}

#[inline(always)]
fn total<S: Simd>([x, y, z]: [f32x16<S>; 3]) -> DVec3 {
    DVec3::new(
        x.reduce_sum().into(),
        y.reduce_sum().into(),
        z.reduce_sum().into(),
    )
}
