//! Points sorted into a grid over their box, for searches that start afresh at each step.

use std::ops::RangeInclusive;

use glam::{DVec3, IVec3};

use super::{Domain, Period};
use crate::parallel;

pub struct Bins {
    domain: Domain,
    period: Period,
    shape: IVec3,
    side: f64,
    /// Of each bin in `members`, and then the end.
    starts: Vec<u32>,
    members: Vec<(DVec3, u32)>,
}

impl Bins {
    /// The points must be in the box. Bins are at least `side` wide, and wider if most would be empty.
    pub fn new(domain: Domain, mut side: f64, points: &[DVec3]) -> Self {
        let across = |side: f64| (domain.size / side).floor().max(DVec3::ONE);
        while across(side).element_product() > 4.0 * points.len() as f64 + 8.0 {
            side *= 1.25;
        }
        let shape = across(side).as_ivec3();
        let mut bins = Self {
            domain,
            period: domain.period(),
            shape,
            side,
            starts: Vec::new(),
            members: Vec::new(),
        };
        let homes = parallel::map(points.len(), |point| bins.index(bins.home(points[point])));
        let mut ends = vec![0; shape.element_product() as usize + 1];
        homes.iter().for_each(|&home| ends[home] += 1);
        (1..ends.len()).for_each(|bin| ends[bin] += ends[bin - 1]);
        bins.members = vec![(DVec3::ZERO, 0); points.len()];
        for (point, &home) in homes.iter().enumerate().rev() {
            ends[home] -= 1;
            bins.members[ends[home] as usize] = (points[point], point as u32);
        }
        Self {
            starts: ends,
            ..bins
        }
    }

    /// Ring r and those within it hold all that is nearer than r times this.
    pub fn side(&self) -> f64 {
        self.side
    }

    /// No bin is in a ring beyond this.
    pub fn rings(&self) -> i32 {
        self.shape.max_element()
    }

    fn home(&self, point: DVec3) -> IVec3 {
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
        let home = self.home(position);
        let [inner, outer] = [*rings.start(), *rings.end()];
        let periodic = self.domain.periodic.into();
        let low = IVec3::select(periodic, -(self.shape - 1) / 2, -home).max(IVec3::splat(-outer));
        let high =
            IVec3::select(periodic, self.shape / 2, self.shape - 1 - home).min(IVec3::splat(outer));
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
                    wrapped(home.y + y, self.shape.y),
                    wrapped(home.z + z, self.shape.z),
                ));
                let mut x = low.x;
                while x <= high.x {
                    if x.abs().max(y.abs()).max(z.abs()) < inner {
                        x = inner;
                        continue;
                    }
                    let bin = row + wrapped(home.x + x, self.shape.x) as usize;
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
