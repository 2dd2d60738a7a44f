//! Contact between one hoop's vertices and another's edges (eqs. 5, 17 and 25). Its twin is `contact.wgsl`.
//!
//! The model lets each vertex own the nearer of its two edges to a visitor, unless the visitor lies beyond that edge's
//! far end. So an edge acts once for each of its ends that owns it. Here each edge is worked out once, and then counted.

use fearless_simd::{f64x4, mask64x4, prelude::*, u64x4};
use glam::DVec2;

use super::super::hoop::Vertex;
use super::super::rules::{Law, Rules};

pub const LANES: usize = 4;

/// A visitor, an edge by its first vertex, and four flags.
#[derive(Clone, Copy, Default)]
pub struct Entry(u64);

/// The edge's start or end may own it: it is not the visitor's neighbor.
const MAY_OWN: [u64; 2] = [1 << 60, 1 << 61];
/// The entry before or after has the same visitor, and the edge before or after. If not, that edge is out of reach.
const HAS_RIVAL: [u64; 2] = [1 << 62, 1 << 63];

impl Entry {
    /// Adds a visitor's `edges`, which are in order, of an outline that has `count`.
    #[inline(always)]
    pub fn list(
        visitor: usize,
        edges: &[usize],
        count: usize,
        is_own: bool,
        entries: &mut Vec<Self>,
    ) {
        let plain = |edge: usize| Self(visitor as u64 | (edge as u64) << 32);
        let next = |vertex: usize| if vertex + 1 == count { 0 } else { vertex + 1 };
        // Where the list runs over the closing edge, idle copies stand in as rivals.
        let wraps = edges.first() == Some(&0) && edges.last() == Some(&(count - 1));
        entries.extend(wraps.then(|| plain(count - 1)));
        for (index, &edge) in edges.iter().enumerate() {
            let flags = [
                (MAY_OWN[0], !is_own || edge != next(visitor)),
                (MAY_OWN[1], !is_own || next(next(edge)) != visitor),
                (
                    HAS_RIVAL[0],
                    if index == 0 {
                        wraps
                    } else {
                        edges[index - 1] + 1 == edge
                    },
                ),
                (
                    HAS_RIVAL[1],
                    edges
                        .get(index + 1)
                        .map_or(wraps, |&after| after == edge + 1),
                ),
            ];
            entries.push(Self(
                flags
                    .into_iter()
                    .fold(plain(edge).0, |bits, (flag, is_set)| {
                        bits | (flag * u64::from(is_set))
                    }),
            ));
        }
        entries.extend(wraps.then(|| plain(0)));
    }

    /// One that does nothing.
    pub fn idle(self) -> Self {
        Self(self.0 & (MAY_OWN[0] - 1))
    }

    #[inline(always)]
    pub fn visitor(self) -> usize {
        self.0 as u32 as usize
    }

    /// The edge's start and end, in an outline that has `count`.
    #[inline(always)]
    pub fn ends(self, count: usize) -> [usize; 2] {
        let start = (self.idle().0 >> 32) as usize;
        [start, if start + 1 == count { 0 } else { start + 1 }]
    }
}

/// Where four visitors are, beside their edges.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Projection {
    /// Of the way along the edge, not clamped.
    share: [f64; LANES],
    /// From the visitor to the edge's nearest point.
    gap: [[f64; LANES]; 2],
    square: [f64; LANES],
}

/// The vertices and the entries of one link.
#[derive(Clone, Copy)]
pub struct Meeting<'a> {
    pub visitors: &'a [Vertex],
    pub owners: &'a [Vertex],
    pub entries: &'a [[Entry; LANES]],
}

/// A buffer that a thread reuses. It has a spare at each end.
#[derive(Default)]
pub struct Projections(Vec<Projection>);

impl Meeting<'_> {
    /// From each visitor to its edge's start, and from there to the end: x and y of each, in position or in velocity.
    #[inline(always)]
    fn gather<S: Simd>(
        &self,
        simd: S,
        entries: &[Entry; LANES],
        of: impl Fn(&Vertex) -> DVec2,
    ) -> [f64x4<S>; 4] {
        let mut parts = [[0.0; LANES]; 4];
        for (lane, entry) in entries.iter().enumerate() {
            let [start, end] = entry.ends(self.owners.len());
            let start = of(&self.owners[start]);
            let end = of(&self.owners[end]);
            let offset = start - of(&self.visitors[entry.visitor()]);
            let along = end - start;
            [
                parts[0][lane],
                parts[1][lane],
                parts[2][lane],
                parts[3][lane],
            ] = [offset.x, offset.y, along.x, along.y];
        }
        let [a, b, c, d] = parts;
        [
            f64x4::simd_from(simd, a),
            f64x4::simd_from(simd, b),
            f64x4::simd_from(simd, c),
            f64x4::simd_from(simd, d),
        ]
    }
}

#[inline(always)]
fn clamped<S: Simd>(share: f64x4<S>) -> f64x4<S> {
    share.max(0.0).min(1.0)
}

impl Projections {
    #[inline(always)]
    fn project<S: Simd>(&mut self, simd: S, meeting: Meeting) {
        if self.0.len() < meeting.entries.len() + 2 {
            self.0
                .resize(meeting.entries.len() + 2, Projection::default());
        }
        for (entries, projection) in meeting.entries.iter().zip(&mut self.0[1..]) {
            let [x, y, along_x, along_y] = meeting.gather(simd, entries, |vertex| vertex.position);
            let share =
                -(x * along_x + y * along_y) / (along_x * along_x + along_y * along_y + 1e-200);
            let [x, y] = [x + along_x * clamped(share), y + along_y * clamped(share)];
            *projection = Projection {
                share: share.to_array(),
                gap: [x.to_array(), y.to_array()],
                square: (x * x + y * y).to_array(),
            };
        }
    }

    /// Whether each edge's start, and its end, owns it and has the visitor within `reach`. A tie goes to the earlier edge.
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
            ((flags & HAS_RIVAL[0]).simd_eq(0) | square.simd_lt(before)) & share.simd_le(1.0);
        let by_end =
            ((flags & HAS_RIVAL[1]).simd_eq(0) | square.simd_le(after)) & share.simd_ge(0.0);
        [
            is_near & by_start & !(flags & MAY_OWN[0]).simd_eq(0),
            is_near & by_end & !(flags & MAY_OWN[1]).simd_eq(0),
        ]
    }

    /// Calls `visit` for each end that owns an edge within `reach`, with that end (0 or 1) and the distance.
    #[inline(always)]
    pub fn touches<S: Simd>(
        &mut self,
        simd: S,
        meeting: Meeting,
        reach: f64,
        mut visit: impl FnMut(Entry, usize, f64),
    ) {
        self.project(simd, meeting);
        for (entries, around) in meeting.entries.iter().zip(self.0.windows(3)) {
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

    /// Calls `apply` with the force on a visitor, and the share of the reaction that falls on the edge's end.
    #[inline(always)]
    pub fn forces<S: Simd>(
        &mut self,
        simd: S,
        meeting: Meeting,
        law: Law,
        rules: &Rules,
        mut apply: impl FnMut(Entry, DVec2, f64),
    ) {
        self.project(simd, meeting);
        let reach = rules.reach();
        let zero = f64x4::splat(simd, 0.0);
        let softening = law.adhesion * rules.hardening_zone / rules.softening_zone.max(1e-100);
        for (entries, around) in meeting.entries.iter().zip(self.0.windows(3)) {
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
            let inverse = (zero + 1.0) / (distance + 1e-200);
            let [normal_x, normal_y] = [
                f64x4::simd_from(simd, x) * inverse,
                f64x4::simd_from(simd, y) * inverse,
            ];
            let [x, y, along_x, along_y] = meeting.gather(simd, entries, |vertex| vertex.velocity);
            let [velocity_x, velocity_y] = [x + along_x * share, y + along_y * share];

            let separation = distance - rules.thickness;
            let adhesion = (separation * law.adhesion).min((-distance + reach) * softening);
            let elastic = separation
                .simd_le(0.0)
                .select(separation * law.repulsion, adhesion);
            let normal =
                elastic + (velocity_x * normal_x + velocity_y * normal_y) * rules.contact_damping;
            let normal = by_start.select(normal, zero) + by_end.select(normal, zero);
            let [mut force_x, mut force_y] = [normal_x * normal, normal_y * normal];
            if law.friction != 0.0 {
                let slip = velocity_y * normal_x - velocity_x * normal_y;
                let friction = normal.abs() * law.friction;
                let friction = slip.simd_gt(0.0).select(friction, zero)
                    - slip.simd_lt(0.0).select(friction, zero);
                force_x = force_x - normal_y * friction;
                force_y = force_y + normal_x * friction;
            }
            let [x, y, share] = [force_x.to_array(), force_y.to_array(), share.to_array()];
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
