//! The passes of a short step in single precision, ordered so that each voxel comes from memory once for many of them.
//!
//! Only the change is in single precision, and not the field. A front moves through the planes, and each pass follows
//! the one before by a plane and a row (Wonnacott, *Using time skewing to eliminate idle time*, 2000). Each thread takes
//! a slab, in which every pass covers a plane less at each end. The wedges between the slabs come afterward.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rayon::prelude::*;

use super::operator::block_length;
use super::polynomial::{Recurrence, Stage};
use super::{Operator, Pool, Push, Response};

/// Rounding grows with a step's stiffness. Up to this it stays within the step's tolerance for a smooth field, and
/// within 10⁻⁴ for the roughest.
const MAX_STIFFNESS: f64 = 64.0;
/// A smaller lattice fits the cache as it is.
const LEAST_VOXELS: usize = 1 << 14;
/// The fewest planes of a slab, which allow three passes at once.
const LEAST_PLANES: usize = 8;
/// The most passes that follow one front.
const MAX_DEPTH: usize = 16;
/// What the passes behind one front may take of the second cache.
const CACHE_BYTES: usize = 400_000;
/// Rows start on a line of the cache, which holds so many numbers.
const LINE: usize = 16;
/// A push below this share of the greatest counts as 0, since processors are slow with the tiniest numbers.
const NEGLIGIBLE: f64 = 1e-15;
/// The arrays of a [`Plane`].
const ARRAYS: usize = 4;

/// One plane of the lattice. Each array has a row more at each end, and each row has at least two numbers more. Those
/// next to the voxels are 0, or their periodic images.
struct Plane<'a> {
    /// The push, over its greatest size.
    push: &'a mut [f32],
    /// The operator's diagonal, times the step's length.
    diagonal: &'a mut [f32],
    /// The two arrays of the recurrence, which take turns.
    arrays: [&'a mut [f32]; 2],
}

/// What all passes of a step share.
struct Layout {
    shape: [usize; 3],
    periodic: [bool; 3],
    /// The numbers from one row to the next.
    stride: usize,
    /// The rates of the faces along each axis, times the step's length.
    rates: [f64; 3],
    duration: f64,
    /// What lies beyond the first and the last plane, unless they are periodic.
    nothing: Vec<f32>,
}

/// Whether a step can be taken here, and gains by it.
pub(super) fn suits(operator: &Operator, stiffness: f64) -> bool {
    let lattice = &operator.faces.lattice;
    operator.faces.uniform.is_some()
        && stiffness <= MAX_STIFFNESS
        && lattice.voxels() >= LEAST_VOXELS
        && lattice.shape[2] >= LEAST_PLANES
}

/// The field with a push, by these passes.
pub(super) fn respond(
    operator: &Operator,
    push: Push,
    recurrence: &Recurrence,
    pool: &Pool,
) -> Response {
    let lattice = &operator.faces.lattice;
    let [width, height, depth] = lattice.shape;
    let stride = (width + 2).next_multiple_of(LINE);
    let length = (height + 2) * stride;
    let layout = Layout {
        shape: lattice.shape,
        periodic: lattice.periodic,
        stride,
        rates: operator
            .faces
            .uniform
            .unwrap_or_default()
            .map(|rate| rate * push.duration),
        duration: push.duration,
        nothing: vec![0.0; length],
    };
    let mut memory = pool.take((ARRAYS * length * depth + LINE) / 2);
    let memory: &mut [f32] = bytemuck::cast_slice_mut(&mut memory);
    let aligned = memory
        .as_ptr()
        .align_offset(LINE * size_of::<f32>())
        .min(LINE);
    let mut planes: Vec<Plane> = memory[aligned..]
        .par_chunks_exact_mut(ARRAYS * length)
        .enumerate()
        .map(|(z, memory)| layout.pack(memory, z, operator, &push, recurrence.first))
        .collect();
    layout.run(&mut planes, &recurrence.stages);

    let latest = recurrence.stages.len() % 2;
    let unpack = |array: usize, before: &[f64]| {
        let mut values = pool.take(before.len());
        let layers = values
            .par_chunks_mut(width * height)
            .zip(before.par_chunks(width * height));
        layers.zip(&planes).for_each(|((values, before), plane)| {
            layout.unpack(
                plane.arrays[array],
                push.duration * push.largest,
                before,
                values,
            );
        });
        values
    };
    Response {
        mean: unpack(1 - latest, push.mean),
        end: unpack(latest, push.end),
    }
}

impl Layout {
    /// Makes the plane `z` in this memory. Its first array starts as `first` times the push.
    fn pack<'a>(
        &self,
        memory: &'a mut [f32],
        z: usize,
        operator: &Operator,
        push: &Push,
        first: f64,
    ) -> Plane<'a> {
        let [width, height, _] = self.shape;
        memory.fill(0.0);
        let (given, arrays) = memory.split_at_mut(memory.len() / 2);
        let (pushes, diagonal) = given.split_at_mut(given.len() / 2);
        let (latest, earlier) = arrays.split_at_mut(arrays.len() / 2);
        let block = block_length(&operator.faces.lattice);
        let mut entries = vec![0.0; block];
        let scale = push.largest.recip();
        let duration = self.duration;
        for top in (0..height).step_by(block / width) {
            let start = (z * height + top) * width;
            let entries = &mut entries[..block.min((height - top) * width)];
            operator.diagonal(start, entries);
            let rows = entries.chunks(width).zip(push.rates[start..].chunks(width));
            dispatch!(Level::new(), _simd => {
                for (y, (entries, rates)) in (top + 1..).zip(rows) {
                    let row = y * self.stride..y * self.stride + width;
                    for (packed, entry) in diagonal[row.clone()].iter_mut().zip(entries) {
                        *packed = (entry * duration) as f32;
                    }
                    for (packed, rate) in pushes[row].iter_mut().zip(rates) {
                        let share = rate * scale;
                        *packed = if share.abs() < NEGLIGIBLE { 0.0 } else { share as f32 };
                    }
                }
            });
        }
        for (latest, push) in latest.iter_mut().zip(&*pushes) {
            *latest = first as f32 * push;
        }
        self.fill_margins(latest, 0..height);
        Plane {
            push: pushes,
            diagonal,
            arrays: [latest, earlier],
        }
    }

    /// Gives one plane's `values` what they were `before`, and a multiple of an array.
    fn unpack(&self, array: &[f32], factor: f64, before: &[f64], values: &mut [f64]) {
        let width = self.shape[0];
        let rows = values.chunks_mut(width).zip(before.chunks(width));
        dispatch!(Level::new(), _simd => {
            for ((values, before), changes) in rows.zip(array.chunks(self.stride).skip(1)) {
                for ((value, before), &change) in values.iter_mut().zip(before).zip(changes) {
                    *value = before + factor * f64::from(change);
                }
            }
        });
    }

    /// Makes all passes. How they are cut into slabs changes no number.
    fn run(&self, planes: &mut [Plane], stages: &[Stage]) {
        let is_ring = self.periodic[2];
        let slabs = rayon::current_num_threads().min(planes.len() / LEAST_PLANES);
        let thickness = planes.len() / slabs;
        let most = (thickness / 2 - 1).min(MAX_DEPTH);
        let depth = stages.len().div_ceil(stages.len().div_ceil(most));
        for (group, stages) in stages.chunks(depth).enumerate() {
            let done = group * depth;
            // The last slab takes the planes that are left over.
            let (even, last) = planes.split_at_mut((slabs - 1) * thickness);
            let all: Vec<_> = even.chunks_mut(thickness).chain([last]).collect();
            all.into_par_iter().enumerate().for_each(|(slab, planes)| {
                let count = planes.len();
                let below = usize::from(is_ring || slab > 0);
                let above = usize::from(is_ring || slab + 1 < slabs);
                self.sweep(planes, stages, done, |passes| {
                    below * passes..count - above * passes
                });
            });

            let seam = thickness / 2;
            planes.rotate_right(seam);
            let wedges = planes.par_chunks_mut(thickness).take(slabs);
            wedges.skip(usize::from(!is_ring)).for_each(|planes| {
                self.sweep(planes, stages, done, |passes| seam - passes..seam + passes);
            });
            planes.rotate_left(seam);
        }
    }

    /// Makes some passes, after so many that are `done`. `covered` gives the planes of the first, the second and so on.
    fn sweep(
        &self,
        planes: &mut [Plane],
        stages: &[Stage],
        done: usize,
        covered: impl Fn(usize) -> Range<usize>,
    ) {
        let height = self.shape[1];
        let bytes_a_row = (stages.len() + 2) * ARRAYS * self.stride * size_of::<f32>();
        // Around a periodic edge no row can lag behind another.
        let (band, lag) = match self.periodic[1] {
            true => (height, 0),
            false => ((CACHE_BYTES / bytes_a_row).max(stages.len()), 1),
        };
        for top in (0..height + lag * stages.len()).step_by(band) {
            for front in 0..planes.len() + stages.len() {
                for (index, stage) in stages.iter().enumerate().take(front + 1) {
                    let [first, end] =
                        [top, top + band].map(|row| row.saturating_sub(lag * index).min(height));
                    let z = front - index;
                    if first < end && covered(index + 1).contains(&z) {
                        self.pass(planes, z, first..end, stage, (done + index) % 2);
                    }
                }
            }
        }
    }

    /// Makes one pass over some rows of the plane `z`. `latest` is the array that the pass before has written.
    fn pass(
        &self,
        planes: &mut [Plane],
        z: usize,
        rows: Range<usize>,
        stage: &Stage,
        latest: usize,
    ) {
        let target = std::mem::take(&mut planes[z].arrays[1 - latest]);
        let start = (rows.start + 1) * self.stride;
        let count = rows.len() * self.stride;
        let of_plane = |z: usize| {
            planes
                .get(z)
                .map_or(&self.nothing[..], |plane| &*plane.arrays[latest])
        };
        let own = of_plane(z);
        let [back, left, middle, right, front] = [
            start - self.stride,
            start - 1,
            start,
            start + 1,
            start + self.stride,
        ]
        .map(|start| &own[start..start + count]);
        let below = &of_plane(z.wrapping_sub(1))[start..start + count];
        let above = &of_plane(z + 1)[start..start + count];
        let push = &planes[z].push[start..start + count];
        let diagonal = &planes[z].diagonal[start..start + count];
        let earlier = &mut target[start..start + count];

        let applied = stage.applied / self.duration;
        let [along_x, along_y, along_z] = self.rates.map(|rate| (-applied * rate) as f32);
        let [of_push, of_latest, of_diagonal, of_earlier] =
            [stage.push, stage.latest, applied, stage.earlier].map(|weight| weight as f32);
        dispatch!(Level::new(), simd => {
            for (index, earlier) in earlier.as_chunks_mut::<LINE>().0.iter_mut().enumerate() {
                let own = (line(simd, diagonal, index) * of_diagonal + of_latest) * line(simd, middle, index);
                let beside = (line(simd, left, index) + line(simd, right, index)) * along_x
                    + (line(simd, back, index) + line(simd, front, index)) * along_y
                    + (line(simd, below, index) + line(simd, above, index)) * along_z;
                let given = line(simd, push, index) * of_push + f32x16::load_array(simd, *earlier) * of_earlier;
                *earlier = (own + beside + given).to_array();
            }
        });
        self.fill_margins(target, rows);
        planes[z].arrays[1 - latest] = target;
    }

    /// Sets the numbers next to these rows of an array, which have just been written.
    fn fill_margins(&self, array: &mut [f32], rows: Range<usize>) {
        let [width, height, _] = self.shape;
        let stride = self.stride;
        if self.periodic[1] {
            array.copy_within(height * stride..(height + 1) * stride, 0);
            array.copy_within(stride..2 * stride, (height + 1) * stride);
        }
        for start in rows.map(|row| (row + 1) * stride) {
            let [before, after] = match self.periodic[0] {
                true => [array[start + width - 1], array[start]],
                false => [0.0; 2],
            };
            array[start - 1] = before;
            array[start + width] = after;
        }
    }
}

/// One line of the cache's worth of numbers.
#[inline(always)]
fn line<S: Simd>(simd: S, numbers: &[f32], index: usize) -> f32x16<S> {
    f32x16::load_array(simd, numbers.as_chunks().0[index])
}
