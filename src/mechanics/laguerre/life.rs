//! The rules of growth, division and death.
//!
//! A cell gains `growth_rate` in volume a unit of time, up to `max_volume`. From `division_volume` on it divides at
//! `division_rate`, into two daughters of half its volume, half its radius either side. It dies at `death_rate`.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::keys;
use super::population::min_volume;
use super::region::Region;
use super::variables::Subject;
use crate::config::key::Key;
use crate::config::population::Population;
use crate::config::{Distribution, Node, Range, Value, solid};
use crate::error::Diagnostic;
use crate::expression::{Program, Scope};
use crate::geometry::{Grid, Solid};
use crate::stepping::Step;

/// The rates, each of which is a number for each cell or else an expression.
const RATES: [&Key; 3] = [&keys::GROWTH_RATE, &keys::DIVISION_RATE, &keys::DEATH_RATE];
const GROWTH: usize = 0;
const DIVISION: usize = 1;
const DEATH: usize = 2;

/// One cell's numbers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Vitals {
    rates: [f64; 3],
    max_volume: f64,
    division_volume: f64,
}

fn expression<'p>(population: &'p mut Population, key: &Key) -> Option<&'p mut Node> {
    population
        .section
        .optional(key)
        .filter(|node| matches!(node.value, Value::Text(_)))
}

impl Vitals {
    pub fn read(population: &mut Population) -> Result<Vec<Self>, Diagnostic> {
        let has_volume = population.section.has(&keys::DIVISION_VOLUME);
        if has_volume && !population.has_column(&keys::DIVISION_RATE) {
            population
                .section
                .required(&keys::DIVISION_RATE, "division_rate = 3.0")?;
        }
        let mut rates = vec![[0.0; 3]; population.count];
        for (rate, key) in RATES.into_iter().enumerate() {
            if expression(population, key).is_none() {
                let values = population.property(key)?;
                rates
                    .iter_mut()
                    .zip(values)
                    .for_each(|(rates, value)| rates[rate] = value);
            }
        }
        let volumes = population.property(&keys::DIVISION_VOLUME)?;
        let limits = population.optional_property(&keys::MAX_VOLUME)?;
        let vitals = |cell: usize| Self {
            rates: rates[cell],
            max_volume: limits.as_ref().map_or(f64::INFINITY, |limits| limits[cell]),
            division_volume: volumes[cell],
        };
        Ok((0..population.count).map(vitals).collect())
    }
}

/// The values of `division_axis`.
#[derive(Clone, Copy, Debug)]
pub enum Axis {
    Random,
    Long,
    Given(DVec3),
}

/// The rules of one population.
#[derive(Clone)]
pub struct Life {
    /// Those of [`RATES`] that are expressions.
    pub rates: [Option<Program>; 3],
    division_axis: Axis,
    /// The least distance from the box's walls, in radii, at which a cell divides.
    division_clearance: f64,
    /// Daughters draw anew. If they inherited, the fastest lineage would soon be the only one.
    growth_rates: Option<Distribution>,
    pub fusion_rate: f64,
    /// A cell whose seed comes in here leaves.
    sink: Option<Solid>,
}

impl Life {
    pub fn read(
        population: &mut Population,
        scope: &mut Scope,
        grid: &Grid,
    ) -> Result<Self, Diagnostic> {
        let dimension = grid.domain.dimension;
        let [growth, division, death] = RATES.map(|key| {
            expression(population, key)
                .map(|node| node.program(scope))
                .transpose()
        });
        let rates = [growth?, division?, death?];
        let node = population.section.value(&keys::DIVISION_AXIS)?;
        let division_axis = match node.value {
            Value::Text(_) => node.choice(&keys::DIVISION_AXES)?,
            _ => Axis::Given(node.direction(dimension)?),
        };
        let division_clearance = population.section.number(&keys::DIVISION_CLEARANCE)?;
        let growth_rates = population.distribution(&keys::GROWTH_RATE)?;
        let fusion_rate = population.section.number(&keys::FUSION_RATE)?;
        let sink = population
            .section
            .optional(&keys::SINK)
            .map(|node| solid::read(node, population.context, &grid.domain))
            .transpose()?;
        Ok(Self {
            rates,
            division_axis,
            division_clearance,
            growth_rates,
            fusion_rate,
            sink,
        })
    }

    fn rate(&self, rate: usize, subject: Subject) -> f64 {
        self.rates[rate]
            .as_ref()
            .map_or(subject.cell.vitals.rates[rate], |program| {
                subject.evaluate::<1>(program)[0]
            })
    }

    /// The volume that a cell would gain. It shrinks no further than the grid can show.
    pub fn gain(&self, subject: Subject, dt: f64, grid: &Grid) -> f64 {
        let Cell {
            target_volume,
            vitals,
            ..
        } = subject.cell;
        let most = vitals.max_volume - target_volume;
        let least = min_volume(grid) - target_volume;
        (self.rate(GROWTH, subject) * dt)
            .max(least.min(0.0))
            .min(most.max(0.0))
    }

    /// Whether the cell neither grows, divides, fuses, dies nor leaves.
    pub fn is_quiet(&self, cell: &Cell) -> bool {
        self.rates.iter().all(Option::is_none)
            && cell.vitals.rates == [0.0; 3]
            && self.fusion_rate == 0.0
            && self.sink.is_none()
    }

    pub fn may_lose(&self, cell: &Cell) -> bool {
        self.sink.is_some() || self.rates[DEATH].is_some() || cell.vitals.rates[DEATH] > 0.0
    }

    /// The event by which a cell is lost in this step, if it is.
    pub fn loss(&self, subject: Subject, step: Step) -> Option<&'static str> {
        let cell = subject.cell;
        let has_left = self
            .sink
            .as_ref()
            .is_some_and(|sink| sink.contains(cell.cost.seed));
        if has_left {
            Some("exit")
        } else {
            step.happens("death", cell.id, self.rate(DEATH, subject))
                .then_some("death")
        }
    }

    pub fn divides(&self, subject: Subject, step: Step) -> bool {
        let cell = subject.cell;
        let domain = &subject.moment.domain;
        let gaps = cell.cost.seed.min(domain.size - cell.cost.seed);
        let is_clear = |axis: usize| {
            domain.periodic[axis] || gaps[axis].max(0.0) >= self.division_clearance * cell.radius
        };
        cell.target_volume >= cell.vitals.division_volume
            && step.happens("division", cell.id, self.rate(DIVISION, subject))
            && (0..domain.dimension).all(is_clear)
    }

    pub fn daughters(
        &self,
        mother: &Cell,
        region: &Region,
        first_id: u32,
        step: Step,
        grid: &Grid,
    ) -> [Cell; 2] {
        let domain = &grid.domain;
        let random = || {
            step.stream("division_axis", mother.id)
                .direction(domain.dimension)
        };
        let axis = match self.division_axis {
            Axis::Random => random(),
            Axis::Long => region
                .elongation(domain.dimension)
                .map_or_else(random, |(axis, _)| axis),
            Axis::Given(axis) => axis,
        };
        [(first_id, -0.5), (first_id + 1, 0.5)].map(|(id, side)| {
            let mut daughter = Cell {
                id,
                parent: mother.id,
                generation: mother.generation + 1,
                ..mother.clone()
            };
            daughter.cost.seed = grid.moved(mother.cost.seed, axis * side * mother.radius);
            daughter.resize(mother.target_volume / 2.0, domain);
            let mut stream = step.stream("growth_rate", id);
            let rank = stream.uniform();
            let drawn = self
                .growth_rates
                .and_then(|rates| rates.draw_within(Range::NOT_NEGATIVE, &mut stream, rank));
            daughter.vitals.rates[GROWTH] = drawn.unwrap_or(mother.vitals.rates[GROWTH]);
            daughter
        })
    }
}

/// Cells that enter one by one, at an even rate, where they were placed.
#[derive(Clone, Debug)]
pub struct Source {
    pub rate: f64,
    pub cells: Vec<Cell>,
}

/// Returns whether the domain had less room than the cells would have taken. They then share what there was.
pub fn grow(cells: &mut [Cell], gains: &[f64], grid: &Grid) -> bool {
    let wanted: f64 = gains.iter().map(|gain| gain.max(0.0)).sum();
    let room = room_left(cells, grid) + gains.iter().map(|gain| (-gain).max(0.0)).sum::<f64>();
    for (cell, &gain) in cells
        .iter_mut()
        .zip(gains)
        .filter(|(_, gain)| **gain != 0.0)
    {
        let share = if gain > 0.0 {
            (room / wanted).min(1.0)
        } else {
            1.0
        };
        cell.resize(cell.target_volume + gain * share, &grid.domain);
    }
    wanted > room
}

pub fn room_left(cells: &[Cell], grid: &Grid) -> f64 {
    (grid.room() - cells.iter().map(|cell| cell.target_volume).sum::<f64>()).max(0.0)
}
