//! What formulas and frames learn of Laguerre cells.

use glam::DVec3;

use super::columns;
use super::measures::Areas;
use super::model::Laguerre;
use super::tessellation::Other;
use crate::cells::shapes::{Form, Shape};
use crate::cells::{Body, Cells, Contact, Measures, Wanted};
use crate::error::Result;
use crate::frame::Table;

impl Laguerre {
    /// The measures of the latest solve, with the seeds where they are now.
    pub(super) fn sense(&mut self, wanted: Wanted) -> Result<Measures> {
        if wanted.contacts || wanted.pressures {
            self.measure_interfaces()?;
        }
        let mut contacts = Vec::new();
        for interface in self.interfaces.iter().filter(|_| wanted.pairs) {
            if let Other::Cell(other) = interface.other {
                contacts.push(Contact {
                    rows: [other as u32, interface.cell as u32],
                    area: interface.area,
                });
            }
        }
        Ok(Measures {
            bodies: self.bodies(wanted),
            contacts,
            is_one_sided: false,
        })
    }

    /// The cells as formulas see them. The interfaces must be known for whatever is wanted of them.
    pub(super) fn bodies(&self, wanted: Wanted) -> Vec<Body> {
        let body = |row: usize| self.cells[row].body(self.position(row), Some(&self.regions[row]));
        let mut bodies: Vec<Body> = (0..self.cells.len()).map(body).collect();
        for interface in self.interfaces.iter().filter(|_| wanted.contacts) {
            if let Other::Cell(other) = interface.other {
                bodies[interface.cell].contact_area += interface.area;
                bodies[other].contact_area += interface.area;
            }
        }
        if wanted.pressures {
            for (body, pressure) in bodies.iter_mut().zip(self.forces().pressures()) {
                body.pressure = pressure;
            }
        }
        bodies
    }

    /// The regions of the latest solve, moved along with their seeds. Their voxels are fetched only if a field's voxels of
    /// this side would show more than their moments.
    pub(super) fn find_shapes(&mut self, side: f64) -> Result<Vec<Shape>> {
        let domain = self.settings.grid.domain;
        let shape = |row: usize| {
            let cell = &self.cells[row];
            let region = &self.regions[row];
            let variances = DVec3::from_slice(region.covariance.diagonal().as_slice());
            Shape {
                center: domain.confine(DVec3::ZERO, cell.cost.seed + region.offset),
                volume: cell.target_volume,
                half_sides: Shape::half_sides(variances),
                is_rigid: false,
                form: Form::Blocks(Vec::new()),
            }
        };
        let mut shapes = crate::parallel::map(self.cells.len(), shape);
        if !shapes.iter().all(|shape| shape.fits(side)) {
            self.make_labels()?.visit_blocks(|label, [low, high]| {
                let shape = &mut shapes[label as usize - 1];
                let offset = low.midpoint(high) - shape.center;
                let shift = domain.nearest_image(offset) - offset;
                if let Form::Blocks(blocks) = &mut shape.form {
                    blocks.push([low + shift, high + shift]);
                }
            });
        }
        Ok(shapes)
    }

    /// The columns of `cells/FRAME.csv` before the user's parameters, and the mean shape index.
    pub(super) fn table(&self, table: &Cells, areas: &Areas) -> (Table, f64) {
        let domain = &self.settings.grid.domain;
        let mut cells = columns::table(
            table,
            &self.cells,
            &self.regions,
            &self.forces().unblocked(&self.velocities),
            self.settings.position,
            domain,
            self.time,
        );
        let mean_shape_index = areas.add_columns(&mut cells, &self.regions, domain);
        (cells, mean_shape_index)
    }

    /// The columns after the user's parameters.
    pub(super) fn last_columns(&self) -> Table {
        columns::last(
            &self.cells,
            &self.regions,
            self.forces().pressures(),
            &self.settings.grid.domain,
        )
    }
}
