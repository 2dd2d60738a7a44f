//! A segmentation as Laguerre cells.

use glam::{DMat3, DVec3};

use super::fit::fit;
use super::segmentation::Segmentation;
use super::{Draft, TABLE};
use crate::backend::Backend;
use crate::error::{Result, significant};
use crate::frame::{AXES, Table};
use crate::scene::Scene;
use crate::simulation::Simulation;
use crate::stepping::tidy;

/// The entries of a symmetric matrix.
const ENTRIES: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];
const QUADRIC: &str = "# Ellipsoids with three axes of their own, from the table. Each matrix has the determinant 1.
cost = \"scale * (shape_xx*dx^2 + shape_yy*dy^2 + shape_zz*dz^2 + 2 * (shape_xy*dx*dy + shape_xz*dx*dz + shape_yz*dy*dz))\"
parameters = { label = 0, shape_xx = 1, shape_yy = 1, shape_zz = 1, shape_xy = 0, shape_xz = 0, shape_yz = 0 }";

pub fn draft(image: &Segmentation, unit: Option<&str>) -> Draft {
    let fitted = fit(image);
    let grid = &image.grid;
    let mean_radius = image.mean_radius();
    let dimension = grid.domain.dimension;
    let mut table = Table::default();
    let (metrics, mut scales): (Vec<DMat3>, Vec<f64>) = fitted
        .iter()
        .map(|cell| {
            let metric = cell.stretch.transpose() * cell.stretch;
            let bulk = (metric.determinant() / if dimension == 2 { metric.z_axis.z } else { 1.0 })
                .powf(1.0 / dimension as f64);
            (metric / bulk, cell.potential * bulk)
        })
        .unzip();
    // An image tells only the ratios.
    let typical = (scales.iter().map(|scale| scale.ln()).sum::<f64>() / scales.len() as f64).exp();
    scales
        .iter_mut()
        .for_each(|scale| *scale = (*scale / typical).clamp(0.01, 100.0));

    table.words(
        "label",
        image.cells.iter().map(|cell| cell.label.to_string()),
    );
    table.vector("", dimension, fitted.iter().map(|cell| cell.seed));
    table.real(
        "volume",
        (0..fitted.len()).map(|cell| tidy(image.volume(cell))),
    );
    table.real("hardness", scales.iter().copied());
    if dimension == 2 {
        let half_trace = |metric: &DMat3| ((metric.x_axis.x + metric.y_axis.y) / 2.0).max(1.0);
        table.real(
            "aspect",
            metrics
                .iter()
                .map(|metric| half_trace(metric).acosh().exp().min(20.0)),
        );
        let angle = |metric: &DMat3| {
            (-2.0 * metric.x_axis.y).atan2(metric.y_axis.y - metric.x_axis.x) / 2.0
        };
        table.vector(
            "axis_",
            2,
            metrics
                .iter()
                .map(|metric| DVec3::X.rotate_z(angle(metric))),
        );
    } else {
        for [row, column] in ENTRIES {
            table.real(
                format!("shape_{}{}", AXES[row], AXES[column]),
                metrics.iter().map(|metric| metric.col(column)[row]),
            );
        }
    }

    // How fast a seed relaxes toward its centroid, at most, with the mean radius as the mobility.
    let rate = |cell: usize| {
        let trace: f64 = metrics[cell].diagonal().to_array()[..dimension]
            .iter()
            .sum();
        14.0 * scales[cell] * trace * grid.domain.ball_radius(image.volume(cell)) / mean_radius
    };
    let dt = significant(0.5 / (0..fitted.len()).map(rate).fold(0.0, f64::max), 1);
    let fewest = image
        .cells
        .iter()
        .map(|cell| cell.voxels)
        .min()
        .unwrap_or(1);
    let tolerance = match (120.0 / fewest as f64).ceil() / 100.0 {
        loose if loose > 0.01 => {
            format!(
                "\n[solver]\ntolerance = {loose}    # the smallest cell has only {fewest} voxels\n"
            )
        }
        _ => String::new(),
    };
    let size = &grid.domain.size.to_array().map(tidy)[..dimension];
    let shape = &grid.shape[..dimension];
    let unit = unit
        .map(|unit| format!("unit = \"{unit}\"\n"))
        .unwrap_or_default();
    let filling = if image.has_medium {
        ""
    } else {
        "volume_fraction = 1\n"
    };
    let cost = if dimension == 2 {
        "shape = \"ellipsoid\"\nparameters = { label = 0 }"
    } else {
        QUADRIC
    };
    let mobility = significant(mean_radius, 1);
    let scene = format!(
        "model = \"laguerre\"\nseed = 1\n\n[domain]\nsize = {size:?}\ngrid = {shape:?}\n{unit}\n\
         [time]\ndt = {dt:?}\nsteps = 200\n{tolerance}\n[output]\nevery = 20\nformats = [\"png\", \"vtp\", \"tif\"]\n\n\
         [[population]]\nname = \"cells\"\nfile = \"{TABLE}\"\n{filling}{cost}\n\
         mobility = {mobility:?}    # the cells only relax; add tension, growth or motion here\n"
    );
    Draft {
        scene,
        table,
        outlines: None,
    }
}

/// Of each cell in the scene's first state, as the solver finds it.
pub fn overlaps(
    image: &Segmentation,
    scene: &Scene,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let mut simulation = Simulation::new(scene, Backend::Cpu)?;
    let (_, ids) = simulation.snapshot()?.labels().unwrap_or_default();
    warnings.extend(simulation.take_warnings());
    let mut counts = vec![[0; 2]; image.cells.len() + 1];
    for (&id, &owner) in ids.iter().zip(&image.owners) {
        counts[id as usize][0] += 1;
        counts[id as usize][1] += usize::from(id == owner);
    }
    Ok(counts[1..]
        .iter()
        .enumerate()
        .map(|(cell, &[voxels, shared])| image.overlap(cell, voxels, shared))
        .collect())
}
