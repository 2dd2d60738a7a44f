//! Sweeps one cell after another, for what is wanted of it.

use glam::BVec3;

use super::super::{Boundary, Contact, Coupling, Problem};
use super::Detail;
use super::bins::{Bins, Ellipsoid};
use super::boxes::Surroundings;
use super::contacts::Contacts;
use super::count::Count;
use super::couplings::Couplings;
use super::planes::Planes;
use super::rivals::Rivals;
use super::shape::{AxisSums, RowSums};
use super::stretch::{Bound, End, Own};
use super::sums::{BySide, Sums};
use super::sweep::Sweeper;
use super::width::Rows;

/// What the rows along x tell of a cell.
#[derive(Clone, Copy, Default)]
pub struct Counted {
    /// Its voxels.
    pub count: u32,
    /// The first of the sums for its shape.
    pub along_x: AxisSums,
}

/// What the crossings along all axes tell of a cell.
#[derive(Default)]
pub struct Crossed {
    /// Its voxels, without any near tie settled.
    pub count: u32,
    /// Its moments are the whole ones, about the seed.
    pub boundary: Boundary,
    /// Its contacts with walls, the medium and earlier cells, in order, if they were wanted.
    pub contacts: Vec<Contact>,
    /// Its couplings, if they were wanted.
    pub couplings: Vec<Coupling>,
    /// If it was swept within a box, the cells around that.
    pub surroundings: Surroundings,
    /// The axes along which it has reached a side of that box.
    pub is_fenced: BVec3,
}

/// One thread's part of a pass. It holds buffers that are reused from cell to cell, and keeps `B` of
/// the ends of stretches. It takes the cells by their ranks in the bins.
pub struct Worker<'a, V: Rows, B> {
    simd: V::Token,
    problem: &'a Problem,
    bins: &'a Bins,
    rivals: Rivals,
    sweeper: Sweeper<V, B>,
    planes: Planes,
    contacts: Contacts<V>,
    couplings: Couplings<V>,
}

impl<'a, V: Rows, B: Bound<V>> Worker<'a, V, B> {
    /// A worker for the cells of these bins.
    #[inline(always)]
    pub fn new(simd: V::Token, problem: &'a Problem, bins: &'a Bins) -> Self {
        Self {
            simd,
            problem,
            bins,
            rivals: Rivals::default(),
            sweeper: Sweeper::new(simd),
            planes: Planes::default(),
            contacts: Contacts::new(simd),
            couplings: Couplings::new(simd),
        }
    }

    /// How many times a cost has been evaluated along a row.
    pub fn evaluations(&self) -> u64 {
        self.sweeper.evaluations + self.planes.evaluations
    }

    /// Finds a cell's rivals. Returns the cell, and the same as its rows along x see it.
    #[inline(always)]
    fn take_up(&mut self, rank: usize) -> (&'a Ellipsoid, Own) {
        self.find_rivals(rank);
        self.take_up_found::<false>(rank)
    }

    /// The same for a cell in a box. The entries that overlap that are found once for all passes.
    #[inline(always)]
    fn take_up_in_box(
        &mut self,
        rank: usize,
        surroundings: &mut Surroundings,
    ) -> (&'a Ellipsoid, Own) {
        if surroundings.sorting == self.bins.sortings {
            self.rivals.found.clone_from(&surroundings.ranks);
        } else {
            self.find_rivals(rank);
            surroundings.ranks.clone_from(&self.rivals.found);
            surroundings.sorting = self.bins.sortings;
        }
        self.take_up_found::<true>(rank)
    }

    #[inline(always)]
    fn find_rivals(&mut self, rank: usize) {
        let (_, middle, half) = self.bins.original(rank);
        (self.bins).find(self.simd, middle, half, &mut self.rivals.found);
    }

    #[inline(always)]
    fn take_up_found<const IN_BOX: bool>(&mut self, rank: usize) -> (&'a Ellipsoid, Own) {
        let Self { simd, bins, .. } = *self;
        let (ellipsoid, _, half) = bins.original(rank);
        self.rivals
            .prepare_for::<_, IN_BOX>(simd, ellipsoid, &bins.entries);
        (
            ellipsoid,
            Own::new(&self.problem.layout, ellipsoid, half, V::LEN),
        )
    }
}

impl<V: Rows> Worker<'_, V, V> {
    /// Counts a cell's voxels.
    #[inline(always)]
    pub fn count(&mut self, rank: usize) -> Counted {
        let (ellipsoid, own) = self.take_up(rank);
        let found = std::mem::take(&mut self.rivals.found);
        let rivals = (&self.bins.entries[..], &found[..]);
        let mut count = Count::new(self.simd, self.problem, ellipsoid, rivals);
        self.sweeper.run(&own, &mut self.rivals, &mut count);
        let counted = Counted {
            count: count.total(),
            along_x: count.shape.finish(own.axes),
        };
        self.rivals.found = found;
        counted
    }

    /// Fills in the sums for a cell's shape, from the axis `first` on.
    #[inline(always)]
    pub fn shape(&mut self, rank: usize, first: usize, sums: &mut [AxisSums; 3]) {
        let (_, mut own) = self.take_up(rank);
        for (axis, sums) in (first..self.problem.layout.dimension).zip(&mut sums[first..]) {
            own.swap_axes(axis);
            let mut rows = RowSums::new(self.simd);
            self.sweeper.run(&own, &mut self.rivals, &mut rows);
            *sums = rows.finish(own.axes);
        }
    }
}

impl<V: Rows> Worker<'_, V, End<V>> {
    /// Sums over a cell's crossings. If it is `IN_BOX`, its box is not that of its ellipsoid.
    #[inline(always)]
    pub fn cross<const IN_BOX: bool>(
        &mut self,
        rank: usize,
        detail: Detail,
        crossed: &mut Crossed,
    ) {
        let layout = &self.problem.layout;
        let (ellipsoid, mut own) = match IN_BOX {
            true => self.take_up_in_box(rank, &mut crossed.surroundings),
            false => self.take_up(rank),
        };
        let mut are_walls = [[true; 2]; 3];
        if IN_BOX {
            let (_, middle, _) = self.bins.original(rank);
            are_walls = own.fence_in(middle - ellipsoid.center());
            self.planes.start(self.simd, &self.rivals);
        }
        let by_side = match detail {
            Detail::Nothing | Detail::Boundaries => BySide::Nothing,
            Detail::Couplings => BySide::Couplings(&mut self.couplings),
            Detail::Contacts => {
                self.contacts.clear(&self.rivals);
                BySide::Contacts(&mut self.contacts)
            }
        };
        let mut sums = Sums::new(self.simd, layout.density, by_side);
        for (axis, &are_walls) in are_walls[..layout.dimension].iter().enumerate() {
            own.swap_axes(axis);
            sums.swap_axes(axis);
            if IN_BOX {
                (self.planes).run(self.simd, &own, are_walls, &self.rivals, &mut sums);
            } else {
                self.sweeper.run(&own, &mut self.rivals, &mut sums);
            }
        }
        if IN_BOX {
            let is_touched = &mut crossed.surroundings.is_touched;
            std::mem::swap(is_touched, &mut self.planes.is_touched);
            crossed.is_fenced = self.planes.is_fenced;
        }
        (crossed.count, crossed.boundary) = sums.finish(own.axes);
        let label = ellipsoid.cell() as u32 + 1;
        match detail {
            Detail::Nothing | Detail::Boundaries => return,
            Detail::Couplings => self.couplings.add_up(&self.rivals),
            Detail::Contacts => {
                self.contacts
                    .finish(label, &self.rivals, own.axes, &mut crossed.contacts);
                self.couplings.copy_from(&self.contacts);
            }
        }
        self.couplings
            .finish(label, &self.rivals, &mut crossed.couplings);
    }
}
