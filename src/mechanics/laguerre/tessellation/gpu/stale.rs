//! Finds the bricks that a local pass must visit: those in which a cell with a new potential could
//! win a voxel, before the change or after it.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::super::brick::{BLOCK, BRICK, Layout};
use super::super::cull::{PassInputs, Split, child_origin};
use super::slabs::Slab;

/// A cell counts if a change of the potentials by this would let it win, since the device rounds
/// otherwise than the host. A typical potential is 1.
const ROUNDING_MARGIN: f32 = 1e-3;
/// The fewest octants that are worth a thread.
const OCTANTS_A_TASK: usize = 256;

/// A change of a few potentials.
pub struct Change<'a> {
    /// The inputs of the pass after it.
    pub inputs: PassInputs<'a>,
    /// The potentials of the pass before it.
    pub before: &'a [f32],
    /// Whether each cell's potential has changed.
    pub changed: &'a [bool],
}

/// The stale bricks of a slab in order, each as 8 × its octant, as in [`Slab::octants`], + its
/// place in that. `candidates` holds the lists of the slab's jobs.
pub fn bricks(level: Level, slab: &Slab, candidates: &[u32], change: &Change) -> Vec<u32> {
    let has_changed = |&cell: &u32| change.changed[cell as usize];
    let of_octant = |(split, kept): &mut (Split, Vec<u32>), &octant: &u32| {
        let [first, count] = slab.list(octant);
        let list = &candidates[first as usize..][..count as usize];
        let mut is_stale = [false; 8];
        if list.iter().any(has_changed) {
            let origin = slab.origin(octant);
            for potentials in [change.before, change.inputs.potentials] {
                let inputs = PassInputs {
                    potentials,
                    margin: ROUNDING_MARGIN,
                    ..change.inputs
                };
                dispatch!(level, simd => split.run(simd, &inputs, origin, BLOCK / 2, list));
                for (brick, is_stale) in is_stale.iter_mut().enumerate() {
                    split.candidates(brick, list, kept);
                    *is_stale |= kept.iter().any(has_changed);
                }
            }
        }
        let places = (0..8).filter(move |&place| is_stale[place as usize]);
        places.map(move |place| 8 * octant + place)
    };
    let octants = slab.octants.par_iter().with_min_len(OCTANTS_A_TASK);
    octants
        .map_init(Default::default, of_octant)
        .flatten_iter()
        .collect()
}

/// The bricks of a lone slab that touch the `stale` ones, and are not among them. They hold some of
/// the crossings between the two.
pub fn rim(layout: &Layout, slab: &Slab, stale: &[u32]) -> Vec<u32> {
    let mut rim = Vec::new();
    for &brick in stale {
        let origin = child_origin(slab.origin(brick / 8), BLOCK / 2, brick as usize % 8);
        let beside = |direction| layout.beside(origin, BRICK, direction);
        let neighbors = (0..2 * layout.dimension).filter_map(beside);
        rim.extend(neighbors.filter_map(|origin| slab.brick_at(origin)));
    }
    rim.sort_unstable();
    rim.dedup();
    rim.retain(|brick| stale.binary_search(brick).is_err());
    rim
}
