//! A short step of an equation that is alike in most voxels. Each plane of it is made as the sweep comes there, so the
//! field's values are the only arrays that go through memory.
//!
//! The passes must then be chosen before the push is known. They are chosen by the step before, and the result counts only
//! if that has proved enough.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blocked::{self, Change, Slab, Sweep};
use super::polynomial::{Recurrence, tolerance};
use super::vectors::Summary;
use super::{Buffer, Course, Faces, Pool};

/// The push and the sinks may be this many times those of the step before.
const MARGIN: f64 = 2.0;
/// Single precision holds a push that is within this factor of the expected one.
const RANGE: f64 = 1e6;

/// What decides the passes of a step.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Sizes {
    /// The greatest size of the push.
    pub push: f64,
    /// The greatest size of the field.
    pub field: f64,
    /// The operator's bound.
    pub bound: f64,
}

/// The sinks and sources that only some voxels have. All arrays are of the plane `z`.
pub trait Terms: Sync {
    /// Adds what they do at these values to the rates of change, and their rates of loss to the sink. Returns the greatest
    /// sink that the operator's bound must allow for.
    fn add(&self, z: usize, values: &[f64], rates: &mut [f64], sink: &mut [f64]) -> f64;

    /// What their sinks take in a unit of time at these values, in two accounts.
    fn losses(&self, z: usize, values: &[f64]) -> [f64; 2];
}

/// An equation with one diffusion coefficient and one decay.
pub struct Sparse<'a, T> {
    /// The exchange between voxels.
    pub faces: &'a Faces,
    /// The rate at which all voxels lose their content.
    pub decay: f64,
    /// All else.
    pub terms: &'a T,
}

/// A field over one such step.
pub struct Stepped {
    /// Its values at the end.
    pub end: Buffer,
    /// The summary of its values at the start.
    pub before: Summary,
    /// The same at the end.
    pub after: Summary,
    /// The sum of its means over the step.
    pub sum_of_means: f64,
    /// What [`Terms::losses`] gives for those means, over all planes.
    pub losses: [f64; 2],
    /// What the sizes have turned out to be.
    pub sizes: Sizes,
}

/// A slab that makes its own push.
struct Made<'a, T> {
    equation: &'a Sparse<'a, T>,
    values: &'a [f64],
    end: &'a mut [f64],
    /// Room for two planes.
    scratch: [Buffer; 2],
    notes: Notes,
}

/// What a slab has seen.
#[derive(Default)]
struct Notes {
    largest_push: f64,
    greatest_sink: f64,
    /// For each plane, those of its values at the start, at the end and in the mean, and its losses.
    planes: Vec<([Summary; 3], [f64; 2])>,
}

impl Sizes {
    /// The sizes that the next step is planned for, if that can be a sweep of this length.
    pub fn planned(self, faces: &Faces, duration: f64) -> Option<Self> {
        let bound = faces.bound() + MARGIN * (self.bound - faces.bound());
        let suits = self.push > 0.0 && blocked::suits(faces, duration * bound);
        suits.then_some(Self {
            push: MARGIN * self.push,
            bound,
            ..self
        })
    }
}

impl<T: Terms> Sparse<'_, T> {
    /// A step of this length from these values, unless it needs more passes than the `planned` sizes do.
    pub fn step(
        &self,
        values: &[f64],
        duration: f64,
        planned: Sizes,
        pool: &Pool,
    ) -> Option<Stepped> {
        let stiffness = duration * planned.bound;
        let tolerance_for = |sizes: Sizes| tolerance(duration * sizes.push, sizes.field, stiffness);
        let recurrence =
            Recurrence::new(Course::Steady, duration, stiffness, tolerance_for(planned));
        let sweep = Sweep::new(self.faces, &recurrence, duration, planned.push);
        let area = self.faces.lattice.stride(2);
        let mut end = pool.take(values.len());
        let of_slab = |(index, end)| {
            let mut slab = Made {
                equation: self,
                values,
                end,
                scratch: [(); 2].map(|()| pool.take(area)),
                notes: Notes::default(),
            };
            sweep.run(index, &mut slab, pool);
            slab.notes
        };
        let slabs = end.par_chunks_mut(sweep.thickness() * area).enumerate();
        let notes: Vec<Notes> = slabs.map(of_slab).collect();

        let planes = || notes.iter().flat_map(|notes| &notes.planes);
        let [before, after, of_means] = [0, 1, 2]
            .map(|part| Summary::joined(planes().map(|(summaries, _)| summaries[part]).collect()));
        let greatest = |part: fn(&Notes) -> f64| notes.iter().map(part).fold(0.0, f64::max);
        let sizes = Sizes {
            push: greatest(|notes| notes.largest_push),
            field: before.largest(),
            bound: self.faces.bound() + self.decay.max(greatest(|notes| notes.greatest_sink)),
        };
        let was_enough = sizes.bound <= planned.bound
            && tolerance_for(sizes) >= tolerance_for(planned)
            && (RANGE.recip()..RANGE).contains(&(sizes.push / planned.push));
        was_enough.then(|| Stepped {
            end,
            before,
            after,
            sum_of_means: of_means.sum,
            losses: [0, 1].map(|account| planes().map(|(_, losses)| losses[account]).sum()),
            sizes,
        })
    }

    /// Fills in how fast diffusion and decay change the plane `z`. Differences come first, so that a flat field has no
    /// rounding. At a closed face a voxel is its own neighbor.
    fn fill_rates(&self, values: &[f64], z: usize, rates: &mut [f64]) {
        let lattice = &self.faces.lattice;
        let [width, height, _] = lattice.shape;
        let row = |y: i64, z: i64| {
            &values[(lattice.inside(z, 2) * height + lattice.inside(y, 1)) * width..][..width]
        };
        let [left_image, right_image] = [-1, width as i64].map(|x| lattice.inside(x, 0));
        dispatch!(Level::new(), _simd => {
            let [along_x, along_y, along_z] = self.faces.uniform.unwrap_or_default();
            let decay = self.decay;
            let z = z as i64;
            for (y, rates) in (0..).zip(rates.chunks_exact_mut(width)) {
                let [own, back, front] = [row(y, z), row(y - 1, z), row(y + 1, z)];
                let [below, above] = [row(y, z - 1), row(y, z + 1)];
                let rate = |x: usize, left: f64, right: f64| {
                    along_x * ((left - own[x]) + (right - own[x]))
                        + along_y * ((back[x] - own[x]) + (front[x] - own[x]))
                        + along_z * ((below[x] - own[x]) + (above[x] - own[x]))
                        - decay * own[x]
                };
                let last = width - 1;
                for x in 1..last {
                    rates[x] = rate(x, own[x - 1], own[x + 1]);
                }
                rates[0] = rate(0, own[left_image], own[1]);
                rates[last] = rate(last, own[last - 1], own[right_image]);
            }
        });
    }
}

impl<T: Terms> Slab for Made<'_, T> {
    fn given(&mut self, z: usize) -> [&[f64]; 2] {
        let [rates, sink] = &mut self.scratch;
        let area = rates.len();
        self.equation.fill_rates(self.values, z, rates);
        sink.fill(self.equation.decay);
        let greatest_sink =
            self.equation
                .terms
                .add(z, &self.values[z * area..][..area], rates, sink);
        self.notes.greatest_sink = self.notes.greatest_sink.max(greatest_sink);
        self.notes.largest_push = self
            .notes
            .largest_push
            .max(Summary::of_part(rates).largest());
        [rates, sink]
    }

    fn take(&mut self, z: usize, [of_end, of_mean]: [Change; 2]) {
        let means = &mut self.scratch[0];
        let area = means.len();
        let before = &self.values[z * area..][..area];
        let end = &mut self.end[self.notes.planes.len() * area..][..area];
        let summaries = [
            Summary::of_part(before),
            of_end.add(before, end),
            of_mean.add(before, means),
        ];
        let losses = self.equation.terms.losses(z, means);
        self.notes.planes.push((summaries, losses));
    }
}
