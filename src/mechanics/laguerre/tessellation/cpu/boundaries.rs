//! Gathers the crossings of all blocks into each cell's boundary, and into contacts.

use fearless_simd::dispatch;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::super::{Boundary, Contact, Other};
use super::crossings::{Adder, Part};
use super::{Block, CpuTessellator};

/// The boundary of every cell after the latest pass, and the contacts if they are asked for.
pub fn of_all(tessellator: &CpuTessellator, with_contacts: bool) -> (Vec<Boundary>, Vec<Contact>) {
    let by_block: Vec<_> = tessellator
        .occupied()
        .map(|(origin, _)| {
            let adder = &mut tessellator.scratch().adder;
            add_up_block(tessellator, origin, adder);
            let contacts = adder.parts.iter().filter(|_| with_contacts);
            let contacts: Vec<Contact> = contacts.map(|part| part.contact).collect();
            (by_cell(&adder.parts), contacts)
        })
        .collect();

    // Always in the order of the blocks, so that the sums do not depend on the threads.
    let mut boundaries = vec![Boundary::default(); tessellator.problem.sites.len()];
    let mut contacts = Vec::new();
    for (parts, more) in by_block {
        for (cell, part) in parts {
            boundaries[cell].add(&part);
        }
        contacts.extend(more);
    }
    contacts.par_sort_by_key(Contact::key);
    contacts.dedup_by(|next, kept| {
        let is_same = next.key() == kept.key();
        if is_same {
            kept.add(next);
        }
        is_same
    });
    (boundaries, contacts)
}

/// Leaves the sums of the block at `origin` in `adder`.
fn add_up_block(tessellator: &CpuTessellator, origin: [usize; 3], adder: &mut Adder) {
    let inputs = &tessellator.problem.latest();
    dispatch!(tessellator.level.token(), simd => {
        adder.lists.clear();
        for brick in 0..Block::BRICKS {
            let corner = Block::brick_origin([0; 3], brick);
            adder.lists.add_brick(tessellator, Block::brick_origin(origin, brick), corner);
        }
        adder.run::<_, true>(simd, inputs, origin);
    });
}

/// What some parts add to the boundary of each cell that they touch, by its index.
fn by_cell(parts: &[Part]) -> FxHashMap<usize, Boundary> {
    let mut boundaries = FxHashMap::<usize, Boundary>::default();
    for Part { contact, moments } in parts {
        let mut own = Boundary {
            moments: moments[0].map(f64::from),
            push: contact.push.as_dvec3(),
            ..Boundary::default()
        };
        match contact.other() {
            Other::Medium => {}
            Other::Wall(_) => own.wall_area = contact.area.into(),
            Other::Cell(other) => {
                own.contact_area = contact.area.into();
                own.conductance = contact.conductance.into();
                boundaries.entry(other).or_default().add(&Boundary {
                    moments: moments[1].map(f64::from),
                    push: -own.push,
                    ..own
                });
            }
        }
        boundaries.entry(contact.index()).or_default().add(&own);
    }
    boundaries
}
