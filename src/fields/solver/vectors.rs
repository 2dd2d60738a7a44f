//! Passes over arrays with a number for each voxel. Sums are always taken in the same groups.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use rayon::prelude::*;

/// The numbers that one thread takes at a time.
pub const GRAIN: usize = 1 << 14;
/// The sums that run side by side, so that the processor can add them at once.
const LANES: usize = 8;

/// What one pass tells of an array.
#[derive(Clone, Copy, Debug)]
pub struct Summary {
    /// The sum of its numbers.
    pub sum: f64,
    /// The sum of their sizes. It is not finite if any of them is not.
    pub sum_of_sizes: f64,
    /// The least of them.
    pub min: f64,
    /// The greatest of them.
    pub max: f64,
}

impl Summary {
    const EMPTY: Self = Self {
        sum: 0.0,
        sum_of_sizes: 0.0,
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
    };

    /// The summary of an array.
    pub fn of(values: &[f64]) -> Self {
        Self::joined(values.par_chunks(GRAIN).map(Self::of_part).collect())
    }

    /// The summary of a part that is too short for threads.
    pub(super) fn of_part(values: &[f64]) -> Self {
        let (groups, rest) = values.as_chunks::<LANES>();
        let [sums, sizes, least, most] = dispatch!(Level::new(), simd => {
            let mut sums = f64x8::splat(simd, 0.0);
            let mut sizes = sums;
            let mut least = f64x8::splat(simd, f64::INFINITY);
            let mut most = -least;
            for &group in groups {
                let group = f64x8::load_array(simd, group);
                sums += group;
                sizes += group.abs();
                least = least.min(group);
                most = most.max(group);
            }
            [sums.to_array(), sizes.to_array(), least.to_array(), most.to_array()]
        });
        let of_lanes = (0..LANES).map(|lane| Self {
            sum: sums[lane],
            sum_of_sizes: sizes[lane],
            min: least[lane],
            max: most[lane],
        });
        let of_rest = rest.iter().map(|&value| Self {
            sum: value,
            sum_of_sizes: value.abs(),
            min: value,
            max: value,
        });
        of_lanes.chain(of_rest).fold(Self::EMPTY, Self::and)
    }

    /// The summary of an array, from those of its parts.
    pub(super) fn joined(parts: Vec<Self>) -> Self {
        parts.into_iter().fold(Self::EMPTY, Self::and)
    }

    fn and(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            sum_of_sizes: self.sum_of_sizes + other.sum_of_sizes,
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    /// The greatest size of any number. It is infinite if one is not a number.
    pub fn largest(&self) -> f64 {
        match self.sum_of_sizes.is_finite() {
            true => self.max.max(-self.min).max(0.0),
            false => f64::INFINITY,
        }
    }
}

/// Brings a part into the cache, unless it is too long to stay there. A loop that does nothing else gets it from memory
/// several times as fast as one that has much to do for each number.
pub fn fetch(values: &[f64]) {
    /// The numbers in a line of the cache.
    const LINE: usize = 8;
    if values.len() <= 4 * GRAIN {
        let (lines, _) = values.as_chunks::<LINE>();
        std::hint::black_box(lines.iter().fold(0, |bits, line| bits | line[0].to_bits()));
    }
}

/// The greatest size of any number of an array.
pub fn largest(values: &[f64]) -> f64 {
    Summary::of(values).largest()
}

/// The product of two arrays.
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    let parts = first.par_chunks(GRAIN).zip(second.par_chunks(GRAIN));
    let sums: Vec<f64> = parts.map(|(a, b)| dot_of_parts(a, b)).collect();
    sums.into_iter().sum()
}

/// The product of two parts that are too short for threads.
pub(super) fn dot_of_parts(first: &[f64], second: &[f64]) -> f64 {
    let (first_groups, first_rest) = first.as_chunks::<LANES>();
    let (second_groups, second_rest) = second.as_chunks::<LANES>();
    let sums = dispatch!(Level::new(), simd => {
        let mut sums = f64x8::splat(simd, 0.0);
        for (&a, &b) in first_groups.iter().zip(second_groups) {
            sums += f64x8::load_array(simd, a) * f64x8::load_array(simd, b);
        }
        sums.to_array()
    });
    let rest = first_rest.iter().zip(second_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}

/// Replaces each number by a function of it.
pub fn update(values: &mut [f64], change: impl Fn(f64) -> f64 + Sync) {
    values.par_chunks_mut(GRAIN).for_each(|part| {
        dispatch!(Level::new(), _simd => for value in part {
            *value = change(*value);
        });
    });
}

/// Replaces each number by a function of it and of its like in another array.
pub fn combine(values: &mut [f64], others: &[f64], change: impl Fn(f64, f64) -> f64 + Sync) {
    let parts = values.par_chunks_mut(GRAIN).zip(others.par_chunks(GRAIN));
    parts.for_each(|(part, others)| combine_parts(part, others, &change));
}

/// The same for two parts that are too short for threads.
pub(super) fn combine_parts(values: &mut [f64], others: &[f64], change: impl Fn(f64, f64) -> f64) {
    dispatch!(Level::new(), _simd => for (value, &other) in values.iter_mut().zip(others) {
        *value = change(*value, other);
    });
}

/// Adds a multiple of another array.
pub fn add_scaled(values: &mut [f64], factor: f64, others: &[f64]) {
    combine(values, others, move |value, other| value + factor * other);
}

/// Replaces each number by a function of its likes in two other arrays.
pub(super) fn fill(
    values: &mut [f64],
    [first, second]: [&[f64]; 2],
    value: impl Fn(f64, f64) -> f64 + Sync,
) {
    let others = first.par_chunks(GRAIN).zip(second.par_chunks(GRAIN));
    values.par_chunks_mut(GRAIN).zip(others).for_each(|(part, (first, second))| {
        dispatch!(Level::new(), _simd => for ((entry, &a), &b) in part.iter_mut().zip(first).zip(second) {
            *entry = value(a, b);
        });
    });
}

/// Replaces each number by its like in another array.
pub(super) fn copy(values: &mut [f64], others: &[f64]) {
    let parts = values.par_chunks_mut(GRAIN).zip(others.par_chunks(GRAIN));
    parts.for_each(|(part, others)| part.copy_from_slice(others));
}
