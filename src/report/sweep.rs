//! The report of a sweep: each combination's means and spread, and a final picture.

use std::path::PathBuf;

use rayon::prelude::*;
use serde_json::json;

use super::{MAX_MEASURES, pictures, rounded, scene_text, spread};
use crate::config::Format;
use crate::error::Result;
use crate::folder::SCENE;
use crate::folder::manifest;
use crate::sweep::{Outcome, Sweep, measure_names};

const MAX_PICTURES: usize = 150;
const PICTURE_SIDE: u32 = 480;
/// Combinations times measures.
const MAX_FIGURES: usize = 200_000;
const MAX_UNFINISHED: usize = 100;

/// The mean, and the sample's standard deviation if it has one.
fn summary(values: &[f64]) -> [f64; 2] {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    [mean, (squares / (values.len() as f64 - 1.0)).sqrt()].map(rounded)
}

pub fn of_sweep(sweep: &Sweep, outcomes: &[Outcome]) -> Result<PathBuf> {
    let plan = &sweep.plan;
    let mut names = measure_names(outcomes);
    names.truncate(MAX_MEASURES.min(MAX_FIGURES / plan.cases.len()));
    let pictured: Vec<usize> = spread(plan.cases.len(), MAX_PICTURES).collect();
    let case = |(case, replicates): (usize, &[Outcome])| {
        let measure = |name: &&str| {
            summary(
                &replicates
                    .iter()
                    .filter_map(|outcome| outcome.measure(name)?.parse().ok())
                    .collect::<Vec<_>>(),
            )
        };
        let first = replicates
            .iter()
            .position(Outcome::is_finished)
            .filter(|_| pictured.binary_search(&case).is_ok());
        let picture = first.and_then(|replicate| {
            let path = sweep.path(case * plan.replicates + replicate);
            let last = manifest::read(&path)?["frames"].as_u64()?.checked_sub(1)?;
            pictures::embedded(
                &path.join(Format::Png.frame_path(last as usize)),
                PICTURE_SIDE,
            )
        });
        let finished = replicates
            .iter()
            .filter(|outcome| outcome.is_finished())
            .count();
        json!([
            finished,
            names.iter().map(measure).collect::<Vec<_>>(),
            picture
        ])
    };
    let unfinished = outcomes
        .iter()
        .enumerate()
        .filter(|(_, outcome)| !outcome.is_finished())
        .take(MAX_UNFINISHED);
    let unfinished = unfinished
        .map(|(run, outcome)| json!([sweep.describe(run), outcome.status, outcome.error]));
    let data = json!({
        "name": plan.name,
        "seed": plan.seed.to_string(),
        "version": env!("CARGO_PKG_VERSION"),
        "replicates": plan.replicates,
        "axes": plan.axes,
        "names": names,
        "cases": outcomes.par_chunks(plan.replicates).enumerate().map(case).collect::<Vec<_>>(),
        "unfinished": unfinished.collect::<Vec<_>>(),
        "scene": scene_text(&sweep.folder.path(&plan.cases[0].folder()).join(SCENE)),
    });
    super::write(&sweep.folder, &data, &[include_str!("page/sweep.js")])
}
