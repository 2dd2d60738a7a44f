//! Sweeps one cell after another, in the detail that is wanted.

use fearless_simd::prelude::*;
use glam::Vec3;

use super::super::{AXIS_PAIRS, Boundary, Contact, Moments, Problem, Site};
use super::bins::{Bins, Ellipsoid};
use super::contacts::Contacts;
use super::count::Count;
use super::rivals::Rivals;
use super::stretch::Own;
use super::sums::Sums;
use super::sweep::Sweeper;

/// What a sweep finds out about a cell. Each holds those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Detail {
    /// Nothing yet.
    Nothing,
    /// Its voxels.
    Count,
    /// The sums over all its crossings.
    Boundary,
    /// Those for each side that it touches.
    Contacts,
}

/// What the latest sweep of one cell found.
#[derive(Default)]
pub struct Swept {
    /// Its voxels.
    pub count: u32,
    /// Its voxels as the sweep for the boundary counted them, which settles no near tie.
    summed_count: u32,
    /// Its moments are the whole ones, about the seed.
    pub boundary: Boundary,
    /// Its contacts with walls, the medium and earlier cells, in order.
    pub contacts: Vec<Contact>,
}

impl Swept {
    /// The sums in the form of [`Measures`]. Rows keep no moments of whole voxels, so these stand at
    /// the anchor, and the boundary has all the rest.
    pub fn split(&self, site: &Site) -> (Moments, Boundary) {
        let count = f64::from(self.summed_count);
        let anchor = -site.fraction();
        let mut boundary = self.boundary;
        boundary.moments[0] -= count;
        for axis in 0..3 {
            boundary.moments[1 + axis] -= count * anchor[axis];
        }
        for (pair, (a, b)) in AXIS_PAIRS.into_iter().enumerate() {
            boundary.moments[4 + pair] -= count * anchor[a] * anchor[b];
        }
        let moments = Moments {
            count: self.summed_count.into(),
            ..Moments::default()
        };
        (moments, boundary)
    }
}

/// One thread's part of a pass. It holds buffers that are reused from cell to cell.
pub struct Worker<'a, S: Simd> {
    simd: S,
    problem: &'a Problem,
    bins: &'a Bins,
    rivals: Rivals,
    sweeper: Sweeper<S>,
    contacts: Contacts<S>,
}

impl<'a, S: Simd> Worker<'a, S> {
    /// A worker for the cells of these bins.
    #[inline(always)]
    pub fn new(simd: S, problem: &'a Problem, bins: &'a Bins) -> Self {
        Self {
            simd,
            problem,
            bins,
            rivals: Rivals::default(),
            sweeper: Sweeper::new(simd),
            contacts: Contacts::new(simd),
        }
    }

    /// How many times a cost has been evaluated along a row.
    pub fn evaluations(&self) -> u64 {
        self.sweeper.evaluations
    }

    /// Brings `swept` up to date for a cell whose box has these half sides.
    #[inline(always)]
    pub fn sweep(&mut self, cell: usize, half: Vec3, detail: Detail, swept: &mut Swept) {
        let Self {
            simd,
            problem,
            bins,
            ..
        } = *self;
        let Self {
            rivals, sweeper, ..
        } = self;
        let layout = &problem.layout;
        let ellipsoid = Ellipsoid::of(problem, cell);
        bins.find(simd, ellipsoid.center(), half, &mut rivals.found);
        rivals.prepare(simd, &ellipsoid, &bins.entries);
        if detail == Detail::Count {
            let own = Own::new(layout, &ellipsoid, half);
            let found = std::mem::take(&mut rivals.found);
            let mut count = Count::new(simd, problem, &ellipsoid, (&bins.entries, &found));
            sweeper.run(&own, rivals, &mut count);
            swept.count = count.total();
            rivals.found = found;
            return;
        }
        let mut own = Own::new(layout, &ellipsoid, half);
        let mut contacts = (detail == Detail::Contacts).then_some(&mut self.contacts);
        if let Some(contacts) = &mut contacts {
            contacts.clear(rivals);
        }
        let mut sums = Sums::new(simd, layout.density, contacts);
        for axis in 0..layout.dimension {
            own.swap_axes(axis);
            rivals.swap_axes(axis);
            sums.swap_axes(axis);
            sweeper.run(&own, rivals, &mut sums);
        }
        let (count, boundary) = sums.finish(own.axes);
        swept.summed_count = count;
        swept.boundary = boundary;
        if detail == Detail::Contacts {
            let label = cell as u32 + 1;
            self.contacts
                .finish(label, rivals, own.axes, &mut swept.contacts);
        }
        // A count that was made for the labels stays, for the cells that a later pass leaves alone.
        if problem.options.corrects_volumes {
            swept.count = count;
        }
    }
}
