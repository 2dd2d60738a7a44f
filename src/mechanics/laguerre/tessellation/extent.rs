//! Where a cell is expected to lie.

use glam::Vec3;

/// A box that is likely to hold a cell. Its numbers are in voxels.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The offset of its middle from the cell's seed.
    pub middle: Vec3,
    /// Half its sides.
    pub half: Vec3,
}
