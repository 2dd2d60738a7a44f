//! `morula bench`: the ellipsoids of Diez and Feydy's Table 1, or a built-in scene of another model at several sizes.

mod plot;
mod report;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};
use morula::{Backend, BuiltinScene, Diagnostic, Error, Overrides, Scene, Timing};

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

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Model {
    /// The scene `ellipsoids`
    Laguerre,
    /// The scene `hoops-hexagons`
    Hoops,
    /// The scene `centers-growth`
    Centers,
    /// The scene `voronoi-fluid`, at a target shape index of 3.8 and a speed of 0.1
    Voronoi,
    /// The scene `vertex-active`, likewise
    Vertex,
    /// The scene `flock-metric`
    Flock,
}

#[derive(Args)]
pub struct Flags {
    /// What to time
    #[arg(long, default_value = "laguerre")]
    model: Model,
    /// Numbers of cells [default: 10,100,1000 for laguerre, and else 1000,10000]
    #[arg(long, value_name = "N,..", value_delimiter = ',', value_parser = value_parser!(u64).range(1..))]
    cells: Vec<u64>,
    /// Voxels along the box's side [default: 64,128,256]
    #[arg(long, value_name = "N,..", value_delimiter = ',', value_parser = value_parser!(u64).range(1..))]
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
    grid: Option<u64>,
    vertices: Option<u64>,
    timing: Timing,
}

impl Entry {
    fn seconds_per_step(&self) -> f64 {
        self.timing.seconds / self.timing.steps as f64
    }

    /// Seconds a step.
    fn published(&self) -> Option<f64> {
        let (.., seconds) = TABLE_1
            .into_iter()
            .find(|&(cells, grid, _)| (cells, Some(grid)) == (self.cells, self.grid))?;
        Some(seconds / PAPER_STEPS as f64)
    }
}

impl Flags {
    /// The numbers of cells, each with its grid if the model has one.
    fn sizes(&self) -> Result<Vec<(u64, Option<u64>)>, Diagnostic> {
        let or =
            |given: &[u64], usual: &[u64]| if given.is_empty() { usual } else { given }.to_vec();
        match self.model {
            Model::Laguerre if self.paper => {
                Ok(TABLE_1.map(|(cells, grid, _)| (cells, Some(grid))).into())
            }
            Model::Laguerre => {
                let on_grid = |grid| {
                    or(&self.cells, &[10, 100, 1000])
                        .into_iter()
                        .map(move |cells| (cells, Some(grid)))
                };
                Ok(or(&self.grid, &[64, 128, 256])
                    .into_iter()
                    .flat_map(on_grid)
                    .collect())
            }
            _ if self.paper || self.dense || !self.grid.is_empty() => Err(Diagnostic::new(
                "`--grid`, `--paper` and `--dense` are for Laguerre cells",
            )
            .help("remove them, or `--model`")),
            _ => {
                let mut sizes: Vec<_> = or(&self.cells, &[1000, 10_000])
                    .into_iter()
                    .map(|cells| (cells, None))
                    .collect();
                // The process keeps freed memory, which would count against a smaller size that came later.
                sizes.sort_unstable();
                Ok(sizes)
            }
        }
    }

    fn scene(&self, cells: u64, overrides: Overrides) -> Result<Scene, Error> {
        let overrides = overrides
            .set("output.formats=[]")
            .set(&format!("population.cells.count={cells}"));
        let square = |all: Overrides, density: f64| {
            all.set(&format!(
                "domain.size=[{0},{0}]",
                (cells as f64 / density).sqrt()
            ))
        };
        let tissue = |all| {
            square(all, 1.0)
                .set("population.cells.target_shape_index=3.8")
                .set("population.cells.speed=0.1")
        };
        let (name, overrides) = match self.model {
            Model::Laguerre => (
                "ellipsoids",
                overrides.set(&format!("solver.dense={}", self.dense)),
            ),
            Model::Hoops => {
                let columns = if cells == 1000 {
                    40
                } else {
                    (cells - 1).isqrt() + 1
                };
                (
                    "hoops-hexagons",
                    overrides.set(&format!("population.cells.placement.columns={columns}")),
                )
            }
            Model::Centers => ("centers-growth", overrides),
            Model::Voronoi => ("voronoi-fluid", tissue(overrides)),
            Model::Vertex => ("vertex-active", tissue(overrides)),
            Model::Flock => ("flock-metric", square(overrides, 2.0)),
        };
        Scene::from_toml(
            BuiltinScene::named(name)?.toml(),
            &self.shared.overrides(overrides),
        )
    }

    /// The inner error is the reason to skip this size.
    fn measure(&self, cells: u64, grid: Option<u64>) -> Result<Result<Entry, String>, Error> {
        let (least, most) = match self.steps {
            Some(steps) => (steps, steps),
            None if self.dense => (3, 3),
            None if self.paper => (200, PAPER_STEPS),
            None => (100, 100),
        };
        let overrides = grid.iter().fold(Overrides::default(), |all, grid| {
            all.set(&format!("domain.grid={grid}"))
        });
        let entry = self.scene(cells, overrides.steps(most)).and_then(|scene| {
            let size = scene.size();
            if let Some([fewest @ ..MIN_VOXELS, ..]) = size.voxels_per_cell {
                return Ok(Err(format!(
                    "its smallest cell has {fewest:.0} voxels, and needs {MIN_VOXELS}"
                )));
            }
            let timing = morula::time(
                &scene,
                self.shared.backend(),
                self.shared.threads(),
                least,
                Duration::from_secs(300),
            )?;
            Ok(Ok(Entry {
                cells,
                grid,
                vertices: size.vertices,
                timing,
            }))
        });
        match entry {
            Err(Error::Input(complaint)) => Ok(Err(complaint.message().into())),
            Err(Error::Gpu(cause)) if self.dense => Ok(Err(cause)),
            other => other,
        }
    }
}

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let sizes = flags.sizes()?;
    // A wrong `--set` is an error, and no reason to skip a size.
    flags.scene(100, Overrides::default())?;
    let shared = &flags.shared;
    let has_gpu = matches!(flags.model, Model::Laguerre | Model::Hoops);
    let device = if has_gpu {
        shared.backend()
    } else {
        Backend::Cpu
    }
    .device()?;
    let mut report = Report::open(
        shared.folder(flags.out.as_deref(), "bench"),
        shared.overwrite,
    )?;
    if !shared.quiet {
        let paper = if flags.model == Model::Laguerre {
            " The paper's times are from an RTX A6000."
        } else {
            ""
        };
        tell(&format!("Timing whole steps on {device}.{paper}"));
    }
    for (cells, grid) in sizes {
        match flags.measure(cells, grid)? {
            Ok(entry) => drop(answer(&report.add(entry)?)?),
            Err(reason) => {
                let grid = grid.map_or(String::new(), |grid| format!(" on a grid of {grid}"));
                tell(&format!("skipped {cells} cells{grid}: {reason}"));
            }
        }
    }
    let files = report.finish()?;
    if !shared.quiet {
        tell(&format!(
            "Wrote {} and {}.",
            files[0].display(),
            files[1].display()
        ));
    }
    Ok(ExitCode::SUCCESS)
}
