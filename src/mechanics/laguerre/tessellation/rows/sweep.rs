//! Finds the stretches of each row that one cell holds, eight rows at a time.
//!
//! Along a row, the cell's value less another side's is a x² + 2 h x + c, so their crossings have a
//! closed form. A row starts as the stretch within the cell's ellipsoid and the box, and each rival
//! cuts a part off, or now and then a hole out.

use std::ops::Range;

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::super::crossing::LANES;
use super::quadric::{Quadric, TINY};
use super::rivals::{ROUNDING, Rivals};
use super::stretch::{End, MEDIUM, Own, Sink, Tile, WALL};

/// About so many tiles go through the stages together, and fit in the nearest cache.
const TILES_A_BAND: usize = 48;

/// The rows of one tile, as far as they have been cut.
#[derive(Clone, Copy)]
struct Cut<S: Simd> {
    tile: Tile<S>,
    low: End<S>,
    high: End<S>,
}

/// A stretch that a rival wins, and that may lie within the cell's.
struct Hole<S: Simd> {
    /// The index of its tile.
    tile: usize,
    start: End<S>,
    stop: End<S>,
}

/// Sweeps one cell after another.
///
/// It takes a band of tiles through one stage after another. The tiles of a stage do not depend on
/// each other, so the processor can work on several while it waits for their roots.
pub struct Sweeper<S: Simd> {
    simd: S,
    /// The tiles of the band, line by line.
    cuts: Vec<Cut<S>>,
    /// The indices of those that come near the ellipsoid.
    near: Vec<usize>,
    holes: Vec<Hole<S>>,
    /// How many times a cost has been evaluated along a row.
    pub evaluations: u64,
}

impl<S: Simd> Sweeper<S> {
    /// A sweeper with empty buffers.
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            simd,
            cuts: Vec::new(),
            near: Vec::new(),
            holes: Vec::new(),
            evaluations: 0,
        }
    }

    /// Gives `sink` all stretches of the rows along the first axis.
    #[inline(always)]
    pub fn run<K: Sink<S>>(&mut self, own: &Own, rivals: &mut Rivals, sink: &mut K) {
        let (first_across, rows_across) = own.range(1);
        let (first_down, rows_down) = own.range(2);
        let tiles = [
            rows_across.div_ceil(own.tile[0]),
            rows_down.div_ceil(own.tile[1]),
        ];
        let starts = [first_across - own.phase[1], first_down - own.phase[2]];
        rivals.find_tiles(self.simd, starts, own.tile, tiles);
        let [columns, lines] = tiles;
        let band = (TILES_A_BAND / columns.max(1)).max(1);
        for first in (0..lines).step_by(band) {
            let lines = first..lines.min(first + band);
            self.start_band::<K>(
                own,
                starts,
                [rows_across, rows_down],
                columns,
                lines.clone(),
            );
            self.holes.clear();
            for (quadric, [across, down]) in rivals.each() {
                let down = down.start.max(lines.start)..down.end.min(lines.end);
                let rows = down.map(|line| (line - first) * columns);
                let indices = rows.map(|row| row + across.start..row + across.end);
                if quadric.is_monotonic(own) {
                    self.cut_one_end::<K>(own, &quadric, indices);
                } else if quadric.diagonal[0] < 0.0 {
                    self.cut::<K, true>(own, &quadric, indices);
                } else {
                    self.cut::<K, false>(own, &quadric, indices);
                }
            }
            self.finish_band(own, sink);
        }
    }

    /// Starts each tile of some lines as the stretches within the cell's ellipsoid and the box. The
    /// cell has so many `rows` along each axis, of which the first lie at `starts`.
    #[inline(always)]
    fn start_band<K: Sink<S>>(
        &mut self,
        own: &Own,
        starts: [f32; 2],
        rows: [usize; 2],
        columns: usize,
        lines: Range<usize>,
    ) {
        let simd = self.simd;
        let [width, height] = own.tile.map(|side| side as i32 as f32);
        let lanes = f32x8::simd_from(simd, [0., 1., 2., 3., 4., 5., 6., 7.]);
        let downs = (lanes / width).floor();
        let acrosses = lanes - downs * width;
        let count = columns * lines.len();
        if self.cuts.len() < count {
            self.cuts.resize(count, Cut::empty(simd));
        }
        self.near.resize(count, 0);
        let ellipsoid = Quadric {
            diagonal: own.diagonal,
            cross: own.cross,
            linear: [0.0; 3],
            constant: -own.potential,
            rounding: 4.0 * ROUNDING * own.potential,
            other: MEDIUM,
        };
        let inverse = own.diagonal[0].recip();
        let mut index = 0;
        let mut near = 0;
        for line in lines {
            let down = downs + line as i32 as f32 * height;
            let is_line = down.simd_lt(rows[1] as i32 as f32);
            let mut across = acrosses;
            for cut in &mut self.cuts[index..index + columns] {
                let is_row = is_line & across.simd_lt(rows[0] as i32 as f32);
                let place = [across + starts[0], down + starts[1]];
                let parabola = ellipsoid.on_rows(place);
                let surface = [
                    (parabola.h + parabola.slope) * -inverse,
                    (parabola.slope - parabola.h) * inverse,
                ];
                let last = is_row.select(surface[1], surface[0]);
                if K::ONLY_COUNTS {
                    cut.tile.ties = ellipsoid.ties(&parabola, surface, own);
                    cut.tile.is_row = is_row;
                    cut.low.x = surface[0];
                    cut.high.x = last;
                } else {
                    cut.tile.surface = surface;
                    cut.low = ellipsoid.end_at(&parabola, surface[0]);
                    cut.high = ellipsoid.end_at(&parabola, last);
                }
                cut.tile.place = place;
                let least = -ellipsoid.rounding * own.diagonal[0];
                self.near[near] = index;
                near += usize::from((parabola.discriminant.simd_gt(least) & is_row).any_true());
                index += 1;
                across += width;
            }
        }
        self.near.truncate(near);
        self.evaluations += (count * LANES) as u64;

        let [floor, ceiling] = own.walls[0];
        if floor > -own.half[0] || ceiling < own.half[0] {
            let zero = f32x8::splat(simd, 0.0);
            let wall = |x: f32| End {
                x: zero + x,
                gradient: [zero + 1.0, zero, zero],
                other: zero + WALL,
            };
            let [lower, upper] = [wall(floor), wall(ceiling)];
            for Cut { low, high, .. } in &mut self.cuts[..count] {
                low.replace::<K>(low.x.simd_lt(floor), &lower);
                high.replace::<K>(high.x.simd_gt(ceiling), &upper);
            }
        }
    }

    /// Takes what one rival wins from the tiles with these indices, if its quadric is monotonic.
    #[inline(always)]
    fn cut_one_end<K: Sink<S>>(
        &mut self,
        own: &Own,
        quadric: &Quadric,
        indices: impl Iterator<Item = Range<usize>>,
    ) {
        let rises = quadric.linear[0] > 0.0;
        let sign = if rises { 1.0 } else { -1.0 };
        for line in indices {
            self.evaluations += (line.len() * LANES) as u64;
            for Cut { tile, low, high } in &mut self.cuts[line] {
                let parabola = quadric.on_rows(tile.place);
                // Without a root this lies beyond the box too, on the side that the sign of c says.
                let root = -parabola.c / parabola.slope.mul_add(sign, parabola.h);
                if K::ONLY_COUNTS {
                    tile.ties |= quadric.ties(&parabola, [root], own);
                }
                let end = if rises { high } else { low };
                let is_cut = (root * sign).simd_lt(end.x * sign);
                end.replace::<K>(is_cut, &quadric.end_at(&parabola, root));
            }
        }
    }

    /// Takes what one rival wins from the tiles with these indices. If the rival `IS_HARDER` along
    /// the rows, it wins between the roots, and else beyond them.
    #[inline(always)]
    fn cut<K: Sink<S>, const IS_HARDER: bool>(
        &mut self,
        own: &Own,
        quadric: &Quadric,
        indices: impl Iterator<Item = Range<usize>>,
    ) {
        let inverse = quadric.diagonal[0].abs().max(TINY).recip();
        let inverse = if IS_HARDER { -inverse } else { inverse };
        for line in indices {
            self.evaluations += (line.len() * LANES) as u64;
            for (index, Cut { tile, low, high }) in line.clone().zip(&mut self.cuts[line]) {
                let parabola = quadric.on_rows(tile.place);
                let roots = quadric.roots(&parabola, inverse);
                if K::ONLY_COUNTS {
                    tile.ties |= quadric.ties(&parabola, roots, own);
                }
                let first = quadric.end_at(&parabola, roots[0]);
                let second = quadric.end_at(&parabola, roots[1]);
                if !IS_HARDER {
                    low.replace::<K>(first.x.simd_gt(low.x), &first);
                    high.replace::<K>(second.x.simd_lt(high.x), &second);
                    continue;
                }
                let starts_within = first.x.simd_gt(low.x);
                let stops_within = second.x.simd_lt(high.x);
                if (starts_within & stops_within).any_true() {
                    self.holes.push(Hole {
                        tile: index,
                        start: first,
                        stop: second,
                    });
                }
                low.replace::<K>(!starts_within & second.x.simd_gt(low.x), &second);
                high.replace::<K>(!stops_within & first.x.simd_lt(high.x), &first);
            }
        }
    }

    /// Gives `sink` the stretches of the band.
    #[inline(always)]
    fn finish_band<K: Sink<S>>(&mut self, own: &Own, sink: &mut K) {
        let mut holed = 0;
        let mut near = 0;
        // The tiles that have holes come first. Each is left with its last stretches.
        loop {
            let (cut, end) = if let Some(hole) = self.holes.get(holed) {
                let tile = hole.tile;
                let cut = &mut self.cuts[tile];
                let end = cut.end_among::<K>(self.holes.iter().filter(|hole| hole.tile == tile));
                if !end.x.simd_lt(cut.high.x).any_true() {
                    holed += 1;
                    continue;
                }
                (cut, end)
            } else if let Some(&tile) = self.near.get(near) {
                near += 1;
                let cut = &mut self.cuts[tile];
                if K::ONLY_COUNTS && (cut.tile.ties & cut.tile.is_row).any_true() {
                    sink.settle_ties(own, &cut.tile);
                }
                let end = cut.high;
                (cut, end)
            } else {
                return;
            };
            sink.add(own, &cut.tile, [&cut.low, &end]);
            cut.low.x = cut.low.x.max(end.x);
        }
    }
}

impl<S: Simd> Cut<S> {
    #[inline(always)]
    fn empty(simd: S) -> Self {
        let zero = f32x8::splat(simd, 0.0);
        let end = End {
            x: zero,
            gradient: [zero; 3],
            other: zero,
        };
        let none = mask32x8::splat(simd, false);
        Self {
            tile: Tile {
                place: [zero; 2],
                surface: [zero; 2],
                is_row: none,
                ties: none,
            },
            low: end,
            high: end,
        }
    }

    /// Moves the lower ends out of these holes, and returns where the next hole or the upper end is.
    #[inline(always)]
    fn end_among<'a, K: Sink<S>>(
        &mut self,
        holes: impl Iterator<Item = &'a Hole<S>> + Clone,
    ) -> End<S> {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for Hole { start, stop, .. } in holes.clone() {
                let covers = start.x.simd_le(self.low.x) & self.low.x.simd_lt(stop.x);
                self.low.replace::<K>(covers, stop);
                has_moved |= covers.any_true();
            }
        }
        let mut end = self.high;
        for Hole { start, stop, .. } in holes {
            let is_ahead = start.x.simd_gt(self.low.x) & start.x.simd_lt(stop.x);
            end.replace::<K>(is_ahead & start.x.simd_lt(end.x), start);
        }
        end
    }
}
