//! Laguerre cells in format 1.

use serde::{Deserialize, Serialize};

use super::common::{Event, Identity, Pace, TableMaker, Timetable, Vector3};
use crate::cells::Catalog;
use crate::error::Diagnostic;
use crate::formats::sections::{Label, Sections, require};

#[derive(Deserialize)]
pub(super) struct State {
    cells: Vec<Cell>,
    time: f64,
    /// These two are measured anew from the cells.
    _regions: Vec<Region>,
    _contacts: Vec<Contact>,
    velocities: Vec<Vector3>,
    next_id: u32,
    /// For each population that has a source.
    entered: Vec<usize>,
    events: Vec<Event>,
    step_before: Option<StepBefore>,
    pace: Pace,
    memory: Memory,
    record: Record,
}

#[derive(Deserialize)]
struct Cell {
    identity: Identity,
    cost: Cost,
    target_volume: f64,
    radius: f64,
    potential: f64,
    pressure: f64,
    trend: f64,
    mobility: f64,
    centering: f64,
    diffusion: f64,
    speed: f64,
    rotational_diffusion: f64,
    tension: f64,
    wall_pressure: f64,
    has_scale_of_tension: bool,
    growth_rate: f64,
    division_rate: f64,
    death_rate: f64,
    max_volume: f64,
    division_volume: f64,
    birth: f64,
    generation: u32,
    parameters: Vec<f64>,
    traveled: Vector3,
}

#[derive(Deserialize)]
enum Shape {
    Ellipsoid,
    Rod,
}

#[derive(Deserialize)]
struct Cost {
    seed: Vector3,
    scale: f64,
    exponent: f64,
    _shape: Shape,
    axis: Vector3,
    aspect: f64,
}

#[derive(Deserialize)]
struct Region {
    _volume: f64,
    _offset: Vector3,
    _covariance: [f64; 9],
    _cost_gradient: Vector3,
    _neighbors: u32,
    _free_share: f64,
}

#[derive(Deserialize)]
struct Contact {
    _cell: u32,
    _other: u32,
    _faces: [u32; 6],
}

#[derive(Deserialize, Serialize)]
struct StepBefore {
    velocities: Vec<Vector3>,
    dt: f64,
    wished_dt: f64,
}

#[derive(Deserialize, Serialize)]
struct Response {
    diagonal: Vec<f64>,
    starts: Vec<usize>,
    links: Vec<(u32, f32)>,
    gain: f64,
    age: u32,
    guessed: f64,
}

#[derive(Deserialize, Serialize)]
struct Memory {
    response: Option<Response>,
    ids: Vec<u32>,
    persistence: f64,
}

#[derive(Deserialize, Serialize)]
struct Record {
    max_error: f64,
    mean_error: f64,
    worst_cell: usize,
    worst_error: f64,
    passes: f64,
    rounds: u64,
    unconverged_steps: u64,
}

#[derive(Serialize)]
struct NewCell {
    seed: Vector3,
    axis: Vector3,
    target_volume: f64,
    radius: f64,
    potential: f64,
    pressure: f64,
    trend: f64,
    traveled: Vector3,
    excess_radius: f64,
}

/// The section `laguerre`.
#[derive(Serialize)]
struct Laguerre {
    cells: Vec<NewCell>,
    velocities: Vec<Vector3>,
    time: f64,
}

pub(super) fn convert(state: State, catalog: &Catalog) -> Result<Sections, Diagnostic> {
    let fits_type = |cell: &Cell| {
        let kind = catalog.kinds.get(usize::from(cell.identity.kind));
        kind.is_some_and(|kind| kind.parameters.len() == cell.parameters.len())
    };
    require(state.cells.iter().all(fits_type), "the cells' parameters")?;
    require(
        state.cells.is_sorted_by_key(|cell| cell.identity.id),
        "the cells' ids",
    )?;

    let mut timetable = Timetable::empty(catalog);
    let with_sources = timetable
        .entered
        .iter_mut()
        .zip(&catalog.kinds)
        .filter(|(_, kind)| kind.entrants.count > 0);
    for ((entered, _), count) in with_sources.zip(state.entered) {
        *entered = count;
    }
    let last_id = state.next_id.saturating_sub(1);
    let mut sections = table(&state.cells, catalog).finish(last_id, state.events, &timetable);

    let new_cell = |cell: &Cell| NewCell {
        seed: cell.cost.seed,
        axis: cell.cost.axis,
        target_volume: cell.target_volume,
        radius: cell.radius,
        potential: cell.potential,
        pressure: cell.pressure,
        trend: cell.trend,
        traveled: cell.traveled,
        excess_radius: 0.0,
    };
    let laguerre = Laguerre {
        cells: state.cells.iter().map(new_cell).collect(),
        velocities: state.velocities,
        time: state.time,
    };
    sections.put(Label::new("laguerre", 2), &laguerre);
    sections.put(Label::new("laguerre.solver_memory", 1), &state.memory);
    sections.put(Label::new("laguerre.solver_record", 1), &state.record);
    sections.put(Label::new("laguerre.step_before", 1), &state.step_before);
    sections.put(Label::new("steps", 1), &state.pace);
    Ok(sections)
}

fn table<'a>(cells: &'a [Cell], catalog: &Catalog) -> TableMaker<'a, Cell> {
    let mut table = TableMaker::new(cells, |cell| cell.identity);
    table.column("scale", |cell| cell.cost.scale);
    table.column("exponent", |cell| cell.cost.exponent);
    table.column("aspect", |cell| cell.cost.aspect);
    table.column("mobility", |cell| cell.mobility);
    table.column("centering", |cell| cell.centering);
    table.column("diffusion", |cell| cell.diffusion);
    table.column("speed", |cell| cell.speed);
    table.column("rotational_diffusion", |cell| cell.rotational_diffusion);
    table.column("tension", |cell| cell.tension);
    table.column("wall_pressure", |cell| cell.wall_pressure);
    table.column("laguerre.has_scale_of_tension", |cell| {
        cell.has_scale_of_tension.into()
    });
    table.column("growth_rate", |cell| cell.growth_rate);
    table.column("division_rate", |cell| cell.division_rate);
    table.column("death_rate", |cell| cell.death_rate);
    table.column("max_volume", |cell| cell.max_volume);
    table.column("division_volume", |cell| cell.division_volume);
    table.column("birth", |cell| cell.birth);
    table.column("generation", |cell| cell.generation.into());

    let mut names: Vec<&String> = catalog
        .kinds
        .iter()
        .flat_map(|kind| &kind.parameters)
        .collect();
    names.sort();
    names.dedup();
    for name in names {
        table.column(&format!("parameters.{name}"), |cell| {
            let own = &catalog.kinds[usize::from(cell.identity.kind)].parameters;
            own.iter()
                .position(|own| own == name)
                .map_or(0.0, |index| cell.parameters[index])
        });
    }
    table
}
