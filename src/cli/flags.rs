//! The flags that commands on a scene share.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, value_parser};
use morula::{Adapter, Backend, Branch, Diagnostic, Error, Overrides, Scene};

/// The most that `--threads` takes, so that a slip cannot exhaust the system's threads.
pub const MAX_THREADS: i64 = 1024;

/// A value of `--backend`.
#[derive(Clone, Copy, ValueEnum)]
enum BackendName {
    /// A GPU for scenes that are large enough to gain by it, and else the CPU
    Auto,
    /// The SIMD path
    Cpu,
    /// Any adapter, a software one too
    Gpu,
}

/// The flags that say where to compute.
#[derive(Args)]
pub struct BackendFlags {
    /// Where to compute [default: auto, or gpu with --device]
    #[arg(long)]
    backend: Option<BackendName>,
    /// The GPU adapter, by its number in `morula devices` or a part of its name
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
}

impl BackendFlags {
    /// The value of `--backend`, or the one that `--device` implies. `None` if neither is given.
    fn name(&self) -> Result<Option<BackendName>, Error> {
        match (self.backend, &self.device) {
            (Some(BackendName::Cpu), Some(_)) => {
                let error =
                    Diagnostic::new("`--device` names a GPU, and `--backend cpu` takes none");
                Err(error.help("remove one of them").into())
            }
            (None, Some(_)) => Ok(Some(BackendName::Gpu)),
            (name, _) => Ok(name),
        }
    }

    /// The back end that the flags choose on this machine. `None` if neither is given.
    pub fn given(&self) -> Result<Option<Backend>, Error> {
        let Some(name) = self.name()? else {
            return Ok(None);
        };
        let number = self.device.as_deref().map(Adapter::number_of).transpose()?;
        Ok(Some(match name {
            BackendName::Auto => number.map_or(Backend::Auto, Backend::AutoWith),
            BackendName::Cpu => Backend::Cpu,
            BackendName::Gpu => number.map_or(Backend::Gpu, Backend::Adapter),
        }))
    }

    /// The flags for another process, with this adapter's number in place of `--device` if there is one.
    pub fn arguments(&self, adapter: Option<usize>) -> Result<Vec<String>, Error> {
        let backend = match self.name()? {
            Some(BackendName::Auto) | None => "auto",
            Some(BackendName::Cpu) => "cpu",
            Some(BackendName::Gpu) => "gpu",
        };
        let number = adapter.map(|number| number.to_string());
        let device = number.as_ref().or(self.device.as_ref());
        let mut arguments = vec![format!("--backend={backend}")];
        arguments.extend(device.map(|device| format!("--device={device}")));
        Ok(arguments)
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
    /// Start from the last checkpoint of the run in this folder; steps and times count from its start
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// The flags that other commands have too.
    #[command(flatten)]
    pub shared: Shared,
}

/// The flags that `run`, `check`, `sweep` and `bench` all have.
#[derive(Args)]
pub struct Shared {
    /// The flags that say where to compute.
    #[command(flatten)]
    pub backend: BackendFlags,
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
    /// The back end that `--backend` and `--device` choose.
    pub fn backend(&self) -> Result<Backend, Error> {
        Ok(self.backend.given()?.unwrap_or_default())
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
    /// Loads the scene with the flags' overrides, and prints its warnings. A wrong `--device` is refused first.
    /// Returns the run that `--from` names too.
    pub fn load(&self) -> Result<(Scene, Option<Branch>), Error> {
        self.shared.backend()?;
        let mut overrides = self.shared.overrides(Overrides::default());
        if let Some(steps) = self.steps {
            overrides = overrides.steps(steps);
        }
        let branch = self.from.as_ref().map(Branch::open).transpose()?;
        let scene = match &branch {
            Some(branch) => branch.load(&self.scene, &overrides)?,
            None => Scene::load(&self.scene, &overrides)?,
        };
        super::warn_of(scene.warnings());
        Ok((scene, branch))
    }
}
