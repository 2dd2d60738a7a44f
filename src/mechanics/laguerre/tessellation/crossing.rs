//! Where an interface crosses the edges between voxels. Its twin is `crossing.wgsl`.

use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};

use super::brick::{BRICK, Voxels};
use super::side::{Sample, Side};
use super::vectors::{Vectors, difference, dot, lane_numbers, moved};
use crate::expression::Batch;

/// The edges that are worked on at once.
pub const EDGES_AT_ONCE: usize = 16;
/// The most times that two costs are evaluated on an edge. Smooth ones take two or three, and
/// the rest is for one that jumps.
const MAX_EVALUATIONS: usize = 12;
/// The search for a crossing ends with a step under this share of its edge.
const PRECISION: f32 = 1e-3;
/// Between smooth costs Newton's step may be so long instead, since it leaves an error of about a
/// tenth of its square.
const SMOOTH_PRECISION: f32 = 0.04;
/// But the gradient, which is then extrapolated, may change by at most this share along it.
const MAX_TURN: f32 = 0.02;
/// Stands in for a squared gradient of 0, where it would be divided by.
pub const TINY_SQUARE: f32 = 1e-30;

/// The edge from a voxel to the next in one of six directions: −x, +x, −y, +y, −z or +z.
///
/// Its bytes are the voxel's three coordinates, each plus one, and then the direction. The voxel
/// may thus lie one step before the origin that it is counted from.
#[derive(Clone, Copy, Debug)]
pub struct Edge(u32);

impl Edge {
    /// The edge from a voxel in a direction.
    #[inline(always)]
    pub fn new(voxel: [usize; 3], direction: usize) -> Self {
        let [x, y, z] = voxel.map(|whole| whole as u32 + 1);
        Self(x | y << 8 | z << 16 | (direction as u32) << 24)
    }

    /// Appends the edge in `direction` from each of some voxels of a brick.
    #[inline(always)]
    pub fn list(voxels: Voxels, direction: usize, edges: &mut Vec<Self>) {
        let Self(first) = Self::new([0; 3], direction);
        let side = BRICK as u32;
        for (layer, mut bits) in (0..).zip(voxels.0) {
            while bits != 0 {
                let bit = bits.trailing_zeros();
                edges.push(Self(
                    first + bit % side + ((bit / side) << 8) + (layer << 16),
                ));
                bits &= bits - 1;
            }
        }
    }

    /// The voxel that the edge starts from, which must not lie before the origin.
    #[inline(always)]
    pub fn voxel(self) -> [usize; 3] {
        let [x, y, z, _] = self.0.to_le_bytes();
        [x, y, z].map(|part| usize::from(part) - 1)
    }

    /// The direction in which the edge points.
    #[inline(always)]
    pub fn direction(self) -> usize {
        (self.0 >> 24) as usize
    }

    /// The same edge, from its other end.
    #[inline(always)]
    pub fn reversed(self) -> Self {
        let step = 1 << (8 * (self.direction() / 2));
        let end = if self.direction() % 2 == 1 {
            self.0 + step
        } else {
            self.0 - step
        };
        Self(end ^ 1 << 24)
    }
}

/// Up to sixteen edges. Lanes without one repeat the last.
#[derive(Clone, Copy)]
pub struct Edges<S: Simd> {
    /// Where each starts.
    pub start: Vectors<f32x16<S>>,
    /// The vector from its start to its end.
    pub step: Vectors<f32x16<S>>,
    /// 1 in the lanes that have an edge of their own, and 0 in the others.
    pub weight: f32x16<S>,
}

impl<S: Simd> Edges<S> {
    /// Unpacks one to sixteen edges.
    #[inline(always)]
    pub fn new(simd: S, edges: &[Edge]) -> Self {
        let mut codes = [0; EDGES_AT_ONCE];
        if let Some(whole) = edges.first_chunk::<EDGES_AT_ONCE>() {
            codes = whole.map(|edge| edge.0);
        } else {
            for (lane, code) in codes.iter_mut().enumerate() {
                *code = edges[lane.min(edges.len() - 1)].0;
            }
        }
        let codes = u32x16::simd_from(simd, codes);
        let zero = f32x16::splat(simd, 0.0);
        let sign = small_floats((codes >> 24) & 1) * 2.0 - 1.0;
        let along = small_floats(codes >> 25);
        let mut start = [zero; 3];
        let mut step = [zero; 3];
        for axis in 0..3 {
            start[axis] = small_floats((codes >> (8 * axis as u32)) & 0xff) - 1.0;
            step[axis] = along.simd_eq(axis as f32).select(sign, zero);
        }
        let lanes: f32x16<S> = lane_numbers(simd);
        let weight = lanes.simd_lt(edges.len() as f32).select(zero + 1.0, zero);
        Self {
            start,
            step,
            weight,
        }
    }
}

/// Whole numbers as floats. Processors convert signed ones faster.
#[inline(always)]
fn small_floats<S: Simd>(numbers: u32x16<S>) -> f32x16<S> {
    numbers.cast_signed().to_float()
}

/// Where two sides have the same value on sixteen edges.
#[derive(Clone, Copy)]
pub struct Crossings<S: Simd> {
    /// The share of each edge that lies before the crossing.
    pub share: f32x16<S>,
    /// The cell there.
    pub own: Sample<S>,
    /// The other side there.
    pub other: Sample<S>,
}

impl<S: Simd> Crossings<S> {
    /// Finds the crossings on edges that start where `own` has the lower value, and end where
    /// `other` has.
    #[inline(always)]
    pub fn find(own: &Side, other: &Side, edges: &Edges<S>, batch: &mut Batch) -> Self {
        let step = edges.step;
        let zero = f32x16::splat(step[0].token(), 0.0);
        // With the second derivative, one step solves a quadratic. Without, the step is Newton's.
        let mut bend = zero;
        if own.site.is_quadratic() && other.site.is_quadratic() {
            for (axis, part) in step.into_iter().enumerate() {
                bend += part * part * (own.site.diagonal[axis] - other.site.diagonal[axis]);
            }
        }
        let takes_one_step = own.is_one_quadratic() && other.is_one_quadratic();
        let mut steps_left = if takes_one_step {
            1
        } else {
            MAX_EVALUATIONS - 1
        };
        let is_smooth = own.is_smooth() && other.is_smooth();
        // The shares that are known to lie before and past the crossing.
        let mut low = zero - f32::MAX;
        let mut high = zero + f32::MAX;
        let mut found = Self::at(zero + 0.5, [own, other], edges, batch);
        let mut before: Option<Self> = None;
        while steps_left > 0 {
            steps_left -= 1;
            let share = found.share;
            let excess = found.own.value - found.other.value;
            let slope = dot(found.gradient(), step);
            let is_past = excess.simd_gt(0.0);
            low = is_past.select(low, share);
            high = is_past.select(share, high);
            let divisor = slope + (slope * slope - bend * excess * 4.0).max(0.0).sqrt();
            let root = share - excess * 2.0 / divisor;
            let is_plausible = divisor.simd_gt(0.0) & root.simd_ge(low) & root.simd_le(high);
            let middle = (low.max(0.0) + high.min(1.0)) * 0.5;
            let next = is_plausible.select(root.max(0.0).min(1.0), middle);
            let length = (next - share).abs();
            let is_near = length.simd_lt(PRECISION);
            if let Some(before) = before.filter(|_| is_smooth) {
                let is_short = length.simd_lt(SMOOTH_PRECISION) & found.is_steady(length, &before);
                if (is_near | (is_plausible & is_short)).all_true() {
                    return found.moved_to(next, step, &before);
                }
            }
            if !takes_one_step && is_near.all_true() {
                return found.moved_to(next, step, &found);
            }
            before = Some(found);
            found = Self::at(next, [own, other], edges, batch);
        }
        found
    }

    /// The two sides at these shares of some edges.
    #[inline(always)]
    fn at(share: f32x16<S>, [own, other]: [&Side; 2], edges: &Edges<S>, batch: &mut Batch) -> Self {
        let points = moved(edges.start, edges.step, share);
        Self {
            share,
            own: own.at(points, batch),
            other: other.at(points, batch),
        }
    }

    /// The lanes in which the gradient would hardly change over such a `length`, if it went on as it
    /// did since `before`.
    #[inline(always)]
    fn is_steady(&self, length: f32x16<S>, before: &Self) -> mask32x16<S> {
        let gradient = self.gradient();
        let change = difference(gradient, before.gradient());
        let allowed = (self.share - before.share) * MAX_TURN;
        (dot(change, change) * length * length).simd_lt(dot(gradient, gradient) * allowed * allowed)
    }

    /// The two sides a little further along the edges, without evaluating them. Their gradients go
    /// on changing as they did since `before`.
    #[inline(always)]
    fn moved_to(&self, share: f32x16<S>, step: Vectors<f32x16<S>>, before: &Self) -> Self {
        let ahead = share - self.share;
        let behind = self.share - before.share;
        // A step that was shorter than this one says too little.
        let zero = f32x16::splat(share.token(), 0.0);
        let ratio = ahead
            .abs()
            .simd_lt(behind.abs())
            .select(ahead / behind, zero);
        let mut samples = [self.own, self.other];
        for (sample, earlier) in samples.iter_mut().zip([before.own, before.other]) {
            let change = difference(sample.gradient, earlier.gradient);
            sample.value += dot(moved(sample.gradient, change, ratio * 0.5), step) * ahead;
            sample.gradient = moved(sample.gradient, change, ratio);
            sample.offset = moved(sample.offset, step, ahead);
        }
        let [own, other] = samples;
        Self { share, own, other }
    }

    /// The gradient of the cell's value less the other side's. It points out of the cell.
    #[inline(always)]
    pub fn gradient(&self) -> Vectors<f32x16<S>> {
        difference(self.own.gradient, self.other.gradient)
    }
}
