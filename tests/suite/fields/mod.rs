//! Diffusing fields. Their balance on every model is tested with the back ends.

mod cells;
mod closed_forms;
mod messages;
mod reactions;
mod solvers;

use glam::DVec3;
use morula::{Backend, Overrides, Scene, Simulation, Snapshot};

/// A scene of centers in a box of this size, with `time` in its `[time]`, and the field `c`. `rest` has that field's
/// keys, and then any sections. With no population there, it has no cells.
fn scene(size: &[f64], time: &str, rest: &str) -> String {
    let empty = if rest.contains("[[population]]") {
        ""
    } else {
        "[[population]]\nname = 'none'\ncount = 0"
    };
    format!(
        "format = 2\nmodel = 'centers'\nseed = 1\noutput = {{ formats = [], every = 1000000 }}\ntime = {{ {time} }}\n\
         [domain]\nsize = {size:?}\n[field.c]\n{rest}\n{empty}\n"
    )
}

/// A population of one ball that stays where it is, with more keys.
fn ball(center: &[f64], radius: f64, keys: &str) -> String {
    format!(
        "[[population]]\nname = 'ball at {center:?}'\ncount = 1\nfixed = true\nradius = {radius}\n\
         placement = {{ kind = 'points', points = [{center:?}] }}\n{keys}\n"
    )
}

/// The end of a run that gives no warning.
#[track_caller]
fn solve(text: &str) -> Snapshot {
    let scene =
        Scene::from_toml(text, &Overrides::default()).unwrap_or_else(|error| panic!("{error}"));
    let mut simulation = Simulation::new(&scene, Backend::Cpu).unwrap();
    simulation.advance(u64::MAX).unwrap();
    assert_eq!(simulation.take_warnings(), [""; 0]);
    simulation.snapshot().unwrap()
}

/// The values of the field `c`.
fn values(snapshot: &Snapshot) -> &[f64] {
    snapshot.field("c").unwrap().1
}

/// Each voxel's center and value of the field `c`, in a box of this size.
fn voxels(snapshot: &Snapshot, size: &[f64]) -> Vec<(DVec3, f64)> {
    let (shape, values) = snapshot.field("c").unwrap();
    let center = |voxel: usize| {
        let mut center = DVec3::ZERO;
        for (axis, length) in size.iter().enumerate() {
            let place = voxel / shape[..axis].iter().product::<usize>() % shape[axis];
            center[axis] = (place as f64 + 0.5) * length / shape[axis] as f64;
        }
        center
    };
    (0..values.len())
        .map(|voxel| (center(voxel), values[voxel]))
        .collect()
}
