//! The part of the incompressibility force that is not on a cell's surface: that of a formula which
//! depends on where the cell is. Its twin is `drift.wgsl`.

use fearless_simd::{dispatch, f32x16, mask32x16, prelude::*};
use glam::DVec3;
use rayon::prelude::*;

use super::super::brick::Voxels;
use super::super::formula::Instance;
use super::{Block, CpuTessellator};
use crate::expression::{Batch, HUGE};

/// Each cell's entry of [`Measures::drifts`](super::Measures::drifts) after the latest pass.
pub fn of_all(tessellator: &CpuTessellator) -> Vec<DVec3> {
    let mut totals = vec![DVec3::ZERO; tessellator.problem.sites.len()];
    if !tessellator.problem.has_drifts() {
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
            }
        }
    }
    parts
}

#[inline(always)]
fn of_formula<S: Simd>(
    simd: S,
    instance: Instance,
    origin: [usize; 3],
    voxels: Voxels,
    batch: &mut Batch,
) -> DVec3 {
    let program = &instance.formula.drift;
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
