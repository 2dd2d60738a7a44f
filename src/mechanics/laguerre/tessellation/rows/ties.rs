//! Finds the rows on which two values may tie at a voxel's center.
//!
//! A cut only lists its roots here. If it tested them too, the test would wait for the roots, and
//! keep the processor from starting on the next tiles.

use fearless_simd::prelude::*;

use super::quadric::{Parabola, Quadric};
use super::stretch::Own;
use super::width::Rows;

/// `N` roots of a x² + 2 h x + c on each row of one tile.
#[derive(Clone, Copy)]
struct Roots<V: Rows, const N: usize> {
    roots: [V; N],
    h: V,
    c: V,
    a: f32,
    /// The value within which the two sides may tie.
    rounding: f32,
    tile: usize,
}

/// The roots that are yet to be tested.
pub struct Untested<V: Rows, const N: usize> {
    /// The roots, and then room for more.
    list: Vec<Roots<V, N>>,
    count: usize,
}

impl<V: Rows, const N: usize> Untested<V, N> {
    /// An empty list.
    pub fn new() -> Self {
        Self {
            list: Vec::new(),
            count: 0,
        }
    }

    /// The room for the roots of so many more tiles, all of which must be filled.
    #[inline(always)]
    pub fn extend(&mut self, simd: V::Token, tiles: usize) -> Room<'_, V, N> {
        let first = self.count;
        if self.list.len() < first + tiles {
            let zero = V::splat(simd, 0.0);
            let blank = Roots {
                roots: [zero; N],
                h: zero,
                c: zero,
                a: 0.0,
                rounding: 0.0,
                tile: 0,
            };
            self.list.resize(first + tiles, blank);
        }
        self.count += tiles;
        Room(self.list[first..first + tiles].iter_mut())
    }

    /// Empties the list, and tells `mark` of each tile with rows on which the two sides may tie at the
    /// voxel nearest to a root.
    #[inline(always)]
    pub fn test(&mut self, own: &Own, mut mark: impl FnMut(usize, V::Mask)) {
        for entry in &self.list[..std::mem::take(&mut self.count)] {
            let mut least = V::splat(entry.h.token(), f32::MAX);
            for root in entry.roots {
                let within = root.max(-own.half[0]).min(own.half[0]);
                let voxel = (within + own.phase[0]).round_ties_even() - own.phase[0];
                let slope = voxel.mul_add(entry.a, entry.h + entry.h);
                least = least.min(voxel.mul_add(slope, entry.c).abs());
            }
            let rows = least.simd_lt(entry.rounding);
            if rows.any_true() {
                mark(entry.tile, rows);
            }
        }
    }
}

/// The places of a list that are yet to be filled.
pub struct Room<'a, V: Rows, const N: usize>(std::slice::IterMut<'a, Roots<V, N>>);

impl<V: Rows, const N: usize> Room<'_, V, N> {
    /// Lists the roots of a quadric along the rows of a tile, if there is room.
    #[inline(always)]
    pub fn add(&mut self, tile: usize, quadric: &Quadric, parabola: &Parabola<V>, roots: [V; N]) {
        if let Some(entry) = self.0.next() {
            *entry = Roots {
                roots,
                h: parabola.h,
                c: parabola.c,
                a: quadric.diagonal[0],
                rounding: quadric.rounding,
                tile,
            };
        }
    }
}
