//! Times a scene's steps, with no output.

use std::time::{Duration, Instant};

use super::{check_memory, crew};
use crate::backend::{Backend, Engine};
use crate::error::Result;
use crate::gpu::Device;
use crate::models::Work;
use crate::scene::Scene;
use crate::stepping::Step;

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
pub fn time(scene: &Scene, backend: Backend, threads: usize, least: u64, budget: Duration) -> Result<Timing> {
    check_memory(scene)?;
    // This resets the peak.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let (engine, pool) = (Engine::open(backend, Device::timed)?, crew::pool(threads)?);
    crew::install(&pool, &engine, || {
        let clock = Instant::now();
        let mut model = scene.setup.start(&engine)?;
        let (start_seconds, before) = (clock.elapsed().as_secs_f64(), model.work());
        let (clock, mut steps, mut volume_error) = (Instant::now(), 0, model.volume_error().unwrap_or(0.0));
        while steps < scene.steps() {
            if steps == least.max(1) && clock.elapsed().mul_f64(scene.steps() as f64 / steps as f64) > budget {
                break;
            }
            let most = if steps < least.max(1) { least.clamp(1, scene.steps()) } else { scene.steps() } - steps;
            let stride =
                model.advance(Step { seed: scene.context.seed, number: steps + 1, dt: scene.time.dt }, most)?;
            steps += stride.steps;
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
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(1024 * kibibytes.parse::<u64>().ok()?)
}

fn held_bytes() -> Option<u64> {
    let (mut system, process) = (sysinfo::System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_processes(sysinfo::ProcessesToUpdate::Some(&[process]), false);
    Some(system.process(process)?.memory())
}
