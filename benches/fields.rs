//! The solvers of fields on one thread: voxel updates a second beside the plain oracle, and eight times the voxels.
//!
//! The scene is that of BioFVM's comparison: oxygen on voxels of 20 um, among cells that take it up, with an update every
//! 0.01 min. A time is that of whole updates, with the cells' weights, sensing and steps.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "no other code builds on this program"
)]

#[path = "../tests/support/field_oracle.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod field_oracle;

use std::time::{Duration, Instant};

use field_oracle::PlainField;
use morula::{Backend, Error, Overrides, Scene, Simulation};

const ROUNDS: usize = 5;
const RADIUS: f64 = 8.4;

#[derive(Clone, Copy)]
struct Case {
    side: usize,
    spacing: f64,
    cells: usize,
    interval: f64,
    is_steady: bool,
    /// How fast the cells wander. It keeps a steady field from staying solved.
    diffusion: f64,
    updates: u64,
}

const USUAL: Case = Case {
    side: 100,
    spacing: 20.0,
    cells: 10_000,
    interval: 0.01,
    is_steady: false,
    diffusion: 1.0,
    updates: 100,
};

impl Case {
    fn scene(self) -> Result<Scene, Error> {
        let Self {
            side,
            spacing,
            cells,
            interval,
            is_steady,
            diffusion,
            updates,
        } = self;
        let size = [side as f64 * spacing; 3];
        let text = format!(
            "format = 2\nmodel = 'centers'\nseed = 1\ndomain.size = {size:?}\noutput.formats = []\n\
             time = {{ dt = {interval}, steps = {updates}, method = 'euler' }}\nforce = {{ rest_length = {}, stiffness = 0 }}\n\
             [field.oxygen]\ndiffusion = 1e5\ndecay = 0.1\ninitial = 38\nboundary = 38\nspacing = {spacing}\nsteady = {is_steady}\n\
             [[population]]\nname = 'cells'\ncount = {cells}\ndiffusion = {diffusion}\nuptake.oxygen = 10",
            2.0 * RADIUS
        );
        Scene::from_toml(&text, &Overrides::default())
    }

    /// The seconds of one update.
    fn time(self) -> Result<f64, Error> {
        let timing = morula::time(&self.scene()?, Backend::Cpu, 1, u64::MAX, Duration::ZERO)?;
        Ok(timing.seconds / timing.steps as f64)
    }

    /// The same for the oracle, with the cells where they start.
    fn time_of_oracle(self) -> Result<f64, Error> {
        let scene = self.scene()?;
        let first = Simulation::new(&scene, Backend::Cpu)?.snapshot()?;
        let places = ["x", "y", "z"].map(|name| first.column(name).unwrap_or_default());
        let mut plain = PlainField::new([self.side; 3], self.spacing, 1e5, 0.1);
        plain.faces = [[Some(38.0); 2]; 3];
        plain.values.fill(38.0);
        for cell in 0..self.cells {
            plain.add_ball(
                places.each_ref().map(|along| along[cell]).into(),
                RADIUS,
                0.0,
                10.0,
            );
        }
        let start = Instant::now();
        plain.advance(self.interval, 1.0);
        Ok(start.elapsed().as_secs_f64())
    }
}

/// The medians of two times that are taken in turns, so that drift in speed affects both alike.
fn medians(times: [&dyn Fn() -> Result<f64, Error>; 2]) -> Result<[f64; 2], Error> {
    let mut all = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (list, time) in all.iter_mut().zip(times) {
            list.push(time()?);
        }
    }
    Ok(all.map(|mut list| *list.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1))
}

fn main() -> Result<(), Error> {
    let [ours, oracle] = medians([&|| USUAL.time(), &|| USUAL.time_of_oracle()])?;
    let millions = USUAL.side.pow(3) as f64 / ours / 1e6;
    println!(
        "100³ voxels, 10,000 cells: {millions:.0} million voxel updates a second, {:.0} times the oracle",
        oracle / ours
    );

    let long = Case {
        interval: 6.0,
        updates: 4,
        ..USUAL
    };
    for (name, case) in [
        (
            "transient, every 0.01",
            Case {
                updates: 20,
                ..USUAL
            },
        ),
        ("transient, every 6", long),
        (
            "steady",
            Case {
                is_steady: true,
                ..long
            },
        ),
    ] {
        let narrower = Case {
            side: case.side / 2,
            cells: case.cells / 8,
            updates: 4 * case.updates,
            ..case
        };
        let coarser = Case {
            side: case.side / 2,
            spacing: 2.0 * case.spacing,
            updates: 4 * case.updates,
            ..case
        };
        for (how, small) in [
            ("a box twice as wide", narrower),
            ("voxels half as wide", coarser),
        ] {
            let [large, small] = medians([&|| case.time(), &|| small.time()])?;
            println!(
                "{name}, {how}: {:.1} times the cost, at {:.1} ms an update",
                large / small,
                1e3 * large
            );
        }
    }
    Ok(())
}
