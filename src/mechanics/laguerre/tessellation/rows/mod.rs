//! The tessellation on the CPU cell by cell, with rows of voxels in closed form.
//!
//! A cell with a quadratic cost lies within its ellipsoid, and only the cells whose ellipsoids
//! overlap that can take a part. So each row through it takes a root for each of a few rivals,
//! however many voxels it has, and no label is made. Where that does not hold or does not pay, and
//! for the labels of a frame, the bricks of [`CpuTessellator`] do the work.

mod bins;
mod boxes;
mod contacts;
mod count;
mod holes;
mod panel;
mod planes;
mod quadric;
mod rivals;
mod shape;
mod stretch;
mod sums;
mod sweep;
mod ties;
mod worker;

use std::ops::Range;
use std::sync::Mutex;

use fearless_simd::{dispatch, prelude::*};
use glam::Vec3;
use rayon::prelude::*;

use self::bins::{Bins, Ellipsoid, half_sides};
use self::boxes::Boxes;
use self::rivals::Rivals;
use self::shape::AxisSums;
use self::worker::{Counted, Crossed, Worker};
use super::cpu::CpuTessellator;
use super::{Boundary, Contact, Extent, Measures, Options, Pass, Problem, Site, Tessellator};
use crate::error::Result;
use crate::geometry::{Grid, Sheet};
use crate::mechanics::Work;
use crate::parallel;
use crate::simd::SimdLevel;

/// The cells from which the cost of a pass is estimated.
const SAMPLE: usize = 16;
/// Rows pay while cells have at most so many rivals on average. Under high pressure, or where seeds
/// crowd together, an ellipsoid is far larger than its cell.
const MAX_RIVALS: usize = 36;
/// Rows pay while a cell tries at most so many others to find those. Cells of very different sizes
/// try more.
const MAX_TRIED: usize = 800;
/// Single precision holds whole numbers up to this: indices of cells, and counts in a lane.
const MAX_WHOLE: f32 = 16_777_216.0;
/// The fewest cells that are worth a thread, times the rows of each.
const ROWS_A_TASK: usize = 1000;
/// A sweep is cut into about so many tasks for each thread, if there are enough cells.
const TASKS_A_THREAD: usize = 32;

/// How much is known of the crossings of a pass. Each holds those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Detail {
    Nothing,
    /// The sums for each cell.
    Boundaries,
    /// Those for each side that it touches.
    Contacts,
}

/// Some items of a list that has one for each cell, with their ranks in the bins.
type Ranked<'a, 'b, T> = &'a mut dyn Iterator<Item = (usize, &'b mut T)>;

/// The tessellator of the CPU back end.
pub struct RowTessellator {
    level: SimdLevel,
    problem: Problem,
    bricks: CpuTessellator,
    /// Whether the bricks have been given these sites.
    are_bricks_loaded: bool,
    /// Whether they hold the labels of the latest pass.
    are_bricks_current: bool,
    /// Whether rows can serve these sites at all.
    is_plain: bool,
    /// Each cell's squared reach at a potential of 1, once that is needed.
    reaches: Vec<Vec3>,
    /// Half the sides of each cell's box in the latest pass.
    halves: Vec<Vec3>,
    /// Where the cells of the next sites are expected.
    expected: Vec<Extent>,
    /// The boxes of these sites, if they serve in place of those of the ellipsoids.
    boxes: Option<Boxes>,
    bins: Bins,
    /// Whether rows made the latest pass.
    is_by_rows: bool,
    /// By the cells' ranks in the bins.
    counted: Vec<Counted>,
    /// Whether `counted` is of the latest pass.
    has_counts: bool,
    /// By rank too.
    crossed: Vec<Crossed>,
    /// What `crossed` holds of the latest pass.
    detail: Detail,
    /// Whether the solver has asked for contacts with these sites, and with those before them.
    solver_asked: [bool; 2],
    /// Whether the latest measures were asked for with contacts.
    measures_contacts: bool,
    evaluations: u64,
}

impl RowTessellator {
    /// A tessellator for `grid` that uses the instruction set `level`.
    pub fn new(grid: &Grid, options: &Options, level: SimdLevel) -> Self {
        Self {
            level,
            problem: Problem::new(grid, options),
            bricks: CpuTessellator::new(grid, options, level),
            are_bricks_loaded: false,
            are_bricks_current: false,
            is_plain: false,
            reaches: Vec::new(),
            halves: Vec::new(),
            expected: Vec::new(),
            boxes: None,
            bins: Bins::default(),
            is_by_rows: false,
            counted: Vec::new(),
            has_counts: false,
            crossed: Vec::new(),
            detail: Detail::Nothing,
            solver_asked: [false; 2],
            measures_contacts: false,
            evaluations: 0,
        }
    }

    /// Whether rows made the latest pass.
    #[cfg(feature = "internals")]
    pub fn is_by_rows(&self) -> bool {
        self.is_by_rows
    }

    /// Whether they made it within the boxes in which the cells were expected.
    #[cfg(feature = "internals")]
    pub fn is_by_boxes(&self) -> bool {
        self.is_by_rows && self.boxes.is_some()
    }

    /// The bricks, with the labels of the latest pass.
    fn labeled_bricks(&mut self) -> Result<&mut CpuTessellator> {
        if !self.are_bricks_current {
            self.assign_bricks(false)?;
        }
        Ok(&mut self.bricks)
    }

    /// Has the bricks label the pass that rows have made, and returns theirs, without corrections.
    fn assign_bricks(&mut self, with_sum: bool) -> Result<Pass> {
        self.load_bricks()?;
        let pass = self
            .bricks
            .uncorrected_pass(&self.problem.potentials, with_sum);
        // Their corrections have missed this pass, so the next must be a whole one.
        self.are_bricks_loaded = false;
        self.are_bricks_current = true;
        Ok(pass)
    }

    /// Leaves the pass of the latest potentials to the bricks.
    fn pass_of_bricks(&mut self, with_sum: bool) -> Result<Pass> {
        self.is_by_rows = false;
        self.are_bricks_current = true;
        self.load_bricks()?;
        self.bricks.pass(&self.problem.potentials, with_sum)
    }

    fn load_bricks(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.are_bricks_loaded, true) {
            let inputs = self.problem.latest();
            self.bricks
                .load(inputs.sites, inputs.slots, inputs.has_medium)?;
        }
        Ok(())
    }

    /// Finds the volumes that these potentials give. Returns how many times it swept a cell, or `None`
    /// if rows do not serve this pass.
    fn sweep(&mut self, potentials: &[f32]) -> Option<usize> {
        let corrects_volumes = self.problem.options.corrects_volumes;
        let has_volumes = match corrects_volumes {
            true => self.detail > Detail::Nothing,
            false => self.has_counts,
        };
        let mut changed = self.problem.few_changes(potentials).filter(|_| has_volumes);
        // Contacts cost less along with the volumes, if they will be asked for. The solver mostly asks
        // once, and the measures are those of the last pass.
        let whole_detail = match self.measures_contacts || self.solver_asked == [false, true] {
            true => Detail::Contacts,
            false => Detail::Boundaries,
        };
        if self.boxes.is_some() {
            potentials.clone_into(&mut self.problem.potentials);
            let detail = if changed.is_some() {
                self.detail
            } else {
                whole_detail
            };
            if let Some(sweeps) = self.sweep_boxes(changed.take().as_deref(), detail) {
                return Some(sweeps);
            }
            self.boxes = None;
            self.is_by_rows = false;
        }
        let stale = self.prepare(potentials, changed)?;
        let sweeps = stale.iter().filter(|&&is_stale| is_stale).count();
        if !corrects_volumes {
            self.count(&stale);
            self.detail = Detail::Nothing;
        } else if sweeps < stale.len() {
            self.cross(self.detail, &stale);
        } else {
            self.cross(whole_detail, &stale);
        }
        Some(sweeps)
    }

    /// Takes the potentials of a pass, and brings the boxes and the bins up to date. Returns the cells that must be
    /// swept, or `None` if rows do not serve this pass. That depends on nothing but the sites and the
    /// potentials, so a run that resumes goes on alike.
    fn prepare(&mut self, potentials: &[f32], changed: Option<Vec<bool>>) -> Option<Vec<bool>> {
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

    /// Shares out a list that has an item for each rank. Each thread calls `sweep` once, with the items
    /// that fall to it. Returns the sum of the evaluations that those calls return.
    fn share_out<T: Send>(&self, items: &mut [T], sweep: impl Fn(Ranked<T>) -> u64 + Sync) -> u64 {
        let threads = rayon::current_num_threads();
        let rows = (4.0 * self.bins.reach * self.bins.reach) as usize;
        let at_least = ROWS_A_TASK.div_ceil(rows);
        let task = at_least.max(items.len() / (TASKS_A_THREAD * threads));
        let workers = threads.min(items.len().div_ceil(task));
        let tasks = Mutex::new((0..).step_by(task).zip(items.chunks_mut(task)));
        let work = |_| {
            let parts = std::iter::from_fn(|| tasks.lock().ok()?.next());
            sweep(&mut parts.flat_map(|(first, part)| (first..).zip(part)))
        };
        (0..workers).into_par_iter().map(work).sum()
    }

    /// Counts the voxels of the cells whose ranks are `stale`.
    fn count(&mut self, stale: &[bool]) {
        let mut counted = std::mem::take(&mut self.counted);
        counted.resize_with(stale.len(), Counted::default);
        self.evaluations += self.share_out(&mut counted, |items| {
            dispatch!(self.level.token(), simd => {
                let mut worker = Worker::new(simd, &self.problem, &self.bins);
                for (rank, counted) in items.filter(|(rank, _)| stale[*rank]) {
                    *counted = worker.count(rank);
                }
                worker.evaluations()
            })
        });
        self.counted = counted;
        self.has_counts = true;
    }

    /// Sums over the crossings of the cells whose ranks are `stale`.
    fn cross(&mut self, detail: Detail, stale: &[bool]) {
        let mut crossed = std::mem::take(&mut self.crossed);
        crossed.resize_with(stale.len(), Crossed::default);
        self.evaluations += self.share_out(&mut crossed, |items| {
            self.cross_some(detail, &mut items.filter(|(rank, _)| stale[*rank]))
        });
        self.crossed = crossed;
        self.detail = detail;
    }

    /// The same for some cells, on one thread. Returns the evaluations.
    fn cross_some(&self, detail: Detail, items: Ranked<Crossed>) -> u64 {
        match self.boxes {
            Some(_) => self.cross_each::<true>(detail, items),
            None => self.cross_each::<false>(detail, items),
        }
    }

    fn cross_each<const IN_BOXES: bool>(&self, detail: Detail, items: Ranked<Crossed>) -> u64 {
        dispatch!(self.level.token(), simd => {
            let mut worker = Worker::new(simd, &self.problem, &self.bins);
            for (rank, crossed) in items {
                worker.cross::<IN_BOXES>(rank, detail == Detail::Contacts, crossed);
            }
            worker.evaluations()
        })
    }

    /// Makes sure that the crossings of the latest pass are known in this detail.
    fn refine(&mut self, wanted: Detail) {
        if self.detail < wanted {
            self.cross(wanted, &vec![true; self.problem.sites.len()]);
        }
    }

    /// Lists `item` of each cell's rank, in the order of the cells.
    fn by_cell<T: Send>(&self, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        let ranks = &self.bins.ranks;
        parallel::map(ranks.len(), |cell| item(ranks[cell] as usize))
    }

    fn all_contacts(&self) -> Vec<Contact> {
        let lists = self.by_cell(|rank| &self.crossed[rank].contacts[..]);
        // The threads do the copying, which for a large tissue is half a gigabyte.
        let all: Vec<&Contact> = lists.into_iter().flatten().collect();
        parallel::map(all.len(), |index| *all[index])
    }

    /// The measures that the pressure at the ends of rows gives, which lack the areas.
    fn measure_shapes(&mut self) -> Measures {
        let dimension = self.problem.layout.dimension;
        let mut sums = vec![[AxisSums::default(); 3]; self.halves.len()];
        let known = usize::from(self.has_counts);
        for (sums, counted) in sums.iter_mut().zip(&self.counted) {
            sums[0] = counted.along_x;
        }
        self.evaluations += self.share_out(&mut sums, |items| {
            dispatch!(self.level.token(), simd => {
                let mut worker = Worker::new(simd, &self.problem, &self.bins);
                for (rank, sums) in items {
                    worker.shape(rank, known, sums);
                }
                worker.evaluations()
            })
        });
        let wholes = self.by_cell(|rank| {
            let (ellipsoid, ..) = self.bins.original(rank);
            let boundary = shape::boundary(ellipsoid, &sums[rank][..dimension]);
            (boundary.moments[0].round() as u32, boundary)
        });
        Measures {
            touching: Some(self.by_cell(|rank| shape::touches(&sums[rank]))),
            ..Measures::of_wholes(wholes, &self.problem.sites)
        }
    }
}

impl Tessellator for RowTessellator {
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()> {
        self.problem.load(sites, slots, has_medium);
        self.are_bricks_loaded = false;
        self.is_by_rows = false;
        self.solver_asked = [false, self.solver_asked[0]];
        self.reaches.clear();
        let is_plain = has_medium
            && self.problem.layout.wall_faces.is_empty()
            && (sites.len() as f32) < MAX_WHOLE
            && sites.iter().all(Site::is_quadratic);
        let expected = std::mem::take(&mut self.expected);
        self.boxes = Boxes::of(&self.problem, expected).filter(|_| is_plain);
        self.is_plain = is_plain;
        Ok(())
    }

    fn expect(&mut self, extents: Vec<Extent>) {
        self.expected = extents;
    }

    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        let Some(sweeps) = self.sweep(potentials) else {
            return self.pass_of_bricks(with_sum);
        };
        self.is_by_rows = true;
        self.are_bricks_current = false;
        let mut pass = Pass {
            counts: Vec::new(),
            corrections: Vec::new(),
            least_sum: 0.0,
            share: sweeps as f64 / potentials.len() as f64,
        };
        let corrects_volumes = self.problem.options.corrects_volumes;
        if corrects_volumes {
            let correction = |cell: &Crossed| cell.boundary.moments[0] - f64::from(cell.count);
            pass.counts = self.by_cell(|rank| self.crossed[rank].count);
            pass.corrections = self.by_cell(|rank| correction(&self.crossed[rank]));
        } else {
            pass.counts = self.by_cell(|rank| self.counted[rank].count);
        }
        // A dense pass tries every cell at every voxel. Rows still give all that lies below the
        // voxel, so that the tissue is the same.
        if with_sum || self.problem.options.is_dense {
            let of_bricks = self.assign_bricks(with_sum)?;
            pass.least_sum = of_bricks.least_sum;
            if !corrects_volumes {
                pass.counts = of_bricks.counts;
            }
        }
        Ok(pass)
    }

    fn assign(&mut self, potentials: &[f32]) -> Result<()> {
        self.boxes = None;
        if self.prepare(potentials, None).is_none() {
            return self.pass_of_bricks(false).map(drop);
        }
        self.is_by_rows = true;
        self.are_bricks_current = false;
        self.detail = Detail::Nothing;
        self.has_counts = false;
        Ok(())
    }

    fn contacts(&mut self) -> Result<Option<Vec<Contact>>> {
        self.solver_asked[0] = true;
        if !self.is_by_rows {
            return self.bricks.contacts();
        }
        self.refine(Detail::Contacts);
        Ok(Some(self.all_contacts()))
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        self.measures_contacts = with_contacts;
        if !self.is_by_rows {
            return self.bricks.measure(with_contacts);
        }
        if !with_contacts && !self.problem.options.corrects_volumes {
            return Ok(self.measure_shapes());
        }
        let mut contacts = Vec::new();
        if with_contacts {
            self.refine(Detail::Contacts);
            contacts = self.all_contacts();
        }
        self.refine(Detail::Boundaries);
        let wholes = self.by_cell(|rank| (self.crossed[rank].count, self.crossed[rank].boundary));
        Ok(Measures {
            contacts,
            ..Measures::of_wholes(wholes, &self.problem.sites)
        })
    }

    fn boundary(&self, cell: usize) -> Option<Boundary> {
        let rank = self.bins.ranks.get(cell).filter(|_| self.is_by_rows)?;
        let mut crossed = Crossed::default();
        let mut item = std::iter::once((*rank as usize, &mut crossed));
        self.cross_some(Detail::Boundaries, &mut item);
        Some(crossed.boundary)
    }

    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn level(&self) -> fearless_simd::Level {
        self.level.token()
    }

    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        self.labeled_bricks()?.labels(layers)
    }

    fn sheets(&mut self) -> Result<Option<Vec<Sheet>>> {
        self.labeled_bricks()?.sheets()
    }

    fn for_grid(&self, grid: &Grid, corrects_volumes: bool) -> Result<Box<dyn Tessellator>> {
        let options = Options {
            corrects_volumes,
            ..self.problem.options.clone()
        };
        Ok(Box::new(Self::new(grid, &options, self.level)))
    }

    fn work(&self) -> Work {
        let mut work = self.bricks.work();
        if !self.problem.options.is_dense {
            work.evaluations += self.evaluations;
        }
        work
    }
}
