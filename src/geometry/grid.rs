//! The box that cells live in, and its division into voxels.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;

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
    pub(super) walls: Option<Arc<[u32]>>,
    pub(super) open_voxels: usize,
}

impl Grid {
    pub fn new(domain: Domain, shape: [usize; 3]) -> Self {
        Self { domain, shape, walls: None, open_voxels: shape.iter().product() }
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
