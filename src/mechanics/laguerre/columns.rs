//! The columns that a frame has for each Laguerre cell.

use glam::DVec3;

use super::cell::Cell;
use super::measures::Areas;
use super::region::Region;
use crate::cells::{Cells, Column};
use crate::frame::Table;
use crate::geometry::Domain;

/// The columns of `cells/FRAME.csv`, but for those that come from the mesh. `cells` are the rows of
/// `shared`.
pub fn table(
    shared: &Cells,
    cells: &[Cell],
    regions: &[Region],
    velocities: &[DVec3],
    domain: &Domain,
    time: f64,
) -> Table {
    let dimension = domain.dimension;
    let mut table = shared.identities();
    let cells = cells.iter();
    table.vector("", dimension, cells.clone().map(|cell| cell.cost.seed));
    table.vector("v", dimension, velocities.iter().copied());
    table.real("volume", regions.iter().map(|region| region.volume));
    table.real(
        "target_volume",
        cells.clone().map(|cell| cell.target_volume),
    );
    table.real("potential", cells.clone().map(|cell| cell.potential));
    let centroid = |(cell, region): (&Cell, &Region)| {
        domain.confine(cell.cost.seed, cell.cost.seed + region.offset)
    };
    table.vector(
        "centroid_",
        dimension,
        cells.clone().zip(regions).map(centroid),
    );
    table.real("scale", cells.clone().map(|cell| cell.cost.scale));
    table.real("exponent", cells.clone().map(|cell| cell.cost.exponent));
    table.real("aspect", cells.clone().map(|cell| cell.cost.aspect));
    table.vector("axis_", dimension, cells.clone().map(|cell| cell.cost.axis));
    table.real("age", shared.ages(time));
    table.whole(
        "generation",
        shared
            .values(Column::GENERATION)
            .map(|generation| generation as u64),
    );
    table
}

/// A table with no rows that has every column but those of the cells' parameters.
pub fn empty(domain: &Domain) -> Table {
    let mut table = table(&Cells::empty(), &[], &[], &[], domain, 0.0);
    Areas::new(0).add_columns(&mut table, &[], domain);
    table
}
