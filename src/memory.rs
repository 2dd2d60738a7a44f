//! How much memory this process may take.

use std::sync::LazyLock;

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::brief;

/// The bytes that this process may take, if that is known. It is found once, since every population of every scene
/// asks, and a sweep has thousands.
pub static LIMIT: LazyLock<Option<u64>> = LazyLock::new(limit);

/// The least of the machine's memory, its control group's limit and `ulimit -v`, as far as they are known.
fn limit() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let addresses = limits.lines().find_map(|line| {
        line.strip_prefix("Max address space")?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    });
    let container = system.cgroup_limits().map(|limits| limits.total_memory);
    [
        Some(system.total_memory()),
        container,
        limit_of_job(&mut system),
        addresses,
    ]
    .into_iter()
    .flatten()
    .filter(|&bytes| bytes > 0)
    .min()
}

/// The limit of this process's own control group, or of one above it. That is where Slurm and systemd set theirs.
fn limit_of_job(system: &mut System) -> Option<u64> {
    let own = sysinfo::get_current_pid().ok()?;
    let details = ProcessRefreshKind::nothing();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, details);
    Some(system.process(own)?.cgroup_limits()?.total_memory)
}

/// Fails with a message if `needed` bytes exceed the [`LIMIT`]. `qualifier` stands before the amount in that message:
/// "about" or "at least".
pub fn check(needed: u64, qualifier: &str) -> Result<(), String> {
    let gigabytes = |bytes: u64| brief(bytes as f64 / 1e9);
    match LIMIT.filter(|&present| needed > present) {
        Some(present) => Err(format!(
            "this scene needs {qualifier} {} GB of memory, and there are {}",
            gigabytes(needed),
            gigabytes(present)
        )),
        None => Ok(()),
    }
}
