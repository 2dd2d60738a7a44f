//! The models, and the little that a run needs to know of one.

mod centers;
mod events;
mod flock;
mod hoops;
pub mod laguerre;
mod tiling;
mod warnings;

use self::events::{Events, Identity};
use self::warnings::Warnings;
use crate::backend::Engine;
use crate::config::key::Keys;
use crate::config::{Abilities, Context, Format, Method, Output, Section};
use crate::error::{Diagnostic, Result};
use crate::formats::envelope::{self, encode};
use crate::frame::Frame;
use crate::stepping::Step;

type Read = fn(&mut Section, &mut Context, &Output) -> Result<Box<dyn Setup>, Diagnostic>;

/// A value of the scene's `model`, and the reader of that model's sections.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    pub read: Read,
    pub keys: Keys,
    pub abilities: Abilities,
    pub has_gpu: bool,
}

pub const KINDS: [Kind; 6] = {
    use Format::{Contacts, Csv, Npy, Off, Ply, Png, Tif, Vertices, Vti, Vtp};
    use Method::{Euler, Fire, Langevin, Mrfe, Srbe, Srfe, Srfes, Verlet};
    let flock = Abilities {
        formats: &[Vtp, Png, Csv],
        usual_formats: &[Vtp, Png],
        methods: &[Euler],
        stops_at_events: false,
    };
    let tiling = Abilities {
        methods: &[Euler, Langevin, Verlet, Fire, Srfe],
        ..flock
    };
    [
        Kind {
            name: "laguerre",
            read: laguerre::read,
            keys: laguerre::keys::KEYS,
            has_gpu: true,
            abilities: Abilities {
                formats: &[Vti, Tif, Npy, Vtp, Ply, Png, Contacts, Csv],
                usual_formats: &[Vti, Vtp, Png],
                methods: &[Euler, Srfe],
                stops_at_events: false,
            },
        },
        Kind {
            name: "hoops",
            read: hoops::read,
            keys: hoops::keys::KEYS,
            has_gpu: true,
            abilities: Abilities {
                formats: &[Vtp, Off, Png, Contacts, Csv, Vertices],
                ..flock
            },
        },
        Kind {
            name: "centers",
            read: centers::read,
            keys: centers::keys::KEYS,
            has_gpu: false,
            abilities: Abilities {
                methods: &[Euler, Srfe, Srfes, Mrfe, Srbe],
                stops_at_events: true,
                ..flock
            },
        },
        Kind {
            name: "voronoi",
            read: tiling::read_voronoi,
            keys: tiling::keys::VORONOI,
            has_gpu: false,
            abilities: Abilities {
                formats: &[Vtp, Png, Contacts, Csv],
                ..tiling
            },
        },
        Kind {
            name: "vertex",
            read: tiling::read_vertex,
            keys: tiling::keys::VERTEX,
            has_gpu: false,
            abilities: Abilities {
                formats: &[Vtp, Png, Contacts, Csv, Vertices],
                ..tiling
            },
        },
        Kind {
            name: "flock",
            read: flock::read,
            keys: flock::keys::KEYS,
            has_gpu: false,
            abilities: flock,
        },
    ]
};

/// How large a run is at its start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Size {
    /// The number of cells.
    pub cells: usize,
    /// The number of vertices, if the cells are polygons.
    pub vertices: Option<u64>,
    /// The fewest, the mean and the most voxels in a cell, if the model has a grid.
    pub voxels_per_cell: Option<[f64; 3]>,
    /// An estimate of the most memory that the CPU path takes at once.
    pub memory_bytes: u64,
}

impl Size {
    /// Of a model that has neither a grid nor outlines.
    fn of_cells(cells: usize, bytes_a_cell: u64, output: &Output) -> Self {
        let drawing = if output.formats.iter().any(|format| format.needs_mesh()) {
            300
        } else {
            0
        };
        let picture = if output.formats.contains(&Format::Png) {
            output.view.memory_bytes()
        } else {
            0
        };
        let memory_bytes = cells as u64 * (bytes_a_cell + drawing) + picture + 20_000_000;
        Self {
            cells,
            vertices: None,
            voxels_per_cell: None,
            memory_bytes,
        }
    }
}

/// Counts of what a model has done.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Work {
    /// Sets of potentials that were tried.
    pub rounds: u64,
    /// The same, each weighted by the share of the tissue's voxels that it had to assign anew.
    pub passes: f64,
    /// Costs of one cell at one voxel, in the argmin.
    pub evaluations: u64,
    /// Vertices that were taken through a step.
    pub vertex_updates: u64,
    /// Kernels started on the GPU.
    pub dispatches: u64,
    /// Times that the host waited for results from it.
    pub readbacks: u64,
    /// The time of its kernels, if it can tell.
    pub kernel_seconds: Option<f64>,
}

impl Work {
    pub(crate) fn since(&self, before: &Self) -> Self {
        Self {
            rounds: self.rounds - before.rounds,
            passes: self.passes - before.passes,
            evaluations: self.evaluations - before.evaluations,
            vertex_updates: self.vertex_updates - before.vertex_updates,
            dispatches: self.dispatches - before.dispatches,
            readbacks: self.readbacks - before.readbacks,
            kernel_seconds: self
                .kernel_seconds
                .map(|seconds| seconds - before.kernel_seconds.unwrap_or(0.0)),
        }
    }
}

/// A model's validated part of a scene.
pub trait Setup: Send + Sync {
    fn size(&self, output: &Output) -> Size;

    /// Returns the model in its first state.
    fn start(&self, engine: &Engine) -> Result<Box<dyn Model>>;

    /// Returns the model as it was saved, on either back end.
    fn restore(&self, engine: &Engine, state: &[u8]) -> Result<Box<dyn Model>>;
}

fn decode<'a, T: serde::Deserialize<'a>>(state: &'a [u8]) -> Result<T> {
    let misfit = |_| {
        Diagnostic::new("the checkpoint does not fit its scene")
            .help("run the scene again, into another folder")
    };
    Ok(envelope::decode(state).map_err(misfit)?)
}

/// How far one call of [`Model::advance`] went.
pub struct Stride {
    pub steps: u64,
    /// Why the run must end here, if it must.
    pub ending: Option<&'static str>,
    /// The time reached, if steps differ in length.
    pub time: Option<f64>,
}

/// What a force of one's own knows of a cell. In 2D, z is 0.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CellState<'a> {
    /// As in the table of cells.
    pub id: u32,
    /// The name of its population.
    pub population: &'a str,
    /// Its seed.
    pub position: [f64; 3],
    /// Its long axis, as a unit vector.
    pub axis: [f64; 3],
    /// The volume that it keeps.
    pub volume: f64,
    /// The simulated time.
    pub time: f64,
}

pub type Force = Box<dyn Fn(&CellState) -> [f64; 3] + Send + Sync>;

pub trait Model: Send {
    /// Takes this step, and as many of the next as suit the model, up to `most` in all.
    fn advance(&mut self, step: Step, most: u64) -> Result<Stride>;

    /// It must not change the steps that follow.
    fn frame(&mut self) -> Result<Frame>;

    /// All that the next step or frame depends on, beyond the scene. Nor must this change them.
    fn save(&mut self) -> Result<Vec<u8>>;

    fn cells(&self) -> usize;

    /// The worst relative error of a cell's volume, if the model constrains volumes.
    fn volume_error(&self) -> Option<f64> {
        None
    }

    /// `None` if the model takes none.
    fn add_force(&mut self, _force: Force) -> Option<Result<()>> {
        None
    }

    fn work(&self) -> Work {
        Work::default()
    }

    /// What the user should hear of since the last call.
    fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
    }
}
