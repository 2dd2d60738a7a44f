//! The report of a sweep: each combination's means and spread, and a final picture.

use std::path::PathBuf;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::Sweep;
use super::gather::{Outcome, measure_names};
use crate::config::Format;
use crate::error::Result;
use crate::folder::SCENE;
use crate::folder::manifest::Manifest;
use crate::report::{self, MAX_MEASURES, Page, evenly_spaced, pictures, rounded, scene_text};

/// The most combinations that get a picture. This and the other limits keep the page small enough to open.
const MAX_PICTURES: usize = 150;
/// The longest side of a picture, in pixels.
const PICTURE_SIDE: u32 = 480;
/// The most means on the page, which has one for each combination and measure.
const MAX_MEANS: usize = 200_000;
/// The most runs that are listed as not finished.
const MAX_UNFINISHED: usize = 100;

/// The mean and the sample's standard deviation. Either is NaN if there are too few values.
fn mean_and_deviation(values: &[f64]) -> [f64; 2] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let deviation = (squares / (count - 1.0)).sqrt();
    [rounded(mean), rounded(deviation)]
}

impl Sweep {
    /// Writes the sweep's `report.html` from the outcomes that [`Self::gather`] returned, and returns its path.
    pub fn write_report(&self, outcomes: &[Outcome]) -> Result<PathBuf> {
        let plan = &self.plan;
        let mut names = measure_names(outcomes);
        names.truncate(MAX_MEASURES.min(MAX_MEANS / plan.cases.len()));
        let pictured: Vec<usize> = evenly_spaced(plan.cases.len(), MAX_PICTURES).collect();
        let cases: Vec<Value> = outcomes
            .par_chunks(plan.replicates)
            .enumerate()
            .map(|(case, replicates)| {
                let picture = match pictured.binary_search(&case) {
                    Ok(_) => self.last_picture(case, replicates),
                    Err(_) => None,
                };
                case_data(replicates, &names, picture)
            })
            .collect();
        let unfinished: Vec<Value> = outcomes
            .iter()
            .enumerate()
            .filter(|(_, outcome)| !outcome.is_finished())
            .take(MAX_UNFINISHED)
            .map(|(run, outcome)| json!([self.describe(run), outcome.status, outcome.error]))
            .collect();
        let first_scene = self.folder.path(&plan.cases[0].folder()).join(SCENE);
        let data = json!({
            "name": plan.name,
            // JavaScript's numbers do not hold every seed.
            "seed": plan.seed.to_string(),
            "version": env!("CARGO_PKG_VERSION"),
            "replicates": plan.replicates,
            "axes": plan.axes,
            "names": names,
            "cases": cases,
            "unfinished": unfinished,
            "scene": scene_text(&first_scene),
        });
        report::write(&self.folder, Page::Sweep, &data)
    }

    /// The last picture of a combination's first finished replicate, as a `data:` address.
    fn last_picture(&self, case: usize, replicates: &[Outcome]) -> Option<String> {
        let replicate = replicates.iter().position(Outcome::is_finished)?;
        let folder = self.path(case * self.plan.replicates + replicate);
        let last_frame = Manifest::read(&folder)?.frames?.checked_sub(1)?;
        let picture = folder.join(Format::Png.frame_path(last_frame as usize));
        pictures::embedded(&picture, PICTURE_SIDE)
    }
}

/// One combination as the page's script reads it: the count of finished runs, each measure's statistics, the picture.
fn case_data(replicates: &[Outcome], names: &[&str], picture: Option<String>) -> Value {
    let finished = replicates.iter().filter(|run| run.is_finished()).count();
    let mut statistics = Vec::new();
    for name in names {
        let values: Vec<f64> = replicates
            .iter()
            .filter_map(|outcome| outcome.measure(name)?.parse().ok())
            .collect();
        statistics.push(mean_and_deviation(&values));
    }
    json!([finished, statistics, picture])
}
