//! Lists the vertices and edges that may touch, and keeps the lists while hoops move little.
//!
//! Lists are made from the hoops' anchors, with a skin to spare. A hoop that strays half the skin from its anchors, or
//! whose vertices change, gets new anchors, and only its own links are made anew.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::super::hoop::Hoop;
use super::super::rules::Rules;
use super::anchors::{Anchors, LEAF, overlap};
use super::contact::{Entry, LANES};
use crate::geometry::polygon;

/// As a share of `max_edge`.
const SKIN: f64 = 0.3;
/// Hoops whose new links are in memory beside the old ones.
const BATCH: usize = 4096;

/// One hoop's vertices, the visitors, against the edges of another or its own.
pub struct Link {
    pub owner: usize,
    /// By visitor and then by edge. Empty if only the link back has entries.
    pub entries: Box<[[Entry; LANES]]>,
}

type Boxed = GeomWithData<Rectangle<[f64; 2]>, usize>;

#[derive(Default)]
pub struct Pairs {
    skin: f64,
    range: f64,
    anchors: Vec<Anchors>,
    /// By visitor, in order of owner.
    pub links: Vec<Vec<Link>>,
    tree: RTree<Boxed>,
}

/// Buffers that a thread reuses.
#[derive(Default)]
struct Scratch {
    leaves: [Vec<usize>; 2],
    edges: Vec<usize>,
    entries: Vec<Entry>,
}

impl Pairs {
    pub fn new(level: Level, hoops: &[Hoop], rules: &Rules) -> Self {
        let anchors = hoops
            .par_iter()
            .map(|hoop| Anchors::new(&hoop.vertices))
            .collect();
        let skin = SKIN * rules.max_edge;
        let mut pairs = Self {
            skin,
            range: rules.reach() + skin,
            anchors,
            ..Self::default()
        };
        pairs.tree = RTree::bulk_load(
            (0..hoops.len())
                .filter_map(|hoop| pairs.boxed(hoop))
                .collect(),
        );
        pairs.links.resize_with(hoops.len(), Vec::new);
        pairs.link(level, hoops, &(0..hoops.len()).collect::<Vec<_>>());
        pairs
    }

    #[inline(always)]
    pub fn has_strayed(&self, index: usize, hoop: &Hoop) -> bool {
        f64::from(self.anchors[index].strayed(&hoop.vertices)) > (self.skin / 2.0).powi(2)
    }

    /// For these hoops, which are in order. They may be new, or have gone.
    pub fn renew(&mut self, level: Level, hoops: &[Hoop], stale: &[usize]) {
        self.anchors.resize_with(hoops.len(), Anchors::default);
        self.links.resize_with(hoops.len(), Vec::new);
        for &hoop in stale {
            for Link { owner, .. } in std::mem::take(&mut self.links[hoop]) {
                self.links[owner].retain(|link| link.owner != hoop);
            }
            self.boxed(hoop).and_then(|old| self.tree.remove(&old));
            self.anchors[hoop] = Anchors::new(&hoops[hoop].vertices);
            self.boxed(hoop)
                .into_iter()
                .for_each(|new| self.tree.insert(new));
        }
        self.link(level, hoops, stale);
    }

    fn envelope(&self, hoop: usize) -> Option<AABB<[f64; 2]>> {
        let anchors = Some(&self.anchors[hoop]).filter(|anchors| anchors.count > 0)?;
        let bounds = anchors
            .bounds()
            .map(|corner| anchors.origin + corner.as_dvec2());
        Some(polygon::envelope(
            bounds,
            self.range / 2.0 + f64::from(rounding(anchors)),
        ))
    }

    fn boxed(&self, hoop: usize) -> Option<Boxed> {
        Some(Boxed::new(Rectangle::from_aabb(self.envelope(hoop)?), hoop))
    }

    fn link(&mut self, level: Level, hoops: &[Hoop], stale: &[usize]) {
        for batch in stale.chunks(BATCH) {
            let find = |scratch: &mut Scratch, &hoop: &usize| {
                let mut found = Vec::new();
                let near = self
                    .envelope(hoop)
                    .into_iter()
                    .flat_map(|at| self.tree.locate_in_envelope_intersecting(at));
                // Of two stale hoops, the later one makes the links.
                for other in near
                    .map(|boxed| boxed.data)
                    .filter(|other| *other <= hoop || stale.binary_search(other).is_err())
                {
                    let mut list = |visitor: usize, owner: usize| match hoops[owner].is_rigid {
                        true => Box::default(),
                        false => dispatch!(level, _ => self.entries(visitor, owner, scratch)),
                    };
                    let there = list(hoop, other);
                    let back = if other == hoop {
                        Box::default()
                    } else {
                        list(other, hoop)
                    };
                    if !there.is_empty() || !back.is_empty() {
                        found.push((
                            hoop,
                            Link {
                                owner: other,
                                entries: there,
                            },
                        ));
                        found.extend((other != hoop).then_some((
                            other,
                            Link {
                                owner: hoop,
                                entries: back,
                            },
                        )));
                    }
                }
                found
            };
            let found: Vec<_> = batch.par_iter().map_init(Scratch::default, find).collect();
            for (visitor, link) in found.into_iter().flatten() {
                let links = &mut self.links[visitor];
                links.insert(
                    links.partition_point(|earlier| earlier.owner < link.owner),
                    link,
                );
            }
        }
    }

    #[inline(always)]
    fn entries(
        &self,
        visitor: usize,
        owner: usize,
        scratch: &mut Scratch,
    ) -> Box<[[Entry; LANES]]> {
        let visitors = &self.anchors[visitor];
        let owners = &self.anchors[owner];
        let Scratch {
            leaves: [own_leaves, their_leaves],
            edges,
            entries,
        } = scratch;
        let shift = (visitors.origin - owners.origin).as_vec2();
        let range = self.range as f32 + rounding(visitors) + rounding(owners);
        let around =
            |[low, high]: [glam::Vec2; 2], shift| [low + shift - range, high + shift + range];
        entries.clear();
        visitors.search(around(owners.bounds(), -shift), own_leaves);
        for &leaf in own_leaves.iter() {
            owners.search(around(visitors.leaf_bounds(leaf), shift), their_leaves);
            let last = if their_leaves.is_empty() {
                0
            } else {
                visitors.count.min((leaf + 1) * LEAF)
            };
            for vertex in leaf * LEAF..last {
                let point = visitors.leaves[leaf].corner(vertex % LEAF) + shift;
                edges.clear();
                for &theirs in their_leaves.iter() {
                    if overlap(owners.leaf_bounds(theirs), [point - range, point + range]) {
                        let mut bits = owners.leaves[theirs].near(point, range);
                        while bits != 0 {
                            let edge = theirs * LEAF + bits.trailing_zeros() as usize;
                            let end = if edge + 1 == owners.count {
                                0
                            } else {
                                edge + 1
                            };
                            if edge < owners.count
                                && (visitor != owner || vertex != edge && vertex != end)
                            {
                                edges.push(edge);
                            }
                            bits &= bits - 1;
                        }
                    }
                }
                Entry::list(vertex, edges, owners.count, visitor == owner, entries);
            }
        }
        entries.resize(
            entries.len().next_multiple_of(LANES),
            entries.last().copied().unwrap_or_default().idle(),
        );
        entries.as_chunks().0.into()
    }
}

/// Bounds the error of a distance between anchors, which have single precision.
#[inline(always)]
fn rounding(anchors: &Anchors) -> f32 {
    let [low, high] = anchors.bounds();
    1e-6 * (high - low).max_element()
}
