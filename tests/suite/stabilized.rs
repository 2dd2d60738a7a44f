//! Stabilized steps of Laguerre cells, against short plain ones.

use crate::support::{Desk, assert_close, assert_says, keys, mean};

/// 300 cells that press on each other as they swell, in micrometers and hours.
const BALL: &str = r#"format = 2
model = "laguerre"
seed = 1

[domain]
size = [200.0, 200.0, 200.0]
grid = 64

[time]
end = 12.0

[output]
interval = 4.0
formats = []

[[population]]
name = "cells"
count = 300
placement = { kind = "ball", radius = 50.0 }
lloyd_steps = 5
volume = 2000.0
growth_rate = "0.08 * volume"
"#;
const LONG: &str = "--set time.max_dt=1";
const STABILIZED: &str = "--set solver.stabilized=true";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.put("ball.toml", BALL);
    desk
}

#[test]
fn a_swelling_tissue_keeps_its_pressure_and_contacts_in_far_fewer_steps() {
    let desk = desk();
    let run = |flags: &str| {
        assert_eq!(desk.run(&format!("ball.toml {flags}")), "");
        let pressure = mean(desk.last_cells().column("pressure").iter().copied());
        let metrics = desk.metrics();
        [metrics.last("step"), metrics.last("contact_area"), pressure]
    };
    let [plain_steps, ..] = run(LONG);
    let [_, expected_area, expected_pressure] = run("--set time.dt=0.04");
    let [steps, area, pressure] = run(&format!("{STABILIZED} {LONG}"));
    assert!(steps < 0.6 * plain_steps, "{steps}, {plain_steps}");
    assert_close(area, expected_area, 0.03);
    assert_close(pressure, expected_pressure, 0.05);
}

#[test]
fn a_dividing_tissue_resumes_to_the_same_bytes_on_other_threads() {
    let desk = desk();
    let life = keys("division_volume=2100 division_rate=0.3");
    let run = format!(
        "run ball.toml {STABILIZED} {LONG} {life} --set output.every=20 --backend cpu --quiet"
    );
    desk.expect(0, &format!("{run} --steps 40 --threads 2 --out whole"));
    desk.expect(0, &format!("{run} --steps 27 --threads 1 --out parts"));
    desk.expect(0, "resume parts --steps 40");
    desk.assert_same_results("whole", "parts", "stabilized");
    assert!(desk.text("whole/events.csv").contains("division"));
}

#[test]
fn a_fixed_step_that_is_too_long_to_be_accurate_brings_a_warning() {
    let desk = desk();
    let run = |dt: f64| {
        desk.run(&format!(
            "ball.toml {STABILIZED} --set time.dt={dt} --steps 2"
        ))
    };
    assert_eq!(run(0.25), "");
    assert_says(&run(0.45), &["solver.stabilized", "or less"]);
}

#[test]
fn surface_forces_are_refused() {
    let tension = keys("tension=1");
    let (_, message) = desk().expect(2, &format!("check ball.toml {STABILIZED} {tension}"));
    assert_says(&message, &["surface forces", "solver.stabilized"]);
}
