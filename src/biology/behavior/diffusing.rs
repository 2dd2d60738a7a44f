//! Advances the diffusing fields among the cells, and notes what each cell senses of them.

use super::sensing::Sensing;
use crate::cells::shapes::Shape;
use crate::cells::{Cells, Column};
use crate::error::Result;
use crate::expression::Source;
use crate::fields::{Fields, Sites};
use crate::mechanics::{Mechanics, Warnings};

impl Sensing<'_> {
    /// Finds the cells among the fields' voxels.
    pub fn sites(&self, cells: &Cells, mechanics: &mut dyn Mechanics) -> Result<Sites> {
        let fields = &self.behavior.fields;
        let side = fields
            .iter()
            .map(|field| field.lattice.shortest_side())
            .fold(f64::INFINITY, f64::min);
        let shapes = match mechanics.shapes(side)? {
            Some(shapes) => shapes,
            None => (0..cells.rows()).map(|row| self.ball(row)).collect(),
        };
        Sites::new(fields, shapes, cells.ids(), self.occasion.time)
    }

    fn ball(&self, row: usize) -> Shape {
        Shape::ball(&self.bodies[row], self.behavior.domain.dimension)
    }

    /// Advances the fields by the time since the update before, and lets the cells sense them.
    pub fn follow_fields(
        &self,
        fields: &mut Fields,
        sites: &Sites,
        cells: &mut Cells,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let times = [
            self.occasion.time - self.occasion.elapsed,
            self.occasion.time,
        ];
        fields.advance(sites, &self.exchanging(cells), times, warnings)?;
        self.sense_fields(fields, sites, cells);
        Ok(())
    }

    /// Fills in the columns of all that formulas read of the fields.
    pub fn sense_fields(&self, fields: &Fields, sites: &Sites, cells: &mut Cells) {
        for (column, values) in self.sensed(fields, sites) {
            cells.set_all(column, values);
        }
    }

    /// Lets the cells that have entered since the id `last_id` sense the fields, as balls. Daughters have what their
    /// mother sensed.
    pub fn sense_fields_of_entrants(
        &self,
        fields: &Fields,
        cells: &mut Cells,
        last_id: u32,
    ) -> Result<()> {
        if fields.is_empty() {
            return Ok(());
        }
        let new = cells.ids().partition_point(|&id| id <= last_id)..cells.rows();
        let rows: Vec<u32> = new
            .filter(|&row| cells.parent(row) == 0)
            .map(|row| row as u32)
            .collect();
        if !rows.is_empty() {
            let shapes = rows.iter().map(|&row| self.ball(row as usize)).collect();
            let ids: Vec<u32> = rows.iter().map(|&row| cells.id(row as usize)).collect();
            let sites = Sites::new(&self.behavior.fields, shapes, &ids, self.occasion.time)?;
            for (column, values) in self.sensed(fields, &sites) {
                cells.scatter(column, &rows, &values);
            }
        }
        Ok(())
    }

    /// Each column that holds something of a field, with its values for the cells at these sites.
    fn sensed(&self, fields: &Fields, sites: &Sites) -> impl Iterator<Item = (Column, Vec<f64>)> {
        self.behavior
            .terms
            .iter()
            .filter_map(|(term, column)| match term.source {
                Source::Field { index, slope } => {
                    Some((*column, fields.sense(sites, index, slope)))
                }
                _ => None,
            })
    }
}
