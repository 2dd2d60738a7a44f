//! Adds up crossings of any costs and at walls, one pair of sides at a time. Its twin is
//! `crossings.wgsl`, and `contact.rs` has the formulas.

use fearless_simd::{f32x16, prelude::*};
use glam::Vec3;

use super::super::crossing::{Crossings, EDGES_AT_ONCE, Edge, Edges, TINY_SQUARE};
use super::super::cull::PassInputs;
use super::super::side::Side;
use super::super::vectors::{Vectors, dot, moved, stretched, totals};
use super::super::{AXIS_PAIRS, Contact, Other, Wall};
use super::edges::{EdgeList, EdgeLists};
use super::octant::SIDE;
use crate::expression::Batch;

/// What some crossings between a cell and one other side add up to.
pub struct Part {
    /// The sums of the contact. With volumes alone, only its labels are set.
    pub contact: Contact,
    /// The corrections to the moments of the cell, and then of the other side. With volumes alone,
    /// only the first of each is set.
    pub moments: [[f32; 10]; 2],
}

/// Adds up crossings. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Adder {
    /// The edges to be added up.
    pub lists: EdgeLists,
    /// The edges on which the medium turned out to lie between two sides.
    gaps: EdgeLists,
    /// What the latest run found. A pair of labels may come twice.
    pub parts: Vec<Part>,
    batch: Batch,
}

impl Adder {
    /// Fills `parts` from `lists`, whose edges count from the voxel `origin`. Unless `ALL` is set,
    /// only the volumes are added up.
    #[inline(always)]
    pub fn run<S: Simd, const ALL: bool>(
        &mut self,
        simd: S,
        inputs: &PassInputs,
        origin: [usize; 3],
    ) {
        self.parts.clear();
        // The second round is of the gaps that the first one finds. It finds none itself.
        for _ in 0..2 {
            self.gaps.clear();
            for list in self.lists.all() {
                let task = Task {
                    inputs,
                    origin,
                    list,
                };
                self.parts
                    .extend(task.add_up::<S, ALL>(simd, &mut self.gaps, &mut self.batch));
            }
            std::mem::swap(&mut self.lists, &mut self.gaps);
        }
    }
}

/// One list of edges, and where they are.
struct Task<'a> {
    inputs: &'a PassInputs<'a>,
    origin: [usize; 3],
    list: &'a EdgeList,
}

/// What sixteen crossings are worth, each by itself.
struct Terms<S: Simd> {
    crossings: Crossings<S>,
    pressure: f32x16<S>,
    volume: f32x16<S>,
    area: f32x16<S>,
    conductance: f32x16<S>,
}

impl Task<'_> {
    /// The sums of the list, or `None` if the medium lies on all of its edges.
    #[inline(always)]
    fn add_up<S: Simd, const ALL: bool>(
        &self,
        simd: S,
        gaps: &mut EdgeLists,
        batch: &mut Batch,
    ) -> Option<Part> {
        let EdgeList { cell, other, .. } = *self.list;
        let origin = self.origin.map(|whole| whole as i32 as f32);
        let kind = Other::of(other);
        let is_cell = matches!(kind, Other::Cell(_));
        let bounds = [Vec3::NEG_ONE, Vec3::splat(SIDE as f32)];
        let own = Side::new(self.inputs, cell, origin, bounds);
        let across = Side::new(self.inputs, if is_cell { other } else { 0 }, origin, bounds);
        let may_have_gaps = self.inputs.has_medium && kind != Other::Medium;

        let mut sums = Sums::new(simd);
        let mut is_touching = false;
        for chunk in self.list.edges.chunks(EDGES_AT_ONCE) {
            let edges = Edges::new(simd, chunk);
            let terms = match kind {
                Other::Wall(wall) => self.at_wall(wall, &own, chunk, &edges, batch),
                _ => self.between(&own, &across, &edges, batch),
            };
            let mut weight = edges.weight;
            if may_have_gaps {
                // Both sides lose to the medium where they would meet.
                let is_gap = (terms.pressure * weight).simd_lt(0.0);
                weight = is_gap.select(f32x16::splat(simd, 0.0), weight);
                let mut lanes = is_gap.to_bitmask();
                while lanes != 0 {
                    let edge = chunk[lanes.trailing_zeros() as usize];
                    gaps.of(cell, 0).push(edge);
                    if is_cell {
                        gaps.of(other, 0).push(edge.reversed());
                    }
                    lanes &= lanes - 1;
                }
            }
            is_touching |= weight.simd_gt(0.0).any_true();
            if ALL {
                sums.add(&terms, edges.step, weight, kind);
            } else {
                sums.moments[0][0] += terms.volume * weight;
            }
        }
        is_touching.then(
            #[inline(always)]
            || sums.total::<ALL>(cell, other, is_cell),
        )
    }

    /// The terms of edges that end in another cell or in the medium.
    #[inline(always)]
    fn between<S: Simd>(
        &self,
        own: &Side,
        other: &Side,
        edges: &Edges<S>,
        batch: &mut Batch,
    ) -> Terms<S> {
        let crossings = Crossings::find(own, other, edges, batch);
        let gradient = crossings.gradient();
        let along = dot(gradient, edges.step).abs();
        let conductance = along / dot(gradient, gradient).max(TINY_SQUARE);
        let normal = stretched(gradient, self.inputs.layout.density);
        // A formula may jump at the crossing, and the other side then tells the pressure.
        let smooth = if own.site.formula == 0 {
            &crossings.own
        } else {
            &crossings.other
        };
        Terms {
            pressure: -smooth.value,
            volume: (crossings.share - 0.5) * along * conductance,
            area: dot(normal, normal).sqrt() * conductance,
            conductance,
            crossings,
        }
    }

    /// The terms of edges that end in a wall. No volume passes there.
    #[inline(always)]
    fn at_wall<S: Simd>(
        &self,
        wall: Wall,
        own: &Side,
        chunk: &[Edge],
        edges: &Edges<S>,
        batch: &mut Batch,
    ) -> Terms<S> {
        let layout = self.inputs.layout;
        let mut shares = [0.5; EDGES_AT_ONCE];
        let mut areas = [layout.density[chunk[0].direction() / 2]; EDGES_AT_ONCE];
        if wall == Wall::Mask {
            for (lane, edge) in chunk.iter().enumerate() {
                let voxel = edge.voxel();
                let [x, y, z] =
                    [0, 1, 2].map(|axis| (self.origin[axis] + voxel[axis]) % layout.shape[axis]);
                let index = (z * layout.shape[1] + y) * layout.shape[0] + x;
                let face = layout.wall_faces.find(index, edge.direction());
                shares[lane] = face.share;
                areas[lane] = face.area;
            }
        }
        let simd = edges.weight.token();
        let share = f32x16::simd_from(simd, shares);
        let sample = own.at(moved(edges.start, edges.step, share), batch);
        let zero = f32x16::splat(simd, 0.0);
        Terms {
            crossings: Crossings {
                share,
                own: sample,
                other: sample,
            },
            pressure: -sample.value,
            volume: zero,
            area: f32x16::simd_from(simd, areas),
            conductance: zero,
        }
    }
}

/// The sums of a [`Part`], lane by lane.
struct Sums<S: Simd> {
    moments: [[f32x16<S>; 10]; 2],
    area: f32x16<S>,
    conductance: f32x16<S>,
    load: f32x16<S>,
    push: Vectors<f32x16<S>>,
    faces: Vectors<f32x16<S>>,
    low: Vectors<f32x16<S>>,
    high: Vectors<f32x16<S>>,
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = f32x16::splat(simd, 0.0);
        Self {
            moments: [[zero; 10]; 2],
            area: zero,
            conductance: zero,
            load: zero,
            push: [zero; 3],
            faces: [zero; 3],
            low: [zero + f32::MAX; 3],
            high: [zero - f32::MAX; 3],
        }
    }

    /// Adds the crossings whose `weight` is 1. `step` is along their edges.
    #[inline(always)]
    fn add(&mut self, terms: &Terms<S>, step: Vectors<f32x16<S>>, weight: f32x16<S>, kind: Other) {
        let Crossings { own, other, .. } = &terms.crossings;
        let volume = terms.volume * weight;
        add_moments(&mut self.moments[0], volume, own.offset);
        if let Other::Cell(_) = kind {
            add_moments(&mut self.moments[1], -volume, other.offset);
        }
        self.area += terms.area * weight;
        self.conductance += terms.conductance * weight;
        self.faces = moved(self.faces, step, weight);
        if kind != Other::Medium {
            let pressure = terms.pressure * weight;
            self.load += pressure * terms.area;
            self.push = moved(self.push, step, pressure);
        }
        let counts = weight.simd_gt(0.0);
        for (axis, offset) in own.offset.into_iter().enumerate() {
            self.low[axis] = counts.select(offset.min(self.low[axis]), self.low[axis]);
            self.high[axis] = counts.select(offset.max(self.high[axis]), self.high[axis]);
        }
    }

    /// Adds up the lanes.
    #[inline(always)]
    fn total<const ALL: bool>(&self, cell: u32, other: u32, is_cell: bool) -> Part {
        let mut part = Part {
            contact: Contact {
                cell,
                other,
                ..Contact::default()
            },
            moments: [[0.0; 10]; 2],
        };
        if !ALL {
            part.moments[0][0] = self.moments[0][0].reduce_sum();
            part.moments[1][0] = -part.moments[0][0];
            return part;
        }
        for side in 0..1 + usize::from(is_cell) {
            for (total, sum) in part.moments[side].iter_mut().zip(self.moments[side]) {
                *total = sum.reduce_sum();
            }
        }
        let contact = &mut part.contact;
        contact.area = self.area.reduce_sum();
        contact.conductance = self.conductance.reduce_sum();
        contact.load = self.load.reduce_sum();
        contact.push = totals(self.push);
        contact.faces = totals(self.faces);
        for axis in 0..3 {
            contact.low[axis] = self.low[axis].reduce_min();
            contact.high[axis] = self.high[axis].reduce_max();
        }
        part
    }
}

/// Adds volumes at these offsets to ten moments.
#[inline(always)]
fn add_moments<S: Simd>(
    moments: &mut [f32x16<S>; 10],
    volume: f32x16<S>,
    offset: Vectors<f32x16<S>>,
) {
    moments[0] += volume;
    for axis in 0..3 {
        moments[1 + axis] += volume * offset[axis];
    }
    for (pair, (a, b)) in AXIS_PAIRS.into_iter().enumerate() {
        moments[4 + pair] += volume * offset[a] * offset[b];
    }
}
