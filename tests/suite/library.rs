//! Scenes in memory.

use approx::assert_abs_diff_eq;
use morula::{Backend, Overrides, Scene, Simulation};

use crate::support::Desk;
use crate::support::samples::MODELS;

#[test]
fn a_simulation_takes_the_steps_of_a_run() {
    for (model, _) in MODELS {
        let desk = Desk::with_sample(model);
        desk.run("stored/scene.toml --set output.formats=[]");
        let scene = Scene::load(desk.path("out/scene.toml"), &Overrides::default()).unwrap();
        let mut simulation = Simulation::new(&scene, Backend::Cpu).unwrap();
        while !simulation.is_finished() {
            simulation
                .advance(7)
                .and_then(|()| simulation.snapshot())
                .unwrap();
        }
        assert_eq!(
            [simulation.steps() as f64, simulation.time()],
            ["step", "time"].map(|name| desk.metrics().last(name))
        );
        assert_eq!(
            simulation.snapshot().unwrap().column("x").unwrap(),
            desk.last_cells().column("x"),
            "{model}"
        );
    }
}

#[test]
fn an_added_spring_pulls_as_its_closed_form_says() {
    let scene = "model = 'laguerre'\ndomain.grid = [32, 32]\ntime = { dt = 0.01, steps = 50 }\n[[population]]\nname = 'lone'\n\
        count = 1\nradius = 0.2\nmobility = 0\nplacement = { kind = 'points', points = [[0.3, 0.5]] }";
    let scene = Scene::from_toml(scene, &Overrides::default()).unwrap();
    let mut simulation = Simulation::new(&scene, Backend::Cpu).unwrap();
    simulation
        .add_force(|cell| {
            [
                2.0 * (0.7 - cell.position[0]),
                f64::from(cell.population != "lone"),
                9.0,
            ]
        })
        .unwrap();
    simulation.advance(u64::MAX).unwrap();
    let snapshot = simulation.snapshot().unwrap();
    let expected = 0.7 - 0.4 * 0.98_f64.powi(50);
    assert_abs_diff_eq!(snapshot.column("x").unwrap()[0], expected, epsilon = 1e-12);
    assert_eq!(
        (
            snapshot.column("y"),
            snapshot.types(),
            snapshot.metric("cells_lone")
        ),
        (Some(vec![0.5]), vec!["lone"], Some(1.0))
    );
    assert!(
        simulation
            .add_force(|_| [f64::NAN; 3])
            .unwrap_err()
            .to_string()
            .contains("cell 1")
    );
}
