//! Walks a block's bricks, and runs the argmin on those that need it.

use fearless_simd::prelude::*;

use super::super::brick::{BLOCK, Voxels};
use super::super::cull::PassInputs;
use super::argmin::Argmin;
use super::block::Block;
use super::crossings;
use super::moments::{self, Part};
use super::plan::{Plan, Planner};
use super::surveyor::Surveyor;
use super::totals::Totals;

/// Bricks' candidates are kept while no potential in their block moves further than this.
const MARGIN: f32 = 0.02;

/// What one pass asks of every block.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// The cells, their potentials and the grid.
    pub inputs: PassInputs<'a>,
    /// Whether to sum the winning values.
    pub with_sum: bool,
    /// Whether this may well be the last whole pass over these sites. Candidates are then not worth
    /// a margin.
    pub may_be_last: bool,
    /// Whether to keep the cells' moments up to date too.
    pub with_moments: bool,
    /// Whether each cell has a new potential, if only a few have. A brick then stays as it is,
    /// unless one of those held or can win a part.
    pub changed: Option<&'a [bool]>,
    /// The potentials that the blocks' candidates were found for, unless it was for this pass.
    pub reference: Option<&'a [f32]>,
}

impl Task<'_> {
    #[inline(always)]
    fn has_changed(&self, cells: &[u32]) -> bool {
        self.changed
            .is_none_or(|changed| cells.iter().any(|&cell| changed[cell as usize]))
    }

    /// A bit for each brick of which a changed cell holds a part.
    #[inline(always)]
    fn held(&self, block: &Block) -> u64 {
        let Some(changed) = self.changed else {
            return u64::MAX;
        };
        if !block
            .counts
            .iter()
            .any(|&(label, _)| changed[label as usize - 1])
        {
            return 0;
        }
        block.patches.iter().fold(0, |held, patch| {
            held | u64::from(changed[patch.label as usize - 1]) << patch.brick
        })
    }
}

/// Buffers that a thread reuses from block to block.
#[derive(Default)]
pub struct Scratch {
    planner: Planner,
    argmin: Argmin,
    before: Block,
    slots: Vec<u16>,
    parts: Vec<Part>,
    /// What this thread has added up in the pass.
    pub totals: Totals,
    /// The buffers for the crossings.
    pub surveyor: Surveyor,
    /// The sums of the octant that was surveyed last.
    pub crossings: Vec<crossings::Part>,
}

/// Brings one block and its plan up to date, given the candidates `list`, and adds the change to
/// the thread's totals.
#[inline(always)]
pub fn block<S: Simd>(
    simd: S,
    task: &Task,
    origin: [usize; 3],
    list: &[u32],
    scratch: &mut Scratch,
    (block, plan): (&mut Block, &mut Plan),
) {
    plan.is_reusable &= task.reference.is_some();
    let mut stale = task.held(block);
    block.assigned = stale;
    if stale == 0 && !task.has_changed(list) {
        return;
    }
    if list.is_empty() && task.changed.is_none() {
        return block.clear();
    }
    let inputs = &task.inputs;
    let Scratch {
        planner,
        argmin,
        before,
        slots,
        parts,
        totals,
        ..
    } = scratch;
    let is_near = |reference: &[f32]| {
        list.iter().all(|&cell| {
            (inputs.potentials[cell as usize] - reference[cell as usize]).abs() <= MARGIN
        })
    };
    if !(plan.is_reusable && task.reference.is_some_and(is_near)) {
        plan.is_reusable = task.reference.is_none() && task.changed.is_none() && !task.may_be_last;
        let inputs = PassInputs {
            margin: if plan.is_reusable { MARGIN } else { 0.0 },
            ..*inputs
        };
        let is_wanted = |octant: usize, list: &[u32]| {
            stale >> (8 * octant) & 0xff != 0 || task.has_changed(list)
        };
        plan.make(simd, &inputs, origin, list, planner, is_wanted);
    }

    totals.prepare(inputs.sites.len(), task.with_moments);
    if task.changed.is_some() {
        (0..Block::BRICKS).for_each(|brick| {
            stale |= u64::from(task.has_changed(plan.candidates(brick))) << brick
        });
        if stale == 0 {
            return;
        }
        block.assigned = stale;
        account(simd, task, origin, (block, stale), -1, parts, totals);
        block.reopen(before);
    } else {
        block.clear();
    }
    let is_open = inputs.layout.is_open(origin, BLOCK);
    let owned = if task.with_sum { 0 } else { plan.owned };
    for octant in (0..Block::BRICKS).step_by(8) {
        let is_whole = |owner: &[u32]| {
            owned >> octant & 0xff == 0xff
                && (1..8).all(|next| plan.candidates(octant + next)[0] == owner[0])
        };
        if is_open && task.changed.is_none() && is_whole(plan.candidates(octant)) {
            block.add_whole_octant(plan.candidates(octant)[0] + 1);
            totals.occupied += 8;
            continue;
        }
        for brick in octant..octant + 8 {
            let origin = Block::brick_origin(origin, brick);
            let list = plan.candidates(brick);
            if stale >> brick & 1 == 0 {
                block.restore(before.brick(brick));
            } else if !list.is_empty() {
                let start = block.patches.len();
                let open = if is_open {
                    Voxels::ALL
                } else {
                    inputs.layout.open(origin)
                };
                match (owned >> brick & 1 == 1, is_open) {
                    (true, true) => block.add_whole(list[0] + 1),
                    (true, false) => block.add(list[0] + 1, open),
                    (false, _) => {
                        totals.evaluations += argmin.run(simd, task, origin, list, open, block)
                    }
                }
                totals.occupied += u64::from(block.patches.len() > start);
            }
            block.end_brick();
        }
    }
    slots.resize(inputs.sites.len() + 1, 0);
    block.tally(slots);
    account(simd, task, origin, (block, stale), 1, parts, totals);
}

/// Adds a block to the totals, or with a `sign` of −1 takes it out. Of the moments, only the
/// `stale` bricks' change.
#[inline(always)]
fn account<S: Simd>(
    simd: S,
    task: &Task,
    origin: [usize; 3],
    (block, stale): (&Block, u64),
    sign: i32,
    parts: &mut Vec<Part>,
    totals: &mut Totals,
) {
    for &(label, count) in &block.counts {
        let total = &mut totals.counts[label as usize - 1];
        *total = total.wrapping_add_signed(sign * count.cast_signed());
    }
    if task.with_moments {
        moments::of_block(simd, &task.inputs, origin, block, stale, parts);
        moments::add_parts(block, parts, sign.into(), &mut totals.moments);
    }
}
