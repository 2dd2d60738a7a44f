//! Gives each voxel to the cell with the least cost minus potential, on the CPU or on a GPU.
//!
//! Voxels are sampled at their centers. A voxel is the medium's if there is a medium and no value
//! is negative. Equal values go to the cell that comes first.
//!
//! Sums over whole voxels are noisy. So wherever the label changes between two voxels, the point at
//! which the interface really lies is found, and the sums are corrected by these *crossings*.

mod bounds;
mod brick;
mod contact;
pub mod cpu;
mod crossing;
mod cull;
mod extent;
mod formula;
pub mod gpu;
mod guide;
mod lanes;
mod problem;
pub mod quadrature;
pub mod rows;
mod shape_distance;
mod side;
mod site;
mod vectors;

pub use contact::{Boundary, Contact, Coupling, Other, Wall};
pub use extent::Extent;
pub use guide::{Aim, Guide, Link};
pub use problem::Problem;
pub use site::Site;

use std::ops::Range;

use super::formula::Formulas;
use crate::error::Result;
use crate::geometry::{Grid, Sheet};
use crate::mechanics::Work;

/// What stays the same through a run.
#[derive(Clone, Default)]
pub struct Options {
    /// The formula of each type of cell whose cost is not built in.
    pub formulas: Formulas,
    /// Whether culling is off, so that every cell is tried at every voxel.
    pub is_dense: bool,
    /// Whether every pass corrects the cells' volumes below the voxel.
    pub corrects_volumes: bool,
}

/// One back end. A label is a cell's index plus one; 0 is the medium.
pub trait Tessellator: Send + Sync {
    /// Sets the cells for the passes that follow. `slots` holds the numbers that their formulas
    /// read.
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()>;

    /// Says where the cells of the next [`Self::load`] are likely to lie, which may save work.
    fn expect(&mut self, _extents: Vec<Extent>) {}

    /// Says how many passes the next solve is likely to take, each counted by its share. That changes no result, but may
    /// change those shares.
    fn expect_passes(&mut self, _passes: f64) {}

    /// Assigns every voxel. Contacts, measures and labels are those of the latest pass.
    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass>;

    /// Makes a pass, after which a GPU goes on by itself as the `guide` says. That saves it a wait
    /// for each round. [`Self::problem`] has the potentials that it ended with.
    fn guided_pass(&mut self, potentials: &[f32], _guide: &dyn Fn() -> Guide) -> Result<Pass> {
        self.pass(potentials, false)
    }

    /// Makes a pass whose counts are not wanted. A GPU then waits only once, for the measures.
    fn assign(&mut self, potentials: &[f32]) -> Result<()> {
        self.pass(potentials, false).map(drop)
    }

    /// What the solver needs of the contacts. `None` if there are too many for the device.
    fn couplings(&mut self) -> Result<Option<Vec<Coupling>>>;

    /// Sums over each cell's voxels. The list of contacts is empty unless it is asked for.
    fn measure(&mut self, with_contacts: bool) -> Result<Measures>;

    /// The sums over one cell's crossings, from a back end whose measures may lack the areas.
    fn boundary(&self, _cell: usize) -> Option<Boundary> {
        None
    }

    /// The cells and the potentials of the latest pass.
    fn problem(&self) -> &Problem;

    /// The instruction set for the work that the host does.
    fn level(&self) -> fearless_simd::Level {
        fearless_simd::Level::new()
    }

    /// The labels of some layers, with array axes z, y, x.
    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>>;

    /// All labels as sets of bits, if the back end holds them so.
    fn sheets(&mut self) -> Result<Option<Vec<Sheet>>> {
        Ok(None)
    }

    /// A new tessellator with the same back end and costs, for another grid.
    fn for_grid(&self, grid: &Grid, corrects_volumes: bool) -> Result<Box<dyn Tessellator>>;

    /// The work done so far that only the back end can count: evaluations, dispatches and
    /// readbacks.
    fn work(&self) -> Work;
}

/// What the solver needs from a pass.
pub struct Pass {
    /// The number of voxels in each cell.
    pub counts: Vec<u32>,
    /// What the crossings add to each count. Empty unless [`Options::corrects_volumes`].
    pub corrections: Vec<f64>,
    /// The winning values, summed over all voxels, if that was asked for.
    pub least_sum: f64,
    /// Of the bricks that hold cells, the share that was assigned anew, summed over the rounds.
    pub share: f64,
    /// The sets of potentials that were tried. Only a guided pass has more than one.
    pub rounds: u64,
    /// How many times as strongly as a guide said the volumes were seen to follow the potentials.
    pub response: f64,
}

impl Pass {
    /// Each cell's volume in voxels, with any correction.
    pub fn volumes(&self) -> Vec<f64> {
        let corrections = self.corrections.iter().chain(std::iter::repeat(&0.0));
        let volume = |(&count, correction): (&u32, &f64)| (f64::from(count) + correction).max(0.0);
        self.counts.iter().zip(corrections).map(volume).collect()
    }
}

/// What the forces need to know of the cells' regions.
pub struct Measures {
    /// The moments of each cell.
    pub moments: Vec<Moments>,
    /// The sums over each cell's crossings.
    pub boundaries: Vec<Boundary>,
    /// For each cell, the sum over its voxels of how fast the cost falls as the seed and the voxel
    /// move together, by voxel coordinates. It is zero unless the cost is a formula of the place.
    pub drifts: Vec<glam::DVec3>,
    /// The contacts, in order of cell and then of other side, with the walls first.
    pub contacts: Vec<Contact>,
    /// If the boundaries lack their areas and conductances, whether each cell touches anything but
    /// the medium.
    pub touching: Option<Vec<bool>>,
}

impl Measures {
    /// The measures of cells with these sites, from the count of each and a boundary that has all of
    /// its moments about the seed. The counted voxels are put at the anchor, and the boundary keeps
    /// the rest.
    fn of_wholes(wholes: Vec<(u32, Boundary)>, sites: &[Site]) -> Self {
        let split = |((count, mut boundary), site): ((u32, Boundary), &Site)| {
            let moments = Moments {
                count: count.into(),
                ..Moments::default()
            };
            let count = f64::from(count);
            let anchor = -site.fraction();
            boundary.moments[0] -= count;
            for axis in 0..3 {
                boundary.moments[1 + axis] -= count * anchor[axis];
            }
            for (pair, (a, b)) in AXIS_PAIRS.into_iter().enumerate() {
                boundary.moments[4 + pair] -= count * anchor[a] * anchor[b];
            }
            (moments, boundary)
        };
        let (moments, boundaries) = wholes.into_iter().zip(sites).map(split).unzip();
        Self {
            moments,
            boundaries,
            drifts: vec![glam::DVec3::ZERO; sites.len()],
            contacts: Vec::new(),
            touching: None,
        }
    }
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
