//! Finds the stretches of each row that one cell holds, a tile of rows at a time.
//!
//! Along a row, the cell's value less another side's is a x² + 2 h x + c, so their crossings have a
//! closed form. A row starts as the stretch within the cell's ellipsoid and the box, and each rival
//! cuts a part off, or now and then a hole out.

use fearless_simd::prelude::*;

use super::super::vectors::lane_numbers;
use super::holes::Holes;
use super::panel::{Panel, indices};
use super::quadric::Quadric;
use super::rivals::{Course, Rivals};
use super::stretch::{Bound, End, FAR, Own, Sink, Tile};
use super::ties::Untested;
use super::width::Rows;

/// Stands in for an `a` of 0. It puts the second root far beyond every row.
const MIN_CURVATURE: f32 = 1e-18;

/// The rows of one tile, as far as they have been cut.
#[derive(Clone, Copy)]
struct Cut<V: Rows, B> {
    tile: Tile<V>,
    low: B,
    high: B,
}

/// Sweeps one cell after another, and keeps `B` of each end.
///
/// It takes a panel of tiles through one stage after another. The tiles of a stage do not depend on
/// each other, so the processor can work on several while it waits for their roots. A rival reaches
/// only a few tiles, so the stages have no branch that depends on a root.
pub struct Sweeper<V: Rows, B> {
    simd: V::Token,
    /// The tiles of the panel, and then those of larger ones before it.
    cuts: Vec<Cut<V, B>>,
    /// The set of those that come near the ellipsoid.
    near: u64,
    holes: Holes<B>,
    /// The roots that may lie on a voxel's center: those that come alone, and those in pairs.
    untested: (Untested<V, 1>, Untested<V, 2>),
    /// How many times a cost has been evaluated along a row.
    pub evaluations: u64,
}

impl<V: Rows, B: Bound<V>> Sweeper<V, B> {
    /// A sweeper with empty buffers.
    #[inline(always)]
    pub fn new(simd: V::Token) -> Self {
        let end = B::of(End::at_wall(simd, 0.0));
        Self {
            simd,
            cuts: Vec::new(),
            near: 0,
            holes: Holes::new(end),
            untested: (Untested::new(), Untested::new()),
            evaluations: 0,
        }
    }

    /// Gives `sink` all stretches of the rows along the first axis.
    #[inline(always)]
    pub fn run<K: Sink<V, Bound = B>>(&mut self, own: &Own, rivals: &mut Rivals, sink: &mut K) {
        let (first_across, rows_across) = own.range(1);
        let (first_down, rows_down) = own.range(2);
        let rows = [rows_across, rows_down];
        let tiles = [0, 1].map(|side| rows[side].div_ceil(own.tile[side]));
        let starts = [first_across - own.phase[1], first_down - own.phase[2]];
        rivals.start_sweep(self.simd, own, starts, tiles);
        let mut next = Panel::first(tiles);
        while let Some(panel) = next {
            self.start::<K>(own, starts, rows, &panel);
            if rivals.are_flat {
                self.cut_ends::<K, true, true>(own, rivals, &panel);
                self.cut_ends::<K, false, true>(own, rivals, &panel);
            } else {
                self.cut_ends::<K, true, false>(own, rivals, &panel);
                self.cut_ends::<K, false, false>(own, rivals, &panel);
            }
            self.cut_both_ends::<K, false>(own, rivals, &panel);
            // Harder rivals come last, when the stretches are short and few holes lie within them.
            self.cut_both_ends::<K, true>(own, rivals, &panel);
            self.finish(own, sink);
            next = panel.next(tiles);
        }
    }

    /// Starts each tile of a panel as the stretches within the cell's ellipsoid and the box. The cell
    /// has so many `rows` along each axis, of which the first lie at `starts`.
    #[inline(always)]
    fn start<K: Sink<V>>(&mut self, own: &Own, starts: [f32; 2], rows: [usize; 2], panel: &Panel) {
        let simd = self.simd;
        let whole = |number: usize| number as i32 as f32;
        let [width, height] = own.tile.map(whole);
        let lanes = lane_numbers::<_, V>(simd);
        let downs = (lanes * width.recip()).floor();
        let line_start = lanes - downs * width + whole(panel.origin[0]) * width;
        let line_end = whole(panel.origin[0] + panel.columns) * width;
        let mut across = line_start;
        let mut down = downs + whole(panel.origin[1]) * height;

        let ellipsoid = Quadric::of_ellipsoid(own);
        let inverse = own.diagonal[0].recip();
        let least = -ellipsoid.rounding * own.diagonal[0];
        let count = panel.columns * panel.lines;
        if self.cuts.len() < count {
            let zero = V::splat(simd, 0.0);
            let end = B::of(End::at_wall(simd, 0.0));
            let blank = Cut {
                tile: Tile::new([zero; 2], [zero; 2]),
                low: end,
                high: end,
            };
            self.cuts.resize(count, blank);
        }
        let mut near = 0;
        let mut untested = (self.untested.1).extend(simd, if K::NEEDS_TIES { count } else { 0 });
        for (index, cut) in self.cuts[..count].iter_mut().enumerate() {
            let is_row = across.simd_lt(whole(rows[0])) & down.simd_lt(whole(rows[1]));
            let place = [across + starts[0], down + starts[1]];
            let parabola = ellipsoid.on_rows(place);
            let surface = parabola.surface(inverse);
            if K::NEEDS_TIES {
                untested.add(index, &ellipsoid, &parabola, surface);
                cut.tile.ties = V::Mask::splat(simd, false);
                cut.tile.is_row = is_row;
            }
            cut.tile.place = place;
            cut.tile.surface = surface;
            cut.low = ellipsoid.end_at(&parabola, surface[0]);
            cut.high = ellipsoid.end_at(&parabola, is_row.select(surface[1], surface[0]));
            near |= u64::from((parabola.discriminant.simd_gt(least) & is_row).any_true()) << index;

            let is_in_line = (across + width).simd_lt(line_end);
            across = is_in_line.select(across + width, line_start);
            down = is_in_line.select(down, down + height);
        }
        self.near = near;
        self.evaluations += (count * V::LEN) as u64;

        let [floor, ceiling] = own.walls[0];
        if floor > -own.half[0] || ceiling < own.half[0] {
            let lower = B::of(End::at_wall(simd, floor));
            let upper = B::of(End::at_wall(simd, ceiling));
            for Cut { low, high, .. } in &mut self.cuts[..count] {
                low.raise(&lower);
                high.lower(&upper);
            }
        }
    }

    /// The set of the tiles that a rival can cut, and how many of them must be tested for ties.
    #[inline(always)]
    fn reached<K: Sink<V>>(
        &mut self,
        rivals: &Rivals,
        place: usize,
        panel: &Panel,
    ) -> (u64, usize) {
        let reached = panel.within(rivals.tiles(place)) & self.near;
        let count = reached.count_ones() as usize;
        self.evaluations += (count * V::LEN) as u64;
        (reached, if K::NEEDS_TIES { count } else { 0 })
    }

    /// Takes what the rivals win whose quadrics `RISE` along the rows, or else those whose quadrics
    /// fall.
    #[inline(always)]
    fn cut_ends<K: Sink<V>, const RISE: bool, const ARE_FLAT: bool>(
        &mut self,
        own: &Own,
        rivals: &Rivals,
        panel: &Panel,
    ) {
        let course = if RISE {
            Course::Rising
        } else {
            Course::Falling
        };
        for &place in rivals.with_course(course) {
            let quadric = rivals.quadric(place, own.axes);
            let flat_factor = -0.5 / quadric.linear[0];
            let (reached, tested) = self.reached::<K>(rivals, place, panel);
            let mut untested = self.untested.0.extend(self.simd, tested);
            let cuts = &mut self.cuts[..];
            for index in indices(reached) {
                let Cut { tile, low, high } = &mut cuts[index];
                let parabola = match ARE_FLAT {
                    true => quadric.flat_on_rows(tile.place),
                    false => quadric.on_rows(tile.place),
                };
                // Without a root this lies beyond the box too, on the side that the sign of c says.
                let root = match (ARE_FLAT, RISE) {
                    (true, _) => parabola.c * flat_factor,
                    (false, true) => -parabola.c / (parabola.h + parabola.slope),
                    (false, false) => parabola.c / (parabola.slope - parabola.h),
                };
                if K::NEEDS_TIES {
                    untested.add(index, &quadric, &parabola, [root]);
                }
                let end = quadric.end_at(&parabola, root);
                if RISE {
                    high.lower(&end);
                } else {
                    low.raise(&end);
                }
            }
        }
    }

    /// Takes what the rivals win that `ARE_HARDER` along the rows, or else those that are softer.
    #[inline(always)]
    fn cut_both_ends<K: Sink<V>, const ARE_HARDER: bool>(
        &mut self,
        own: &Own,
        rivals: &Rivals,
        panel: &Panel,
    ) {
        let course = if ARE_HARDER {
            Course::Harder
        } else {
            Course::Softer
        };
        let far = V::splat(self.simd, FAR);
        for &place in rivals.with_course(course) {
            let mut quadric = rivals.quadric(place, own.axes);
            let curvature = quadric.diagonal[0].abs().max(MIN_CURVATURE);
            quadric.diagonal[0] = if ARE_HARDER { -curvature } else { curvature };
            let inverse = quadric.diagonal[0].recip();
            let (reached, tested) = self.reached::<K>(rivals, place, panel);
            if ARE_HARDER {
                self.holes.make_room(reached.count_ones() as usize);
            }
            let mut untested = self.untested.1.extend(self.simd, tested);
            let cuts = &mut self.cuts[..];
            for index in indices(reached) {
                let Cut { tile, low, high } = &mut cuts[index];
                let parabola = quadric.on_rows(tile.place);
                let roots = Quadric::roots(&parabola, inverse);
                if K::NEEDS_TIES {
                    untested.add(index, &quadric, &parabola, roots);
                }
                let end_at = |x| quadric.end_at::<V, B>(&parabola, x);
                let has_roots = parabola.discriminant.simd_gt(0.0);
                let first = has_roots.select(roots[0], far);
                if !ARE_HARDER {
                    low.raise(&end_at(first));
                    high.lower(&end_at(roots[1]));
                    continue;
                }
                let second = has_roots.select(roots[1], far);
                let starts_within = first.simd_gt(low.x());
                let stops_within = second.simd_lt(high.x());
                let is_hole = starts_within & stops_within;
                let start = end_at(is_hole.select(first, far));
                let stop = end_at(is_hole.select(second, -far));
                self.holes.add_if(is_hole.any_true(), index, [start, stop]);
                low.raise(&end_at(starts_within.select(-far, second)));
                high.lower(&end_at(stops_within.select(far, first)));
            }
        }
    }

    /// Gives `sink` the stretches of the panel.
    #[inline(always)]
    fn finish<K: Sink<V, Bound = B>>(&mut self, own: &Own, sink: &mut K) {
        if K::NEEDS_TIES {
            let mut mark = |tile: usize, rows| self.cuts[tile].tile.ties |= rows;
            self.untested.0.test(own, &mut mark);
            self.untested.1.test(own, &mut mark);
        }
        // Each hole ends a stretch. That leaves each tile with its last ones.
        for hole in self.holes.take_in_order() {
            let Cut { tile, low, high } = &mut self.cuts[hole.tile];
            let mut end = hole.start;
            end.lower(high);
            let has_hole = hole.start.x().simd_lt(FAR);
            end.replace(!has_hole, low);
            sink.add(own, tile, [low, &end]);
            low.raise(&hole.stop);
        }
        for index in indices(self.near) {
            let Cut { tile, low, high } = &self.cuts[index];
            if K::NEEDS_TIES && (tile.ties & tile.is_row).any_true() {
                sink.settle_ties(own, tile);
            }
            sink.add(own, tile, [low, high]);
        }
    }
}
