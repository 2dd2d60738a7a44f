//! Contact between one hoop's vertices and another's edges (eqs. 5, 17 and 25). Its twin is
//! `contact.wgsl`.
//!
//! The model lets each vertex own the nearer of its two edges to a visitor, unless the visitor lies
//! beyond that edge's far end. So an edge acts once for each of its ends that owns it. Here each
//! edge is worked out once, and then counted.

use fearless_simd::{f64x4, mask64x4, prelude::*, u64x4};
use glam::DVec2;

use super::super::forces::TINY;
use super::super::hoop::Vertex;
use super::super::rules::{Law, Rules};

/// The number of entries that are worked on at once with SIMD.
pub const LANES: usize = 4;

/// A vertex (the visitor) and an edge that it may touch. From the lowest bit: 32 bits for the
/// visitor, 28 for the edge's first vertex, and four flags.
#[derive(Clone, Copy, Default)]
pub struct Entry(u64);

/// The lowest bit of an entry's edge.
const EDGE_SHIFT: u32 = 32;
/// The edge's start may own the edge, since it is not the visitor's neighbor.
const START_MAY_OWN: u64 = 1 << 60;
/// The edge's end may own the edge, since it is not the visitor's neighbor.
const END_MAY_OWN: u64 = 1 << 61;
/// The entry before has the same visitor and the edge before. If not, that edge is out of reach.
const HAS_EDGE_BEFORE: u64 = 1 << 62;
/// The entry after has the same visitor and the edge after. If not, that edge is out of reach.
const HAS_EDGE_AFTER: u64 = 1 << 63;
/// Stands in for a softening zone of no width, which would be divided by (L).
const MIN_SOFTENING_ZONE: f64 = 1e-100;

impl Entry {
    /// Appends the entries of one visitor. `edges` are in order, and belong to an outline of
    /// `count` vertices. `is_own` says whether that is the visitor's own outline.
    #[inline(always)]
    pub fn list(
        visitor: usize,
        edges: &[usize],
        count: usize,
        is_own: bool,
        entries: &mut Vec<Self>,
    ) {
        let plain = |edge: usize| Self(visitor as u64 | (edge as u64) << EDGE_SHIFT);
        let next = |vertex: usize| if vertex + 1 == count { 0 } else { vertex + 1 };
        // Where the list runs over the closing edge, idle copies stand in as adjoining edges.
        let wraps = edges.first() == Some(&0) && edges.last() == Some(&(count - 1));
        entries.extend(wraps.then(|| plain(count - 1)));
        for (index, &edge) in edges.iter().enumerate() {
            let has_before = if index == 0 {
                wraps
            } else {
                edges[index - 1] + 1 == edge
            };
            let has_after = edges
                .get(index + 1)
                .map_or(wraps, |&after| after == edge + 1);
            let flag = |bit: u64, is_set: bool| bit * u64::from(is_set);
            let flags = flag(START_MAY_OWN, !is_own || edge != next(visitor))
                | flag(END_MAY_OWN, !is_own || next(next(edge)) != visitor)
                | flag(HAS_EDGE_BEFORE, has_before)
                | flag(HAS_EDGE_AFTER, has_after);
            entries.push(Self(plain(edge).0 | flags));
        }
        entries.extend(wraps.then(|| plain(0)));
    }

    /// A copy of the entry without its flags, which exerts no force.
    pub fn idle(self) -> Self {
        Self(self.0 & (START_MAY_OWN - 1))
    }

    /// The index of the visiting vertex in its hoop.
    #[inline(always)]
    pub fn visitor(self) -> usize {
        self.0 as u32 as usize
    }

    /// The indices of the edge's start and end, in an outline of `count` vertices.
    #[inline(always)]
    pub fn ends(self, count: usize) -> [usize; 2] {
        let start = (self.idle().0 >> EDGE_SHIFT) as usize;
        [start, if start + 1 == count { 0 } else { start + 1 }]
    }
}

/// Where four visitors are, beside their edges.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Projection {
    /// The share of the way along the edge at which the visitor lies, not clamped.
    share: [f64; LANES],
    /// From the visitor to the edge's nearest point.
    gap: [[f64; LANES]; 2],
    /// The squared length of the gap.
    square: [f64; LANES],
}

/// The vertices and the entries of one link.
#[derive(Clone, Copy)]
pub struct LinkView<'a> {
    /// The vertices of the visiting hoop.
    pub visitors: &'a [Vertex],
    /// The vertices of the hoop that has the edges.
    pub owners: &'a [Vertex],
    /// The pairs of a visitor and an edge, in groups for SIMD.
    pub entries: &'a [[Entry; LANES]],
}

/// The projections of one link's entries, in a buffer that a thread reuses. It has a spare at each
/// end, so that every projection has two neighbors.
#[derive(Default)]
pub struct Projections(Vec<Projection>);

impl LinkView<'_> {
    /// From each visitor to its edge's start, and from there to the end: x and y of each, in
    /// position or in velocity.
    #[inline(always)]
    fn gather<S: Simd>(
        &self,
        simd: S,
        entries: &[Entry; LANES],
        of: impl Fn(&Vertex) -> DVec2,
    ) -> [f64x4<S>; 4] {
        let mut offset_x = [0.0; LANES];
        let mut offset_y = [0.0; LANES];
        let mut along_x = [0.0; LANES];
        let mut along_y = [0.0; LANES];
        for (lane, entry) in entries.iter().enumerate() {
            let [start, end] = entry.ends(self.owners.len());
            let start = of(&self.owners[start]);
            let end = of(&self.owners[end]);
            let offset = start - of(&self.visitors[entry.visitor()]);
            let along = end - start;
            offset_x[lane] = offset.x;
            offset_y[lane] = offset.y;
            along_x[lane] = along.x;
            along_y[lane] = along.y;
        }
        [
            f64x4::simd_from(simd, offset_x),
            f64x4::simd_from(simd, offset_y),
            f64x4::simd_from(simd, along_x),
            f64x4::simd_from(simd, along_y),
        ]
    }
}

#[inline(always)]
fn clamped<S: Simd>(share: f64x4<S>) -> f64x4<S> {
    share.max(0.0).min(1.0)
}

impl Projections {
    #[inline(always)]
    fn project<S: Simd>(&mut self, simd: S, view: LinkView) {
        if self.0.len() < view.entries.len() + 2 {
            self.0.resize(view.entries.len() + 2, Projection::default());
        }
        for (entries, projection) in view.entries.iter().zip(&mut self.0[1..]) {
            let [x, y, along_x, along_y] = view.gather(simd, entries, |vertex| vertex.position);
            let share =
                -(x * along_x + y * along_y) / (along_x * along_x + along_y * along_y + TINY);
            let x = x + along_x * clamped(share);
            let y = y + along_y * clamped(share);
            *projection = Projection {
                share: share.to_array(),
                gap: [x.to_array(), y.to_array()],
                square: (x * x + y * y).to_array(),
            };
        }
    }

    /// Whether each edge's start, and its end, owns it and has the visitor within `reach`. A tie
    /// goes to the earlier edge.
    #[inline(always)]
    fn owned<S: Simd>(
        simd: S,
        entries: &[Entry; LANES],
        around: &[Projection],
        reach: f64,
    ) -> [mask64x4<S>; 2] {
        let flags = u64x4::simd_from(
            simd,
            [entries[0].0, entries[1].0, entries[2].0, entries[3].0],
        );
        let share = f64x4::simd_from(simd, around[1].share);
        let square = f64x4::simd_from(simd, around[1].square);
        let before = f64x4::simd_from(simd, around[0].square).slide::<3>(square);
        let after = square.slide::<1>(f64x4::simd_from(simd, around[2].square));
        let is_near = square.simd_lt(reach * reach);
        let by_start =
            ((flags & HAS_EDGE_BEFORE).simd_eq(0) | square.simd_lt(before)) & share.simd_le(1.0);
        let by_end =
            ((flags & HAS_EDGE_AFTER).simd_eq(0) | square.simd_le(after)) & share.simd_ge(0.0);
        [
            is_near & by_start & !(flags & START_MAY_OWN).simd_eq(0),
            is_near & by_end & !(flags & END_MAY_OWN).simd_eq(0),
        ]
    }

    /// Calls `visit` for each end that owns an edge within `reach`, with that end (0 or 1) and the
    /// distance.
    #[inline(always)]
    pub fn touches<S: Simd>(
        &mut self,
        simd: S,
        view: LinkView,
        reach: f64,
        mut visit: impl FnMut(Entry, usize, f64),
    ) {
        self.project(simd, view);
        for (entries, around) in view.entries.iter().zip(self.0.windows(3)) {
            for (end, owned) in Self::owned(simd, entries, around, reach)
                .into_iter()
                .enumerate()
            {
                let mut bits = owned.to_bitmask();
                while bits != 0 {
                    let lane = bits.trailing_zeros() as usize;
                    visit(entries[lane], end, around[1].square[lane].sqrt());
                    bits &= bits - 1;
                }
            }
        }
    }

    /// Calls `apply` with the force on a visitor, and the share of the reaction that falls on the
    /// edge's end.
    #[inline(always)]
    pub fn forces<S: Simd>(
        &mut self,
        simd: S,
        view: LinkView,
        law: Law,
        rules: &Rules,
        mut apply: impl FnMut(Entry, DVec2, f64),
    ) {
        self.project(simd, view);
        let reach = rules.reach();
        let zero = f64x4::splat(simd, 0.0);
        let softening =
            law.adhesion * rules.hardening_zone / rules.softening_zone.max(MIN_SOFTENING_ZONE);
        for (entries, around) in view.entries.iter().zip(self.0.windows(3)) {
            let [by_start, by_end] = Self::owned(simd, entries, around, reach);
            if !(by_start | by_end).any_true() {
                continue;
            }
            let Projection {
                share,
                gap: [x, y],
                square,
            } = around[1];
            let share = clamped(f64x4::simd_from(simd, share));
            let distance = f64x4::simd_from(simd, square).sqrt();
            let inverse = (zero + 1.0) / (distance + TINY);
            let normal_x = f64x4::simd_from(simd, x) * inverse;
            let normal_y = f64x4::simd_from(simd, y) * inverse;
            let [x, y, along_x, along_y] = view.gather(simd, entries, |vertex| vertex.velocity);
            let velocity_x = x + along_x * share;
            let velocity_y = y + along_y * share;

            let separation = distance - rules.thickness;
            let adhesion = (separation * law.adhesion).min((-distance + reach) * softening);
            let elastic = separation
                .simd_le(0.0)
                .select(separation * law.repulsion, adhesion);
            let normal =
                elastic + (velocity_x * normal_x + velocity_y * normal_y) * rules.contact_damping;
            let normal = by_start.select(normal, zero) + by_end.select(normal, zero);
            let mut force_x = normal_x * normal;
            let mut force_y = normal_y * normal;
            if law.friction != 0.0 {
                let slip = velocity_y * normal_x - velocity_x * normal_y;
                let friction = normal.abs() * law.friction;
                let friction = slip.simd_gt(0.0).select(friction, zero)
                    - slip.simd_lt(0.0).select(friction, zero);
                force_x -= normal_y * friction;
                force_y += normal_x * friction;
            }
            let x = force_x.to_array();
            let y = force_y.to_array();
            let share = share.to_array();
            for lane in 0..LANES {
                apply(entries[lane], DVec2::new(x[lane], y[lane]), share[lane]);
            }
        }
    }
}

/// Whether the way along a hoop from a visitor to its own edge is no longer than the hoop is thick.
pub fn is_same_stretch(vertices: &[Vertex], entry: Entry, thickness: f64) -> bool {
    let count = vertices.len();
    let [start, end] = entry.ends(vertices.len());
    let reaches = |goal: usize, stride: usize| {
        let mut vertex = entry.visitor();
        let mut length = 0.0;
        while vertex != goal && length <= thickness {
            let next = (vertex + stride) % count;
            length += vertices[vertex].position.distance(vertices[next].position);
            vertex = next;
        }
        length <= thickness
    };
    reaches(start, 1) || reaches(end, count - 1)
}
