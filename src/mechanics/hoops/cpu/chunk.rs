//! A stretch of hoops that lie together, which one thread takes through a step.
//!
//! Chunks do not depend on the number of threads, and forces are summed in their order, so neither do results.

use std::ops::Range;

use fearless_simd::prelude::*;
use glam::DVec2;

use super::super::forces::Edges;
use super::super::hoop::Hoop;
use super::super::rules::Rules;
use super::super::{motility, remodel};
use super::contact::{Entry, Meeting, Projections, is_same_stretch};
use super::pairs::Pairs;
use crate::stepping::Step;

/// A force on an edge of another chunk's hoop.
pub struct Reaction {
    force: DVec2,
    share: f64,
    hoop: u32,
    edge: u32,
}

/// What a chunk has for others, by their index.
pub type Outbox = Vec<(usize, Vec<Reaction>)>;

#[derive(Default)]
pub struct Chunk {
    pub hoops: Range<usize>,
    /// Where each hoop's start in `forces`.
    starts: Vec<usize>,
    forces: Vec<DVec2>,
    projections: Projections,
    edges: Edges,
    /// The other chunks' outboxes that are for this one.
    pub senders: Vec<[usize; 2]>,
    pub news: News,
}

/// The hoops that a step leaves something to do for.
#[derive(Default)]
pub struct News {
    /// To be removed, divided or remodeled.
    pub due: Vec<usize>,
    pub strayed: Vec<usize>,
    pub blown: Option<usize>,
}

/// What all chunks read.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    pub pairs: &'a Pairs,
    pub rules: &'a Rules,
    /// The first hoop of each chunk.
    pub firsts: &'a [usize],
    pub step: Step,
}

impl Chunk {
    pub fn new(hoops: Range<usize>) -> Self {
        Self {
            hoops,
            ..Self::default()
        }
    }

    /// Finds the contacts of this chunk's vertices.
    #[inline(always)]
    pub fn touch<S: Simd>(&mut self, simd: S, hoops: &[Hoop], shared: Shared, outbox: &mut Outbox) {
        let Shared {
            pairs,
            rules,
            firsts,
            ..
        } = shared;
        let mut total = 0;
        self.starts.clear();
        for hoop in &hoops[self.hoops.clone()] {
            self.starts.push(total);
            total += hoop.vertices.len();
        }
        self.forces
            .reserve_exact(total.saturating_sub(self.forces.len()));
        // `advance` leaves them at zero.
        self.forces.resize(total, DVec2::ZERO);
        outbox
            .iter_mut()
            .for_each(|(_, reactions)| reactions.clear());

        let forces = &mut self.forces[..];
        for (index, &own) in self.hoops.clone().zip(&self.starts) {
            for link in pairs.links[index]
                .iter()
                .filter(|link| !link.entries.is_empty())
            {
                let visitors = &hoops[index].vertices[..];
                let owners = &hoops[link.owner].vertices[..];
                let meeting = Meeting {
                    visitors,
                    owners,
                    entries: &link.entries,
                };
                let law = rules.law(&hoops[index], &hoops[link.owner]);
                if self.hoops.contains(&link.owner) {
                    let theirs = self.starts[link.owner - self.hoops.start];
                    let may_be_same = link.owner == index && rules.min_edge < rules.thickness;
                    self.projections.forces(
                        simd,
                        meeting,
                        law,
                        rules,
                        #[inline(always)]
                        |entry: Entry, force, share| {
                            if !(may_be_same
                                && force != DVec2::ZERO
                                && is_same_stretch(owners, entry, rules.thickness))
                            {
                                let [start, end] = entry.ends(owners.len());
                                forces[own + entry.visitor()] += force;
                                forces[theirs + start] -= force - force * share;
                                forces[theirs + end] -= force * share;
                            }
                        },
                    );
                    continue;
                }
                let chunk = firsts.partition_point(|&first| first <= link.owner) - 1;
                let slot = outbox
                    .iter()
                    .position(|(addressee, _)| *addressee == chunk)
                    .unwrap_or_else(|| {
                        outbox.push((chunk, Vec::new()));
                        outbox.len() - 1
                    });
                let reactions = &mut outbox[slot].1;
                self.projections.forces(
                    simd,
                    meeting,
                    law,
                    rules,
                    #[inline(always)]
                    |entry: Entry, force, share| {
                        if force != DVec2::ZERO {
                            let [edge, hoop] =
                                [entry.ends(owners.len())[0] as u32, link.owner as u32];
                            forces[own + entry.visitor()] += force;
                            reactions.push(Reaction {
                                force,
                                share,
                                hoop,
                                edge,
                            });
                        }
                    },
                );
            }
        }
    }

    /// Adds all other forces, and moves its `hoops` (eq. 37).
    #[inline(always)]
    pub fn advance(&mut self, hoops: &mut [Hoop], shared: Shared, outboxes: &[Outbox]) {
        let Shared {
            pairs, rules, step, ..
        } = shared;
        for &Reaction {
            force,
            share,
            hoop,
            edge,
        } in self
            .senders
            .iter()
            .flat_map(|&[from, slot]| &outboxes[from][slot].1)
        {
            let hoop = hoop as usize - self.hoops.start;
            let edge = edge as usize;
            let end = if edge + 1 == hoops[hoop].vertices.len() {
                0
            } else {
                edge + 1
            };
            self.forces[self.starts[hoop] + edge] -= force - force * share;
            self.forces[self.starts[hoop] + end] -= force * share;
        }
        for ((index, hoop), &start) in self.hoops.clone().zip(hoops).zip(&self.starts) {
            let forces = &mut self.forces[start..start + hoop.vertices.len()];
            if hoop.is_rigid || hoop.is_gone() {
                forces.fill(DVec2::ZERO);
                continue;
            }
            let drive = motility::drive(hoop, rules, step);
            self.edges.add_forces(hoop, rules, drive, forces);
            // Written so that a NaN fails it.
            let mut is_tame = true;
            for (vertex, force) in hoop.vertices.iter_mut().zip(forces) {
                vertex.velocity += std::mem::take(force) * step.dt;
                vertex.position += vertex.velocity * step.dt;
                is_tame &= (vertex.velocity * step.dt).length_squared() <= rules.max_edge.powi(2);
            }
            let is_ragged = survey(hoop, rules);
            hoop.grow(step.dt);
            if !is_tame {
                self.news.blown.get_or_insert(index);
            } else if is_ragged || hoop.is_spent() || hoop.is_ripe() {
                self.news.due.push(index);
            } else if pairs.has_strayed(index, hoop) {
                self.news.strayed.push(index);
            }
        }
    }
}

/// Takes the area anew, and returns whether an edge is out of range or a twist was taken out.
#[inline(always)]
fn survey(hoop: &mut Hoop, rules: &Rules) -> bool {
    let [second_last, origin] =
        [2, 1].map(|back| hoop.vertices[hoop.vertices.len() - back].position);
    let mut from = DVec2::ZERO;
    let mut doubled = 0.0;
    let mut shortest = f64::MAX;
    let mut longest = 0.0;
    let mut before = origin - second_last;
    let mut is_sharp = false;
    for vertex in &hoop.vertices {
        let to = vertex.position - origin;
        let square = from.distance_squared(to);
        shortest = if square < shortest { square } else { shortest };
        longest = if square > longest { square } else { longest };
        is_sharp |= before.dot(to - from) < 0.0;
        doubled += from.perp_dot(to);
        before = to - from;
        from = to;
    }
    hoop.area = doubled / 2.0;
    is_sharp && remodel::untwist(hoop)
        || hoop.rejects(shortest, rules)
        || hoop.rejects(longest, rules)
}
