//! Times a scene's steps, with no output.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::backend::{Backend, Engine};
use crate::error::Result;
use crate::gpu::Device;
use crate::mechanics::Work;
use crate::scene::{Scene, check_memory};
use crate::simulation::{Goal, State};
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
    let engine = Engine::open(backend, scene.workload(), Device::timed, &mut |_| {})?;
    let pool = thread_pool::pool(threads)?;
    thread_pool::install(&pool, &engine, || {
        let clock = Instant::now();
        let mut state = State::start(scene, &engine)?;
        let start_seconds = clock.elapsed().as_secs_f64();
        let before = state.work();
        let mut volume_error = state.volume_error().unwrap_or(0.0);
        let mut watch = |state: &mut State| {
            volume_error = volume_error.max(state.volume_error().unwrap_or(0.0));
            ControlFlow::Continue(())
        };
        let goal = |steps| Goal {
            steps,
            time: f64::INFINITY,
        };
        let clock = Instant::now();
        state.advance(scene, goal(least.max(1)), &mut watch)?;
        if clock.elapsed().as_secs_f64() <= budget.as_secs_f64() * state.share(scene) {
            state.advance(scene, goal(u64::MAX), &mut watch)?;
        }
        Ok(Timing {
            backend: engine.names().0,
            threads: pool.current_num_threads(),
            start_seconds,
            steps: state.position().steps,
            seconds: clock.elapsed().as_secs_f64(),
            work: state.work().since(&before),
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
