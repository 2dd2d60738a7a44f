//! Lists that take some lanes of vectors, without a branch.

use fearless_simd::prelude::*;

use super::width::MAX_ROWS;

/// A list of items, each of `N` numbers, which lie in as many columns.
#[derive(Default)]
pub struct Packed<const N: usize> {
    /// One column after the other.
    numbers: Vec<f32>,
    /// The length that each column has there.
    room: usize,
    len: usize,
}

impl<const N: usize> Packed<N> {
    /// Empties the list, and makes room for so many items.
    #[inline(always)]
    pub fn clear_for(&mut self, most: usize) {
        // The last vector is stored whole.
        self.room = most + MAX_ROWS;
        if self.numbers.len() < N * self.room {
            self.numbers.resize(N * self.room, 0.0);
        }
        self.len = 0;
    }

    /// Appends the items in some lanes.
    #[inline(always)]
    pub fn push<S: Simd, V: SimdFloat<S, Element = f32>>(&mut self, items: [V; N], lanes: V::Mask) {
        let Self { room, len, .. } = *self;
        let free = &mut self.numbers[len..];
        for (column, part) in items.into_iter().enumerate() {
            part.compress(lanes)
                .store_slice(&mut free[column * room..][..V::LEN]);
        }
        self.len = len + lanes.to_bitmask().count_ones() as usize;
    }

    /// Appends items of zeros, up to a multiple of `width`.
    #[inline(always)]
    pub fn pad(&mut self, width: usize) {
        for column in 0..N {
            self.numbers[column * self.room + self.len..][..width].fill(0.0);
        }
        self.len = self.len.next_multiple_of(width);
    }

    /// One number of each item.
    #[inline(always)]
    pub fn column(&self, column: usize) -> &[f32] {
        &self.numbers[column * self.room..][..self.len]
    }

    /// The number of items.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }
}
