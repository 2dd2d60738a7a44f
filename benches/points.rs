//! The models whose cells are points: the methods of the centers, repair against rebuilding, threads, and size.
//!
//! The two variants of each ratio are timed alternately, so that drift in speed affects both alike.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "no other code builds on this program"
)]

use std::time::Duration;

use morula::{Backend, Error, Overrides, Scene, Timing};

#[derive(Clone, Copy)]
struct Variant {
    scene: &'static str,
    cells: u32,
    threads: usize,
    /// 0 for the scene's own end.
    steps: u64,
    keys: &'static [&'static str],
}

impl Variant {
    fn time(self) -> Result<Timing, Error> {
        let mut all = Overrides::default()
            .set("output.formats=[]")
            .set(&format!("population.cells.count={}", self.cells));
        if !self.scene.starts_with("centers") {
            all = all.set(&format!(
                "domain.size=[{0},{0}]",
                f64::from(self.cells).sqrt()
            ));
            all = all
                .set("population.cells.target_shape_index=3.8")
                .set("population.cells.speed=0.1");
        }
        if self.steps > 0 {
            all = all.steps(self.steps);
        }
        for key in self.keys {
            all = all.set(key);
        }
        morula::time(
            &Scene::load(self.scene, &all)?,
            Backend::Cpu,
            self.threads,
            u64::MAX,
            Duration::ZERO,
        )
    }
}

/// Prints the ratio of two times: of whole runs if they have an end, and else of a step.
fn compare(
    name: &str,
    repeats: usize,
    numerator: Variant,
    denominator: Variant,
) -> Result<(), Error> {
    let mut all = (0..repeats)
        .map(|_| Ok([numerator.time()?, denominator.time()?]))
        .collect::<Result<Vec<_>, Error>>()?;
    let cost = |timing: &Timing| {
        timing.seconds
            / if numerator.steps > 0 {
                timing.steps as f64
            } else {
                1.0
            }
    };
    let ratio = |[numerator, denominator]: &[Timing; 2]| cost(numerator) / cost(denominator);
    all.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let [least, median, most] = [0, repeats / 2, repeats - 1].map(|rank| ratio(&all[rank]));
    print!(
        "{:14} {name:28} {median:6.2} ({least:.2} to {most:.2})",
        numerator.scene
    );
    for (variant, Timing { steps, seconds, .. }) in
        [numerator, denominator].iter().zip(&all[repeats / 2])
    {
        print!(
            "  | {steps} steps, {seconds:.3} s, {:.2} M cell steps/s",
            f64::from(variant.cells) * *steps as f64 / seconds / 1e6
        );
    }
    println!();
    Ok(())
}

fn main() -> Result<(), Error> {
    let srfe = Variant {
        scene: "centers-growth",
        cells: 2197,
        threads: 1,
        steps: 0,
        keys: &[],
    };
    let methods: [&[&str]; 4] = [
        &["time.method=srfes"],
        &["time.method=mrfe"],
        &["time.method=srbe"],
        &["time.method=euler", "time.dt=0.0078"],
    ];
    for keys in methods {
        compare(
            &format!("{} over srfe", keys[0].trim_start_matches("time.method=")),
            5,
            Variant { keys, ..srfe },
            srfe,
        )?;
    }
    let voronoi = Variant {
        scene: "voronoi-fluid",
        cells: 10_000,
        steps: 600,
        ..srfe
    };
    let vertex = Variant {
        scene: "vertex-active",
        ..voronoi
    };
    compare(
        "rebuilding over repair",
        5,
        Variant {
            keys: &["solver.method=rebuild"],
            steps: 60,
            ..voronoi
        },
        voronoi,
    )?;
    compare("over the Voronoi model", 5, vertex, voronoi)?;
    for usual in [srfe, voronoi, vertex] {
        let large = Variant {
            cells: 100_000,
            threads: 2,
            steps: 200,
            ..usual
        };
        compare(
            "one thread over two",
            5,
            Variant {
                threads: 1,
                ..large
            },
            large,
        )?;
        compare(
            "a million over 100,000",
            3,
            Variant {
                cells: 1_000_000,
                steps: 30,
                ..large
            },
            Variant { steps: 30, ..large },
        )?;
    }
    Ok(())
}
