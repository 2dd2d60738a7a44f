//! Shares this machine's cores among a sweep's runs. Each is a process, so that none can take the others down.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use morula::Error;
use morula::commands::sweep::{LOGS, Sweep};

use super::adapters::Place;
use super::{Flags, task};
use crate::cli::{INTERRUPTED, signals, tell};

/// The least time between two updates of `sweep.csv`, each of which reads every run's folder.
const GATHER_INTERVAL: Duration = Duration::from_secs(20);
/// The time between two looks at whether a run has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// The most lines that are shown from the end of a run's log.
const MAX_LOG_LINES: usize = 12;

/// A run that has been started.
struct Job {
    run: usize,
    /// The number of its adapter, if it runs on a GPU.
    adapter: Option<usize>,
    process: Child,
}

/// Performs the `missing` runs of the sweep in `folder`, several at once. After a signal it starts no more, and waits
/// for those at work to stop.
pub fn perform(
    sweep: &Sweep,
    folder: &Path,
    missing: &[usize],
    flags: &Flags,
) -> Result<(), Error> {
    signals::listen();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let asked_threads = flags.shared.threads();
    let max_jobs = match flags.jobs {
        Some(jobs) => usize::from(jobs),
        None => (cores / asked_threads.max(1))
            .min(sweep.most_at_once())
            .max(1),
    };
    let backend = flags.shared.backend()?;
    let mut adapters = HashMap::new();
    for &run in missing {
        let of_run = adapters.entry(sweep.workload(run));
        of_run.or_insert_with(|| sweep.adapters(run, backend));
    }
    let mut waiting = missing.iter();
    let mut jobs = Vec::<Job>::new();
    let mut ended = 0;
    let mut last_gathered = Instant::now();
    while !jobs.is_empty() || (waiting.len() > 0 && !signals::wants_stop()) {
        if signals::wants_stop() {
            // A task stops when its input closes.
            for job in &mut jobs {
                job.process.stdin = None;
            }
        } else if jobs.len() < max_jobs
            && let Some(&run) = waiting.as_slice().first()
        {
            let adapters = &adapters[&sweep.workload(run)];
            let busy = Vec::from_iter(jobs.iter().map(|job| job.adapter));
            let may_share = flags.jobs.is_some();
            let start = match Place::find(adapters, &busy, may_share) {
                Place::Cpu => Some((None, max_jobs)),
                Place::Adapter(number) if may_share => Some((Some(number), max_jobs)),
                Place::Adapter(number) => Some((Some(number), max_jobs.min(adapters.len()))),
                Place::Taken => None,
            };
            if let Some((adapter, at_once)) = start {
                let threads = if asked_threads > 0 {
                    asked_threads
                } else {
                    // With fewer runs left than could go at once, each gets more of the cores.
                    (cores / at_once.min(missing.len() - ended)).max(1)
                };
                let backend = flags.shared.backend.arguments(adapter)?;
                let process = spawn(sweep, folder, run, backend, threads)?;
                jobs.push(Job {
                    run,
                    adapter,
                    process,
                });
                waiting.next();
                continue;
            }
        }
        let ended_before = ended;
        jobs.retain_mut(|job| {
            let status = match job.process.try_wait() {
                Ok(None) => return true,
                Ok(Some(status)) => Some(status),
                Err(_) => None,
            };
            ended += 1;
            let heading = format!("[{ended}/{}] {}", missing.len(), sweep.describe(job.run));
            let log = folder.join(sweep.log(job.run));
            announce_end(&heading, status, &log, flags.shared.quiet);
            false
        });
        if ended == ended_before {
            std::thread::sleep(POLL_INTERVAL);
        } else if last_gathered.elapsed() > GATHER_INTERVAL {
            super::gather(sweep)?;
            last_gathered = Instant::now();
        }
    }
    // This fails, as it should, if any run left a log.
    let _ = fs::remove_dir(folder.join(LOGS));
    Ok(())
}

/// Starts the process that performs one run, with its messages going to the run's log.
fn spawn(
    sweep: &Sweep,
    folder: &Path,
    run: usize,
    backend: Vec<String>,
    threads: usize,
) -> Result<Child, Error> {
    let log_path = folder.join(sweep.log(run));
    let log = fs::create_dir_all(folder.join(LOGS))
        .and_then(|()| File::options().append(true).create(true).open(&log_path))
        .map_err(Error::write(&log_path))?;
    Command::new(task::program()?)
        .args(task::arguments(sweep.runs(), backend, threads))
        .arg("--tethered")
        .arg(format!("--task={run}"))
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(log)
        .spawn()
        .map_err(|cause| Error::Simulation(format!("cannot start a run: {cause}")))
}

/// Says how a run's process ended, with the end of its log, and removes the log if it is empty. `status` is `None` if
/// the system would not tell.
fn announce_end(heading: &str, status: Option<ExitStatus>, log: &Path, quiet: bool) {
    let messages = fs::read_to_string(log).unwrap_or_default();
    if messages.is_empty() {
        let _ = fs::remove_file(log);
    }
    let is_finished = status.is_some_and(|status| status.success());
    let is_stopped = status.is_some_and(|status| status.code() == Some(INTERRUPTED.into()));
    if quiet && messages.is_empty() && (is_finished || is_stopped) {
        return;
    }
    let mut text = match status {
        _ if is_finished => format!("{heading} finished"),
        _ if is_stopped => format!("{heading} stopped"),
        Some(status) if status.code().is_none() => {
            format!("{heading} was ended from outside, perhaps for lack of memory ({status})")
        }
        _ => format!("{heading} failed"),
    };
    let left_out = messages.lines().count().saturating_sub(MAX_LOG_LINES);
    for line in messages.lines().skip(left_out) {
        text += &format!("\n  {line}");
    }
    tell(&text);
}
