//! Times a scene's steps, with no output.

use std::time::{Duration, Instant};

use super::check_memory;
use crate::backend::{Backend, Engine};
use crate::error::Result;
use crate::gpu::Device;
use crate::mechanics::Work;
use crate::scene::Scene;
use crate::thread_pool;

/// What a scene's steps took.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timing {
    /// `cpu` or `gpu`.
    pub backend: &'static str,
    /// The CPU's threads.
    pub threads: usize,
    /// The time until the first state was solved for.
    pub start_seconds: f64,
    /// The steps that were timed.
    pub steps: u64,
    /// Their time together.
    pub seconds: f64,
    /// Their work together.
    pub work: Work,
    /// The worst relative error of a cell's volume in any state.
    pub volume_error: f64,
    /// The most memory that this process held meanwhile. Only Linux tells; elsewhere it is what it held at the end.
    pub peak_bytes: u64,
}

/// Times `least` of the scene's steps. It goes on to all of them if that seems to fit in `budget`.
pub fn time(
    scene: &Scene,
    backend: Backend,
    threads: usize,
    least: u64,
    budget: Duration,
) -> Result<Timing> {
    check_memory(scene)?;
    // This resets the peak.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let engine = Engine::open(backend.of(scene.model.has_gpu), Device::timed)?;
    let pool = thread_pool::pool(threads)?;
    thread_pool::install(&pool, &engine, || {
        let clock = Instant::now();
        let mut model = scene.setup.start(&engine)?;
        let start_seconds = clock.elapsed().as_secs_f64();
        let before = model.work();
        let clock = Instant::now();
        let mut steps = 0;
        let mut volume_error = model.volume_error().unwrap_or(0.0);
        let time = &scene.time;
        let least = least.max(1);
        let mut now = 0.0;
        while time.share(steps, now) < 1.0 {
            if steps == least
                && clock.elapsed().as_secs_f64() > budget.as_secs_f64() * time.share(steps, now)
            {
                break;
            }
            let most = if steps < least {
                least.min(time.steps)
            } else {
                time.steps
            } - steps;
            let stride = model.advance(
                time.step(scene.context.seed, steps, now, f64::INFINITY),
                most,
            )?;
            steps = steps + stride.steps;
            now = stride.time.unwrap_or(0.0);
            volume_error = volume_error.max(model.volume_error().unwrap_or(0.0));
            if stride.ending.is_some() {
                break;
            }
        }
        Ok(Timing {
            backend: engine.names().0,
            threads: pool.current_num_threads(),
            start_seconds,
            steps,
            seconds: clock.elapsed().as_secs_f64(),
            work: model.work().since(&before),
            volume_error,
            peak_bytes: peak_bytes().or_else(held_bytes).unwrap_or(0),
        })
    })
}

fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?;
    Some(1024 * kibibytes.parse::<u64>().ok()?)
}

fn held_bytes() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    let process = sysinfo::get_current_pid().ok()?;
    system.refresh_processes(sysinfo::ProcessesToUpdate::Some(&[process]), false);
    Some(system.process(process)?.memory())
}
