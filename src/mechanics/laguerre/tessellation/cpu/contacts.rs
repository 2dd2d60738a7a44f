//! The voxel faces between each pair of sides, by counting bits. Its twin is `contacts.wgsl`.

use fearless_simd::dispatch;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::super::brick::{BRICK, Voxels};
use super::super::{Contact, rank};
use super::{Block, CpuTessellator};
use crate::geometry::WALL;

/// Faces by the labels of the cell and of the other side.
#[derive(Default)]
struct Tally {
    faces: FxHashMap<(u32, u32), [u32; 6]>,
}

impl Tally {
    /// Adds faces that have `lower` before them along `axis`, and `upper` after.
    #[inline(always)]
    fn add(&mut self, lower: u32, upper: u32, axis: usize, faces: Voxels) {
        if faces.is_empty() || lower == upper {
            return;
        }
        let is_upward = rank(lower) > rank(upper);
        let cell = if is_upward { lower } else { upper };
        let other = if is_upward { upper } else { lower };
        if cell != 0 {
            self.faces.entry((cell, other)).or_default()[2 * axis + usize::from(is_upward)] +=
                faces.count();
        }
    }
}

/// Every contact of the latest pass, in the order of
/// [`Measures::contacts`](super::Measures::contacts).
pub fn of_all(tessellator: &CpuTessellator) -> Vec<Contact> {
    let mut contacts: Vec<Contact> = tessellator
        .occupied()
        .flat_map_iter(|(origin, block)| {
            let level = tessellator.level.token();
            dispatch!(level, _ => of_block(tessellator, origin, block)).faces
        })
        .map(|((cell, other), faces)| Contact { cell, other, faces })
        .collect();
    contacts.par_sort_unstable_by_key(|contact| (contact.cell, rank(contact.other)));
    contacts.dedup_by(|next, kept| {
        let is_same = (next.cell, next.other) == (kept.cell, kept.other);
        if is_same {
            kept.faces =
                std::array::from_fn(|direction| kept.faces[direction] + next.faces[direction]);
        }
        is_same
    });
    contacts
}

/// Lists who holds the voxels of a brick, the medium too. Beyond a wall there is no brick.
#[inline(always)]
fn holders(
    tessellator: &CpuTessellator,
    origin: Option<[usize; 3]>,
    sides: &mut Vec<(u32, Voxels)>,
) {
    sides.clear();
    let Some(origin) = origin else {
        return sides.push((WALL, Voxels::ALL));
    };
    let mut medium = tessellator.problem.layout.open(origin);
    let (block, patches) = tessellator.brick(origin);
    for patch in patches {
        sides.push((patch.label, block.voxels(patch)));
        medium = medium & !block.voxels(patch);
    }
    sides.extend(
        [
            (0, medium),
            (WALL, tessellator.problem.layout.walls(origin)),
        ]
        .into_iter()
        .filter(|(_, voxels)| !voxels.is_empty()),
    );
}

/// Counts the faces within a block, and those on its border that no other block counts.
#[inline(always)]
fn of_block(tessellator: &CpuTessellator, block_origin: [usize; 3], block: &Block) -> Tally {
    let layout = &tessellator.problem.layout;
    let mut tally = Tally::default();
    let mut here = Vec::new();
    let mut there = Vec::new();
    for brick in (0..Block::BRICKS).filter(|&brick| !block.brick(brick).is_empty()) {
        let origin = Block::brick_origin(block_origin, brick);
        if let [patch] = block.brick(brick)
            && patch.is_whole()
        {
            let is_same = |beside| {
                let (_, patches) = tessellator.brick(beside);
                patches
                    .iter()
                    .any(|next| next.is_whole() && next.label == patch.label)
            };
            if (0..6).all(|direction| layout.beside(origin, BRICK, direction).is_some_and(is_same))
            {
                continue;
            }
        }
        holders(tessellator, Some(origin), &mut here);
        for axis in 0..layout.dimension {
            for &(upper, voxels) in &here {
                let lowered = voxels.lowered(axis, 1);
                for &(lower, voxels) in &here {
                    tally.add(lower, upper, axis, voxels & lowered);
                }
            }
            let last = |origin: [usize; 3]| layout.extent(origin, BRICK)[axis] - 1;
            holders(
                tessellator,
                layout.beside(origin, BRICK, 2 * axis + 1),
                &mut there,
            );
            across(&mut tally, &here, &there, axis, last(origin));

            // A brick with no cell is never visited, so its faces are counted from this side.
            let before = layout.beside(origin, BRICK, 2 * axis);
            if before.is_none_or(|before| tessellator.brick(before).1.is_empty()) {
                holders(tessellator, before, &mut there);
                across(&mut tally, &there, &here, axis, before.map_or(0, last));
            }
        }
    }
    tally
}

/// Counts the faces between plane `last` of one brick and the first plane of the next.
#[inline(always)]
fn across(
    tally: &mut Tally,
    lowers: &[(u32, Voxels)],
    uppers: &[(u32, Voxels)],
    axis: usize,
    last: usize,
) {
    for &(lower, voxels) in lowers {
        let plane = voxels.lowered(axis, last) & Voxels::below(axis, 1);
        if !plane.is_empty() {
            for &(upper, voxels) in uppers {
                tally.add(lower, upper, axis, plane & voxels);
            }
        }
    }
}
