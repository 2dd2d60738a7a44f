//! Sweeps a cell whose interfaces are all planes, within a box that is expected to hold it.
//!
//! A plane cuts a row with two multiplications. So every rival is tried on every tile, with no branch,
//! and only the rows that are left are packed into vectors for the sums.

use fearless_simd::prelude::*;
use glam::BVec3;

use super::super::vectors::lane_numbers;
use super::packed::Packed;
use super::quadric::Quadric;
use super::rivals::Rivals;
use super::stretch::{Bound, End, FENCE, Own, Sink, Tile, WALL};
use super::width::{ACROSS, MAX_ROWS, Rows};

/// The sides that come before the rivals: the two limits of the rows.
pub const LIMITS: usize = 2;

/// Sweeps one cell after another. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Planes {
    /// For each side, the gradient and the other side of an [`End`], with the grid's axes.
    sides: Vec<[f32; 4]>,
    /// Whether each side has ended a stretch, or would have without the medium.
    pub is_touched: Vec<bool>,
    /// The planes that cut the lower ends, and those that cut the upper. Each is a root's factors of
    /// y, z and 1, and then the number of its side.
    cuts: [Packed<4>; 2],
    /// The rows that the planes have left: their two coordinates, and for each end where it is and the
    /// number of its side.
    rows: Packed<6>,
    /// The axes along which the cell has reached the side of its box.
    pub is_fenced: BVec3,
    /// How many times a cost has been evaluated along a row.
    pub evaluations: u64,
}

impl Planes {
    /// Starts a cell that has these rivals.
    #[inline(always)]
    pub fn start<S: Simd>(&mut self, simd: S, rivals: &Rivals) {
        self.sides.resize(LIMITS, [0.0; 4]);
        rivals.append_normals(simd, &mut self.sides);
        self.is_touched.clear();
        self.is_touched.resize(self.sides.len(), false);
        self.is_fenced = BVec3::FALSE;
    }

    /// Gives `sink` all stretches of the rows along the first axis. The walls of `own` are the sides of
    /// the cell's box, and `are_walls` says which of the two across the rows are the domain's.
    #[inline(always)]
    pub fn run<V: Rows, K: Sink<V, Bound = End<V>>>(
        &mut self,
        simd: V::Token,
        own: &Own,
        are_walls: [bool; 2],
        rivals: &Rivals,
        sink: &mut K,
    ) {
        for (side, is_wall) in self.sides.iter_mut().zip(are_walls) {
            *side = [0.0, 0.0, 0.0, if is_wall { WALL } else { FENCE }];
            side[own.axes[0]] = 1.0;
        }
        rivals.list_planes(simd, own.axes, LIMITS, &mut self.cuts);
        self.pack_rows::<V>(simd, own);
        let ellipsoid = Quadric::of_ellipsoid(own);
        let inverse = own.diagonal[0].recip();
        let mut fenced = V::Mask::splat(simd, false);
        for first in (0..self.rows.len()).step_by(V::LEN) {
            let load =
                |column: usize| V::from_slice(simd, &self.rows.column(column)[first..][..V::LEN]);
            let place = [load(0), load(1)];
            let [low, high] = [[load(2), load(3)], [load(4), load(5)]];
            let parabola = ellipsoid.on_rows(place);
            let tile = Tile::new(place, parabola.surface(inverse));
            let mut low = end(own, low, &self.sides, &mut self.is_touched);
            let mut high = end(own, high, &self.sides, &mut self.is_touched);
            // Within a tissue no row reaches the medium.
            if (tile.surface[0].simd_gt(low.x) | tile.surface[1].simd_lt(high.x)).any_true() {
                low.raise(&ellipsoid.end_at(&parabola, tile.surface[0]));
                high.lower(&ellipsoid.end_at(&parabola, tile.surface[1]));
            }
            sink.add(own, &tile, [&low, &high]);
            fenced |=
                low.x.simd_lt(high.x) & (low.other.simd_eq(FENCE) | high.other.simd_eq(FENCE));
        }
        self.is_fenced.set(own.axes[0], fenced.any_true());
    }

    /// Cuts all rows of the box, and lists those that keep a stretch. Empty ones fill the last vector.
    #[inline(always)]
    fn pack_rows<V: Rows>(&mut self, simd: V::Token, own: &Own) {
        let (first_across, rows_across) = own.range(1);
        let (first_down, rows_down) = own.range(2);
        let Self { cuts, rows, .. } = self;
        rows.clear_for(rows_across * rows_down);
        let lanes: V = lane_numbers(simd);
        let downs = (lanes / whole(ACROSS)).floor();
        let acrosses = lanes - downs * whole(ACROSS);
        let height = V::LEN / ACROSS;
        let tiles = rows_down.div_ceil(height);
        for column in (0..rows_across).step_by(ACROSS) {
            let across = acrosses + whole(column);
            let mut done = 0;
            while done < tiles {
                let down = downs + whole(done * height);
                let stack = Stack {
                    y: across + (first_across - own.phase[1]),
                    z: down + (first_down - own.phase[2]),
                    rows_left: (across.simd_lt(whole(rows_across)))
                        .select(-down + whole(rows_down), V::splat(simd, 0.0)),
                    limits: own.walls[0],
                };
                // Four tiles just fit in the registers of AVX2.
                done += match tiles - done {
                    ..=2 => stack.pack::<2>(cuts, rows),
                    3 | 5 | 6 => stack.pack::<3>(cuts, rows),
                    _ => stack.pack::<4>(cuts, rows),
                };
            }
            let planes = cuts[0].len() + cuts[1].len();
            self.evaluations += (done * V::LEN * planes) as u64;
        }
        rows.pad(V::LEN);
    }
}

#[inline(always)]
fn whole(number: usize) -> f32 {
    number as i32 as f32
}

/// The ends that lie at these places, on the sides with these numbers. It marks those as touched.
#[inline(always)]
fn end<V: Rows>(
    own: &Own,
    [x, numbers]: [V; 2],
    sides: &[[f32; 4]],
    is_touched: &mut [bool],
) -> End<V> {
    let last = sides.len() - 1;
    let is_touched = &mut is_touched[..=last];
    let mut entries = [&sides[last]; MAX_ROWS];
    for (entry, number) in entries[..V::LEN].iter_mut().zip(numbers.to_indices()) {
        *entry = &sides[number as u32 as usize];
        is_touched[number as u32 as usize] = true;
    }
    let parts = V::gather(x.token(), &entries);
    let [along, across, down] = own.axes;
    End {
        x,
        gradient: [parts[along].abs(), parts[across], parts[down]],
        other: parts[3],
    }
}

/// Some tiles, one below the other, that are cut together.
struct Stack<V: Rows> {
    /// The coordinates of the rows of the first.
    y: V,
    z: V,
    /// The rows of the box from each of those downward.
    rows_left: V,
    /// Where the rows start and stop before they are cut.
    limits: [f32; 2],
}

impl<V: Rows> Stack<V> {
    /// The rows of a tile along the third axis.
    const HEIGHT: f32 = (V::LEN / ACROSS) as f32;

    /// Cuts so many `TILES`, and appends the rows that keep a stretch. Returns that number.
    #[inline(always)]
    fn pack<const TILES: usize>(&self, cuts: &[Packed<4>; 2], rows: &mut Packed<6>) -> usize {
        let lows = self.cut::<TILES, false>(&cuts[0]);
        let highs = self.cut::<TILES, true>(&cuts[1]);
        for (tile, ([low, low_side], [high, high_side])) in lows.into_iter().zip(highs).enumerate()
        {
            let down = whole(tile) * Self::HEIGHT;
            let is_kept = low.simd_lt(high) & self.rows_left.simd_gt(down);
            let row = [self.y, self.z + down, low, low_side, high, high_side];
            rows.push(row, is_kept);
        }
        TILES
    }

    /// The `UPPER` ends of the tiles, or else the lower: where they are after these cuts, and the
    /// numbers of their sides.
    #[inline(always)]
    fn cut<const TILES: usize, const UPPER: bool>(&self, cuts: &Packed<4>) -> [[V; 2]; TILES] {
        let [by_y, by_z] = [cuts.column(0), cuts.column(1)];
        let [constants, numbers] = [cuts.column(2), cuts.column(3)];
        let splat = |number: f32| V::splat(self.y.token(), number);
        let limit = self.limits[usize::from(UPPER)];
        let mut ends = [[splat(limit), splat(f32::from(UPPER))]; TILES];
        for plane in 0..numbers.len() {
            let of_column = self.y.mul_add(by_y[plane], constants[plane]);
            let mut root = self.z.mul_add(by_z[plane], of_column);
            let step = splat(by_z[plane]) * Self::HEIGHT;
            for [end, side] in &mut ends {
                let is_cut = if UPPER {
                    root.simd_lt(*end)
                } else {
                    root.simd_gt(*end)
                };
                *side = is_cut.select(splat(numbers[plane]), *side);
                *end = if UPPER {
                    root.min(*end)
                } else {
                    root.max(*end)
                };
                root += step;
            }
        }
        ends
    }
}
