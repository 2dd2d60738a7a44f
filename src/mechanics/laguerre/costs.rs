//! The costs of all cells at one moment, whether they are built in or formulas.

use std::ops::Range;

use glam::{DMat3, DVec3};
use rayon::prelude::*;

use super::cell::Cell;
use super::formula::{Base, Formula, Formulas};
use super::power_law::PowerLaw;
use super::tessellation::Site;
use crate::cells::Cells;
use crate::cells::variables::{self, Moment, Subject};
use crate::error::brief;
use crate::expression::{HUGE, POSITION, UNIFORM};
use crate::geometry::{Domain, Grid};

/// Pairs of opposite directions in which a formula is probed.
const PROBES: usize = 5;
/// In radians. Turning by this from one probe to the next spreads them evenly around the axis.
const GOLDEN_ANGLE: f64 = 2.4;
/// The distances from the seed at which a formula is probed, in radii: just inside a lone cell's
/// surface, and just outside.
const PROBE_DISTANCES: [f64; 2] = [0.9, 1.1];
/// The difference of the two [`PROBE_DISTANCES`].
const PROBE_GAP: f64 = 0.2;
/// Stiffnesses that single precision loses. Below these a cost counts as flat instead.
const UNDERFLOWING: Range<f64> = 1e-300..1e-30;
/// The fewest cells that are worth a thread, when their sites are made.
const SITES_A_TASK: usize = 256;

/// A cell alone in the medium, with its target volume. For a formula these are estimates.
#[derive(Clone, Copy, Debug)]
pub struct Lone {
    /// The potential that gives the lone cell its volume, in the unit of cost.
    pub potential: f64,
    /// The radius times the cost's outward slope at the surface, in the unit of cost.
    pub stiffness: f64,
}

impl Lone {
    /// A cell of this radius whose cost is a power law.
    pub fn of(law: &PowerLaw, radius: f64) -> Self {
        let potential = law.lone_potential(radius);
        Self {
            potential,
            stiffness: law.exponent * potential,
        }
    }

    /// Estimates a lone cell from samples of its cost. It takes medians, since the cost of a long,
    /// hard cell differs by orders of magnitude around it.
    fn probe(cost: impl Fn(DVec3) -> f64, cell: &Cell, domain: &Domain) -> Self {
        let [axis, side, up] = variables::frame(cell.cost.axis, domain.dimension);
        let radius = cell.radius;
        let probes: [Self; PROBES] = std::array::from_fn(|probe| {
            let share = (probe as f64 + 0.5) / PROBES as f64;
            let turn = GOLDEN_ANGLE * probe as f64;
            let direction = match domain.dimension {
                2 => DVec3::rotate_z(axis, share * std::f64::consts::PI),
                _ => {
                    axis * share
                        + (side * turn.cos() + up * turn.sin()) * (1.0 - share * share).sqrt()
                }
            };
            let at = |reach: f64| cost(direction * radius * reach);
            let [inner, outer] = PROBE_DISTANCES.map(|reach| (at(reach) + at(-reach)) / 2.0);
            Self {
                potential: (inner + outer) / 2.0,
                stiffness: (outer - inner) / PROBE_GAP,
            }
        });
        let median = |mut values: [f64; PROBES]| {
            values.sort_by(f64::total_cmp);
            values[PROBES / 2]
        };
        Self {
            potential: median(probes.map(|probe| probe.potential)),
            stiffness: median(probes.map(|probe| probe.stiffness)),
        }
    }
}

/// Why a cell's cost cannot be used, and what to do.
pub struct Flaw {
    /// The index of the cell.
    pub cell: usize,
    /// The key of the scene that is at fault.
    pub key: &'static str,
    /// What is wrong with the cost.
    pub message: String,
    /// What the user can do about it.
    pub help: &'static str,
}

/// The cost of every cell at one moment. Its lists have the order of the cells.
pub struct Costs {
    formulas: Formulas,
    domain: Domain,
    /// The numbers that the cells' formulas read, cell after cell.
    slots: Vec<f64>,
    entries: Vec<Entry>,
    /// What each cell would be like alone in the medium.
    pub lone: Vec<Lone>,
    unit: f64,
}

/// How one cell's cost is evaluated.
struct Entry {
    /// Where the cell's numbers start in [`Costs::slots`].
    first_slot: usize,
    /// The cost as a power law, or `None` if the kernels must run the formula.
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
        let mut costs = Self {
            formulas: formulas.clone(),
            domain,
            slots: Vec::new(),
            entries: Vec::new(),
            lone: Vec::new(),
            unit: 0.0,
        };
        for (row, cell) in cells.iter().enumerate() {
            match &formulas[usize::from(cell.kind)] {
                None => costs.add_built_in(cell),
                Some(formula) => {
                    let subject = Subject {
                        cells: table,
                        row,
                        body: &cell.body(cell.cost.seed, None),
                        moment,
                    };
                    costs.add_formula(cell, formula, subject)?;
                }
            }
        }
        // Half the stiffness of a quadratic cost is its lone potential.
        let total: f64 = costs.lone.iter().map(|lone| lone.stiffness / 2.0).sum();
        costs.unit = total / cells.len() as f64;
        Ok(costs)
    }

    /// Adds the next cell, whose cost is built in.
    fn add_built_in(&mut self, cell: &Cell) {
        let law = cell.cost.power_law(self.domain.dimension);
        self.lone.push(Lone::of(&law, cell.radius));
        self.entries.push(Entry {
            first_slot: self.slots.len(),
            law: Some(law),
        });
    }

    /// Adds the next cell, whose cost is a formula. `subject` is the same cell, as formulas see it.
    fn add_formula(
        &mut self,
        cell: &Cell,
        formula: &Formula,
        subject: Subject,
    ) -> Result<(), Flaw> {
        let dimension = self.domain.dimension;
        let radius = cell.radius;
        let first_slot = self.slots.len();
        self.slots
            .resize(first_slot + formula.slots.output_count(), 0.0);
        formula
            .slots
            .evaluate_into(|input| subject.input(input), &mut self.slots[first_slot..]);

        let cost = |offset| {
            let inputs = self.inputs(first_slot, offset, cell.cost.seed + offset);
            let [cost] = formula.value.evaluate(inputs);
            cost
        };
        let law = formula.base.and_then(|base| match base {
            Base::Quadratic => PowerLaw::fit(cost, radius, dimension),
            Base::Rod => PowerLaw::fit_rod(cost, &cell.cost, radius, dimension),
        });
        let lone = match &law {
            Some(law) => Lone::of(law, radius),
            None => Lone::probe(cost, cell, &self.domain),
        };

        let flaw = |key, what: &str, help| Flaw {
            cell: subject.row,
            key,
            message: format!("the {key} of cell {} {what}", cell.id),
            help,
        };
        if let Some(program) = &formula.narrowest {
            let [least] = subject.evaluate(program);
            if least <= 0.0 {
                let what = format!("falls to {}", brief(least));
                return Err(flaw("outline", &what, "keep it above 0 at every angle"));
            }
        }
        if law.is_none() && !fits_single_precision(&self.slots[first_slot..], lone) {
            let help = "use a unit of length near the cells' size, or divide lengths by `radius` \
                        before taking powers";
            return Err(flaw(
                "cost",
                "is beyond the range of single precision",
                help,
            ));
        }
        if lone.stiffness <= 0.0 {
            let help = "a `cost` must grow with `r`, and `chemotaxis` or `roughness` must not \
                        outweigh that";
            return Err(flaw("cost", "does not rise away from its seed", help));
        }
        self.lone.push(lone);
        self.entries.push(Entry { first_slot, law });
        Ok(())
    }

    /// The inputs of a cell's formula at `position`, which is `offset` from the seed.
    fn inputs(&self, first_slot: usize, offset: DVec3, position: DVec3) -> impl Fn(usize) -> f64 {
        move |input| match input {
            UNIFORM.. => self.slots[first_slot + input - UNIFORM],
            POSITION.. => position[input % 3],
            _ => offset[input % 3],
        }
    }

    /// Whether a cell's cost is a formula rather than built in.
    pub fn has_formula(&self, cell: &Cell) -> bool {
        self.formulas[usize::from(cell.kind)].is_some()
    }

    /// Whether a cell's drift is all of its incompressibility force, as [`Formula::has_fixed_jumps`]
    /// explains.
    pub fn has_fixed_jumps(&self, cell: &Cell) -> bool {
        let formula = self.formulas[usize::from(cell.kind)].as_ref();
        formula.is_some_and(|formula| formula.has_fixed_jumps)
    }

    /// Whether a cell's cost is known to be the same on opposite sides of its seed.
    pub fn is_symmetric(&self, index: usize) -> bool {
        self.entries[index].law.is_some()
    }

    /// A typical potential, by which the kernels' costs are divided.
    pub fn unit(&self) -> f64 {
        self.unit
    }

    /// A cell's cost at a point, and the gradient there.
    fn at(&self, index: usize, cell: &Cell, point: DVec3) -> (f64, DVec3) {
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

    /// The cost less the potential of the cell with this label at a point, and the gradient there.
    /// Both are 0 for the medium.
    pub fn value(&self, cells: &[Cell], label: u32, point: DVec3) -> (f64, DVec3) {
        let Some(index) = (label as usize).checked_sub(1) else {
            return (0.0, DVec3::ZERO);
        };
        let (cost, gradient) = self.at(index, &cells[index], point);
        (cost - cells[index].potential, gradient)
    }

    /// [`Self::value`] as a function of the label and the point, made for being called millions of times.
    pub fn field<'a>(
        &'a self,
        cells: &'a [Cell],
    ) -> impl Fn(u32, DVec3) -> (f64, DVec3) + Sync + 'a {
        /// A cost less its potential that is offsetᵀ form offset − potential.
        struct Quadric {
            seed: DVec3,
            form: DMat3,
            potential: f64,
        }
        let medium = Quadric {
            seed: DVec3::ZERO,
            form: DMat3::ZERO,
            potential: 0.0,
        };
        let of_cell = |(cell, entry): (&Cell, &Entry)| {
            let law = entry.law.filter(PowerLaw::is_quadratic)?;
            Some(Quadric {
                seed: cell.cost.seed,
                form: law.metric * law.scale,
                potential: cell.potential,
            })
        };
        let mut quadrics = vec![Some(medium)];
        quadrics.extend(cells.iter().zip(&self.entries).map(of_cell));
        let period = self.domain.period();
        #[inline(always)]
        move |label, point| match &quadrics[label as usize] {
            Some(quadric) => {
                let offset = period.nearest(point - quadric.seed);
                let half_gradient = quadric.form * offset;
                (
                    half_gradient.dot(offset) - quadric.potential,
                    2.0 * half_gradient,
                )
            }
            None => self.value(cells, label, point),
        }
    }

    /// The sites and their slots, for the kernels.
    pub fn sites(&self, cells: &[Cell], grid: &Grid) -> (Vec<Site>, Vec<f32>) {
        let unit = self.unit;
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
        let sites = cells
            .par_iter()
            .zip(&self.entries)
            .with_min_len(SITES_A_TASK)
            .map(site)
            .collect();
        let slots = self.slots.iter().map(|&slot| slot as f32).collect();
        (sites, slots)
    }
}

/// Whether the kernels can run a formula with these slots without overflow or underflow.
fn fits_single_precision(slots: &[f64], lone: Lone) -> bool {
    let mut numbers = slots
        .iter()
        .copied()
        .chain([lone.potential, lone.stiffness]);
    numbers.all(|number| number.abs() < HUGE.into()) && !UNDERFLOWING.contains(&lone.stiffness)
}
