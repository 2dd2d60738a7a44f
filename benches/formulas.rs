//! Whole steps on one thread: with a built-in cost, with the same cost as an expression, and with a constant added
//! to that, so that it is not taken for a built-in one.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "no other code builds on this program"
)]

use std::error::Error;

use morula::{Backend, Overrides, RunOptions, Scene};

/// The scene, its population, a change to it, and the expression.
const CASES: [(&str, &str, &str, &str); 6] = [
    (
        "hourglass",
        "cells",
        "count=200",
        "scale * (dx^2 + dy^2 + dz^2)",
    ),
    ("hourglass", "cells", "exponent=3.5", "scale * r^3.5"),
    ("ellipsoids", "cells", "exponent=2", "scale * rho^2"),
    ("active-brownian", "cells", "exponent=2", "scale * r^2"),
    (
        "active-brownian",
        "cells",
        "exponent=0.5",
        "scale * r^exponent",
    ),
    ("rods", "rods", "exponent=3.5", "scale * rho^exponent"),
];
const STEPS: u64 = 100;

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let options = RunOptions::new(folder.path())
        .backend(Backend::Cpu)
        .threads(1)
        .overwrite(true);
    println!(
        "ms a step on {}: built in; as an expression, and the ratio; the same with a constant added",
        Backend::Cpu.device()?
    );
    for (name, population, change, expression) in CASES {
        let plain = Overrides::default()
            .steps(STEPS)
            .set("output.formats=[]")
            .set("output.every=1000");
        let plain = plain.set(&format!("population.{population}.{change}"));
        let own = ["", "+ 0.1"].map(|more| {
            plain.clone().set(&format!(
                "population.{population}.cost='{expression}{more}'"
            ))
        });
        let time = |overrides| -> Result<f64, morula::Error> {
            Ok(
                1e3 * morula::run(&Scene::load(name, overrides)?, &options, &mut ())?.seconds
                    / STEPS as f64,
            )
        };
        let plain = time(&plain)?;
        let general = time(&own[1])?;
        let own = time(&own[0])?;
        println!(
            "{name:16} {change:13} {expression:29} {plain:7.2} {own:7.2} {:5.1} {general:7.2} {:5.1}",
            own / plain,
            general / plain
        );
    }
    Ok(())
}
