//! Growth, division and death.
//!
//! A cell gains `growth_rate` in volume a unit of time, up to `max_volume`. From `division_volume` on it divides at
//! `division_rate`, into two daughters of half its volume, half its radius either side. It dies at `death_rate`.

use glam::DVec3;

use super::cell::Cell;
use super::population::min_volume;
use super::region::Region;
use super::setup::Settings;
use crate::error::Diagnostic;
use crate::frame::Table;
use crate::geometry::Domain;
use crate::scene::population::{MAX_CELLS, Population};
use crate::scene::{Distribution, Range, Value};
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
    /// The least distance from a wall, in radii, at which a cell divides.
    division_clearance: f64,
    /// Daughters draw anew. If they inherited, the fastest lineage would soon be the only one.
    growth_rates: Option<Distribution>,
}

impl Life {
    pub fn read(population: &mut Population, dimension: usize) -> Result<(Self, Vec<Vitals>), Diagnostic> {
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
        Ok((Self { division_axis, division_clearance, growth_rates }, vitals))
    }

    fn is_ready(&self, cell: &Cell, domain: &Domain) -> bool {
        let gaps = cell.cost.seed.min(domain.size - cell.cost.seed);
        let is_clear =
            |axis: usize| domain.periodic[axis] || gaps[axis].max(0.0) >= self.division_clearance * cell.radius(domain);
        cell.target_volume >= cell.vitals.division_volume && (0..domain.dimension).all(is_clear)
    }

    fn daughters(&self, mother: &Cell, region: &Region, first_id: u32, step: Step, domain: &Domain) -> [Cell; 2] {
        let random = || step.stream("division_axis", mother.id).direction(domain.dimension);
        let axis = match self.division_axis {
            Axis::Random => random(),
            Axis::Long => region.elongation(domain.dimension).map_or_else(random, |(axis, _)| axis),
            Axis::Given(axis) => axis,
        };
        [(first_id, -0.5), (first_id + 1, 0.5)].map(|(id, side)| {
            let mut daughter = Cell { id, parent: mother.id, ..mother.clone() };
            daughter.cost.seed =
                domain.confine(mother.cost.seed, mother.cost.seed + axis * side * mother.radius(domain));
            daughter.resize(mother.target_volume / 2.0, domain);
            let mut stream = step.stream("growth_rate", id);
            let rank = stream.uniform();
            let drawn = self.growth_rates.and_then(|rates| rates.draw_within(Range::NOT_NEGATIVE, &mut stream, rank));
            daughter.vitals.growth_rate = drawn.unwrap_or(mother.vitals.growth_rate);
            daughter
        })
    }
}

struct Event {
    step: u64,
    name: &'static str,
    cell: Cell,
}

/// The comings and goings of a run.
pub struct Lineage {
    next_id: u32,
    /// Since the last frame.
    events: Vec<Event>,
    /// The first cell that was kept from dividing by the grid.
    pub stunted: Option<u32>,
}

impl Lineage {
    pub fn new(cells: &[Cell]) -> Self {
        Self { next_id: cells.len() as u32 + 1, events: Vec::new(), stunted: None }
    }

    /// Leaves the cells in order of id. Returns why the run must end, if it must.
    pub fn advance(
        &mut self,
        cells: &mut Vec<Cell>,
        regions: &[Region],
        settings: &Settings,
        step: Step,
    ) -> Option<&'static str> {
        let domain = &settings.grid.domain;
        let is_full = grow(cells, domain, step.dt);
        let (mut born, mut regions) = (Vec::new(), regions.iter());
        cells.retain(|cell| {
            let (life, region) =
                (&settings.rules[usize::from(cell.kind)].life, regions.next().copied().unwrap_or_default());
            if step.happens("death", cell.id, cell.vitals.death_rate) {
                self.events.push(Event { step: step.number, name: "death", cell: cell.clone() });
                return false;
            }
            if !(step.happens("division", cell.id, cell.vitals.division_rate) && life.is_ready(cell, domain)) {
                return true;
            }
            if cell.target_volume / 2.0 < min_volume(&settings.grid) {
                self.stunted.get_or_insert(cell.id);
                return true;
            }
            born.extend(life.daughters(cell, &region, self.next_id, step, domain));
            self.next_id += 2;
            self.events.push(Event { step: step.number, name: "division", cell: cell.clone() });
            false
        });
        self.events.extend(born.iter().map(|cell| Event { step: step.number, name: "birth", cell: cell.clone() }));
        cells.extend(born);
        match cells.len() {
            0 => Some("no cell is left"),
            count if count > MAX_CELLS || self.next_id > i32::MAX as u32 / 2 => Some("the limit on cells was reached"),
            _ => is_full.then_some("the cells fill the domain"),
        }
    }

    pub fn take_events(&mut self, dimension: usize) -> Table {
        let (events, mut table) = (std::mem::take(&mut self.events), Table::default());
        let cells = events.iter().map(|event| &event.cell);
        table.whole("step", events.iter().map(|event| event.step));
        table.words("event", events.iter().map(|event| event.name));
        table.whole("id", cells.clone().map(|cell| cell.id));
        table.types(cells.clone().map(|cell| cell.kind));
        table.whole("parent", cells.clone().map(|cell| cell.parent));
        table.vector("", dimension, cells.clone().map(|cell| cell.cost.seed));
        table.real("target_volume", cells.map(|cell| cell.target_volume));
        table
    }
}

/// Returns whether the domain had less room than the cells would have taken. They then share what there was.
fn grow(cells: &mut [Cell], domain: &Domain, dt: f64) -> bool {
    let gain = |cell: &Cell| (cell.vitals.growth_rate * dt).min(cell.vitals.max_volume - cell.target_volume).max(0.0);
    let wanted: f64 = cells.iter().map(gain).sum();
    if wanted == 0.0 {
        return false;
    }
    let room = (domain.volume() - cells.iter().map(|cell| cell.target_volume).sum::<f64>()).max(0.0);
    for cell in cells {
        cell.resize(cell.target_volume + gain(cell) * (room / wanted).min(1.0), domain);
    }
    wanted > room
}
