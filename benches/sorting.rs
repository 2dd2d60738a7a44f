//! A sorting pass (128 cells, 96³) against the plain oracle on one thread, and whole steps on one and two.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/support/oracle.rs"]
mod oracle;

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use glam::DVec3;
use morula::internals::{Cost, CpuTessellator, Domain, Grid, SimdLevel, Tessellator};
use morula::{Backend, Overrides, RunOptions, Scene};

use self::oracle::Case;

/// The steps of the timed run.
const STEPS: u64 = 1500;

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let overrides = Overrides::default()
        .steps(STEPS)
        .set("output.formats=[]")
        .set("output.every=1000");
    let scene = Scene::load("sorting-internalization", &overrides)?;
    println!(
        "sorting-internalization, {STEPS} steps on {}",
        Backend::Cpu.device()?
    );
    for threads in [1, 2] {
        let options = RunOptions::new(folder.path())
            .backend(Backend::Cpu)
            .threads(threads)
            .overwrite(true);
        let seconds = morula::run(&scene, &options, &mut ())?.seconds;
        println!(
            "  threads: {threads}  {:7.3} ms a step",
            1e3 * seconds / STEPS as f64
        );
    }

    let case = state(&folder.path().join("cells/000001.csv"))?;
    let (sites, potentials) = case.single_precision();
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let baseline = median_seconds(5, || drop(black_box(case.labels())));
    println!(
        "a pass over its state at step 1000, on one thread\n  oracle      {:7.3} ms",
        1e3 * baseline
    );
    for level in SimdLevel::available() {
        let mut tessellator = CpuTessellator::new(&case.grid, &Default::default(), level);
        // Loading anew keeps a pass from reusing the last one's lists of candidates.
        let mut pass = || {
            tessellator
                .load(&sites, &[], true)
                .and_then(|()| tessellator.pass(&potentials, true))
        };
        let seconds = one_thread.install(|| median_seconds(501, || drop(black_box(pass()))));
        let unlike = tessellator
            .labels(0..96)?
            .into_iter()
            .zip(case.labels())
            .filter(|(found, expected)| found != expected)
            .count();
        println!(
            "  {:10}  {:7.3} ms  {:5.0} times as fast, {unlike} labels differ",
            level.name(),
            1e3 * seconds,
            baseline / seconds
        );
    }
    Ok(())
}

/// The median time of so many repeats.
fn median_seconds(repeats: usize, mut work: impl FnMut()) -> f64 {
    let time = |_| {
        let clock = Instant::now();
        work();
        clock.elapsed()
    };
    let mut times: Vec<_> = (0..repeats).map(time).collect();
    times.sort();
    times[repeats / 2].as_secs_f64()
}

/// The tessellation that a frame's table of cells describes.
fn state(table: &Path) -> Result<Case, Box<dyn Error>> {
    let grid = Grid::new(
        Domain {
            dimension: 3,
            size: DVec3::ONE,
            periodic: [false; 3],
        },
        [96; 3],
    );
    let mut case = Case {
        grid,
        costs: Vec::new(),
        potentials: Vec::new(),
        has_medium: true,
    };
    for row in csv::Reader::from_path(table)?.deserialize() {
        let row: std::collections::HashMap<String, String> = row?;
        let number = |name: &str| row[name].parse::<f64>();
        let seed = DVec3::new(number("x")?, number("y")?, number("z")?);
        case.costs.push(Cost::sphere(seed, number("scale")?));
        case.potentials.push(number("potential")?);
    }
    Ok(case)
}
