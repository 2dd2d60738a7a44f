//! Passes in which each cell is swept only within a box that is expected to hold it.
//!
//! Under pressure an ellipsoid is far larger than its cell, and overlaps hundreds of others. But cells
//! of one cost are convex. So one that does not reach the sides of its box lies within it, and only
//! those whose boxes overlap can touch. A cell that does reach a side gets a larger box.
//!
//! Only rows tell whether a side is reached. So a tip that passes between them is missed, with a
//! fraction of a voxel. A cell that is all outside its box counts as empty, until the solver has made
//! it grow into that.

use fearless_simd::dispatch;
use glam::{BVec3, Vec3};

use super::super::{Extent, Problem};
use super::planes::LIMITS;
use super::{Detail, RowTessellator};

/// With fewer cells the pressure is low, and their ellipsoids serve as well.
const MIN_CELLS: usize = 256;
/// A box grows by this factor along an axis on which its cell has reached its side.
const ENLARGEMENT: f32 = 1.3;
/// Boxes serve while none is over so many times as wide as the mean. Every search must reach as far as
/// the widest.
const MAX_WIDTH_RATIO: f32 = 5.0;

/// The boxes of all cells.
pub struct Boxes {
    /// As they were expected.
    pub expected: Vec<Extent>,
    /// The mean of their longest half sides.
    pub mean_half: f32,
}

/// The cells around one cell's box, as its latest sweep found them.
#[derive(Default)]
pub struct Surroundings {
    /// The ranks of those whose boxes overlap it. Without periodic images, ranks are also the indices
    /// of the bins' entries.
    pub ranks: Vec<u32>,
    /// The sorting of the bins for which that list still holds, or else 0.
    pub sorting: u64,
    /// Whether the cell touches each of the sides that [`Planes`](super::planes::Planes) had for it.
    pub is_touched: Vec<bool>,
}

impl Boxes {
    /// The boxes of a problem's cells, if it is one that they serve. Its costs must be quadratic.
    pub fn of(problem: &Problem, expected: Vec<Extent>) -> Option<Self> {
        let first = problem.sites.first()?;
        let mut sites = problem.sites.iter();
        let do_serve = problem.options.corrects_volumes
            && problem.layout.dimension == 3
            && problem.layout.period == [0.0; 3]
            && expected.len() == problem.sites.len()
            && expected.len() >= MIN_CELLS
            && sites.all(|site| site.diagonal == first.diagonal && site.cross == first.cross);
        let halves = expected.iter().map(|extent| extent.half.max_element());
        let mean_half = (halves.map(f64::from).sum::<f64>() / expected.len() as f64) as f32;
        do_serve.then_some(Self {
            expected,
            mean_half,
        })
    }

    /// Whether the expected boxes of two cells overlap.
    fn do_overlap(&self, problem: &Problem, cells: [usize; 2]) -> bool {
        let [a, b] = cells.map(|cell| {
            let site = &problem.sites[cell];
            Vec3::from(site.anchor) + Vec3::from(site.fraction) + self.expected[cell].middle
        });
        let halves = self.expected[cells[0]].half + self.expected[cells[1]].half;
        (a - b).abs().cmplt(0.99 * halves).all()
    }
}

impl RowTessellator {
    /// Sweeps the cells within their boxes, with the problem's potentials. If only some have `changed`,
    /// it sweeps those and the cells that they touch. Returns the number of sweeps, or `None` if boxes
    /// do not serve.
    pub(super) fn sweep_boxes(
        &mut self,
        changed: Option<&[bool]>,
        detail: Detail,
    ) -> Option<usize> {
        let cells = self.problem.sites.len();
        let boxes = self.boxes.as_ref()?;
        if !self.is_by_rows {
            self.bins.sort_boxes(&self.problem, boxes);
        }
        self.bins.take_potentials(&self.problem);
        let widest = MAX_WIDTH_RATIO * boxes.mean_half;
        let changed: Vec<usize> = match changed {
            Some(changed) => (0..cells)
                .filter(|&cell| changed[cell])
                .map(|cell| self.bins.ranks[cell] as usize)
                .collect(),
            None => return self.sweep_until_held(vec![true; cells], detail, widest),
        };
        // A cell that shrinks may lose a neighbor, and one that grows may gain one.
        let mut stale = vec![false; cells];
        for &rank in &changed {
            stale[rank] = true;
            self.neighbors(rank).for_each(|other| stale[other] = true);
        }
        let first_sweeps = self.sweep_until_held(stale.clone(), detail, widest)?;
        let mut gained = vec![false; cells];
        for other in changed.iter().flat_map(|&rank| self.neighbors(rank)) {
            gained[other] = !stale[other];
        }
        Some(first_sweeps + self.sweep_until_held(gained, detail, widest)?)
    }

    /// Sweeps the cells whose ranks are `stale`, and again those that need larger boxes. Returns the
    /// number of sweeps, or `None` if some half side would be over `widest`.
    fn sweep_until_held(
        &mut self,
        mut stale: Vec<bool>,
        detail: Detail,
        widest: f32,
    ) -> Option<usize> {
        let mut sweeps = 0;
        let mut enlarged: Vec<usize> = Vec::new();
        loop {
            let swept: Vec<usize> = (0..stale.len()).filter(|&rank| stale[rank]).collect();
            if swept.is_empty() {
                return Some(sweeps);
            }
            if self.bins.reach > widest {
                return None;
            }
            self.cross(detail, &stale);
            sweeps += swept.len();
            stale.fill(false);

            // A neighbor has not seen a cell whose box did not reach its own.
            let boxes = self.boxes.as_ref()?;
            for rank in enlarged.drain(..) {
                for other in self.neighbors(rank) {
                    let cells = [rank, other].map(|rank| self.bins.entries[rank].cell());
                    stale[other] |= !boxes.do_overlap(&self.problem, cells);
                }
            }
            for rank in swept {
                let is_fenced = self.crossed[rank].is_fenced;
                if is_fenced != BVec3::FALSE {
                    let factors = Vec3::select(is_fenced, Vec3::splat(ENLARGEMENT), Vec3::ONE);
                    self.bins.enlarge(rank, factors);
                    enlarged.push(rank);
                    self.forget_overlaps_with(rank);
                    stale[rank] = true;
                }
            }
        }
    }

    /// Has all cells whose boxes overlap that of this rank look for their rivals again.
    fn forget_overlaps_with(&mut self, rank: usize) {
        let (_, middle, half) = self.bins.original(rank);
        let mut found = Vec::new();
        dispatch!(self.level.token(), simd => self.bins.find(simd, middle, half, &mut found));
        for other in found {
            self.crossed[other as usize].surroundings.sorting = 0;
        }
    }

    /// The ranks of the cells that the one of this rank touched in its latest sweep.
    fn neighbors(&self, rank: usize) -> impl Iterator<Item = usize> {
        let surroundings = &self.crossed[rank].surroundings;
        let pairs = (surroundings.ranks.iter()).zip(&surroundings.is_touched[LIMITS..]);
        pairs.filter_map(|(&other, &is_touched)| is_touched.then_some(other as usize))
    }
}
