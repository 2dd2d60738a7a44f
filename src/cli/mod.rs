//! The commands. This is the only code that prints.

mod bench;
mod check;
mod devices;
mod flags;
mod progress;
mod resume;
mod run;
mod scenes;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use morula::Error;

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const INTERRUPTED: u8 = 130;

/// A fast simulator of cells and tissues.
#[derive(Parser)]
#[command(version, after_help = "Try: morula run sorting-internalization")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scene, and write its results into a folder
    Run(flags::Flags),
    /// Continue or extend a run, from its last checkpoint
    Resume(resume::Flags),
    /// Validate a scene, and say how large its run is
    Check(flags::Flags),
    /// List the built-in scenes, or print one as TOML
    Scenes {
        /// The scene to print
        name: Option<String>,
    },
    /// Time the ellipsoid benchmark of Diez and Feydy, or another model, at several sizes
    Bench(bench::Flags),
    /// List the GPU adapters, and say which device `--backend auto` takes
    Devices,
}

pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Run(flags) => run::main(&flags),
        Command::Resume(flags) => resume::main(&flags),
        Command::Check(flags) => check::main(&flags),
        Command::Scenes { name } => scenes::main(name.as_deref()),
        Command::Bench(flags) => bench::main(&flags),
        Command::Devices => devices::main(),
    };
    outcome.unwrap_or_else(|error| {
        tell(&format!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Input(_)) { BAD_INPUT } else { FAILED })
    })
}

/// Prints a message. A closed stderr is no reason to lose a run.
fn tell(message: &str) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Prints a command's result. A reader that has seen enough, such as `head`, is no failure.
fn answer(text: &str) -> Result<ExitCode, Error> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Write { path: "the output".into(), source })
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}
