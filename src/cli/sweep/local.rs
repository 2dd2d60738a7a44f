//! Shares this machine's cores among a sweep's runs. Each is a process, so that none can take the others down.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use morula::Error;
use morula::commands::sweep::Sweep;

use super::{Flags, task};
use crate::cli::{INTERRUPTED, signals, tell};

/// `sweep.csv` is brought up to date at most so often.
const GATHERING: Duration = Duration::from_secs(20);

pub fn perform(
    sweep: &Sweep,
    folder: &Path,
    missing: &[usize],
    flags: &Flags,
) -> Result<(), Error> {
    signals::listen();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let asked = flags.shared.threads();
    let usual = (cores / asked.max(1)).min(sweep.most_at_once());
    let jobs = flags
        .jobs
        .map_or(usual, usize::from)
        .min(missing.len())
        .max(1);
    let start = |run: usize, left: usize| {
        let log = folder.join(sweep.log(run));
        let file = fs::create_dir_all(folder.join("logs"))
            .and_then(|()| File::options().append(true).create(true).open(&log))
            .map_err(Error::write(&log))?;
        let threads = if asked > 0 {
            asked
        } else {
            (cores / jobs.min(left)).max(1)
        };
        let mut command = Command::new(task::program()?);
        command.args(task::arguments(
            sweep.runs(),
            flags.shared.backend_name(),
            threads,
        ));
        command
            .arg("--tethered")
            .arg(format!("--task={run}"))
            .current_dir(folder);
        let child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(file)
            .spawn();
        child.map_err(|cause| Error::Simulation(format!("cannot start a run: {cause}")))
    };
    let mut waiting = missing.iter();
    let mut running = Vec::<(usize, Child)>::new();
    let mut ended = 0;
    let mut gathered = Instant::now();
    while !running.is_empty() || waiting.len() > 0 && !signals::wants_stop() {
        if signals::wants_stop() {
            running
                .iter_mut()
                .for_each(|(_, child)| drop(child.stdin.take()));
        } else if running.len() < jobs
            && let Some(&run) = waiting.next()
        {
            running.push((run, start(run, running.len() + waiting.len() + 1)?));
            continue;
        }
        let before = ended;
        running.retain_mut(|(run, child)| {
            let Some(status) = child.try_wait().transpose() else {
                return true;
            };
            ended += 1;
            let heading = format!("[{ended}/{}] {}", missing.len(), sweep.describe(*run));
            announce(
                &heading,
                status.ok(),
                &folder.join(sweep.log(*run)),
                flags.shared.quiet,
            );
            false
        });
        if ended == before {
            std::thread::sleep(Duration::from_millis(5));
        } else if gathered.elapsed() > GATHERING {
            sweep.gather()?;
            gathered = Instant::now();
        }
    }
    // This fails, as it should, if any run left a log.
    let _ = fs::remove_dir(folder.join("logs"));
    Ok(())
}

fn announce(heading: &str, status: Option<ExitStatus>, log: &Path, quiet: bool) {
    let messages = fs::read_to_string(log).unwrap_or_default();
    let ending = match status.map(|status| (status, status.code())) {
        Some((_, Some(0))) => Ok("finished"),
        Some((_, Some(code))) if code == i32::from(INTERRUPTED) => Ok("stopped"),
        Some((status, None)) => Err(format!(
            "was ended from outside, perhaps for lack of memory ({status})"
        )),
        _ => Err("failed".into()),
    };
    if messages.is_empty() {
        let _ = fs::remove_file(log);
    }
    if !quiet || ending.is_err() || !messages.is_empty() {
        let indented: String = messages
            .lines()
            .skip(messages.lines().count().saturating_sub(12))
            .map(|line| format!("\n  {line}"))
            .collect();
        tell(&format!(
            "{heading} {}{indented}",
            ending.map_or_else(|failure| failure, String::from)
        ));
    }
}
