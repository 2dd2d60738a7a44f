//! The stretches that harder rivals win in the middle of a cell's own.

use super::stretch::Bound;
use super::width::Rows;

/// One hole in each row of a tile. In a row that has none, it starts beyond the row's end.
#[derive(Clone, Copy)]
pub struct Hole<B> {
    /// The index of the tile.
    pub tile: usize,
    /// The lower end.
    pub start: B,
    /// The upper end.
    pub stop: B,
}

/// The holes of one panel.
pub struct Holes<B> {
    /// The holes, and then room for more.
    list: Vec<Hole<B>>,
    count: usize,
    /// Fills that room.
    blank: Hole<B>,
}

impl<B: Copy> Holes<B> {
    /// A list without holes. `blank` may be any end.
    pub fn new(blank: B) -> Self {
        Self {
            list: Vec::new(),
            count: 0,
            blank: Hole {
                tile: 0,
                start: blank,
                stop: blank,
            },
        }
    }

    /// Makes room for one more hole in each of so many tiles.
    #[inline(always)]
    pub fn make_room(&mut self, tiles: usize) {
        if self.list.len() < self.count + tiles {
            self.list.resize(self.count + tiles, self.blank);
        }
    }

    /// Adds a hole if it `is_real`. Storing it in any case costs less than a branch.
    #[inline(always)]
    pub fn add_if(&mut self, is_real: bool, tile: usize, [start, stop]: [B; 2]) {
        self.list[self.count] = Hole { tile, start, stop };
        self.count += usize::from(is_real);
    }

    /// Empties the list. In what it returns, the holes of each row come in the order of their starts.
    #[inline(always)]
    pub fn take_in_order<V: Rows>(&mut self) -> &[Hole<B>]
    where
        B: Bound<V>,
    {
        let holes = &mut self.list[..std::mem::take(&mut self.count)];
        let mut seen = 0_u64;
        for index in 0..holes.len() {
            let (earlier, later) = holes.split_at_mut(index);
            let hole = &mut later[0];
            if seen >> hole.tile & 1 == 1 {
                for other in earlier {
                    if other.tile == hole.tile {
                        order(other, hole);
                    }
                }
            }
            seen |= 1 << hole.tile;
        }
        holes
    }
}

/// Swaps two holes in the rows where the second starts before the first.
#[inline(always)]
fn order<V: Rows, B: Bound<V>>(first: &mut Hole<B>, second: &mut Hole<B>) {
    let lanes = second.start.x().simd_lt(first.start.x());
    let before = *first;
    first.start.replace(lanes, &second.start);
    first.stop.replace(lanes, &second.stop);
    second.start.replace(lanes, &before.start);
    second.stop.replace(lanes, &before.stop);
}
