//! Lists of edges between voxels, one for each pair of sides.

use rustc_hash::FxHashMap;

use super::super::crossing::Edge;

/// The edges that lead from one cell to one other side.
#[derive(Default)]
pub struct EdgeList {
    /// The label of the cell.
    pub cell: u32,
    /// The label of the other side, whose rank is lower.
    pub other: u32,
    /// The edges.
    pub edges: Vec<Edge>,
}

/// The edges of some bricks. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct EdgeLists {
    /// The first `used` are in use.
    lists: Vec<EdgeList>,
    used: usize,
    /// Where each pair of labels is in `lists`.
    places: FxHashMap<(u32, u32), usize>,
    /// Where the list that was asked for last is. The next edge is often of the same.
    latest: usize,
}

impl EdgeLists {
    /// Forgets all edges.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.used = 0;
        self.places.clear();
    }

    /// The lists, in the order in which they were begun.
    #[inline(always)]
    pub fn all(&self) -> &[EdgeList] {
        &self.lists[..self.used]
    }

    /// The list of a pair of labels, which is begun if there is none.
    #[inline(always)]
    pub fn of(&mut self, cell: u32, other: u32) -> &mut Vec<Edge> {
        let is_latest = |list: &EdgeList| list.cell == cell && list.other == other;
        if self.all().get(self.latest).is_some_and(is_latest) {
            return &mut self.lists[self.latest].edges;
        }
        let place = *self.places.entry((cell, other)).or_insert(self.used);
        self.latest = place;
        if place == self.used {
            self.used += 1;
            if self.lists.len() < self.used {
                self.lists.push(EdgeList::default());
            }
            let list = &mut self.lists[place];
            list.cell = cell;
            list.other = other;
            list.edges.clear();
        }
        &mut self.lists[place].edges
    }
}
