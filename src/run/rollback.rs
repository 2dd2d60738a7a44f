//! Puts a run folder back as it was at a checkpoint.

use std::fs;

use super::{Observer, Origin};
use crate::error::{Error, Result};
use crate::folder::manifest::Manifest;
use crate::folder::{Folder, PARTIAL, Series, TABLES};
use crate::scene::Scene;

/// Bounds the work that a wrong `frames` in `run.json` can cause.
const MAX_FRAMES_REMOVED: u64 = 1 << 24;

/// Drops the rows and the frames that were written after the checkpoint of `origin`, and the
/// checkpoints that were passed over as `damaged`.
pub(super) fn roll_back(
    folder: &Folder,
    scene: &Scene,
    manifest: &Manifest,
    origin: &Origin,
    damaged: &[&str],
    observer: &mut dyn Observer,
) -> Result<()> {
    let steps = origin.checkpoint.steps;
    for name in damaged {
        observer.warned(&format!(
            "{name} is damaged, so the run goes on from the previous checkpoint, at step {steps}."
        ));
        // It must not take the sound one's place.
        folder.remove(name)?;
    }
    let written = &origin.checkpoint.written;
    for (name, length) in TABLES.into_iter().zip(written.table_lengths) {
        folder.catch_up(name)?;
        let path = folder.path(name);
        if fs::metadata(&path).map_or(0, |file| file.len()) < length {
            observer.warned(&format!(
                "{name} has lost rows since the checkpoint, and they will not come back."
            ));
        } else if length == 0 {
            folder.remove(name)?;
        } else {
            fs::OpenOptions::new()
                .write(true)
                .open(&path)
                .and_then(|file| file.set_len(length))
                .map_err(Error::write(&path))?;
        }
    }
    // The manifest may be a frame behind.
    let begun = manifest.frames.unwrap_or(0).min(MAX_FRAMES_REMOVED) as usize;
    for series in Series::of(scene) {
        for name in (written.frame_times.len()..=begun).map(|frame| series.frame_path(frame)) {
            folder.remove(&name)?;
            folder.remove(&format!("{name}{PARTIAL}"))?;
        }
    }
    Ok(())
}
