//! A short step of an equation that is alike in most voxels. Each plane of it is made as the sweep comes there, so the
//! field's values are the only arrays that go through memory.
//!
//! The passes must then be chosen before the push is known. They are chosen by the step before, and the result counts only
//! if that has proved enough.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::blocked::{self, Change, Intake, Slab, Sweep};
use super::faces::{Planes, block_length};
use super::polynomial::{Recurrence, tolerance};
use super::vectors::{self, Summary};
use super::{Buffer, Course, Faces, Pool, fronts};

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
    /// Adds them. Returns the greatest sink that the operator's bound must allow for.
    fn add(&self, z: usize, source: &mut [f64], sink: &mut [f64]) -> f64;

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
    /// Room for a block.
    rates: Buffer,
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
        let planned = Self {
            push: MARGIN * self.push,
            bound,
            ..self
        };
        let stiffness = duration * bound;
        let suits = self.push > 0.0
            && blocked::suits(faces, stiffness, planned.tolerance(duration, stiffness));
        suits.then_some(planned)
    }

    fn tolerance(self, duration: f64, stiffness: f64) -> f64 {
        tolerance(duration * self.push, self.field, stiffness)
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
        let tolerance = planned.tolerance(duration, stiffness);
        let recurrence = Recurrence::new(Course::Steady, duration, stiffness, tolerance);
        let sweep = Sweep::new(self.faces, &recurrence, duration, planned.push);
        let area = self.faces.lattice.stride(2);
        let mut end = pool.take(values.len());
        let of_slab = |(index, end)| {
            let mut slab = Made {
                equation: self,
                values,
                end,
                scratch: [(); 2].map(|()| pool.take(area)),
                rates: pool.take(block_length(&self.faces.lattice)),
                notes: Notes::default(),
            };
            sweep.run(index, &mut slab, pool);
            slab.notes
        };
        let slabs = end
            .par_chunks_mut(fronts::thickness(&self.faces.lattice) * area)
            .enumerate();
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
            && sizes.tolerance(duration, stiffness) >= tolerance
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
}

impl<T: Terms> Slab for Made<'_, T> {
    fn give(&mut self, z: usize, mut intake: Intake) {
        let [source, sink] = &mut self.scratch;
        let Sparse {
            faces,
            decay,
            terms,
        } = *self.equation;
        let notes = &mut self.notes;
        source.fill(0.0);
        sink.fill(decay);
        notes.greatest_sink = notes.greatest_sink.max(terms.add(z, source, sink));
        let planes = Planes::of(&faces.lattice, self.values, z);
        vectors::fetch(planes.above);
        let block = self.rates.len();
        for (start, source) in (0..).step_by(block).zip(source.chunks(block)) {
            let rates = &mut self.rates[..source.len()];
            faces.apply(planes, sink, start, rates);
            vectors::combine_parts(rates, source, |loss, gain| gain - loss);
            notes.largest_push = notes
                .largest_push
                .max(intake.put(start, rates, &sink[start..]));
        }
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
