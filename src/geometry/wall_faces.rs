//! The faces between open voxels and a mask's walls, each with where the wall really lies.
//!
//! A mask's voxels make a staircase. Cells would catch on its steps, and its area is too large by
//! up to √3.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3};
use rayon::prelude::*;

use super::Grid;

/// The halvings of an edge that find the wall on it.
const HALVINGS: usize = 8;
/// A wall's direction is taken from the voxels within this distance of a face, in voxels.
const REACH: f64 = 3.0;

/// The face between an open voxel and one of the mask's walls.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct WallFace {
    /// The index of the open voxel.
    voxel: u32,
    /// Where the wall is from it: toward −x, +x, −y, +y, −z or +z.
    direction: u32,
    /// How far the wall is from the voxel's center, in voxels.
    pub share: f32,
    /// The area of the wall that the face stands for, in voxel faces across x.
    pub area: f32,
}

/// All faces of a mask, in order of voxel and direction.
#[derive(Clone, Debug, Default)]
pub struct WallFaces(Arc<[WallFace]>);

impl WallFaces {
    /// The faces of a grid whose walls are the voxels at which `is_open` fails.
    pub(super) fn new(grid: &Grid, is_open: &(impl Fn(DVec3) -> bool + Sync)) -> Self {
        let [width, height, depth] = grid.shape;
        let of_row = |row: usize| {
            let voxels = (0..width).map(move |x| [x, row % height, row / height]);
            voxels
                .filter(|&voxel| !grid.is_wall(voxel))
                .flat_map(move |voxel| {
                    (0..2 * grid.domain.dimension)
                        .filter_map(move |direction| face(grid, is_open, voxel, direction))
                })
        };
        let rows = (0..height * depth).into_par_iter();
        Self(rows.flat_map_iter(of_row).collect::<Vec<_>>().into())
    }

    /// Every face.
    pub fn all(&self) -> &[WallFace] {
        &self.0
    }

    /// Whether no open voxel lies next to a wall of the mask.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The face of the voxel with this index, which must have a wall in that direction.
    pub fn find(&self, voxel: usize, direction: usize) -> WallFace {
        let key = (voxel as u32, direction as u32);
        let place = self
            .0
            .partition_point(|face| (face.voxel, face.direction) < key);
        self.0[place]
    }
}

/// Whether a voxel is in a wall. One beyond the box counts as its image, or else as the nearest.
fn is_wall(grid: &Grid, voxel: IVec3) -> bool {
    grid.is_wall([0, 1, 2].map(|axis| {
        let side = grid.shape[axis] as i32;
        match voxel[axis] {
            within if (0..side).contains(&within) => within as usize,
            beyond if grid.domain.periodic[axis] => beyond.rem_euclid(side) as usize,
            beyond => beyond.clamp(0, side - 1) as usize,
        }
    }))
}

/// The face of an open voxel in one direction, if a wall is there.
fn face(
    grid: &Grid,
    is_open: &impl Fn(DVec3) -> bool,
    voxel: [usize; 3],
    direction: usize,
) -> Option<WallFace> {
    let axis = direction / 2;
    let start = IVec3::from_array(voxel.map(|whole| whole as i32));
    let step = IVec3::AXES[axis] * (2 * (direction % 2) as i32 - 1);
    if !is_wall(grid, start + step) {
        return None;
    }
    let counts = DVec3::from_array(grid.shape.map(|side| side as f64));
    let mut share = 0.5;
    let mut change = 0.25;
    for _ in 0..HALVINGS {
        let point = (start.as_dvec3() + 0.5 + step.as_dvec3() * share) / counts * grid.domain.size;
        share += if is_open(grid.domain.wrapped(point)) {
            change
        } else {
            -change
        };
        change /= 2.0;
    }
    let inward = inward(grid, start, step)
        .try_normalize()
        .unwrap_or(step.as_dvec3());
    Some(WallFace {
        voxel: grid.index(voxel) as u32,
        direction: direction as u32,
        share: share as f32,
        area: ((inward * grid.density()).length() * inward[axis].abs()) as f32,
    })
}

/// A vector into the wall at a face, by voxel coordinates: toward the middle of its voxels nearby.
fn inward(grid: &Grid, start: IVec3, step: IVec3) -> DVec3 {
    let reach = REACH as i32;
    let layers = if grid.domain.dimension == 2 { 0 } else { reach };
    let mut sum = DVec3::ZERO;
    for z in -layers..=layers {
        for y in -reach..=reach {
            for x in -reach..=reach {
                let offset = IVec3::new(x, y, z);
                let from_face = offset.as_dvec3() - step.as_dvec3() / 2.0;
                let weight = REACH * REACH - from_face.length_squared();
                if weight > 0.0 && is_wall(grid, start + offset) {
                    sum += from_face * weight;
                }
            }
        }
    }
    sum
}
