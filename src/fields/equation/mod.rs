//! Each field's equation, made linear about the present values: ∂c/∂t = s − A c.
//!
//! The rates of change are exact at those values. Of the derivatives, A has only a field's own, and only where they
//! damp it. The solvers correct for the rest.

mod bulk;
mod cells;
mod edges;
mod sparse;

use std::sync::Arc;

use self::bulk::Bulk;
use self::cells::CellSinks;
pub use self::cells::{Exchange, Rates};
pub(super) use self::edges::Conduction;
pub(super) use self::sparse::SparseStep;
use super::budget::Flows;
use super::solver::{Buffer, Operator, Pool};
use super::state::Substance;
use super::{Field, Sites};
use crate::error::Result;
use crate::mechanics::Warnings;

/// Couplings are not taken at values below this share of a field's greatest, where a root has slopes without bound.
const TRACE: f64 = 1e-4;

/// All fields and their surroundings, during one update.
pub(super) struct System<'a> {
    pub fields: &'a [Field],
    pub substances: &'a mut [Substance],
    pub sites: &'a Sites,
    pub exchange: &'a dyn Exchange,
    pub pool: &'a Pool,
    pub warnings: &'a mut Warnings,
}

/// One field's linear equation.
pub(super) struct Equation {
    pub operator: Operator,
    /// The term s.
    pub source: Buffer,
    /// What each cause adds by that term.
    pub gains: Flows,
    /// By field, how fast a unit of that one changes this one at most (1/T). Its own entry is how fast it feeds itself.
    pub couplings: Vec<f64>,
    bulk: Bulk,
    cells: CellSinks,
}

impl System<'_> {
    /// The indices of the fields whose values a field's equation depends on, beyond its operator.
    pub fn reads(&self, index: usize) -> impl Iterator<Item = usize> {
        let of_reaction = self.fields[index].reacts_with().iter().copied();
        of_reaction.chain(self.exchange.reads(index))
    }

    /// The equation of a field at a time, about the present values of all.
    pub fn equation(&mut self, index: usize, time: f64) -> Result<Equation> {
        let conduction = self.conduction(index, time)?;
        let mut equation = self.equation_of_bulk(index, Arc::clone(&conduction.faces), time)?;
        if let Some(terms) = self.cell_terms(index, time)? {
            self.watch_resolution(index, terms.fastest, &conduction, time);
            self.add_cells(index, terms, &mut equation);
        }
        self.add_edges(index, &conduction, time, &mut equation)?;
        Ok(equation)
    }

    /// What each cause takes from a field in a unit of time, by its part of the operator, at values with this sum.
    pub fn losses(&self, index: usize, equation: &Equation, values: &[f64], sum: f64) -> Flows {
        let voxel_volume = self.fields[index].lattice.voxel_volume();
        let anchors = equation.operator.anchors.iter();
        let outflow: f64 = anchors
            .map(|anchor| anchor.rate * values[anchor.voxel as usize])
            .sum();
        Flows {
            reaction: voxel_volume * equation.bulk.loss(values, sum),
            inflow: voxel_volume * outflow,
            ..equation
                .cells
                .losses(&self.sites.of(index).footprints, values)
        }
    }

    /// Whether anything would draw a field below 0 where it is 0, as the other fields are now.
    pub fn has_negative_source(&self, index: usize, time: f64) -> Result<bool> {
        Ok(self.has_negative_edge(index, time)?
            || self.reacts_below_zero(index, time)
            || self.secretes_below_zero(index, time)?)
    }
}
