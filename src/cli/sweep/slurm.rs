//! Submits a sweep as a job array, and a job that gathers the results after it.
//!
//! Both scripts are fixed text. Paths reach them as arguments, and values through the sweep's folder.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use morula::commands::sweep::{SLURM, Sweep};
use morula::{Diagnostic, Error};

use super::{Flags, task};
use crate::cli::tell;

/// A batch script.
struct Script {
    /// Its path from the sweep's folder.
    path: &'static str,
    text: &'static str,
}

/// The script of each task of the array.
const TASK: Script = Script {
    path: "slurm/task.sh",
    text: include_str!("task.sh"),
};
/// The script of the job that follows the array.
const GATHER: Script = Script {
    path: "slurm/gather.sh",
    text: "#!/bin/sh\n# Writes sweep.csv and report.html.\nexec \"$1\" report .\n",
};
/// The file that holds the id of the latest array.
const JOB: &str = "slurm/job";
/// What `squeue` says of a job that ended some minutes ago.
const FORGOTTEN_JOB: &str = "Invalid job id";
/// Slurm's default for the most tasks in an array, for a cluster that does not tell its own.
const USUAL_LIMIT: usize = 1001;
/// The options of `sbatch` that would break the sweep if a user gave them.
const RESERVED_OPTIONS: [&str; 5] = ["--array", "-a", "--chdir", "-D", "--wrap"];

/// Runs a command, and returns what it printed, or else why it failed.
fn output_of(command: &mut Command) -> Result<String, String> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| cause.to_string())?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(text(&output.stderr))
    }
}

/// Refuses a sweep whose array is still queued or running, or may be. A task finds its runs by their order in the plan, which
/// must not change under it.
pub fn check_idle(folder: &Path) -> Result<(), Diagnostic> {
    let stored = fs::read_to_string(folder.join(JOB)).unwrap_or_default();
    let Ok(job) = stored.trim().parse::<u64>() else {
        return Ok(());
    };
    let options = ["--noheader", "--format=%i", &format!("--jobs={job}")];
    let tasks = match output_of(Command::new("squeue").args(options)) {
        Ok(tasks) => tasks,
        Err(cause) if cause.contains(FORGOTTEN_JOB) => return Ok(()),
        // Locks may be local to a node, so nothing else would keep two arrays out of one folder.
        Err(cause) => {
            let error = Diagnostic::new(format!(
                "cannot tell whether Slurm's job {job} is still at work on {}, since squeue failed: {cause}",
                folder.display()
            ));
            return Err(error.help(format!(
                "try again; or, if you know that the job has ended, remove {}",
                folder.join(JOB).display()
            )));
        }
    };
    if tasks.is_empty() {
        return Ok(());
    }
    let message = format!("Slurm's job {job} is still at work on {}", folder.display());
    Err(Diagnostic::new(message).help(format!(
        "wait for it, or stop it with `scancel {job}`; `morula report` gathers what is done"
    )))
}

/// The most tasks that an array may have, from what `scontrol show config` prints.
fn array_limit(config: &str) -> usize {
    let setting = |key: &str| {
        let (_, after_key) = config.split_once(key)?;
        let value = after_key.trim_start().strip_prefix('=')?.trim_start();
        let digits = value
            .split(|letter: char| !letter.is_ascii_digit())
            .next()?;
        digits.parse().ok()
    };
    let max_size = setting("MaxArraySize").unwrap_or(USUAL_LIMIT);
    let max_tasks = setting("max_array_tasks").unwrap_or(usize::MAX);
    max_size.min(max_tasks)
}

/// Ascending task numbers as `--array` takes them, such as `0-3,7`.
fn ranges(tasks: &[usize]) -> String {
    let mut ranges = Vec::new();
    for consecutive in tasks.chunk_by(|a, b| a + 1 == *b) {
        ranges.push(match consecutive {
            [first, .., last] => format!("{first}-{last}"),
            _ => consecutive[0].to_string(),
        });
    }
    ranges.join(",")
}

/// Writes a file into the Slurm subfolder of a sweep. `name` is its path from the sweep's `folder`.
fn write_file(folder: &Path, name: &str, text: &str) -> Result<(), Error> {
    let path = folder.join(name);
    fs::create_dir_all(folder.join(SLURM))
        .and_then(|()| fs::write(&path, text))
        .map_err(Error::write(&path))
}

/// One call of `sbatch`.
struct Submission<'a> {
    script: Script,
    /// Options that the user's own replace.
    default_options: &'a [&'a str],
    /// The option that replaces the user's own.
    fixed_option: &'a str,
    /// What the script gets after the path of this executable.
    arguments: &'a [String],
}

/// A Slurm cluster that takes job arrays, with the flags of the sweep that is to run on it.
pub struct Cluster<'a> {
    flags: &'a Flags,
    /// The most tasks in the array, by the cluster's limit and `--tasks`.
    max_tasks: usize,
}

impl<'a> Cluster<'a> {
    /// Checks the user's options for `sbatch`, and asks this machine's Slurm for its limits.
    pub fn find(flags: &'a Flags) -> Result<Self, Diagnostic> {
        for option in &flags.sbatch {
            if RESERVED_OPTIONS.iter().any(|name| option.starts_with(name)) {
                let error = Diagnostic::new(format!("the sweep sets sbatch's `{option}` itself"));
                return Err(error.help("remove it; `--tasks` and `--jobs` shape the array"));
            }
        }
        output_of(Command::new("sbatch").arg("--version")).map_err(|cause| {
            Diagnostic::new(format!("cannot run sbatch: {cause}"))
                .help("use `--slurm` on a cluster's login node")
        })?;
        let config = output_of(Command::new("scontrol").args(["show", "config"]));
        let limit = array_limit(&config.unwrap_or_default());
        if limit == 0 {
            return Err(Diagnostic::new("this cluster has no job arrays")
                .help("run the sweep inside one job, without `--slurm`"));
        }
        let max_tasks = flags.tasks.map_or(limit, |most| limit.min(most as usize));
        Ok(Self { flags, max_tasks })
    }

    /// Submits the tasks that have any of the `missing` runs, and a job that gathers the results after them.
    pub fn submit(
        &self,
        sweep: &Sweep,
        folder: &Path,
        missing: &[usize],
    ) -> Result<ExitCode, Error> {
        let shared = &self.flags.shared;
        let tasks = self.max_tasks.min(sweep.runs());
        let needed: BTreeSet<usize> = missing.iter().map(|run| run % tasks).collect();
        let needed = Vec::from_iter(needed);
        let mut array_option = format!("--array={}", ranges(&needed));
        if let Some(jobs) = self.flags.jobs {
            array_option += &format!("%{jobs}");
        }
        let array = Submission {
            script: TASK,
            default_options: &[
                "--requeue",
                // The script gets this signal 90 seconds before the time limit, for the run to write a checkpoint.
                "--signal=B:USR1@90",
                "--output=slurm/%A_%a.log",
                &format!("--cpus-per-task={}", shared.threads().max(1)),
            ],
            fixed_option: &array_option,
            arguments: &task::arguments(tasks, shared.backend.arguments(None)?, shared.threads()),
        };
        let job = self.sbatch(folder, &array)?;
        write_file(folder, JOB, &format!("{job}\n"))?;

        let gathering = Submission {
            script: GATHER,
            default_options: &["--output=slurm/gather.log"],
            fixed_option: &format!("--dependency=afterany:{job}"),
            arguments: &[],
        };
        let report = format!("`morula report {}`", folder.display());
        match self.sbatch(folder, &gathering) {
            Ok(_) if shared.quiet => {}
            Ok(last) => tell(&format!(
                "Submitted job {job}, an array of {} tasks. Job {last} then writes sweep.csv and report.html.\n\
                 {report} gathers what is done at any time.",
                needed.len()
            )),
            Err(error) => tell(&format!(
                "warning: job {job} is submitted, but none to gather; use {report}.\n{error}"
            )),
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Writes a script into the sweep's `folder`, submits it from there, and returns the job's id.
    fn sbatch(&self, folder: &Path, submission: &Submission) -> Result<u64, Error> {
        let program = task::program()?;
        write_file(folder, submission.script.path, submission.script.text)?;
        // Of two options with one name, `sbatch` takes the later.
        let mut command = Command::new("sbatch");
        command
            .current_dir(folder)
            .args(["--job-name=morula", "--open-mode=append"])
            .args(submission.default_options)
            .args(&self.flags.sbatch)
            .args(["--parsable", submission.fixed_option])
            .arg(submission.script.path)
            .arg(program)
            .args(submission.arguments);
        let answer = output_of(&mut command).map_err(|cause| {
            let help =
                "correct the options after `--`, or lower `--tasks`, and give the command again";
            Diagnostic::new(format!("Slurm refused the job: {cause}")).help(help)
        })?;
        // The last line is `ID` or `ID;CLUSTER`.
        let last_line = answer.lines().last().unwrap_or_default();
        let id = last_line.split(';').next().unwrap_or_default();
        id.trim()
            .parse()
            .map_err(|_| Error::Simulation(format!("sbatch gave no job's id, but {answer:?}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_array_keeps_both_limits_and_lists_its_tasks_briefly() {
        assert_eq!(
            array_limit(
                "MaxArraySize   = 40\nSchedulerParameters = bf_continue,max_array_tasks=30,defer"
            ),
            30
        );
        assert_eq!(
            [array_limit("MaxArraySize = 4001\n"), array_limit("")],
            [4001, USUAL_LIMIT]
        );
        assert_eq!(ranges(&[0, 1, 2, 5, 7, 8]), "0-2,5,7-8");
    }
}
