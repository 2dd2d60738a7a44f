//! How the time of a step of Table 1's ellipsoids changes with culling, threads, voxels, cells and the solver.
//!
//! The two variants of each ratio are timed alternately, so that drift in speed affects both alike.

use std::error::Error;
use std::time::Duration;

use morula::{Backend, Overrides, Scene, Timing};

/// How often each variant is timed.
const REPEATS: usize = 7;
/// A box of ten times the volume.
const TENFOLD: &str = "domain.size=[2.154,2.154,2.154]";

/// One way to run the scene.
#[derive(Clone, Copy)]
struct Variant {
    /// The number of cells.
    cells: u32,
    /// The voxels along a side.
    grid: u32,
    /// The CPU's threads.
    threads: usize,
    /// The steps that are timed.
    steps: u64,
    /// One more assignment, as `--set` takes it.
    key: &'static str,
}

/// The usual variant with so many cells and voxels along a side.
fn variant(cells: u32, grid: u32) -> Variant {
    Variant {
        cells,
        grid,
        threads: 2,
        steps: 200,
        key: "seed=1",
    }
}

impl Variant {
    /// The milliseconds that a step takes, and all that was measured.
    fn time(self) -> Result<(f64, Timing), morula::Error> {
        let overrides = Overrides::default()
            .steps(self.steps)
            .set("output.formats=[]")
            .set(self.key);
        let overrides = overrides.set(&format!("population.cells.count={}", self.cells));
        let scene = Scene::load(
            "ellipsoids",
            &overrides.set(&format!("domain.grid={}", self.grid)),
        )?;
        let timing = morula::time(
            &scene,
            Backend::Cpu,
            self.threads,
            self.steps,
            Duration::ZERO,
        )?;
        Ok((1e3 * timing.seconds / self.steps as f64, timing))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let usual = variant(1000, 256);
    let large = variant(10_000, 276);
    let pairs = [
        (
            "one thread over two",
            REPEATS,
            Variant {
                threads: 1,
                ..usual
            },
            usual,
        ),
        (
            "512³ over 256³, 100 cells",
            REPEATS,
            variant(100, 512),
            variant(100, 256),
        ),
        (
            "1,000 cells on 256³ over 100 on 119³",
            REPEATS,
            usual,
            variant(100, 119),
        ),
        (
            "10,000 cells on 551³ over 1,000 on 256³",
            5,
            variant(10_000, 551),
            usual,
        ),
        (
            "10,000 cells on 276³ over 1,000 on 128³",
            5,
            large,
            variant(1000, 128),
        ),
        (
            "the first, in a box ten times as large",
            REPEATS,
            Variant {
                key: TENFOLD,
                ..usual
            },
            variant(100, 119),
        ),
        (
            "the second, likewise",
            5,
            Variant {
                key: TENFOLD,
                ..variant(10_000, 551)
            },
            usual,
        ),
        (
            "the third, likewise",
            5,
            Variant {
                key: TENFOLD,
                ..large
            },
            variant(1000, 128),
        ),
        (
            "L-BFGS-B over Newton, 10,000 cells",
            1,
            Variant {
                key: "solver.method=lbfgs",
                ..variant(10_000, 256)
            },
            variant(10_000, 256),
        ),
        (
            "dense over culled",
            1,
            Variant {
                key: "solver.dense=true",
                steps: 10,
                ..usual
            },
            Variant { steps: 10, ..usual },
        ),
    ];
    println!(
        "On {}: the median ratio, its range, and each variant's ms and passes a step",
        Backend::Cpu.device()?
    );
    for (name, repeats, numerator, denominator) in pairs {
        let mut all = (0..repeats)
            .map(|_| Ok([numerator.time()?, denominator.time()?]))
            .collect::<Result<Vec<_>, morula::Error>>()?;
        let ratio = |[numerator, denominator]: &[(f64, Timing); 2]| numerator.0 / denominator.0;
        all.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
        let [least, median, most] = [0, repeats / 2, repeats - 1].map(|rank| ratio(&all[rank]));
        print!("{name:40} {median:6.2} ({least:.2} to {most:.2})");
        for (
            milliseconds,
            Timing {
                work,
                steps,
                seconds,
                volume_error,
                ..
            },
        ) in &all[repeats / 2]
        {
            let passes = work.passes / *steps as f64;
            let throughput = work.evaluations as f64 / seconds / 1e9;
            print!(
                "  | {milliseconds:.2} ms, {passes:.2} passes, {throughput:.1} G costs/s, worst {:.2}%",
                100.0 * volume_error
            );
        }
        println!();
    }
    Ok(())
}
