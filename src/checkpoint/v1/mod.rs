//! Checkpoints of format 1, which are converted to sections on reading.
//!
//! Format 1 lists each model's whole state by position. The types in this folder are copies of those that wrote it, and
//! the sections that they become are of version 1. Users' stored runs depend on both, so nothing here may change, and
//! nothing here may use a type of the live models.

mod centers;
mod common;
mod flock;
mod hoops;
mod laguerre;
mod tiling;

use serde::Deserialize;

use super::{Checkpoint, SavedState, Written};
use crate::error::Diagnostic;
use crate::formats::sections::{Sections, misfit};
use crate::scene::Scene;

/// What comes before the model's state.
#[derive(Deserialize)]
struct Head {
    files: Vec<(String, Vec<u8>)>,
    steps: u64,
    time: f64,
    reason: Option<String>,
    volume_error: Option<f64>,
    is_frame_due: bool,
    frame_times: Vec<f64>,
    table_lengths: [u64; 3],
}

/// Reads all but the model's state, which needs the scene.
pub(super) fn parse(contents: &[u8]) -> Option<(Checkpoint, SavedState)> {
    let (head, state) = postcard::take_from_bytes::<Head>(contents).ok()?;
    let checkpoint = Checkpoint {
        files: head.files,
        steps: head.steps,
        time: head.time,
        reason: head.reason,
        volume_error: head.volume_error,
        is_frame_due: head.is_frame_due,
        written: Written {
            frame_times: head.frame_times,
            table_lengths: head.table_lengths,
        },
    };
    Some((checkpoint, SavedState::Format1(state.to_vec())))
}

/// The sections that hold the same as a model's state of format 1.
pub(super) fn convert(state: &[u8], scene: &Scene) -> Result<Sections, Diagnostic> {
    let catalog = &scene.catalog;
    match scene.model.name {
        "laguerre" => laguerre::convert(decode(state)?, catalog),
        "hoops" => Ok(hoops::convert(decode(state)?, catalog, scene.time.dt)),
        "centers" => centers::convert(decode(state)?, catalog),
        "voronoi" | "vertex" => tiling::convert(decode(state)?, scene.model.name, catalog),
        "flock" => Ok(flock::convert(decode(state)?, catalog)),
        _ => Err(misfit("its model")),
    }
}

fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, Diagnostic> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(misfit("the state of its model")),
    }
}
