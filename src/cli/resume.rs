//! `morula resume`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, value_parser};
use morula::{Error, SavedRun, Stop};

use super::flags::{BackendFlags, MAX_THREADS};
use super::progress::ProgressDisplay;
use super::run::run_and_conclude;

/// The flags of `morula resume`.
#[derive(Args)]
#[command(mut_arg("backend", |arg| arg.help("Where to compute [default: where the run last did]")))]
pub struct Flags {
    /// The run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The new total of steps
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// The new end, in simulated time
    #[arg(long, value_name = "TIME", conflicts_with = "steps")]
    end: Option<f64>,
    #[command(flatten)]
    backend: BackendFlags,
    /// Threads on the CPU [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
    /// Show only warnings and errors
    #[arg(long)]
    quiet: bool,
}

/// Continues a run from its last checkpoint.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let stop = flags.steps.map(Stop::Steps).or(flags.end.map(Stop::Time));
    let backend = flags.backend.given()?;
    let saved = SavedRun::open(&flags.folder, stop)?;
    let backend = backend.unwrap_or_else(|| saved.backend());
    let threads = flags.threads.map_or(0, usize::from);
    let mut display = ProgressDisplay::new(saved.scene(), flags.quiet);
    // The closure owns the display, so that the bar is gone before the closing words.
    run_and_conclude(&flags.folder, flags.quiet, move || {
        saved.resume(backend, threads, &mut display)
    })
}
