//! The columns that a frame has for each Laguerre cell.

use glam::DVec3;

use super::cell::{Cell, Position};
use super::measures::Areas;
use super::region::Region;
use crate::cells::{Cells, Column};
use crate::frame::Table;
use crate::geometry::Domain;

/// The columns of `cells/FRAME.csv`, up to those of the areas. `cells` are the rows of `shared`.
pub fn table(
    shared: &Cells,
    cells: &[Cell],
    regions: &[Region],
    velocities: &[DVec3],
    position: Position,
    domain: &Domain,
    time: f64,
) -> Table {
    let dimension = domain.dimension;
    let mut table = shared.identities();
    let cells = cells.iter();
    let points = |kind: Position| {
        let pairs = cells.clone().zip(regions);
        pairs.map(move |(cell, region)| kind.of(cell, region, domain))
    };
    table.vector("", dimension, points(position));
    table.vector("v", dimension, velocities.iter().copied());
    table.real("volume", regions.iter().map(|region| region.volume));
    table.real(
        "target_volume",
        cells.clone().map(|cell| cell.target_volume),
    );
    table.real("potential", cells.clone().map(|cell| cell.potential));
    table.vector("centroid_", dimension, points(Position::Centroid));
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

/// The columns with which `cells/FRAME.csv` ends.
pub fn last(cells: &[Cell], regions: &[Region], pressures: Vec<f64>, domain: &Domain) -> Table {
    let mut table = Table::default();
    let seeds = cells.iter().map(|cell| cell.cost.seed);
    table.vector("seed_", domain.dimension, seeds);
    table.real("pressure", pressures);
    table.real("free_share", regions.iter().map(|region| region.free_share));
    table
}

/// A table with no rows that has every column before those of the cells' parameters.
pub fn empty(domain: &Domain) -> Table {
    let mut table = table(&Cells::empty(), &[], &[], &[], Position::Seed, domain, 0.0);
    Areas::new(0, &[]).add_columns(&mut table, &[], domain);
    table
}
