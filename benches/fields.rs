//! The solvers of fields on one thread: voxel updates a second beside the plain oracle, and eight times the voxels.
//!
//! The scene is that of BioFVM's comparison: oxygen on voxels of 20 um, among cells that take it up, with an update every
//! 0.01 min. A time is that of whole updates, with the cells' steps, weights and sensing. A second such field shares the
//! first one's weights, so it adds only its solve and its sensing.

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

const SIDES: [usize; 3] = [50, 100, 200];
const RADIUS: f64 = 8.4;

#[derive(Clone, Copy)]
struct Case {
    side: usize,
    spacing: f64,
    cells: usize,
    fields: usize,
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
    fields: 1,
    interval: 0.01,
    is_steady: false,
    diffusion: 1.0,
    updates: 200,
};

impl Case {
    fn scene(self) -> Result<Scene, Error> {
        let Self {
            side,
            spacing,
            cells,
            fields,
            interval,
            is_steady,
            diffusion,
            updates,
        } = self;
        let size = [side as f64 * spacing; 3];
        let mut text = format!(
            "format = 2\nmodel = 'centers'\nseed = 1\ndomain.size = {size:?}\noutput.formats = []\n\
             time = {{ dt = {interval}, steps = {updates}, method = 'euler' }}\nforce = {{ rest_length = {}, stiffness = 0 }}\n\
             [[population]]\nname = 'cells'\ncount = {cells}\ndiffusion = {diffusion}\n",
            2.0 * RADIUS
        );
        for name in &["oxygen", "other"][..fields] {
            text += &format!("uptake.{name} = 10\n");
        }
        for name in &["oxygen", "other"][..fields] {
            text += &format!(
                "[field.{name}]\ndiffusion = 1e5\ndecay = 0.1\ninitial = 38\nboundary = 38\n\
                 spacing = {spacing}\nsteady = {is_steady}\n"
            );
        }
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

/// The medians of times that are taken in turns, so that drift in speed affects all alike.
fn medians<const N: usize>(
    rounds: usize,
    times: [&dyn Fn() -> Result<f64, Error>; N],
) -> Result<[f64; N], Error> {
    let mut all = [(); N].map(|()| Vec::new());
    for _ in 0..rounds {
        for (list, time) in all.iter_mut().zip(times) {
            list.push(time()?);
        }
    }
    Ok(all.map(|mut list| *list.select_nth_unstable_by(rounds / 2, f64::total_cmp).1))
}

/// The seconds of plain passes over nine arrays with so many numbers. They show what the processor's caches alone do.
fn time_of_plain_passes(length: usize) -> f64 {
    let mut arrays = [(); 3].map(|()| [1.0, 2.0, 3.0].map(|value| vec![value; length]));
    let rounds = 100_000_000 / length;
    let start = Instant::now();
    for _ in 0..rounds {
        for [sums, first, second] in &mut arrays {
            for ((sum, a), b) in sums.iter_mut().zip(first).zip(second) {
                *sum += *a * *b;
            }
        }
        std::hint::black_box(&mut arrays);
    }
    start.elapsed().as_secs_f64() / rounds as f64
}

/// Prints how the time grows from each of the [`SIDES`] to the next.
fn compare_sizes(name: &str, time: impl Fn(usize) -> Result<f64, Error>) -> Result<(), Error> {
    let time = &time;
    let [small, usual, large] = SIDES.map(|side| move || time(side));
    let [small, usual, large] = medians(3, [&small, &usual, &large])?;
    println!(
        "{name}: {:.1} ms at 100³, {:.1} times that at 50³, and 200³ takes {:.1} times as long",
        1e3 * usual,
        usual / small,
        large / usual
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    let [none, one, two] = [0, 1, 2].map(|fields| move || Case { fields, ..USUAL }.time());
    let [none, one, two, oracle] = medians(5, [&none, &one, &two, &|| USUAL.time_of_oracle()])?;
    for (name, seconds) in [
        ("whole updates", one),
        ("what the field adds to them", one - none),
        ("what a second field adds", two - one),
    ] {
        println!(
            "100³ voxels, 10,000 cells, {name}: {:.0} million voxel updates a second, {:.0} times the oracle",
            USUAL.side.pow(3) as f64 / seconds / 1e6,
            oracle / seconds
        );
    }

    let short = Case {
        updates: 20,
        ..USUAL
    };
    let long = Case {
        interval: 6.0,
        updates: 2,
        ..USUAL
    };
    let steady = Case {
        is_steady: true,
        ..long
    };
    for (name, case) in [
        ("transient, every 0.01", short),
        ("transient, every 6", long),
        ("steady", steady),
    ] {
        let wider = |side: usize| Case {
            side,
            cells: side.pow(3) / 100,
            ..case
        };
        let finer = |side: usize| Case {
            side,
            spacing: 2000.0 / side as f64,
            ..case
        };
        compare_sizes(&format!("{name}, a wider box"), |side| wider(side).time())?;
        compare_sizes(&format!("{name}, finer voxels"), |side| finer(side).time())?;
    }
    compare_sizes("plain passes", |side| Ok(time_of_plain_passes(side.pow(3))))
}
