//! Runs a scene without any files, and prints how its two types sort.

use morula::{Backend, Error, Overrides, Scene, Simulation};

fn main() -> Result<(), Error> {
    let scene = Scene::load(
        "sorting-separation",
        &Overrides::default().set("time.end=0.5"),
    )?;
    let mut simulation = Simulation::new(&scene, Backend::Auto)?;
    while !simulation.is_finished() {
        simulation.advance(100)?;
        let mixed = simulation
            .snapshot()?
            .metric("unlike_contact_share")
            .unwrap_or(0.0);
        println!(
            "at time {}, {:.0}% of the contact is between unlike cells",
            simulation.time(),
            100.0 * mixed
        );
    }
    Ok(())
}
