//! Sweeps a cell whose interfaces are all planes, within a box that is expected to hold it.
//!
//! A plane cuts a row with two multiplications. So every rival is tried on every tile, with no branch,
//! and only the rows that are left are packed into vectors for the sums.

use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::BVec3;

use super::super::crossing::LANES;
use super::super::lanes::fetch;
use super::quadric::Quadric;
use super::rivals::Rivals;
use super::stretch::{Bound, End, FENCE, Own, Sink, Tile, WALL};

/// The rows of a tile along the second axis.
const WIDTH: usize = 4;
/// Those along the third.
const HEIGHT: usize = LANES / WIDTH;
/// So many tiles, one below the other, are cut together. They just fit in the registers of AVX2.
const STACK: usize = 3;
/// The sides that come before the rivals: the two limits of the rows.
const LIMITS: usize = 2;

/// Sweeps one cell after another. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Planes {
    /// For each side, the gradient and the other side of an [`End`], with the grid's axes.
    sides: Vec<[f32; 4]>,
    /// Whether each side has ended a stretch, or would have without the medium.
    is_touched: Vec<bool>,
    /// The places of the rivals that have.
    places: Vec<usize>,
    /// The planes that cut the lower ends, and those that cut the upper. Each is a root's factors of
    /// y, z and 1, and then the number of its side.
    cuts: [Vec<[f32; 4]>; 2],
    /// The rows that the planes have left, and then room for more: their two coordinates, and for each
    /// end where it is and the number of its side.
    rows: [Vec<f32>; 6],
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

    /// Fills `cells` with the indices of the rivals that the cell may touch.
    #[inline(always)]
    pub fn list_touched(&mut self, rivals: &Rivals, cells: &mut Vec<u32>) {
        self.places.resize(self.is_touched.len(), 0);
        let mut count = 0;
        for (place, &is_touched) in self.is_touched[LIMITS..].iter().enumerate() {
            self.places[count] = place;
            count += usize::from(is_touched);
        }
        cells.clear();
        cells.extend(
            self.places[..count]
                .iter()
                .map(|&place| rivals.cell_at(place) as u32),
        );
    }

    /// Gives `sink` all stretches of the rows along the first axis. The walls of `own` are the sides of
    /// the cell's box, and `are_walls` says which of the two across the rows are the domain's.
    #[inline(always)]
    pub fn run<S: Simd, K: Sink<S, Bound = End<S>>>(
        &mut self,
        simd: S,
        own: &Own,
        are_walls: [bool; 2],
        rivals: &mut Rivals,
        sink: &mut K,
    ) {
        for (side, is_wall) in self.sides.iter_mut().zip(are_walls) {
            *side = [0.0, 0.0, 0.0, if is_wall { WALL } else { FENCE }];
            side[own.axes[0]] = 1.0;
        }
        let counts = rivals.list_planes(simd, own.axes, LIMITS, &mut self.cuts);
        let count = self.pack_rows(simd, own, counts);
        let ellipsoid = Quadric::of_ellipsoid(own);
        let inverse = own.diagonal[0].recip();
        let mut fenced = mask32x8::splat(simd, false);
        for first in (0..count).step_by(LANES) {
            let load = |list: usize| f32x8::from_slice(simd, &self.rows[list][first..][..LANES]);
            let place = [load(0), load(1)];
            let [low, high] = [[load(2), load(3)], [load(4), load(5)]];
            let parabola = ellipsoid.on_rows(place);
            let tile = Tile::new(place, parabola.surface(inverse));
            let mut low = self.end(own, low);
            let mut high = self.end(own, high);
            low.raise(&ellipsoid.end_at(&parabola, tile.surface[0]));
            high.lower(&ellipsoid.end_at(&parabola, tile.surface[1]));
            sink.add(own, &tile, [&low, &high]);
            fenced |=
                low.x.simd_lt(high.x) & (low.other.simd_eq(FENCE) | high.other.simd_eq(FENCE));
        }
        self.is_fenced.set(own.axes[0], fenced.any_true());
    }

    /// Cuts all rows of the box with so many planes at each end, and lists those that keep a stretch.
    /// Returns how many do. A vector of empty rows follows them.
    #[inline(always)]
    fn pack_rows<S: Simd>(&mut self, simd: S, own: &Own, counts: [usize; 2]) -> usize {
        let whole = |number: usize| number as i32 as f32;
        let (first_across, rows_across) = own.range(1);
        let (first_down, rows_down) = own.range(2);
        let room = rows_across * rows_down + LANES;
        for list in &mut self.rows {
            if list.len() < room {
                list.resize(room, 0.0);
            }
        }
        let mut lists = self.rows.each_mut().map(|list| &mut list[..room]);
        let acrosses = f32x8::from_fn(simd, |lane| whole(lane % WIDTH));
        let downs = f32x8::from_fn(simd, |lane| whole(lane / WIDTH));
        let [floor, ceiling] = own.walls[0];
        let mut count = 0;
        for column in (0..rows_across).step_by(WIDTH) {
            let across = acrosses + whole(column);
            let y = across + (first_across - own.phase[1]);
            for line in (0..rows_down).step_by(STACK * HEIGHT) {
                let mut zs = [downs; STACK];
                for (index, z) in zs.iter_mut().enumerate() {
                    *z += whole(line + index * HEIGHT) + (first_down - own.phase[2]);
                }
                let lows = cut::<S, false>(&self.cuts[0][..counts[0]], floor, y, zs);
                let highs = cut::<S, true>(&self.cuts[1][..counts[1]], ceiling, y, zs);
                self.evaluations += (STACK * LANES * (counts[0] + counts[1])) as u64;
                for (index, z) in zs.into_iter().enumerate() {
                    let down = downs + whole(line + index * HEIGHT);
                    let [low, low_side] = lows[index];
                    let [high, high_side] = highs[index];
                    let is_kept = low.simd_lt(high)
                        & across.simd_lt(whole(rows_across))
                        & down.simd_lt(whole(rows_down));
                    for (list, part) in lists.iter_mut().zip([y, z, low, low_side, high, high_side])
                    {
                        part.compress(is_kept)
                            .store_slice(&mut list[count..][..LANES]);
                    }
                    count += is_kept.to_bitmask().count_ones() as usize;
                }
            }
        }
        for list in lists {
            list[count..][..LANES].fill(0.0);
        }
        count
    }

    /// The ends that lie at these places, on the sides with these numbers.
    #[inline(always)]
    fn end<S: Simd>(&mut self, own: &Own, [x, sides]: [f32x8<S>; 2]) -> End<S> {
        let mut entries = [&self.sides[0]; LANES];
        for (entry, side) in entries
            .iter_mut()
            .zip(sides.to_int::<i32x8<S>>().to_array())
        {
            *entry = &self.sides[side as usize];
            self.is_touched[side as usize] = true;
        }
        let parts = fetch(x.token(), &entries, |entry| entry);
        let [along, across, down] = own.axes;
        End {
            x,
            gradient: [parts[along].abs(), parts[across], parts[down]],
            other: parts[3],
        }
    }
}

/// The `UPPER` ends of a stack of tiles, or else the lower: where they are after these cuts, and the
/// numbers of their sides. They start at `limit`.
#[inline(always)]
fn cut<S: Simd, const UPPER: bool>(
    cuts: &[[f32; 4]],
    limit: f32,
    y: f32x8<S>,
    zs: [f32x8<S>; STACK],
) -> [[f32x8<S>; 2]; STACK] {
    let splat = |number: f32| f32x8::splat(y.token(), number);
    let mut ends = [[splat(limit), splat(f32::from(UPPER))]; STACK];
    for &[by_y, by_z, constant, number] in cuts {
        let of_column = y.mul_add(by_y, constant);
        for ([end, side], z) in ends.iter_mut().zip(zs) {
            let root = z.mul_add(by_z, of_column);
            let is_cut = if UPPER {
                root.simd_lt(*end)
            } else {
                root.simd_gt(*end)
            };
            *side = is_cut.select(splat(number), *side);
            *end = if UPPER {
                root.min(*end)
            } else {
                root.max(*end)
            };
        }
    }
    ends
}
