//! The two widths of a tile: eight rows, or sixteen where one register holds as many numbers.

use fearless_simd::{Level, f32x8, f32x16, i32x8, i32x16, prelude::*};

use super::super::lanes::{LANES, by_lane, fetch};
use crate::simd::math::Floats;

/// The most rows of a tile.
pub const MAX_ROWS: usize = 16;
/// In 3D, the rows of a tile along the second axis.
pub const ACROSS: usize = 4;

/// A vector of one instruction set.
pub trait HasToken {
    /// The proof that the processor has that.
    type Token: Simd;
}

impl<S: Simd> HasToken for f32x8<S> {
    type Token = S;
}

impl<S: Simd> HasToken for f32x16<S> {
    type Token = S;
}

/// A number for each row of a tile.
pub trait Rows: HasToken + Floats<<Self as HasToken>::Token> {
    /// The numbers as whole ones, and then zeros.
    fn to_indices(self) -> [i32; MAX_ROWS];

    /// Four vectors, from the four numbers of each row.
    fn gather(simd: Self::Token, rows: &[&[f32; 4]; MAX_ROWS]) -> [Self; 4];

    /// The four numbers that each row has in these vectors, and then zeros.
    fn scatter(vectors: [Self; 4]) -> [[f32; 4]; MAX_ROWS];
}

/// Work that can be done with tiles of either width.
pub trait Task {
    /// Does the work, and returns how many costs it evaluated. It must be inlined, to be compiled for the instruction set.
    fn run<V: Rows>(self, simd: V::Token) -> u64;
}

/// Does a task with the tiles that suit an instruction set.
///
/// The baseline takes the wide tiles of AVX-512 too, so that the tests run those on every such
/// processor. Hardly any has only the baseline.
#[cfg(target_arch = "x86_64")]
pub fn run(level: Level, task: impl Task) -> u64 {
    match level {
        Level::Avx512(simd) => run_with::<f32x16<_>>(simd, task),
        Level::Avx2(simd) => run_with::<f32x8<_>>(simd, task),
        Level::Sse4_2(simd) => run_with::<f32x8<_>>(simd, task),
        Level::Sse2(simd) => run_with::<f32x16<_>>(simd, task),
        _ => unreachable!("the instruction set is not one of x86-64"),
    }
}

/// Does a task with tiles of eight rows.
#[cfg(not(target_arch = "x86_64"))]
pub fn run(level: Level, task: impl Task) -> u64 {
    fearless_simd::dispatch!(level, simd => run_with::<f32x8<_>>(simd, task))
}

#[inline(always)]
fn run_with<V: Rows>(simd: V::Token, task: impl Task) -> u64 {
    simd.vectorize(
        #[inline(always)]
        || task.run::<V>(simd),
    )
}

impl<S: Simd> Rows for f32x8<S> {
    #[inline(always)]
    fn to_indices(self) -> [i32; MAX_ROWS] {
        let mut indices = [0; MAX_ROWS];
        self.to_int::<i32x8<S>>().store_slice(&mut indices[..LANES]);
        indices
    }

    #[inline(always)]
    fn gather(simd: S, rows: &[&[f32; 4]; MAX_ROWS]) -> [Self; 4] {
        fetch(simd, &rows.as_chunks().0[0], |numbers| numbers)
    }

    #[inline(always)]
    fn scatter(vectors: [Self; 4]) -> [[f32; 4]; MAX_ROWS] {
        let mut rows = [[0.0; 4]; MAX_ROWS];
        rows[..LANES].copy_from_slice(&by_lane(vectors));
        rows
    }
}

impl<S: Simd> Rows for f32x16<S> {
    #[inline(always)]
    fn to_indices(self) -> [i32; MAX_ROWS] {
        self.to_int::<i32x16<S>>().to_array()
    }

    #[inline(always)]
    fn gather(simd: S, rows: &[&[f32; 4]; MAX_ROWS]) -> [Self; 4] {
        let (halves, _) = rows.as_chunks();
        let [a, b, c, d] = fetch(simd, &halves[0], |numbers| numbers);
        let [e, f, g, h] = fetch(simd, &halves[1], |numbers| numbers);
        [a.combine(e), b.combine(f), c.combine(g), d.combine(h)]
    }

    #[inline(always)]
    fn scatter([a, b, c, d]: [Self; 4]) -> [[f32; 4]; MAX_ROWS] {
        let [a, b, c, d] = [a.split(), b.split(), c.split(), d.split()];
        let mut rows = [[0.0; 4]; MAX_ROWS];
        rows[..LANES].copy_from_slice(&by_lane([a.0, b.0, c.0, d.0]));
        rows[LANES..].copy_from_slice(&by_lane([a.1, b.1, c.1, d.1]));
        rows
    }
}
