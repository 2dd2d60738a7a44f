//! The passes of a short step in single precision, ordered so that each voxel comes from memory only once.
//!
//! Only the change is in single precision, and not the field. A front moves through the planes, and each pass follows
//! the one before by a plane (Wonnacott, *Using time skewing to eliminate idle time*, 2000). So a ring of a few planes
//! holds all that is needed. Each thread takes a slab, and works out for itself what it needs of the planes around.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::polynomial::{Recurrence, Stage};
use super::vectors::Summary;
use super::{Faces, Pool};
use crate::geometry::Lattice;

/// Rounding grows with a step's stiffness. Up to this it stays within the step's tolerance for a smooth field, and
/// within 10⁻⁴ for the roughest.
const MAX_STIFFNESS: f64 = 64.0;
/// A smaller lattice fits the cache as it is.
const LEAST_VOXELS: usize = 1 << 14;
/// A thinner slab would do more work on the planes around it than on its own.
const LEAST_PLANES: usize = 8;
/// Rows start on a line of the cache, which holds so many numbers.
const LINE: usize = 16;
/// A push below this share of the greatest counts as 0, since processors are slow with the tiniest numbers.
const NEGLIGIBLE: f64 = 1e-15;
/// The front moves by so many planes at a time. Each pass then finds all but one of its planes in the second cache.
const STRIDE_OF_FRONT: i64 = 3;
/// The arrays of a [`Plane`].
const ARRAYS: usize = 4;

/// One plane of the lattice. Each array has a row more at each end, and each row has at least two numbers more. Those
/// next to the voxels are their periodic images, or at a closed face their mirror images.
struct Plane<'a> {
    /// The push, over its greatest size.
    push: &'a mut [f32],
    /// Each voxel's rate of loss to its sink and its six neighbors, times the step's length.
    diagonal: &'a mut [f32],
    /// The two arrays of the recurrence, which take turns.
    arrays: [&'a mut [f32]; 2],
}

/// What all passes of a step share.
pub(super) struct Sweep<'a> {
    recurrence: &'a Recurrence,
    lattice: Lattice,
    duration: f64,
    /// About the greatest size of the push.
    unit: f64,
    /// The numbers from one row to the next.
    stride: usize,
    /// The rates of the faces along each axis, times the step's length.
    rates: [f64; 3],
}

/// The planes that one thread works out: where their push comes from, and where their results go.
pub(super) trait Slab {
    /// The push and the sink of any plane, also of one around the slab.
    fn given(&mut self, z: usize) -> [&[f64]; 2];

    /// Takes the changes of the slab's next plane: at the end of the step, and in its mean over the step.
    fn take(&mut self, z: usize, changes: [Change; 2]);
}

/// How much each voxel of a plane changes.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    sweep: &'a Sweep<'a>,
    array: &'a [f32],
}

/// Whether a step can be taken here, and gains by it.
pub(super) fn suits(faces: &Faces, stiffness: f64) -> bool {
    let [width, height, depth] = faces.lattice.shape;
    faces.uniform.is_some()
        && stiffness <= MAX_STIFFNESS
        && faces.lattice.voxels() >= LEAST_VOXELS
        && width.min(height) > 1
        && depth >= LEAST_PLANES
}

impl Change<'_> {
    /// Gives a plane's `values` what they were `before`, and this change. Returns their summary.
    pub fn add(self, before: &[f64], values: &mut [f64]) -> Summary {
        let width = self.sweep.lattice.shape[0];
        dispatch!(Level::new(), _simd => {
            let factor = self.sweep.duration * self.sweep.unit;
            for (y, (values, before)) in values.chunks_mut(width).zip(before.chunks(width)).enumerate() {
                for ((value, before), &change) in values.iter_mut().zip(before).zip(&self.array[self.sweep.row(y)]) {
                    *value = before + factor * f64::from(change);
                }
            }
        });
        Summary::of_part(values)
    }
}

impl<'a> Sweep<'a> {
    /// The passes of a step of this length, for a push of about the size `unit`.
    pub fn new(faces: &Faces, recurrence: &'a Recurrence, duration: f64, unit: f64) -> Self {
        Self {
            recurrence,
            lattice: faces.lattice,
            duration,
            unit,
            stride: (faces.lattice.shape[0] + 2).next_multiple_of(LINE),
            rates: faces
                .uniform
                .unwrap_or_default()
                .map(|rate| rate * duration),
        }
    }

    /// The planes of each slab but the last. How they are cut changes no number.
    pub fn thickness(&self) -> usize {
        let even = self.lattice.shape[2].div_ceil(rayon::current_num_threads());
        even.max(LEAST_PLANES)
    }

    /// Works out the slab with this index.
    pub fn run(&self, index: usize, slab: &mut impl Slab, pool: &Pool) {
        let stages = &self.recurrence.stages;
        let length = (self.lattice.shape[1] + 2) * self.stride;
        let planes = stages.len() + 1 + STRIDE_OF_FRONT as usize;
        let mut memory = pool.filled((ARRAYS * length * planes + LINE) / 2, 0.0);
        let memory: &mut [f32] = bytemuck::cast_slice_mut(&mut memory);
        let aligned = memory
            .as_ptr()
            .align_offset(LINE * size_of::<f32>())
            .min(LINE);
        let mut ring: Vec<Plane> = memory[aligned..]
            .chunks_exact_mut(ARRAYS * length)
            .map(Plane::new)
            .collect();

        let depth = self.lattice.shape[2] as i64;
        let first = (index * self.thickness()) as i64;
        let own = first..depth.min(first + self.thickness() as i64);
        // The planes that must be known while so many passes are still to come.
        let needed = |passes: i64| {
            let all = own.start - passes..own.end + passes;
            match self.lattice.periodic[2] {
                true => all,
                false => all.start.max(0)..all.end.min(depth),
            }
        };
        let passes = stages.len() as i64;
        for front in (needed(passes).start..own.end + passes).step_by(STRIDE_OF_FRONT as usize) {
            // The planes that come to have had so many passes.
            let reaching = |done: i64| {
                let all = needed(passes - done);
                all.start.max(front - done)..all.end.min(front - done + STRIDE_OF_FRONT)
            };
            for z in reaching(0) {
                let slot = slot_of(z, &ring);
                self.pack(slab.given(self.lattice.inside(z, 2)), &mut ring[slot]);
            }
            for (index, stage) in stages.iter().enumerate() {
                for z in reaching(index as i64 + 1) {
                    self.pass(&mut ring, z, stage, index % 2);
                }
            }
            for z in reaching(passes) {
                let arrays = &ring[slot_of(z, &ring)].arrays;
                let latest = stages.len() % 2;
                let change = |which: usize| Change {
                    sweep: self,
                    array: arrays[which],
                };
                slab.take(z as usize, [change(latest), change(1 - latest)]);
            }
        }
    }

    /// Where the voxels of the row `y` are in a plane's arrays.
    fn row(&self, y: usize) -> Range<usize> {
        let start = (y + 1) * self.stride;
        start..start + self.lattice.shape[0]
    }

    /// Fills in a plane before the first pass.
    fn pack(&self, [push, sink]: [&[f64]; 2], plane: &mut Plane) {
        let [width, height, _] = self.lattice.shape;
        let to_neighbors = 2.0 * self.rates.iter().sum::<f64>();
        dispatch!(Level::new(), _simd => {
            let scale = self.unit.recip();
            let duration = self.duration;
            for y in 0..height {
                let given = push[y * width..].iter().zip(&sink[y * width..]);
                let packed = plane.push[self.row(y)].iter_mut().zip(&mut plane.diagonal[self.row(y)]);
                for ((push, diagonal), (rate, sink)) in packed.zip(given) {
                    let share = rate * scale;
                    *push = if share.abs() < NEGLIGIBLE { 0.0 } else { share as f32 };
                    *diagonal = (sink * duration + to_neighbors) as f32;
                }
            }
            let first = self.recurrence.first as f32;
            for (latest, push) in plane.arrays[0].iter_mut().zip(&*plane.push) {
                *latest = first * push;
            }
        });
        self.fill_margins(plane.arrays[0]);
    }

    /// Makes one pass over the plane `z`. `latest` is the array that the pass before has written.
    fn pass(&self, ring: &mut [Plane], z: i64, stage: &Stage, latest: usize) {
        let slot = slot_of(z, ring);
        let target = std::mem::take(&mut ring[slot].arrays[1 - latest]);
        let beside = |other: i64| {
            let is_there =
                self.lattice.periodic[2] || (0..self.lattice.shape[2] as i64).contains(&other);
            &*ring[slot_of(if is_there { other } else { z }, ring)].arrays[latest]
        };
        let start = self.stride;
        let own = beside(z);
        let applied = stage.applied / self.duration;
        let pass = Pass {
            middle: &own[start..],
            sides: [
                [&own[start - 1..], &own[start + 1..]],
                [own, &own[2 * start..]],
                [&beside(z - 1)[start..], &beside(z + 1)[start..]],
            ],
            push: &ring[slot].push[start..],
            diagonal: &ring[slot].diagonal[start..],
            of_sides: self.rates.map(|rate| (-applied * rate) as f32),
            of_push: stage.push as f32,
            of_middle: stage.latest as f32,
            of_diagonal: applied as f32,
            of_earlier: stage.earlier as f32,
        };
        let earlier = &mut target[start..start + self.lattice.shape[1] * self.stride];
        dispatch!(Level::new(), simd => pass.run(simd, earlier));
        self.fill_margins(target);
        ring[slot].arrays[1 - latest] = target;
    }

    /// Sets the numbers next to the voxels of an array, which have just been written.
    fn fill_margins(&self, array: &mut [f32]) {
        let [width, height, _] = self.lattice.shape;
        let images = |axis: usize| {
            [-1, self.lattice.shape[axis] as i64].map(|place| self.lattice.inside(place, axis))
        };
        let [back, front] = images(1);
        array.copy_within(self.row(back), 0);
        array.copy_within(self.row(front), self.row(height).start);
        let [left, right] = images(0);
        for start in (0..height).map(|y| self.row(y).start) {
            array[start - 1] = array[start + left];
            array[start + width] = array[start + right];
        }
    }
}

impl<'a> Plane<'a> {
    fn new(memory: &'a mut [f32]) -> Self {
        let (given, arrays) = memory.split_at_mut(memory.len() / 2);
        let (push, diagonal) = given.split_at_mut(given.len() / 2);
        Self {
            push,
            diagonal,
            arrays: arrays.split_at_mut(arrays.len() / 2).into(),
        }
    }
}

/// The place in the ring of the plane `z`.
fn slot_of(z: i64, ring: &[Plane]) -> usize {
    z.rem_euclid(ring.len() as i64) as usize
}

/// The arrays that one pass over a plane reads, each from the number for its first voxel on, and their weights.
#[derive(Clone, Copy)]
struct Pass<'a> {
    middle: &'a [f32],
    /// By axis, the neighbors on both sides.
    sides: [[&'a [f32]; 2]; 3],
    push: &'a [f32],
    diagonal: &'a [f32],
    of_middle: f32,
    of_sides: [f32; 3],
    of_push: f32,
    of_diagonal: f32,
    of_earlier: f32,
}

impl Pass<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S, earlier: &mut [f32]) {
        let (earlier, _) = earlier.as_chunks_mut::<LINE>();
        let count = earlier.len();
        let [[left, right], [back, front], [below, above]] = self.sides;
        let [left, right] = [lines(left, count), lines(right, count)];
        let [back, front] = [lines(back, count), lines(front, count)];
        let [below, above] = [lines(below, count), lines(above, count)];
        let middle = lines(self.middle, count);
        let push = lines(self.push, count);
        let diagonal = lines(self.diagonal, count);
        let [along_x, along_y, along_z] = self.of_sides;
        for line in 0..count {
            let own = (f32x16::load_array(simd, diagonal[line]) * self.of_diagonal
                + self.of_middle)
                * f32x16::load_array(simd, middle[line]);
            let beside = both(simd, left[line], right[line]) * along_x
                + both(simd, back[line], front[line]) * along_y
                + both(simd, below[line], above[line]) * along_z;
            let given = f32x16::load_array(simd, push[line]) * self.of_push
                + f32x16::load_array(simd, earlier[line]) * self.of_earlier;
            earlier[line] = (own + beside + given).to_array();
        }
    }
}

/// The first so many lines of some numbers. With all lengths known to be the same, a loop checks none.
#[inline(always)]
fn lines(numbers: &[f32], count: usize) -> &[[f32; LINE]] {
    &numbers.as_chunks().0[..count]
}

/// The sums of two lines of numbers.
#[inline(always)]
fn both<S: Simd>(simd: S, first: [f32; LINE], second: [f32; LINE]) -> f32x16<S> {
    f32x16::load_array(simd, first) + f32x16::load_array(simd, second)
}
