//! The commands. This is the only code that prints.

mod bench;
mod check;
mod devices;
mod flags;
mod import;
mod progress;
mod report;
mod resume;
mod run;
mod scenes;
mod signals;
mod sweep;
mod upgrade;

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use morula::Error;

/// The exit code of a command that failed after its input was accepted.
const FAILED: u8 = 1;
/// The exit code of a command whose flags or files were refused.
const BAD_INPUT: u8 = 2;
/// The exit code after a signal, which is what a shell reports for Ctrl-C.
const INTERRUPTED: u8 = 130;

/// A fast simulator of cells and tissues.
#[derive(Parser)]
#[command(version, after_help = "Example:\n  morula run sorting-internalization")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scene, and write its results into a folder
    #[command(
        after_help = "Example:\n  morula run sorting-separation --set time.end=1 --out runs/short"
    )]
    Run(flags::Flags),
    /// Continue or extend a run, from its last checkpoint
    #[command(after_help = "Example:\n  morula resume runs/short --end 2")]
    Resume(resume::Flags),
    /// Validate a scene, and say how large its run is
    #[command(after_help = "Example:\n  morula check growth --set domain.grid=256")]
    Check(flags::Flags),
    /// List the built-in scenes, or print one as TOML
    #[command(after_help = "Example:\n  morula scenes doublet > mine.toml")]
    Scenes {
        /// The scene to print
        name: Option<String>,
    },
    /// Print a scene in format 2, with the old defaults that it relied on written out
    #[command(after_help = "Example:\n  morula upgrade old.toml > new.toml")]
    Upgrade {
        /// A TOML file, or a name that `morula scenes` lists
        scene: PathBuf,
    },
    /// Turn a segmented image into a scene
    #[command(
        after_help = "Example:\n  morula import masks.tif --voxel-size 0.3,0.3,1 --unit um --out embryo"
    )]
    Import(import::Flags),
    /// Run every combination of some keys' values, here or on a cluster
    #[command(
        after_help = "Examples:\n  morula sweep flock-nearest --vary population.cells.noise=0.2..1:5 --replicates 3\n  \
        morula sweep growth --replicates 100 --slurm -- --time=1:00:00"
    )]
    Sweep(sweep::Flags),
    /// Write report.html for a run or a sweep, and for a sweep sweep.csv too
    #[command(after_help = "Example:\n  morula report runs/short")]
    Report {
        /// The folder of the run or the sweep
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Show only errors
        #[arg(long)]
        quiet: bool,
    },
    /// Time the ellipsoid benchmark of Diez and Feydy, or another model, at several sizes
    #[command(after_help = "Example:\n  morula bench --cells 100,1000 --grid 128 --steps 50")]
    Bench(bench::Flags),
    /// List the GPU adapters, and say when `--backend auto` takes them
    #[command(after_help = "Examples:\n  morula devices\n  morula devices --measure")]
    Devices(devices::Flags),
    /// Print the JSON Schema of scenes, for editors
    #[command(after_help = "Example:\n  morula schema > morula.schema.json\n\
        Then start a scene with the line\n  #:schema ./morula.schema.json")]
    Schema,
    /// Print a shell's completions
    #[command(after_help = "Example:\n  source <(morula completions bash)")]
    Completions {
        /// The shell to print them for
        shell: clap_complete::Shell,
    },
}

fn dispatch() -> Result<ExitCode, Error> {
    let first_argument = std::env::args_os().nth(1);
    if first_argument.is_some_and(|argument| argument == sweep::task::NAME) {
        let flags = sweep::task::Flags::parse_from(std::env::args_os().skip(1));
        return sweep::task::main(&flags);
    }
    match Arguments::parse().command {
        Command::Run(flags) => run::main(&flags),
        Command::Resume(flags) => resume::main(&flags),
        Command::Check(flags) => check::main(&flags),
        Command::Scenes { name } => scenes::main(name.as_deref()),
        Command::Upgrade { scene } => upgrade::main(&scene),
        Command::Bench(flags) => bench::main(&flags),
        Command::Devices(flags) => devices::main(&flags),
        Command::Import(flags) => import::main(&flags),
        Command::Sweep(flags) => sweep::main(&flags),
        Command::Report { folder, quiet } => report::main(&folder, quiet),
        Command::Schema => answer(&morula::commands::schema()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "morula", &mut script);
            answer(&String::from_utf8_lossy(&script))
        }
    }
}

/// Runs the command that the process's arguments name, and prints its error if it has one.
pub fn main() -> ExitCode {
    dispatch().unwrap_or_else(|error| {
        tell(&format!("error: {error}"));
        match error {
            Error::Input(_) => ExitCode::from(BAD_INPUT),
            _ => ExitCode::from(FAILED),
        }
    })
}

/// Prints each of the warnings on stderr.
fn warn_of(warnings: &[impl Display]) {
    for warning in warnings {
        tell(&format!("warning: {warning}"));
    }
}

/// Prints a message on stderr. A closed stderr is no reason to lose a run.
fn tell(message: &str) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Prints a command's result on stdout. A reader that has seen enough, such as `head`, is no failure.
fn answer(text: &str) -> Result<ExitCode, Error> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => Err(Error::Write {
            path: "the output".into(),
            source,
        }),
        _ => Ok(ExitCode::SUCCESS),
    }
}
