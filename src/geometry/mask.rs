//! The walls within a grid, and how seeds move among them.

use std::fmt;
use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

use super::{Grid, Solid, WallFaces};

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
pub(super) struct ExactMask(Arc<dyn Fn(DVec3) -> bool + Send + Sync>);

impl fmt::Debug for ExactMask {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("ExactMask")
    }
}

/// The open space of a mask that changes with time.
#[derive(Clone)]
pub(super) struct MovingMask(Arc<Solid>);

impl fmt::Debug for MovingMask {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("MovingMask")
    }
}

/// The outcome of a seed's move.
pub struct Slide {
    /// Where it ends.
    pub end: DVec3,
    /// The displacement that the mask's walls added. Any other is from the sides of the box.
    pub by_mask: DVec3,
}

impl Slide {
    fn free(end: DVec3) -> Self {
        Self {
            end,
            by_mask: DVec3::ZERO,
        }
    }
}

impl Grid {
    /// Makes a wall of all that is outside a solid at this time.
    pub fn within(self, open: Arc<Solid>, time: f64) -> Self {
        let moving_mask = open.moves().then(|| MovingMask(Arc::clone(&open)));
        Self {
            moving_mask,
            ..self
        }
        .masked(move |point| open.contains(point, time))
    }

    /// This grid with its mask as it is at a time, if the mask moves.
    pub fn at(&self, time: f64) -> Option<Self> {
        let MovingMask(open) = self.moving_mask.as_ref()?;
        Some(Self::new(self.domain, self.shape).within(Arc::clone(open), time))
    }

    /// Whether the grid has a mask that changes with time.
    pub fn has_moving_mask(&self) -> bool {
        self.moving_mask.is_some()
    }

    /// Whether a point is free of the mask's walls at a time, to any precision.
    pub fn mask_holds(&self, point: DVec3, time: f64) -> bool {
        match (&self.moving_mask, &self.exact_mask) {
            (Some(MovingMask(open)), _) => open.contains(point, time),
            (None, Some(ExactMask(is_open))) => is_open(point),
            (None, None) => true,
        }
    }

    /// Where a wall that has moved over a seed pushes it to, if there is an open place within `reach`.
    pub fn pushed_out(&self, seed: DVec3, reach: f64) -> Option<DVec3> {
        if self.admits_seed(seed) {
            return Some(seed);
        }
        let digits = |number: i32| {
            DVec3::from_array(
                [1, 3, 9].map(|place| f64::from([0, -1, 1][(number / place % 3) as usize])),
            )
        };
        let ways: Vec<DVec3> = (1..3_i32.pow(self.domain.dimension as u32))
            .map(|number| digits(number).normalize())
            .collect();
        let end = |way: DVec3, distance: f64| self.domain.confine(seed, seed + way * distance);
        let is_open = |way: DVec3, distance: f64| self.admits_seed(end(way, distance));
        let stride = self.spacing().x / 2.0;
        let mut distances =
            (1..=(reach / stride).ceil() as usize).map(|strides| strides as f64 * stride);
        let (nearest, some_way) = distances.find_map(|distance| {
            Some((distance, *ways.iter().find(|&&way| is_open(way, distance))?))
        })?;
        // Further out, half of all ways are open, and their mean is the wall's normal.
        let beyond = 2.0 * nearest + stride;
        let normal = ways
            .iter()
            .filter(|&&way| is_open(way, beyond))
            .sum::<DVec3>()
            .normalize_or(some_way);
        let (way, mut enough) = if is_open(normal, beyond) {
            (normal, beyond)
        } else {
            (some_way, nearest)
        };
        let mut too_little = 0.0;
        for _ in 0..HALVINGS {
            let middle = f64::midpoint(enough, too_little);
            *(if is_open(way, middle) {
                &mut enough
            } else {
                &mut too_little
            }) = middle;
        }
        Some(end(way, enough))
    }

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
            exact_mask: Some(ExactMask(Arc::new(is_open))),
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

    /// Whether a seed may come to a point. The point itself must be open, and so must one of the
    /// voxels around it, since a cell cannot follow its seed into a crack.
    pub fn admits_seed(&self, position: DVec3) -> bool {
        let Some(ExactMask(is_open)) = &self.exact_mask else {
            return true;
        };
        let is_corner_open = |corner: u32| {
            let signs = [1, 2, 4].map(|bit| if corner & bit == 0 { -0.5 } else { 0.5 });
            let point = position + DVec3::from(signs) * self.spacing();
            self.is_open(self.domain.confine(position, point))
        };
        is_open(position) && (0..1 << self.domain.dimension).any(is_corner_open)
    }

    /// The volume that cells may take.
    pub fn room(&self) -> f64 {
        self.domain.volume() * (self.open_voxels as f64 / self.voxels() as f64)
    }

    /// Where a seed's move ends. One that would meet the mask's walls slides along them.
    pub fn moved(&self, from: DVec3, displacement: DVec3) -> DVec3 {
        self.slide(from, displacement).end
    }

    /// The same move, with what the mask did to it.
    pub fn slide(&self, from: DVec3, displacement: DVec3) -> Slide {
        if self.walls.is_none() {
            return Slide::free(self.domain.confine(from, from + displacement));
        }
        let strides = self.strides(displacement);
        let mut whole = Slide::free(from);
        for _ in 0..strides {
            let part = self.stride(whole.end, displacement / strides as f64);
            whole.end = part.end;
            whole.by_mask += part.by_mask;
        }
        whole
    }

    /// Whether a wall of the mask lies on the straight way from a seed to a voxel's center.
    pub fn is_parted(&self, seed: DVec3, to: DVec3) -> bool {
        let way = self.domain.nearest_image(to - seed);
        // A seed may rest on a wall, and the way to the voxels around it may graze that.
        if self.walls.is_none() || (way / self.spacing()).abs().max_element() <= 1.0 {
            return false;
        }
        let strides = self.strides(way);
        (1..=strides).any(|stride| {
            let point = seed + way * (stride as f64 / strides as f64);
            let point = self.domain.confine(seed, point);
            !self.is_open(point) && !self.admits_seed(point)
        })
    }

    /// The parts that a move is cut into, so that none is longer than half a voxel.
    fn strides(&self, displacement: DVec3) -> usize {
        let halves = 2.0 * (displacement / self.spacing()).length();
        halves.ceil().min(MAX_STRIDES) as usize
    }

    /// Makes one stride. A wall takes only its part along the normal, so there is no friction.
    fn stride(&self, from: DVec3, by: DVec3) -> Slide {
        let end = self.domain.confine(from, from + by);
        if self.admits_seed(end) {
            return Slide::free(end);
        }
        let stopped = Slide {
            end: from,
            by_mask: self.domain.nearest_image(from - end),
        };
        let Some(outward) = self.outward(from, by) else {
            // If no voxel sees this wall, the cells do not either.
            return if self.is_open(end) {
                Slide::free(end)
            } else {
                stopped
            };
        };
        let longest = by.length() + (outward / self.spacing()).length().recip();
        let lifted = |share: f64| {
            let by_mask = outward * (share * longest);
            let end = self.domain.confine(from, from + by + by_mask);
            Slide { end, by_mask }
        };
        let is_enough = |share: &f64| self.admits_seed(lifted(*share).end);
        let Some(mut enough) = LIFTS.into_iter().find(is_enough) else {
            return stopped;
        };
        let mut too_little = 0.0;
        for _ in 0..HALVINGS {
            let middle = f64::midpoint(enough, too_little);
            if is_enough(&middle) {
                enough = middle;
            } else {
                too_little = middle;
            }
        }
        lifted(enough)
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
}
