//! The hoops on the CPU: threads over chunks of hoops that lie together, SIMD over the pairs of two hoops.

mod anchors;
mod chunk;
mod contact;
mod order;
mod pairs;

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::chunk::{Chunk, Outbox, Shared};
use self::contact::{Meeting, Projections};
pub use self::order::sort;
use self::pairs::Pairs;
use super::fusion::{self, Trigger};
use super::hoop::Hoop;
use super::reshaping::Reshaper;
use super::rules::Rules;
use super::stability;
use crate::cells::Event;
use crate::error::Result;
use crate::stepping::Step;

/// Hoops are sorted again after so many steps, or once they have multiplied.
const SORT_STEPS: u64 = 2000;

/// What decides the order of the sums. The lists of pairs do not, and are made anew.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    chunks: Vec<Range<usize>>,
    due: Vec<usize>,
    sorted: usize,
}

pub struct Cpu {
    level: Level,
    /// Those that have gone keep their places until the next sort.
    pub hoops: Vec<Hoop>,
    pairs: Pairs,
    chunks: Vec<Chunk>,
    outboxes: Vec<Outbox>,
    /// The hoops that may need removing, dividing or remodeling.
    due: Vec<usize>,
    /// The hoops whose links are out of date.
    stale: Vec<usize>,
    /// The hoops at the latest sort.
    sorted: usize,
}

impl Cpu {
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
        let outboxes = chunks.iter().map(|_| Outbox::new()).collect();
        let chunks = chunks.into_iter().map(Chunk::new).collect();
        Self {
            level,
            pairs: Pairs::new(level, &hoops, rules),
            outboxes,
            chunks,
            due,
            stale: Vec::new(),
            sorted,
            hoops,
        }
    }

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

    /// What comes before the forces of a step: fusion, removal, division and remodeling.
    pub fn reshape(&mut self, reshaper: &mut Reshaper) {
        let Reshaper { rules, step, .. } = *reshaper;
        if self.hoops.len() > self.sorted + self.sorted / 16
            || step.number.is_multiple_of(SORT_STEPS)
        {
            let hoops = std::mem::take(&mut self.hoops);
            // The old lists go before the new ones come.
            (self.pairs, self.chunks) = Default::default();
            *self = Self::new(self.level, hoops, rules);
        }
        while rules.fusion_threshold > 0.0 && self.fuse_one(reshaper) {}
        let mut due = std::mem::take(&mut self.due);
        due.sort_unstable_by_key(|&index| self.hoops[index].id);
        due.dedup();
        for index in due {
            if self.hoops[index].needs_care(rules) {
                let heirs = reshaper.reshape(self.hoops[index].take());
                self.replace(index, heirs);
            }
        }
    }

    /// The first heir takes the place of the hoop, which must have gone. Returns their places.
    fn replace(&mut self, index: usize, heirs: Vec<Hoop>) -> Vec<usize> {
        let mut heirs = heirs.into_iter();
        let first_new = self.hoops.len();
        heirs
            .next()
            .into_iter()
            .for_each(|heir| self.hoops[index] = heir);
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
        triggers.retain(|trigger| !self.hoops[trigger.hoops[1]].is_rigid);
        triggers.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let fuse =
            |trigger: &Trigger| Some((trigger.hoops, fusion::fuse(&self.hoops, trigger, rules)?));
        let Some(([owner, visitor], mut heirs)) = triggers.iter().find_map(fuse) else {
            return false;
        };
        let gone = [self.hoops[owner].take(), self.hoops[visitor].take()];
        if owner == visitor {
            reshaper.succeed(Event::Split, &gone[..1], &mut heirs);
        } else {
            reshaper.succeed(Event::Fusion, &gone, &mut heirs);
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
                let meeting = Meeting {
                    visitors: &self.hoops[visitor].vertices,
                    owners,
                    entries: &link.entries,
                };
                dispatch!(self.level, simd => projections.touches(simd, meeting, reach, |entry, end, distance| {
                    let vertices = [entry.ends(owners.len())[end], entry.visitor()];
                    found.push(Trigger { hoops, vertices, is_forward: end == 0, distance });
                }));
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
            outboxes,
            ..
        } = self;
        chunks
            .last_mut()
            .into_iter()
            .for_each(|last| last.hoops.end = hoops.len());
        let firsts: Vec<usize> = chunks.iter().map(|chunk| chunk.hoops.start).collect();
        let level = *level;
        let shared = Shared {
            pairs,
            rules,
            firsts: &firsts,
            step,
        };
        let touch = |(chunk, outbox): (&mut Chunk, &mut Outbox)| dispatch!(level, simd => chunk.touch(simd, hoops, shared, outbox));
        chunks
            .par_iter_mut()
            .zip(&mut *outboxes)
            .with_max_len(1)
            .for_each(touch);

        chunks.iter_mut().for_each(|chunk| chunk.senders.clear());
        for (sender, outbox) in outboxes.iter().enumerate() {
            outbox
                .iter()
                .enumerate()
                .for_each(|(slot, (addressee, _))| chunks[*addressee].senders.push([sender, slot]));
        }
        let mut rest = &mut hoops[..];
        let parts: Vec<_> = chunks
            .iter()
            .map(|chunk| rest.split_off_mut(..chunk.hoops.len()).unwrap_or_default())
            .collect();
        let advance = |(chunk, part): (&mut Chunk, &mut [Hoop])| dispatch!(level, _ => chunk.advance(part, shared, outboxes));
        chunks
            .par_iter_mut()
            .zip(parts)
            .with_max_len(1)
            .for_each(advance);

        for Chunk { news, .. } in &mut self.chunks {
            if let Some(blown) = news.blown {
                return Err(stability::blow_up(
                    &self.hoops[blown],
                    rules,
                    step.number,
                    step.dt,
                ));
            }
            // One that is due may have strayed too, and a frame may need its links before it is tended.
            self.stale
                .extend(news.strayed.drain(..).chain(news.due.iter().copied()));
            self.due.append(&mut news.due);
        }
        Ok(())
    }
}
