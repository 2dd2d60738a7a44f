//! The report of one run. It holds no timings or paths, so it repeats as the run does.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde_json::json;

use super::{MAX_MEASURES, Page, evenly_spaced, pictures, rounded, scene_text, solid};
use crate::config::{Format, color};
use crate::error::{Diagnostic, Result};
use crate::folder::manifest::{Manifest, StoredStatus};
use crate::folder::{Folder, METRICS, SCENE};
use crate::formats::table;

const MAX_PICTURES: usize = 50;
const PICTURE_SIDE: u32 = 1000;
const MAX_ROWS: usize = 1000;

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
    of_run(&Folder::shared(path), &parts.join(": "))
}

/// It shows what it can of a folder from which files were removed.
pub fn of_run(folder: &Folder, status: &str) -> Result<PathBuf> {
    let scene = std::fs::read_to_string(folder.path(SCENE)).unwrap_or_default();
    let scene: toml_edit::DocumentMut = scene.parse().unwrap_or_default();
    let populations = scene
        .get("population")
        .and_then(|all| all.as_array_of_tables())
        .into_iter()
        .flatten();
    let types: Vec<(&str, [u8; 3])> = populations
        .filter_map(|own| {
            Some((
                own.get("name")?.as_str()?,
                color::parse(own.get("color")?.as_str()?)?,
            ))
        })
        .collect();

    let metrics = || table::read(&folder.path(METRICS));
    let frames = metrics().map_or(0, |(_, rows)| rows.count());
    let plotted: Vec<_> = evenly_spaced(frames, MAX_ROWS).collect();
    let shown: Vec<_> = evenly_spaced(frames, MAX_PICTURES).collect();
    let mut names = Vec::new();
    let mut rows = Vec::new();
    let mut stills = Vec::new();
    if let Some((all_names, all_rows)) = metrics() {
        names.extend(all_names.into_iter().take(MAX_MEASURES));
        for (frame, row) in all_rows.enumerate() {
            // Steps and counts stay exact.
            let number = |field: &str| {
                field.parse().map_or(f64::NAN, |number| {
                    if field.contains('.') {
                        rounded(number)
                    } else {
                        number
                    }
                })
            };
            let numbers = || {
                row.iter()
                    .take(names.len())
                    .map(number)
                    .collect::<Vec<f64>>()
            };
            rows.extend(plotted.binary_search(&frame).map(|_| numbers()));
            stills.extend(shown.binary_search(&frame).map(|_| (frame, numbers())));
        }
    }
    let still = |(frame, row): &(usize, Vec<f64>)| {
        let picture =
            pictures::embedded(&folder.path(&Format::Png.frame_path(*frame)), PICTURE_SIDE)?;
        Some(
            json!({ "step": row.first(), "time": row.get(1), "cells": row.get(2), "picture": picture }),
        )
    };
    let cells = rows
        .last()
        .and_then(|row| row.get(2))
        .map_or(0, |&cells| cells as usize);
    let type_names: Vec<&str> = types.iter().map(|(name, _)| *name).collect();
    let (stills, solid) = rayon::join(
        || stills.par_iter().filter_map(still).collect::<Vec<_>>(),
        || solid::view(folder, frames.checked_sub(1)?, cells, &type_names),
    );
    let data = json!({
        "model": scene.get("model").and_then(|model| model.as_str()),
        "seed": scene.get("seed").and_then(|seed| seed.as_integer()).map(|seed| seed.to_string()),
        "version": env!("CARGO_PKG_VERSION"),
        "status": status,
        "types": types,
        "frames": frames,
        "names": names,
        "rows": rows,
        "stills": stills,
        "solid": solid,
        "scene": scene_text(&folder.path(SCENE)),
    });
    super::write(folder, Page::Run, &data)
}
