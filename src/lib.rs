//! A fast simulator of cells and tissues.
//!
//! Load a [`Scene`], and [`run`] it into a folder:
//!
//! ```
//! use morula::{Backend, Overrides, RunOptions, Scene};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let folder = scratch.path();
//! let scene = Scene::load("doublet", &Overrides::default().steps(10))?;
//! let summary = morula::run(&scene, &RunOptions::new(folder).backend(Backend::Cpu), &mut ())?;
//! assert_eq!((summary.steps, summary.cells), (10, 2));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Simulation`] steps a scene in memory instead, and takes forces of your own. The folder `examples` shows both.
//!
//! The library never prints. It reports through an [`Observer`] and through [`Error`].

#![forbid(unsafe_code)]
#![warn(clippy::print_stdout, clippy::print_stderr)]

mod backend;
mod biology;
mod cells;
mod checkpoint;
mod config;
mod error;
mod expression;
mod fields;
mod folder;
mod formats;
mod frame;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod fuzzing;
mod geometry;
mod gpu;
mod import;
mod mechanics;
mod memory;
mod optimize;
mod parallel;
mod random;
mod render;
mod report;
mod run;
mod scene;
mod simd;
mod simulation;
mod stepping;
mod sweep;
mod thread_pool;

pub use backend::Backend;
pub use error::{Diagnostic, Error};
pub use folder::manifest::Status;
pub use gpu::Adapter;
pub use mechanics::{CellState, Size, Work};
pub use run::{Branch, Observer, Progress, RunOptions, SavedRun, Stop, Summary, Timing, run, time};
pub use scene::{BuiltinScene, Overrides, Scene, check_memory};
pub use simulation::{Simulation, Snapshot};

/// What the `morula` command needs beyond the library. Nothing here is stable.
#[doc(hidden)]
pub mod commands {
    pub use crate::scene::schema::schema;
    pub use crate::scene::upgrade;

    pub mod auto {
        pub use crate::backend::auto::{Comparison, Thresholds, Workload};
        pub use crate::backend::measured::Measured;

        /// The size by which `auto` chooses a back end, if the scene has a GPU path.
        pub fn workload(scene: &crate::Scene) -> Option<Workload> {
            scene.workload()
        }
    }
    pub mod import {
        pub use crate::import::{
            Background, Choice, Model, Outside, Overlap, PICTURE, Report, Request, import,
        };
    }
    pub mod report {
        pub use crate::report::of_stored_run;
    }
    pub mod sweep {
        pub use crate::sweep::{LOGS, Outcome, PLAN, Request, SLURM, Sweep, TABLE};
    }
}

/// The kernels, for this crate's own tests and benchmarks. Nothing here is stable.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::config::key::{Fallback, Form};
    pub use crate::formats::vtk_input::array as vtk_array;
    pub use crate::geometry::{Domain, Face, Grid, Labels, Mesh, Sight, WALL, surface_nets};
    pub use crate::gpu::Device;
    pub use crate::gpu::faults::Fault;
    pub use crate::mechanics::laguerre::cost::{Cost, Shape};
    pub use crate::mechanics::laguerre::tessellation::cpu::CpuTessellator;
    pub use crate::mechanics::laguerre::tessellation::gpu::GpuTessellator;
    pub use crate::mechanics::laguerre::tessellation::rows::RowTessellator;
    pub use crate::mechanics::laguerre::tessellation::{
        AXIS_PAIRS, Aim, Boundary, Contact, Coupling, Extent, Guide, Link, Measures, Moments,
        Options, Other, Pass, Site, Tessellator, Wall,
    };
    pub use crate::random::Stream;
    pub use crate::scene::schema::manual;
    pub use crate::simd::SimdLevel;

    /// A scene as TOML, with every default and override written out.
    pub fn resolved(scene: &crate::Scene) -> &str {
        scene.resolved()
    }
}
