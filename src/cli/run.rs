//! `morula run`.

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use morula::{Error, RunOptions, Status, Summary};

use super::flags::Flags;
use super::progress::Display;
use super::{FAILED, INTERRUPTED, tell};

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let scene = flags.load()?;
    let shared = &flags.shared;
    let quiet = flags.shared.quiet;
    let folder = shared.folder(flags.out.as_deref(), scene.name());
    let options = RunOptions::new(&folder)
        .backend(shared.backend())
        .threads(shared.threads())
        .overwrite(shared.overwrite);
    conclude(&folder, quiet, || {
        morula::run(&scene, &options, &mut Display::new(&scene, quiet))
    })
}

/// Says how the run ended, and how to go on if it can.
pub fn conclude(
    folder: &Path,
    quiet: bool,
    run: impl FnOnce() -> Result<Summary, Error>,
) -> Result<ExitCode, Error> {
    let clock = Instant::now();
    let command = format!("`morula resume {}`", folder.display());
    let summary = match run() {
        Err(error @ (Error::Write { .. } | Error::Gpu(_)))
            if folder.join("scene.toml").exists() && folder.join("run.json").exists() =>
        {
            tell(&format!(
                "error: {error}\nOnce that is mended, {command} goes on."
            ));
            return Ok(ExitCode::from(FAILED));
        }
        outcome => outcome?,
    };
    let is_interrupted = summary.status == Status::Interrupted;
    if !quiet {
        let sequel = if is_interrupted {
            format!("\n{command} goes on.")
        } else {
            String::new()
        };
        tell(&(closing_words(&summary, clock.elapsed().as_secs_f64()) + &sequel));
    }
    Ok(if is_interrupted {
        ExitCode::from(INTERRUPTED)
    } else {
        ExitCode::SUCCESS
    })
}

fn closing_words(summary: &Summary, seconds: f64) -> String {
    let Summary {
        steps,
        time,
        cells,
        frames,
        ..
    } = summary;
    let ending = if summary.status == Status::Interrupted {
        "Interrupted"
    } else {
        "Finished"
    };
    let mut lines = vec![format!(
        "{ending} at step {steps} (time {time}) in {seconds:.1} s; cells: {cells}, frames: {frames}."
    )];
    lines.extend(
        summary
            .reason
            .as_ref()
            .map(|reason| format!("The run ended there because {reason}.")),
    );
    lines.extend(summary.volume_error.map(|error| {
        format!(
            "No cell was ever more than {:.2}% off its volume.",
            100.0 * error
        )
    }));
    lines.push("Open:".into());
    let paths: Vec<String> = summary
        .highlights
        .iter()
        .map(|(path, _)| path.display().to_string())
        .collect();
    let width = paths
        .iter()
        .map(|path| path.chars().count())
        .max()
        .unwrap_or(0);
    lines.extend(
        paths
            .iter()
            .zip(&summary.highlights)
            .map(|(path, (_, purpose))| format!("  {path:width$}  {purpose}")),
    );
    lines.join("\n")
}
