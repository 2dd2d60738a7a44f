//! Shares the sweeps of a pass among the threads, and gathers what they find.

use std::sync::Mutex;

use rayon::prelude::*;

use super::super::{Contact, Coupling, Measures};
use super::shape::{self, AxisSums};
use super::width::{self, Rows, Task};
use super::worker::{Counted, Crossed, Worker};
use super::{Detail, RowTessellator};
use crate::parallel;

/// The fewest cells that are worth a thread, times the rows of each.
const ROWS_A_TASK: usize = 1000;
/// A sweep is cut into about so many tasks for each thread, if there are enough cells.
const TASKS_A_THREAD: usize = 32;

/// Some items of a list that has one for each cell, with their ranks in the bins.
type Ranked<'a, 'b, T> = &'a mut dyn Iterator<Item = (usize, &'b mut T)>;

impl RowTessellator {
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
    pub(super) fn count(&mut self, stale: &[bool]) {
        let mut counted = std::mem::take(&mut self.counted);
        counted.resize_with(stale.len(), Counted::default);
        self.evaluations += self.share_out(&mut counted, |items| {
            let items = &mut items.filter(|(rank, _)| stale[*rank]);
            width::run(self.level.token(), Counting { rows: self, items })
        });
        self.counted = counted;
        self.has_counts = true;
    }

    /// Sums over the crossings of the cells whose ranks are `stale`.
    pub(super) fn cross(&mut self, detail: Detail, stale: &[bool]) {
        let mut crossed = std::mem::take(&mut self.crossed);
        crossed.resize_with(stale.len(), Crossed::default);
        self.evaluations += self.share_out(&mut crossed, |items| {
            self.cross_some(detail, &mut items.filter(|(rank, _)| stale[*rank]))
        });
        self.crossed = crossed;
        self.detail = detail;
    }

    /// The same for some cells, on one thread. Returns the evaluations.
    pub(super) fn cross_some(&self, detail: Detail, items: Ranked<Crossed>) -> u64 {
        match self.boxes {
            Some(_) => self.cross_each::<true>(detail, items),
            None => self.cross_each::<false>(detail, items),
        }
    }

    fn cross_each<const IN_BOXES: bool>(&self, detail: Detail, items: Ranked<Crossed>) -> u64 {
        let rows = self;
        width::run(
            self.level.token(),
            Crossing::<IN_BOXES> {
                rows,
                detail,
                items,
            },
        )
    }

    /// Makes sure that the crossings of the latest pass are known in this detail.
    pub(super) fn refine(&mut self, wanted: Detail) {
        if self.detail < wanted {
            self.cross(wanted, &vec![true; self.problem.sites.len()]);
        }
    }

    /// Lists `item` of each cell's rank, in the order of the cells.
    pub(super) fn by_cell<T: Send>(&self, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        let ranks = &self.bins.ranks;
        parallel::map(ranks.len(), |cell| item(ranks[cell] as usize))
    }

    pub(super) fn all_contacts(&self) -> Vec<Contact> {
        let lists = self.by_cell(|rank| &self.crossed[rank].contacts[..]);
        // The threads do the copying, which for a large tissue is half a gigabyte.
        let all: Vec<&Contact> = lists.into_iter().flatten().collect();
        parallel::map(all.len(), |index| *all[index])
    }

    pub(super) fn all_couplings(&self) -> Vec<Coupling> {
        let lists = self.crossed.iter().map(|crossed| &crossed.couplings[..]);
        lists.collect::<Vec<_>>().concat()
    }

    /// The measures that the pressure at the ends of rows gives, which lack the areas.
    pub(super) fn measure_shapes(&mut self) -> Measures {
        let dimension = self.problem.layout.dimension;
        let mut sums = vec![[AxisSums::default(); 3]; self.halves.len()];
        let known = usize::from(self.has_counts);
        for (sums, counted) in sums.iter_mut().zip(&self.counted) {
            sums[0] = counted.along_x;
        }
        self.evaluations += self.share_out(&mut sums, |items| {
            let rows = &*self;
            width::run(self.level.token(), Shaping { rows, known, items })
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

/// Counts the voxels of some cells.
struct Counting<'a, 'b> {
    rows: &'a RowTessellator,
    items: Ranked<'a, 'b, Counted>,
}

impl Task for Counting<'_, '_> {
    #[inline(always)]
    fn run<V: Rows>(self, simd: V::Token) -> u64 {
        let mut worker = Worker::<V, _>::new(simd, &self.rows.problem, &self.rows.bins);
        for (rank, counted) in self.items {
            *counted = worker.count(rank);
        }
        worker.evaluations()
    }
}

/// Sums over the crossings of some cells.
struct Crossing<'a, 'b, const IN_BOXES: bool> {
    rows: &'a RowTessellator,
    detail: Detail,
    items: Ranked<'a, 'b, Crossed>,
}

impl<const IN_BOXES: bool> Task for Crossing<'_, '_, IN_BOXES> {
    #[inline(always)]
    fn run<V: Rows>(self, simd: V::Token) -> u64 {
        let mut worker = Worker::<V, _>::new(simd, &self.rows.problem, &self.rows.bins);
        for (rank, crossed) in self.items {
            worker.cross::<IN_BOXES>(rank, self.detail, crossed);
        }
        worker.evaluations()
    }
}

/// Finds the sums for the shapes of some cells.
struct Shaping<'a, 'b> {
    rows: &'a RowTessellator,
    /// The axes whose sums are there already.
    known: usize,
    items: Ranked<'a, 'b, [AxisSums; 3]>,
}

impl Task for Shaping<'_, '_> {
    #[inline(always)]
    fn run<V: Rows>(self, simd: V::Token) -> u64 {
        let mut worker = Worker::<V, _>::new(simd, &self.rows.problem, &self.rows.bins);
        for (rank, sums) in self.items {
            worker.shape(rank, self.known, sums);
        }
        worker.evaluations()
    }
}
