//! The models, and the little that a run needs to know of one.

mod hoops;
pub mod laguerre;
mod warnings;

use self::warnings::Warnings;
use crate::backend::Engine;
use crate::error::{Diagnostic, Result};
use crate::frame::Frame;
use crate::scene::{Context, Format, Output, Section};
use crate::stepping::Step;

type Read = fn(&mut Section, &mut Context, &Output) -> Result<Box<dyn Setup>, Diagnostic>;

/// A value of the scene's `model`, and the reader of that model's sections.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    pub read: Read,
    /// What it can write, and what it does by default.
    pub formats: &'static [Format],
    pub usual_formats: &'static [Format],
}

pub const KINDS: [Kind; 2] = {
    use Format::{Contacts, Csv, Npy, Off, Ply, Png, Tif, Vertices, Vti, Vtp};
    [
        Kind {
            name: "laguerre",
            read: laguerre::read,
            formats: &[Vti, Tif, Npy, Vtp, Ply, Png, Contacts, Csv],
            usual_formats: &[Vti, Vtp, Png],
        },
        Kind {
            name: "hoops",
            read: hoops::read,
            formats: &[Vtp, Off, Png, Contacts, Csv, Vertices],
            usual_formats: &[Vtp, Png],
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
            kernel_seconds: self.kernel_seconds.map(|seconds| seconds - before.kernel_seconds.unwrap_or(0.0)),
        }
    }
}

/// A model's validated part of a scene.
pub trait Setup: Send + Sync {
    fn size(&self, output: &Output) -> Size;

    /// Returns the model in its first state.
    fn start(&self, engine: &Engine) -> Result<Box<dyn Model>>;
}

/// How far one call of [`Model::advance`] went.
pub struct Stride {
    pub steps: u64,
    /// Why the run must end here, if it must.
    pub ending: Option<&'static str>,
}

pub trait Model: Send {
    /// Takes this step, and as many of the next as suit the model, up to `most` in all.
    fn advance(&mut self, step: Step, most: u64) -> Result<Stride>;

    fn frame(&mut self) -> Result<Frame>;

    fn cells(&self) -> usize;

    /// The worst relative error of a cell's volume, if the model constrains volumes.
    fn volume_error(&self) -> Option<f64>;

    fn work(&self) -> Work;

    /// What the user should hear of since the last call.
    fn take_warnings(&mut self) -> Vec<String>;
}
