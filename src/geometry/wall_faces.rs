//! The faces between open voxels and a mask's walls, each with where the wall really lies.
//!
//! A mask's voxels make a staircase. Cells would catch on its steps, and its area is too large by
//! up to √3.

use std::ops::RangeInclusive;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3, Vec3};
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use super::Grid;

/// The halvings of an edge that find the wall on it.
const HALVINGS: usize = 12;
/// A wall's direction is taken from what lies within this distance of a face, in voxels.
const REACH: f64 = 3.0;
/// Two faces are of one wall if the cosine between their rough normals is above this. That keeps
/// apart the two sides of a thin wall, and of a corner.
const SAME_WALL: f64 = 0.7;
/// Points make a plane if their least variance is under this share of the next.
const FLAT_WITHIN: f64 = 0.5;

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

/// The piece of a wall that one face stands for, by voxel coordinates.
#[derive(Clone, Copy)]
pub struct WallPiece {
    /// Where it is.
    pub point: DVec3,
    /// The step from the open voxel into the wall.
    pub step: DVec3,
    /// The unit vector into the wall.
    pub normal: DVec3,
}

impl WallPiece {
    /// The piece's area. The faces across all axes share a wall, each as far as it faces their way.
    pub fn area(&self) -> f64 {
        self.normal.dot(self.step).max(0.0)
    }
}

/// All faces of a mask, in order of voxel and direction.
#[derive(Clone, Debug, Default)]
pub struct WallFaces {
    faces: Arc<[WallFace]>,
    /// The [`WallPiece::normal`] of each face.
    normals: Arc<[Vec3]>,
    /// Where each row of voxels starts in `faces`, and where the last ends.
    row_starts: Arc<[usize]>,
    shape: [usize; 3],
    periodic: [bool; 3],
}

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
        let (mut faces, normals): (Vec<_>, Vec<_>) = rows.flat_map_iter(of_row).unzip();
        let row_start = |row| faces.partition_point(|face| (face.voxel as usize) < row * width);
        let rough = Self {
            row_starts: (0..=height * depth).map(row_start).collect(),
            faces: faces.as_slice().into(),
            normals: normals.into(),
            shape: grid.shape,
            periodic: [0, 1, 2].map(|axis| grid.domain.periodic[axis] && grid.shape[axis] > 1),
        };
        let refine = |(place, face): (usize, &mut WallFace)| {
            let mut piece = rough.piece(place);
            piece.normal = rough.fitted_normal(&piece, grid.domain.dimension);
            face.area = ((piece.normal * grid.density()).length() * piece.area()) as f32;
            piece.normal.as_vec3()
        };
        let normals: Vec<Vec3> = faces.par_iter_mut().enumerate().map(refine).collect();
        Self {
            faces: faces.into(),
            normals: normals.into(),
            ..rough
        }
    }

    /// Every face.
    pub fn all(&self) -> &[WallFace] {
        &self.faces
    }

    /// Whether no open voxel lies next to a wall of the mask.
    pub fn is_empty(&self) -> bool {
        self.faces.is_empty()
    }

    /// The face of the voxel with this index, which must have a wall in that direction.
    pub fn find(&self, voxel: usize, direction: usize) -> WallFace {
        let key = (voxel as u32, direction as u32);
        let place = self
            .faces
            .partition_point(|face| (face.voxel, face.direction) < key);
        self.faces[place]
    }

    /// Calls `visit` with the pieces of the voxels between two points. Along a periodic axis each
    /// comes once, as its image there.
    pub fn visit_between(&self, low: DVec3, high: DVec3, mut visit: impl FnMut(WallPiece)) {
        if self.is_empty() {
            return;
        }
        let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| self.span(axis, low, high));
        let [width, height, depth] = self.shape.map(|side| side as i64);
        for z in along_z {
            for y in along_y.clone() {
                let row = z.rem_euclid(depth) * height + y.rem_euclid(height);
                let start = self.row_starts[row as usize];
                let faces = &self.faces[start..self.row_starts[row as usize + 1]];
                let images = along_x.start().div_euclid(width)..=along_x.end().div_euclid(width);
                for image in images {
                    let x_of = |face: &WallFace| i64::from(face.voxel) + (image - row) * width;
                    let first = faces.partition_point(|face| x_of(face) < *along_x.start());
                    let end = faces.partition_point(|face| x_of(face) <= *along_x.end());
                    for (place, face) in (start + first..).zip(&faces[first..end]) {
                        let voxel = [x_of(face), y, z].map(|whole| whole as f64);
                        visit(self.piece_at(place, voxel.into()));
                    }
                }
            }
        }
    }

    /// Calls `visit` with the pieces within a distance of a point, and with a weight for each that
    /// fades to 0 at that distance.
    pub fn visit_around(&self, at: DVec3, reach: f64, mut visit: impl FnMut(WallPiece, f64)) {
        self.visit_between(at - reach, at + reach, |piece| {
            let closeness = reach * reach - piece.point.distance_squared(at);
            if closeness > 0.0 {
                visit(piece, closeness * closeness);
            }
        });
    }

    /// The voxels along one axis that may have a piece between two points.
    fn span(&self, axis: usize, low: DVec3, high: DVec3) -> RangeInclusive<i64> {
        let side = self.shape[axis] as i64;
        let first = low[axis].floor() as i64;
        let last = high[axis].ceil() as i64;
        if !self.periodic[axis] {
            return first.max(0)..=last.min(side - 1);
        }
        let first = first + (last - first + 1 - side).max(0) / 2;
        first..=last.min(first + side - 1)
    }

    fn piece(&self, place: usize) -> WallPiece {
        let [width, height, _] = self.shape;
        let index = self.faces[place].voxel as usize;
        let row = index / width;
        let voxel = [index % width, row % height, row / height];
        self.piece_at(place, voxel.map(|whole| whole as f64).into())
    }

    /// The piece of a face, whose open voxel or an image of it is at `voxel`.
    fn piece_at(&self, place: usize, voxel: DVec3) -> WallPiece {
        let face = self.faces[place];
        let step = step_toward(face.direction as usize).as_dvec3();
        WallPiece {
            point: voxel + step * f64::from(face.share),
            step,
            normal: self.normals[place].as_dvec3(),
        }
    }

    /// The normal of the plane that best fits the pieces around one. It is exact on a flat wall.
    fn fitted_normal(&self, own: &WallPiece, dimension: usize) -> DVec3 {
        let mut scatter = Matrix3::zeros();
        let mut sum = Vector3::zeros();
        let mut total = 0.0;
        self.visit_around(own.point, REACH, |piece, weight| {
            if piece.normal.dot(own.normal) > SAME_WALL {
                let offset = Vector3::from((piece.point - own.point).to_array());
                scatter += offset * offset.transpose() * weight;
                sum += offset * weight;
                total += weight;
            }
        });
        let mut covariance = (scatter - sum * sum.transpose() / total) / total;
        if dimension == 2 {
            // A line in the plane stands for a wall that goes on along z.
            covariance[(2, 2)] = REACH * REACH;
        }
        let eigen = covariance.symmetric_eigen();
        let (least, variance) = eigen.eigenvalues.argmin();
        let next = eigen.eigenvalues.sum() - variance - eigen.eigenvalues.max();
        // The small term keeps rounding from making a plane of points on a line.
        if variance + 1e-6 >= FLAT_WITHIN * next {
            return own.normal;
        }
        let normal = DVec3::from_slice(eigen.eigenvectors.column(least).as_slice());
        normal * normal.dot(own.normal).signum()
    }
}

fn step_toward(direction: usize) -> IVec3 {
    IVec3::AXES[direction / 2] * (2 * (direction % 2) as i32 - 1)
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

/// The face of an open voxel in one direction, if a wall is there, with a rough normal and no area.
fn face(
    grid: &Grid,
    is_open: &impl Fn(DVec3) -> bool,
    voxel: [usize; 3],
    direction: usize,
) -> Option<(WallFace, Vec3)> {
    let start = IVec3::from_array(voxel.map(|whole| whole as i32));
    let step = step_toward(direction);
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
    let face = WallFace {
        voxel: grid.index(voxel) as u32,
        direction: direction as u32,
        share: share as f32,
        area: 0.0,
    };
    Some((face, inward.as_vec3()))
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
