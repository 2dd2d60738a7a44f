//! Gathers the crossings of all blocks into each cell's boundary, and into contacts.

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::super::brick::BLOCK;
use super::super::cull::child_origin;
use super::super::{Boundary, Contact, Other};
use super::crossings::Part;
use super::octant::Octant;
use super::{BLOCKS_A_TASK, CpuTessellator};

/// The cells whose contacts are merged in one task.
const CELLS_A_TASK: usize = 512;

/// What one block adds. A cell or a contact may come several times.
#[derive(Default)]
struct Found {
    /// Each with the index of its cell.
    boundaries: Vec<(usize, Boundary)>,
    contacts: Vec<Contact>,
}

/// Which sums are wanted.
#[derive(Clone, Copy)]
pub struct Wanted {
    /// The boundary of every cell.
    pub boundaries: bool,
    /// The contacts.
    pub contacts: bool,
}

/// The boundary of every cell after the latest pass, and the contacts. A list that is not wanted
/// means nothing.
pub fn of_all(tessellator: &CpuTessellator, wanted: Wanted) -> (Vec<Boundary>, Vec<Contact>) {
    let by_block: Vec<Found> = (0..tessellator.blocks.len())
        .into_par_iter()
        .with_max_len(BLOCKS_A_TASK)
        .filter(|&index| tessellator.may_have_edges(index))
        .map(|index| of_block(tessellator, index, wanted))
        .collect();

    // Always in the order of the blocks, so that the sums do not depend on the threads.
    let cells = tessellator.problem.sites.len();
    let mut boundaries = vec![Boundary::default(); cells];
    for (cell, part) in by_block.iter().flat_map(|found| &found.boundaries) {
        boundaries[*cell].add(part);
    }
    (boundaries, merged_contacts(&by_block, cells))
}

fn of_block(tessellator: &CpuTessellator, index: usize, wanted: Wanted) -> Found {
    let scratch = &mut *tessellator.scratch();
    let surveyor = &mut scratch.surveyor;
    let parts = &mut scratch.crossings;
    let block_origin = tessellator.problem.layout.block_origin(index);
    let mut found = Found::default();
    for octant in 0..8 {
        let origin = child_origin(block_origin, BLOCK, octant);
        dispatch!(tessellator.level.token(), simd => {
            surveyor.parts(simd, tessellator, origin, parts);
            if wanted.boundaries && !parts.is_empty() {
                add_by_cell(parts, &surveyor.octant, &mut found.boundaries);
            }
        });
        if wanted.contacts {
            found.contacts.extend(parts.iter().map(|part| part.contact));
        }
    }
    found
}

/// Appends what the parts of an octant add to the boundary of each of its cells.
#[inline(always)]
fn add_by_cell(parts: &[Part], octant: &Octant, boundaries: &mut Vec<(usize, Boundary)>) {
    let first = boundaries.len();
    // The slots of the medium and of walls stay empty, and add that to the first cell.
    let cell_of = |&label: &u32| match Other::of(label) {
        Other::Cell(cell) => (cell, Boundary::default()),
        _ => (0, Boundary::default()),
    };
    boundaries.extend(octant.labels.iter().map(cell_of));
    let by_slot = &mut boundaries[first..];
    for Part { contact, moments } in parts {
        let mut own = Boundary {
            moments: moments[0].map(f64::from),
            push: contact.push.as_dvec3(),
            ..Boundary::default()
        };
        match contact.other() {
            Other::Medium => {}
            Other::Wall(_) => own.wall_area = contact.area.into(),
            Other::Cell(_) => {
                own.contact_area = contact.area.into();
                own.conductance = contact.conductance.into();
                by_slot[octant.slot(contact.other)].1.add(&Boundary {
                    moments: moments[1].map(f64::from),
                    push: -own.push,
                    ..own
                });
            }
        }
        by_slot[octant.slot(contact.cell)].1.add(&own);
    }
}

/// The contacts of so many cells in order, each as the sum of its parts in the blocks.
fn merged_contacts(by_block: &[Found], cells: usize) -> Vec<Contact> {
    let parts = || by_block.iter().flat_map(|found| &found.contacts);
    let Some(any) = parts().next() else {
        return Vec::new();
    };
    // A counting sort by cell. Each cell's parts end where `ends` says, once all are placed.
    let mut ends = vec![0; cells + 1];
    for part in parts() {
        ends[part.index() + 1] += 1;
    }
    for cell in 0..cells {
        ends[cell + 1] += ends[cell];
    }
    let mut sorted = vec![any; ends[cells]];
    for part in parts() {
        sorted[ends[part.index()]] = part;
        ends[part.index()] += 1;
    }
    let merge = |first: usize| {
        let mut start = first.checked_sub(1).map_or(0, |before| ends[before]);
        let mut merged: Vec<Contact> = Vec::with_capacity(8 * CELLS_A_TASK.min(cells));
        for &end in &ends[first..cells.min(first + CELLS_A_TASK)] {
            let earlier = merged.len();
            for &part in &sorted[start..end] {
                let own = &mut merged[earlier..];
                match own.iter_mut().find(|contact| contact.other == part.other) {
                    Some(contact) => contact.add(part),
                    None => merged.push(*part),
                }
            }
            merged[earlier..].sort_unstable_by_key(Contact::key);
            start = end;
        }
        merged
    };
    let firsts = (0..cells).into_par_iter().step_by(CELLS_A_TASK);
    firsts.map(merge).collect::<Vec<_>>().concat()
}
