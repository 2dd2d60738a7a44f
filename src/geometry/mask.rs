//! The walls within a grid, and how seeds move among them.

use std::fmt;
use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use super::{Grid, WallFaces};

/// A seed that has entered a wall is lifted out by one of these shares of its stride and a voxel,
/// and then set down again. The last clears a step in a mask that is an image.
const LIFTS: [f64; 4] = [0.125, 0.25, 0.5, 1.0];
/// The halvings of a lift that set a seed down on the wall.
const HALVINGS: usize = 24;
/// A seed is lifted along the mean normal of the walls within so many voxels.
const REACH: f64 = 2.0;
/// The most points of one move that are tested, which bounds the time that a wild move takes.
const MAX_STRIDES: f64 = 1e4;

/// Tells whether a point is open, to any precision.
#[derive(Clone)]
pub(super) struct Outline(Arc<dyn Fn(DVec3) -> bool + Send + Sync>);

impl fmt::Debug for Outline {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Outline")
    }
}

impl Grid {
    /// Makes a wall of every voxel whose center is not open.
    pub fn masked(self, is_open: impl Fn(DVec3) -> bool + Send + Sync + 'static) -> Self {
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
            outline: Some(Outline(Arc::new(is_open))),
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
            let fine = self.clone();
            coarse.masked(move |point| fine.is_open(point))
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

    /// Whether a point itself is free of the mask's walls, whatever its voxel is.
    pub fn is_within_mask(&self, position: DVec3) -> bool {
        let outline = self.outline.as_ref();
        outline.is_none_or(|Outline(is_open)| is_open(position))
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
        let strides = self.strides(displacement);
        let stride = displacement / strides as f64;
        (0..strides).fold(from, |at, _| self.slid(at, stride))
    }

    /// Whether a wall of the mask lies on the straight way from a seed to a point.
    pub fn is_parted(&self, seed: DVec3, to: DVec3) -> bool {
        if self.walls.is_none() {
            return false;
        }
        let from = self.out_of_wall_voxel(seed);
        let way = self.domain.nearest_image(to - from);
        let strides = self.strides(way);
        let at = |stride: usize| from + way * (stride as f64 / strides as f64);
        !(1..=strides).all(|stride| self.is_open(self.domain.confine(from, at(stride))))
    }

    /// The parts that a move is cut into, so that none is longer than half a voxel.
    fn strides(&self, displacement: DVec3) -> usize {
        let halves = 2.0 * (displacement / self.spacing()).length();
        halves.ceil().min(MAX_STRIDES) as usize
    }

    /// Where one stride ends. A wall takes only its part along the normal, so there is no friction.
    fn slid(&self, from: DVec3, stride: DVec3) -> DVec3 {
        let end = self.domain.confine(from, from + stride);
        if self.is_within_mask(end) {
            return end;
        }
        let Some(outward) = self.outward(from, stride) else {
            // No voxel sees this wall, and so the cells do not either.
            return end;
        };
        let longest = stride.length() + (outward / self.spacing()).length().recip();
        let lifted = |share: f64| self.domain.confine(from, end + outward * (share * longest));
        let mut lifts = LIFTS.into_iter();
        let Some(mut open) = lifts.find(|&share| self.is_within_mask(lifted(share))) else {
            return from;
        };
        let mut closed = 0.0;
        for _ in 0..HALVINGS {
            let middle = f64::midpoint(open, closed);
            if self.is_within_mask(lifted(middle)) {
                open = middle;
            } else {
                closed = middle;
            }
        }
        lifted(open)
    }

    /// The unit vector out of those walls near a point that a move in this direction runs into.
    fn outward(&self, at: DVec3, direction: DVec3) -> Option<DVec3> {
        let mut inward = DVec3::ZERO;
        self.wall_faces
            .visit_around(self.voxel(at), REACH, |piece, weight| {
                let normal = piece.normal * self.density();
                if normal.dot(direction) > 0.0 {
                    inward += normal * (weight * piece.area());
                }
            });
        (-inward).try_normalize()
    }

    /// The center of the nearest open voxel at a wall, for a seed that rests on it in a voxel that
    /// is not open. Any other point is left as it is.
    fn out_of_wall_voxel(&self, seed: DVec3) -> DVec3 {
        let at = self.voxel(seed);
        let mut nearest = (0.0, at);
        if !self.is_open(seed) {
            self.wall_faces.visit_around(at, REACH, |piece, weight| {
                if weight > nearest.0 {
                    nearest = (weight, piece.open_voxel);
                }
            });
        }
        self.domain
            .confine(seed, seed + (nearest.1 - at) * self.spacing())
    }
}
