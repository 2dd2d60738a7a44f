//! Keeps a pool's threads awake through a run.
//!
//! A pass over a small grid takes a fraction of a millisecond. rayon's threads fall asleep between passes, and a
//! thread that is woken for so short a time tends to be put on its waker's core, so that a second core gains nothing.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, Yield};

use crate::backend::Engine;
use crate::error::{Error, Result};

/// How long an idle thread keeps looking for jobs without sleeping. It covers the serial work between two passes.
const SPIN_DURATION: Duration = Duration::from_millis(3);
/// How long a thread that has been idle for longer sleeps between looks, so that serial phases do not occupy every core.
const SLEEP_DURATION: Duration = Duration::from_micros(500);

/// Sets a flag when it is dropped, which happens in a panic too.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Starts a pool of so many threads, or of one for each core if `threads` is 0.
pub fn pool(threads: usize) -> Result<ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::Simulation(format!("cannot start the threads: {cause}")))
}

/// Calls `work` in the pool, as `pool.install(work)` does, while the pool's other threads keep looking for its jobs.
pub fn install<T: Send>(pool: &ThreadPool, engine: &Engine, work: impl FnOnce() -> T + Send) -> T {
    // A software adapter needs the cores itself.
    if let Engine::Gpu { .. } = engine {
        return pool.install(work);
    }
    let work = Mutex::new(Some(work));
    let is_done = AtomicBool::new(false);
    // The last thread to arrive calls `work`. If an earlier one did, a late thread could start to wait for the end of
    // `work` from inside a job that `work` is waiting for.
    let yet_to_arrive = AtomicUsize::new(pool.current_num_threads());
    let results = pool.broadcast(|_| {
        let is_last = yet_to_arrive.fetch_sub(1, Ordering::AcqRel) == 1;
        if !is_last {
            take_jobs_until(&is_done);
            return None;
        }
        let _done = SetOnDrop(&is_done);
        let work = work.lock().ok()?.take()?;
        Some(work())
    });
    let result = results.into_iter().flatten().next();
    result.expect("exactly one thread calls the work")
}

fn take_jobs_until(is_done: &AtomicBool) {
    let mut last_job = Instant::now();
    while !is_done.load(Ordering::Relaxed) {
        match rayon::yield_now() {
            Some(Yield::Executed) => last_job = Instant::now(),
            _ if last_job.elapsed() < SPIN_DURATION => std::thread::yield_now(),
            _ => std::thread::sleep(SLEEP_DURATION),
        }
    }
}
