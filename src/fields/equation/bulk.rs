//! Decay and reactions, which act in every voxel that is neither wall nor bath.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Equation, System, TRACE};
use crate::error::Result;
use crate::expression::{LANES, Lanes, Registers};
use crate::fields::budget::Flows;
use crate::fields::field::Reaction;
use crate::fields::formula::{FIRST_FIELD, VOXELS_A_TASK, Voxels};
use crate::fields::solver::vectors::{self, Summary};
use crate::fields::solver::{Buffer, Faces, Operator};

/// Their part of the operator's sink.
pub(super) enum Bulk {
    /// The same rate in all voxels.
    Even(f64),
    /// A rate for each.
    Uneven(Buffer),
}

impl Bulk {
    /// The sum over all voxels of what is lost there in a unit of time. `sum` is that of the values.
    pub fn loss(&self, values: &[f64], sum: f64) -> f64 {
        match self {
            Self::Even(rate) => rate * sum,
            Self::Uneven(rates) => vectors::dot(rates, values),
        }
    }
}

impl System<'_> {
    /// A field's equation without the cells and the edges.
    pub(super) fn equation_of_bulk(
        &self,
        index: usize,
        faces: Arc<Faces>,
        time: f64,
    ) -> Result<Equation> {
        let field = &self.fields[index];
        let mut sink = field.decay.on(&field.lattice, time, self.pool)?;
        let mut source = self.pool.filled(sink.len(), 0.0);
        let mut couplings = vec![0.0; self.fields.len()];
        let mut gains = Flows::default();
        if let Some(reaction) = &field.reaction {
            let greatest = self.add_reaction(index, reaction, time, &mut sink, &mut source);
            for (&other, slope) in reaction.reads.iter().zip(greatest) {
                couplings[other] = slope;
            }
        }
        let mut is_even = field.reaction.is_none();
        for voxel in self.held_voxels(index) {
            is_even &= sink[voxel] == 0.0;
            sink[voxel] = 0.0;
            source[voxel] = 0.0;
        }
        if field.reaction.is_some() {
            gains.reaction = field.lattice.voxel_volume() * Summary::of(&source).sum;
        }
        let (bulk, greatest_sink) = match field.decay.constant {
            Some(rate) if is_even => (Bulk::Even(rate), rate),
            _ => (Bulk::Uneven(sink.clone()), vectors::largest(&sink)),
        };
        Ok(Equation {
            bulk,
            operator: Operator::new(faces, sink, greatest_sink),
            source,
            gains,
            couplings,
            cells: Default::default(),
        })
    }

    /// Adds a reaction to a sink and writes it into a source. Returns its coupling to each field that it reads.
    fn add_reaction(
        &self,
        index: usize,
        reaction: &Reaction,
        time: f64,
        sink: &mut [f64],
        source: &mut [f64],
    ) -> Vec<f64> {
        let fields = self.all_values();
        let voxels = Voxels {
            lattice: &self.fields[index].lattice,
            time,
            fields: &fields,
        };
        let mut floors = vec![0.0; fields.len()];
        for &other in &reaction.reads {
            floors[other] = TRACE * vectors::largest(fields[other]);
        }
        let of_task = |(task, (sink, source)): (usize, (&mut [f64], &mut [f64]))| {
            let mut registers = Registers::default();
            let mut outputs: Vec<Lanes> = Vec::new();
            let mut greatest = vec![0.0; reaction.reads.len()];
            let groups = sink.chunks_mut(LANES).zip(source.chunks_mut(LANES));
            for (first, (sink, source)) in (task * VOXELS_A_TASK..).step_by(LANES).zip(groups) {
                let own = first..first + sink.len();
                outputs.clear();
                outputs.extend(registers.run(&reaction.program, |input, lanes| {
                    voxels.fill(input, first, lanes)
                }));
                let rates = outputs[0];
                let own_slopes = reaction
                    .reads
                    .iter()
                    .position(|&other| other == index)
                    .map_or([0.0; LANES], |place| outputs[1 + place]);

                let has_traces = |&other: &usize| {
                    fields[other][own.clone()]
                        .iter()
                        .any(|value| value.abs() < floors[other])
                };
                if reaction.reads.iter().any(has_traces) {
                    outputs.clear();
                    outputs.extend(registers.run(&reaction.program, |input, lanes| {
                        voxels.fill(input, first, lanes);
                        if let Some(floor) =
                            input.checked_sub(FIRST_FIELD).map(|other| floors[other])
                        {
                            lanes
                                .iter_mut()
                                .for_each(|value| *value = value.abs().max(floor).copysign(*value));
                        }
                    }));
                }
                for ((slopes, &other), greatest) in
                    outputs[1..].iter().zip(&reaction.reads).zip(&mut greatest)
                {
                    for (slope, decay) in slopes.iter().zip(&*sink) {
                        *greatest = f64::max(
                            *greatest,
                            if other == index {
                                slope - decay
                            } else {
                                slope.abs()
                            },
                        );
                    }
                }
                for (lane, value) in fields[index][own].iter().enumerate() {
                    let damping = (-own_slopes[lane]).max(0.0);
                    sink[lane] += damping;
                    source[lane] = rates[lane] + damping * value;
                }
            }
            greatest
        };
        let tasks = sink
            .par_chunks_mut(VOXELS_A_TASK)
            .zip(source.par_chunks_mut(VOXELS_A_TASK));
        let greater =
            |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect();
        tasks
            .enumerate()
            .map(of_task)
            .reduce_with(greater)
            .unwrap_or_default()
    }

    /// Whether a field's reaction would be negative anywhere, were the field 0.
    pub(super) fn reacts_below_zero(&self, index: usize, time: f64) -> bool {
        let field = &self.fields[index];
        let Some(reaction) = &field.reaction else {
            return false;
        };
        let nothing = self.pool.filled(field.lattice.voxels(), 0.0);
        let mut fields = self.all_values();
        fields[index] = &nothing;
        let voxels = Voxels {
            lattice: &field.lattice,
            time,
            fields: &fields,
        };
        Summary::of(&voxels.evaluate(&reaction.program, self.pool)).min < 0.0
    }

    fn all_values(&self) -> Vec<&[f64]> {
        self.substances
            .iter()
            .map(|substance| &*substance.values)
            .collect()
    }
}
