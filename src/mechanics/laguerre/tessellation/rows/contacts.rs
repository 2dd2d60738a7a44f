//! Adds up a cell's crossings with each side: the walls, the medium and the earlier cells.

use fearless_simd::prelude::*;
use glam::{Vec3, Vec4};

use super::super::vectors::{Vectors, totals};
use super::super::{Contact, Wall};
use super::rivals::Rivals;
use super::stretch::{LATER, MEDIUM, WALL};
use super::width::Rows;

/// The sides of the box, which come first among the sums.
const WALLS: usize = 6;

/// What the crossings at one end of a tile's stretches are worth. All but the point are 0 in a row that
/// has no stretch.
pub struct Terms<V: Rows> {
    /// The offset from the seed, with its axes in the order of the present sweep.
    pub point: Vectors<V>,
    /// The area.
    pub area: V,
    /// The conductance.
    pub conductance: V,
    /// The pressure.
    pub pressure: V,
    /// The other side as in an end, or NaN in a row that has no stretch.
    pub other: V,
    /// 1 at the upper end, and −1 at the lower.
    pub outward: f32,
}

/// The sums for one wall or one earlier cell. Vectors have the grid's axes.
#[derive(Clone, Copy)]
struct Side {
    /// The area, the conductance and the load.
    sums: Vec4,
    push: Vec4,
    faces: Vec4,
    low: Vec4,
    high: Vec4,
}

/// The sums for all sides of one cell. It holds buffers that a thread reuses.
pub struct Contacts<V: Rows> {
    /// The walls, and then the rivals by their place.
    sides: Vec<Side>,
    /// The medium may hold most crossings, so its sums go lane by lane: the area and the
    /// conductance here, and vectors with their axes in the order of the present sweep below.
    pub free: [V; 2],
    free_faces: Vectors<V>,
    free_low: Vectors<V>,
    free_high: Vectors<V>,
}

impl<V: Rows> Contacts<V> {
    /// Sums that must be cleared before they are used.
    #[inline(always)]
    pub fn new(simd: V::Token) -> Self {
        let zero = V::splat(simd, 0.0);
        Self {
            sides: Vec::new(),
            free: [zero; 2],
            free_faces: [zero; 3],
            free_low: [zero + f32::MAX; 3],
            free_high: [zero + f32::MIN; 3],
        }
    }

    /// Starts the sums of a cell that has these rivals.
    #[inline(always)]
    pub fn clear(&mut self, rivals: &Rivals) {
        let mut sides = std::mem::take(&mut self.sides);
        let empty = Side {
            sums: Vec4::ZERO,
            push: Vec4::ZERO,
            faces: Vec4::ZERO,
            low: Vec4::MAX,
            high: Vec4::MIN,
        };
        sides.clear();
        sides.resize(WALLS + rivals.found.len(), empty);
        *self = Self {
            sides,
            ..Self::new(self.free[0].token())
        };
    }

    /// Swaps the first axis with another.
    #[inline(always)]
    pub fn swap_axes(&mut self, axis: usize) {
        for vectors in [
            &mut self.free_faces,
            &mut self.free_low,
            &mut self.free_high,
        ] {
            vectors.swap(0, axis);
        }
    }

    /// Adds some crossings of a sweep with these axes.
    #[inline(always)]
    pub fn add(&mut self, axes: [usize; 3], terms: &Terms<V>) {
        let zero = V::splat(terms.area.token(), 0.0);
        let is_free = terms.other.simd_eq(MEDIUM);
        self.free[0] += is_free.select(terms.area, zero);
        self.free[1] += is_free.select(terms.conductance, zero);
        self.free_faces[0] += is_free.select(zero + terms.outward, zero);
        let unless_free = is_free.select(zero, zero + f32::INFINITY);
        for (axis, along) in terms.point.into_iter().enumerate() {
            self.free_low[axis] = self.free_low[axis].min(along + unless_free);
            self.free_high[axis] = self.free_high[axis].max(along - unless_free);
        }

        let mut lanes = (terms.other.simd_lt(LATER) & !is_free).to_bitmask();
        if lanes == 0 {
            return;
        }
        let wall = 2 * axes[0] + usize::from(terms.outward > 0.0);
        let is_wall = terms.other.simd_eq(WALL);
        let sides = is_wall.select(zero + wall as i32 as f32, terms.other + WALLS as f32);
        let sides = sides.to_indices();
        let mut point = [zero; 4];
        for (axis, along) in axes.into_iter().zip(terms.point) {
            point[axis] = along;
        }
        let points = V::scatter(point);
        let load = terms.pressure * terms.area;
        let sums = V::scatter([terms.area, terms.conductance, load, terms.pressure]);
        let normal = Vec4::AXES[axes[0]] * terms.outward;
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            lanes &= lanes - 1;
            let point = Vec4::from_array(points[lane]);
            let sums = Vec4::from_array(sums[lane]);
            let side = &mut self.sides[sides[lane] as usize];
            side.sums += sums;
            side.push += normal * sums.w;
            side.faces += normal;
            side.low = side.low.min(point);
            side.high = side.high.max(point);
        }
    }

    /// Those two sums for each place among the rivals.
    #[inline(always)]
    pub fn areas_and_conductances(&self) -> impl Iterator<Item = [f32; 2]> {
        self.sides[WALLS..]
            .iter()
            .map(|side| [side.sums.x, side.sums.y])
    }

    /// Fills `list` with the contacts of the cell with this label, in order. `axes` are those of the
    /// last sweep.
    #[inline(always)]
    pub fn finish(&self, cell: u32, rivals: &Rivals, axes: [usize; 3], list: &mut Vec<Contact>) {
        list.clear();
        let walls = (0..WALLS).map(|wall| (wall, Wall::Side(wall).label()));
        let cells = rivals
            .earlier()
            .map(|(place, label)| (WALLS + place, label));
        for (place, other) in walls.chain(cells) {
            let side = &self.sides[place];
            if side.low.x <= side.high.x {
                list.push(Contact {
                    cell,
                    other,
                    area: side.sums.x,
                    conductance: if place < WALLS { 0.0 } else { side.sums.y },
                    load: side.sums.z,
                    push: side.push.truncate(),
                    faces: side.faces.truncate(),
                    low: side.low.truncate(),
                    high: side.high.truncate(),
                });
            }
        }
        let [x, y, z] = self.free_low;
        let low = in_order(
            Vec3::new(x.reduce_min(), y.reduce_min(), z.reduce_min()),
            axes,
        );
        let [x, y, z] = self.free_high;
        let high = in_order(
            Vec3::new(x.reduce_max(), y.reduce_max(), z.reduce_max()),
            axes,
        );
        if low.x <= high.x {
            list.push(Contact {
                cell,
                area: self.free[0].reduce_sum(),
                conductance: self.free[1].reduce_sum(),
                faces: in_order(totals(self.free_faces), axes),
                low,
                high,
                ..Contact::default()
            });
        }
        list.sort_unstable_by_key(Contact::key);
        // In a small periodic box, a cell may touch two images of another.
        list.dedup_by(|next, kept| {
            let is_same = next.other == kept.other;
            if is_same {
                kept.add(next);
            }
            is_same
        });
    }
}

/// A vector with the grid's axes, from one whose parts are along these.
#[inline(always)]
pub fn in_order(vector: Vec3, axes: [usize; 3]) -> Vec3 {
    let [first, second, _] = axes;
    let along = |axis: usize| match axis {
        _ if axis == first => vector.x,
        _ if axis == second => vector.y,
        _ => vector.z,
    };
    Vec3::new(along(0), along(1), along(2))
}
