//! The rules of growth, division and death.
//!
//! A cell gains `growth_rate` in volume a unit of time, up to `max_volume`. From `division_volume` on it divides at
//! `division_rate`, into two daughters of half its volume, half its radius either side. It dies at `death_rate`.

use glam::DVec3;

use super::cell::Cell;

use super::region::Region;

use crate::error::Diagnostic;

use crate::geometry::{Grid, Solid};
use crate::scene::population::Population;
use crate::scene::{Distribution, Range, Value, solid};
use crate::stepping::Step;

/// One cell's numbers.
#[derive(Clone, Copy, Debug)]
pub struct Vitals {
    growth_rate: f64,
    max_volume: f64,
    division_volume: f64,
    division_rate: f64,
    death_rate: f64,
}

#[derive(Clone, Copy, Debug)]
enum Axis {
    Random,
    Long,
    Given(DVec3),
}

/// The rules of one population.
#[derive(Clone, Debug)]
pub struct Life {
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
    pub fn read(population: &mut Population, dimension: usize) -> Result<(Self, Vec<Vitals>), Diagnostic> {
        if population.section.has("division_volume") && !population.has_column("division_rate") {
            population.section.required("division_rate", "division_rate = 3.0")?;
        }
        let mut read = |key| population.property_or(key, 0.0, Range::NOT_NEGATIVE);
        let (growth, volumes, division, death) =
            (read("growth_rate")?, read("division_volume")?, read("division_rate")?, read("death_rate")?);
        let limits = population.property("max_volume", Range::POSITIVE)?;
        let vitals = (0..population.count).map(|cell| Vitals {
            growth_rate: growth[cell],
            max_volume: limits.as_ref().map_or(f64::INFINITY, |limits| limits[cell]),
            division_volume: volumes[cell],
            division_rate: division[cell],
            death_rate: death[cell],
        });
        let vitals = vitals.collect();
        let node = population.section.or("division_axis", Value::Text("random".into()));
        let division_axis = match node.value {
            Value::Text(_) => node.choice(&[("random", Axis::Random), ("long", Axis::Long)])?,
            _ => Axis::Given(node.direction(dimension)?),
        };
        let division_clearance = population.section.number_or("division_clearance", 0.0, Range::NOT_NEGATIVE)?;
        let growth_rates = population.distribution("growth_rate", Range::NOT_NEGATIVE)?;
        let fusion_rate = population.section.number_or("fusion_rate", 0.0, Range::NOT_NEGATIVE)?;
        let sink = population
            .section
            .optional("sink")
            .map(|node| node.section(|sink| solid::read(sink, dimension)))
            .transpose()?;
        Ok((Self { division_axis, division_clearance, growth_rates, fusion_rate, sink }, vitals))
    }

    pub fn may_lose(&self, cell: &Cell) -> bool {
        self.sink.is_some() || cell.vitals.death_rate > 0.0
    }

    /// The event by which a cell is lost in this step, if it is.
    pub fn loss(&self, cell: &Cell, step: Step) -> Option<&'static str> {
        let has_left = self.sink.as_ref().is_some_and(|sink| sink.contains(cell.cost.seed));
        if has_left { Some("exit") } else { step.happens("death", cell.id, cell.vitals.death_rate).then_some("death") }
    }

    pub fn divides(&self, cell: &Cell, step: Step, grid: &Grid) -> bool {
        let domain = &grid.domain;
        let gaps = cell.cost.seed.min(domain.size - cell.cost.seed);
        let is_clear =
            |axis: usize| domain.periodic[axis] || gaps[axis].max(0.0) >= self.division_clearance * cell.radius(domain);
        cell.target_volume >= cell.vitals.division_volume
            && step.happens("division", cell.id, cell.vitals.division_rate)
            && (0..domain.dimension).all(is_clear)
    }

    pub fn daughters(&self, mother: &Cell, region: &Region, first_id: u32, step: Step, grid: &Grid) -> [Cell; 2] {
        let domain = &grid.domain;
        let random = || step.stream("division_axis", mother.id).direction(domain.dimension);
        let axis = match self.division_axis {
            Axis::Random => random(),
            Axis::Long => region.elongation(domain.dimension).map_or_else(random, |(axis, _)| axis),
            Axis::Given(axis) => axis,
        };
        [(first_id, -0.5), (first_id + 1, 0.5)].map(|(id, side)| {
            let mut daughter = Cell { id, parent: mother.id, ..mother.clone() };
            daughter.cost.seed = grid.moved(mother.cost.seed, axis * side * mother.radius(domain));
            daughter.resize(mother.target_volume / 2.0, domain);
            let mut stream = step.stream("growth_rate", id);
            let rank = stream.uniform();
            let drawn = self.growth_rates.and_then(|rates| rates.draw_within(Range::NOT_NEGATIVE, &mut stream, rank));
            daughter.vitals.growth_rate = drawn.unwrap_or(mother.vitals.growth_rate);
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
pub fn grow(cells: &mut [Cell], grid: &Grid, dt: f64) -> bool {
    let gain = |cell: &Cell| (cell.vitals.growth_rate * dt).min(cell.vitals.max_volume - cell.target_volume).max(0.0);
    let wanted: f64 = cells.iter().map(gain).sum();
    if wanted == 0.0 {
        return false;
    }
    let room = room_left(cells, grid);
    for cell in cells {
        cell.resize(cell.target_volume + gain(cell) * (room / wanted).min(1.0), &grid.domain);
    }
    wanted > room
}

pub fn room_left(cells: &[Cell], grid: &Grid) -> f64 {
    (grid.room() - cells.iter().map(|cell| cell.target_volume).sum::<f64>()).max(0.0)
}
