//! Areas, neighbors and the measures of sorting, of a frame.

use super::cell::Cell;
use super::interfaces::Interface;
use super::region::Region;
use super::tessellation::Other;
use crate::frame::Table;
use crate::geometry::Domain;

/// The areas of the cells' surfaces (L^(d−1)).
pub struct Areas {
    /// Each cell's area against the medium.
    free: Vec<f64>,
    /// Each cell's area against the walls.
    wall: Vec<f64>,
    /// Each cell's area against other cells.
    contact: Vec<f64>,
    /// The indices of two cells that touch, and their common area, in order.
    pairs: Vec<([usize; 2], f64)>,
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
    /// The areas of so many cells, which have these interfaces.
    pub fn new(cells: usize, interfaces: &[Interface]) -> Self {
        let mut areas = Self {
            free: vec![0.0; cells],
            wall: vec![0.0; cells],
            contact: vec![0.0; cells],
            pairs: Vec::new(),
        };
        for &Interface {
            cell, other, area, ..
        } in interfaces
        {
            match other {
                Other::Medium => areas.free[cell] += area,
                Other::Wall(_) => areas.wall[cell] += area,
                Other::Cell(other) => {
                    areas.contact[cell] += area;
                    areas.contact[other] += area;
                    areas.pairs.push(([other, cell], area));
                }
            }
        }
        areas.pairs.sort_unstable_by_key(|(pair, _)| *pair);
        areas
    }

    /// A table with a row for each pair of cells that touch: their ids and their common area.
    pub fn pair_table(&self, cells: &[Cell]) -> Table {
        let mut table = Table::default();
        for (side, name) in ["id", "neighbor"].into_iter().enumerate() {
            table.whole(
                name,
                self.pairs.iter().map(|(pair, _)| cells[pair[side]].id),
            );
        }
        table.real("area", self.pairs.iter().map(|(_, area)| *area));
        table
    }

    /// The whole surface of each cell.
    fn surfaces(&self) -> impl Iterator<Item = f64> {
        (0..self.free.len()).map(|cell| self.free[cell] + self.wall[cell] + self.contact[cell])
    }

    /// Each cell's area over that of a ball of its volume.
    pub fn shape_indices(&self, regions: &[Region], domain: &Domain) -> impl Iterator<Item = f64> {
        self.surfaces().zip(regions).map(|(surface, region)| {
            share(
                surface * domain.ball_radius(region.volume),
                domain.dimension as f64 * region.volume,
            )
        })
    }

    /// Adds each cell's areas, neighbors and shape index to the table of cells. Returns the mean
    /// shape index.
    pub fn add_columns(&self, table: &mut Table, regions: &[Region], domain: &Domain) -> f64 {
        table.real("surface_area", self.surfaces());
        table.real("free_area", self.free.iter().copied());
        table.real("contact_area", self.contact.iter().copied());
        table.whole("neighbors", regions.iter().map(|region| region.neighbors));
        table.real("shape_index", self.shape_indices(regions, domain));
        share(
            total(self.shape_indices(regions, domain)),
            regions.len() as f64,
        )
    }

    /// Adds the total areas, and the shares of them that measure sorting, to a frame's metrics.
    pub fn add_metrics(&self, table: &mut Table, cells: &[Cell], type_names: &[String]) {
        let contact = total(self.pairs.iter().map(|(_, area)| *area));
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
