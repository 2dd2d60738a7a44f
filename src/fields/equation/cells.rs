//! What the cells secrete and take up. A cell's amount is shared among its voxels by their weights, and what it takes
//! from each is in proportion to what is there.

use super::{Conduction, Equation, System, TRACE};
use crate::error::{Result, brief};
use crate::fields::Clocks;
use crate::fields::budget::Flows;
use crate::fields::footprints::Footprints;
use crate::fields::solver::vectors;

/// A cell that sees less than this share of what the best supplied one does is starved, and its uptake matters little.
const STARVED: f64 = 0.1;

/// The cells' formulas for secretion and uptake.
pub trait Exchange {
    /// The indices of the fields whose means the formulas for a field read.
    fn reads(&self, field: usize) -> Vec<usize>;

    /// Whether those formulas read the time.
    fn reads_time(&self, field: usize) -> bool;

    /// The parts of all formulas that depend on the time alone.
    fn clocks(&self) -> &Clocks;

    /// What the formulas for a field give, or `None` if no population has any. `means` has each cell's mean of each field
    /// that they read.
    fn rates(&self, field: usize, time: f64, means: &[Vec<f64>]) -> Result<Option<Rates>>;
}

/// The rates of all cells for one field. Each pair is the amount that a cell secretes in a unit of time, and the rate of
/// its uptake.
pub struct Rates {
    /// By row.
    pub values: Vec<[f64; 2]>,
    /// For each field that the formulas read, its index and by row the derivatives by its mean.
    pub slopes: Vec<(usize, Vec<[f64; 2]>)>,
}

/// The cells' part of an operator: by row, how much less a cell secretes and how much more it takes up, for a unit of
/// its mean.
#[derive(Default)]
pub(super) struct CellSinks(Vec<[f64; 2]>);

/// What the cells add to an equation. The lists are by row, and are to be shared among each cell's voxels.
pub(super) struct CellTerms {
    /// For the sink.
    pub sinks: Vec<f64>,
    /// For the source.
    pub given: Vec<f64>,
    /// For the source, times the present values.
    returned: Vec<f64>,
    /// What those two add, by cause.
    pub gains: Flows,
    by_cause: CellSinks,
    /// As in [`Equation::couplings`].
    couplings: Vec<f64>,
    /// The greatest rate at which a cell that is not starved takes up the field.
    pub fastest: f64,
}

impl CellSinks {
    /// What the cells take in a unit of time by that part, at these values.
    pub fn losses(&self, footprints: &Footprints, values: &[f64]) -> Flows {
        let mut losses = Flows::default();
        if self.0.iter().any(|sinks| *sinks != [0.0; 2]) {
            for ([of_secretion, of_uptake], mean) in self.0.iter().zip(footprints.means(values)) {
                losses.secretion += of_secretion * mean;
                losses.uptake += of_uptake * mean;
            }
        }
        losses
    }
}

impl System<'_> {
    /// By field, each cell's mean, if the cells' formulas for this field read it.
    fn means_for(&self, index: usize) -> Vec<Vec<f64>> {
        let mut means = vec![Vec::new(); self.fields.len()];
        for other in self.exchange.reads(index) {
            let values = &self.substances[other].values;
            means[other] = self.sites.of(other).footprints.means(values);
        }
        means
    }

    /// Adds the cells' terms to an equation.
    pub(super) fn add_cells(&self, index: usize, terms: CellTerms, equation: &mut Equation) {
        let values = &self.substances[index].values;
        let footprints = &self.sites.of(index).footprints;
        let sink = &mut *equation.operator.sink;
        let mut greatest_sink = 0.0;
        footprints.spread(&terms.sinks, |voxel, part| {
            sink[voxel] += part;
            if sink[voxel] > greatest_sink {
                greatest_sink = sink[voxel];
            }
        });
        equation.operator.allow_for_sink(greatest_sink);
        footprints.spread(&terms.given, |voxel, part| equation.source[voxel] += part);
        footprints.spread(&terms.returned, |voxel, part| {
            equation.source[voxel] += part * values[voxel]
        });
        equation.gains = equation.gains.plus(1.0, terms.gains);
        equation.cells = terms.by_cause;
        for (coupling, of_cells) in equation.couplings.iter_mut().zip(terms.couplings) {
            *coupling += of_cells;
        }
    }

    /// What the cells do to a field at a time, if any population secretes it or takes it up.
    pub(super) fn cell_terms(&self, index: usize, time: f64) -> Result<Option<CellTerms>> {
        let means = self.means_for(index);
        let Some(rates) = self.exchange.rates(index, time, &means)? else {
            return Ok(None);
        };
        let lattice = &self.fields[index].lattice;
        let density = lattice.voxel_volume().recip();
        let own_slopes = rates.slopes.iter().find(|(other, _)| *other == index);
        let best_mean = means[index].iter().copied().fold(0.0, f64::max);
        let diffusion = self.fields[index].diffusion.constant.unwrap_or(0.0);

        let mut fastest: f64 = 0.0;
        let mut gains = Flows::default();
        let mut by_cause = CellSinks(Vec::with_capacity(rates.values.len()));
        let mut lists = [(); 3].map(|()| Vec::with_capacity(rates.values.len()));
        for (row, (&[secretion, uptake], shape)) in
            rates.values.iter().zip(&self.sites.shapes).enumerate()
        {
            let mean = means[index].get(row).copied().unwrap_or(0.0);
            let [secretion_slope, uptake_slope] =
                own_slopes.map_or([0.0; 2], |(_, slopes)| slopes[row]);
            let width = lattice.shortest_side().max(shape.half_sides.max_element());
            let damping = damping_by_uptake(
                uptake,
                uptake + uptake_slope * mean,
                diffusion / width.powi(2),
            );
            let sinks = [(-secretion_slope).max(0.0), shape.volume * damping];
            // What the sinks take too much at the present values is given back.
            let excess = shape.volume * (damping - uptake);
            gains.secretion += secretion + sinks[0] * mean;
            gains.uptake += excess * mean;
            by_cause.0.push(sinks);
            if mean >= STARVED * best_mean {
                fastest = fastest.max(damping);
            }

            let amounts = [sinks[0] + sinks[1], secretion, sinks[0] + excess];
            for (list, amount) in lists.iter_mut().zip(amounts) {
                list.push(amount * density);
            }
        }
        let [sinks, given, returned] = lists;
        let couplings = self.couplings_by_cells(index, &rates, &means);
        Ok(Some(CellTerms {
            sinks,
            given,
            returned,
            gains,
            by_cause,
            couplings,
            fastest,
        }))
    }

    /// How fast a field changes with each that the cells read, as if the cells filled all space.
    fn couplings_by_cells(&self, index: usize, rates: &Rates, all_means: &[Vec<f64>]) -> Vec<f64> {
        let mut couplings = vec![0.0; self.fields.len()];
        let values = &self.substances[index].values;
        let voxel_volume = self.fields[index].lattice.voxel_volume();
        for (other, slopes) in &rates.slopes {
            let means = self.sites.of(index).footprints.means(values);
            let of_cell = |row: usize| {
                let volume = self.sites.shapes[row].volume;
                let [of_secretion, of_uptake] = slopes[row];
                let room = if volume > 0.0 { volume } else { voxel_volume };
                let slope = of_secretion / room - of_uptake * means[row];
                if *other == index {
                    slope - rates.values[row][1]
                } else {
                    slope.abs()
                }
            };
            let floor = TRACE * vectors::largest(&all_means[*other]);
            let rows = (0..slopes.len()).filter(|&row| all_means[*other][row].abs() >= floor);
            couplings[*other] = rows.map(of_cell).fold(0.0, f64::max);
        }
        couplings
    }

    /// Whether any cell's secretion would be negative, were the field 0.
    pub(super) fn secretes_below_zero(&self, index: usize, time: f64) -> Result<bool> {
        let mut means = self.means_for(index);
        means[index].fill(0.0);
        let rates = self.exchange.rates(index, time, &means)?;
        Ok(rates.is_some_and(|rates| rates.values.iter().any(|[secretion, _]| *secretion < 0.0)))
    }

    /// Warns if cells take up a field at this rate, and it then fades within less than a voxel.
    pub(super) fn watch_resolution(
        &mut self,
        index: usize,
        rate: f64,
        conduction: &Conduction,
        time: f64,
    ) {
        let field = &self.fields[index];
        let length = (conduction.greatest / rate).sqrt();
        if length > 0.0 && length < field.lattice.shortest_side() {
            self.warnings.once("coarse field", || {
                format!(
                    "at time {}, cells take up `{name}` so fast that it fades within {}, which its voxels are too \
                     coarse to show: lower `field.{name}.spacing` to half of that.",
                    brief(time),
                    brief(length),
                    name = field.name
                )
            });
        }
    }
}

/// The rate at which the operator lets an uptake damp the field.
///
/// Newton's method takes the `marginal` rate, which is far below the `uptake` where that saturates. But the full rate
/// acts on differences within a cell, and would overshoot unless diffusion evens those out, as it does at the rate
/// `mixing`. So the more the uptake outruns the mixing, the more of it is taken.
fn damping_by_uptake(uptake: f64, marginal: f64, mixing: f64) -> f64 {
    if marginal >= uptake {
        return marginal;
    }
    let marginal = marginal.max(0.0);
    marginal + (uptake - marginal) * uptake / (uptake + 4.0 * mixing).max(f64::MIN_POSITIVE)
}
