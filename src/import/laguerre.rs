//! A segmentation as Laguerre cells.

use glam::{DMat3, DVec3};

use super::fit::{Fitted, fit};
use super::segmentation::Segmentation;
use super::{Draft, Progress, TABLE};
use crate::backend::Backend;
use crate::error::{Result, significant};
use crate::frame::{AXES, Table};
use crate::scene::Scene;
use crate::simulation::Simulation;
use crate::stepping::tidy;

/// The row and the column of each distinct entry of a symmetric matrix.
const ENTRIES: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]];
/// The lines of a 2D scene that give the cells' shape.
const ELLIPSES: &str = "shape = \"ellipsoid\"\nparameters = { label = 0 }";
/// The lines of a 3D scene that give the cells' shape.
const ELLIPSOIDS: &str = "# Ellipsoids with three axes of their own, from the table. Each matrix has the determinant 1.
cost = \"scale * (shape_xx*dx^2 + shape_yy*dy^2 + shape_zz*dz^2 + 2 * (shape_xy*dx*dy + shape_xz*dx*dz + shape_yz*dy*dz))\"
parameters = { label = 0, shape_xx = 1, shape_yy = 1, shape_zz = 1, shape_xy = 0, shape_xz = 0, shape_yz = 0 }";

/// The least hardness that a cell is given, where the typical one is 1.
const MIN_HARDNESS: f64 = 0.01;
/// The greatest hardness that a cell is given.
const MAX_HARDNESS: f64 = 100.0;
/// The greatest ratio of its axes that a 2D cell is given.
const MAX_ASPECT: f64 = 20.0;
/// The factor in the bound on the rate at which a seed relaxes toward its centroid.
const RATE_FACTOR: f64 = 14.0;
/// The time step, as a share of the time in which the fastest seed relaxes.
const STEP_SHARE: f64 = 0.5;
/// The solver's default tolerance, as a share of a cell's volume.
const USUAL_TOLERANCE: f64 = 0.01;
/// The least tolerance, in hundredths of a voxel of the smallest cell. A volume changes by whole voxels.
const MIN_TOLERANCE_CENTIVOXELS: f64 = 120.0;

/// A cell as the scene describes it. Its cost is its hardness times the quadratic form of its metric.
struct Cell {
    seed: DVec3,
    volume: f64,
    /// A symmetric matrix whose determinant, in the scene's dimension, is 1.
    metric: DMat3,
    hardness: f64,
}

impl Cell {
    fn new(fitted: &Fitted, volume: f64, dimension: usize) -> Self {
        let metric = fitted.stretch.transpose() * fitted.stretch;
        let mut determinant = metric.determinant();
        if dimension == 2 {
            determinant /= metric.z_axis.z;
        }
        let mean_eigenvalue = determinant.powf(1.0 / dimension as f64);
        Self {
            seed: fitted.seed,
            volume,
            metric: metric / mean_eigenvalue,
            hardness: fitted.potential * mean_eigenvalue,
        }
    }

    /// The ratio a of a 2D cell's axes. The metric has the eigenvalues a and 1 / a, so half its trace is cosh(ln a).
    fn aspect(&self) -> f64 {
        let half_trace = (self.metric.x_axis.x + self.metric.y_axis.y) / 2.0;
        half_trace.max(1.0).acosh().exp().min(MAX_ASPECT)
    }

    /// The direction of a 2D cell's long axis.
    fn long_axis(&self) -> DVec3 {
        let DMat3 { x_axis, y_axis, .. } = self.metric;
        let angle = (-2.0 * x_axis.y).atan2(y_axis.y - x_axis.x) / 2.0;
        DVec3::X.rotate_z(angle)
    }
}

/// Fits the cells of a segmentation, and drafts a scene that starts from them. `unit_line` names the unit of length.
pub fn draft(image: &Segmentation, unit_line: &str, progress: Progress) -> Draft {
    let dimension = image.grid.domain.dimension;
    let mut cells: Vec<Cell> = fit(image, progress)
        .iter()
        .enumerate()
        .map(|(index, fitted)| Cell::new(fitted, image.volume(index), dimension))
        .collect();
    // An image tells only the ratios of the hardnesses, so their geometric mean is made 1.
    let logarithms = cells.iter().map(|cell| cell.hardness.ln());
    let typical = (logarithms.sum::<f64>() / cells.len() as f64).exp();
    for cell in &mut cells {
        cell.hardness = (cell.hardness / typical).clamp(MIN_HARDNESS, MAX_HARDNESS);
    }
    Draft {
        scene: scene_text(image, time_step(image, &cells), unit_line),
        table: table(image, &cells),
        mesh: None,
        ids: None,
    }
}

fn table(image: &Segmentation, cells: &[Cell]) -> Table {
    let dimension = image.grid.domain.dimension;
    let mut table = image.identities();
    table.vector("", dimension, cells.iter().map(|cell| cell.seed));
    table.real("volume", cells.iter().map(|cell| tidy(cell.volume)));
    table.real("hardness", cells.iter().map(|cell| cell.hardness));
    if dimension == 2 {
        table.real("aspect", cells.iter().map(Cell::aspect));
        table.vector("axis_", dimension, cells.iter().map(Cell::long_axis));
    } else {
        for [row, column] in ENTRIES {
            let name = format!("shape_{}{}", AXES[row], AXES[column]);
            table.real(name, cells.iter().map(|cell| cell.metric.col(column)[row]));
        }
    }
    table
}

/// A time step in which no seed overshoots its centroid, if the mobility is the cells' mean radius.
fn time_step(image: &Segmentation, cells: &[Cell]) -> f64 {
    let domain = &image.grid.domain;
    let mean_radius = image.mean_radius();
    let mut fastest_rate = 0.0_f64;
    for cell in cells {
        let diagonal = cell.metric.diagonal().to_array();
        let trace: f64 = diagonal[..domain.dimension].iter().sum();
        let radius = domain.ball_radius(cell.volume);
        fastest_rate = fastest_rate.max(RATE_FACTOR * cell.hardness * trace * radius / mean_radius);
    }
    significant(STEP_SHARE / fastest_rate, 1)
}

/// The line of the solver's tolerance, which is empty unless a cell has too few voxels for the usual
/// one.
fn tolerance_line(image: &Segmentation) -> String {
    let fewest = image
        .cells
        .iter()
        .map(|cell| cell.voxels)
        .min()
        .unwrap_or(1);
    let percent = (MIN_TOLERANCE_CENTIVOXELS / fewest as f64).ceil();
    let tolerance = percent / 100.0;
    if tolerance <= USUAL_TOLERANCE {
        return String::new();
    }
    format!("tolerance = {tolerance}    # the smallest cell has only {fewest} voxels\n")
}

fn scene_text(image: &Segmentation, dt: f64, unit_line: &str) -> String {
    let dimension = image.grid.domain.dimension;
    let size = &image.grid.domain.size.to_array().map(tidy)[..dimension];
    let shape = &image.grid.shape[..dimension];
    let tolerance_line = tolerance_line(image);
    let voxels_of = |kind: Option<u8>| {
        let cells = image.cells.iter().zip(&image.kinds);
        let own = cells.filter(|(_, own)| kind.is_none_or(|kind| **own == kind));
        own.map(|(cell, _)| cell.voxels as f64).sum::<f64>()
    };
    let filling_line = |kind: u8| match image.has_medium {
        true => String::new(),
        false => format!(
            "volume_fraction = {}\n",
            voxels_of(Some(kind)) / voxels_of(None)
        ),
    };
    let cost = if dimension == 2 { ELLIPSES } else { ELLIPSOIDS };
    let mobility = significant(image.mean_radius(), 1);
    let populations = image.populations(|kind| {
        let remark = "the cells only relax; add tension, growth or motion here";
        format!(
            "file = \"{TABLE}\"\n{}{cost}\nmobility = {mobility:?}    # {remark}\n",
            filling_line(kind)
        )
    });
    format!(
        r#"model = "laguerre"
seed = 1

[domain]
size = {size:?}
grid = {shape:?}
{unit_line}
[time]
dt = {dt:?}
steps = 200

[solver]
volumes = "counted"    # as in the image
{tolerance_line}
[output]
every = 20
formats = ["png", "vtp", "tif"]
{populations}"#
    )
}

/// Solves for the scene's first state, and returns the id that each voxel has there. It adds the solver's warnings.
pub fn first_ids(scene: &Scene, warnings: &mut Vec<String>) -> Result<Vec<u32>> {
    let mut simulation = Simulation::new(scene, Backend::Cpu)?;
    let (_, ids) = simulation.snapshot()?.labels().unwrap_or_default();
    warnings.extend(simulation.take_warnings());
    Ok(ids)
}
