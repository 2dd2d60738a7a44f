//! The domain's mask on a field's voxels. Its walls are closed.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use glam::DVec3;

use crate::geometry::{Grid, Lattice, Way};
use crate::parallel;

/// Walls are followed in strides of no less than this share of an update.
const LEAST_SHARE: f64 = 1.0 / 256.0;

/// The domain's mask, for the fields of one lattice.
pub(super) struct Mask {
    grid: Grid,
    lattice: Lattice,
    /// The walls of a mask that does not move, once they have been needed.
    fixed: OnceLock<Arc<Walls>>,
}

/// Where the walls are at one time.
pub(super) struct Walls {
    /// By voxel, whether its center is in a wall.
    pub is_wall: Vec<bool>,
    /// By voxel and axis, whether a wall lies between its center and the next.
    pub is_shut: Vec<[bool; 3]>,
}

impl Mask {
    pub fn new(grid: Grid, lattice: Lattice) -> Self {
        Self {
            grid,
            lattice,
            fixed: OnceLock::new(),
        }
    }

    pub fn moves(&self) -> bool {
        self.grid.has_moving_mask()
    }

    /// The walls at a time.
    pub fn walls(&self, time: f64) -> Arc<Walls> {
        let find = || Arc::new(self.find_walls(time));
        match self.moves() {
            true => find(),
            false => Arc::clone(self.fixed.get_or_init(find)),
        }
    }

    /// Whether a point is open at a time. Where the field's box is larger than the domain's, the outermost walls go on.
    fn is_open(&self, point: DVec3, time: f64) -> bool {
        let domain = &self.grid.domain;
        self.grid
            .mask_holds(domain.wrapped(point).clamp(DVec3::ZERO, domain.size), time)
    }

    /// By voxel, whether its center is in a wall at a time.
    fn wall_voxels(&self, time: f64) -> Vec<bool> {
        parallel::map(self.lattice.voxels(), |voxel| {
            !self.is_open(self.lattice.center(voxel), time)
        })
    }

    /// Lets the walls push a substance ahead of them, from one time to another. `last` are the walls at the end.
    pub fn sweep(&self, values: &mut [f64], [start, end]: [f64; 2], last: &Walls) {
        let lattice = &self.lattice;
        if !self.moves() || end <= start {
            return push_out(lattice, values, &last.is_wall, &last.is_wall);
        }
        let mut now = start;
        let mut before = self.wall_voxels(start);
        let mut stride = end - start;
        while now < end {
            let next = end.min(now + stride);
            let after = if next < end {
                self.wall_voxels(next)
            } else {
                last.is_wall.clone()
            };
            let is_beside_a_wall = |voxel: usize| {
                let neighbors = lattice.neighbors(voxel);
                neighbors
                    .filter(|&(neighbor, ..)| !before[neighbor])
                    .count()
                    < 2 * lattice.dimension
            };
            // A wall that leaps by more than a voxel would leave some of the substance behind it.
            let has_leapt = (0..after.len())
                .any(|voxel| after[voxel] && !before[voxel] && !is_beside_a_wall(voxel));
            if has_leapt && stride > LEAST_SHARE * (end - start) {
                stride /= 2.0;
                continue;
            }
            push_out(lattice, values, &before, &after);
            now = next;
            before = after;
            stride *= 2.0;
        }
    }

    fn find_walls(&self, time: f64) -> Walls {
        let lattice = &self.lattice;
        let is_open = |point: DVec3| self.is_open(point, time);
        let is_wall = self.wall_voxels(time);
        let is_shut_along = |voxel: usize, axis: usize| {
            let Some(next) = lattice.neighbor(voxel, axis, Way::Up) else {
                return false;
            };
            // A wall that the cells' own voxels show may be thinner than one of the field's.
            let parts = (lattice.spacing[axis] / self.grid.spacing()[axis]).round() as usize;
            let stride = DVec3::AXES[axis] * lattice.spacing[axis] / parts as f64;
            let mut between = (1..parts).map(|part| lattice.center(voxel) + stride * part as f64);
            is_wall[voxel] || is_wall[next] || !between.all(is_open)
        };
        Walls {
            is_shut: parallel::map(lattice.voxels(), |voxel| {
                [0, 1, 2].map(|axis| is_shut_along(voxel, axis))
            }),
            is_wall,
        }
    }
}

impl Walls {
    /// Whether the way from a voxel to a neighbor is free.
    pub fn connects(&self, voxel: usize, (neighbor, axis, way): (usize, usize, Way)) -> bool {
        let lower = if way == Way::Up { voxel } else { neighbor };
        !self.is_shut[lower][axis]
    }
}

/// Moves what lies in the voxels that are wall `after` a move to the nearest that were open `before` it too.
fn push_out(lattice: &Lattice, values: &mut [f64], before: &[bool], after: &[bool]) {
    if !(0..values.len()).any(|voxel| after[voxel] && values[voxel] != 0.0) {
        return;
    }
    let mut is_reached: Vec<bool> = before
        .iter()
        .zip(after)
        .map(|(before, after)| !before && !after)
        .collect();
    let open = (0..values.len()).filter(|&voxel| is_reached[voxel]);
    let mut queue: VecDeque<(usize, usize)> = open.map(|voxel| (voxel, voxel)).collect();
    while let Some((voxel, nearest)) = queue.pop_front() {
        for (neighbor, ..) in lattice.neighbors(voxel) {
            if !std::mem::replace(&mut is_reached[neighbor], true) {
                values[nearest] += std::mem::take(&mut values[neighbor]);
                queue.push_back((neighbor, nearest));
            }
        }
    }
}
