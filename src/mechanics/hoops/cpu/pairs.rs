//! Lists the vertices and edges that may touch, and keeps the lists while hoops move little.
//!
//! Lists are made from the hoops' anchors, with a skin to spare. A hoop that strays half the skin
//! from its anchors, or whose vertices change, gets new anchors, and only its own links are made
//! anew.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::super::hoop::Hoop;
use super::super::rules::Rules;
use super::anchors::{Anchors, LEAF, overlap};
use super::contact::{Entry, LANES};
use crate::geometry::polygon;

/// The margin by which pairs are listed beyond the reach of contact, as a share of `max_edge`.
const SKIN: f64 = 0.3;
/// The number of hoops that are linked at once, which bounds the memory for their new links.
const BATCH: usize = 4096;
/// A bound on the relative error of a few operations in single precision.
const RELATIVE_ROUNDING: f32 = 1e-6;

/// One hoop's vertices, the visitors, against the edges of another or its own.
pub struct Link {
    /// The index of the hoop that has the edges.
    pub owner: usize,
    /// The pairs that may touch, by visitor and then by edge. Empty if only the link in the other
    /// direction has entries.
    pub entries: Box<[[Entry; LANES]]>,
}

type Boxed = GeomWithData<Rectangle<[f64; 2]>, usize>;

/// The vertices and edges of all hoops that may touch, and what is needed to keep those lists
/// valid.
#[derive(Default)]
pub struct Pairs {
    skin: f64,
    range: f64,
    anchors: Vec<Anchors>,
    /// The links of each visiting hoop, in order of owner.
    pub links: Vec<Vec<Link>>,
    tree: RTree<Boxed>,
}

/// Buffers that a thread reuses.
#[derive(Default)]
struct Scratch {
    own_leaves: Vec<usize>,
    their_leaves: Vec<usize>,
    edges: Vec<usize>,
    entries: Vec<Entry>,
}

impl Pairs {
    /// Anchors all hoops where they are, and lists their pairs.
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

    /// Whether a vertex of the hoop at this index is over half the skin away from its anchor.
    #[inline(always)]
    pub fn has_strayed(&self, index: usize, hoop: &Hoop) -> bool {
        f64::from(self.anchors[index].max_squared_drift(&hoop.vertices)) > (self.skin / 2.0).powi(2)
    }

    /// Makes anew the anchors and the links of the `stale` hoops, whose indices are in order. Those
    /// hoops may be new, or may have been removed.
    pub fn renew(&mut self, level: Level, hoops: &[Hoop], stale: &[usize]) {
        self.anchors.resize_with(hoops.len(), Anchors::default);
        self.links.resize_with(hoops.len(), Vec::new);
        for &hoop in stale {
            for Link { owner, .. } in std::mem::take(&mut self.links[hoop]) {
                self.links[owner].retain(|link| link.owner != hoop);
            }
            if let Some(old) = self.boxed(hoop) {
                self.tree.remove(&old);
            }
            self.anchors[hoop] = Anchors::new(&hoops[hoop].vertices);
            if let Some(new) = self.boxed(hoop) {
                self.tree.insert(new);
            }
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
                self.find_links(level, hoops, stale, hoop, scratch)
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

    /// The links in both directions between one stale hoop and the hoops near it, each with the
    /// index of its visitor.
    fn find_links(
        &self,
        level: Level,
        hoops: &[Hoop],
        stale: &[usize],
        hoop: usize,
        scratch: &mut Scratch,
    ) -> Vec<(usize, Link)> {
        let mut found = Vec::new();
        let Some(envelope) = self.envelope(hoop) else {
            return found;
        };
        let mut link = |visitor: usize, owner: usize| {
            let entries = if hoops[owner].is_rigid {
                Box::default()
            } else {
                dispatch!(level, _ => self.entries(visitor, owner, scratch))
            };
            Link { owner, entries }
        };
        for near in self.tree.locate_in_envelope_intersecting(envelope) {
            let other = near.data;
            // Of two stale hoops, the later one makes the links.
            if other > hoop && stale.binary_search(&other).is_ok() {
                continue;
            }
            let there = link(hoop, other);
            let back = (other != hoop).then(|| link(other, hoop));
            let has_entries = |link: &Link| !link.entries.is_empty();
            if has_entries(&there) || back.as_ref().is_some_and(has_entries) {
                found.push((hoop, there));
                found.extend(back.map(|back| (other, back)));
            }
        }
        found
    }

    /// The pairs of a vertex of `visitor` and an edge of `owner` whose anchors are within range.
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
            own_leaves,
            their_leaves,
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
    RELATIVE_ROUNDING * (high - low).max_element()
}
