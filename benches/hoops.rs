//! The honeycomb of `hoops-hexagons`: against the tests' plain oracle with linked cells, on two threads, and at size.
//!
//! The contenders take turns, so that a machine whose speed wanders is fair to all.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/support/hoops.rs"]
mod oracle;

use std::time::{Duration, Instant};

use morula::{Backend, Error, Overrides, Scene};

const TURNS: usize = 7;

/// Millions of vertex steps a second.
fn pace(cells: u32, columns: u32, threads: usize, steps: u64) -> Result<f64, Error> {
    let overrides = Overrides::default().steps(steps).set("output.formats=[]");
    let overrides = overrides.set(&format!("population.cells.count={cells}"));
    let scene = Scene::load(
        "hoops-hexagons",
        &overrides.set(&format!("population.cells.placement.columns={columns}")),
    )?;
    let timing = morula::time(&scene, Backend::Cpu, threads, steps, Duration::ZERO)?;
    Ok(timing.work.vertex_updates as f64 / timing.seconds / 1e6)
}

fn oracle_pace() -> f64 {
    let mut oracle = oracle::Oracle::new(&oracle::hexagons(25, 40), oracle::HEXAGONS);
    let clock = Instant::now();
    (0..200).for_each(|_| oracle.step());
    200.0 * oracle.vertices.len() as f64 / clock.elapsed().as_secs_f64() / 1e6
}

fn main() -> Result<(), Error> {
    let turn = |_| {
        Ok([
            pace(1000, 40, 1, 200)?,
            pace(1000, 40, 2, 200)?,
            oracle_pace(),
            pace(100_000, 317, 1, 20)?,
        ])
    };
    let turns = (0..TURNS).map(turn).collect::<Result<Vec<_>, Error>>()?;
    let report = |name: &str, figure: fn(&[f64; 4]) -> f64| {
        let mut all: Vec<f64> = turns.iter().map(figure).collect();
        all.sort_by(f64::total_cmp);
        println!(
            "{name:50} {:6.2} ({:.2} to {:.2})",
            all[TURNS / 2],
            all[0],
            all[TURNS - 1]
        );
    };
    println!("On {}: the median, and the range", Backend::Cpu.device()?);
    report("million vertex steps a second, one thread", |paces| {
        paces[0]
    });
    report("the same for the oracle", |paces| paces[2]);
    report("one thread over the oracle", |paces| paces[0] / paces[2]);
    report("two threads over one", |paces| paces[1] / paces[0]);
    report("a vertex's cost at 100,000 cells over 1,000", |paces| {
        paces[0] / paces[3]
    });
    Ok(())
}
