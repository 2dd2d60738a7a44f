//! The flags that commands on a scene share.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, value_parser};
use morula::{Backend, Error, Overrides, Scene};

/// The most that `--threads` takes, so that a slip cannot exhaust the system's threads.
pub const MAX_THREADS: i64 = 1024;

/// A value of `--backend`.
#[derive(Clone, Copy, ValueEnum)]
pub enum BackendName {
    /// A hardware GPU if there is one, and else the CPU
    Auto,
    /// The SIMD path
    Cpu,
    /// Any adapter, a software one too
    Gpu,
}

impl From<BackendName> for Backend {
    fn from(name: BackendName) -> Self {
        match name {
            BackendName::Auto => Self::Auto,
            BackendName::Cpu => Self::Cpu,
            BackendName::Gpu => Self::Gpu,
        }
    }
}

/// The flags of `morula run` and `morula check`.
#[derive(Args)]
pub struct Flags {
    /// A TOML file, or a name that `morula scenes` lists
    scene: PathBuf,
    /// The run folder [default: runs/SCENE, numbered if that is taken]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Take this many steps, whatever the scene says
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// The flags that other commands have too.
    #[command(flatten)]
    pub shared: Shared,
}

/// The flags that `run`, `check`, `sweep` and `bench` all have.
#[derive(Args)]
pub struct Shared {
    /// Where to compute
    #[arg(long, default_value = "auto")]
    backend: BackendName,
    /// Threads on the CPU [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,

    /// Replace the scene's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Replace a scene key, as in time.dt=0.0005 or population.blue.count=30
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Replace the run that is in the folder; other files stay
    #[arg(long)]
    pub overwrite: bool,
    /// Show only warnings and errors
    #[arg(long)]
    pub quiet: bool,
}

impl Shared {
    /// The back end that `--backend` chooses.
    pub fn backend(&self) -> Backend {
        self.backend.into()
    }

    /// The value of `--backend`, to pass on to another process.
    pub fn backend_name(&self) -> &'static str {
        match self.backend {
            BackendName::Auto => "auto",
            BackendName::Cpu => "cpu",
            BackendName::Gpu => "gpu",
        }
    }

    /// The value of `--threads`, or 0 if it was not given.
    pub fn threads(&self) -> usize {
        self.threads.map_or(0, usize::from)
    }

    /// Adds `--set` and `--seed` to a command's own overrides, so that the user's win.
    pub fn overrides(&self, mut overrides: Overrides) -> Overrides {
        for assignment in &self.set {
            overrides = overrides.set(assignment);
        }
        if let Some(seed) = self.seed {
            overrides = overrides.seed(seed);
        }
        overrides
    }

    /// The folder to write: `out` if that is given, and else `runs/NAME`. If that exists and is not to be overwritten,
    /// it is the first of `runs/NAME-2`, `runs/NAME-3` and so on that does not.
    pub fn folder(&self, out: Option<&Path>, name: &str) -> PathBuf {
        if let Some(out) = out {
            return out.to_owned();
        }
        let runs = Path::new("runs");
        let mut folder = runs.join(name);
        let mut number = 1_u64;
        while !self.overwrite && folder.exists() {
            number += 1;
            folder = runs.join(format!("{name}-{number}"));
        }
        folder
    }
}

impl Flags {
    /// Loads the scene with the flags' overrides, and prints its warnings.
    pub fn load(&self) -> Result<Scene, Error> {
        let mut overrides = self.shared.overrides(Overrides::default());
        if let Some(steps) = self.steps {
            overrides = overrides.steps(steps);
        }
        let scene = Scene::load(&self.scene, &overrides)?;
        super::warn_of(scene.warnings());
        Ok(scene)
    }
}
