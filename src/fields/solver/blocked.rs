//! The passes of a short step in single precision, which all follow one [front](fronts). Only the change is in single
//! precision, and not the field.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x16, f64x8, prelude::*};

use super::fronts::{self, LEAST_PLANES};
use super::polynomial::{Recurrence, Stage};
use super::vectors::Summary;
use super::{Faces, Pool};
use crate::geometry::Lattice;

/// Up to this stiffness, rounding stays within the step's tolerance for a smooth field, and within 10⁻⁴ for the roughest.
const SAFE_STIFFNESS: f64 = 64.0;
/// Rounding errs by this share of a push's change, times the stiffness to the power 3/2. That is twice the most that
/// smooth, rough and single pushes have shown against double precision, at stiffnesses from 16 to 1,024.
const ROUNDING: f64 = 0.4 * f32::EPSILON as f64;
/// A smaller lattice fits the cache as it is.
const LEAST_VOXELS: usize = 1 << 14;
/// Rows start on a line of the cache, which holds so many numbers.
const LINE: usize = 16;
/// A push below this share of the greatest counts as 0, since processors are slow with the tiniest numbers.
const NEGLIGIBLE: f32 = 1e-15;
/// The front moves by so many planes at a time. Each pass then finds all but one of its planes in the second cache.
const STRIDE_OF_FRONT: usize = 3;
/// For that, all passes go over a strip of about so many voxels of each plane, before they go over the next.
const STRIP: usize = 6000;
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
    /// The strips of each plane.
    strips: usize,
    /// The rates of the faces along each axis, times the step's length.
    rates: [f64; 3],
}

/// The planes that one thread works out: where their push comes from, and where their results go.
pub(super) trait Slab {
    /// Hands over all rows of any plane, also of one around the slab.
    fn give(&mut self, z: usize, intake: Intake);

    /// Takes the changes of the slab's next plane: at the end of the step, and in its mean over the step.
    fn take(&mut self, z: usize, changes: [Change; 2]);
}

/// Where the push and the sink of a plane go.
pub(super) struct Intake<'a, 'b> {
    sweep: &'a Sweep<'a>,
    plane: &'a mut Plane<'b>,
}

/// How much each voxel of a plane changes.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    sweep: &'a Sweep<'a>,
    array: &'a [f32],
}

/// Whether a step with this [tolerance](super::polynomial::tolerance) can be taken here, and gains by it.
pub(super) fn suits(faces: &Faces, stiffness: f64, tolerance: f64) -> bool {
    let [width, height, depth] = faces.lattice.shape;
    faces.uniform.is_some()
        && (stiffness <= SAFE_STIFFNESS || ROUNDING * stiffness * stiffness.sqrt() <= tolerance)
        && faces.lattice.voxels() >= LEAST_VOXELS
        && width >= LINE
        && height > 1
        && depth >= LEAST_PLANES
}

impl Intake<'_, '_> {
    /// Takes whole rows from the plane's voxel `start` on. Returns the greatest size of their push, in single precision.
    pub fn put(&mut self, start: usize, push: &[f64], sink: &[f64]) -> f64 {
        let sweep = self.sweep;
        let width = sweep.lattice.shape[0];
        let rows = start / width..(start + push.len()) / width;
        let to_neighbors = 2.0 * sweep.rates.iter().sum::<f64>();
        let scale = sweep.unit.recip();
        let first = sweep.recurrence.first as f32;
        let duration = sweep.duration;
        let largest = dispatch!(Level::new(), simd => {
            let zero = f32x16::splat(simd, 0.0);
            let mut largest = zero;
            for ((y, push), sink) in rows.clone().zip(push.chunks_exact(width)).zip(sink.chunks_exact(width)) {
                let shares = &mut self.plane.push[sweep.row(y)];
                let diagonal = &mut self.plane.diagonal[sweep.row(y)];
                let latest = &mut self.plane.arrays[0][sweep.row(y)];
                for line in lines_of(width) {
                    let [low, high] = load(simd, &push[line.clone()]);
                    let share = simd.narrow_f64x8(low * scale, high * scale);
                    largest = largest.max(share.abs());
                    let share = share.abs().simd_lt(NEGLIGIBLE).select(zero, share);
                    share.store_slice(&mut shares[line.clone()]);
                    (share * first).store_slice(&mut latest[line.clone()]);
                    let [low, high] = load(simd, &sink[line.clone()]);
                    simd.narrow_f64x8(low * duration + to_neighbors, high * duration + to_neighbors).store_slice(&mut diagonal[line]);
                }
            }
            largest.to_array().into_iter().fold(0.0, f32::max)
        });
        sweep.fill_margins(self.plane.arrays[0], rows);
        sweep.unit * f64::from(largest)
    }
}

impl Change<'_> {
    /// Gives a plane's `values` what they were `before`, and this change. Returns their summary.
    pub fn add(self, before: &[f64], values: &mut [f64]) -> Summary {
        let width = self.sweep.lattice.shape[0];
        let factor = self.sweep.duration * self.sweep.unit;
        dispatch!(Level::new(), simd => {
            for (y, (values, before)) in values.chunks_exact_mut(width).zip(before.chunks_exact(width)).enumerate() {
                let changes = &self.array[self.sweep.row(y)];
                for line in lines_of(width) {
                    let (of_low, of_high) = simd.widen_f32x16(f32x16::from_slice(simd, &changes[line.clone()]));
                    let [low, high] = load(simd, &before[line.clone()]);
                    let (first, second) = values[line].split_at_mut(LINE / 2);
                    (low + of_low * factor).store_slice(first);
                    (high + of_high * factor).store_slice(second);
                }
            }
        });
        Summary::of_part(values)
    }
}

/// The lines that cover a row of this width. The last may overlap the one before.
#[inline(always)]
fn lines_of(width: usize) -> impl Iterator<Item = Range<usize>> {
    let starts = (0..width.div_ceil(LINE)).map(move |line| (line * LINE).min(width - LINE));
    starts.map(|start| start..start + LINE)
}

/// The two halves of a line of numbers.
#[inline(always)]
fn load<S: Simd>(simd: S, line: &[f64]) -> [f64x8<S>; 2] {
    let (low, high) = line.split_at(LINE / 2);
    [f64x8::from_slice(simd, low), f64x8::from_slice(simd, high)]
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
            // Across a periodic face the first row needs the last.
            strips: if faces.lattice.periodic[1] {
                1
            } else {
                faces.lattice.stride(2).div_ceil(STRIP)
            },
            rates: faces
                .uniform
                .unwrap_or_default()
                .map(|rate| rate * duration),
        }
    }

    /// Works out the slab with this index.
    pub fn run(&self, index: usize, slab: &mut impl Slab, pool: &Pool) {
        let stages = &self.recurrence.stages;
        let length = (self.lattice.shape[1] + 2) * self.stride;
        let planes = stages.len() + 1 + STRIDE_OF_FRONT;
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

        for front in fronts::of_slab(&self.lattice, index, stages.len(), STRIDE_OF_FRONT) {
            for z in front.reaching(0) {
                let plane = &mut ring[fronts::slot(z, planes)];
                slab.give(self.lattice.inside(z, 2), Intake { sweep: self, plane });
            }
            for strip in 0..self.strips {
                for (done, stage) in stages.iter().enumerate() {
                    let rows = self.first_row(strip, done)..self.first_row(strip + 1, done);
                    for z in front.reaching(done + 1) {
                        self.pass(&mut ring, z, rows.clone(), stage, done % 2);
                    }
                }
            }
            for z in front.reaching(stages.len()) {
                let arrays = &ring[fronts::slot(z, planes)].arrays;
                let latest = stages.len() % 2;
                let change = |which: usize| Change {
                    sweep: self,
                    array: arrays[which],
                };
                slab.take(z as usize, [change(latest), change(1 - latest)]);
            }
        }
    }

    /// The first row of a strip, once so many passes are `done`. Each pass follows the one before by a row.
    fn first_row(&self, strip: usize, done: usize) -> usize {
        let height = self.lattice.shape[1];
        match strip < self.strips {
            true => (strip * height / self.strips).saturating_sub(done),
            false => height,
        }
    }

    /// Where the voxels of the row `y` are in a plane's arrays.
    fn row(&self, y: usize) -> Range<usize> {
        let start = (y + 1) * self.stride;
        start..start + self.lattice.shape[0]
    }

    /// Makes one pass over some rows of the plane `z`. `latest` is the array that the pass before has written.
    fn pass(&self, ring: &mut [Plane], z: i64, rows: Range<usize>, stage: &Stage, latest: usize) {
        let slots = fronts::around(&self.lattice, z).map(|z| fronts::slot(z, ring.len()));
        let slot = slots[1];
        let target = std::mem::take(&mut ring[slot].arrays[1 - latest]);
        let [below, own, above] = slots.map(|slot| &*ring[slot].arrays[latest]);
        let start = self.row(rows.start).start;
        let applied = stage.applied / self.duration;
        let pass = Pass {
            middle: &own[start..],
            sides: [
                [&own[start - 1..], &own[start + 1..]],
                [&own[start - self.stride..], &own[start + self.stride..]],
                [&below[start..], &above[start..]],
            ],
            push: &ring[slot].push[start..],
            diagonal: &ring[slot].diagonal[start..],
            of_sides: self.rates.map(|rate| (-applied * rate) as f32),
            of_push: stage.push as f32,
            of_middle: stage.latest as f32,
            of_diagonal: applied as f32,
            of_earlier: stage.earlier as f32,
        };
        let earlier = &mut target[start..start + rows.len() * self.stride];
        dispatch!(Level::new(), simd => pass.run(simd, earlier));
        self.fill_margins(target, rows);
        ring[slot].arrays[1 - latest] = target;
    }

    /// Sets the numbers next to some rows of an array, which have just been written.
    fn fill_margins(&self, array: &mut [f32], rows: Range<usize>) {
        let [width, height, _] = self.lattice.shape;
        let images = |axis: usize| {
            [-1, self.lattice.shape[axis] as i64].map(|place| self.lattice.inside(place, axis))
        };
        for (image, margin) in images(1).into_iter().zip([0, self.row(height).start]) {
            if rows.contains(&image) {
                array.copy_within(self.row(image), margin);
            }
        }
        let [left, right] = images(0);
        for start in rows.map(|y| self.row(y).start) {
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
