//! Adds up crossings that come in any order, for each pair of an octant's sides.

use fearless_simd::{f32x8, prelude::*};
use glam::{Vec3, Vec4};

use super::super::contact::rank;
use super::super::lanes::{LANES, transposed};
use super::super::{AXIS_PAIRS, Contact};
use super::crossings::Part;
use super::octant::Eight;
use super::quadratics::{Quadratic, Sink, Terms};

/// The sums of one pair, as seen from its higher slot. Points are from the octant's first voxel.
#[derive(Clone, Copy)]
struct Pair {
    /// The higher slot and the lower.
    slots: [usize; 2],
    /// Five groups of four: the volume and its first moments; its three squares and the area; its
    /// three other products and the conductance; the push and the load; the faces.
    sums: [Vec4; 5],
    low: Vec4,
    high: Vec4,
}

/// The sums of all pairs. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Pairs {
    pairs: Vec<Pair>,
    /// For each pair of slots, its place in `pairs` plus one, or 0 if it has none.
    places: Vec<u32>,
}

/// Where a pair of slots is in a triangular table.
#[inline(always)]
fn entry([higher, lower]: [usize; 2]) -> usize {
    higher * (higher + 1) / 2 + lower
}

impl Pairs {
    /// Forgets all sums, and makes room for so many slots.
    #[inline(always)]
    pub fn clear(&mut self, slots: usize) {
        for pair in self.pairs.drain(..) {
            self.places[entry(pair.slots)] = 0;
        }
        let entries = entry([slots, 0]).max(self.places.len());
        self.places.resize(entries, 0);
    }

    /// The part of each pair, given the label and the side of each slot.
    #[inline(always)]
    pub fn parts(&self, labels: &[u32], sides: &[Quadratic]) -> impl Iterator<Item = Part> {
        let of_cells = self.pairs.iter().filter(|pair| pair.slots[0] != 0);
        of_cells.map(|pair| pair.part(labels, sides))
    }
}

/// Eight crossings, as the five groups of a pair's sums and then their points. Each group has the
/// crossings in the order 0, 4, 1, 5, 2, 6, 3 and 7.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Batch([[Vec4; LANES]; 6]);

impl Sink for Pairs {
    type Batch = Batch;

    #[inline(always)]
    fn prepare<S: Simd>(terms: &Terms<S>, Batch(groups): &mut Batch) {
        let [x, y, z] = terms.point;
        let volume = terms.volume * terms.order;
        let [vx, vy, vz] = [volume * x, volume * y, volume * z];
        let [sx, sy, sz] = terms.step;
        let [nx, ny, nz] = [sx * terms.order, sy * terms.order, sz * terms.order];
        let pressure = terms.pressure;
        let push = [nx * pressure, ny * pressure, nz * pressure];
        store([volume, vx, vy, vz], &mut groups[0]);
        store([vx * x, vy * y, vz * z, terms.area], &mut groups[1]);
        store([vx * y, vx * z, vy * z, terms.conductance], &mut groups[2]);
        store(
            [push[0], push[1], push[2], pressure * terms.area],
            &mut groups[3],
        );
        store([nx, ny, nz, nz], &mut groups[4]);
        store([x, y, z, z], &mut groups[5]);
    }

    #[inline(always)]
    fn add(&mut self, lowers: &[Eight], uppers: &[Eight], batches: &[Batch]) {
        let table = &mut self.places[..];
        for ((lowers, uppers), Batch(groups)) in lowers.iter().zip(uppers).zip(batches) {
            let mut places = [0; LANES];
            for lane in 0..LANES {
                let higher = usize::from(lowers[lane].max(uppers[lane]));
                let lower = usize::from(lowers[lane].min(uppers[lane]));
                let place = &mut table[entry([higher, lower])];
                if *place == 0 {
                    *place = begin(&mut self.pairs, [higher, lower]);
                }
                places[lane] = *place as usize - 1;
            }
            let pairs = &mut self.pairs[..];
            for (at, lane) in [0, 4, 1, 5, 2, 6, 3, 7].into_iter().enumerate() {
                let pair = &mut pairs[places[lane]];
                for (sum, group) in pair.sums.iter_mut().zip(groups) {
                    *sum += group[at];
                }
                pair.low = pair.low.min(groups[5][at]);
                pair.high = pair.high.max(groups[5][at]);
            }
        }
    }
}

/// Appends a pair that has no crossings yet, and returns the number of pairs.
#[cold]
fn begin(pairs: &mut Vec<Pair>, slots: [usize; 2]) -> u32 {
    pairs.push(Pair {
        slots,
        sums: [Vec4::ZERO; 5],
        low: Vec4::MAX,
        high: Vec4::MIN,
    });
    pairs.len() as u32
}

impl Pair {
    /// The sums as seen from the side of the higher rank, and about the seeds.
    #[inline(always)]
    fn part(&self, labels: &[u32], sides: &[Quadratic]) -> Part {
        let [mut own, mut other] = self.slots;
        let mut sign = 1.0;
        if rank(labels[own]) < rank(labels[other]) {
            std::mem::swap(&mut own, &mut other);
            sign = -1.0;
        }
        let [_, squares, products, push, faces] = self.sums;
        let push = if other == 0 { Vec4::ZERO } else { push };
        let corner = sides[own].corner();
        Part {
            contact: Contact {
                cell: labels[own],
                other: labels[other],
                area: squares.w,
                conductance: products.w,
                load: push.w,
                push: push.truncate() * sign,
                faces: faces.truncate() * sign,
                low: self.low.truncate() + corner,
                high: self.high.truncate() + corner,
            },
            moments: [
                self.moments(corner, sign),
                self.moments(sides[other].corner(), -sign),
            ],
        }
    }

    /// The ten moments times `sign`, about a seed from which the octant starts at `corner`.
    #[inline(always)]
    fn moments(&self, corner: Vec3, sign: f32) -> [f32; 10] {
        let [volume, x, y, z] = (self.sums[0] * sign).to_array();
        let before = Vec3::new(x, y, z);
        let first = before + corner * volume;
        let mut moments = [volume, first.x, first.y, first.z, 0., 0., 0., 0., 0., 0.];
        for (index, (a, b)) in AXIS_PAIRS.into_iter().enumerate() {
            let second = self.sums[1 + index / 3][index % 3] * sign;
            moments[4 + index] = second + corner[a] * before[b] + corner[b] * first[a];
        }
        moments
    }
}

/// Stores four numbers of each of eight crossings as one group of a [`Batch`].
#[inline(always)]
fn store<S: Simd>(numbers: [f32x8<S>; 4], group: &mut [Vec4; LANES]) {
    for (row, two) in transposed(numbers).into_iter().zip(group.as_chunks_mut().0) {
        let (first, second) = row.split();
        *two = [first, second].map(|half| Vec4::from_array(half.to_array()));
    }
}
