//! For each point a list of those that may be within reach, kept while points move little.
//!
//! Lists are made from anchors, with a skin to spare. A point that strays half the skin gets a new anchor, and only the
//! lists around it change. Lists are in order, so sums over them do not depend on when they were made.

use glam::{DVec3, I64Vec3};
use rustc_hash::FxHashMap;

use super::Domain;
use crate::parallel;

/// The skin, as a share of the reach. With the usual reach of 1.5, a close packing's shell at √3
/// stays out.
const SKIN: f64 = 0.13;
/// Making all lists anew is faster than mending them, once one point in so many has strayed.
const REBUILD_DIVISOR: usize = 8;
/// Bins are numbered up to this, so that the numbers of their neighbors cannot overflow.
const MAX_BIN: f64 = 1e15;
/// A list has room for so many at first, which is enough in a close packing.
const USUAL_NEIGHBORS: usize = 24;

/// The lists of neighbors of a set of points.
pub struct Neighbors {
    domain: Domain,
    skin: f64,
    /// The reach and the skin together.
    range: f64,
    /// The number of bins along each periodic axis, and 0 along the others.
    bins_across: I64Vec3,
    bin_sides: DVec3,
    /// Where each point was when it was last listed.
    anchors: Vec<DVec3>,
    bins: FxHashMap<I64Vec3, Vec<u32>>,
    lists: Vec<Vec<u32>>,
}

impl Neighbors {
    /// Lists for points that interact within `reach`, with no points yet.
    pub fn new(domain: Domain, reach: f64) -> Self {
        let range = reach * (1.0 + SKIN);
        let periodic = domain.periodic.into();
        let across = (domain.size / range).floor().max(DVec3::ONE);
        Self {
            domain,
            skin: SKIN * reach,
            range,
            bins_across: DVec3::select(periodic, across, DVec3::ZERO).as_i64vec3(),
            bin_sides: DVec3::select(periodic, domain.size / across, DVec3::splat(range)),
            anchors: Vec::new(),
            bins: FxHashMap::default(),
            lists: Vec::new(),
        }
    }

    /// The points that may be within reach of a point, in order.
    #[inline(always)]
    pub fn of(&self, point: usize) -> &[u32] {
        &self.lists[point]
    }

    /// Forgets all points, for when they have changed their indices.
    pub fn clear(&mut self) {
        (self.anchors, self.bins, self.lists) = Default::default();
    }

    /// Brings the lists up to date. Points may have been added at the end.
    pub fn update(&mut self, points: &[DVec3]) {
        let strays = parallel::find(points.len(), |point| self.has_strayed(points, point));
        if strays.len() > points.len() / REBUILD_DIVISOR {
            self.rebuild(points);
        } else {
            self.update_some(points, &strays);
        }
    }

    /// Brings the lists up to date when only the points `moved` have moved. New ones must be in
    /// order.
    pub fn update_some(&mut self, points: &[DVec3], moved: &[usize]) {
        for &point in moved {
            if self.has_strayed(points, point) {
                self.leave(point);
                self.anchors[point] = points[point];
                self.enter(point);
            }
        }
    }

    /// Removes a point, whose index the last one takes, as in [`Vec::swap_remove`]. `points` are
    /// all points before that, with any that have been added since the last update.
    pub fn swap_remove(&mut self, points: &[DVec3], point: usize) {
        let added: Vec<usize> = (self.anchors.len()..points.len()).collect();
        self.update_some(points, &added);
        let last = self.anchors.len() - 1;
        self.leave(point);
        self.leave(last);
        self.anchors.swap_remove(point);
        self.lists.pop();
        if point < last {
            self.enter(point);
        }
    }

    fn has_strayed(&self, points: &[DVec3], point: usize) -> bool {
        let is_far =
            |anchor: &DVec3| anchor.distance_squared(points[point]) > (self.skin / 2.0).powi(2);
        self.anchors.get(point).is_none_or(is_far)
    }

    /// Where each point was when it was last listed, which is all that the lists depend on.
    pub fn anchors(&self) -> &[DVec3] {
        &self.anchors
    }

    /// Makes all lists anew.
    pub fn rebuild(&mut self, points: &[DVec3]) {
        self.clear();
        self.anchors = points.to_vec();
        for (point, &anchor) in (0..).zip(points) {
            self.bins
                .entry(self.wrapped(self.bin(anchor)))
                .or_default()
                .push(point);
        }
        self.lists = parallel::map(points.len(), |point| self.search(point));
    }

    /// Takes a point out of its bin and of all lists. A new point gets an empty list.
    fn leave(&mut self, point: usize) {
        if point == self.anchors.len() {
            self.anchors.push(DVec3::ZERO);
            self.lists.push(Vec::new());
        }
        for other in std::mem::take(&mut self.lists[point]) {
            self.lists[other as usize].retain(|&listed| listed as usize != point);
        }
        if let Some(members) = self
            .bins
            .get_mut(&self.wrapped(self.bin(self.anchors[point])))
        {
            members.retain(|&member| member as usize != point);
        }
    }

    /// Puts a point into its anchor's bin, and into the lists of those near it.
    fn enter(&mut self, point: usize) {
        let found = self.search(point);
        for &other in &found {
            let list = &mut self.lists[other as usize];
            list.insert(
                list.partition_point(|&listed| (listed as usize) < point),
                point as u32,
            );
        }
        self.lists[point] = found;
        self.bins
            .entry(self.wrapped(self.bin(self.anchors[point])))
            .or_default()
            .push(point as u32);
    }

    fn bin(&self, position: DVec3) -> I64Vec3 {
        (position / self.bin_sides)
            .clamp(DVec3::splat(-MAX_BIN), DVec3::splat(MAX_BIN))
            .floor()
            .as_i64vec3()
    }

    fn wrapped(&self, bin: I64Vec3) -> I64Vec3 {
        let along = |axis: usize| {
            bin[axis]
                .checked_rem_euclid(self.bins_across[axis])
                .unwrap_or(bin[axis])
        };
        I64Vec3::new(along(0), along(1), along(2))
    }

    /// The other points whose anchors are within range of a point's, in order.
    fn search(&self, point: usize) -> Vec<u32> {
        let anchor = self.anchors[point];
        let mut found = Vec::with_capacity(USUAL_NEIGHBORS);
        let home = self.bin(anchor);
        let period = self.domain.period();
        for near in 0..3_i64.pow(self.domain.dimension as u32) {
            let offset =
                I64Vec3::new(near, near / 3, near / 9).map(|digit| [0, -1, 1][digit as usize % 3]);
            let members = self
                .bins
                .get(&self.wrapped(home + offset))
                .into_iter()
                .flatten();
            found.extend(members.filter(|&&other| {
                period
                    .nearest(self.anchors[other as usize] - anchor)
                    .length_squared()
                    < self.range * self.range
                    && other as usize != point
            }));
        }
        found.sort_unstable();
        // A short periodic axis brings a bin up twice.
        found.dedup();
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn lists_hold_all_in_reach_as_points_move_come_and_go() {
        for seed in 0..24 {
            let mut stream = Stream::new(seed, 0, "test", 0);
            let dimension = 1 + seed as usize % 3;
            let periodic = std::array::from_fn(|axis| axis < dimension && stream.uniform() < 0.5);
            let domain = Domain {
                dimension,
                size: DVec3::new(7.0, 2.1, 3.0),
                periodic,
            };
            let mut points: Vec<DVec3> = (0..80)
                .map(|_| stream.normal_vector(dimension) * 2.0)
                .collect();
            let mut neighbors = Neighbors::new(domain, 1.0);
            for round in 0..30 {
                points
                    .iter_mut()
                    .step_by(1 + round)
                    .for_each(|point| *point += stream.normal_vector(dimension) * 0.1);
                points.push(stream.normal_vector(dimension));
                neighbors.update(&points);
                // Every other removal finds a point that is not listed yet.
                if round % 2 == 0 {
                    points.push(stream.normal_vector(dimension));
                }
                let gone = (stream.uniform() * points.len() as f64) as usize;
                neighbors.swap_remove(&points, gone);
                points.swap_remove(gone);
                for (at, &point) in points.iter().enumerate() {
                    let is_near = |&other: &u32| {
                        domain
                            .nearest_image(points[other as usize] - point)
                            .length()
                            < 1.0
                    };
                    let all = (0..points.len() as u32)
                        .filter(|&other| other as usize != at)
                        .filter(is_near);
                    assert!(
                        all.eq(neighbors.of(at).iter().copied().filter(is_near)),
                        "seed {seed}"
                    );
                }
            }
        }
    }
}
