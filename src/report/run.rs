//! The report of one run. It holds no timings or paths, so it repeats as the run does.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use image::RgbImage;
use rayon::prelude::*;
use serde_json::{Value, json};
use toml_edit::DocumentMut;

use super::{MAX_MEASURES, Page, evenly_spaced, pictures, rounded, scene_text, solid};
use crate::config::{Format, color};
use crate::error::{Diagnostic, Result};
use crate::folder::manifest::{Manifest, StoredStatus};
use crate::folder::{Folder, METRICS, SCENE};
use crate::formats::table;

/// The most frames whose pictures a page holds.
const MAX_PICTURES: usize = 50;
/// The longest side of a picture, in pixels.
const PICTURE_SIDE: u32 = 1000;
/// The most rows of `metrics.csv` that are plotted.
const MAX_ROWS: usize = 1000;

// The columns that every `metrics.csv` starts with.
const STEP_COLUMN: usize = 0;
const TIME_COLUMN: usize = 1;
const CELLS_COLUMN: usize = 2;

/// The pictures that a run has made ready for its report while it had them in memory, by frame.
#[derive(Default)]
pub struct Stills(HashMap<usize, String>);

impl Stills {
    /// Takes the picture that has just been written for a frame. Which frames a long run shows is known only at its end,
    /// so it keeps only the first ones, and the rest are read from their files.
    pub fn add(&mut self, folder: &Folder, frame: usize, picture: &RgbImage) {
        if frame < MAX_PICTURES
            && let Some(still) = still(folder, frame, Some(picture))
        {
            self.0.insert(frame, still);
        }
    }
}

/// A frame's picture as the page holds it.
fn still(folder: &Folder, frame: usize, drawn: Option<&RgbImage>) -> Option<String> {
    let path = folder.path(&Format::Png.frame_path(frame));
    pictures::embedded_as_drawn(&path, drawn, PICTURE_SIDE)
}

/// Writes the report of the run that is in a folder, and returns the report's path.
pub fn of_stored_run(path: &Path) -> Result<PathBuf> {
    let manifest = Manifest::read(path).ok_or_else(|| {
        let error = Diagnostic::new(format!("{} holds no run and no sweep", path.display()));
        error.help("give the folder that has run.json or sweep.json")
    })?;
    manifest.check_format(path)?;
    let parts = [
        manifest.status.as_ref().map(StoredStatus::name),
        manifest.reason.as_deref(),
        manifest.error.as_deref(),
    ];
    let parts: Vec<&str> = parts.into_iter().flatten().collect();
    of_run(&Folder::shared(path), &parts.join(": "), &Stills::default())
}

/// Writes a run's report, with `status` as the words on how it ended, and returns the report's path. The page shows
/// what it can of a folder from which files were removed.
pub fn of_run(folder: &Folder, status: &str, ready: &Stills) -> Result<PathBuf> {
    let scene = std::fs::read_to_string(folder.path(SCENE)).unwrap_or_default();
    let scene: DocumentMut = scene.parse().unwrap_or_default();
    let types = cell_types(&scene);
    let type_names: Vec<&str> = types.iter().map(|(name, _)| *name).collect();
    let metrics = Metrics::read(&folder.path(METRICS)).unwrap_or_default();
    let (stills, solid) = rayon::join(
        || stills(folder, &metrics, ready),
        || {
            let last_frame = metrics.frames.checked_sub(1)?;
            solid::view(folder, last_frame, metrics.last_cells(), &type_names)
        },
    );
    let seed = scene.get("seed").and_then(|seed| seed.as_integer());
    let data = json!({
        "model": scene.get("model").and_then(|model| model.as_str()),
        // JavaScript's numbers do not hold every seed.
        "seed": seed.map(|seed| seed.to_string()),
        "version": env!("CARGO_PKG_VERSION"),
        "status": status,
        "types": types,
        "frames": metrics.frames,
        "names": metrics.names,
        "rows": metrics.plotted,
        "stills": stills,
        "solid": solid,
        "scene": scene_text(&folder.path(SCENE)),
    });
    super::write(folder, Page::Run, &data)
}

/// The name and the color of each population of a stored scene.
fn cell_types(scene: &DocumentMut) -> Vec<(&str, [u8; 3])> {
    let Some(populations) = scene
        .get("population")
        .and_then(|all| all.as_array_of_tables())
    else {
        return Vec::new();
    };
    let types = populations.iter().filter_map(|population| {
        let name = population.get("name")?.as_str()?;
        let color = color::parse(population.get("color")?.as_str()?)?;
        Some((name, color))
    });
    types.collect()
}

/// The pictures that the page can step through, each with its step, time and number of cells.
fn stills(folder: &Folder, metrics: &Metrics, ready: &Stills) -> Vec<Value> {
    let entry = |(frame, row): &(usize, Vec<f64>)| {
        let picture = ready
            .0
            .get(frame)
            .cloned()
            .or_else(|| still(folder, *frame, None))?;
        Some(json!({
            "step": row.get(STEP_COLUMN),
            "time": row.get(TIME_COLUMN),
            "cells": row.get(CELLS_COLUMN),
            "picture": picture,
        }))
    };
    metrics.pictured.par_iter().filter_map(entry).collect()
}

/// The part of `metrics.csv` that a page shows.
#[derive(Default)]
struct Metrics {
    /// The number of rows in the whole file.
    frames: usize,
    names: Vec<String>,
    /// The rows that are plotted, among which is the last.
    plotted: Vec<Vec<f64>>,
    /// The frames whose pictures are shown, each with its row.
    pictured: Vec<(usize, Vec<f64>)>,
}

impl Metrics {
    /// It reads the file twice, so as never to hold all rows of a long run.
    fn read(path: &Path) -> Option<Self> {
        let (_, rows) = table::read(path)?;
        let frames = rows.count();
        let plotted_frames: Vec<usize> = evenly_spaced(frames, MAX_ROWS).collect();
        let pictured_frames: Vec<usize> = evenly_spaced(frames, MAX_PICTURES).collect();

        let (mut names, rows) = table::read(path)?;
        names.truncate(MAX_MEASURES);
        let mut plotted = Vec::new();
        let mut pictured = Vec::new();
        for (frame, row) in rows.enumerate() {
            let numbers = || row.iter().take(names.len()).map(shown_number).collect();
            if plotted_frames.binary_search(&frame).is_ok() {
                plotted.push(numbers());
            }
            if pictured_frames.binary_search(&frame).is_ok() {
                pictured.push((frame, numbers()));
            }
        }
        Some(Self {
            frames,
            names,
            plotted,
            pictured,
        })
    }

    /// The number of cells in the last frame.
    fn last_cells(&self) -> usize {
        let cells = self.plotted.last().and_then(|row| row.get(CELLS_COLUMN));
        cells.map_or(0, |&cells| cells as usize)
    }
}

/// A field of a table as the page gets it: rounded, unless it is a whole number such as a step or a count.
fn shown_number(field: &str) -> f64 {
    match field.parse() {
        Ok(number) if field.contains('.') => rounded(number),
        Ok(number) => number,
        Err(_) => f64::NAN,
    }
}
