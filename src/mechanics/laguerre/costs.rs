//! The costs of all cells at one moment, whether they are built in or formulas.

use glam::DVec3;
use rayon::prelude::*;

use super::cell::Cell;
use super::formula::{Base, Formulas};
use super::power_law::PowerLaw;
use super::tessellation::Site;
use crate::cells::Cells;
use crate::cells::variables::{self, Moment, Subject};
use crate::error::brief;
use crate::expression::{HUGE, POSITION, UNIFORM};
use crate::geometry::{Domain, Grid};

/// Pairs of opposite directions in which a formula is probed.
const PROBES: usize = 5;

/// A cell alone in the medium, with its target volume. For a formula these are estimates.
#[derive(Clone, Copy, Debug)]
pub struct Lone {
    pub potential: f64,
    /// The radius times the cost's outward slope at the surface.
    pub stiffness: f64,
}

impl Lone {
    fn of(law: &PowerLaw, radius: f64) -> Self {
        let potential = law.lone_potential(radius);
        Self {
            potential,
            stiffness: law.exponent * potential,
        }
    }

    /// Medians, since the cost of a long, hard cell differs by orders of magnitude around it.
    fn probe(cost: impl Fn(DVec3) -> f64, cell: &Cell, domain: &Domain) -> Self {
        let [axis, side, up] = variables::frame(cell.cost.axis, domain.dimension);
        let radius = cell.radius;
        let probes: [[f64; 2]; PROBES] = std::array::from_fn(|probe| {
            let share = (probe as f64 + 0.5) / PROBES as f64;
            let turn = 2.4 * probe as f64;
            let direction = match domain.dimension {
                2 => DVec3::rotate_z(axis, share * std::f64::consts::PI),
                _ => {
                    axis * share
                        + (side * turn.cos() + up * turn.sin()) * (1.0 - share * share).sqrt()
                }
            };
            let at = |reach: f64| cost(direction * radius * reach);
            let [inner, outer] = [0.9, 1.1].map(|reach| (at(reach) + at(-reach)) / 2.0);
            [(inner + outer) / 2.0, (outer - inner) / 0.2]
        });
        let [potential, stiffness] = [0, 1].map(|part| {
            let mut values = probes.map(|probe| probe[part]);
            values.sort_by(f64::total_cmp);
            values[PROBES / 2]
        });
        Self {
            potential,
            stiffness,
        }
    }
}

/// Why a cell's cost cannot be used, and what to do.
pub struct Flaw {
    pub cell: usize,
    pub key: &'static str,
    pub message: String,
    pub help: &'static str,
}

pub struct Costs {
    formulas: Formulas,
    domain: Domain,
    slots: Vec<f64>,
    entries: Vec<Entry>,
    pub lone: Vec<Lone>,
}

struct Entry {
    first_slot: usize,
    /// `None` if the kernels must run the formula.
    law: Option<PowerLaw>,
}

impl Costs {
    /// The costs of `cells`, which are the rows of `table`.
    pub fn new(
        cells: &[Cell],
        table: &Cells,
        formulas: &Formulas,
        domain: Domain,
        moment: &Moment,
    ) -> Result<Self, Flaw> {
        let formulas = formulas.clone();
        let mut costs = Self {
            formulas,
            domain,
            slots: Vec::new(),
            entries: Vec::new(),
            lone: Vec::new(),
        };
        for (index, cell) in cells.iter().enumerate() {
            let start = costs.slots.len();
            let radius = cell.radius;
            let Some(formula) = &costs.formulas[usize::from(cell.kind)] else {
                let law = cell.cost.power_law(domain.dimension);
                costs.lone.push(Lone::of(&law, radius));
                costs.entries.push(Entry {
                    first_slot: start,
                    law: Some(law),
                });
                continue;
            };
            let subject = Subject {
                cells: table,
                row: index,
                body: &cell.body(None),
                moment,
            };
            costs
                .slots
                .resize(start + formula.slots.output_count(), 0.0);
            formula
                .slots
                .evaluate_into(|input| subject.input(input), &mut costs.slots[start..]);
            let cost = |offset| {
                formula
                    .value
                    .evaluate::<1>(costs.inputs(start, offset, cell.cost.seed + offset))[0]
            };
            let law = formula.base.and_then(|base| match base {
                Base::Quadratic => PowerLaw::fit(cost, radius, domain.dimension),
                Base::Rod => PowerLaw::fit_rod(cost, &cell.cost, radius, domain.dimension),
            });
            let lone = law.map_or_else(
                || Lone::probe(cost, cell, &domain),
                |law| Lone::of(&law, radius),
            );
            let flaw = |key, what: String, help| {
                Err(Flaw {
                    cell: index,
                    key,
                    message: format!("the {key} of cell {} {what}", cell.id),
                    help,
                })
            };
            if let Some([least @ ..=0.0]) = formula
                .narrowest
                .as_ref()
                .map(|program| subject.evaluate(program))
            {
                return flaw(
                    "outline",
                    format!("falls to {}", brief(least)),
                    "keep it above 0 at every angle",
                );
            }
            let mut numbers = costs.slots[start..]
                .iter()
                .copied()
                .chain([lone.potential, lone.stiffness]);
            if law.is_none()
                && (!numbers.all(|number| number.abs() < HUGE.into())
                    || (1e-300..1e-30).contains(&lone.stiffness))
            {
                let help = "use a unit of length near the cells' size, or divide lengths by `radius` before taking powers";
                return flaw(
                    "cost",
                    "is beyond the range of single precision".into(),
                    help,
                );
            }
            if lone.stiffness <= 0.0 {
                let help = "a `cost` must grow with `r`, and `chemotaxis` or `roughness` must not outweigh that";
                return flaw("cost", "does not rise away from its seed".into(), help);
            }
            costs.lone.push(lone);
            costs.entries.push(Entry {
                first_slot: start,
                law,
            });
        }
        Ok(costs)
    }

    fn inputs(&self, first_slot: usize, offset: DVec3, position: DVec3) -> impl Fn(usize) -> f64 {
        move |input| match input {
            UNIFORM.. => self.slots[first_slot + input - UNIFORM],
            POSITION.. => position[input % 3],
            _ => offset[input % 3],
        }
    }

    pub fn has_formula(&self, cell: &Cell) -> bool {
        self.formulas[usize::from(cell.kind)].is_some()
    }

    /// A cell's cost at a point, and the gradient there.
    pub fn at(&self, index: usize, cell: &Cell, point: DVec3) -> (f64, DVec3) {
        let offset = self.domain.nearest_image(point - cell.cost.seed);
        let entry = &self.entries[index];
        match (&entry.law, &self.formulas[usize::from(cell.kind)]) {
            (Some(law), _) => law.at(offset),
            (None, formula) => {
                let inputs = self.inputs(entry.first_slot, offset, point);
                let [cost, x, y, z] = formula
                    .as_ref()
                    .map_or([0.0; 4], |formula| formula.point.evaluate(inputs));
                (cost, DVec3::new(x, y, z))
            }
        }
    }

    /// The same for a label, less its potential.
    pub fn value(&self, cells: &[Cell], label: u32, point: DVec3) -> (f64, DVec3) {
        let Some(index) = (label as usize).checked_sub(1) else {
            return (0.0, DVec3::ZERO);
        };
        let (cost, gradient) = self.at(index, &cells[index], point);
        (cost - cells[index].potential, gradient)
    }

    /// A typical slope of a cell's cost where it meets the medium.
    pub fn free_slope(&self, index: usize, potential: f64, radius: f64) -> f64 {
        let Lone {
            potential: lone,
            stiffness,
        } = self.lone[index];
        let swelling = self.entries[index].law.map_or(1.0, |law| {
            (potential / lone)
                .max(0.01)
                .powf(1.0 - law.exponent.recip())
        });
        stiffness / radius * swelling
    }

    /// The sites and their slots, for the kernels. Costs are divided by `unit`.
    pub fn sites(&self, cells: &[Cell], grid: &Grid, unit: f64) -> (Vec<Site>, Vec<f32>) {
        let site = |(cell, entry): (&Cell, &Entry)| match &entry.law {
            Some(law) => Site::new(cell.cost.seed, law, cell.radius, grid, unit),
            None => Site::with_formula(
                cell.cost.seed,
                cell.kind.into(),
                entry.first_slot,
                grid,
                unit,
            ),
        };
        (
            cells
                .par_iter()
                .zip(&self.entries)
                .with_min_len(256)
                .map(site)
                .collect(),
            self.slots.iter().map(|&slot| slot as f32).collect(),
        )
    }
}
