//! Hoops in format 1.

use serde::{Deserialize, Serialize};

use super::common::{Event, Identity, TableMaker, Timetable, Vector2};
use crate::cells::Catalog;
use crate::formats::sections::{Label, Sections};

#[derive(Deserialize)]
pub(super) struct State {
    hoops: Vec<Hoop>,
    last_id: u32,
    events: Vec<Event>,
    time: f64,
    on_cpu: Option<OnCpu>,
    on_gpu: Option<OnGpu<Hoop>>,
}

#[derive(Deserialize)]
struct Hoop {
    vertices: Vec<Vertex>,
    material: Material,
    area: f64,
    target_area: f64,
    heading: f64,
    birth: f64,
    id: u32,
    parent: u32,
    kind: u8,
    phase: bool,
    is_rigid: bool,
}

#[derive(Deserialize, Serialize)]
struct Vertex {
    position: Vector2,
    velocity: Vector2,
    weight: f64,
}

/// The values of [`MATERIAL_COLUMNS`].
type Material = [f64; MATERIAL_COLUMNS.len()];

/// The columns that a material's fields go into, in the order in which those were saved.
const MATERIAL_COLUMNS: [&str; 18] = [
    "circularity",
    "growth_rate",
    "growth_threshold",
    "max_volume",
    "min_volume",
    "division_volume",
    "area_stiffness",
    "line_tension",
    "line_stiffness",
    "bending_stiffness",
    "density",
    "repulsion",
    "adhesion",
    "friction",
    "speed",
    "diffusion",
    "rotational_diffusion",
    "attraction",
];

#[derive(Deserialize, Serialize)]
struct Chunk {
    start: usize,
    end: usize,
}

#[derive(Deserialize, Serialize)]
struct OnCpu {
    chunks: Vec<Chunk>,
    due: Vec<usize>,
    sorted: usize,
}

#[derive(Deserialize, Serialize)]
struct HoopUpdate {
    index: usize,
    origin: [i32; 2],
    grown: u32,
    heading: f32,
    vertices: Vec<[f32; 5]>,
}

#[derive(Deserialize, Serialize)]
enum HostTask {
    Start,
    All,
    Some(Vec<HoopUpdate>),
}

#[derive(Deserialize, Serialize)]
struct OnGpu<H> {
    hoops: Vec<H>,
    device: DeviceState,
}

#[derive(Deserialize, Serialize)]
struct DeviceState {
    slot_ranges: Vec<[usize; 2]>,
    task: Option<HostTask>,
    words: [Vec<u32>; 3],
    sizes: [usize; 2],
    dt: f64,
    vertices: u64,
}

#[derive(Serialize)]
struct NewHoop {
    vertices: Vec<Vertex>,
    area: f64,
    target_area: f64,
    heading: f64,
    id: u32,
    kind: u8,
    phase: bool,
    is_rigid: bool,
}

/// The section `hoops`.
#[derive(Serialize)]
struct Hoops {
    hoops: Vec<NewHoop>,
    time: f64,
}

fn new_hoops(hoops: Vec<Hoop>) -> Vec<NewHoop> {
    let new_hoop = |hoop: Hoop| NewHoop {
        vertices: hoop.vertices,
        area: hoop.area,
        target_area: hoop.target_area,
        heading: hoop.heading,
        id: hoop.id,
        kind: hoop.kind,
        phase: hoop.phase,
        is_rigid: hoop.is_rigid,
    };
    hoops.into_iter().map(new_hoop).collect()
}

/// `dt` is the length of the run's steps.
pub(super) fn convert(state: State, catalog: &Catalog, dt: f64) -> Sections {
    // A hoop that has gone keeps its place, with no vertices.
    let living = state.hoops.iter().filter(|hoop| !hoop.vertices.is_empty());
    let mut table = TableMaker::new(living, |hoop| Identity {
        id: hoop.id,
        parent: hoop.parent,
        kind: hoop.kind,
    });
    // Format 1 dates a birth from the start of its step, and `events.csv` from the end.
    table.column("birth", |hoop| match hoop.parent {
        0 => hoop.birth,
        _ => hoop.birth + dt,
    });
    for (field, name) in MATERIAL_COLUMNS.into_iter().enumerate() {
        table.column(name, |hoop| hoop.material[field]);
    }
    let mut sections = table.finish(state.last_id, state.events, &Timetable::empty(catalog));

    sections.put(
        Label::new("hoops", 1),
        &Hoops {
            hoops: new_hoops(state.hoops),
            time: state.time,
        },
    );
    if let Some(on_cpu) = state.on_cpu {
        sections.put(Label::new("hoops.cpu", 1), &on_cpu);
    }
    if let Some(OnGpu { hoops, device }) = state.on_gpu {
        sections.put(
            Label::new("hoops.gpu", 1),
            &OnGpu {
                hoops: new_hoops(hoops),
                device,
            },
        );
    }
    sections
}
