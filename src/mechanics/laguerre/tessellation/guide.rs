//! What a device needs to correct the potentials by itself, between passes that nobody waits for.

use bytemuck::{Pod, Zeroable};

/// How a device is to correct the potentials after a pass. Errors are shares of a cell's volume.
#[derive(Clone, Default)]
pub struct Guide {
    /// The aim of each cell.
    pub aims: Vec<Aim>,
    /// The neighbors of each cell in turn.
    pub links: Vec<Link>,
    /// The device stops once no cell has a greater error.
    pub tolerance: f32,
    /// A local round corrects the cells that have a greater error.
    pub threshold: f32,
    /// A round is local if it corrects at most so many cells.
    pub few: u32,
    /// The most rounds after the first.
    pub rounds: u32,
    /// Whether a round may correct all cells. One that does little for the errors is the last to.
    pub corrects_all: bool,
}

/// The volume that one cell should have, and how its potential gets it there.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Aim {
    /// The volume, in voxels.
    pub volume: f32,
    /// The rise of the potential that gains one voxel, while all others stand still.
    pub gain: f32,
    /// The least potential that the cell may be given.
    pub lowest: f32,
    /// The greatest.
    pub highest: f32,
    /// Where the cell's neighbors start in the guide's links.
    pub first_link: u32,
    /// Where they end.
    pub end_link: u32,
}

/// A neighbor of a cell.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Link {
    /// The neighbor's index.
    pub other: u32,
    /// The share of a rise of its potential that the cell must match to keep its volume.
    pub share: f32,
}
