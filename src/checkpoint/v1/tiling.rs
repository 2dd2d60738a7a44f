//! Voronoi and vertex tissues in format 1.

use serde::{Deserialize, Serialize};

use super::common::{
    Delaunay, Event, Identity, Pace, TableMaker, Timetable, Triangulation, Vector2,
};
use super::decode;
use crate::cells::Catalog;
use crate::error::Diagnostic;
use crate::formats::sections::{Label, Sections};

#[derive(Deserialize)]
pub(super) struct State {
    /// A [`Voronoi`] or a [`Vertex`], encoded in its turn.
    topology: Vec<u8>,
    size: Vector2,
    cells: Vec<Cell>,
    loads: Vec<Load>,
    points: Vec<Vector2>,
    bodies: Vec<Body>,
    _tensions: Vec<Vec<f64>>,
    fire: Fire,
    now: f64,
    last_id: u32,
    _is_mortal: bool,
    events: Vec<Event>,
    pace: Pace,
}

#[derive(Deserialize)]
struct Cell {
    target_area: f64,
    target_perimeter: f64,
    area_stiffness: f64,
    perimeter_stiffness: f64,
    speed: f64,
    diffusion: f64,
    rotational_diffusion: f64,
    heading: Vector2,
    identity: Identity,
    is_fixed: bool,
    division_rate: f64,
    death_rate: f64,
    birth: f64,
    start: Vector2,
}

#[derive(Deserialize, Serialize)]
struct Load {
    area: f64,
    perimeter: f64,
    by_area: f64,
    by_perimeter: f64,
    center: Vector2,
    drive: Vector2,
    diffusion: f64,
    kind: u8,
    is_fixed: bool,
}

#[derive(Deserialize, Serialize)]
struct Body {
    force: Vector2,
    drive: Vector2,
    velocity: Vector2,
    diffusion: f64,
    id: u32,
    is_fixed: bool,
}

#[derive(Deserialize, Serialize)]
struct Fire {
    dt: f64,
    steering: f64,
    downhill_steps: u32,
}

#[derive(Deserialize, Serialize)]
struct Voronoi {
    delaunay: Delaunay,
    is_stale: bool,
    always_rebuilds: bool,
}

#[derive(Deserialize, Serialize)]
struct Vertex {
    mesh: Triangulation,
    size: Vector2,
    inverse_size: Vector2,
    min_edge: f64,
    rest_steps: u64,
    min_area: f64,
    rests: Vec<u64>,
    cramped: Vec<usize>,
    crushed: Vec<usize>,
    last_id: u32,
    flips: u64,
    removals: u64,
}

#[derive(Serialize)]
struct NewCell {
    id: u32,
    target_area: f64,
    target_perimeter: f64,
    heading: Vector2,
    start: Vector2,
}

/// The section `tiling`.
#[derive(Serialize)]
struct Tiling {
    size: Vector2,
    cells: Vec<NewCell>,
    loads: Vec<Load>,
    points: Vec<Vector2>,
    bodies: Vec<Body>,
    now: f64,
}

pub(super) fn convert(
    state: State,
    model: &str,
    catalog: &Catalog,
) -> Result<Sections, Diagnostic> {
    let mut table = TableMaker::new(&state.cells, |cell| cell.identity);
    table.column("target_shape_index", |cell| {
        cell.target_perimeter / cell.target_area.sqrt()
    });
    table.column("area_stiffness", |cell| cell.area_stiffness);
    table.column("perimeter_stiffness", |cell| cell.perimeter_stiffness);
    table.column("speed", |cell| cell.speed);
    table.column("diffusion", |cell| cell.diffusion);
    table.column("rotational_diffusion", |cell| cell.rotational_diffusion);
    table.column("fixed", |cell| cell.is_fixed.into());
    table.column("division_rate", |cell| cell.division_rate);
    table.column("death_rate", |cell| cell.death_rate);
    table.column("birth", |cell| cell.birth);
    let mut sections = table.finish(state.last_id, state.events, &Timetable::empty(catalog));

    let new_cell = |cell: &Cell| NewCell {
        id: cell.identity.id,
        target_area: cell.target_area,
        target_perimeter: cell.target_perimeter,
        heading: cell.heading,
        start: cell.start,
    };
    let tiling = Tiling {
        size: state.size,
        cells: state.cells.iter().map(new_cell).collect(),
        loads: state.loads,
        points: state.points,
        bodies: state.bodies,
        now: state.now,
    };
    sections.put(Label::new("tiling", 1), &tiling);
    sections.put(Label::new("tiling.fire", 1), &state.fire);
    sections.put(Label::new("steps", 1), &state.pace);
    if model == "vertex" {
        sections.put(
            Label::new("tiling.vertex", 1),
            &decode::<Vertex>(&state.topology)?,
        );
    } else {
        sections.put(
            Label::new("tiling.voronoi", 1),
            &decode::<Voronoi>(&state.topology)?,
        );
    }
    Ok(sections)
}
