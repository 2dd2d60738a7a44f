//! Finds and adds up the crossings of one octant.
//!
//! Edges between quadratic sides go to [`Quadratics`]. The rest, at walls or of other costs, are
//! sorted by their pair of sides for the [`Adder`].

use fearless_simd::{i32x8, prelude::*};
use glam::Vec3;

use super::super::contact::rank;
use super::super::crossing::Edge;
use super::super::lanes::LANES;
use super::super::side::Side;
use super::super::{Other, Wall};
use super::CpuTessellator;
use super::crossings::{Adder, Part};
use super::octant::{EdgeStream, Eight, Octant, SIDE};
use super::pairs::Pairs;
use super::quadratics::{Quadratic, Quadratics, Sink, Terms};

/// Corrections to volumes are summed as whole numbers, in voxels over this. Those add up faster
/// than floats, and an octant's cannot overflow.
const VOLUME_SCALE: f32 = 262_144.0;

/// Works on one octant after another. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Surveyor {
    /// The octant that was read last.
    pub octant: Octant,
    edges: EdgeStream,
    /// By slot.
    sides: Vec<Quadratic>,
    /// Whether each slot's side is one quadratic all over the octant.
    are_quadratic: Vec<bool>,
    has_cross_terms: bool,
    adder: Adder,
    pairs: Pairs,
    gains: Gains,
}

/// What crossings add to the volume of each slot, in voxels over [`VOLUME_SCALE`].
#[derive(Default)]
struct Gains(Vec<i32>);

impl Sink for Gains {
    type Batch = [i32; LANES];

    #[inline(always)]
    fn prepare<S: Simd>(terms: &Terms<S>, batch: &mut Self::Batch) {
        let scaled = (terms.volume * VOLUME_SCALE).round_ties_even();
        scaled.to_int::<i32x8<S>>().store_slice(batch);
    }

    #[inline(always)]
    fn add(&mut self, lowers: &[Eight], uppers: &[Eight], batches: &[Self::Batch]) {
        let totals = &mut self.0[..];
        for ((lowers, uppers), gains) in lowers.iter().zip(uppers).zip(batches) {
            for lane in 0..LANES {
                let lower = &mut totals[usize::from(lowers[lane])];
                *lower = lower.wrapping_add(gains[lane]);
                let upper = &mut totals[usize::from(uppers[lane])];
                *upper = upper.wrapping_sub(gains[lane]);
            }
        }
    }
}

impl Surveyor {
    /// Calls `add` with the index of each cell that has a crossing in the octant at `origin`, and
    /// with what those add to its volume.
    #[inline(always)]
    pub fn volumes<S: Simd>(
        &mut self,
        simd: S,
        tessellator: &CpuTessellator,
        origin: [usize; 3],
        mut add: impl FnMut(usize, f32),
    ) {
        if !self.read(simd, tessellator, origin) {
            return;
        }
        self.gains.0.clear();
        self.gains.0.resize(self.sides.len(), 0);
        let quadratics = quadratics(&self.sides, self.has_cross_terms, tessellator);
        quadratics.for_each_crossing(simd, &mut self.edges, &mut self.gains);
        for (&label, &volume) in self.octant.labels.iter().zip(&self.gains.0) {
            if volume != 0
                && let Other::Cell(cell) = Other::of(label)
            {
                add(cell, volume as f32 / VOLUME_SCALE);
            }
        }
        let inputs = &tessellator.problem.latest();
        self.adder.run::<S, false>(simd, inputs, origin);
        for Part { contact, moments } in &self.adder.parts {
            add(contact.index(), moments[0][0]);
            if let Other::Cell(other) = contact.other() {
                add(other, moments[1][0]);
            }
        }
    }

    /// Fills `parts` with all sums of the octant at `origin`. A pair of sides may come twice.
    #[inline(always)]
    pub fn parts<S: Simd>(
        &mut self,
        simd: S,
        tessellator: &CpuTessellator,
        origin: [usize; 3],
        parts: &mut Vec<Part>,
    ) {
        parts.clear();
        if !self.read(simd, tessellator, origin) {
            return;
        }
        self.pairs.clear(self.sides.len());
        let quadratics = quadratics(&self.sides, self.has_cross_terms, tessellator);
        quadratics.for_each_crossing(simd, &mut self.edges, &mut self.pairs);
        for part in self.pairs.parts(&self.octant.labels, &self.sides) {
            parts.push(part);
        }
        let inputs = &tessellator.problem.latest();
        self.adder.run::<S, true>(simd, inputs, origin);
        parts.append(&mut self.adder.parts);
    }

    /// Lists the edges of the octant at `origin`. Returns whether it may have any.
    #[inline(always)]
    fn read<S: Simd>(&mut self, simd: S, tessellator: &CpuTessellator, origin: [usize; 3]) -> bool {
        if !self.octant.read(simd, tessellator, origin) {
            return false;
        }
        let dimension = tessellator.problem.layout.dimension;
        self.octant.list_edges(simd, dimension, &mut self.edges);
        self.prepare_sides(tessellator);
        self.adder.lists.clear();
        if self.are_quadratic.contains(&false) {
            self.hand_over_edges();
        }
        self.add_sides_of_box(tessellator);
        true
    }

    #[inline(always)]
    fn prepare_sides(&mut self, tessellator: &CpuTessellator) {
        let inputs = &tessellator.problem.latest();
        let origin = self.octant.origin.map(|whole| whole as i32 as f32);
        let bounds = [Vec3::ZERO, Vec3::splat(SIDE as f32)];
        self.sides.clear();
        self.are_quadratic.clear();
        self.has_cross_terms = false;
        for (slot, &label) in self.octant.labels.iter().enumerate() {
            let is_wall = matches!(Other::of(label), Other::Wall(_));
            let side = Side::new(inputs, if is_wall { 0 } else { label }, origin, bounds);
            self.sides.push(Quadratic::of(&side, slot));
            self.are_quadratic.push(side.is_one_quadratic() && !is_wall);
            self.has_cross_terms |= side.site.cross != [0.0; 3];
        }
    }

    /// Moves the edges that have a side that is not quadratic to the adder's lists.
    fn hand_over_edges(&mut self) {
        let edges = &mut self.edges;
        for index in 0..std::mem::take(&mut edges.count) {
            let place = edges.places[index];
            let slots @ [lower, upper] = [edges.lowers[index], edges.uppers[index]];
            if self.are_quadratic[usize::from(lower)] & self.are_quadratic[usize::from(upper)] {
                edges.push(place, lower, upper);
                continue;
            }
            let (voxel, axis) = EdgeStream::unpack(place);
            let mut edge = Edge::new(voxel, 2 * axis + 1);
            let [mut cell, mut other] = slots.map(|slot| self.octant.labels[usize::from(slot)]);
            if rank(cell) < rank(other) {
                std::mem::swap(&mut cell, &mut other);
                edge = edge.reversed();
            }
            if let Other::Cell(_) = Other::of(cell) {
                self.adder.lists.of(cell, other).push(edge);
            }
        }
    }

    /// Adds the edges from cells to the box's sides.
    fn add_sides_of_box(&mut self, tessellator: &CpuTessellator) {
        let layout = &tessellator.problem.layout;
        let Octant { origin, extent, .. } = self.octant;
        for direction in 0..2 * layout.dimension {
            let axis = direction / 2;
            if layout.beside(origin, SIDE, direction).is_some() {
                continue;
            }
            let [across, down] = [(axis + 1) % 3, (axis + 2) % 3];
            let mut voxel = [0; 3];
            voxel[axis] = direction % 2 * (extent[axis] - 1);
            for row in 0..extent[down] {
                voxel[down] = row;
                for column in 0..extent[across] {
                    voxel[across] = column;
                    let label = self.octant.label_at(voxel);
                    if let Other::Cell(_) = Other::of(label) {
                        let list = self.adder.lists.of(label, Wall::Side(direction).label());
                        list.push(Edge::new(voxel, direction));
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn quadratics<'a>(
    sides: &'a [Quadratic],
    has_cross_terms: bool,
    tessellator: &CpuTessellator,
) -> Quadratics<'a> {
    let inputs = tessellator.problem.latest();
    Quadratics {
        sides,
        has_cross_terms,
        has_medium: inputs.has_medium,
        density: inputs.layout.density,
    }
}
