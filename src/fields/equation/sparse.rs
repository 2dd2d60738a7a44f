//! The equation of a field in which only the cells and the box's faces tell one voxel from another.

use super::System;
use super::edges::Supplies;
use crate::error::Result;
use crate::fields::budget::Flows;
use crate::fields::footprints::Footprints;
use crate::fields::solver::{Sparse, Stepped, Terms};

/// More sparse steps than this take longer than one of any other kind, where cells are dense.
const MAX_STEPS: usize = 8;

/// One step of such a field, and what each cause has added and taken in a unit of its time.
pub(in crate::fields) struct SparseStep {
    pub stepped: Stepped,
    pub gains: Flows,
    pub losses: Flows,
}

/// The cells and the faces.
struct Local<'a> {
    footprints: &'a Footprints,
    /// By row, what the cells add to the sink, unless none does.
    sinks: Option<&'a [f64]>,
    /// The same for the source.
    given: Option<&'a [f64]>,
    supplies: &'a Supplies,
}

impl Terms for Local<'_> {
    fn add(&self, z: usize, source: &mut [f64], sink: &mut [f64]) -> f64 {
        if let Some(given) = self.given {
            self.footprints.add_to_plane(z, given, source);
        }
        let greatest = self
            .sinks
            .map_or(0.0, |sinks| self.footprints.add_to_plane(z, sinks, sink));
        // An anchor at a face adds as much to the bound as the neighbor would that it stands for.
        for (voxel, supply) in self.supplies.of_plane(z, sink.len()) {
            source[voxel] += supply.gain;
            sink[voxel] += supply.anchor.rate;
        }
        greatest
    }

    fn losses(&self, z: usize, values: &[f64]) -> [f64; 2] {
        let to_cells = self.sinks.map_or(0.0, |sinks| {
            self.footprints.product_in_plane(z, sinks, values)
        });
        let supplies = self.supplies.of_plane(z, values.len());
        let to_faces = supplies
            .map(|(voxel, supply)| supply.anchor.rate * values[voxel])
            .sum();
        [to_cells, to_faces]
    }
}

impl System<'_> {
    /// The fewest sparse steps that a field is likely to get through this `duration` with, if a few will do.
    pub fn count_sparse_steps(
        &mut self,
        index: usize,
        time: f64,
        duration: f64,
    ) -> Result<Option<usize>> {
        if self.fields[index].even_decay().is_none() {
            return Ok(None);
        }
        let faces = &self.conduction(index, time)?.faces;
        let sizes = self.substances[index].sizes;
        Ok((1..=MAX_STEPS).find(|&count| sizes.planned(faces, duration / count as f64).is_some()))
    }

    /// A step of a field whose formulas read no field and not the time. `None` if its equation is not sparse, or the step
    /// is too long or too unlike the one before.
    pub fn sparse_step(
        &mut self,
        index: usize,
        time: f64,
        duration: f64,
    ) -> Result<Option<SparseStep>> {
        let field = &self.fields[index];
        let Some(decay) = field.even_decay() else {
            return Ok(None);
        };
        let conduction = self.conduction(index, time)?;
        let faces = &conduction.faces;
        let Some(planned) = self.substances[index].sizes.planned(faces, duration) else {
            return Ok(None);
        };
        let cells = self.cell_terms(index, time)?;
        if let Some(cells) = &cells {
            self.watch_resolution(index, cells.fastest, &conduction, time);
        }
        let supplies = self.supplies(index, &conduction, time)?;
        let has_any = |amounts: &&[f64]| amounts.iter().any(|&amount| amount != 0.0);
        let terms = &Local {
            footprints: &self.sites.of(index).footprints,
            sinks: cells.as_ref().map(|cells| &*cells.sinks).filter(has_any),
            given: cells.as_ref().map(|cells| &*cells.given).filter(has_any),
            supplies: &supplies,
        };
        let values = &self.substances[index].values;
        let equation = Sparse {
            faces,
            decay,
            terms,
        };
        let Some(stepped) = equation.step(values, duration, planned, self.pool) else {
            return Ok(None);
        };
        let voxel_volume = field.lattice.voxel_volume();
        let [to_cells, to_faces] = stepped.losses;
        Ok(Some(SparseStep {
            gains: Flows {
                inflow: voxel_volume * supplies.gain,
                ..cells.map_or(Flows::default(), |cells| cells.gains)
            },
            losses: Flows {
                secretion: 0.0,
                uptake: voxel_volume * to_cells,
                reaction: voxel_volume * decay * stepped.sum_of_means,
                inflow: voxel_volume * to_faces,
            },
            stepped,
        }))
    }
}
