//! Center-based cells in format 1.

use serde::{Deserialize, Serialize};

use super::common::{Evaluations, Event, Identity, Pace, TableMaker, Timetable, Vector3};
use crate::cells::Catalog;
use crate::error::Diagnostic;
use crate::formats::sections::{Label, Sections, require};

#[derive(Deserialize)]
pub(super) struct State {
    cells: Vec<Cell>,
    points: Vec<Vector3>,
    velocities: Vec<Vector3>,
    bodies: Vec<Body>,
    evaluations: Evaluations,
    anchors: Vec<Vector3>,
    now: f64,
    last_id: u32,
    sorted: u32,
    turns: Vec<u64>,
    events: Vec<Event>,
    pace: Pace,
    schedule: Vec<ScheduledEvent>,
}

#[derive(Deserialize)]
struct Cell {
    identity: Identity,
    is_fixed: bool,
    birth: f64,
    cycle_time: f64,
    division_rate: f64,
    lifetime: f64,
    death_rate: f64,
    division_time: f64,
    death_time: f64,
}

#[derive(Deserialize)]
struct Body {
    _kind: u8,
    held: [bool; 3],
}

/// Only their number is kept, since the scene lists them too.
#[derive(Deserialize)]
struct ScheduledEvent {
    _time: f64,
    _id: u32,
    _is_death: bool,
    _axis: Option<Vector3>,
}

/// The section `centers`.
#[derive(Serialize)]
struct Centers {
    ids: Vec<u32>,
    points: Vec<Vector3>,
    velocities: Vec<Vector3>,
    held: Vec<[bool; 3]>,
    anchors: Vec<Vector3>,
    evaluations: Evaluations,
    now: f64,
    last_sorted_id: u32,
}

pub(super) fn convert(state: State, catalog: &Catalog) -> Result<Sections, Diagnostic> {
    require(
        state.bodies.len() == state.cells.len(),
        "the number of cells",
    )?;
    let mut table = TableMaker::new(&state.cells, |cell| cell.identity);
    table.column("fixed", |cell| cell.is_fixed.into());
    table.column("birth", |cell| cell.birth);
    table.column("cycle_time", |cell| cell.cycle_time);
    table.column("division_rate", |cell| cell.division_rate);
    table.column("lifetime", |cell| cell.lifetime);
    table.column("death_rate", |cell| cell.death_rate);
    table.column("division_time", |cell| cell.division_time);
    table.column("death_time", |cell| cell.death_time);
    let timetable = Timetable {
        listed_left: state.schedule.len(),
        turns: state.turns,
        ..Timetable::empty(catalog)
    };
    let mut sections = table.finish(state.last_id, state.events, &timetable);

    let centers = Centers {
        ids: state.cells.iter().map(|cell| cell.identity.id).collect(),
        points: state.points,
        velocities: state.velocities,
        held: state.bodies.iter().map(|body| body.held).collect(),
        anchors: state.anchors,
        evaluations: state.evaluations,
        now: state.now,
        last_sorted_id: state.sorted,
    };
    sections.put(Label::new("centers", 1), &centers);
    sections.put(Label::new("steps", 1), &state.pace);
    Ok(sections)
}
