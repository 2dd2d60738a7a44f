//! The order in which several passes go over a lattice, so that each voxel comes from memory only once.
//!
//! A front moves through the planes, and each pass follows the one before by a plane (Wonnacott, *Using time skewing to
//! eliminate idle time*, 2000). So a ring of a few planes holds all that is needed. Each thread takes a slab, and works
//! out for itself what it needs of the planes around. How the slabs are cut changes no number.

use std::ops::Range;

use super::vectors::GRAIN;
use crate::geometry::Lattice;

/// A thinner slab would do more work on the planes around it than on its own.
pub(super) const LEAST_PLANES: usize = 8;

/// One place of a slab's front. Planes are counted on across a periodic face.
#[derive(Clone)]
pub(super) struct Front {
    /// The planes whose results are wanted.
    own: Range<i64>,
    /// The planes that there are.
    all: Range<i64>,
    /// The planes that the front takes in here.
    entered: Range<i64>,
    passes: i64,
}

impl Front {
    /// The planes that here come to have had so many passes.
    pub fn reaching(&self, done: usize) -> Range<i64> {
        let done = done as i64;
        let left = self.passes - done;
        let first = (self.entered.start - done).max(self.own.start - left);
        let end = (self.entered.end - done).min(self.own.end + left);
        first.max(self.all.start)..end.min(self.all.end)
    }
}

/// The planes of each slab but the last. It is an even number.
pub(super) fn thickness(lattice: &Lattice) -> usize {
    let even = lattice.shape[2].div_ceil(rayon::current_num_threads());
    let least = LEAST_PLANES.max(GRAIN / lattice.stride(2));
    even.max(least).next_multiple_of(2)
}

/// The places of the front that makes so many passes over the slab with this index, `stride` planes at a time.
pub(super) fn of_slab(
    lattice: &Lattice,
    index: usize,
    passes: usize,
    stride: usize,
) -> impl Iterator<Item = Front> {
    let [first, end] =
        [index, index + 1].map(|index| (index * thickness(lattice)).min(lattice.shape[2]) as i64);
    let passes = passes as i64;
    let all = all_planes(lattice);
    let places = ((first - passes).max(all.start)..end + passes).step_by(stride);
    places.map(move |place| Front {
        own: first..end,
        all: all.clone(),
        entered: place..place + stride as i64,
        passes,
    })
}

/// The plane below `z`, that one, and the one above. At a closed face a plane is its own neighbor.
pub(super) fn around(lattice: &Lattice, z: i64) -> [i64; 3] {
    let all = all_planes(lattice);
    [z - 1, z, z + 1].map(|other| if all.contains(&other) { other } else { z })
}

/// The place of the plane `z` in a ring of so many.
pub(super) fn slot(z: i64, count: usize) -> usize {
    z.rem_euclid(count as i64) as usize
}

fn all_planes(lattice: &Lattice) -> Range<i64> {
    match lattice.shape[2] {
        2.. if lattice.periodic[2] => i64::MIN..i64::MAX,
        depth => 0..depth as i64,
    }
}
