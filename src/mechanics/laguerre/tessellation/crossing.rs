//! Where an interface crosses the edges between voxels. Its twin is `crossing.wgsl`.

use fearless_simd::{f32x8, prelude::*, u32x8};

use super::brick::{BRICK, Voxels};
use super::side::{Sample, Side, Vectors, difference, dot, moved};
use crate::expression::Batch;

/// The edges that are worked on at once.
pub const LANES: usize = 8;
/// The most times that two costs are evaluated on an edge. Smooth ones take two to five, and
/// the rest is for one that jumps.
const MAX_EVALUATIONS: usize = 12;
/// The search for a crossing ends with a step under this share of its edge.
const PRECISION: f32 = 1e-3;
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

/// Up to eight edges. Lanes without one repeat the last.
#[derive(Clone, Copy)]
pub struct Edges<S: Simd> {
    /// Where each starts.
    pub start: Vectors<S>,
    /// The vector from its start to its end.
    pub step: Vectors<S>,
    /// 1 in the lanes that have an edge of their own, and 0 in the others.
    pub weight: f32x8<S>,
}

impl<S: Simd> Edges<S> {
    /// Unpacks one to eight edges.
    #[inline(always)]
    pub fn new(simd: S, edges: &[Edge]) -> Self {
        let mut codes = [0; LANES];
        if let Some(whole) = edges.first_chunk::<LANES>() {
            codes = whole.map(|edge| edge.0);
        } else {
            for (lane, code) in codes.iter_mut().enumerate() {
                *code = edges[lane.min(edges.len() - 1)].0;
            }
        }
        let codes = u32x8::simd_from(simd, codes);
        let zero = f32x8::splat(simd, 0.0);
        let sign = small_floats((codes >> 24) & 1) * 2.0 - 1.0;
        let along = small_floats(codes >> 25);
        let mut start = [zero; 3];
        let mut step = [zero; 3];
        for axis in 0..3 {
            start[axis] = small_floats((codes >> (8 * axis as u32)) & 0xff) - 1.0;
            step[axis] = along.simd_eq(axis as f32).select(sign, zero);
        }
        let lanes = f32x8::simd_from(simd, [0., 1., 2., 3., 4., 5., 6., 7.]);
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
fn small_floats<S: Simd>(numbers: u32x8<S>) -> f32x8<S> {
    numbers.cast_signed().to_float()
}

/// Where two sides have the same value on eight edges.
pub struct Crossings<S: Simd> {
    /// The share of each edge that lies before the crossing.
    pub share: f32x8<S>,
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
        let Edges { start, step, .. } = *edges;
        let zero = f32x8::splat(step[0].token(), 0.0);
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
        // The shares that are known to lie before and past the crossing.
        let mut low = zero - f32::MAX;
        let mut high = zero + f32::MAX;
        let mut share = zero + 0.5;
        loop {
            let points = moved(start, step, share);
            let mut found = Self {
                share,
                own: own.at(points, batch),
                other: other.at(points, batch),
            };
            if steps_left == 0 {
                return found;
            }
            steps_left -= 1;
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
            if !takes_one_step && (next - share).abs().simd_lt(PRECISION).all_true() {
                // So short a step is taken along the tangents.
                found.own.value += dot(found.own.gradient, step) * (next - share);
                found.other.value += dot(found.other.gradient, step) * (next - share);
                found.share = next;
                return found;
            }
            share = next;
        }
    }

    /// The gradient of the cell's value less the other side's. It points out of the cell.
    #[inline(always)]
    pub fn gradient(&self) -> Vectors<S> {
        difference(self.own.gradient, self.other.gradient)
    }
}
