//! `morula sweep`.

mod adapters;
mod local;
mod slurm;
pub mod task;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, value_parser};
use morula::commands::sweep::{Outcome, Request, Sweep, TABLE};
use morula::{Error, Overrides};

use super::flags::Shared;
use super::{FAILED, INTERRUPTED, signals, tell, warn_of};

/// The flags of `morula sweep`.
#[derive(Args)]
#[command(mut_arg("threads", |arg| arg.help("Threads for each run [default: the cores, shared out]")))]
#[command(mut_arg("seed", |arg| arg.help("The first replicate's seed; the others count up [default: the scene's]")))]
#[command(mut_arg("overwrite", |arg| arg.help("Replace the sweep that is in the folder; other files stay")))]
pub struct Flags {
    /// A TOML file, or a name that `morula scenes` lists
    scene: PathBuf,
    /// A key and its values: a list A,B,C, or a range FROM..TO:COUNT, with :log for even ratios. May be repeated
    #[arg(long, value_name = "KEY=VALUES")]
    vary: Vec<String>,
    /// A key that follows from varied words, as in --vary k=1,2 --link 'population.blue.tension=5*k'
    #[arg(long, value_name = "KEY=FORMULA")]
    link: Vec<String>,
    /// Runs of each combination, each with its own seed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    replicates: u32,
    /// The sweep's folder. The same command again does only what is missing there [default: runs/SCENE-sweep]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Take this many steps in each run, whatever the scene says
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// Runs at once [default: one for each core, as memory allows, or for each GPU; with --slurm, no limit]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    #[command(flatten)]
    shared: Shared,
    /// Submit the runs to Slurm, as a job array
    #[arg(long)]
    slurm: bool,
    /// The most tasks in the array, each of which then takes several runs [default: the cluster's limit]
    #[arg(long, value_name = "N", requires = "slurm", value_parser = value_parser!(u32).range(1..))]
    tasks: Option<u32>,
    /// Options for sbatch, such as --time=1:00:00 --partition=short
    #[arg(last = true, value_name = "SBATCH", requires = "slurm")]
    sbatch: Vec<String>,
}

/// Prepares a sweep, and performs the runs that it lacks, here or through Slurm.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let folder = flags.out.clone().unwrap_or_else(|| {
        let name = flags.scene.file_stem().unwrap_or_default();
        Path::new("runs").join(format!("{}-sweep", name.display()))
    });
    slurm::check_idle(&folder)?;
    let cluster = if flags.slurm {
        // Only the nodes know their adapters, but the flags can be checked against each other.
        flags.shared.backend.arguments(None)?;
        Some(slurm::Cluster::find(flags)?)
    } else {
        flags.shared.backend()?;
        None
    };
    let (sweep, warnings) = Sweep::prepare(&Request {
        scene: flags.scene.clone(),
        overrides: flags.shared.overrides(Overrides::default()),
        steps: flags.steps,
        vary: flags.vary.clone(),
        link: flags.link.clone(),
        replicates: flags.replicates as usize,
        folder: folder.clone(),
        overwrite: flags.shared.overwrite,
        is_local: !flags.slurm,
    })?;
    warn_of(&warnings);
    let outcomes = gather(&sweep)?;
    let missing: Vec<usize> = (0..sweep.runs())
        .filter(|&run| !outcomes[run].is_finished())
        .collect();
    if !flags.shared.quiet {
        tell(&format!(
            "{}: {} of {} runs to do",
            folder.display(),
            missing.len(),
            sweep.runs()
        ));
    }
    if let Some(cluster) = cluster
        && !missing.is_empty()
    {
        return cluster.submit(&sweep, &folder, &missing);
    }
    local::perform(&sweep, &folder, &missing, flags)?;
    conclude(&sweep, &folder, flags.shared.quiet)
}

/// Brings `sweep.csv` up to date, and returns the outcome of each run. A table that is open in a spreadsheet is no
/// reason to stop the runs.
fn gather(sweep: &Sweep) -> Result<Vec<Outcome>, Error> {
    let outcomes = sweep.outcomes();
    match sweep.write_table(&outcomes) {
        Err(error) if error.is_of_file_in_use() => warn_of(&[format!(
            "{TABLE} is open in another program, and is not up to date. Once it is closed, the sweep or \
             `morula report` writes it anew."
        )]),
        outcome => outcome?,
    }
    Ok(outcomes)
}

/// Writes the sweep's table and report, says how many runs are finished, and returns the exit code.
fn conclude(sweep: &Sweep, folder: &Path, quiet: bool) -> Result<ExitCode, Error> {
    let outcomes = gather(sweep)?;
    let report = sweep.write_report(&outcomes)?;
    let runs = outcomes.len();
    let finished = outcomes.iter().filter(|run| run.is_finished()).count();
    if !quiet {
        let mut message = format!("{finished} of {runs} runs are finished.");
        if finished < runs {
            message += " The same command tries the rest again.";
        }
        tell(&message);
        let table = folder.join(TABLE);
        tell(&format!(
            "Open:\n  {}\n  {}",
            report.display(),
            table.display()
        ));
    }
    Ok(if finished == runs {
        ExitCode::SUCCESS
    } else if signals::wants_stop() {
        ExitCode::from(INTERRUPTED)
    } else {
        ExitCode::from(FAILED)
    })
}
