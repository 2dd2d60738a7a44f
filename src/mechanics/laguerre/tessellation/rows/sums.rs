//! Adds up a cell's moments and its boundary from its stretches of the rows along all
//! axes. Each end of a stretch is a crossing, and `contact.rs` has the formulas.

use fearless_simd::prelude::*;
use glam::DVec3;

use super::super::Boundary;
use super::super::crossing::TINY_SQUARE;
use super::super::vectors::{Vectors, dot, stretched, totals};
use super::contacts::{Contacts, Terms, in_order};
use super::couplings::Couplings;
use super::stretch::{End, Own, Sink, Tile, WALL};
use super::width::Rows;

/// What is added up for each side that a cell touches.
pub enum BySide<'a, V: Rows> {
    /// Nothing.
    Nothing,
    /// What the solver needs.
    Couplings(&'a mut Couplings<V>),
    /// All sums of the contacts.
    Contacts(&'a mut Contacts<V>),
}

/// The sums of one cell, lane by lane. Vectors have their axes in the order of the present sweep.
pub struct Sums<'a, V: Rows> {
    /// As in the layout.
    density: [f32; 3],
    count: V,
    /// What the crossings add to the count.
    correction: V,
    /// The whole sums of the offsets from the seed, of their squares, and for each axis of the
    /// product of the other two.
    moments: [Vectors<V>; 3],
    push: Vectors<V>,
    contact_area: V,
    conductance: V,
    wall_area: V,
    by_side: BySide<'a, V>,
}

impl<'a, V: Rows> Sums<'a, V> {
    /// Sums that start at 0.
    #[inline(always)]
    pub fn new(simd: V::Token, density: [f32; 3], by_side: BySide<'a, V>) -> Self {
        let zero = V::splat(simd, 0.0);
        Self {
            density,
            count: zero,
            correction: zero,
            moments: [[zero; 3]; 3],
            push: [zero; 3],
            contact_area: zero,
            conductance: zero,
            wall_area: zero,
            by_side,
        }
    }

    /// Swaps the first axis with another.
    #[inline(always)]
    pub fn swap_axes(&mut self, axis: usize) {
        let [first, squares, products] = &mut self.moments;
        for vectors in [first, squares, products, &mut self.push] {
            vectors.swap(0, axis);
        }
        self.density.swap(0, axis);
        if let BySide::Contacts(contacts) = &mut self.by_side {
            contacts.swap_axes(axis);
        }
    }

    /// The cell's count and its boundary, whose moments are all of the cell's about its seed. `axes`
    /// are those of the last sweep.
    #[inline(always)]
    pub fn finish(self, axes: [usize; 3]) -> (u32, Boundary) {
        let first = in_order(totals(self.moments[0]), axes);
        let squares = in_order(totals(self.moments[1]), axes);
        let products = in_order(totals(self.moments[2]), axes);
        let push = in_order(totals(self.push), axes);
        let count: u32 = self
            .count
            .as_slice()
            .iter()
            .map(|&count| count as u32)
            .sum();
        let mut moments = [f64::from(count) + f64::from(self.correction.reduce_sum()); 10];
        first.as_dvec3().write_to_slice(&mut moments[1..]);
        squares.as_dvec3().write_to_slice(&mut moments[4..]);
        let DVec3 { x, y, z } = products.as_dvec3();
        moments[7..].copy_from_slice(&[z, y, x]);
        let boundary = Boundary {
            moments,
            push: push.as_dvec3(),
            contact_area: self.contact_area.reduce_sum().into(),
            conductance: self.conductance.reduce_sum().into(),
            wall_area: self.wall_area.reduce_sum().into(),
        };
        (count, boundary)
    }

    /// Adds the crossings at one end, but for the moments. Returns the volume that each adds, given
    /// how far it lies `past` the middle of its edge.
    #[inline(always)]
    fn add_end(
        &mut self,
        own: &Own,
        tile: &Tile<V>,
        (end, outward): (&End<V>, f32),
        is_held: V::Mask,
        past: V,
    ) -> V {
        let zero = V::splat(past.token(), 0.0);
        let along = end.gradient[0];
        let ratio = along / dot(end.gradient, end.gradient).max(TINY_SQUARE);
        let normal = stretched(end.gradient, self.density);
        let terms = Terms {
            point: [end.x, tile.place[0], tile.place[1]],
            area: is_held.select(dot(normal, normal).sqrt() * ratio, zero),
            conductance: is_held.select(ratio * 0.5, zero),
            pressure: is_held.select(tile.pressure(own, end.x), zero),
            other: is_held.select(end.other, zero + f32::NAN),
            outward,
        };
        let is_cell = terms.other.simd_ge(0.0);
        self.push[0] = terms.pressure.mul_add(outward, self.push[0]);
        self.contact_area += is_cell.select(terms.area, zero);
        self.conductance += is_cell.select(terms.conductance, zero);
        self.wall_area += terms.other.simd_eq(WALL).select(terms.area, zero);
        match &mut self.by_side {
            BySide::Nothing => {}
            BySide::Couplings(couplings) => couplings.add(&terms),
            BySide::Contacts(contacts) => contacts.add(own.axes, &terms),
        }
        is_held.select(past * along * ratio, zero)
    }
}

impl<V: Rows> Sink<V> for Sums<'_, V> {
    type Bound = End<V>;

    #[inline(always)]
    fn add(&mut self, own: &Own, tile: &Tile<V>, [low, high]: [&End<V>; 2]) {
        let zero = V::splat(low.x.token(), 0.0);
        let is_held = low.x.simd_lt(high.x);
        let [from, to] = [is_held.select(low.x, zero), is_held.select(high.x, zero)];
        // The middles of the edges that the two ends lie on.
        let phase = own.phase[0];
        let before = (from + phase).floor() + 0.5;
        let after = (to + phase).ceil() - 0.5;
        let lower = self.add_end(own, tile, (low, -1.0), is_held, before - (from + phase));
        let upper = self.add_end(own, tile, (high, 1.0), is_held, to + phase - after);
        let mut volume = lower + upper;
        let mut first = lower.mul_add(from, upper * to);
        let mut second = (lower * from).mul_add(from, upper * to * to);
        self.correction += volume;
        // The voxels themselves are counted on the rows along x.
        if own.axes[0] == 0 {
            let count = is_held.select((after - before).max(0.0), zero);
            let middle = (before + after).mul_add(0.5, -phase);
            let variance = count.mul_add(count * (1.0 / 12.0), -1.0 / 12.0);
            self.count += count;
            volume += count;
            first = count.mul_add(middle, first);
            second = count.mul_add(middle.mul_add(middle, variance), second);
        }
        let [y, z] = tile.place;
        let [by_y, by_z] = [volume * y, volume * z];
        let [firsts, squares, products] = &mut self.moments;
        firsts[0] += first;
        firsts[1] += by_y;
        firsts[2] += by_z;
        squares[0] += second;
        squares[1] = by_y.mul_add(y, squares[1]);
        squares[2] = by_z.mul_add(z, squares[2]);
        products[0] = by_y.mul_add(z, products[0]);
        products[1] = first.mul_add(z, products[1]);
        products[2] = first.mul_add(y, products[2]);
    }
}
