//! Random streams keyed by seed, step, purpose and cell id.
//!
//! No stream is shared, so a draw never depends on the thread count or on what else was drawn.

use glam::{DVec2, DVec3};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Spreads consecutive ids over all 64 bits. It is odd, so no two ids get the same stream.
const ID_MULTIPLIER: u64 = 0xd134_2543_de82_ef95;
/// The starting value of the 64-bit FNV-1a hash.
const FNV_OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
/// The multiplier of the 64-bit FNV-1a hash.
const FNV_PRIME: u64 = 0x0100_0000_01b3;

/// The draws of one cell for one purpose in one step.
pub struct Stream<R = ChaCha8Rng>(R);

/// Streams for all cells, for one purpose in one step. They start much faster than [`Stream::new`].
#[derive(Clone, Copy)]
pub struct Noise(u64);

impl Noise {
    /// The streams for one `purpose` in one `step` of the run with this `seed`.
    pub fn new(seed: u64, step: u64, purpose: &str) -> Self {
        Self(Stream::new(seed, step, purpose, 0).0.random())
    }

    /// The stream of the cell with this id.
    #[inline(always)]
    pub fn of(self, id: u32) -> Stream<Xoshiro256PlusPlus> {
        Stream(Xoshiro256PlusPlus::seed_from_u64(
            self.0 ^ u64::from(id).wrapping_mul(ID_MULTIPLIER),
        ))
    }
}

impl Stream {
    /// The stream of the cell `id`, for one `purpose` in one `step` of the run with this `seed`.
    pub fn new(seed: u64, step: u64, purpose: &str, id: u32) -> Self {
        // FNV-1a: unlike the standard hasher it is the same in every Rust release.
        let purpose = purpose.bytes().fold(FNV_OFFSET_BASIS, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME)
        });
        let words = [seed, step, purpose, u64::from(id)].map(u64::to_le_bytes);
        Self(ChaCha8Rng::from_seed(bytemuck::cast(words)))
    }
}

impl<R: Rng> Stream<R> {
    /// Draws a number uniformly from [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// Draws a number uniformly between `low` and `high`.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    /// Draws a normal number with mean 0 and variance 1.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// Draws two independent standard normal numbers.
    pub fn normal_pair(&mut self) -> DVec2 {
        DVec2::new(self.normal(), self.normal())
    }

    /// Draws a vector that is standard normal along the first `dimension` axes, and zero along the rest.
    pub fn normal_vector(&mut self, dimension: usize) -> DVec3 {
        DVec3::from_array(std::array::from_fn(|axis| {
            if axis < dimension { self.normal() } else { 0.0 }
        }))
    }

    /// Draws a point uniformly from the unit circle or sphere.
    pub fn direction(&mut self, dimension: usize) -> DVec3 {
        self.normal_vector(dimension).normalize_or(DVec3::X)
    }
}

/// Random cases for the unit tests.
#[cfg(test)]
pub mod cases {
    use proptest::strategy::Strategy;
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    /// Runs `test` on `count` values of `strategy`, which are the same on every run. A case on which it panics is
    /// shrunk and reported, and nothing is written to disk.
    pub fn check<S: Strategy>(count: u32, strategy: S, test: impl Fn(S::Value)) {
        let config = Config {
            cases: count,
            rng_seed: RngSeed::Fixed(0),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&strategy, |case| {
            test(case);
            Ok(())
        });
        if let Err(failure) = outcome {
            panic!("{failure}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_of_the_key_gives_its_own_stream() {
        let first = |seed, step, purpose, id| Stream::new(seed, step, purpose, id).uniform();
        let base = first(1, 2, "noise", 3);
        assert_eq!(base, first(1, 2, "noise", 3));
        for other in [
            first(2, 2, "noise", 3),
            first(1, 3, "noise", 3),
            first(1, 2, "axis", 3),
            first(1, 2, "noise", 4),
        ] {
            assert_ne!(base, other);
        }
    }
}
