//! A flat segmentation as hoops.

use std::f64::consts::PI;

use glam::USizeVec3;
use rayon::prelude::*;

use super::segmentation::Segmentation;
use super::{Draft, OUTLINES, TABLE, trace};
use crate::error::{Diagnostic, significant};
use crate::frame::Table;
use crate::geometry::{Outline, Outlines, polygon};

/// The standard deviation of the blur that smooths the pixels' steps, in mean cell radii.
const BLUR: f64 = 0.07;
/// The length of an outline's edges, in mean cell radii. It lies between the default `min_edge` and `max_edge`.
const EDGE: f64 = 0.15;
/// How many pixels beyond its cell's bounds an outline is looked for.
const OVERLAP_MARGIN: usize = 2;

/// The model's usual line tension, for cells of radius 1.
const LINE_TENSION: f64 = 1e3;

/// Traces the cells of a flat segmentation, and drafts a scene in which each rests at its own area and perimeter.
pub fn draft(image: &Segmentation, unit: Option<&str>) -> Result<Draft, Diagnostic> {
    if image.grid.domain.dimension != 2 {
        let planes = image.grid.shape[2];
        let error = Diagnostic::new(format!(
            "hoops are flat, and this image has {planes} planes"
        ));
        return Err(error.help("save one plane, or leave out `--model hoops`"));
    }
    let radius = significant(image.mean_radius(), 1);
    let outlines: Vec<Outline> = (0..image.cells.len())
        .into_par_iter()
        .map(|cell| outline(image, cell, radius))
        .collect::<Result<_, Diagnostic>>()?;
    Ok(Draft {
        scene: scene_text(unit),
        table: table(image, &outlines, radius),
        outlines: Some(Outlines::new(outlines)),
    })
}

fn outline(image: &Segmentation, cell: usize, radius: f64) -> Result<Outline, Diagnostic> {
    let Some(corners) = trace::outline(image, cell, BLUR * radius, EDGE * radius) else {
        let label = image.cells[cell].label;
        let error = Diagnostic::new(format!("label {label} has no simple outline"));
        return Err(error.help("mend it in the image, or leave it out with `--min-voxels`"));
    };
    Ok(Outline {
        corners,
        phase: false,
        is_rigid: false,
    })
}

fn table(image: &Segmentation, outlines: &[Outline], radius: f64) -> Table {
    let area = |outline: &Outline| polygon::area(&outline.corners);
    let circularity =
        |outline: &Outline| 4.0 * PI * area(outline) / polygon::perimeter(&outline.corners).powi(2);
    // The usual tension would crush a small cell, so it falls as the cube of the cell's radius.
    let line_tension = |outline: &Outline| {
        let relative_area = area(outline) / PI / radius.powi(2);
        LINE_TENSION * radius * relative_area.powf(1.5).min(1.0)
    };
    let mut table = Table::default();
    table.whole("id", 1..=outlines.len() as u64);
    table.words(
        "label",
        image.cells.iter().map(|cell| cell.label.to_string()),
    );
    table.real("target_area", outlines.iter().map(area));
    table.real("circularity", outlines.iter().map(circularity));
    table.real("line_tension", outlines.iter().map(line_tension));
    table
}

fn scene_text(unit: Option<&str>) -> String {
    let domain = unit.map_or_else(String::new, |unit| {
        format!("[domain]\nunit = \"{unit}\"\n\n")
    });
    format!(
        r#"model = "hoops"
seed = 1

{domain}[time]
steps = 2000

[output]
every = 200

# The cells only relax; add growth or motion here.
[[population]]
name = "cells"
file = "{OUTLINES}"
table = "{TABLE}"
"#
    )
}

/// The intersection over union of each outline with its cell in the image, counted at the pixels' centers.
pub fn overlaps(image: &Segmentation, outlines: &Outlines) -> Vec<f64> {
    let overlap = |(cell, outline): (usize, &Outline)| {
        let bounds = image.around(cell, USizeVec3::splat(OVERLAP_MARGIN));
        let mut inside = 0;
        let mut shared = 0;
        for pixel in image.voxels(bounds, USizeVec3::ONE) {
            if polygon::contains(&outline.corners, pixel.center.truncate()) {
                inside += 1;
                shared += usize::from(pixel.owner == Some(cell));
            }
        }
        image.overlap(cell, inside, shared)
    };
    outlines.all.par_iter().enumerate().map(overlap).collect()
}
