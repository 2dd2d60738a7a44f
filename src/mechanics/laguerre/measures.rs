//! Areas, neighbors and the measures of sorting, taken from the mesh.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::region::Region;
use crate::frame::Table;
use crate::geometry::{Domain, Mesh, WALL};

/// The areas of the cells' surfaces (L^(d−1)), summed over the faces of a mesh.
pub struct Areas {
    /// Each cell's area against the medium.
    free: Vec<f64>,
    /// Each cell's area against the walls.
    wall: Vec<f64>,
    /// The indices of two cells that touch, and their common area.
    pairs: BTreeMap<[usize; 2], f64>,
}

/// `part` over `whole`. A share of nothing is 0, so that tables hold no NaN.
fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// The sum of some areas. Unlike `Iterator::sum`, this gives 0 and not −0 for no terms.
fn total(areas: impl Iterator<Item = f64>) -> f64 {
    areas.fold(0.0, |sum, area| sum + area)
}

impl Areas {
    /// Areas of zero for so many cells.
    pub fn new(cells: usize) -> Self {
        Self {
            free: vec![0.0; cells],
            wall: vec![0.0; cells],
            pairs: BTreeMap::new(),
        }
    }

    /// Adds the faces of a mesh, which may be one slab of the whole.
    pub fn add(&mut self, mesh: &Mesh) {
        let mut pairs = FxHashMap::<_, f64>::default();
        for face in &mesh.faces {
            let cell = face.cell as usize - 1;
            let area = mesh.area_vector(face).length();
            match face.other {
                0 => self.free[cell] += area,
                WALL => self.wall[cell] += area,
                other => *pairs.entry([other as usize - 1, cell]).or_default() += area,
            }
        }
        for (pair, area) in pairs {
            *self.pairs.entry(pair).or_default() += area;
        }
    }

    /// A table with a row for each pair of cells that touch: their ids and their common area.
    pub fn pair_table(&self, cells: &[Cell]) -> Table {
        let mut table = Table::default();
        table.whole("id", self.pairs.keys().map(|[first, _]| cells[*first].id));
        table.whole(
            "neighbor",
            self.pairs.keys().map(|[_, second]| cells[*second].id),
        );
        table.real("area", self.pairs.values().copied());
        table
    }

    /// Adds each cell's areas, neighbors and shape index to the table of cells. Returns the mean
    /// shape index, which is a cell's area over that of a ball of its volume.
    pub fn add_columns(&self, table: &mut Table, regions: &[Region], domain: &Domain) -> f64 {
        let mut contact = vec![0.0; self.free.len()];
        let mut neighbors = vec![0_u32; self.free.len()];
        for (&pair, &area) in &self.pairs {
            for cell in pair {
                contact[cell] += area;
                neighbors[cell] += 1;
            }
        }
        let surfaces: Vec<f64> = (0..contact.len())
            .map(|cell| self.free[cell] + self.wall[cell] + contact[cell])
            .collect();
        let shape_indices = surfaces.iter().zip(regions).map(|(surface, region)| {
            share(
                surface * domain.ball_radius(region.volume),
                domain.dimension as f64 * region.volume,
            )
        });
        table.real("surface_area", surfaces.iter().copied());
        table.real("free_area", self.free.iter().copied());
        table.real("contact_area", contact);
        table.whole("neighbors", neighbors);
        table.real("shape_index", shape_indices.clone());
        share(total(shape_indices), regions.len() as f64)
    }

    /// Adds the total areas, and the shares of them that measure sorting, to a frame's metrics.
    pub fn add_metrics(&self, table: &mut Table, cells: &[Cell], type_names: &[String]) {
        let contact = total(self.pairs.values().copied());
        let unlike = self
            .pairs
            .iter()
            .filter(|([a, b], _)| cells[*a].kind != cells[*b].kind);
        let free = total(self.free.iter().copied());
        table.real("contact_area", [contact]);
        table.real("free_area", [free]);
        table.real("wall_area", [total(self.wall.iter().copied())]);
        table.real(
            "unlike_contact_share",
            [share(total(unlike.map(|(_, area)| *area)), contact)],
        );
        for (kind, name) in type_names.iter().enumerate() {
            let own = self
                .free
                .iter()
                .zip(cells)
                .filter(|(_, cell)| usize::from(cell.kind) == kind);
            table.real(
                format!("free_share_{name}"),
                [share(total(own.map(|(area, _)| *area)), free)],
            );
        }
    }
}
