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
use super::{answer, tell, warn_of};

/// One timing of Diez and Feydy's Table 1.
struct Published {
    cells: u64,
    /// The voxels along the box's side.
    grid: u64,
    /// The time of [`PAPER_STEPS`] steps on an RTX A6000.
    seconds: f64,
}

impl Published {
    const fn new(cells: u64, grid: u64, seconds: f64) -> Self {
        Self {
            cells,
            grid,
            seconds,
        }
    }
}

const TABLE_1: [Published; 13] = [
    Published::new(10, 64, 30.0),
    Published::new(100, 64, 45.0),
    Published::new(10, 128, 78.0),
    Published::new(100, 128, 60.0),
    Published::new(1000, 128, 240.0),
    Published::new(10, 256, 444.0),
    Published::new(100, 256, 282.0),
    Published::new(1000, 256, 1500.0),
    Published::new(10_000, 256, 17_640.0),
    Published::new(10, 512, 3720.0),
    Published::new(100, 512, 2160.0),
    Published::new(1000, 512, 10_800.0),
    Published::new(10_000, 512, 126_000.0),
];
/// The steps of each of the paper's runs.
const PAPER_STEPS: u64 = 2000;
/// The steps that `--paper` times if all of them would take longer than [`TIME_BUDGET`].
const SHORT_PAPER_STEPS: u64 = 200;
const TIME_BUDGET: Duration = Duration::from_secs(300);
/// The steps that are timed by default.
const USUAL_STEPS: u64 = 100;
/// The steps that are timed by default with `--dense`, whose steps are far slower.
const DENSE_STEPS: u64 = 3;
/// The default of `--cells` for Laguerre cells.
const USUAL_LAGUERRE_CELLS: [u64; 3] = [10, 100, 1000];
/// The default of `--cells` for the other models.
const USUAL_CELLS: [u64; 2] = [1000, 10_000];
/// The default of `--grid`.
const USUAL_GRIDS: [u64; 3] = [64, 128, 256];
/// The size with which the user's overrides are tried, which every model can place.
const TRIAL_SIZE: Size = Size {
    cells: 100,
    grid: None,
};
/// The fewest voxels in a cell. With fewer, one of them is more than the tolerance.
const MIN_VOXELS: f64 = 100.0;
/// The cells in a unit of area, in the Voronoi and vertex models.
const TISSUE_DENSITY: f64 = 1.0;
/// The cells in a unit of area, in a flock.
const FLOCK_DENSITY: f64 = 2.0;

/// A value of `--model`.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Model {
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

/// The flags of `morula bench`.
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

/// One size to time.
#[derive(Clone, Copy)]
struct Size {
    cells: u64,
    /// The voxels along the box's side, if the model has a grid.
    grid: Option<u64>,
}

/// One size that was timed.
struct Entry {
    cells: u64,
    grid: Option<u64>,
    /// The number of vertices, if the model has them.
    vertices: Option<u64>,
    timing: Timing,
}

impl Entry {
    fn seconds_per_step(&self) -> f64 {
        self.timing.seconds / self.timing.steps as f64
    }

    /// The paper's time for a step, if it has this size.
    fn published_seconds_per_step(&self) -> Option<f64> {
        let is_same = |row: &&Published| row.cells == self.cells && Some(row.grid) == self.grid;
        Some(TABLE_1.iter().find(is_same)?.seconds / PAPER_STEPS as f64)
    }
}

/// What came of trying to time a size.
enum Measurement {
    Timed(Entry),
    /// The size cannot run here, for this reason.
    Skipped(String),
}

/// The values of a flag, or `usual` if it was not given.
fn given_or<'a>(given: &'a [u64], usual: &'a [u64]) -> &'a [u64] {
    if given.is_empty() { usual } else { given }
}

/// The columns in which so many hoops are placed: those of the smallest square that holds them, but for 1,000, which
/// fill 40 columns of 25.
fn hoop_columns(cells: u64) -> u64 {
    match cells {
        1000 => 40,
        _ => (cells - 1).isqrt() + 1,
    }
}

impl Model {
    /// What makes the model's scene one of so many cells, voxels a side and steps, with no output.
    pub fn overrides(self, cells: u64, grid: Option<u64>, steps: u64) -> Overrides {
        let mut overrides = Overrides::default()
            .steps(steps)
            .set("output.formats=[]")
            .set(&format!("population.cells.count={cells}"));
        if let Some(grid) = grid {
            overrides = overrides.set(&format!("domain.grid={grid}"));
        }
        let in_square = |overrides: Overrides, density: f64| {
            let side = (cells as f64 / density).sqrt();
            overrides.set(&format!("domain.size=[{side},{side}]"))
        };
        match self {
            Self::Laguerre | Self::Centers => overrides,
            Self::Hoops => {
                let columns = hoop_columns(cells);
                overrides.set(&format!("population.cells.placement.columns={columns}"))
            }
            Self::Voronoi | Self::Vertex => in_square(overrides, TISSUE_DENSITY)
                .set("population.cells.target_shape_index=3.8")
                .set("population.cells.speed=0.1"),
            Self::Flock => in_square(overrides, FLOCK_DENSITY),
        }
    }

    /// The model's built-in scene, with these overrides.
    pub fn scene(self, overrides: &Overrides) -> Result<Scene, Error> {
        let name = match self {
            Self::Laguerre => "ellipsoids",
            Self::Hoops => "hoops-hexagons",
            Self::Centers => "centers-growth",
            Self::Voronoi => "voronoi-fluid",
            Self::Vertex => "vertex-active",
            Self::Flock => "flock-metric",
        };
        Scene::from_toml(BuiltinScene::named(name)?.toml(), overrides)
    }
}

impl Flags {
    /// The sizes to time, in order.
    fn sizes(&self) -> Result<Vec<Size>, Diagnostic> {
        let mut sizes = Vec::new();
        if self.model != Model::Laguerre {
            if self.paper || self.dense || !self.grid.is_empty() {
                let error =
                    Diagnostic::new("`--grid`, `--paper` and `--dense` are for Laguerre cells");
                return Err(error.help("remove them, or `--model`"));
            }
            for &cells in given_or(&self.cells, &USUAL_CELLS) {
                sizes.push(Size { cells, grid: None });
            }
            // The process keeps freed memory, which would count against a smaller size that came later.
            sizes.sort_by_key(|size| size.cells);
        } else if self.paper {
            for Published { cells, grid, .. } in TABLE_1 {
                let grid = Some(grid);
                sizes.push(Size { cells, grid });
            }
        } else {
            for &grid in given_or(&self.grid, &USUAL_GRIDS) {
                let grid = Some(grid);
                for &cells in given_or(&self.cells, &USUAL_LAGUERRE_CELLS) {
                    sizes.push(Size { cells, grid });
                }
            }
        }
        Ok(sizes)
    }

    /// The model's scene with so many cells, steps and voxels a side, and with the user's overrides.
    fn scene(&self, Size { cells, grid }: Size, steps: u64) -> Result<Scene, Error> {
        let mut overrides = self.model.overrides(cells, grid, steps);
        if self.dense {
            overrides = overrides.set("solver.dense=true");
        }
        self.model.scene(&self.shared.overrides(overrides))
    }

    /// Times one size. An error that comes of the size, such as a lack of memory, only skips it.
    fn measure(&self, size: Size, backend: Backend) -> Result<Measurement, Error> {
        match self.time(size, backend) {
            Err(Error::Gpu(cause)) if backend.is_auto() => {
                warn_of(&[format!("{cause}. This size is timed on the CPU.")]);
                self.measure(size, Backend::Cpu)
            }
            Err(Error::Input(cause)) => Ok(Measurement::Skipped(cause.message().into())),
            Err(Error::Gpu(cause)) if self.dense => Ok(Measurement::Skipped(cause)),
            other => other,
        }
    }

    fn time(
        &self,
        size @ Size { cells, grid }: Size,
        backend: Backend,
    ) -> Result<Measurement, Error> {
        let steps = match self.steps {
            Some(steps) => steps..=steps,
            None if self.dense => DENSE_STEPS..=DENSE_STEPS,
            None if self.paper => SHORT_PAPER_STEPS..=PAPER_STEPS,
            None => USUAL_STEPS..=USUAL_STEPS,
        };
        let scene = self.scene(size, *steps.end())?;
        let size = scene.size();
        if let Some([fewest, ..]) = size.voxels_per_cell
            && fewest < MIN_VOXELS
        {
            let reason =
                format!("its smallest cell has {fewest:.0} voxels, and needs {MIN_VOXELS}");
            return Ok(Measurement::Skipped(reason));
        }
        let threads = self.shared.threads();
        let timing = morula::time(&scene, backend, threads, *steps.start(), TIME_BUDGET)?;
        Ok(Measurement::Timed(Entry {
            cells,
            grid,
            vertices: size.vertices,
            timing,
        }))
    }
}

/// Times each size, prints its row, and writes the table and its plot.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let sizes = flags.sizes()?;
    // A wrong `--set` is an error, and no reason to skip a size.
    flags.scene(TRIAL_SIZE, USUAL_STEPS)?;
    let shared = &flags.shared;
    let backend = shared.backend()?;
    let cpu = Backend::Cpu.device()?;
    let mut device = match flags.model {
        Model::Laguerre | Model::Hoops => backend.device()?,
        _ => cpu.clone(),
    };
    if backend.is_auto() && device != cpu {
        device = format!("{cpu}, and large scenes on {device}");
    }
    let folder = shared.folder(flags.out.as_deref(), "bench");
    let mut report = Report::open(folder, shared.overwrite)?;
    if !shared.quiet {
        let mut message = format!("Timing whole steps on {device}.");
        if flags.model == Model::Laguerre {
            message += " The paper's times are from an RTX A6000.";
        }
        tell(&message);
    }
    for size in sizes {
        match flags.measure(size, backend)? {
            Measurement::Timed(entry) => {
                answer(&report.add(entry)?)?;
            }
            Measurement::Skipped(reason) => {
                let on_grid = size.grid.map(|grid| format!(" on a grid of {grid}"));
                let on_grid = on_grid.unwrap_or_default();
                tell(&format!("skipped {} cells{on_grid}: {reason}", size.cells));
            }
        }
    }
    if report.is_empty() {
        let error = Diagnostic::new("every pair was skipped");
        return Err(error.help("change `--cells` or `--grid`").into());
    }
    if !shared.quiet {
        let table = report.table_path();
        let plot = report.plot_path();
        tell(&format!(
            "Wrote {} and {}.",
            table.display(),
            plot.display()
        ));
    }
    Ok(ExitCode::SUCCESS)
}
