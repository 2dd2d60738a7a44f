//! A site whose cost is a formula, over a brick and over boxes. Its twin is `formula.wgsl`.

use fearless_simd::{f32x8, prelude::*};

use super::Site;
use super::bounds::{Boxes, torn};
use super::brick::{BRICK, Layout};
use super::cull::Contest;
use super::lanes::Lanes;
use crate::expression::{Batch, Bound, Bounder, POSITION, Program};
use crate::models::laguerre::formula::Formula;
use crate::simd::math::Floats;

/// Keeps sums of costs finite.
const MAX_COST: f32 = 1e24;

/// A cost that overflowed to NaN becomes the highest.
#[inline(always)]
pub fn limited<S: Simd, V: Floats<S>>(cost: V) -> V {
    cost.simd_lt(MAX_COST).select(cost.max(-MAX_COST), V::splat(cost.token(), MAX_COST))
}

/// A formula with one site's numbers.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub formula: &'a Formula,
    layout: &'a Layout,
    site: &'a Site,
    slots: &'a [f32],
}

impl<'a> Instance<'a> {
    #[inline(always)]
    pub fn of(site: &'a Site, contest: Contest<'a>) -> Option<Self> {
        let formula = contest.formulas[(site.formula as usize).checked_sub(1)?].as_ref()?;
        Some(Self { formula, layout: contest.layout, site, slots: &contest.slots[site.first_slot as usize..] })
    }

    /// Leaves the outputs of one of the formula's programs in `batch`.
    #[inline(always)]
    pub fn run<S: Simd>(self, simd: S, program: &Program, origin: [usize; 3], batch: &mut Batch) {
        let voxels = Lanes::voxels(simd, origin);
        let offsets = voxels.offsets(self.layout, self.site);
        batch.run(
            simd,
            program,
            self.layout.extent(origin, BRICK)[2],
            #[inline(always)]
            |input, vector| {
                let axis = input % 3;
                let along =
                    if input < POSITION { offsets.along(axis, vector) } else { voxels.along(axis, vector) + 0.5 };
                along * self.layout.spacing[axis]
            },
            self.slots,
        );
    }

    /// Its slopes are by voxel.
    #[inline(always)]
    pub fn bound<S: Simd>(self, boxes: &Boxes<S>, bounder: &mut Bounder) -> Bound<S> {
        bounder.run(
            &self.formula.value,
            &boxes.half,
            #[inline(always)]
            |input| {
                let axis = input % 3;
                let (center, half, spacing) = (boxes.center[axis], boxes.half[axis], self.layout.spacing[axis]);
                if input >= POSITION {
                    return Bound::ramp((center + 0.5) * spacing, axis, spacing, half);
                }
                let offset = self.layout.offsets(self.site, axis, center);
                let furthest = f32x8::splat(center.token(), 0.501 * self.layout.period[axis] * spacing);
                let is_torn = torn(self.layout, axis, offset.abs() + half);
                Bound::between(-furthest, furthest).or(is_torn, Bound::ramp(offset * spacing, axis, spacing, half))
            },
            self.slots,
        )
    }
}
