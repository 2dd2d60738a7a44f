//! Points sorted into a grid over their box, for searches that start afresh at each step.

use std::ops::RangeInclusive;

use glam::{DVec3, IVec3};

use super::sort_by_counting;
use super::{Domain, Period};
use crate::parallel;

/// Bounds the memory and the time that empty bins take.
const MAX_BINS_A_POINT: f64 = 4.0;
/// Bins that are allowed however few the points are.
const SPARE_BINS: f64 = 8.0;
/// The factor by which bins are widened until there are few enough.
const WIDENING: f64 = 1.25;

/// Points by the bin that they lie in. Ring r of a bin is the bins that are r steps from it, diagonal steps included.
pub struct Bins {
    domain: Domain,
    period: Period,
    shape: IVec3,
    side: f64,
    /// Where each bin starts in `members`, and then where the last one ends.
    starts: Vec<u32>,
    /// Each point's position and index, bin by bin.
    members: Vec<(DVec3, u32)>,
}

impl Bins {
    /// Sorts `points`, which must be in the box, into bins. Bins are at least `side` wide, and wider if most would be
    /// empty.
    pub fn new(domain: Domain, mut side: f64, points: &[DVec3]) -> Self {
        let across = |side: f64| (domain.size / side).floor().max(DVec3::ONE);
        while across(side).element_product() > MAX_BINS_A_POINT * points.len() as f64 + SPARE_BINS {
            side *= WIDENING;
        }
        let shape = across(side).as_ivec3();
        let bins = Self {
            domain,
            period: domain.period(),
            shape,
            side,
            starts: Vec::new(),
            members: Vec::new(),
        };
        let point_bins =
            parallel::map(points.len(), |point| bins.index(bins.bin_of(points[point])));
        let members = point_bins
            .iter()
            .enumerate()
            .map(|(point, &bin)| (bin, (points[point], point as u32)));
        let (starts, members) = sort_by_counting(shape.element_product() as usize, members);
        Self {
            starts,
            members,
            ..bins
        }
    }

    /// The least width of a bin. Ring r and those within it hold every point that is nearer than r times this.
    pub fn side(&self) -> f64 {
        self.side
    }

    /// A number of rings that takes in the whole box.
    pub fn rings(&self) -> i32 {
        self.shape.max_element()
    }

    fn bin_of(&self, point: DVec3) -> IVec3 {
        (point / self.domain.size * self.shape.as_dvec3())
            .as_ivec3()
            .clamp(IVec3::ZERO, self.shape - 1)
    }

    fn index(&self, bin: IVec3) -> usize {
        ((bin.z * self.shape.y + bin.y) * self.shape.x + bin.x) as usize
    }

    /// Calls `visit` once with each point in these rings of bins around a position, and the offset to it.
    #[inline(always)]
    pub fn visit(
        &self,
        position: DVec3,
        rings: RangeInclusive<i32>,
        mut visit: impl FnMut(u32, DVec3),
    ) {
        let own_bin = self.bin_of(position);
        let inner = *rings.start();
        let outer = *rings.end();
        let periodic = self.domain.periodic.into();
        let low =
            IVec3::select(periodic, -(self.shape - 1) / 2, -own_bin).max(IVec3::splat(-outer));
        let high = IVec3::select(periodic, self.shape / 2, self.shape - 1 - own_bin)
            .min(IVec3::splat(outer));
        let wrapped = |at: i32, count: i32| {
            if at < 0 {
                at + count
            } else if at >= count {
                at - count
            } else {
                at
            }
        };
        for z in low.z..high.z + 1 {
            for y in low.y..high.y + 1 {
                let row = self.index(IVec3::new(
                    0,
                    wrapped(own_bin.y + y, self.shape.y),
                    wrapped(own_bin.z + z, self.shape.z),
                ));
                let mut x = low.x;
                while x <= high.x {
                    if x.abs().max(y.abs()).max(z.abs()) < inner {
                        x = inner;
                        continue;
                    }
                    let bin = row + wrapped(own_bin.x + x, self.shape.x) as usize;
                    for &(point, index) in
                        &self.members[self.starts[bin] as usize..self.starts[bin + 1] as usize]
                    {
                        visit(index, self.period.nearest(point - position));
                    }
                    x += 1;
                }
            }
        }
    }
}
