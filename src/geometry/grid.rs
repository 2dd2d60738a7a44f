//! The box that cells live in, and its division into voxels.

use std::f64::consts::PI;

use std::sync::Arc;

use glam::DVec3;
use rayon::prelude::*;

/// A box with one corner at the origin. In 2D its z size, and every z coordinate, is 0.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    pub dimension: usize,
    pub size: DVec3,
    pub periodic: [bool; 3],
}

impl Domain {
    pub fn volume(&self) -> f64 {
        self.size.to_array()[..self.dimension].iter().product()
    }

    /// The shortest of an offset's periodic images.
    pub fn nearest_image(&self, mut offset: DVec3) -> DVec3 {
        for axis in (0..3).filter(|&axis| self.periodic[axis]) {
            offset[axis] -= self.size[axis] * (offset[axis] / self.size[axis]).round();
        }
        offset
    }

    /// Where a move ends: wrapped along periodic axes, and stopped by walls along the others.
    /// A point that starts beyond a wall can only come closer.
    pub fn confine(&self, from: DVec3, mut to: DVec3) -> DVec3 {
        for axis in 0..self.dimension {
            to[axis] = if self.periodic[axis] {
                to[axis].rem_euclid(self.size[axis])
            } else {
                to[axis].clamp(from[axis].min(0.0), from[axis].max(self.size[axis]))
            };
        }
        to
    }

    pub fn ball_volume(&self, radius: f64) -> f64 {
        if self.dimension == 2 { PI * radius * radius } else { 4.0 / 3.0 * PI * radius.powi(3) }
    }

    pub fn ball_radius(&self, volume: f64) -> f64 {
        if self.dimension == 2 { (volume / PI).sqrt() } else { (volume * 0.75 / PI).cbrt() }
    }
}

/// Voxels that tile a domain. In 2D there is one layer.
#[derive(Clone, Debug)]
pub struct Grid {
    pub domain: Domain,
    pub shape: [usize; 3],
    /// A bit for each voxel, in the order of [`Self::index`], that is set inside walls.
    walls: Option<Arc<[u32]>>,
    open_voxels: usize,
}

impl Grid {
    pub fn new(domain: Domain, shape: [usize; 3]) -> Self {
        Self { domain, shape, walls: None, open_voxels: shape.iter().product() }
    }

    /// Makes a wall of every voxel whose center is not open.
    pub fn masked(self, is_open: impl Fn(DVec3) -> bool + Sync) -> Self {
        let ([width, height, _], voxels) = (self.shape, self.voxels());
        let counts = DVec3::from_array(self.shape.map(|side| side as f64));
        let is_wall = |index: usize| {
            let voxel =
                [index % width, index / width % height, index / (width * height)].map(|whole| whole as f64 + 0.5);
            index < voxels && !is_open(DVec3::from_array(voxel) / counts * self.domain.size)
        };
        let word = |word: usize| (0..32).map(|bit| u32::from(is_wall(32 * word + bit)) << bit).sum();
        let walls: Vec<u32> = (0..voxels.div_ceil(32)).into_par_iter().map(word).collect();
        let open_voxels = voxels - walls.iter().map(|word| word.count_ones() as usize).sum::<usize>();
        Self { walls: Some(walls.into()), open_voxels, ..self }
    }

    pub fn walls(&self) -> Option<&[u32]> {
        self.walls.as_deref()
    }

    pub fn is_wall(&self, voxel: [usize; 3]) -> bool {
        self.walls().is_some_and(|walls| walls[self.index(voxel) / 32] >> (self.index(voxel) % 32) & 1 == 1)
    }

    /// Whether the voxel nearest a point is free of the mask's walls.
    pub fn is_open(&self, position: DVec3) -> bool {
        let nearest = |axis: usize| ((position[axis] / self.spacing()[axis]) as usize).min(self.shape[axis] - 1);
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
            // The wall is a staircase, and a move along its mean slope may need a lift over a step.
            [0.0, 0.5, 1.5].into_iter().find_map(|lift| self.walk(from, along + normal * lift * along.length()))
        };
        self.walk(from, displacement).or_else(slide).unwrap_or(from)
    }

    /// The end of a straight move, if every half voxel of its way is open.
    fn walk(&self, from: DVec3, by: DVec3) -> Option<DVec3> {
        let strides = (2.0 * (by / self.spacing()).length()).ceil().clamp(1.0, 1e4);
        let at = |stride: usize| self.domain.confine(from, from + by * (stride as f64 / strides));
        (1..=strides as usize).all(|stride| self.is_open(at(stride))).then(|| at(strides as usize))
    }

    /// Away from the walls within two voxels.
    fn wall_normal(&self, at: DVec3) -> DVec3 {
        let steps =
            (0..125).map(|index| DVec3::from_array([index % 5, index / 5 % 5, index / 25].map(f64::from)) - 2.0);
        let walled = steps.filter(|&step| !self.is_open(self.domain.confine(at, at + step * self.spacing())));
        -(walled.sum::<DVec3>() / self.spacing()).normalize_or_zero()
    }

    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    /// A voxel's sides. In 2D the third is 1, so that products give lengths and areas.
    pub fn spacing(&self) -> DVec3 {
        let side = |axis: usize| self.domain.size[axis] / self.shape[axis] as f64;
        DVec3::new(side(0), side(1), if self.domain.dimension == 2 { 1.0 } else { side(2) })
    }

    pub fn voxel_volume(&self) -> f64 {
        self.spacing().element_product()
    }

    /// A position in coordinates in which voxel centers are whole numbers.
    pub fn voxel(&self, position: DVec3) -> DVec3 {
        position / self.spacing() - DVec3::new(0.5, 0.5, if self.domain.dimension == 2 { 0.0 } else { 0.5 })
    }

    /// A voxel's place in an array whose axes are z, y, x.
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.shape[1] + y) * self.shape[0] + x
    }
}
