//! The sums over the ends of rows, in double precision, with every root found by bisection.

use std::collections::BTreeMap;

use glam::DVec3;
use morula::internals::{AXIS_PAIRS, Wall};

use super::oracle::Case;

/// The plain version looks for roots at so many points a voxel.
const SAMPLES: usize = 4;

/// The area, the conductance, the load, the push and the faces of a contact.
pub type ContactSums = [f64; 9];

/// The sums of all cells and contacts, straight from the definitions.
pub struct Plain<'a> {
    case: &'a Case,
    /// The ten moments of each cell about its seed.
    pub moments: Vec<[f64; 10]>,
    /// The push of each cell.
    pub pushes: Vec<DVec3>,
    /// By the cell's label and the other side's.
    pub contacts: BTreeMap<(u32, u32), ContactSums>,
}

impl<'a> Plain<'a> {
    /// The sums of a case that has a medium and no mask. Lengths are in voxels.
    pub fn of(case: &'a Case) -> Self {
        let mut plain = Self {
            case,
            moments: vec![[0.0; 10]; case.costs.len()],
            pushes: vec![DVec3::ZERO; case.costs.len()],
            contacts: BTreeMap::new(),
        };
        let dimension = case.grid.domain.dimension;
        for voxel in case.voxels() {
            let center = case.center(voxel);
            plain.add_volume(plain.winner(center), center, 1.0);
            for axis in (0..dimension).filter(|&axis| voxel[axis] == 0) {
                plain.add_row(center, axis);
            }
        }
        plain
    }

    fn labels(&self) -> std::ops::RangeInclusive<u32> {
        0..=self.case.costs.len() as u32
    }

    fn winner(&self, point: DVec3) -> u32 {
        let value = |label: &u32| self.case.value(*label, point);
        let by_value = |a: &u32, b: &u32| value(a).total_cmp(&value(b));
        self.labels().min_by(by_value).unwrap()
    }

    fn add_volume(&mut self, label: u32, point: DVec3, volume: f64) {
        let Some(cell) = (label as usize).checked_sub(1) else {
            return;
        };
        let r = self.case.offset(cell, point) / self.case.grid.spacing();
        let factors = [1.0, r.x, r.y, r.z].into_iter();
        let factors = factors.chain(AXIS_PAIRS.map(|(a, b)| r[a] * r[b]));
        for (sum, factor) in self.moments[cell].iter_mut().zip(factors) {
            *sum += volume * factor;
        }
    }

    /// Adds the crossings of the row along an axis whose first point is `start`.
    fn add_row(&mut self, start: DVec3, axis: usize) {
        let case = self.case;
        let at = |x: f64| start + DVec3::AXES[axis] * case.grid.spacing() * x;
        let ends = [-0.5, case.grid.shape[axis] as f64 - 0.5];
        let mut breaks = ends.to_vec();
        for sample in 0..SAMPLES * case.grid.shape[axis] {
            let span = [sample, sample + 1].map(|step| ends[0] + step as f64 / SAMPLES as f64);
            let is_near = |label: &u32| span.iter().any(|&x| case.value(*label, at(x)) <= 0.0);
            let near: Vec<u32> = self.labels().filter(is_near).collect();
            for (index, &a) in near.iter().enumerate() {
                for &b in &near[..index] {
                    let is_less = |x| case.value(a, at(x)) < case.value(b, at(x));
                    breaks.extend(bisect(span, is_less));
                }
            }
        }
        breaks.sort_by(f64::total_cmp);
        let winner = |pair: &[f64]| self.winner(at(pair[0].midpoint(pair[1])));
        let winners: Vec<u32> = breaks.windows(2).map(winner).collect();
        for (&x, sides) in breaks[1..].iter().zip(winners.windows(2)) {
            if sides[0] != sides[1] {
                self.add_crossing(sides[0], sides[1], at(x), x, (axis, 1.0));
                self.add_crossing(sides[1], sides[0], at(x), x, (axis, -1.0));
            }
        }
        if !case.grid.domain.periodic[axis] {
            let cells = [winners[0], winners[winners.len() - 1]];
            for (side, outward) in [-1.0, 1.0].into_iter().enumerate() {
                let wall = Wall::Side(2 * axis + side).label();
                self.add_crossing(
                    cells[side],
                    wall,
                    at(ends[side]),
                    ends[side],
                    (axis, outward),
                );
            }
        }
    }

    /// Adds where a row leaves `cell` for `other`, `x` voxels from its first point.
    fn add_crossing(&mut self, cell: u32, other: u32, point: DVec3, x: f64, way: (usize, f64)) {
        let case = self.case;
        let (axis, outward) = way;
        if cell == 0 {
            return;
        }
        let is_wall = other > case.costs.len() as u32;
        let mut gradient = DVec3::AXES[axis];
        if !is_wall {
            let excess = |at| case.value(cell, at) - case.value(other, at);
            for along in 0..case.grid.domain.dimension {
                let step = 1e-4 * DVec3::AXES[along] * case.grid.spacing();
                gradient[along] = (excess(point + step) - excess(point - step)) / 2e-4;
            }
        }
        let conductance = gradient[axis].abs() / gradient.length_squared();
        let past = outward * (x - x.floor() - 0.5);
        self.add_volume(cell, point, past * gradient[axis].abs() * conductance);
        let pressure = -case.value(cell, point);
        self.pushes[cell as usize - 1][axis] += pressure * outward;
        if is_wall || other < cell {
            let area = (gradient * case.grid.density()).length() * conductance;
            let sums = self.contacts.entry((cell, other)).or_default();
            sums[0] += area;
            sums[1] += if is_wall { 0.0 } else { conductance };
            sums[2] += pressure * area;
            sums[3 + axis] += pressure * outward;
            sums[6 + axis] += outward;
        }
    }
}

/// Where a test changes its answer within a span, if it differs at the two ends.
fn bisect([mut low, mut high]: [f64; 2], test: impl Fn(f64) -> bool) -> Option<f64> {
    let first = test(low);
    if first == test(high) {
        return None;
    }
    for _ in 0..24 {
        let middle = low.midpoint(high);
        *(if test(middle) == first {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    Some(low)
}
