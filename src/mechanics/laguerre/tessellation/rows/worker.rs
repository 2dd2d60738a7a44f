//! Sweeps one cell after another, for what is wanted of it.

use fearless_simd::{f32x8, prelude::*};

use glam::BVec3;

use super::super::{Boundary, Contact, Problem};
use super::bins::{Bins, Ellipsoid};
use super::contacts::Contacts;
use super::count::Count;
use super::planes::Planes;
use super::rivals::Rivals;
use super::shape::{AxisSums, RowSums};
use super::stretch::{Bound, End, Own};
use super::sums::Sums;
use super::sweep::Sweeper;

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
    /// If it was swept within a box, the indices of all cells that it touches.
    pub neighbors: Vec<u32>,
    /// The axes along which it has reached a side of that box.
    pub is_fenced: BVec3,
}

/// One thread's part of a pass. It holds buffers that are reused from cell to cell, and keeps `B` of
/// the ends of stretches. It takes the cells by their ranks in the bins.
pub struct Worker<'a, S: Simd, B> {
    simd: S,
    problem: &'a Problem,
    bins: &'a Bins,
    rivals: Rivals,
    sweeper: Sweeper<S, B>,
    planes: Planes,
    contacts: Contacts<S>,
}

impl<'a, S: Simd, B: Bound<S>> Worker<'a, S, B> {
    /// A worker for the cells of these bins.
    #[inline(always)]
    pub fn new(simd: S, problem: &'a Problem, bins: &'a Bins) -> Self {
        Self {
            simd,
            problem,
            bins,
            rivals: Rivals::default(),
            sweeper: Sweeper::new(simd),
            planes: Planes::default(),
            contacts: Contacts::new(simd),
        }
    }

    /// How many times a cost has been evaluated along a row.
    pub fn evaluations(&self) -> u64 {
        self.sweeper.evaluations + self.planes.evaluations
    }

    /// Finds a cell's rivals. Returns the cell, and the same as its rows along x see it.
    #[inline(always)]
    fn take_up<const IN_BOX: bool>(&mut self, rank: usize) -> (&'a Ellipsoid, Own) {
        let Self { simd, bins, .. } = *self;
        let (ellipsoid, middle, half) = bins.original(rank);
        bins.find(simd, middle, half, &mut self.rivals.found);
        self.rivals
            .prepare_for::<S, IN_BOX>(simd, ellipsoid, &bins.entries);
        (ellipsoid, Own::new(&self.problem.layout, ellipsoid, half))
    }
}

impl<S: Simd> Worker<'_, S, f32x8<S>> {
    /// Counts a cell's voxels.
    #[inline(always)]
    pub fn count(&mut self, rank: usize) -> Counted {
        let (ellipsoid, own) = self.take_up::<false>(rank);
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
        let (_, mut own) = self.take_up::<false>(rank);
        for (axis, sums) in (first..self.problem.layout.dimension).zip(&mut sums[first..]) {
            own.swap_axes(axis);
            let mut rows = RowSums::new(self.simd);
            self.sweeper.run(&own, &mut self.rivals, &mut rows);
            *sums = rows.finish(own.axes);
        }
    }
}

impl<S: Simd> Worker<'_, S, End<S>> {
    /// Sums over a cell's crossings. If it is `IN_BOX`, its box is not that of its ellipsoid.
    #[inline(always)]
    pub fn cross<const IN_BOX: bool>(
        &mut self,
        rank: usize,
        with_contacts: bool,
        crossed: &mut Crossed,
    ) {
        let layout = &self.problem.layout;
        let (ellipsoid, mut own) = self.take_up::<IN_BOX>(rank);
        let mut are_walls = [[true; 2]; 3];
        if IN_BOX {
            let (_, middle, _) = self.bins.original(rank);
            are_walls = own.fence_in(middle - ellipsoid.center());
            self.planes.start(self.simd, &self.rivals);
        }
        let mut contacts = with_contacts.then_some(&mut self.contacts);
        if let Some(contacts) = &mut contacts {
            contacts.clear(&self.rivals);
        }
        let mut sums = Sums::new(self.simd, layout.density, contacts);
        for (axis, &are_walls) in are_walls[..layout.dimension].iter().enumerate() {
            own.swap_axes(axis);
            sums.swap_axes(axis);
            if IN_BOX {
                (self.planes).run(self.simd, &own, are_walls, &mut self.rivals, &mut sums);
            } else {
                self.sweeper.run(&own, &mut self.rivals, &mut sums);
            }
        }
        if IN_BOX {
            self.planes
                .list_touched(&self.rivals, &mut crossed.neighbors);
            crossed.is_fenced = self.planes.is_fenced;
        }
        (crossed.count, crossed.boundary) = sums.finish(own.axes);
        if with_contacts {
            let label = ellipsoid.cell() as u32 + 1;
            self.contacts
                .finish(label, &self.rivals, own.axes, &mut crossed.contacts);
        }
    }
}
