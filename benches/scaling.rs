//! How the time of a step of Table 1's ellipsoids changes with culling, threads, voxels, cells and the solver.
//!
//! The two sides of each ratio take turns, so that a machine whose speed wanders is fair to both.

use std::error::Error;
use std::time::Duration;

use morula::{Backend, Overrides, Scene, Timing};

const TURNS: usize = 7;
const TENFOLD: &str = "domain.size=[2.154,2.154,2.154]";

#[derive(Clone, Copy)]
struct Side {
    cells: u32,
    grid: u32,
    threads: usize,
    steps: u64,
    key: &'static str,
}

fn side(cells: u32, grid: u32) -> Side {
    Side {
        cells,
        grid,
        threads: 2,
        steps: 200,
        key: "seed=1",
    }
}

impl Side {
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
    let usual = side(1000, 256);
    let large = side(10_000, 276);
    let pairs = [
        (
            "one thread over two",
            TURNS,
            Side {
                threads: 1,
                ..usual
            },
            usual,
        ),
        (
            "512³ over 256³, 100 cells",
            TURNS,
            side(100, 512),
            side(100, 256),
        ),
        (
            "1,000 cells on 256³ over 100 on 119³",
            TURNS,
            usual,
            side(100, 119),
        ),
        (
            "10,000 cells on 551³ over 1,000 on 256³",
            5,
            side(10_000, 551),
            usual,
        ),
        (
            "10,000 cells on 276³ over 1,000 on 128³",
            5,
            large,
            side(1000, 128),
        ),
        (
            "the first, in a box ten times as large",
            TURNS,
            Side {
                key: TENFOLD,
                ..usual
            },
            side(100, 119),
        ),
        (
            "the second, likewise",
            5,
            Side {
                key: TENFOLD,
                ..side(10_000, 551)
            },
            usual,
        ),
        (
            "the third, likewise",
            5,
            Side {
                key: TENFOLD,
                ..large
            },
            side(1000, 128),
        ),
        (
            "L-BFGS-B over Newton, 10,000 cells",
            1,
            Side {
                key: "solver.method=lbfgs",
                ..side(10_000, 256)
            },
            side(10_000, 256),
        ),
        (
            "dense over culled",
            1,
            Side {
                key: "solver.dense=true",
                steps: 10,
                ..usual
            },
            Side { steps: 10, ..usual },
        ),
    ];
    println!(
        "On {}: the median ratio, its range, and each side's ms and passes a step",
        Backend::Cpu.device()?
    );
    for (name, turns, above, below) in pairs {
        let mut all = (0..turns)
            .map(|_| Ok([above.time()?, below.time()?]))
            .collect::<Result<Vec<_>, morula::Error>>()?;
        let ratio = |[above, below]: &[(f64, Timing); 2]| above.0 / below.0;
        all.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
        let [least, median, most] = [0, turns / 2, turns - 1].map(|turn| ratio(&all[turn]));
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
        ) in &all[turns / 2]
        {
            let passes = work.passes / *steps as f64;
            let pace = work.evaluations as f64 / seconds / 1e9;
            print!(
                "  | {milliseconds:.2} ms, {passes:.2} passes, {pace:.1} G costs/s, worst {:.2}%",
                100.0 * volume_error
            );
        }
        println!();
    }
    Ok(())
}
