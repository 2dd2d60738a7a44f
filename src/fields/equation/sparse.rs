//! The equation of a field in which only the cells and the box's faces tell one voxel from another.

use super::System;
use super::cells::CellTerms;
use super::edges::Supply;
use crate::error::Result;
use crate::fields::budget::Flows;
use crate::fields::footprints::{Footprints, weighted_sum};
use crate::fields::solver::{Sparse, Stepped, Terms};
use crate::fields::weights::FEW;

/// One step of such a field, and what each cause has added and taken in a unit of its time.
pub(in crate::fields) struct SparseStep {
    pub stepped: Stepped,
    pub gains: Flows,
    pub losses: Flows,
}

/// The cells and the faces.
struct Local<'a> {
    footprints: &'a Footprints,
    cells: Option<&'a CellTerms>,
    supplies: &'a [Supply],
}

impl Local<'_> {
    /// The supplies of the plane `z`, which has so many voxels. Each comes with its voxel within the plane.
    fn supplies_of(&self, z: usize, area: usize) -> impl Iterator<Item = (usize, &Supply)> {
        let before = |voxel: usize| {
            self.supplies
                .partition_point(|supply| (supply.anchor.voxel as usize) < voxel)
        };
        let own = &self.supplies[before(z * area)..before((z + 1) * area)];
        own.iter()
            .map(move |supply| (supply.anchor.voxel as usize - z * area, supply))
    }
}

impl Terms for Local<'_> {
    fn add(&self, z: usize, values: &[f64], rates: &mut [f64], sink: &mut [f64]) -> f64 {
        let mut greatest = [0.0; FEW];
        if let Some(cells) = self.cells {
            self.footprints.visit_plane(
                z,
                [&cells.given, &cells.sinks],
                #[inline(always)]
                |[given, taken], voxel, weights| {
                    let own = voxel..voxel + weights.len();
                    let (values, rates, sink) = (
                        &values[own.clone()],
                        &mut rates[own.clone()],
                        &mut sink[own],
                    );
                    for (index, weight) in weights.iter().enumerate() {
                        rates[index] += weight * (given - taken * values[index]);
                        let sum = sink[index] + weight * taken;
                        sink[index] = sum;
                        greatest[index] = if sum > greatest[index] {
                            sum
                        } else {
                            greatest[index]
                        };
                    }
                },
            );
        }
        // An anchor at a face adds as much to the bound as the neighbor would that it stands for.
        for (voxel, supply) in self.supplies_of(z, values.len()) {
            rates[voxel] += supply.gain - supply.anchor.rate * values[voxel];
            sink[voxel] += supply.anchor.rate;
        }
        greatest.into_iter().fold(0.0, f64::max)
    }

    fn losses(&self, z: usize, values: &[f64]) -> [f64; 2] {
        let mut to_cells = 0.0;
        if let Some(cells) = self.cells {
            self.footprints.visit_plane(
                z,
                [&cells.sinks],
                #[inline(always)]
                |[taken], voxel, weights| {
                    to_cells += taken * weighted_sum(weights, &values[voxel..]);
                },
            );
        }
        let supplies = self.supplies_of(z, values.len());
        let to_faces = supplies
            .map(|(voxel, supply)| supply.anchor.rate * values[voxel])
            .sum();
        [to_cells, to_faces]
    }
}

impl System<'_> {
    /// A step of a field whose formulas read no field and not the time. `None` if its equation is not sparse, or the step
    /// is too long or too unlike the one before.
    pub fn sparse_step(
        &mut self,
        index: usize,
        time: f64,
        duration: f64,
    ) -> Result<Option<SparseStep>> {
        let field = &self.fields[index];
        let Some(decay) = field.decay.constant.filter(|_| field.reaction.is_none()) else {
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
        let terms = &Local {
            footprints: &self.sites.of(index).footprints,
            cells: cells.as_ref(),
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
                inflow: voxel_volume * supplies.iter().map(|supply| supply.gain).sum::<f64>(),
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
