//! What is sure about a cell's value, its cost minus its potential, over eight boxes at once.

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::brick::Layout;
use super::{Site, formula, shape_distance};
use crate::expression::Bound;

/// Widens every bound by more than the rounding of a value.
const SLACK: f32 = 1e-5;
/// In voxels: a box that comes this near to half a period from the seed counts as reaching it,
/// since offsets are rounded.
const HALF_PERIOD_MARGIN: f32 = 0.01;

/// The voxel centers of eight boxes, one a lane.
pub struct Boxes<S: Simd> {
    /// The middle of each box along each axis, in voxel coordinates.
    pub center: [f32x8<S>; 3],
    /// How far each box's outermost voxel centers are from its middle, along each axis.
    pub half: [f32x8<S>; 3],
}

impl<S: Simd> Boxes<S> {
    /// The parts of a cube's eight children that lie in the grid, and a bit for each child that has
    /// one.
    #[inline(always)]
    pub fn children(simd: S, layout: &Layout, origin: [usize; 3], side: usize) -> (Self, u8) {
        const UPPER: [[f32; 8]; 3] = [
            [0., 1., 0., 1., 0., 1., 0., 1.],
            [0., 0., 1., 1., 0., 0., 1., 1.],
            [0., 0., 0., 0., 1., 1., 1., 1.],
        ];
        let zero = f32x8::splat(simd, 0.0);
        let side = (side / 2) as f32;
        let mut boxes = Self {
            center: [zero; 3],
            half: [zero; 3],
        };
        let mut is_inside = mask32x8::splat(simd, true);
        for axis in 0..3 {
            let first =
                f32x8::simd_from(simd, UPPER[axis]).mul_add(side, origin[axis] as i32 as f32);
            let extent = (-first + layout.shape[axis] as i32 as f32).min(side);
            is_inside &= extent.simd_gt(0.0);
            boxes.half[axis] = (extent.max(1.0) - 1.0) * 0.5;
            boxes.center[axis] = first + boxes.half[axis];
        }
        (boxes, is_inside.to_bitmask() as u8)
    }
}

/// The boxes in which the nearest image changes along an axis, given how far they reach from the
/// seed.
#[inline(always)]
pub fn image_changes<S: Simd>(layout: &Layout, axis: usize, reach: f32x8<S>) -> mask32x8<S> {
    reach.simd_ge(if layout.period[axis] > 0.0 {
        0.5 * layout.period[axis] - HALF_PERIOD_MARGIN
    } else {
        f32::MAX
    })
}

/// What is sure about one cell's value in each of eight boxes.
pub struct ValueBounds<S: Simd> {
    /// No value in the box is below this.
    pub low: f32x8<S>,
    /// The value at the center, or NaN where `gradient` and `error` say nothing. NaN fails every
    /// comparison.
    middle: f32x8<S>,
    /// Half the gradient at the center.
    gradient: [f32x8<S>; 3],
    /// How far values can be from the quadratic that has this `middle` and `gradient`, and the
    /// site's form.
    error: f32x8<S>,
}

impl<S: Simd> ValueBounds<S> {
    /// Bounds the value of a site with a built-in cost. Also returns what no value in the box is
    /// above.
    #[inline(always)]
    pub fn over(
        layout: &Layout,
        site: &Site,
        potential: f32,
        boxes: &Boxes<S>,
    ) -> (Self, f32x8<S>) {
        let [hx, hy, hz] = boxes.half;
        let x = layout.offsets(site, 0, boxes.center[0]);
        let y = layout.offsets(site, 1, boxes.center[1]);
        let z = layout.offsets(site, 2, boxes.center[2]);
        let near_x = (x.abs() - hx).max(0.0);
        let near_y = (y.abs() - hy).max(0.0);
        let near_z = (z.abs() - hz).max(0.0);
        let far_x = x.abs() + hx;
        let far_y = y.abs() + hy;
        let far_z = z.abs() + hz;
        let [fx, fy, fz] = site.floor;
        let mut low = near_x * near_x * fx + near_y * near_y * fy + near_z * near_z * fz;
        let mut high = (far_x * far_x * fx + far_y * far_y * fy + far_z * far_z * fz) * site.spread;

        // Where the nearest image changes within a box, only those two bounds hold.
        let changes_image = image_changes(layout, 0, far_x)
            | image_changes(layout, 1, far_y)
            | image_changes(layout, 2, far_z);
        let [xx, yy, zz] = site.diagonal;
        let [xy, xz, yz] = site.cross;
        let (middle, [gx, gy, gz]) = shape_distance::squared(site, [x, y, z]);
        if site.spread != 1.0 {
            // The shape distance is convex, so it lies above its tangent plane at the center.
            let slope = gx.abs() * hx + gy.abs() * hy + gz.abs() * hz;
            let bend = hx * (hx * xx + hy * xy.abs() + hz * xz.abs())
                + hy * (hy * yy + hz * yz.abs())
                + hz * hz * zz;
            let clear = (middle - slope).max(0.0);
            low = changes_image.select(low, low.max(clear * clear / middle.max(f32::MIN_POSITIVE)));
            // A rod is not quadratic, but its shape distance grows no faster than that of the ball
            // of its width.
            let rise = if site.shaft == 0.0 {
                slope
            } else {
                (middle * bend).sqrt()
            };
            high = changes_image.select(high, high.min(middle + rise * 2.0 + bend));
        }
        let unknown = f32x8::splat(x.token(), f32::NAN);
        let mut middle = changes_image.select(unknown, middle - potential);
        if !site.is_quadratic() {
            low = shape_distance::cost(site, low);
            middle = unknown;
            high = shape_distance::cost(site, high);
        }
        Self::widened(
            low,
            high,
            potential,
            Self {
                low,
                middle,
                gradient: [gx, gy, gz],
                error: low * 0.0,
            },
        )
    }

    /// Bounds the value of a site whose cost is `weight` times a formula with this `bound`. Also
    /// returns what no value in the box is above.
    #[inline(always)]
    pub fn within(bound: Bound<S>, weight: f32, potential: f32) -> (Self, f32x8<S>) {
        let low = formula::limited(bound.low * weight);
        let high = formula::limited(bound.high * weight);
        let [x, y, z] = bound.slopes;
        let half = 0.5 * weight;
        let middle = bound.center * weight - potential;
        let error = bound.error * weight;
        Self::widened(
            low,
            high,
            potential,
            Self {
                low,
                middle,
                gradient: [x * half, y * half, z * half],
                error,
            },
        )
    }

    /// Turns `low` and `high`, which bound the cost, into bounds on the value with room for
    /// rounding.
    #[inline(always)]
    fn widened(low: f32x8<S>, high: f32x8<S>, potential: f32, bounds: Self) -> (Self, f32x8<S>) {
        let below = (low.abs() + potential.abs()) * SLACK;
        let above = (high.abs() + potential.abs()) * SLACK;
        let error = bounds.error + below.max(above);
        (
            Self {
                low: low - potential - below,
                error,
                ..bounds
            },
            high - potential + above,
        )
    }

    /// The bounds as plain arrays, which can be kept without a SIMD token.
    #[inline(always)]
    pub fn store(&self) -> [[f32; 8]; 6] {
        [
            *self.low,
            *self.middle,
            *self.gradient[0],
            *self.gradient[1],
            *self.gradient[2],
            *self.error,
        ]
    }

    /// The inverse of [`Self::store`].
    #[inline(always)]
    pub fn load(simd: S, [low, middle, x, y, z, error]: &[[f32; 8]; 6]) -> Self {
        let gradient = [
            (*x).simd_into(simd),
            (*y).simd_into(simd),
            (*z).simd_into(simd),
        ];
        let error = (*error).simd_into(simd);
        Self {
            low: (*low).simd_into(simd),
            middle: (*middle).simd_into(simd),
            gradient,
            error,
        }
    }
}

/// In each box, the cell with the least value at the center.
///
/// Neighbors' values rise and fall together over a box, so their difference has much tighter bounds
/// than either.
pub struct Leader<S: Simd> {
    middle: f32x8<S>,
    gradient: [f32x8<S>; 3],
    diagonal: [f32x8<S>; 3],
    cross: [f32x8<S>; 3],
    error: f32x8<S>,
}

impl<S: Simd> Leader<S> {
    /// The leader before any cell has been considered, which beats none.
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        let zero = f32x8::splat(simd, 0.0);
        Self {
            middle: f32x8::splat(simd, f32::MAX),
            gradient: [zero; 3],
            diagonal: [zero; 3],
            cross: [zero; 3],
            error: zero,
        }
    }

    /// Makes a cell the leader of the boxes in which its value at the center is the least so far.
    #[inline(always)]
    pub fn consider(&mut self, site: &Site, bounds: &ValueBounds<S>) {
        let simd = self.middle.token();
        let leads = bounds.middle.simd_lt(self.middle);
        self.middle = leads.select(bounds.middle, self.middle);
        self.error = leads.select(bounds.error, self.error);
        for axis in 0..3 {
            self.gradient[axis] = leads.select(bounds.gradient[axis], self.gradient[axis]);
            self.diagonal[axis] =
                leads.select(f32x8::splat(simd, site.diagonal[axis]), self.diagonal[axis]);
            self.cross[axis] = leads.select(f32x8::splat(simd, site.cross[axis]), self.cross[axis]);
        }
    }

    /// The boxes in which a cell is above the leader `by` so much at every voxel.
    #[inline(always)]
    pub fn beats(
        &self,
        site: &Site,
        bounds: &ValueBounds<S>,
        boxes: &Boxes<S>,
        by: f32,
    ) -> mask32x8<S> {
        let half = boxes.half;
        let mut error = self.error + bounds.error + by;
        for (axis, (a, b)) in [(0, 1), (0, 2), (1, 2)].into_iter().enumerate() {
            let slope = (bounds.gradient[axis] - self.gradient[axis]).abs() * 2.0;
            let bend = (self.diagonal[axis] - site.diagonal[axis]).max(0.0) * half[axis];
            error += (slope + bend) * half[axis]
                + (self.cross[axis] - site.cross[axis]).abs() * half[a] * half[b];
        }
        (bounds.middle - self.middle).simd_gt(error)
    }
}
