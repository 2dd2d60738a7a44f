//! The table of cells.

use glam::DVec3;

use super::cell::Cell;
use super::measures::Areas;
use super::region::Region;
use super::rules::Rules;
use crate::frame::Table;
use crate::geometry::Domain;
use crate::mechanics::Identity;

/// All but the columns that come from the mesh.
pub fn table(
    cells: &[Cell],
    regions: &[Region],
    velocities: &[DVec3],
    domain: &Domain,
    time: f64,
) -> Table {
    let mut table = Identity::table(cells.iter().map(Cell::identity));
    let cells = cells.iter();
    table.vector(
        "",
        domain.dimension,
        cells.clone().map(|cell| cell.cost.seed),
    );
    table.vector("v", domain.dimension, velocities.iter().copied());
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
        domain.dimension,
        cells.clone().zip(regions).map(centroid),
    );
    table.real("scale", cells.clone().map(|cell| cell.cost.scale));
    table.real("exponent", cells.clone().map(|cell| cell.cost.exponent));
    table.real("aspect", cells.clone().map(|cell| cell.cost.aspect));
    table.vector(
        "axis_",
        domain.dimension,
        cells.clone().map(|cell| cell.cost.axis),
    );
    table.real("age", cells.clone().map(|cell| time - cell.birth));
    table.whole("generation", cells.map(|cell| cell.generation));
    table
}

/// A cell whose type lacks a parameter has 0.
pub fn add_parameters(table: &mut Table, cells: &[Cell], rules: &[Rules]) {
    for name in rules.iter().flat_map(|rules| &rules.parameters) {
        let places: Vec<_> = rules
            .iter()
            .map(|rules| rules.parameters.iter().position(|own| own == name))
            .collect();
        if table.column(name).is_none() {
            table.real(
                name,
                cells.iter().map(|cell| {
                    places[usize::from(cell.kind)].map_or(0.0, |at| cell.parameters[at])
                }),
            );
        }
    }
}

/// All columns but the parameters, with no rows.
pub fn empty(domain: &Domain) -> Table {
    let mut table = table(&[], &[], &[], domain, 0.0);
    Areas::new(0).add_columns(&mut table, &[], domain);
    table
}
