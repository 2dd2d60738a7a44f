//! Submits a sweep as a job array, and a job that gathers the results after it.
//!
//! Both scripts are fixed text. Paths reach them as arguments, and values through the sweep's folder.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use morula::commands::sweep::Sweep;
use morula::{Diagnostic, Error};

use super::{Flags, task};
use crate::cli::tell;

const TASK: (&str, &str) = ("slurm/task.sh", include_str!("task.sh"));
const GATHER: (&str, &str) = (
    "slurm/gather.sh",
    "#!/bin/sh\n# Writes sweep.csv and report.html.\nexec \"$1\" report .\n",
);
/// The id of the latest array.
const JOB: &str = "slurm/job";
/// Slurm's default, for a cluster that does not tell.
const USUAL_LIMIT: usize = 1001;

/// What the command printed, or else why it failed.
fn ask(command: &mut Command) -> Result<String, String> {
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

/// A task finds its runs by their order in the plan, which must not change under it.
pub fn check_idle(folder: &Path) -> Result<(), Diagnostic> {
    let Some(job) = fs::read_to_string(folder.join(JOB))
        .ok()
        .and_then(|id| id.trim().parse::<u64>().ok())
    else {
        return Ok(());
    };
    match ask(Command::new("squeue").args(["--noheader", "--format=%i", &format!("--jobs={job}")]))
    {
        Ok(tasks) if !tasks.is_empty() => {
            let error = Diagnostic::new(format!(
                "Slurm's job {job} is still at work on {}",
                folder.display()
            ));
            Err(error.help(format!(
                "wait for it, or stop it with `scancel {job}`; `morula report` gathers what is done"
            )))
        }
        _ => Ok(()),
    }
}

/// From what `scontrol show config` prints.
fn array_limit(config: &str) -> usize {
    let number = |key: &str| {
        let rest = config
            .split_once(key)?
            .1
            .trim_start()
            .strip_prefix('=')?
            .trim_start();
        rest.split(|letter: char| !letter.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    };
    number("MaxArraySize")
        .unwrap_or(USUAL_LIMIT)
        .min(number("max_array_tasks").unwrap_or(usize::MAX))
}

/// As in `0-3,7`.
fn ranges(tasks: &[usize]) -> String {
    let range = |row: &[usize]| match row {
        [first, .., last] => format!("{first}-{last}"),
        _ => row[0].to_string(),
    };
    tasks
        .chunk_by(|a, b| a + 1 == *b)
        .map(range)
        .collect::<Vec<_>>()
        .join(",")
}

pub struct Cluster<'a> {
    flags: &'a Flags,
    limit: usize,
}

impl<'a> Cluster<'a> {
    pub fn find(flags: &'a Flags) -> Result<Self, Diagnostic> {
        let is_ours = |option: &&String| {
            ["--array", "-a", "--chdir", "-D", "--wrap"]
                .iter()
                .any(|own| option.starts_with(own))
        };
        if let Some(option) = flags.sbatch.iter().find(is_ours) {
            let error = Diagnostic::new(format!("the sweep sets sbatch's `{option}` itself"));
            return Err(error.help("remove it; `--tasks` and `--jobs` shape the array"));
        }
        ask(Command::new("sbatch").arg("--version")).map_err(|cause| {
            Diagnostic::new(format!("cannot run sbatch: {cause}"))
                .help("use `--slurm` on a cluster's login node")
        })?;
        let limit = array_limit(
            &ask(Command::new("scontrol").args(["show", "config"])).unwrap_or_default(),
        );
        if limit == 0 {
            return Err(Diagnostic::new("this cluster has no job arrays")
                .help("run the sweep inside one job, without `--slurm`"));
        }
        Ok(Self {
            flags,
            limit: flags.tasks.map_or(limit, |most| limit.min(most as usize)),
        })
    }

    pub fn submit(
        &self,
        sweep: &Sweep,
        folder: &Path,
        missing: &[usize],
    ) -> Result<ExitCode, Error> {
        let Flags {
            shared,
            jobs,
            sbatch,
            ..
        } = self.flags;
        let program = task::program()?;
        let write = |(name, text): (&str, &str)| {
            let path = folder.join(name);
            fs::create_dir_all(folder.join("slurm"))
                .and_then(|()| fs::write(&path, text))
                .map_err(Error::write(&path))
        };
        // The user's options come after the defaults, so that they win.
        let submit = |defaults: &[&str],
                      own: &[String],
                      script: (&str, &str),
                      arguments: &[String]| {
            write(script)?;
            let mut command = Command::new("sbatch");
            command
                .current_dir(folder)
                .args(["--job-name=morula", "--open-mode=append"])
                .args(defaults)
                .args(sbatch);
            command
                .arg("--parsable")
                .args(own)
                .arg(script.0)
                .arg(&program)
                .args(arguments);
            let answer = ask(&mut command).map_err(|cause| {
                Diagnostic::new(format!("Slurm refused the job: {cause}"))
                    .help("correct the options after `--`, or lower `--tasks`, and give the command again")
            })?;
            let id = answer
                .lines()
                .last()
                .and_then(|line| line.split(';').next()?.trim().parse::<u64>().ok());
            id.ok_or_else(|| Error::Simulation(format!("sbatch gave no job's id, but {answer:?}")))
        };

        let tasks = self.limit.min(sweep.runs());
        let needed: Vec<usize> = missing
            .iter()
            .map(|run| run % tasks)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
        let array = format!(
            "--array={}{}",
            ranges(&needed),
            jobs.map(|jobs| format!("%{jobs}")).unwrap_or_default()
        );
        let cores = format!("--cpus-per-task={}", shared.threads().max(1));
        let defaults = [
            "--requeue",
            "--signal=B:USR1@90",
            "--output=slurm/%A_%a.log",
            &cores,
        ];
        let job = submit(
            &defaults,
            &[array],
            TASK,
            &task::arguments(tasks, shared.backend_name(), shared.threads()),
        )?;
        write((JOB, &format!("{job}\n")))?;
        let report = format!("`morula report {}`", folder.display());
        match submit(
            &["--output=slurm/gather.log"],
            &[format!("--dependency=afterany:{job}")],
            GATHER,
            &[],
        ) {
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
