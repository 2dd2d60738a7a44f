//! The models, and the little that a run needs to know of one.

pub mod laguerre;

use crate::backend::Engine;
use crate::error::{Diagnostic, Result};
use crate::frame::Frame;
use crate::scene::{Context, Output, Section};
use crate::stepping::Step;

type Read = fn(&mut Section, &mut Context, &Output) -> Result<Box<dyn Setup>, Diagnostic>;

/// A value of the scene's `model`, and the reader of that model's sections.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    pub read: Read,
}

pub const KINDS: [Kind; 1] = [Kind { name: "laguerre", read: laguerre::read }];

/// How large a run is at its start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Size {
    /// The number of cells.
    pub cells: usize,
    /// The fewest, the mean and the most voxels in a cell, if the model has a grid.
    pub voxels_per_cell: Option<[f64; 3]>,
    /// An estimate of the most memory that the CPU path takes at once.
    pub memory_bytes: u64,
}

/// A model's validated part of a scene.
pub trait Setup: Send + Sync {
    fn size(&self, output: &Output) -> Size;

    /// Returns the model in its first state.
    fn start(&self, engine: &Engine) -> Result<Box<dyn Model>>;
}

pub trait Model: Send {
    /// Returns why the run must end with this step, if it must.
    fn advance(&mut self, step: Step) -> Result<Option<&'static str>>;

    fn frame(&mut self) -> Result<Frame>;

    fn cells(&self) -> usize;

    /// The worst relative error of a cell's volume, if the model constrains volumes.
    fn volume_error(&self) -> Option<f64>;

    /// What the user should hear of since the last call.
    fn take_warnings(&mut self) -> Vec<String>;
}
