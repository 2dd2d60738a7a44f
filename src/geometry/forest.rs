//! Sets of items that are joined in pairs, as a union-find forest.

/// Items, counted from 0, that each belong to one set.
pub struct Forest {
    /// Each item's parent. A root is its own.
    parents: Vec<u32>,
}

impl Forest {
    /// So many items, each in a set by itself.
    pub fn new(items: usize) -> Self {
        Self {
            parents: (0..items as u32).collect(),
        }
    }

    /// The first item of an item's set.
    pub fn root(&mut self, mut item: usize) -> usize {
        while self.parents[item] as usize != item {
            self.parents[item] = self.parents[self.parents[item] as usize];
            item = self.parents[item] as usize;
        }
        item
    }

    /// Makes one set of those of two items.
    pub fn join(&mut self, a: usize, b: usize) {
        let a = self.root(a);
        let b = self.root(b);
        self.parents[a.max(b)] = a.min(b) as u32;
    }
}
