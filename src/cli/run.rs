//! `morula run`.

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use morula::{Branch, Error, RunOptions, Status, Summary};

use super::flags::Flags;
use super::progress::ProgressDisplay;
use super::{FAILED, INTERRUPTED, tell};

/// Runs a scene into a run folder.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let (scene, branch) = flags.load()?;
    let shared = &flags.shared;
    let quiet = flags.shared.quiet;
    let folder = shared.folder(flags.out.as_deref(), scene.name());
    let backend = shared.backend.given()?;
    let backend = backend.or_else(|| branch.as_ref().map(Branch::backend));
    let options = RunOptions::new(&folder)
        .backend(backend.unwrap_or_default())
        .threads(shared.threads())
        .overwrite(shared.overwrite);
    run_and_conclude(&folder, quiet, || {
        let mut display = ProgressDisplay::new(&scene, quiet);
        match branch {
            Some(branch) => branch.run(&scene, &options, &mut display),
            None => morula::run(&scene, &options, &mut display),
        }
    })
}

/// Calls `run`, which writes `folder`. Then says how the run ended and how to go on if it can, and returns the exit code.
pub fn run_and_conclude(
    folder: &Path,
    quiet: bool,
    run: impl FnOnce() -> Result<Summary, Error>,
) -> Result<ExitCode, Error> {
    let clock = Instant::now();
    let command = format!("`morula resume {}`", folder.display());
    let can_resume = || folder.join("scene.toml").exists() && folder.join("run.json").exists();
    let summary = match run() {
        Ok(summary) => summary,
        Err(error @ (Error::Write { .. } | Error::Gpu(_))) if can_resume() => {
            tell(&format!(
                "error: {error}\nOnce that is mended, {command} goes on."
            ));
            return Ok(ExitCode::from(FAILED));
        }
        Err(error) => return Err(error),
    };
    let mut lines = closing_lines(&summary, clock.elapsed().as_secs_f64());
    let mut code = ExitCode::SUCCESS;
    if summary.status == Status::Interrupted {
        lines.push(format!("{command} goes on."));
        code = ExitCode::from(INTERRUPTED);
    }
    if !quiet {
        tell(&lines.join("\n"));
    }
    Ok(code)
}

/// How a run that took so many `seconds` ended, and which files to open.
fn closing_lines(summary: &Summary, seconds: f64) -> Vec<String> {
    let Summary {
        steps,
        time,
        cells,
        frames,
        ..
    } = summary;
    let ending = match summary.status {
        Status::Interrupted => "Interrupted",
        _ => "Finished",
    };
    let mut lines = vec![format!(
        "{ending} at step {steps} (time {time}) in {seconds:.1} s; cells: {cells}, frames: {frames}."
    )];
    if let Some(reason) = &summary.reason {
        lines.push(format!("The run ended there because {reason}."));
    }
    if let Some(error) = summary.volume_error {
        let percent = 100.0 * error;
        lines.push(format!(
            "No cell was ever more than {percent:.2}% off its volume."
        ));
    }
    lines.push("Open:".into());
    let mut width = 0;
    for (path, _) in &summary.highlights {
        width = width.max(path.to_string_lossy().chars().count());
    }
    for (path, purpose) in &summary.highlights {
        lines.push(format!("  {:width$}  {purpose}", path.to_string_lossy()));
    }
    lines
}
