//! Random streams keyed by seed, step, purpose and cell id.
//!
//! No stream is shared, so a draw never depends on the thread count or on what else was drawn.

use glam::{DVec2, DVec3};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// The draws of one cell for one purpose in one step.
pub struct Stream<R = ChaCha8Rng>(R);

/// Streams for all cells, for one purpose in one step. They start much faster than [`Stream::new`].
#[derive(Clone, Copy)]
pub struct Noise(u64);

impl Noise {
    pub fn new(seed: u64, step: u64, purpose: &str) -> Self {
        Self(Stream::new(seed, step, purpose, 0).0.random())
    }

    #[inline(always)]
    pub fn of(self, id: u32) -> Stream<Xoshiro256PlusPlus> {
        Stream(Xoshiro256PlusPlus::seed_from_u64(
            self.0 ^ u64::from(id).wrapping_mul(0xd134_2543_de82_ef95),
        ))
    }
}

impl Stream {
    pub fn new(seed: u64, step: u64, purpose: &str, id: u32) -> Self {
        // FNV-1a: unlike the standard hasher it is the same in every Rust release.
        let purpose = purpose
            .bytes()
            .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
                (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
            });
        let words = [seed, step, purpose, u64::from(id)].map(u64::to_le_bytes);
        Self(ChaCha8Rng::from_seed(bytemuck::cast(words)))
    }
}

impl<R: Rng> Stream<R> {
    /// Uniform in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normal_pair(&mut self) -> DVec2 {
        DVec2::new(self.normal(), self.normal())
    }

    /// Standard normal along the first `dimension` axes, and zero along the rest.
    pub fn normal_vector(&mut self, dimension: usize) -> DVec3 {
        DVec3::from_array(std::array::from_fn(|axis| {
            if axis < dimension { self.normal() } else { 0.0 }
        }))
    }

    /// Uniform on the unit circle or sphere.
    pub fn direction(&mut self, dimension: usize) -> DVec3 {
        self.normal_vector(dimension).normalize_or(DVec3::X)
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
