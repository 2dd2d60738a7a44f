//! The hoops on the CPU: threads over chunks of hoops that lie together, SIMD over the pairs of two
//! hoops.

mod anchors;
mod chunk;
mod contact;
mod order;
mod pairs;

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::chunk::{Chunk, Outgoing, Shared, Source};
use self::contact::{Entry, LinkView, Projections};
pub use self::order::sort;
use self::pairs::Pairs;
use super::fusion::{self, Trigger, VISITOR};
use super::hoop::Hoop;
use super::reshaping::Reshaper;
use super::rules::Rules;
use super::stability;
use crate::cells::Event;
use crate::error::Result;
use crate::stepping::Step;

/// The steps between two sorts of the hoops in memory.
const SORT_STEPS: u64 = 2000;
/// Hoops are also sorted again once their number has grown by one part in this many.
const SORT_GROWTH_DIVISOR: usize = 16;

/// The part of the CPU's state that decides the order of the sums, for a checkpoint. The lists of
/// pairs do not affect that order, and are made anew.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    chunks: Vec<Range<usize>>,
    due: Vec<usize>,
    sorted: usize,
}

impl Saved {
    /// Whether the chunks follow each other from the first of so many hoops, and every index is in range.
    pub fn fits(&self, hoops: usize) -> bool {
        let mut end = 0;
        for chunk in &self.chunks {
            if chunk.start != end || chunk.end < end {
                return false;
            }
            end = chunk.end;
        }
        (self.sorted..=hoops).contains(&end) && self.due.iter().all(|&index| index < hoops)
    }
}

/// The hoops, with the lists and the buffers that the CPU needs to step them.
pub struct Cpu {
    level: Level,
    /// All hoops. Those that have been removed keep their slots until the next sort.
    pub hoops: Vec<Hoop>,
    pairs: Pairs,
    chunks: Vec<Chunk>,
    all_outgoing: Vec<Outgoing>,
    /// The hoops that may need removing, dividing or remodeling.
    due: Vec<usize>,
    /// The hoops whose links are out of date.
    stale: Vec<usize>,
    /// The number of hoops at the latest sort.
    sorted: usize,
}

/// Tells each chunk where the other chunks have left reactions for it.
fn route_reactions(chunks: &mut [Chunk], all_outgoing: &[Outgoing]) {
    for chunk in chunks.iter_mut() {
        chunk.sources.clear();
    }
    for (chunk, outgoing) in all_outgoing.iter().enumerate() {
        for (slot, list) in outgoing.iter().enumerate() {
            chunks[list.target].sources.push(Source { chunk, slot });
        }
    }
}

impl Cpu {
    /// Sorts the hoops in space, divides them into chunks, and lists their pairs.
    pub fn new(level: Level, mut hoops: Vec<Hoop>, rules: &Rules) -> Self {
        hoops.retain(|hoop| !hoop.is_gone());
        sort(&mut hoops, Hoop::middle);
        let saved = Saved {
            chunks: order::chunks(&hoops).collect(),
            due: (0..hoops.len()).collect(),
            sorted: hoops.len(),
        };
        Self::restore(level, hoops, saved, rules)
    }

    /// Takes the hoops in the order given, with the chunks that were saved with them.
    pub fn restore(
        level: Level,
        hoops: Vec<Hoop>,
        Saved {
            chunks,
            due,
            sorted,
        }: Saved,
        rules: &Rules,
    ) -> Self {
        let all_outgoing = chunks.iter().map(|_| Outgoing::new()).collect();
        let chunks = chunks.into_iter().map(Chunk::new).collect();
        Self {
            level,
            pairs: Pairs::new(level, &hoops, rules),
            all_outgoing,
            chunks,
            due,
            stale: Vec::new(),
            sorted,
            hoops,
        }
    }

    /// The state that [`Self::restore`] needs beside the hoops.
    pub fn save(&self) -> Saved {
        Saved {
            chunks: self
                .chunks
                .iter()
                .map(|chunk| chunk.hoops.clone())
                .collect(),
            due: self.due.clone(),
            sorted: self.sorted,
        }
    }

    /// Makes the changes that come before the forces of a step: fusion, removal, division and
    /// remodeling.
    pub fn reshape(&mut self, reshaper: &mut Reshaper) {
        let Reshaper { rules, step, .. } = *reshaper;
        if self.hoops.len() > self.sorted + self.sorted / SORT_GROWTH_DIVISOR
            || step.number.is_multiple_of(SORT_STEPS)
        {
            let hoops = std::mem::take(&mut self.hoops);
            // The old lists go before the new ones come.
            self.pairs = Pairs::default();
            self.chunks = Vec::new();
            *self = Self::new(self.level, hoops, rules);
        }
        while rules.fusion_threshold > 0.0 && self.fuse_one(reshaper) {}
        let mut due = std::mem::take(&mut self.due);
        due.sort_unstable_by_key(|&index| self.hoops[index].id);
        due.dedup();
        for index in due {
            if self.hoops[index].needs_reshaping(rules) {
                let heirs = reshaper.reshape(self.hoops[index].take());
                self.replace(index, heirs);
            }
        }
    }

    /// Puts the first heir in the slot of a removed hoop, and appends the others. Returns the
    /// indices of all those slots.
    fn replace(&mut self, index: usize, heirs: Vec<Hoop>) -> Vec<usize> {
        let mut heirs = heirs.into_iter();
        let first_new = self.hoops.len();
        if let Some(heir) = heirs.next() {
            self.hoops[index] = heir;
        }
        self.hoops.extend(heirs);
        let places: Vec<usize> = std::iter::once(index)
            .chain(first_new..self.hoops.len())
            .collect();
        self.stale.extend(&places);
        places
    }

    /// Notes that the hoop at this index has been changed, removed or added between two steps.
    pub fn note_change(&mut self, index: usize) {
        self.stale.push(index);
        self.due.push(index);
    }

    /// Makes the links of the stale hoops anew.
    fn renew(&mut self) {
        self.stale.sort_unstable();
        self.stale.dedup();

        self.pairs
            .renew(self.level, &self.hoops, &std::mem::take(&mut self.stale));
    }

    /// Makes the deepest fusion that can be made, and returns whether there was one.
    fn fuse_one(&mut self, reshaper: &mut Reshaper) -> bool {
        let rules = reshaper.rules;
        let mut triggers: Vec<Trigger> = self
            .touches(rules.fusion_threshold * rules.thickness, |triggers| {
                triggers
            })
            .concat();
        triggers.retain(|trigger| !self.hoops[trigger.hoops[VISITOR]].is_rigid);
        triggers.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let fuse =
            |trigger: &Trigger| Some((trigger.hoops, fusion::fuse(&self.hoops, trigger, rules)?));
        let Some(([owner, visitor], mut heirs)) = triggers.iter().find_map(fuse) else {
            return false;
        };
        let gone = [self.hoops[owner].take(), self.hoops[visitor].take()];
        if owner == visitor {
            reshaper.record_replacement(Event::Split, &gone[..1], &mut heirs);
        } else {
            reshaper.record_replacement(Event::Fusion, &gone, &mut heirs);
        }
        let places = self.replace(owner, heirs);
        self.due.extend(places);
        self.stale.push(visitor);
        true
    }

    /// For each hoop, a `digest` of its vertices that are within `reach` of an edge.
    pub fn touches<T: Send>(
        &mut self,
        reach: f64,
        digest: impl Fn(Vec<Trigger>) -> T + Sync,
    ) -> Vec<T> {
        self.renew();
        let of_visitor = |projections: &mut Projections, visitor: usize| {
            let mut found = Vec::new();
            for link in &self.pairs.links[visitor] {
                let hoops = [link.owner, visitor];
                let owners = &self.hoops[link.owner].vertices[..];
                let view = LinkView {
                    visitors: &self.hoops[visitor].vertices,
                    owners,
                    entries: &link.entries,
                };
                let record = |entry: Entry, end: usize, distance: f64| {
                    let vertices = [entry.ends(owners.len())[end], entry.visitor()];
                    found.push(Trigger {
                        hoops,
                        vertices,
                        is_forward: end == 0,
                        distance,
                    });
                };
                dispatch!(self.level, simd => projections.touches(simd, view, reach, record));
            }
            digest(found)
        };
        (0..self.hoops.len())
            .into_par_iter()
            .map_init(Projections::default, of_visitor)
            .collect()
    }

    /// Takes all forces from the present state, moves the vertices, and lets the hoops grow.
    pub fn integrate(&mut self, rules: &Rules, step: Step) -> Result<()> {
        self.renew();
        let Self {
            level,
            hoops,
            pairs,
            chunks,
            all_outgoing,
            ..
        } = self;
        if let Some(last) = chunks.last_mut() {
            last.hoops.end = hoops.len();
        }
        let firsts: Vec<usize> = chunks.iter().map(|chunk| chunk.hoops.start).collect();
        let level = *level;
        let shared = Shared {
            pairs,
            rules,
            firsts: &firsts,
            step,
        };
        let add_contacts = |(chunk, outgoing): (&mut Chunk, &mut Outgoing)| {
            dispatch!(level, simd => chunk.add_contact_forces(simd, hoops, shared, outgoing));
        };
        chunks
            .par_iter_mut()
            .zip(&mut *all_outgoing)
            .with_max_len(1)
            .for_each(add_contacts);
        route_reactions(chunks, all_outgoing);

        let mut rest = &mut hoops[..];
        let parts: Vec<_> = chunks
            .iter()
            .map(|chunk| rest.split_off_mut(..chunk.hoops.len()).unwrap_or_default())
            .collect();
        let advance = |(chunk, part): (&mut Chunk, &mut [Hoop])| {
            dispatch!(level, _ => chunk.advance(part, shared, all_outgoing));
        };
        chunks
            .par_iter_mut()
            .zip(parts)
            .with_max_len(1)
            .for_each(advance);

        self.collect_findings(rules, step)
    }

    /// Notes the hoops that the chunks found to be due or stale. Fails if one blew up.
    fn collect_findings(&mut self, rules: &Rules, step: Step) -> Result<()> {
        for Chunk { findings, .. } in &mut self.chunks {
            if let Some(unstable) = findings.unstable {
                return Err(stability::blow_up(
                    &self.hoops[unstable],
                    rules,
                    step.number,
                    step.dt,
                ));
            }
            // A hoop that is due may have strayed too, and a frame may need its links before it is
            // reshaped.
            self.stale.extend(
                findings
                    .strayed
                    .drain(..)
                    .chain(findings.due.iter().copied()),
            );
            self.due.append(&mut findings.due);
        }
        Ok(())
    }
}
