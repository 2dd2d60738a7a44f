//! The parts of format 1 that several models share, and the sections of the table of cells that they become.

use serde::{Deserialize, Serialize};

use crate::cells::Catalog;
use crate::formats::sections::{Label, Sections};

pub(super) type Vector2 = [f64; 2];
pub(super) type Vector3 = [f64; 3];

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Identity {
    pub(super) id: u32,
    pub(super) parent: u32,
    pub(super) kind: u8,
}

#[derive(Deserialize)]
pub(super) struct Event {
    step: u64,
    time: f64,
    name: EventName,
    cell: Identity,
    position: Vector3,
    size: f64,
}

/// An event's place among [`EVENT_NAMES`].
#[derive(Deserialize, Serialize)]
#[serde(try_from = "String")]
struct EventName(u32);

/// In the order in which the section `events` numbers them.
const EVENT_NAMES: [&str; 8] = [
    "birth", "division", "death", "change", "entry", "exit", "fusion", "split",
];

impl TryFrom<String> for EventName {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        let index = EVENT_NAMES.iter().position(|known| *known == name);
        index
            .map(|index| Self(index as u32))
            .ok_or("an unknown event")
    }
}

#[derive(Serialize)]
struct EventRecord {
    step: u64,
    time: f64,
    event: EventName,
    id: u32,
    parent: u32,
    kind: u8,
    position: Vector3,
    size: f64,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Evaluations {
    forces: f64,
    jacobians: f64,
}

/// One row of `steps.csv`.
#[derive(Deserialize, Serialize)]
struct StepRow {
    step: u64,
    start: f64,
    dt: f64,
    hardest: usize,
    fast_coordinates: usize,
    retries: u32,
    evaluations: Evaluations,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Pace {
    rows: Vec<StepRow>,
    covered: f64,
}

#[derive(Deserialize, Serialize)]
struct Edge {
    origin: u32,
    twin: u32,
    shift: [i32; 2],
}

#[derive(Deserialize, Serialize)]
pub(super) struct Triangulation {
    edges: Vec<Edge>,
    spokes: Vec<u32>,
    turns: Vec<u32>,
}

#[derive(Deserialize, Serialize)]
struct Facet {
    lengths: [f64; 3],
    cotangents: [f64; 3],
    inverse: f64,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Delaunay {
    mesh: Triangulation,
    size: Vector2,
    quantum: f64,
    points: Vec<Vector2>,
    laps: Vec<[i32; 2]>,
    facets: Vec<Facet>,
    flips: u64,
    rebuilds: u64,
}

/// The section `timetable`.
#[derive(Serialize)]
pub(super) struct Timetable {
    pub(super) listed_left: usize,
    pub(super) turns: Vec<u64>,
    pub(super) entered: Vec<usize>,
}

impl Timetable {
    /// For a scene that lists no event, and has no turns and no source.
    pub(super) fn empty(catalog: &Catalog) -> Self {
        Self {
            listed_left: 0,
            turns: vec![0; catalog.kinds.len()],
            entered: vec![0; catalog.kinds.len()],
        }
    }
}

/// The section `cells`.
#[derive(Serialize)]
struct Identities {
    last_id: u32,
    ids: Vec<u32>,
    parents: Vec<u32>,
    kinds: Vec<u8>,
}

/// One column of the section `columns`.
#[derive(Serialize)]
enum Storage {
    #[expect(dead_code, reason = "it keeps the other variant's number")]
    ByType(Vec<f64>),
    ByCell(Vec<f64>),
}

/// A model's cells on their way into the table of cells.
pub(super) struct TableMaker<'a, C> {
    /// In order of id.
    cells: Vec<&'a C>,
    identity: fn(&C) -> Identity,
    columns: Vec<(String, Storage)>,
}

impl<'a, C> TableMaker<'a, C> {
    pub(super) fn new(
        cells: impl IntoIterator<Item = &'a C>,
        identity: fn(&C) -> Identity,
    ) -> Self {
        let mut cells: Vec<&C> = cells.into_iter().collect();
        cells.sort_by_key(|cell| identity(cell).id);
        Self {
            cells,
            identity,
            columns: Vec::new(),
        }
    }

    pub(super) fn column(&mut self, name: &str, value: impl Fn(&C) -> f64) {
        let values = self.cells.iter().map(|cell| value(cell)).collect();
        self.columns.push((name.into(), Storage::ByCell(values)));
    }

    /// The sections that every model has.
    pub(super) fn finish(
        self,
        last_id: u32,
        events: Vec<Event>,
        timetable: &Timetable,
    ) -> Sections {
        let identities = self.cells.iter().map(|cell| (self.identity)(cell));
        let identities = Identities {
            last_id,
            ids: identities.clone().map(|identity| identity.id).collect(),
            parents: identities.clone().map(|identity| identity.parent).collect(),
            kinds: identities.map(|identity| identity.kind).collect(),
        };
        let record = |event: Event| EventRecord {
            step: event.step,
            time: event.time,
            event: event.name,
            id: event.cell.id,
            parent: event.cell.parent,
            kind: event.cell.kind,
            position: event.position,
            size: event.size,
        };
        let mut sections = Sections::default();
        sections.put(Label::new("cells", 1), &identities);
        sections.put(Label::new("columns", 1), &self.columns);
        sections.put(
            Label::new("events", 1),
            &Vec::from_iter(events.into_iter().map(record)),
        );
        sections.put(Label::new("timetable", 1), timetable);
        sections
    }
}
