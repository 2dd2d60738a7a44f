//! `morula bench`: the ellipsoid benchmark of Diez and Feydy's Table 1.

mod plot;
mod report;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, value_parser};
use morula::{BuiltinScene, Error, Overrides, Scene, Timing};

use self::report::Report;
use super::flags::Shared;
use super::{answer, tell};

/// Cells, the grid's side, and the published seconds for 2,000 steps on an RTX A6000.
const TABLE_1: [(u64, u64, f64); 13] = [
    (10, 64, 30.0),
    (100, 64, 45.0),
    (10, 128, 78.0),
    (100, 128, 60.0),
    (1000, 128, 240.0),
    (10, 256, 444.0),
    (100, 256, 282.0),
    (1000, 256, 1500.0),
    (10_000, 256, 17_640.0),
    (10, 512, 3720.0),
    (100, 512, 2160.0),
    (1000, 512, 10_800.0),
    (10_000, 512, 126_000.0),
];
const PAPER_STEPS: u64 = 2000;
/// With fewer voxels in a cell, one of them is more than the tolerance.
const MIN_VOXELS: f64 = 100.0;

#[derive(Args)]
pub struct Flags {
    /// Numbers of cells
    #[arg(long, value_name = "N,..", value_delimiter = ',', default_value = "10,100,1000")]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    cells: Vec<u64>,
    /// Voxels along the box's side
    #[arg(long, value_name = "N,..", value_delimiter = ',', default_value = "64,128,256")]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    grid: Vec<u64>,
    /// Steps to time for each pair [default: 100; with --dense, 3; with --paper, 2000, or 200 if
    /// those would take over five minutes]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1_000_000_000))]
    steps: Option<u64>,
    /// Run the 13 pairs of the paper's Table 1
    #[arg(long, conflicts_with_all = ["cells", "grid"])]
    paper: bool,
    /// Compare every voxel with every cell, as the paper does
    #[arg(long)]
    dense: bool,
    /// The folder for bench.csv and bench.svg [default: runs/bench, numbered if that is taken]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

struct Entry {
    cells: u64,
    grid: u64,
    timing: Timing,
}

impl Entry {
    fn seconds_per_step(&self) -> f64 {
        self.timing.seconds / self.timing.steps as f64
    }

    /// Seconds a step.
    fn published(&self) -> Option<f64> {
        let (.., seconds) = TABLE_1.into_iter().find(|&(cells, grid, _)| (cells, grid) == (self.cells, self.grid))?;
        Some(seconds / PAPER_STEPS as f64)
    }
}

impl Flags {
    fn scene(&self, overrides: Overrides) -> Result<Scene, Error> {
        let overrides = overrides.set("output.formats=[]").set(&format!("solver.dense={}", self.dense));
        Scene::from_toml(BuiltinScene::named("ellipsoids")?.toml(), &self.shared.overrides(overrides))
    }

    /// The inner error is the reason to skip this pair.
    fn measure(&self, cells: u64, grid: u64) -> Result<Result<Timing, String>, Error> {
        let (least, most) = match self.steps {
            Some(steps) => (steps, steps),
            None if self.dense => (3, 3),
            None if self.paper => (200, PAPER_STEPS),
            None => (100, 100),
        };
        let pair =
            Overrides::default().set(&format!("population.cells.count={cells}")).set(&format!("domain.grid={grid}"));
        let timing = self.scene(pair.steps(most)).and_then(|scene| match scene.size().voxels_per_cell {
            Some([fewest @ ..MIN_VOXELS, ..]) => {
                Ok(Err(format!("its smallest cell has {fewest:.0} voxels, and needs {MIN_VOXELS}")))
            }
            _ => morula::time(&scene, self.shared.backend(), self.shared.threads(), least, Duration::from_secs(300))
                .map(Ok),
        });
        match timing {
            Err(Error::Input(complaint)) => Ok(Err(complaint.message().into())),
            Err(Error::Gpu(cause)) if self.dense => Ok(Err(cause)),
            other => other,
        }
    }
}

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    // A wrong `--set` is an error, and no reason to skip a pair.
    flags.scene(Overrides::default())?;
    let (shared, device) = (&flags.shared, flags.shared.backend().device()?);
    let mut report = Report::open(shared.folder(flags.out.as_deref(), "bench"), shared.overwrite)?;
    let pairs: Vec<(u64, u64)> = match flags.paper {
        true => TABLE_1.map(|(cells, grid, _)| (cells, grid)).into(),
        false => flags.grid.iter().flat_map(|&grid| flags.cells.iter().map(move |&cells| (cells, grid))).collect(),
    };
    if !shared.quiet {
        tell(&format!("Timing whole steps on {device}. The paper's times are from an RTX A6000."));
    }
    for (cells, grid) in pairs {
        match flags.measure(cells, grid)? {
            Ok(timing) => drop(answer(&report.add(Entry { cells, grid, timing })?)?),
            Err(reason) => tell(&format!("skipped {cells} cells on a grid of {grid}: {reason}")),
        }
    }
    let files = report.finish()?;
    if !shared.quiet {
        tell(&format!("Wrote {} and {}.", files[0].display(), files[1].display()));
    }
    Ok(ExitCode::SUCCESS)
}
