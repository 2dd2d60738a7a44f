//! Adds a force of one's own: a spring that pulls each cell to the middle of the box.

use morula::{Backend, Error, Overrides, Scene, Simulation};

/// The scene that the force is added to.
const SCENE: &str = r#"
model = "laguerre"
seed = 1
domain = { grid = [128, 128] }
time = { dt = 0.002, end = 1 }
population = [{ name = "cells", count = 20, radius = 0.05, mobility = 3 }]
"#;

fn main() -> Result<(), Error> {
    let scene = Scene::from_toml(SCENE, &Overrides::default())?;
    let mut simulation = Simulation::new(&scene, Backend::Auto)?;
    simulation.add_force(|cell| cell.position.map(|coordinate| 3.0 * (0.5 - coordinate)))?;
    while !simulation.is_finished() {
        simulation.advance(100)?;
        let contact = simulation.snapshot()?.metric("contact_area").unwrap_or(0.0);
        println!(
            "at time {}, the cells touch along {contact:.2}",
            simulation.time()
        );
    }
    Ok(())
}
