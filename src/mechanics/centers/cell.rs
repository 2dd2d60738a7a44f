//! What one center has of its own, beside its place.

use glam::DVec3;

use super::keys;
use crate::cells::{Catalog, Cells, Column, Traits};
use crate::config::key::Key;
use crate::config::keys as shared;
use crate::random::Stream;

/// A center's size and heading, and packed copies of its properties.
#[derive(Clone, Default)]
pub struct Cell {
    /// The volume that it has when it touches no other. It counts only in a scene with sizes.
    pub target_volume: f64,
    /// The unit vector along which it propels itself. It is zero until the cell has a speed or is given one.
    pub heading: DVec3,
    /// Whether it never moves.
    pub is_fixed: bool,
    /// The speed of its self-propulsion (L/T).
    pub speed: f64,
    /// The diffusion coefficient of its place (L²/T).
    pub diffusion: f64,
    /// The diffusion coefficient of its heading (1/T).
    pub rotational_diffusion: f64,
    /// The velocity that `force` and the forces of a program give it (L/T).
    pub force: DVec3,
}

type Field = fn(&mut Cell) -> &mut f64;

/// The keys whose values a cell has packed copies of.
pub const PACKED: [(Key, Field); 3] = [
    (keys::SPEED, |cell| &mut cell.speed),
    (keys::DIFFUSION, |cell| &mut cell.diffusion),
    (keys::ROTATIONAL_DIFFUSION, |cell| {
        &mut cell.rotational_diffusion
    }),
];

impl Cell {
    /// The velocity that the cell has of its own accord.
    pub fn drive(&self) -> DVec3 {
        self.heading * self.speed + self.force
    }

    /// Whether it moves or turns of its own accord.
    pub fn is_motile(&self) -> bool {
        self.speed != 0.0
            || self.force != DVec3::ZERO
            || self.diffusion > 0.0
            || self.rotational_diffusion > 0.0
    }
}

/// The columns of the table of cells that a [`Cell`] is packed from.
pub struct CellColumns {
    packed: [Column; PACKED.len()],
    fixed: Column,
    /// What the formulas of force laws read of a cell.
    pub traits: Traits,
    seed: u64,
    dimension: usize,
}

impl CellColumns {
    /// Looks the columns up in the catalog of a scene with this seed and so many axes.
    pub fn new(catalog: &Catalog, traits: Traits, seed: u64, dimension: usize) -> Self {
        Self {
            packed: PACKED.map(|(key, _)| catalog.column(key.name)),
            fixed: catalog.column(shared::FIXED.name),
            traits,
            seed,
            dimension,
        }
    }

    /// Gives a cell the properties of a row, and a heading at random if it now needs one.
    pub fn repack(&self, cell: &mut Cell, cells: &Cells, row: usize) {
        cell.is_fixed = cells.get(self.fixed, row) != 0.0;
        for ((_, field), &column) in PACKED.iter().zip(&self.packed) {
            *field(cell) = cells.get(column, row);
        }
        cell.force = cells.force(row);
        if cell.speed != 0.0 && cell.heading == DVec3::ZERO {
            cell.heading =
                Stream::new(self.seed, 0, keys::AXIS.name, cells.id(row)).direction(self.dimension);
        }
    }
}
