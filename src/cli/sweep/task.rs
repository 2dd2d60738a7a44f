//! `morula sweep-task`, which `sweep` starts in its folder, here or through Slurm. It performs every so many-th run.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use morula::commands::sweep::Sweep;
use morula::{Error, Observer, Status};

use crate::cli::flags::BackendFlags;
use crate::cli::{FAILED, INTERRUPTED, signals, tell, warn_of};

/// The name of this command. It is not among the others, so that no help or completion offers it.
pub const NAME: &str = "sweep-task";

/// The flags of `morula sweep-task`.
#[derive(Parser)]
#[command(about = None)]
pub struct Flags {
    // The first run to perform.
    #[arg(long)]
    task: usize,
    // The number of tasks, and so the distance from one run of this task to its next.
    #[arg(long)]
    tasks: std::num::NonZeroUsize,
    #[command(flatten)]
    backend: BackendFlags,
    // With 0, it is the cores that Slurm has allotted.
    #[arg(long)]
    threads: usize,
    /// Stop when the input closes, as it does if the sweep is killed
    #[arg(long)]
    tethered: bool,
}

/// The path of this executable, with which tasks are started.
pub fn program() -> Result<PathBuf, Error> {
    std::env::current_exe()
        .map_err(|cause| Error::Simulation(format!("cannot find this program's own file: {cause}")))
}

/// The arguments that start a task, but for `--task`. `backend` is those that say where it computes.
pub fn arguments(tasks: usize, backend: Vec<String>, threads: usize) -> Vec<String> {
    let mut arguments = vec![NAME.into(), format!("--tasks={tasks}")];
    arguments.extend(backend);
    arguments.push(format!("--threads={threads}"));
    arguments
}

/// The observer that prints a run's warnings, and stops it at a signal.
struct Log;

impl Observer for Log {
    fn warned(&mut self, warning: &str) {
        warn_of(&[warning]);
    }

    fn wants_stop(&mut self) -> bool {
        signals::wants_stop()
    }
}

/// Performs this task's runs of the sweep in the working directory. An error in one does not stop the others.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    if flags.tethered {
        signals::listen();
        std::thread::spawn(|| {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            signals::request_stop();
        });
    } else {
        signals::listen_without_haste();
    }
    let sweep = Sweep::open(Path::new("."))?;
    let backend = flags.backend.given()?.unwrap_or_default();
    let mut code = ExitCode::SUCCESS;
    // A cluster need not hide the cores that are not ours.
    let allotted = std::env::var("SLURM_CPUS_PER_TASK")
        .ok()
        .and_then(|cores| cores.parse().ok());
    let threads = if flags.threads > 0 {
        flags.threads
    } else {
        allotted.unwrap_or(1)
    };
    for run in (flags.task..sweep.runs()).step_by(flags.tasks.get()) {
        if signals::wants_stop() {
            return Ok(ExitCode::from(INTERRUPTED));
        }
        if !flags.tethered {
            tell(&sweep.describe(run));
        }
        match sweep.perform(run, backend, threads, &mut Log) {
            Ok(Some(summary)) if summary.status == Status::Interrupted => {
                return Ok(ExitCode::from(INTERRUPTED));
            }
            Ok(_) => {}
            Err(error) => {
                tell(&format!("error: {error}"));
                code = ExitCode::from(FAILED);
            }
        }
    }
    Ok(code)
}
