//! A stretch of hoops that lie together, which one thread takes through a step.
//!
//! Chunks do not depend on the number of threads, and forces are summed in their order, so neither
//! do results.

use std::ops::Range;

use fearless_simd::prelude::*;
use glam::DVec2;

use super::super::forces::Edges;
use super::super::hoop::Hoop;
use super::super::rules::Rules;
use super::super::{motility, remodel};
use super::contact::{Entry, LinkView, Projections, is_same_stretch};
use super::pairs::Pairs;
use crate::stepping::Step;

/// A force on an edge of another chunk's hoop.
pub struct Reaction {
    force: DVec2,
    share: f64,
    hoop: u32,
    edge: u32,
}

/// The reactions that one chunk's vertices exert on the hoops of one other chunk.
pub struct ReactionList {
    /// The index of the chunk that the reactions act on.
    pub target: usize,
    reactions: Vec<Reaction>,
}

/// A chunk's reactions on other chunks, with one list for each of those.
pub type Outgoing = Vec<ReactionList>;

/// Where to find a [`ReactionList`] that another chunk has made.
pub struct Source {
    /// The index of the chunk that made the list.
    pub chunk: usize,
    /// The index of the list in that chunk's [`Outgoing`].
    pub slot: usize,
}

/// A range of hoops that one thread takes through a step, with the buffers for that.
#[derive(Default)]
pub struct Chunk {
    /// The indices of the chunk's hoops.
    pub hoops: Range<usize>,
    /// The index in `forces` of each hoop's first vertex.
    starts: Vec<usize>,
    forces: Vec<DVec2>,
    projections: Projections,
    edges: Edges,
    /// The lists of reactions that other chunks have for this one.
    pub sources: Vec<Source>,
    /// What the latest step found out about the chunk's hoops.
    pub findings: Findings,
}

/// The indices of the hoops that need attention after a step.
#[derive(Default)]
pub struct Findings {
    /// The hoops that must be removed, divided or remodeled.
    pub due: Vec<usize>,
    /// The hoops that have moved so far from their anchors that their links must be made anew.
    pub strayed: Vec<usize>,
    /// The first hoop with a vertex that moved further than `max_edge`.
    pub unstable: Option<usize>,
}

/// What all chunks read during a step.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    /// The vertices and edges that may touch.
    pub pairs: &'a Pairs,
    /// The parameters that all hoops share.
    pub rules: &'a Rules,
    /// The index of the first hoop of each chunk.
    pub firsts: &'a [usize],
    /// The step that is being taken.
    pub step: Step,
}

impl Chunk {
    /// A chunk of the hoops with these indices.
    pub fn new(hoops: Range<usize>) -> Self {
        Self {
            hoops,
            ..Self::default()
        }
    }

    /// Computes the contact forces on this chunk's vertices. Reactions on the hoops of other chunks
    /// go to `outgoing`.
    #[inline(always)]
    pub fn add_contact_forces<S: Simd>(
        &mut self,
        simd: S,
        hoops: &[Hoop],
        shared: Shared,
        outgoing: &mut Outgoing,
    ) {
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
        outgoing.iter_mut().for_each(|list| list.reactions.clear());

        let forces = &mut self.forces[..];
        for (index, &own) in self.hoops.clone().zip(&self.starts) {
            for link in pairs.links[index]
                .iter()
                .filter(|link| !link.entries.is_empty())
            {
                let visitors = &hoops[index].vertices[..];
                let owners = &hoops[link.owner].vertices[..];
                let view = LinkView {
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
                        view,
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
                let slot = outgoing
                    .iter()
                    .position(|list| list.target == chunk)
                    .unwrap_or_else(|| {
                        outgoing.push(ReactionList {
                            target: chunk,
                            reactions: Vec::new(),
                        });
                        outgoing.len() - 1
                    });
                let reactions = &mut outgoing[slot].reactions;
                self.projections.forces(
                    simd,
                    view,
                    law,
                    rules,
                    #[inline(always)]
                    |entry: Entry, force, share| {
                        if force != DVec2::ZERO {
                            let [start, _] = entry.ends(owners.len());
                            let edge = start as u32;
                            let hoop = link.owner as u32;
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

    /// Adds the reactions that the vertices of other chunks exert on this chunk's `hoops`.
    #[inline(always)]
    fn add_reactions(&mut self, hoops: &[Hoop], all_outgoing: &[Outgoing]) {
        for source in &self.sources {
            for reaction in &all_outgoing[source.chunk][source.slot].reactions {
                let Reaction { force, share, .. } = *reaction;
                let hoop = reaction.hoop as usize - self.hoops.start;
                let edge = reaction.edge as usize;
                let end = if edge + 1 == hoops[hoop].vertices.len() {
                    0
                } else {
                    edge + 1
                };
                self.forces[self.starts[hoop] + edge] -= force - force * share;
                self.forces[self.starts[hoop] + end] -= force * share;
            }
        }
    }

    /// Adds all forces but the chunk's own contacts, and moves its `hoops` (eq. 37).
    #[inline(always)]
    pub fn advance(&mut self, hoops: &mut [Hoop], shared: Shared, all_outgoing: &[Outgoing]) {
        let Shared {
            pairs, rules, step, ..
        } = shared;
        self.add_reactions(hoops, all_outgoing);
        for ((index, hoop), &start) in self.hoops.clone().zip(hoops).zip(&self.starts) {
            let forces = &mut self.forces[start..start + hoop.vertices.len()];
            if hoop.is_rigid || hoop.is_gone() {
                forces.fill(DVec2::ZERO);
                continue;
            }
            let drive = motility::drive(hoop, rules, step);
            self.edges.add_forces(hoop, rules, drive, forces);
            // Written so that a NaN fails it.
            let mut is_stable = true;
            for (vertex, force) in hoop.vertices.iter_mut().zip(forces) {
                vertex.velocity += std::mem::take(force) * step.dt;
                vertex.position += vertex.velocity * step.dt;
                is_stable &= (vertex.velocity * step.dt).length_squared() <= rules.max_edge.powi(2);
            }
            let needs_remodeling = check_outline(hoop, rules);
            hoop.grow(step.dt);
            if !is_stable {
                self.findings.unstable.get_or_insert(index);
            } else if needs_remodeling || hoop.is_too_small() || hoop.is_ready_to_divide() {
                self.findings.due.push(index);
            } else if pairs.has_strayed(index, hoop) {
                self.findings.strayed.push(index);
            }
        }
    }
}

/// Takes the area anew, and returns whether an edge is out of range or a twist was taken out.
#[inline(always)]
fn check_outline(hoop: &mut Hoop, rules: &Rules) -> bool {
    let [second_last, origin] =
        [2, 1].map(|back| hoop.vertices[hoop.vertices.len() - back].position);
    let mut from = DVec2::ZERO;
    let mut doubled_area = 0.0;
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
        doubled_area += from.perp_dot(to);
        before = to - from;
        from = to;
    }
    hoop.area = doubled_area / 2.0;
    is_sharp && remodel::untwist(hoop)
        || hoop.is_out_of_range(shortest, rules)
        || hoop.is_out_of_range(longest, rules)
}
