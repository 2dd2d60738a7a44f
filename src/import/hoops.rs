//! A flat segmentation as hoops.

use std::f64::consts::PI;

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::segmentation::Segmentation;
use super::{Draft, OUTLINES, TABLE, trace};
use crate::error::{Diagnostic, significant};
use crate::formats::off;
use crate::frame::Table;
use crate::geometry::{Outline, Outlines, polygon};

/// The standard deviation of the blur that smooths the pixels' steps, in mean cell radii.
const BLUR: f64 = 0.07;
/// The length of an outline's edges, in mean cell radii. It lies between the default `min_edge` and `max_edge`.
const EDGE: f64 = 0.15;

/// The model's usual line tension, for cells of radius 1.
const LINE_TENSION: f64 = 1e3;

/// Traces the cells of a flat segmentation, and drafts a scene in which each rests at its own area and perimeter.
pub fn draft(image: &Segmentation, unit_line: &str) -> Result<Draft, Diagnostic> {
    let radius = significant(image.mean_radius(), 1);
    let mut tries = vec![0; image.cells.len()];
    let mut outlines: Vec<Outline> = (0..image.cells.len())
        .into_par_iter()
        .map(|cell| outline(image, cell, radius, 0))
        .collect::<Result<_, Diagnostic>>()?;
    // Outlines that cross are traced again, further inside. Two of the last try cannot cross.
    loop {
        let mut crossing = crossing_cells(&outlines);
        crossing.retain(|&cell| tries[cell] < trace::LAST_TRY);
        if crossing.is_empty() {
            break;
        }
        for cell in crossing {
            tries[cell] += 1;
            outlines[cell] = outline(image, cell, radius, tries[cell])?;
        }
    }
    Ok(Draft {
        scene: scene_text(image, unit_line),
        table: table(image, &outlines, radius),
        ids: Some(image.rasterize(outlines.iter().map(|outline| &outline.corners[..]))),
        mesh: Some(off::text(&Outlines::new(outlines))),
    })
}

/// The cells whose outlines meet another's.
fn crossing_cells(outlines: &[Outline]) -> Vec<usize> {
    let envelope = |cell: usize| polygon::envelope(polygon::bounds(&outlines[cell].corners), 0.0);
    let boxes = (0..outlines.len())
        .map(|cell| GeomWithData::new(Rectangle::from_aabb(envelope(cell)), cell));
    let tree = RTree::bulk_load(boxes.collect());
    let meet = |first: usize, second: usize| {
        let own = outlines[first].corners.len();
        let edges = [first, second]
            .into_iter()
            .flat_map(|cell| polygon::edges(&outlines[cell].corners));
        polygon::meeting(&Vec::from_iter(edges), |a, b| a < own && b >= own).is_some()
    };
    let crosses = |&cell: &usize| {
        let mut near = tree.locate_in_envelope_intersecting(envelope(cell));
        near.any(|other| other.data != cell && meet(cell, other.data))
    };
    (0..outlines.len())
        .into_par_iter()
        .filter(crosses)
        .collect()
}

fn outline(
    image: &Segmentation,
    cell: usize,
    radius: f64,
    attempt: usize,
) -> Result<Outline, Diagnostic> {
    let Some(corners) = trace::outline(image, cell, BLUR * radius, EDGE * radius, attempt) else {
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
    table.append(image.identities());
    table.real("target_area", outlines.iter().map(area));
    table.real("circularity", outlines.iter().map(circularity));
    table.real("line_tension", outlines.iter().map(line_tension));
    table
}

fn scene_text(image: &Segmentation, unit_line: &str) -> String {
    let domain = match unit_line {
        "" => String::new(),
        line => format!("[domain]\n{line}\n"),
    };
    let populations =
        image.populations(|_| format!("file = \"{OUTLINES}\"\ntable = \"{TABLE}\"\n"));
    format!(
        r#"model = "hoops"
seed = 1

{domain}[time]
steps = 2000

[output]
every = 200

# The cells only relax; add growth or motion here.{populations}"#
    )
}
