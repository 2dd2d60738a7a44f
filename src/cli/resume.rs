//! `morula resume`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, value_parser};
use morula::{Error, SavedRun, Stop};

use super::flags::BackendName;
use super::progress::Display;
use super::run::conclude;

#[derive(Args)]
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
    /// Where to compute [default: where the run last did]
    #[arg(long)]
    backend: Option<BackendName>,
    /// Threads on the CPU [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Show only warnings and errors
    #[arg(long)]
    quiet: bool,
}

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let saved = SavedRun::open(
        &flags.folder,
        flags.steps.map(Stop::Steps).or(flags.end.map(Stop::Time)),
    )?;
    let backend = flags.backend.map_or(saved.backend(), Into::into);
    let mut display = Display::new(saved.scene(), flags.quiet);
    conclude(&flags.folder, flags.quiet, move || {
        saved.resume(backend, flags.threads.map_or(0, usize::from), &mut display)
    })
}
