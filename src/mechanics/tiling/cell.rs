//! One cell's properties, and its energy: K_A (A − A₀)² + K_P (P − P₀)², with no half.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::keys;
use crate::cells::{Catalog, Cells, Column};
use crate::config::key::Key;
use crate::config::keys as shared;

/// The name of the column that says whether a cell's target perimeter varies by itself, and so does not follow its area.
pub const HAS_OWN_PERIMETER: &str = "tiling.has_own_perimeter";

/// One cell of a tiling. The fields that a checkpoint skips are packed copies of the table's columns.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    /// Its id in the table of cells.
    pub id: u32,
    /// The area that it prefers, A₀.
    pub target_area: f64,
    /// The perimeter that it prefers, P₀.
    pub target_perimeter: f64,
    /// The unit vector along which it propels itself.
    pub heading: DVec2,
    /// What its displacement is measured from.
    pub start: DVec2,
    /// K_A, how firmly it holds its area.
    #[serde(skip)]
    pub area_stiffness: f64,
    /// K_P, how firmly it holds its perimeter.
    #[serde(skip)]
    pub perimeter_stiffness: f64,
    /// The speed of its self-propulsion.
    #[serde(skip)]
    pub speed: f64,
    /// The coefficient of its translational diffusion.
    #[serde(skip)]
    pub diffusion: f64,
    /// The diffusion coefficient of its heading.
    #[serde(skip)]
    pub rotational_diffusion: f64,
    /// The velocity that `force` and the forces of a program give it.
    #[serde(skip)]
    pub force: DVec2,
    /// The index of its type.
    #[serde(skip)]
    pub kind: u8,
    /// Whether its point or its corners are pinned.
    #[serde(skip)]
    pub is_fixed: bool,
}

/// A cell's shape, and what its neighbors and corners need to know of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Load {
    /// The area, which is negative if the cell is inside out.
    pub area: f64,
    /// The length of its outline.
    pub perimeter: f64,
    /// The energy's derivative by the area.
    pub by_area: f64,
    /// The energy's derivative by the perimeter.
    pub by_perimeter: f64,
    /// Its point or its centroid, not wrapped at the periodic edges.
    pub center: DVec2,
    /// The velocity of its self-propulsion.
    pub drive: DVec2,
    /// The coefficient of its translational diffusion.
    pub diffusion: f64,
    /// The index of its type.
    pub kind: u8,
    /// Whether its point or its corners are pinned.
    pub is_fixed: bool,
}

type Field = fn(&mut Cell) -> &mut f64;

/// The keys whose values a cell has packed copies of.
pub const PACKED: [(Key, Field); 5] = [
    (keys::AREA_STIFFNESS, |cell| &mut cell.area_stiffness),
    (keys::PERIMETER_STIFFNESS, |cell| {
        &mut cell.perimeter_stiffness
    }),
    (keys::SPEED, |cell| &mut cell.speed),
    (keys::DIFFUSION, |cell| &mut cell.diffusion),
    (keys::ROTATIONAL_DIFFUSION, |cell| {
        &mut cell.rotational_diffusion
    }),
];

/// The columns of the table of cells that a [`Cell`] is packed from.
#[derive(Clone, Copy)]
pub struct CellColumns {
    packed: [Column; PACKED.len()],
    fixed: Column,
    /// The shape index that a cell takes on when it changes its type.
    pub shape_index: Column,
    /// The columns `target_perimeter` and [`HAS_OWN_PERIMETER`], if that varies in any type.
    own_perimeter: Option<(Column, Column)>,
}

impl CellColumns {
    /// Looks the columns up in a scene's catalog.
    pub fn new(catalog: &Catalog) -> Self {
        Self {
            packed: PACKED.map(|(key, _)| catalog.column(key.name)),
            fixed: catalog.column(shared::FIXED.name),
            shape_index: catalog.column(keys::TARGET_SHAPE_INDEX.name),
            own_perimeter: catalog
                .find_column(keys::TARGET_PERIMETER.name)
                .zip(catalog.find_column(HAS_OWN_PERIMETER)),
        }
    }

    /// Gives a cell the id, the type and the properties of a row.
    pub fn repack(&self, cell: &mut Cell, cells: &Cells, row: usize) {
        cell.id = cells.id(row);
        cell.kind = cells.kind(row);
        cell.is_fixed = cells.get(self.fixed, row) != 0.0;
        for ((_, field), &column) in PACKED.iter().zip(&self.packed) {
            *field(cell) = cells.get(column, row);
        }
        cell.force = cells.force(row).truncate();
        self.keep_perimeter(cell, cells, row);
    }

    /// Gives a cell the target perimeter of its row, if a formula or a rule sets that.
    pub fn keep_perimeter(&self, cell: &mut Cell, cells: &Cells, row: usize) {
        if let Some((perimeter, applies)) = self.own_perimeter
            && cells.get(applies, row) != 0.0
        {
            cell.target_perimeter = cells.get(perimeter, row);
        }
    }
}

impl Cell {
    /// A cell with these targets and this heading, and with no id and no properties yet.
    pub fn new(target_area: f64, target_perimeter: f64, heading: DVec2) -> Self {
        Self {
            target_area,
            target_perimeter,
            heading,
            ..Self::default()
        }
    }

    /// Gives the cell another target area, and keeps its shape index.
    pub fn resize(&mut self, target_area: f64) {
        self.target_perimeter *= (target_area / self.target_area).sqrt();
        self.target_area = target_area;
    }

    /// The cell's load, when it has this shape.
    #[inline(always)]
    pub fn load(&self, area: f64, perimeter: f64, center: DVec2) -> Load {
        Load {
            area,
            perimeter,
            by_area: 2.0 * self.area_stiffness * (area - self.target_area),
            by_perimeter: 2.0 * self.perimeter_stiffness * (perimeter - self.target_perimeter),
            center,
            drive: self.heading * self.speed + self.force,
            diffusion: self.diffusion,
            kind: self.kind,
            is_fixed: self.is_fixed,
        }
    }

    /// The cell's energy under this load, without line tensions.
    pub fn energy(&self, load: &Load) -> f64 {
        (load.by_area * (load.area - self.target_area)
            + load.by_perimeter * (load.perimeter - self.target_perimeter))
            / 2.0
    }
}
