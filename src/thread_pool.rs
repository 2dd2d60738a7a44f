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

/// After this long without work, a thread naps between looks.
const VIGIL: Duration = Duration::from_millis(3);
const NAP: Duration = Duration::from_micros(500);

/// Releases the helpers when the work ends, by a panic too.
struct Release<'a>(&'a AtomicBool);

impl Drop for Release<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// 0 is a thread for each core.
pub fn pool(threads: usize) -> Result<ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::Simulation(format!("cannot start the threads: {cause}")))
}

/// Like `pool.install(work)`.
pub fn install<T: Send>(pool: &ThreadPool, engine: &Engine, work: impl FnOnce() -> T + Send) -> T {
    // A software adapter needs the cores itself.
    if let Engine::Gpu { .. } = engine {
        return pool.install(work);
    }
    let work = Mutex::new(Some(work));
    let is_over = AtomicBool::new(false);
    // The last thread to arrive leads. No helper then starts to wait from inside a job that the leader needs.
    let absent = AtomicUsize::new(pool.current_num_threads());
    let results = pool.broadcast(|_| {
        if absent.fetch_sub(1, Ordering::AcqRel) > 1 {
            help_until(&is_over);
            return None;
        }
        let _release = Release(&is_over);
        let work = work.lock().ok()?.take()?;
        Some(work())
    });
    results
        .into_iter()
        .flatten()
        .next()
        .expect("exactly one thread leads")
}

fn help_until(is_over: &AtomicBool) {
    let mut last_job = Instant::now();
    while !is_over.load(Ordering::Relaxed) {
        match rayon::yield_now() {
            Some(Yield::Executed) => last_job = Instant::now(),
            _ if last_job.elapsed() < VIGIL => std::thread::yield_now(),
            _ => std::thread::sleep(NAP),
        }
    }
}
