//! Prepares the passes in which each cell is swept within the box around its ellipsoid.

use fearless_simd::{dispatch, prelude::*};
use glam::Vec3;

use super::bins::{Ellipsoid, half_sides};
use super::rivals::Rivals;
use super::{MAX_WHOLE, RowTessellator};

/// The cells from which the cost of a pass is estimated.
const SAMPLE: usize = 16;
/// Rows pay while cells have at most so many rivals on average. Under high pressure, or where seeds
/// crowd together, an ellipsoid is far larger than its cell.
const MAX_RIVALS: usize = 36;
/// Rows pay while a cell tries at most so many others to find those. Cells of very different sizes
/// try more.
const MAX_TRIED: usize = 800;

impl RowTessellator {
    /// Takes the potentials of a pass, and brings the boxes and the bins up to date. Returns whether
    /// the cell of each rank must be swept, or `None` if rows do not serve this pass. That depends on
    /// nothing but the sites and the potentials, so a run that resumes goes on alike.
    pub(super) fn prepare(
        &mut self,
        potentials: &[f32],
        changed: Option<Vec<bool>>,
    ) -> Option<Vec<bool>> {
        let before = std::mem::replace(&mut self.problem.potentials, potentials.to_vec());
        if self.is_plain && self.reaches.is_empty() {
            let reach = |cell| Ellipsoid::of(&self.problem, cell).squared_reach();
            self.reaches.extend((0..potentials.len()).map(reach));
        }
        let layout = &self.problem.layout;
        let pairs = self.reaches.iter().zip(&self.problem.potentials);
        let halves = pairs.map(|(&reach, &potential)| half_sides(reach, potential));
        self.halves = halves.collect();
        let widest = self.halves.iter().fold(Vec3::ZERO, |a, b| a.max(*b));
        // An ellipsoid must not meet its own periodic image.
        let fits = |axis: usize| {
            layout.period[axis] == 0.0 || 2.0 * widest[axis] + 2.0 < layout.period[axis]
        };
        let in_grid = (2.0 * widest).min(Vec3::from(layout.shape.map(|side| side as f32)));
        let is_in_range = widest.is_finite() && in_grid.element_product() < 4.0 * MAX_WHOLE;
        if self.halves.is_empty() || !is_in_range || !(0..layout.dimension).all(fits) {
            return None;
        }
        let is_kept = self
            .bins
            .update(&self.problem, &self.halves, self.is_by_rows);
        let changed = changed.filter(|_| is_kept);
        dispatch!(self.level.token(), simd => {
            self.do_rows_pay(simd).then(|| self.stale_cells(simd, changed, &before))
        })
    }

    #[inline(always)]
    fn do_rows_pay<S: Simd>(&self, simd: S) -> bool {
        let cells = self.halves.len();
        if cells <= MAX_RIVALS {
            return true;
        }
        let mut rivals = Rivals::default();
        let mut tried = 0;
        let mut count = 0;
        for cell in (0..SAMPLE).map(|index| index * cells / SAMPLE) {
            let own = Ellipsoid::of(&self.problem, cell);
            tried += (self.bins).find(simd, own.center(), self.halves[cell], &mut rivals.found);
            rivals.prepare(simd, &own, &self.bins.entries);
            count += rivals.count();
        }
        tried <= SAMPLE * MAX_TRIED && count <= SAMPLE * MAX_RIVALS
    }

    /// Whether the cell of each rank must be swept, if only the `changed` ones have other potentials
    /// than those `before`.
    #[inline(always)]
    fn stale_cells<S: Simd>(
        &self,
        simd: S,
        changed: Option<Vec<bool>>,
        before: &[f32],
    ) -> Vec<bool> {
        let Some(changed) = changed else {
            return vec![true; self.halves.len()];
        };
        let mut stale = vec![false; changed.len()];
        let mut mark = |cell: usize| stale[self.bins.ranks[cell] as usize] = true;
        let mut rivals = Rivals::default();
        for cell in (0..changed.len()).filter(|&cell| changed[cell]) {
            mark(cell);
            // The larger of its two ellipsoids meets all cells that either does.
            let mut own = Ellipsoid::of(&self.problem, cell);
            own.fraction[3] = own.fraction[3].max(before[cell]);
            let half = half_sides(self.reaches[cell], own.fraction[3]);
            self.bins.find(simd, own.center(), half, &mut rivals.found);
            rivals.prepare(simd, &own, &self.bins.entries);
            rivals.cells().for_each(&mut mark);
        }
        stale
    }
}
