//! The flags that commands on a scene share.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, value_parser};
use morula::{Backend, Error, Overrides, Scene};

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
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Args)]
pub struct Shared {
    /// Where to compute
    #[arg(long, default_value = "auto")]
    backend: BackendName,
    /// Threads on the CPU [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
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
    pub fn backend(&self) -> Backend {
        self.backend.into()
    }

    pub fn backend_name(&self) -> &'static str {
        ["auto", "cpu", "gpu"][self.backend as usize]
    }

    /// 0 is one for each core.
    pub fn threads(&self) -> usize {
        self.threads.map_or(0, usize::from)
    }

    pub fn overrides(&self, first: Overrides) -> Overrides {
        let overrides = self
            .set
            .iter()
            .fold(first, |overrides, assignment| overrides.set(assignment));
        self.seed.into_iter().fold(overrides, Overrides::seed)
    }

    /// `out`, or else the first free folder of this name.
    pub fn folder(&self, out: Option<&Path>, name: &str) -> PathBuf {
        let numbered = |number| {
            Path::new("runs").join(if number == 1 {
                name.into()
            } else {
                format!("{name}-{number}")
            })
        };
        let free = || {
            (1_u64..)
                .map(numbered)
                .find(|folder| self.overwrite || !folder.exists())
                .unwrap_or_default()
        };
        out.map_or_else(free, Path::to_owned)
    }
}

impl Flags {
    /// Also shows the scene's warnings.
    pub fn load(&self) -> Result<Scene, Error> {
        let overrides = self.steps.into_iter().fold(
            self.shared.overrides(Overrides::default()),
            Overrides::steps,
        );
        let scene = Scene::load(&self.scene, &overrides)?;
        scene
            .warnings()
            .iter()
            .for_each(|warning| super::tell(&format!("warning: {warning}")));
        Ok(scene)
    }
}
