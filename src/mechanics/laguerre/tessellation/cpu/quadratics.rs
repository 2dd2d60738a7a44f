//! The crossings between sides whose values are quadratic, in closed form.
//!
//! Small cells have few edges to each neighbor, so lanes are filled with edges of any pairs of
//! sides. Each lane fetches its own two costs.

use fearless_simd::{f32x8, prelude::*, u32x8};

use super::super::crossing::TINY_SQUARE;
use super::super::lanes::LANES;
use super::super::lanes::fetch;
use super::super::side::Side;
use super::super::vectors::{Vectors, difference, dot, moved, stretched};
use super::octant::{EdgeStream, Eight};

/// So many vectors of edges go through each stage in turn. All stages in one loop would be a chain
/// too long for the processor to overlap with the next.
const VECTORS_A_TURN: usize = 16;

/// The value of the side in one slot of an octant, in the form that lanes fetch.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Quadratic {
    /// The offset of the octant's first voxel from the seed, and then the potential.
    corner: [f32; 4],
    /// The diagonal of the cost's matrix, and then the slot.
    diagonal: [f32; 4],
    /// The matrix's xy, xz and yz entries.
    cross: [f32; 4],
}

impl Quadratic {
    /// The form of a side in this slot. Only its corner means anything unless the side is one
    /// quadratic.
    #[inline(always)]
    pub fn of(side: &Side, slot: usize) -> Self {
        let [x, y, z] = side.corner;
        let [xx, yy, zz] = side.site.diagonal;
        let [xy, xz, yz] = side.site.cross;
        Self {
            corner: [x, y, z, side.potential],
            diagonal: [xx, yy, zz, slot as f32],
            cross: [0.5 * xy, 0.5 * xz, 0.5 * yz, 0.0],
        }
    }

    /// The offset of the octant's first voxel from the seed.
    #[inline(always)]
    pub fn corner(&self) -> glam::Vec3 {
        glam::Vec3::from_slice(&self.corner)
    }
}

/// The sides of one octant, and what else its crossings depend on.
pub struct Quadratics<'a> {
    /// By slot.
    pub sides: &'a [Quadratic],
    /// Whether any of them has mixed terms, which spheres have not.
    pub has_cross_terms: bool,
    /// Whether the medium can lie between two cells.
    pub has_medium: bool,
    /// As in the layout.
    pub density: [f32; 3],
}

/// Eight crossings, as seen from the lower voxels' sides. `contact.rs` has the formulas.
pub struct Terms<S: Simd> {
    /// Where each is, from the octant's first voxel.
    pub point: Vectors<f32x8<S>>,
    /// The vector from each edge's lower voxel to its upper one.
    pub step: Vectors<f32x8<S>>,
    /// 1 where the lower voxel has the higher slot, and else −1.
    pub order: f32x8<S>,
    /// The volume that the lower side gains.
    pub volume: f32x8<S>,
    /// The area.
    pub area: f32x8<S>,
    /// The conductance.
    pub conductance: f32x8<S>,
    /// The pressure. It means nothing where one side is the medium.
    pub pressure: f32x8<S>,
}

/// What adds up crossings.
pub trait Sink {
    /// What it needs of eight crossings.
    type Batch: Copy + Default;

    /// Takes what it needs from their terms.
    fn prepare<S: Simd>(terms: &Terms<S>, batch: &mut Self::Batch);

    /// Adds a batch for each entry of these slots. A lane that holds no crossing has slot 0 on both
    /// sides.
    fn add(&mut self, lowers: &[Eight], uppers: &[Eight], batches: &[Self::Batch]);
}

/// One side on eight edges, at their middles.
#[derive(Clone, Copy)]
struct Sample<S: Simd> {
    slot: f32x8<S>,
    value: f32x8<S>,
    /// Half the gradient.
    half: Vectors<f32x8<S>>,
    /// How that changes from one end of the edge to the other.
    turn: Vectors<f32x8<S>>,
}

/// Eight edges, with all that their crossings follow from.
#[derive(Clone, Copy)]
struct Lines<S: Simd> {
    middle: Vectors<f32x8<S>>,
    step: Vectors<f32x8<S>>,
    /// The lower side less the upper.
    excess: Sample<S>,
    /// The lower side's value is the polynomial with these coefficients, of the way from the middle.
    own: [f32x8<S>; 3],
    /// 0 where one side is the medium.
    least_slot: f32x8<S>,
}

impl Quadratics<'_> {
    /// Gives `sink` the crossings of all edges.
    #[inline(always)]
    pub fn for_each_crossing<S: Simd, K: Sink>(
        &self,
        simd: S,
        edges: &mut EdgeStream,
        sink: &mut K,
    ) {
        let mut lines = [Lines::zero(simd); VECTORS_A_TURN];
        let mut batches = [K::Batch::default(); VECTORS_A_TURN];
        let mut done = 0;
        // The second round is of the gaps that the first one finds.
        while done < edges.count {
            while !edges.count.is_multiple_of(LANES) {
                edges.push(0, 0, 0);
            }
            let end = edges.count;
            for first in (done..end).step_by(LANES * VECTORS_A_TURN) {
                let turn = first..end.min(first + LANES * VECTORS_A_TURN);
                let vectors = turn.len() / LANES;
                let [places, lowers, uppers] = edges.eights(turn.clone());
                for vector in 0..vectors {
                    lines[vector] =
                        self.lines(simd, &places[vector], &lowers[vector], &uppers[vector]);
                }
                let mut gaps = [0_u8; VECTORS_A_TURN];
                for vector in 0..vectors {
                    let terms = self.solve(&lines[vector]);
                    let is_gap =
                        terms.pressure.simd_lt(0.0) & lines[vector].least_slot.simd_gt(0.0);
                    gaps[vector] = is_gap.to_bitmask() as u8;
                    K::prepare(&terms, &mut batches[vector]);
                }
                if self.has_medium {
                    open_gaps(edges, first, u128::from_le_bytes(gaps));
                }
                let [_, lowers, uppers] = edges.eights(turn);
                sink.add(lowers, uppers, &batches);
            }
            done = end;
        }
    }

    /// Eight edges at these places, between these slots.
    #[inline(always)]
    fn lines<S: Simd>(&self, simd: S, places: &Eight, lowers: &Eight, uppers: &Eight) -> Lines<S> {
        let places = u32x8::from_fn(simd, |lane| places[lane].into());
        let along: f32x8<S> = (places >> 12).cast_signed().to_float();
        let zero = f32x8::splat(simd, 0.0);
        let mut middle = [zero; 3];
        let mut step = [zero; 3];
        for axis in 0..3 {
            let voxel: f32x8<S> = ((places >> (4 * axis as u32)) & 15)
                .cast_signed()
                .to_float();
            step[axis] = along.simd_eq(axis as f32).select(zero + 1.0, zero);
            middle[axis] = step[axis].mul_add(0.5, voxel);
        }
        let lower = self.sample(lowers, middle, step);
        let upper = self.sample(uppers, middle, step);
        Lines {
            middle,
            step,
            excess: Sample {
                slot: lower.slot - upper.slot,
                value: lower.value - upper.value,
                half: difference(lower.half, upper.half),
                turn: difference(lower.turn, upper.turn),
            },
            own: [
                lower.value,
                dot(lower.half, step) * 2.0,
                dot(lower.turn, step),
            ],
            least_slot: lower.slot.min(upper.slot),
        }
    }

    /// The sides in these slots, at the middles of edges along `step`.
    #[inline(always)]
    fn sample<S: Simd>(
        &self,
        slots: &Eight,
        middle: Vectors<f32x8<S>>,
        step: Vectors<f32x8<S>>,
    ) -> Sample<S> {
        let simd = step[0].token();
        let mut sides = [&self.sides[0]; LANES];
        for (side, &slot) in sides.iter_mut().zip(slots) {
            *side = &self.sides[usize::from(slot)];
        }
        let [x, y, z, potential] = fetch(simd, &sides, |side| &side.corner);
        let [xx, yy, zz, slot] = fetch(simd, &sides, |side| &side.diagonal);
        let offset = [middle[0] + x, middle[1] + y, middle[2] + z];
        let mut half = [offset[0] * xx, offset[1] * yy, offset[2] * zz];
        let mut turn = [step[0] * xx, step[1] * yy, step[2] * zz];
        if self.has_cross_terms {
            let [xy, xz, yz, _] = fetch(simd, &sides, |side| &side.cross);
            for (product, [x, y, z]) in [(&mut half, offset), (&mut turn, step)] {
                product[0] = y.mul_add(xy, z.mul_add(xz, product[0]));
                product[1] = x.mul_add(xy, z.mul_add(yz, product[1]));
                product[2] = x.mul_add(xz, y.mul_add(yz, product[2]));
            }
        }
        Sample {
            slot,
            value: dot(half, offset) - potential,
            half,
            turn,
        }
    }

    /// Finds the crossings, as `Crossings::find` does in its one step.
    #[inline(always)]
    fn solve<S: Simd>(&self, lines: &Lines<S>) -> Terms<S> {
        let Lines {
            excess, step, own, ..
        } = *lines;
        let one = f32x8::splat(step[0].token(), 1.0);
        let slope = dot(excess.half, step);
        let bend = dot(excess.turn, step);
        let divisor = slope + (slope * slope - bend * excess.value).max(0.0).sqrt();
        let root = (-excess.value / divisor).max(-0.5).min(0.5);
        let guess = excess.value.simd_gt(0.0).select(one * -0.25, one * 0.25);
        let way = divisor.simd_gt(0.0).select(root, guess);

        let gradient = stretched(moved(excess.half, excess.turn, way), [2.0; 3]);
        let along = dot(gradient, step).abs();
        let conductance = along / dot(gradient, gradient).max(TINY_SQUARE);
        let normal = stretched(gradient, self.density);
        Terms {
            point: moved(lines.middle, step, way),
            step,
            order: one.copysign(excess.slot),
            volume: way * along * conductance,
            area: dot(normal, normal).sqrt() * conductance,
            conductance,
            pressure: -own[2].mul_add(way, own[1]).mul_add(way, own[0]),
        }
    }
}

impl<S: Simd> Lines<S> {
    #[inline(always)]
    fn zero(simd: S) -> Self {
        let zero = f32x8::splat(simd, 0.0);
        Self {
            middle: [zero; 3],
            step: [zero; 3],
            excess: Sample {
                slot: zero,
                value: zero,
                half: [zero; 3],
                turn: [zero; 3],
            },
            own: [zero; 3],
            least_slot: zero,
        }
    }
}

/// Replaces each edge whose bit is set in `lanes`, counting from `start`, by one from each of its
/// cells to the medium. Both cells lose to that where they would meet.
#[inline(always)]
fn open_gaps(edges: &mut EdgeStream, start: usize, mut lanes: u128) {
    while lanes != 0 {
        let edge = start + lanes.trailing_zeros() as usize;
        let place = edges.places[edge];
        let lower = std::mem::take(&mut edges.lowers[edge]);
        let upper = std::mem::take(&mut edges.uppers[edge]);
        edges.push(place, lower, 0);
        edges.push(place, 0, upper);
        lanes &= lanes - 1;
    }
}
