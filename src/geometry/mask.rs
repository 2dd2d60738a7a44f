//! The walls within a grid, and how seeds move among them.

use glam::DVec3;
use rayon::prelude::*;

use super::{Grid, WallFaces};

/// A wall is a staircase, and a move along its mean slope may need a lift over a step. These lifts are tried in turn,
/// as shares of the move's length.
const LIFTS: [f64; 3] = [0.0, 0.5, 1.5];
/// The most points of one move that are tested, which bounds the time that a wild move takes.
const MAX_STRIDES: f64 = 1e4;

impl Grid {
    /// Makes a wall of every voxel whose center is not open.
    pub fn masked(self, is_open: impl Fn(DVec3) -> bool + Sync) -> Self {
        let [width, height, _] = self.shape;
        let voxels = self.voxels();
        let counts = DVec3::from_array(self.shape.map(|side| side as f64));
        let is_wall = |index: usize| {
            let voxel = [
                index % width,
                index / width % height,
                index / (width * height),
            ]
            .map(|whole| whole as f64 + 0.5);
            index < voxels && !is_open(DVec3::from_array(voxel) / counts * self.domain.size)
        };
        let word = |word: usize| {
            (0..32)
                .map(|bit| u32::from(is_wall(32 * word + bit)) << bit)
                .sum()
        };
        let walls: Vec<u32> = (0..voxels.div_ceil(32)).into_par_iter().map(word).collect();
        let open_voxels = voxels
            - walls
                .iter()
                .map(|word| word.count_ones() as usize)
                .sum::<usize>();
        let grid = Self {
            walls: Some(walls.into()),
            open_voxels,
            ..self
        };
        Self {
            wall_faces: WallFaces::new(&grid, &is_open),
            ..grid
        }
    }

    /// Where the mask's walls lie between the voxels.
    pub fn wall_faces(&self) -> &WallFaces {
        &self.wall_faces
    }

    /// The same grid and mask with half the voxels along each axis.
    pub fn coarser(&self) -> Self {
        let coarse = Self::new(self.domain, self.shape.map(|side| side.div_ceil(2)));
        if self.walls.is_some() {
            coarse.masked(|point| self.is_open(point))
        } else {
            coarse
        }
    }

    /// A bit for each voxel, in the order of [`Self::index`], that is set inside walls. `None` without a mask.
    pub fn walls(&self) -> Option<&[u32]> {
        self.walls.as_deref()
    }

    /// Whether the voxel at x, y and z is inside one of the mask's walls.
    pub fn is_wall(&self, voxel: [usize; 3]) -> bool {
        self.walls()
            .is_some_and(|walls| walls[self.index(voxel) / 32] >> (self.index(voxel) % 32) & 1 == 1)
    }

    /// Whether the voxel nearest a point is free of the mask's walls.
    pub fn is_open(&self, position: DVec3) -> bool {
        let nearest = |axis: usize| {
            ((position[axis] / self.spacing()[axis]) as usize).min(self.shape[axis] - 1)
        };
        self.walls.is_none() || !self.is_wall([0, 1, 2].map(nearest))
    }

    /// The volume that cells may take.
    pub fn room(&self) -> f64 {
        self.domain.volume() * (self.open_voxels as f64 / self.voxels() as f64)
    }

    /// Where a seed's move ends. One that would meet the mask's walls slides along them.
    pub fn moved(&self, from: DVec3, displacement: DVec3) -> DVec3 {
        if self.walls.is_none() {
            return self.domain.confine(from, from + displacement);
        }
        let slide = || {
            let normal = self.wall_normal(from);
            let along = displacement - normal * displacement.dot(normal);
            LIFTS
                .into_iter()
                .find_map(|lift| self.walk(from, along + normal * lift * along.length()))
        };
        self.walk(from, displacement).or_else(slide).unwrap_or(from)
    }

    /// Whether a wall of the mask lies on the straight way between two points.
    pub fn is_parted(&self, from: DVec3, to: DVec3) -> bool {
        self.walls.is_some()
            && self
                .walk(from, self.domain.nearest_image(to - from))
                .is_none()
    }

    /// The end of a straight move, if every half voxel of its way is open.
    fn walk(&self, from: DVec3, by: DVec3) -> Option<DVec3> {
        let strides = (2.0 * (by / self.spacing()).length())
            .ceil()
            .clamp(1.0, MAX_STRIDES);
        let at = |stride: usize| {
            self.domain
                .confine(from, from + by * (stride as f64 / strides))
        };
        (1..=strides as usize)
            .all(|stride| self.is_open(at(stride)))
            .then(|| at(strides as usize))
    }

    /// The unit vector that points away from the walls within two voxels, or zero if there is none.
    fn wall_normal(&self, at: DVec3) -> DVec3 {
        // The cube of 5 × 5 × 5 voxels around the point.
        let steps = (0..125).map(|index| {
            DVec3::from_array([index % 5, index / 5 % 5, index / 25].map(f64::from)) - 2.0
        });
        let walled = steps
            .filter(|&step| !self.is_open(self.domain.confine(at, at + step * self.spacing())));
        -(walled.sum::<DVec3>() / self.spacing()).normalize_or_zero()
    }
}
