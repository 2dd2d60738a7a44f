//! `morula run`.

use std::process::ExitCode;
use std::time::Instant;

use morula::{Error, RunOptions, Status, Summary};

use super::flags::Flags;
use super::progress::Display;
use super::{INTERRUPTED, tell};

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let scene = flags.load()?;
    let (shared, quiet) = (&flags.shared, flags.shared.quiet);
    let options = RunOptions::new(shared.folder(flags.out.as_deref(), scene.name()));
    let options = options.backend(shared.backend()).threads(shared.threads()).overwrite(shared.overwrite);
    let clock = Instant::now();
    let summary = morula::run(&scene, &options, &mut Display::new(&scene, quiet))?;
    if !quiet {
        tell(&closing_words(&summary, clock.elapsed().as_secs_f64()));
    }
    Ok(if summary.status == Status::Interrupted { ExitCode::from(INTERRUPTED) } else { ExitCode::SUCCESS })
}

fn closing_words(summary: &Summary, seconds: f64) -> String {
    let Summary { steps, time, cells, frames, .. } = summary;
    let ending = if summary.status == Status::Interrupted { "Interrupted" } else { "Finished" };
    let mut lines =
        vec![format!("{ending} at step {steps} (time {time}) in {seconds:.1} s; cells: {cells}, frames: {frames}.")];
    lines.extend(summary.reason.map(|reason| format!("The run ended there because {reason}.")));
    lines.extend(
        summary.volume_error.map(|error| format!("No cell was ever more than {:.2}% off its volume.", 100.0 * error)),
    );
    lines.push("Open:".into());
    let paths: Vec<String> = summary.highlights.iter().map(|(path, _)| path.display().to_string()).collect();
    let width = paths.iter().map(|path| path.chars().count()).max().unwrap_or(0);
    lines.extend(
        paths.iter().zip(&summary.highlights).map(|(path, (_, purpose))| format!("  {path:width$}  {purpose}")),
    );
    lines.join("\n")
}
