//! What the crossings add up to: for each cell, and for each pair of sides that touch.
//!
//! A crossing lies on the edge from a voxel of the cell to the next voxel along an axis a. It is a
//! share t of the way, where the difference of the two sides' values, whose gradient is g, is zero.
//! The pressure p there is the cell's potential less its cost. Lengths are in voxels, and areas in
//! the voxel faces that are across x.
//!
//! | Sum | Each crossing adds |
//! |---|---|
//! | Volume, beyond the count | (t − ½) g_a² / \|g\|² |
//! | Area | \|g_a\| / \|g\|, if voxels are cubes |
//! | Conductance, the volume that a unit of potential moves | \|g_a\| / \|g\|² |
//! | Push, ∫ p n dσ | p along the edge |
//!
//! The push is exactly zero on a free surface, and opposite for two cells. A uniform pressure gives
//! none, since each row of voxels leaves a cell as often as it enters.

use glam::{DVec3, Vec3};

use crate::geometry::WALL;

/// A wall that a cell can touch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wall {
    /// The side of the box toward −x, +x, −y, +y, −z or +z.
    Side(usize),
    /// The walls of the mask.
    Mask,
}

impl Wall {
    /// The number of walls: the sides of the box, and the mask.
    pub const COUNT: u32 = 7;

    /// The label that stands for the wall in a contact. The walls have the highest labels.
    #[inline(always)]
    pub fn label(self) -> u32 {
        match self {
            Self::Side(direction) => WALL - 1 - direction as u32,
            Self::Mask => WALL,
        }
    }
}

/// What lies across an interface from a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Other {
    /// The cell with this index.
    Cell(usize),
    /// The medium.
    Medium,
    /// A wall.
    Wall(Wall),
}

impl Other {
    /// What a label stands for.
    #[inline(always)]
    pub fn of(label: u32) -> Self {
        match label {
            0 => Self::Medium,
            WALL => Self::Wall(Wall::Mask),
            _ if rank(label) < Wall::COUNT => Self::Wall(Wall::Side((WALL - 1 - label) as usize)),
            _ => Self::Cell(label as usize - 1),
        }
    }
}

/// Orders the two sides of a contact: the walls, the medium, then the cells.
#[inline(always)]
pub(super) fn rank(label: u32) -> u32 {
    const _: () = assert!(WALL.wrapping_add(1) == 0);
    label.wrapping_add(Wall::COUNT)
}

/// The sums over the crossings between a cell and one other side. The normal n points out of the
/// cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Contact {
    /// The label of the cell.
    pub cell: u32,
    /// The label of the other side: a wall, the medium, or an earlier cell.
    pub other: u32,
    /// The area.
    pub area: f32,
    /// ∂V/∂w across the contact. It is 0 at a wall.
    pub conductance: f32,
    /// ∫ p dσ.
    pub load: f32,
    /// ∫ p n dσ, in voxel faces across each axis.
    pub push: Vec3,
    /// ∫ n dσ, in voxel faces across each axis.
    pub faces: Vec3,
    /// The least offset of a crossing from the cell's seed, along each axis.
    pub low: Vec3,
    /// The greatest offset of a crossing from the cell's seed, along each axis.
    pub high: Vec3,
}

impl Contact {
    /// The index of the cell.
    pub fn index(&self) -> usize {
        self.cell as usize - 1
    }

    /// What the cell touches.
    pub fn other(&self) -> Other {
        Other::of(self.other)
    }

    /// What the solver needs of it.
    pub fn coupling(&self) -> Coupling {
        Coupling {
            cell: self.cell,
            other: self.other,
            area: self.area,
            conductance: self.conductance,
        }
    }

    /// What contacts are sorted by.
    pub(super) fn key(&self) -> (u32, u32) {
        (self.cell, rank(self.other))
    }

    /// Adds another part of the same contact.
    pub(super) fn add(&mut self, part: &Self) {
        self.area += part.area;
        self.conductance += part.conductance;
        self.load += part.load;
        self.push += part.push;
        self.faces += part.faces;
        self.low = self.low.min(part.low);
        self.high = self.high.max(part.high);
    }
}

/// What the solver needs of a [`Contact`]. A list of these has no order, may leave out the walls, and
/// may have one contact in several parts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Coupling {
    /// The label of the cell.
    pub cell: u32,
    /// The label of the other side.
    pub other: u32,
    /// The area.
    pub area: f32,
    /// ∂V/∂w across the contact.
    pub conductance: f32,
}

/// The sums over all crossings of one cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Boundary {
    /// What the crossings add to the cell's count of voxels, to the three sums of their offsets
    /// from the seed, and to the six sums of products of those.
    pub moments: [f64; 10],
    /// ∮ p n dσ, in voxel faces across each axis.
    pub push: DVec3,
    /// The area against other cells.
    pub contact_area: f64,
    /// The conductance toward other cells.
    pub conductance: f64,
    /// The area against walls.
    pub wall_area: f64,
}

impl Boundary {
    /// The mean slope of the difference of the values across the contacts with other cells. It is
    /// infinite if there are none.
    pub fn mean_slope(&self) -> f64 {
        if self.conductance > 0.0 {
            self.contact_area / self.conductance
        } else {
            f64::INFINITY
        }
    }

    /// Adds another part of the same cell's boundary.
    pub(super) fn add(&mut self, part: &Self) {
        for (sum, part) in self.moments.iter_mut().zip(part.moments) {
            *sum += part;
        }
        self.push += part.push;
        self.contact_area += part.contact_area;
        self.conductance += part.conductance;
        self.wall_area += part.wall_area;
    }
}
