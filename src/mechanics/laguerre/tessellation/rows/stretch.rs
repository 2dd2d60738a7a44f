//! A cell as its rows see it, and the stretches that it holds of them.

use fearless_simd::prelude::*;
use glam::Vec3;

use super::super::brick::Layout;
use super::super::vectors::Vectors;
use super::bins::Ellipsoid;
use super::width::{ACROSS, MAX_ROWS, Rows};

/// What [`End::other`] is for the medium.
pub const MEDIUM: f32 = -1.0;
/// What [`End::other`] is for a side of the box.
pub const WALL: f32 = -2.0;
/// What [`End::other`] is for a cell that comes after the one that is swept.
pub const LATER: f32 = 1e8;
/// What [`End::other`] is for a side of the box that a cell is expected to lie in.
pub const FENCE: f32 = 2.0 * LATER;
/// Stands for a place beyond every row.
pub const FAR: f32 = 1e9;

/// One cell, with its axes in the order of the present sweep. Points are offsets from its seed.
#[derive(Clone, Copy)]
pub struct Own {
    /// The grid's axis that each of these is. Rows run along the first.
    pub axes: [usize; 3],
    /// The diagonal of the cost's matrix.
    pub diagonal: [f32; 3],
    /// For each axis, the matrix's entry between the other two.
    pub cross: [f32; 3],
    /// The potential.
    pub potential: f32,
    /// The seed's offset from the anchor. A point plus this is whole at the voxels' centers.
    pub phase: [f32; 3],
    /// Half the sides of a box around the ellipsoid.
    pub half: [f32; 3],
    /// The two sides of the box across each axis.
    pub walls: [[f32; 2]; 3],
    /// The rows in a tile along the second axis, and along the third.
    pub tile: [usize; 2],
}

impl Own {
    /// A cell whose ellipsoid has these half sides, for tiles of so many rows.
    #[inline(always)]
    pub fn new(layout: &Layout, cell: &Ellipsoid, half: Vec3, rows: usize) -> Self {
        let wall = |axis: usize, side: f32| side - 0.5 - cell.anchor[axis] - cell.fraction[axis];
        let walls = |axis: usize| match layout.period[axis] > 0.0 {
            true => [-FAR, FAR],
            false => [wall(axis, 0.0), wall(axis, layout.shape[axis] as f32)],
        };
        Self {
            axes: [0, 1, 2],
            diagonal: Vec3::from_slice(&cell.diagonal).into(),
            cross: Vec3::from_slice(&cell.cross).into(),
            potential: cell.fraction[3],
            phase: Vec3::from_slice(&cell.fraction).into(),
            half: half.into(),
            walls: [walls(0), walls(1), walls(2)],
            tile: if layout.dimension == 2 {
                [rows, 1]
            } else {
                [ACROSS, rows / ACROSS]
            },
        }
    }

    /// Moves the cell's box to `middle`, and makes walls of its sides. Returns whether each side is
    /// still one of the domain.
    #[inline(always)]
    pub fn fence_in(&mut self, middle: Vec3) -> [[bool; 2]; 3] {
        let mut are_walls = [[true; 2]; 3];
        for (axis, [low, high]) in self.walls.iter_mut().enumerate() {
            let half = std::mem::replace(&mut self.half[axis], FAR);
            are_walls[axis] = [*low >= middle[axis] - half, *high <= middle[axis] + half];
            *low = low.max(middle[axis] - half);
            *high = high.min(middle[axis] + half);
        }
        are_walls
    }

    /// Swaps the first axis with another.
    #[inline(always)]
    pub fn swap_axes(&mut self, axis: usize) {
        self.axes.swap(0, axis);
        self.diagonal.swap(0, axis);
        self.cross.swap(0, axis);
        self.phase.swap(0, axis);
        self.half.swap(0, axis);
        self.walls.swap(0, axis);
    }

    /// The first whole number along an axis at which the cell may be, and how many there are.
    #[inline(always)]
    pub fn range(&self, axis: usize) -> (f32, usize) {
        let [low, high] = self.walls[axis];
        let first = (low.max(-self.half[axis]) + self.phase[axis]).ceil();
        let last = (high.min(self.half[axis]) + self.phase[axis]).floor();
        (first, (last - first + 1.0) as usize)
    }
}

/// One end of a stretch of each row of a tile.
#[derive(Clone, Copy)]
pub struct End<V: Rows> {
    /// Where it is along the row.
    pub x: V,
    /// Half the gradient of the cell's value less the other side's. The first part has no sign.
    pub gradient: Vectors<V>,
    /// The other side: an earlier cell's place among the rivals, [`LATER`], [`MEDIUM`] or [`WALL`].
    pub other: V,
}

impl<V: Rows> End<V> {
    /// The ends at a side of the box.
    #[inline(always)]
    pub fn at_wall(simd: V::Token, x: f32) -> Self {
        let zero = V::splat(simd, 0.0);
        Self {
            x: zero + x,
            gradient: [zero + 1.0, zero, zero],
            other: zero + WALL,
        }
    }
}

/// What a sweep keeps of an [`End`]: all of it, or only where it is, which costs half as much.
pub trait Bound<V: Rows>: Copy {
    /// What is kept of these ends.
    fn of(end: End<V>) -> Self;

    /// Where they are along the rows.
    fn x(&self) -> V;

    /// Takes another's place in some lanes.
    fn replace(&mut self, lanes: V::Mask, by: &Self);

    /// Takes another's place where that is further along the row.
    #[inline(always)]
    fn raise(&mut self, to: &Self) {
        self.replace(to.x().simd_gt(self.x()), to);
    }

    /// Takes another's place where that is less far along the row.
    #[inline(always)]
    fn lower(&mut self, to: &Self) {
        self.replace(to.x().simd_lt(self.x()), to);
    }
}

impl<V: Rows> Bound<V> for End<V> {
    #[inline(always)]
    fn of(end: Self) -> Self {
        end
    }

    #[inline(always)]
    fn x(&self) -> V {
        self.x
    }

    #[inline(always)]
    fn replace(&mut self, lanes: V::Mask, by: &Self) {
        if V::LEN == MAX_ROWS {
            self.x = lanes.select(by.x, self.x);
            self.other = lanes.select(by.other, self.other);
            for (own, theirs) in self.gradient.iter_mut().zip(by.gradient) {
                *own = lanes.select(theirs, *own);
            }
            return;
        }
        let ones = !V::splat(by.x.token(), 0.0).to_bits();
        // With AVX2 the compiler would make masked stores of that, which take AMD's processors ten
        // times as long. It must not see that these bits are a mask.
        let bits =
            std::hint::black_box(lanes.select(V::from_bits(ones), V::from_bits(!ones))).to_bits();
        let blend = |own: &mut V, theirs: V| {
            let differences = (own.to_bits() ^ theirs.to_bits()) & bits;
            *own = V::from_bits(own.to_bits() ^ differences);
        };
        blend(&mut self.x, by.x);
        blend(&mut self.other, by.other);
        for (own, theirs) in self.gradient.iter_mut().zip(by.gradient) {
            blend(own, theirs);
        }
    }
}

impl<V: Rows> Bound<V> for V {
    #[inline(always)]
    fn of(end: End<V>) -> Self {
        end.x
    }

    #[inline(always)]
    fn x(&self) -> Self {
        *self
    }

    #[inline(always)]
    fn replace(&mut self, lanes: V::Mask, by: &Self) {
        *self = lanes.select(*by, *self);
    }

    #[inline(always)]
    fn raise(&mut self, to: &Self) {
        *self = self.max(*to);
    }

    #[inline(always)]
    fn lower(&mut self, to: &Self) {
        *self = self.min(*to);
    }
}

/// Some rows that lie side by side.
#[derive(Clone, Copy)]
pub struct Tile<V: Rows> {
    /// The rows' two coordinates.
    pub place: [V; 2],
    /// Where they enter the cell's ellipsoid, and where they leave it.
    pub surface: [V; 2],
    /// The lanes whose rows are within the box.
    pub is_row: V::Mask,
    /// The rows on which the cell may tie with another side at a voxel's center.
    pub ties: V::Mask,
}

impl<V: Rows> Tile<V> {
    /// A tile whose two masks are empty.
    #[inline(always)]
    pub fn new(place: [V; 2], surface: [V; 2]) -> Self {
        let none = V::Mask::splat(place[0].token(), false);
        Self {
            place,
            surface,
            is_row: none,
            ties: none,
        }
    }

    /// The cell's potential less its cost, at a place along each row. It is 0 on the free surface.
    #[inline(always)]
    pub fn pressure(&self, own: &Own, x: V) -> V {
        (x - self.surface[0]) * (self.surface[1] - x) * own.diagonal[0]
    }
}

/// What adds up the stretches of rows.
pub trait Sink<V: Rows> {
    /// What it reads of the ends.
    type Bound: Bound<V>;

    /// Whether it reads a tile's two masks.
    const NEEDS_TIES: bool = false;

    /// Adds a stretch of each row of a tile. A row has none unless its first end is below its second.
    fn add(&mut self, own: &Own, tile: &Tile<V>, ends: [&Self::Bound; 2]);

    /// Is called once for each tile that has ties.
    fn settle_ties(&mut self, _own: &Own, _tile: &Tile<V>) {}
}
