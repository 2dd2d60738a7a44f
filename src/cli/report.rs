//! `morula report`.

use std::path::Path;
use std::process::ExitCode;

use morula::Error;
use morula::commands::report;
use morula::commands::sweep::{PLAN, Sweep};

/// Writes the report of the run or the sweep in `folder`.
pub fn main(folder: &Path, quiet: bool) -> Result<ExitCode, Error> {
    let written = if folder.join(PLAN).exists() {
        let sweep = Sweep::open(folder)?;
        sweep.write_report(&sweep.gather()?)?
    } else {
        report::of_stored_run(folder)?
    };
    if !quiet {
        super::tell(&format!("Open {}", written.display()));
    }
    Ok(ExitCode::SUCCESS)
}
