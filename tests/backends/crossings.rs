//! The kernels' sums over the crossings, against a plain version in double precision that finds each
//! crossing by bisection.

use std::collections::BTreeMap;

use glam::DVec3;
use morula::internals::{AXIS_PAIRS, Measures, Wall};

use crate::support::largest;
use crate::support::oracle::Case;

/// What single precision and the end of the kernels' search may leave in one crossing's terms, as a
/// share of their size.
const ROUNDING: f64 = 3e-3;
/// A crossing is in doubt if moving it by this share of its edge changes whether it is one. The
/// kernels may then count it otherwise.
const DOUBT: f64 = 3e-3;

/// A sum, and how far the kernels' may be from it.
#[derive(Clone, Copy, Default)]
struct Sum {
    value: f64,
    allowance: f64,
}

impl Sum {
    /// Adds a term. `size` is the most that such a term can be, and `error` its share that is unsure.
    fn add(&mut self, term: f64, size: f64, error: f64) {
        self.value += term;
        self.allowance += size * error;
    }

    #[track_caller]
    fn check(self, found: impl Into<f64>, what: &str) {
        let found = found.into();
        assert!(
            (found - self.value).abs() <= self.allowance + 1e-5,
            "{what} is {found}, and not within {} of {}",
            self.allowance,
            self.value
        );
    }
}

#[derive(Clone, Default)]
struct CellSums {
    moments: [Sum; 10],
    push: [Sum; 3],
}

#[derive(Default)]
struct ContactSums {
    area: Sum,
    conductance: Sum,
    load: Sum,
    push: [Sum; 3],
    faces: [Sum; 3],
    /// The offsets from the seed of the crossings that are not in doubt, in voxels.
    points: Vec<DVec3>,
}

/// The edge from a voxel's center to that of the next.
#[derive(Clone, Copy)]
struct Edge {
    start: DVec3,
    /// A unit vector along an axis.
    way: DVec3,
}

struct Oracle<'a> {
    case: &'a Case,
    cells: Vec<CellSums>,
    contacts: BTreeMap<(u32, u32), ContactSums>,
}

impl Oracle<'_> {
    fn point(&self, edge: Edge, share: f64) -> DVec3 {
        edge.start + edge.way * self.case.grid.spacing() * share
    }

    /// The gradient of one side's value less another's, by voxel coordinates.
    fn gradient(&self, cell: u32, other: u32, point: DVec3) -> DVec3 {
        let excess = |at| self.case.value(cell, at) - self.case.value(other, at);
        let mut gradient = DVec3::ZERO;
        for axis in 0..self.case.grid.domain.dimension {
            let step = 1e-5 * DVec3::AXES[axis] * self.case.grid.spacing();
            gradient[axis] = (excess(point + step) - excess(point - step)) / 2e-5;
        }
        gradient
    }

    /// Where two sides have the same value on an edge, and whether a search might end elsewhere: if
    /// the difference does not rise all the way, or has a kink. The kernels also round off a cost
    /// right at its seed.
    fn root(&self, cell: u32, other: u32, edge: Edge) -> (f64, bool) {
        let excess = |share| {
            let point = self.point(edge, share);
            self.case.value(cell, point) - self.case.value(other, point)
        };
        let mut share = 0.5;
        for halving in 2..24 {
            share -= excess(share).signum() * 0.5_f64.powi(halving);
        }
        let rises = [0.0, 0.25, 0.5, 0.75].map(|from| excess(from + 0.25) - excess(from));
        let is_even = rises
            .iter()
            .all(|&rise| rise > 0.3 * (rises[0] + rises[3]) / 2.0 && rise > 1e-5);
        let has_kink = |label: u32| {
            let offset = |share| {
                self.case
                    .offset(label as usize - 1, self.point(edge, share))
            };
            let changes_image = (offset(1.0) - offset(0.0)).dot(edge.way) < 0.0;
            changes_image || (offset(share) / self.case.grid.spacing()).length() < 0.3
        };
        (
            share,
            !is_even || has_kink(cell) || other != 0 && has_kink(other),
        )
    }

    /// Adds the edge from `cell` to `other`, which is a cell, the medium or a wall.
    fn add_edge(&mut self, cell: u32, other: u32, edge: Edge, wall: Option<(f64, f64)>) {
        let (share, is_odd) = match wall {
            Some((share, _)) => (share, false),
            None => self.root(cell, other, edge),
        };
        let pressure = |share| -self.case.value(cell, self.point(edge, share));
        let may_have_gap = self.case.has_medium && other != 0;
        let is_gap = may_have_gap && pressure(share) < 0.0;
        let is_close = may_have_gap && pressure(share - DOUBT) * pressure(share + DOUBT) <= 0.0;
        let in_doubt = is_odd || is_close;
        if !is_gap || in_doubt {
            self.add_crossing([cell, other], edge, share, wall, !is_gap, in_doubt);
        }
        if is_gap || in_doubt && may_have_gap {
            let back = Edge {
                start: self.point(edge, 1.0),
                way: -edge.way,
            };
            let second = wall.is_none().then_some((other, back));
            for (cell, edge) in [(cell, edge)].into_iter().chain(second) {
                let (share, is_odd) = self.root(cell, 0, edge);
                self.add_crossing([cell, 0], edge, share, None, is_gap, in_doubt || is_odd);
            }
        }
    }

    /// Adds a crossing's terms if it `counts`, and allows for all of them if it is in doubt.
    fn add_crossing(
        &mut self,
        [cell, other]: [u32; 2],
        edge: Edge,
        share: f64,
        wall: Option<(f64, f64)>,
        counts: bool,
        in_doubt: bool,
    ) {
        let case = self.case;
        let point = self.point(edge, share);
        let (volume, area, conductance, resistance) = match wall {
            Some((_, area)) => (0.0, area, 0.0, 0.0),
            None => {
                let gradient = self.gradient(cell, other, point);
                let along = gradient.dot(edge.way).abs();
                let conductance = along / gradient.length_squared();
                let area = (gradient * case.grid.density()).length() * conductance;
                (
                    (share - 0.5) * along * conductance,
                    area,
                    conductance,
                    gradient.length().recip(),
                )
            }
        };
        let pressure = if other == 0 {
            0.0
        } else {
            -case.value(cell, point)
        };
        // An ellipsoid's cost jumps where its nearest image changes, so all of the edge counts.
        let along =
            (0..=8).map(|eighth| case.value(cell, self.point(edge, f64::from(eighth) / 8.0)));
        let most_pressure = if other == 0 {
            0.0
        } else {
            2.0 * largest(along.map(f64::abs))
        };
        let weight = f64::from(counts);
        let error = if in_doubt { 1.0 } else { ROUNDING };

        let offset = |label: u32| case.offset(label as usize - 1, point) / case.grid.spacing();
        let is_cell = wall.is_none() && other != 0;
        for (label, sign) in [(cell, 1.0)]
            .into_iter()
            .chain(is_cell.then_some((other, -1.0)))
        {
            let sums = &mut self.cells[label as usize - 1];
            let r = offset(label);
            let products = AXIS_PAIRS.map(|(a, b)| r[a] * r[b]);
            let factors = [1.0, r.x, r.y, r.z].into_iter().chain(products);
            let reach = r.length() + 1.0;
            let sizes = [1.0, reach, reach, reach]
                .into_iter()
                .chain([reach * reach; 6]);
            for ((sum, factor), size) in sums.moments.iter_mut().zip(factors).zip(sizes) {
                sum.add(sign * weight * volume * factor, size, error);
            }
            for (sum, way) in sums.push.iter_mut().zip(edge.way.to_array()) {
                sum.add(
                    sign * weight * pressure * way,
                    most_pressure * way.abs(),
                    error,
                );
            }
        }

        let sums = self.contacts.entry((cell, other)).or_default();
        let most_area = case.grid.density().max_element();
        sums.area.add(weight * area, most_area, error);
        sums.load
            .add(weight * pressure * area, most_pressure * most_area, error);
        let unsure_slope = if in_doubt { f64::INFINITY } else { resistance };
        sums.conductance
            .add(weight * conductance, unsure_slope, 3.0 * error);
        for (axis, way) in edge.way.to_array().into_iter().enumerate() {
            sums.push[axis].add(weight * pressure * way, most_pressure * way.abs(), error);
            sums.faces[axis].add(weight * way, way.abs(), f64::from(in_doubt));
        }
        if !in_doubt {
            sums.points.push(offset(cell));
        }
    }
}

/// Adds up the edges between these labels.
fn add_up<'a>(case: &'a Case, labels: &[u32]) -> Oracle<'a> {
    let grid = &case.grid;
    let mut oracle = Oracle {
        case,
        cells: vec![CellSums::default(); case.costs.len()],
        contacts: BTreeMap::new(),
    };
    for (voxel, &cell) in case.voxels().zip(labels).filter(|(_, label)| **label != 0) {
        for direction in 0..2 * grid.domain.dimension {
            let axis = direction / 2;
            let sign = if direction % 2 == 0 { -1 } else { 1 };
            let edge = Edge {
                start: case.center(voxel),
                way: DVec3::AXES[axis] * sign as f64,
            };
            let moved = voxel[axis] as isize + sign;
            let mut next = voxel;
            next[axis] = moved.rem_euclid(grid.shape[axis] as isize) as usize;
            if next[axis] as isize != moved && !grid.domain.periodic[axis] {
                let wall = Some((0.5, grid.density()[axis]));
                oracle.add_edge(cell, Wall::Side(direction).label(), edge, wall);
            } else if grid.is_wall(next) {
                let face = grid.wall_faces().find(grid.index(voxel), direction);
                let wall = Some((face.share.into(), face.area.into()));
                oracle.add_edge(cell, Wall::Mask.label(), edge, wall);
            } else if labels[grid.index(next)] < cell {
                oracle.add_edge(cell, labels[grid.index(next)], edge, None);
            }
        }
    }
    oracle
}

/// Compares a pass's corrections to the volumes, and its measures, with those of its labels.
pub fn check(case: &Case, labels: &[u32], corrections: &[f64], measures: &Measures) {
    let Oracle {
        cells,
        mut contacts,
        ..
    } = add_up(case, labels);
    assert_eq!(
        [corrections.len(), measures.boundaries.len()],
        [cells.len(); 2]
    );
    for ((sums, found), &correction) in cells.iter().zip(&measures.boundaries).zip(corrections) {
        sums.moments[0].check(correction, "a correction to a volume");
        for (sum, found) in sums.moments.iter().zip(found.moments) {
            sum.check(found, "a moment");
        }
        for (sum, found) in sums.push.iter().zip(found.push.to_array()) {
            sum.check(found, "a cell's push");
        }
    }

    let order = |contact: &morula::internals::Contact| (contact.cell, contact.other.cast_signed());
    assert!(measures.contacts.is_sorted_by(|a, b| order(a) < order(b)));
    for found in &measures.contacts {
        let sums = contacts.remove(&(found.cell, found.other));
        let sums = sums.unwrap_or_else(|| panic!("there is no {found:?}"));
        sums.area.check(found.area, "an area");
        sums.conductance.check(found.conductance, "a conductance");
        sums.load.check(found.load, "a load");
        for axis in 0..3 {
            sums.push[axis].check(found.push[axis], "a contact's push");
            sums.faces[axis].check(found.faces[axis], "a sum of faces");
        }
        for point in sums.points {
            let within = point.clamp(found.low.as_dvec3(), found.high.as_dvec3());
            assert!(within.distance(point) < 0.02, "{point} is not in {found:?}");
        }
    }
    for (labels, sums) in contacts {
        assert!(sums.points.is_empty(), "the contact {labels:?} is missing");
    }
}
