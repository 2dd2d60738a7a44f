//! Gives each voxel to the cell with the least cost minus potential, on the CPU or on a GPU.
//!
//! Voxels are sampled at their centers. A voxel is the medium's if there is a medium and no value
//! is negative. Equal values go to the cell that comes first.

mod bounds;
mod brick;
pub mod cpu;
mod cull;
mod formula;
pub mod gpu;
mod lanes;
mod problem;
mod shape_distance;
mod site;

pub use site::Site;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::formula::Formulas;
use crate::error::Result;
use crate::geometry::{Grid, WALL};
use crate::mechanics::Work;

/// What stays the same through a run.
#[derive(Clone, Default)]
pub struct Options {
    /// The formula of each type of cell whose cost is not built in.
    pub formulas: Formulas,
    /// Whether culling is off, so that every cell is tried at every voxel.
    pub is_dense: bool,
}

/// One back end. A label is a cell's index plus one; 0 is the medium.
pub trait Tessellator: Send {
    /// Sets the cells for the passes that follow. `slots` holds the numbers that their formulas
    /// read.
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()>;

    /// Assigns every voxel. Contacts, measures and labels are those of the latest pass.
    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass>;

    /// The contacts between all sides. `None` if there are too many for the device.
    fn contacts(&mut self) -> Result<Option<Vec<Contact>>>;

    /// Sums over each cell's voxels. The list of contacts is empty unless it is asked for.
    fn measure(&mut self, with_contacts: bool) -> Result<Measures>;

    /// The labels of some layers, with array axes z, y, x.
    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>>;

    /// A new tessellator with the same back end and options, for another grid.
    fn for_grid(&self, grid: &Grid) -> Result<Box<dyn Tessellator>>;

    /// The work done so far that only the back end can count: evaluations, dispatches and
    /// readbacks.
    fn work(&self) -> Work;
}

/// What the solver needs from a pass.
pub struct Pass {
    /// The number of voxels in each cell.
    pub counts: Vec<u32>,
    /// The winning values, summed over all voxels, if that was asked for.
    pub least_sum: f64,
    /// Of the bricks that hold cells, the share that was assigned anew.
    pub share: f64,
}

/// What the forces need to know of the cells' regions.
pub struct Measures {
    /// The moments of each cell.
    pub moments: Vec<Moments>,
    /// The sum of the cost's gradient over each cell, by voxel coordinates. Zero for a quadratic
    /// cost, where it follows from the moments.
    pub cost_gradients: Vec<glam::DVec3>,
    /// The contacts, in order of cell and then of other side, with the wall first.
    pub contacts: Vec<Contact>,
}

/// The pairs of axes of [`Moments::second`].
pub const AXIS_PAIRS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];

/// Sums over a cell's voxels of their whole offsets from its anchor. Integers add up alike in any
/// order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    /// The number of voxels.
    pub count: i64,
    /// The sum of the offsets along each axis.
    pub first: [i64; 3],
    /// The sum of the products of the offsets along each of the [`AXIS_PAIRS`].
    pub second: [i64; 6],
}

/// The voxel faces between a cell and one other side.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    /// The label of the cell.
    pub cell: u32,
    /// The label of the other side: a lower one than `cell`, or [`WALL`].
    pub other: u32,
    /// Faces whose normal out of `cell` is −x, +x, −y, +y, −z and +z.
    pub faces: [u32; 6],
}

/// Orders the two sides of a contact: the wall, the medium, then the cells.
fn rank(label: u32) -> u32 {
    const _: () = assert!(WALL.wrapping_add(1) == 0);
    label.wrapping_add(1)
}
