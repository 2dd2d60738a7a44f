//! The value of a cell, or of the medium, at any points. Its twin is `side.wgsl`.

use fearless_simd::{f32x16, prelude::*};
use glam::Vec3;

use super::brick::Layout;
use super::cull::PassInputs;
use super::formula::{Instance, limited};
use super::vectors::{Vectors, dot, stretched};
use super::{Site, shape_distance};
use crate::expression::{Batch, POSITION};

/// A slope of a formula that is not below this has overflowed, and is left out. Its square is
/// still finite.
const MAX_SLOPE: f32 = 1e18;

/// One side at sixteen points.
#[derive(Clone, Copy)]
pub struct Sample<S: Simd> {
    /// The points' offsets from the nearest image of the seed.
    pub offset: Vectors<f32x16<S>>,
    /// The cost less the potential.
    pub value: f32x16<S>,
    /// The gradient of the value.
    pub gradient: Vectors<f32x16<S>>,
}

/// A cell or the medium, ready to be evaluated near one voxel. Points are given from that voxel,
/// so that they are as precise all over a large grid.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    /// The cost.
    pub site: &'a Site,
    inputs: &'a PassInputs<'a>,
    /// The potential.
    pub potential: f32,
    /// The voxel that points are given from.
    origin: [f32; 3],
    /// The offset of that voxel from an image of the seed.
    pub corner: [f32; 3],
    /// Whether the nearest image of the seed may change among the points.
    changes_image: bool,
    /// Whether the cost is quadratic with no mixed terms, as a sphere's is.
    is_diagonal: bool,
}

impl<'a> Side<'a> {
    /// The cell with this label, or with 0 the medium. All points will be between the two corners
    /// `bounds`.
    #[inline(always)]
    pub fn new(
        inputs: &'a PassInputs<'a>,
        label: u32,
        origin: [f32; 3],
        bounds: [Vec3; 2],
    ) -> Self {
        let (site, potential) = match (label as usize).checked_sub(1) {
            Some(cell) => (&inputs.sites[cell], inputs.potentials[cell]),
            None => (&Site::MEDIUM, 0.0),
        };
        let period = inputs.layout.period;
        let mut corner = [0.0; 3];
        let mut changes_image = false;
        for axis in 0..3 {
            let mut whole = origin[axis] - site.anchor[axis];
            if period[axis] > 0.0 {
                whole -= (whole / period[axis]).round_ties_even() * period[axis];
                let [low, high] = bounds.map(|bound| (whole + bound[axis]).abs());
                changes_image |= label != 0 && low.max(high) + 1.0 > period[axis] / 2.0;
            }
            corner[axis] = whole - site.fraction[axis];
        }
        Self {
            site,
            inputs,
            potential,
            origin,
            corner,
            changes_image,
            is_diagonal: site.is_quadratic() && site.cross == [0.0; 3],
        }
    }

    /// Whether the value is one quadratic function over all points.
    #[inline(always)]
    pub fn is_one_quadratic(&self) -> bool {
        self.site.is_quadratic() && !self.changes_image
    }

    /// Whether the value and its gradient have no jump among the points.
    #[inline(always)]
    pub fn is_smooth(&self) -> bool {
        self.site.formula == 0 && !self.changes_image
    }

    /// The side at some points.
    #[inline(always)]
    pub fn at<S: Simd>(&self, points: Vectors<f32x16<S>>, batch: &mut Batch) -> Sample<S> {
        let [x, y, z] = points;
        let mut offset = [x + self.corner[0], y + self.corner[1], z + self.corner[2]];
        if self.changes_image {
            for (part, period) in offset.iter_mut().zip(self.inputs.layout.period) {
                if period > 0.0 {
                    *part -= (*part * period.recip()).round_ties_even() * period;
                }
            }
        }
        let (cost, gradient) = if self.site.is_quadratic() {
            let half = match self.is_diagonal {
                true => stretched(offset, self.site.diagonal),
                false => self.site.half_gradient(offset),
            };
            (dot(half, offset), stretched(half, [2.0; 3]))
        } else if let Some(instance) = Instance::of(self.site, self.inputs) {
            self.of_formula(instance, points, offset, batch)
        } else {
            self.of_power_law(offset)
        };
        Sample {
            offset,
            value: cost - self.potential,
            gradient,
        }
    }

    /// A built-in cost and its gradient.
    #[inline(always)]
    fn of_power_law<S: Simd>(&self, offset: Vectors<f32x16<S>>) -> (f32x16<S>, Vectors<f32x16<S>>) {
        let site = self.site;
        let (square, [x, y, z]) = shape_distance::squared(site, offset);
        let cost = shape_distance::cost(site, square);
        if site.power == 1.0 {
            return (cost, stretched([x, y, z], [2.0 * site.weight; 3]));
        }
        let slope = cost / square.max(site.min_squared_distance()) * (2.0 * site.power);
        (cost, [x * slope, y * slope, z * slope])
    }

    /// A cost that is a formula, and its gradient. It is not inlined, so that one copy of the code
    /// serves every caller.
    #[inline(never)]
    fn of_formula<S: Simd>(
        &self,
        instance: Instance,
        points: Vectors<f32x16<S>>,
        offset: Vectors<f32x16<S>>,
        batch: &mut Batch,
    ) -> (f32x16<S>, Vectors<f32x16<S>>) {
        offset[0].token().vectorize(
            #[inline(always)]
            || self.run_formula(instance, points, offset, batch),
        )
    }

    #[inline(always)]
    fn run_formula<S: Simd>(
        &self,
        instance: Instance,
        points: Vectors<f32x16<S>>,
        offset: Vectors<f32x16<S>>,
        batch: &mut Batch,
    ) -> (f32x16<S>, Vectors<f32x16<S>>) {
        let simd = offset[0].token();
        let Layout {
            spacing, period, ..
        } = *self.inputs.layout;
        let program = &instance.formula.point;
        batch.run_one(
            simd,
            program,
            #[inline(always)]
            |input| {
                let axis = input % 3;
                let mut along = offset[axis];
                if input >= POSITION {
                    along = points[axis] + (self.origin[axis] + 0.5);
                    if period[axis] > 0.0 {
                        along -= (along / period[axis]).floor() * period[axis];
                    }
                }
                along * spacing[axis]
            },
            instance.slots,
        );
        let zero = f32x16::splat(simd, 0.0);
        let mut gradient = [zero; 3];
        for (axis, part) in gradient.iter_mut().enumerate() {
            let slope = batch.output(simd, program, 1 + axis, 0);
            let slope = slope * (self.site.weight * spacing[axis]);
            *part = slope.abs().simd_lt(MAX_SLOPE).select(slope, zero);
        }
        if self.inputs.layout.dimension == 2 {
            gradient[2] = zero;
        }
        let cost = batch.output(simd, program, 0, 0);
        (limited(cost * self.site.weight), gradient)
    }
}
