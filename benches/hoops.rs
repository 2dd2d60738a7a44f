//! The honeycomb of `hoops-hexagons`: against the tests' plain oracle with linked cells, on two threads, and at size.
//!
//! The variants are timed alternately, so that drift in speed affects all alike.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "no other code builds on this program"
)]

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/support/hoops.rs"]
mod oracle;

use std::time::{Duration, Instant};

use morula::{Backend, Error, Overrides, Scene};

const REPEATS: usize = 7;

/// Millions of vertex steps a second.
fn throughput(cells: u32, columns: u32, threads: usize, steps: u64) -> Result<f64, Error> {
    let overrides = Overrides::default().steps(steps).set("output.formats=[]");
    let overrides = overrides.set(&format!("population.cells.count={cells}"));
    let scene = Scene::load(
        "hoops-hexagons",
        &overrides.set(&format!("population.cells.placement.columns={columns}")),
    )?;
    let timing = morula::time(&scene, Backend::Cpu, threads, steps, Duration::ZERO)?;
    Ok(timing.work.vertex_updates as f64 / timing.seconds / 1e6)
}

fn oracle_throughput() -> f64 {
    let mut oracle = oracle::Oracle::new(&oracle::hexagons(25, 40), oracle::HEXAGONS);
    let clock = Instant::now();
    for _ in 0..200 {
        oracle.step();
    }
    200.0 * oracle.vertices.len() as f64 / clock.elapsed().as_secs_f64() / 1e6
}

/// One measurement of every variant's throughput. All but the last have 1,000 cells.
struct Sample {
    one_thread: f64,
    two_threads: f64,
    oracle: f64,
    /// Of 100,000 cells, on one thread.
    large: f64,
}

fn main() -> Result<(), Error> {
    let mut samples = Vec::new();
    for _ in 0..REPEATS {
        samples.push(Sample {
            one_thread: throughput(1000, 40, 1, 200)?,
            two_threads: throughput(1000, 40, 2, 200)?,
            oracle: oracle_throughput(),
            large: throughput(100_000, 317, 1, 20)?,
        });
    }
    let report = |name: &str, figure: fn(&Sample) -> f64| {
        let mut all: Vec<f64> = samples.iter().map(figure).collect();
        all.sort_by(f64::total_cmp);
        println!(
            "{name:50} {:6.2} ({:.2} to {:.2})",
            all[REPEATS / 2],
            all[0],
            all[REPEATS - 1]
        );
    };
    println!("On {}: the median, and the range", Backend::Cpu.device()?);
    report("million vertex steps a second, one thread", |sample| {
        sample.one_thread
    });
    report("the same for the oracle", |sample| sample.oracle);
    report("one thread over the oracle", |sample| {
        sample.one_thread / sample.oracle
    });
    report("two threads over one", |sample| {
        sample.two_threads / sample.one_thread
    });
    report("a vertex's cost at 100,000 cells over 1,000", |sample| {
        sample.one_thread / sample.large
    });
    Ok(())
}
