//! The domain's mask on a field's voxels. Its walls are closed.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use glam::DVec3;

use crate::geometry::{Grid, Lattice, Way};
use crate::parallel;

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

    fn find_walls(&self, time: f64) -> Walls {
        let lattice = &self.lattice;
        let domain = &self.grid.domain;
        // Where the field's box is larger than the domain's, the outermost walls go on.
        let is_open = |point: DVec3| {
            let inside = domain.wrapped(point).clamp(DVec3::ZERO, domain.size);
            self.grid.mask_holds(inside, time)
        };
        let is_wall = parallel::map(lattice.voxels(), |voxel| !is_open(lattice.center(voxel)));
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

    /// Moves what lies in the walls to the nearest open voxels, as a wall that has moved pushes it.
    pub fn push_out(&self, lattice: &Lattice, values: &mut [f64]) {
        let is_caught = |voxel: usize| self.is_wall[voxel] && values[voxel] != 0.0;
        if !(0..values.len()).any(is_caught) {
            return;
        }
        let mut is_reached: Vec<bool> = self.is_wall.iter().map(|is_wall| !is_wall).collect();
        let mut queue: VecDeque<(usize, usize)> = (0..values.len())
            .filter(|&voxel| is_reached[voxel])
            .map(|voxel| (voxel, voxel))
            .collect();
        while let Some((voxel, nearest)) = queue.pop_front() {
            for (neighbor, ..) in lattice.neighbors(voxel) {
                if !std::mem::replace(&mut is_reached[neighbor], true) {
                    values[nearest] += std::mem::take(&mut values[neighbor]);
                    queue.push_back((neighbor, nearest));
                }
            }
        }
    }
}
