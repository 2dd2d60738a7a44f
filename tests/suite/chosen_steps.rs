//! The steps of the method `auto`, against closed forms and against short fixed steps.

use glam::DVec3;

use crate::support::{Desk, csv, keys, mean};

/// Discs of a radius of 5 µm, far apart, for 20 hours.
const DISCS: &str = r#"format = 2
model = "laguerre"
seed = 1

[domain]
size = [200.0, 200.0]

[time]
end = 20.0

[output]
interval = 5.0
formats = []

[[population]]
name = "cells"
count = 16
lloyd_steps = 2
radius = 5.0
"#;

/// A confluent tissue from random points, whose first moves are fast.
const TISSUE: &str = r#"format = 2
model = "voronoi"
seed = 1

[domain]
size = [10.0, 10.0]

[time]
end = 20.0

[output]
interval = 0.25
formats = []

[[population]]
name = "cells"
count = 100
target_shape_index = 3.6
"#;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put("discs.toml", DISCS).put("tissue.toml", TISSUE);
    desk
}

#[test]
fn a_doublet_follows_short_fixed_steps_in_far_fewer() {
    let desk = desk();
    let (scene, _) = desk.expect(0, "scenes doublet");
    let lines = scene.lines().filter(|line| !line.starts_with("dt = "));
    desk.put("doublet.toml", lines.collect::<Vec<_>>().join("\n"));
    let run = |flags: &str| {
        let common = "--set time.end=1 --set output.interval=0.1 --set output.formats=[]";
        assert_eq!(desk.run(&format!("doublet.toml {common} {flags}")), "");
        desk.metrics()
    };
    let fixed = run("--set time.dt=0.001");
    let chosen = run("");
    assert!(chosen.last("step") < 100.0, "{}", chosen.last("step"));
    assert_eq!(chosen.column("time"), fixed.column("time"));
    let areas = chosen.column("contact_area").iter();
    for (area, expected) in areas.zip(fixed.column("contact_area")) {
        assert!((area / expected - 1.0).abs() < 0.03, "{area}, {expected}");
    }
}

#[test]
fn growth_that_follows_size_is_exponential_however_fast_it_is() {
    let desk = desk();
    for model in ["discs", "tissue"] {
        let growth = keys("growth_rate='10*target_volume'");
        desk.run(&format!("{model}.toml --steps 0"));
        let column = ["target_volume", "target_area"][usize::from(model == "tissue")];
        let before = desk.last_cells().column(column)[0];
        desk.run(&format!("{model}.toml --set time.end=0.1 {growth}"));
        let factor = desk.last_cells().column(column)[0] / before;
        assert!(
            (factor / 1_f64.exp() - 1.0).abs() < 1e-3,
            "{model}: {factor}"
        );
    }
}

/// Fixed steps of the length that the forces allow would leave no cell, since death wins each tie.
#[test]
fn fast_rates_compete_as_they_should() {
    let desk = desk();
    let cells = keys("count=4000 radius=0.8 lloyd_steps=0 death_rate=300 becomes.spared=100");
    let spared = "\n[[population]]\nname = \"spared\"\ncount = 0\n";
    desk.put("two.toml", format!("{DISCS}{spared}"));
    desk.run(&format!("two.toml --set time.end=0.002 {cells}"));
    let metrics = desk.metrics();
    let gone = 4000.0 * (1.0 - (-0.8_f64).exp());
    for (found, expected) in [
        (metrics.last("cells_spared"), gone / 4.0),
        (metrics.last("cells_cells"), 4000.0 - gone),
    ] {
        assert!(
            (found - expected).abs() < 3.0 * expected.sqrt(),
            "{found}, {expected}"
        );
    }
}

#[test]
fn a_step_ends_on_a_listed_event() {
    let desk = desk();
    for model in ["discs", "tissue"] {
        let event = "--set events.list=[{time=0.1234,id=3}]";
        desk.run(&format!("{model}.toml --set time.end=0.5 {event}"));
        assert_eq!(desk.table("out/events.csv").column("time")[0], 0.1234);
    }
}

/// Each coordinate of a solid holds half of `diffusion` over the mobility, which is 1.
#[test]
fn a_noisy_honeycomb_has_its_thermal_energy() {
    let desk = desk();
    let spacing = (2.0 / 3_f64.sqrt()).sqrt();
    let point = |index: u32| {
        let row = f64::from(index / 10);
        let column = f64::from(index % 10) + 0.25 + 0.5 * (row % 2.0);
        DVec3::new(column * spacing, (row + 0.5) / spacing, 0.0)
    };
    desk.put("cells.csv", csv(&Vec::from_iter((0..100).map(point)), 2));
    let scene = TISSUE.replace("count = 100", "file = 'cells.csv'\ndiffusion = 1e-4");
    desk.put("honeycomb.toml", scene);
    let size = format!("--set domain.size=[{},{}]", 10.0 * spacing, 10.0 / spacing);
    for (model, coordinates) in [("voronoi", 198.0), ("vertex", 398.0)] {
        desk.run(&format!(
            "honeycomb.toml {size} --set model={model} --set time.end=100"
        ));
        let metrics = desk.metrics();
        let energies = metrics.column("energy");
        let ratio = (mean(energies[100..].iter().copied()) - energies[0]) / (coordinates * 0.5e-4);
        assert!((ratio - 1.0).abs() < 0.03, "{model}: {ratio}");
    }
}

#[test]
fn a_resumed_run_chooses_the_steps_of_an_unbroken_one() {
    let life = keys("diffusion=0.01 speed=0.1 rotational_diffusion=1 division_rate=0.1");
    for scene in [
        "discs.toml",
        "tissue.toml",
        "tissue.toml --set model=vertex",
    ] {
        let desk = desk();
        let run = format!("run {scene} {life} --backend cpu --quiet --set output.every=20");
        desk.expect(0, &format!("{run} --steps 100 --threads 2 --out whole"));
        desk.expect(0, &format!("{run} --steps 37 --threads 1 --out parts"));
        desk.expect(0, "resume parts --steps 100");
        desk.assert_same_results("whole", "parts", scene);
        assert!(desk.text("whole/events.csv").contains("division"));
    }
}

#[test]
fn check_suggests_a_step_only_to_a_scene_that_fixes_one() {
    let desk = desk();
    let (chosen, _) = desk.expect(0, "check tissue.toml");
    assert!(chosen.contains("steps: as needed") && !chosen.contains("dt:"));
    let (fixed, _) = desk.expect(0, "check tissue.toml --set time.dt=0.5");
    let advice = "dt: 0.5, where the first state suggests 0.01";
    assert!(fixed.contains(advice), "{fixed}");
}

#[test]
fn max_growth_bounds_what_a_step_adds() {
    let desk = desk();
    let growth = keys("growth_rate='10*target_volume'");
    for share in [0.01, 0.1] {
        let flags = format!("--set time.end=0.1 --set time.max_growth={share} {growth}");
        desk.run(&format!(
            "discs.toml {flags} --set population.cells.count=1"
        ));
        let steps = desk.metrics().last("step");
        assert!((1.0..=1.25).contains(&(steps * share)), "{share}: {steps}");
    }
}
