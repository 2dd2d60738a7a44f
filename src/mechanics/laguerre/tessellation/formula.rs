//! A site whose cost is a formula, over a brick and over boxes. Its twin is `formula.wgsl`.

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::Site;
use super::bounds::{Boxes, image_changes};
use super::brick::{BRICK, Layout};
use super::cull::PassInputs;
use super::lanes::Lanes;
use crate::expression::{Batch, Bound, Bounder, POSITION, Program};
use crate::mechanics::laguerre::formula::Formula;
use crate::simd::math::Floats;

/// Keeps sums of costs finite.
const MAX_COST: f32 = 1e24;

/// Clamps a cost to ±[`MAX_COST`]. One that overflowed to NaN becomes the highest.
#[inline(always)]
pub fn limited<S: Simd, V: Floats<S>>(cost: V) -> V {
    cost.simd_lt(MAX_COST)
        .select(cost.max(-MAX_COST), V::splat(cost.token(), MAX_COST))
}

/// A formula with one site's numbers.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    /// The programs of the site's type.
    pub formula: &'a Formula,
    layout: &'a Layout,
    site: &'a Site,
    /// The numbers that its programs read.
    pub slots: &'a [f32],
}

impl<'a> Instance<'a> {
    /// The formula of a site, unless its cost is built in.
    #[inline(always)]
    pub fn of(site: &'a Site, inputs: &PassInputs<'a>) -> Option<Self> {
        let formula = inputs.formulas[(site.formula as usize).checked_sub(1)?].as_ref()?;
        Some(Self {
            formula,
            layout: inputs.layout,
            site,
            slots: &inputs.slots[site.first_slot as usize..],
        })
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
                let along = if input < POSITION {
                    offsets.along(axis, vector)
                } else {
                    voxels.along(axis, vector) + 0.5
                };
                along * self.layout.spacing[axis]
            },
            self.slots,
        );
    }

    /// Bounds the formula's value over eight boxes. The bound's slopes are by voxel.
    #[inline(always)]
    pub fn bound<S: Simd>(self, boxes: &Boxes<S>, bounder: &mut Bounder) -> Bound<S> {
        // Where the nearest image changes within a box, every image that can be the nearest is
        // bounded in turn.
        let mut images = [boxes.center; 2];
        let mut changing_axes = 0;
        let mut is_whole = mask32x8::splat(boxes.half[0].token(), true);
        for (axis, center) in boxes.center.into_iter().enumerate() {
            let offset = self.layout.offsets(self.site, axis, center);
            let changes_image = image_changes(self.layout, axis, offset.abs() + boxes.half[axis]);
            let other =
                offset - f32x8::splat(offset.token(), self.layout.period[axis]).copysign(offset);
            images[0][axis] = offset;
            images[1][axis] = changes_image.select(other, offset);
            changing_axes |= usize::from(changes_image.any_true()) << axis;
            is_whole &= !changes_image;
        }
        let mut all: Option<Bound<S>> = None;
        for choice in (0..8).filter(|choice| choice & !changing_axes == 0) {
            let bound = bounder.run(
                &self.formula.value,
                &boxes.half,
                #[inline(always)]
                |input| {
                    let axis = input % 3;
                    let spacing = self.layout.spacing[input % 3];
                    let center = if input < POSITION {
                        images[choice >> axis & 1][axis]
                    } else {
                        boxes.center[axis] + 0.5
                    };
                    Bound::ramp(center * spacing, axis, spacing, boxes.half[axis])
                },
                self.slots,
            );
            all = Some(match all {
                Some(all) => all.or(
                    is_whole,
                    Bound::between(all.low.min(bound.low), all.high.max(bound.high)),
                ),
                None => bound,
            });
        }
        all.expect("the first choice is always taken")
    }
}
