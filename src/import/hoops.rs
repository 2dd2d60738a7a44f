//! A flat segmentation as hoops.

use std::f64::consts::PI;

use glam::USizeVec3;
use rayon::prelude::*;

use super::segmentation::Segmentation;
use super::{Draft, OUTLINES, TABLE, trace};
use crate::error::{Diagnostic, significant};
use crate::frame::Table;
use crate::geometry::{Outline, Outlines, polygon};
use crate::stepping::tidy;

/// The model's defaults are for cells of radius 1, so they are scaled to the image's.
pub fn draft(image: &Segmentation) -> Result<Draft, Diagnostic> {
    if image.grid.domain.dimension != 2 {
        let error = Diagnostic::new(format!(
            "hoops are flat, and this image has {} planes",
            image.grid.shape[2]
        ));
        return Err(error.help("save one plane, or leave out `--model hoops`"));
    }
    let radius = significant(image.mean_radius(), 1);
    let trace = |cell: usize| {
        let corners =
            trace::outline(image, cell, 0.07 * radius, 0.15 * radius).ok_or_else(|| {
                let error = Diagnostic::new(format!(
                    "label {} has no simple outline",
                    image.cells[cell].label
                ));
                error.help("mend it in the image, or leave it out with `--min-voxels`")
            })?;
        Ok(Outline {
            corners,
            phase: false,
            is_rigid: false,
        })
    };
    let outlines: Vec<Outline> = (0..image.cells.len())
        .into_par_iter()
        .map(trace)
        .collect::<Result<_, Diagnostic>>()?;

    let mut table = Table::default();
    let areas = outlines
        .iter()
        .map(|outline| polygon::area(&outline.corners));
    table.whole("id", 1..=outlines.len() as u64);
    table.words(
        "label",
        image.cells.iter().map(|cell| cell.label.to_string()),
    );
    table.real("target_area", areas.clone());
    let circularity = |(area, outline): (f64, &Outline)| {
        4.0 * PI * area / polygon::perimeter(&outline.corners).powi(2)
    };
    table.real("circularity", areas.clone().zip(&outlines).map(circularity));
    // The usual tension would crush a small cell.
    table.real(
        "line_tension",
        areas.map(|area| 1e3 * radius * (area / PI / radius.powi(2)).powf(1.5).min(1.0)),
    );

    let [thin, min_edge, max_edge, line_stiffness] =
        [0.01, 0.02, 0.2, 1e4].map(|usual| tidy(usual * radius));
    let area_stiffness = significant(1e5 / radius.powi(2), 1);
    let scene = format!(
        "model = \"hoops\"\nseed = 1\n\n[time]\ndt = 0.0001\nsteps = 2000\n\n[output]\nevery = 200\n\n\
         # The usual values, scaled to cells of radius {radius}.\n\
         [outline]\nthickness = {thin:?}\nmin_edge = {min_edge:?}\nmax_edge = {max_edge:?}\n\n\
         [contact]\nhardening_zone = {thin:?}\nsoftening_zone = {thin:?}\n\n\
         [[population]]\nname = \"cells\"\nfile = \"{OUTLINES}\"\ntable = \"{TABLE}\"\n\
         area_stiffness = {area_stiffness:?}\nline_stiffness = {line_stiffness:?}\n\
         growth_rate = 0.0    # the cells only relax; add growth or motion here\ndivision_area = inf\n"
    );
    Ok(Draft {
        scene,
        table,
        outlines: Some(Outlines::new(outlines)),
    })
}

/// Of each outline, counted at the pixels' centers.
pub fn overlaps(image: &Segmentation, outlines: &Outlines) -> Vec<f64> {
    let overlap = |(cell, outline): (usize, &Outline)| {
        let pixels = image.voxels(image.around(cell, USizeVec3::splat(2)), USizeVec3::ONE);
        let inside =
            pixels.filter(|(point, _)| polygon::contains(&outline.corners, point.truncate()));
        let [all, shared] = inside.fold([0; 2], |[all, shared], (_, owner)| {
            [all + 1, shared + usize::from(owner as usize == cell + 1)]
        });
        image.overlap(cell, all, shared)
    };
    outlines.all.par_iter().enumerate().map(overlap).collect()
}
