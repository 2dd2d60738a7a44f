//! The division of a domain into voxels.

use std::sync::Arc;

use glam::DVec3;

use super::mask::{ExactMask, MovingMask};
use super::{Domain, Lattice, WallFaces};

/// Voxels that tile a domain. In 2D there is one layer.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The box that the voxels tile.
    pub domain: Domain,
    /// The number of voxels along x, y and z.
    pub shape: [usize; 3],
    /// A bit for each voxel, in the order of [`Self::index`], that is set inside walls.
    pub(super) walls: Option<Arc<[u32]>>,
    /// The number of voxels that are not inside walls.
    pub(super) open_voxels: usize,
    /// Where the mask's walls lie between the voxels.
    pub(super) wall_faces: WallFaces,
    /// The mask itself, which seeds slide along.
    pub(super) exact_mask: Option<ExactMask>,
    /// The mask at all times, if it moves.
    pub(super) moving_mask: Option<MovingMask>,
}

impl Grid {
    /// A grid without a mask, in which every voxel is open.
    pub fn new(domain: Domain, shape: [usize; 3]) -> Self {
        Self {
            domain,
            shape,
            walls: None,
            open_voxels: shape.iter().product(),
            wall_faces: WallFaces::default(),
            exact_mask: None,
            moving_mask: None,
        }
    }

    /// The same voxels, without any mask.
    pub fn lattice(&self) -> Lattice {
        Lattice {
            dimension: self.domain.dimension,
            min: DVec3::ZERO,
            spacing: self.spacing(),
            shape: self.shape,
            periodic: self.domain.periodic,
        }
    }

    /// The number of voxels, those inside walls included.
    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    /// A voxel's sides. In 2D the third is 1, so that products give lengths and areas.
    pub fn spacing(&self) -> DVec3 {
        let side = |axis: usize| self.domain.size[axis] / self.shape[axis] as f64;
        DVec3::new(
            side(0),
            side(1),
            if self.domain.dimension == 2 {
                1.0
            } else {
                side(2)
            },
        )
    }

    /// The inverse of a voxel's sides, times its side along x. In 2D the third is 0.
    pub fn density(&self) -> DVec3 {
        let density = self.spacing().x / self.spacing();
        if self.domain.dimension == 2 {
            density.with_z(0.0)
        } else {
            density
        }
    }

    /// The volume of one voxel, or its area in 2D.
    pub fn voxel_volume(&self) -> f64 {
        self.spacing().element_product()
    }

    /// A position in coordinates in which voxel centers are whole numbers.
    pub fn voxel(&self, position: DVec3) -> DVec3 {
        position / self.spacing()
            - DVec3::new(0.5, 0.5, if self.domain.dimension == 2 { 0.0 } else { 0.5 })
    }

    /// A voxel's place in an array whose axes are z, y, x.
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.shape[1] + y) * self.shape[0] + x
    }
}
