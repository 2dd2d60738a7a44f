//! Scenes on which version 0.1.0 gave a wrong result, each with the right one.

use std::fs;

use crate::support::{Desk, assert_close, data};

/// A desk on which a scene of `tests/data/faults` has been run.
fn run(name: &str) -> Desk {
    let desk = Desk::new();
    let scene = fs::read(data(&format!("faults/{name}.toml"))).unwrap();
    desk.put("scene.toml", scene).run("scene.toml");
    desk
}

/// With rates uniform from 0 to 2, a share (1 - exp(-2t)) / 2t lives at the time t.
#[test]
fn a_drawn_rate_does_not_decide_its_own_waiting_time() {
    let metrics = run("centers-drawn-rate").metrics();
    let counts = metrics.column("cells");
    assert_eq!(counts.len(), 5);
    for (&time, &count) in metrics.column("time").iter().zip(counts).skip(1) {
        let share = -(-2.0 * time).exp_m1() / (2.0 * time);
        let deviation = (2000.0 * share * (1.0 - share)).sqrt();
        assert_close(count, 2000.0 * share, 3.5 * deviation / (2000.0 * share));
    }
}

#[test]
fn the_sources_of_empty_populations_draw_their_own_places() {
    let population = |name: &str| {
        format!(
            "[[population]]\nname = '{name}'\ncount = 0\nvolume = 0.002\nmobility = 0\n\
             source = {{ rate = 3000, count = 3 }}\n"
        )
    };
    let head = "model = 'laguerre'\nseed = 1\ndomain.grid = [128, 128]\n\
                time = { dt = 0.001, steps = 1 }\noutput.formats = []\n";
    let desk = Desk::new();
    let populations = ["first", "second", "third"].map(population).concat();
    desk.put("scene.toml", head.to_owned() + &populations)
        .run("scene.toml");
    let mut places = desk.table("out/events.csv").column("x").to_vec();
    places.sort_by(f64::total_cmp);
    places.dedup();
    assert_eq!(places.len(), 9);
}

#[test]
fn a_center_can_die_in_the_instant_of_its_birth() {
    let desk = run("centers-death-at-birth");
    assert_eq!(desk.last_cells().column("id"), [3.0, 4.0, 5.0]);
}

#[test]
fn a_death_right_after_a_division_leaves_every_center_its_neighbors() {
    /// The default `range` of the force.
    const RANGE: f64 = 1.5;

    let cells = run("centers-ghost").last_cells();
    let points = cells.vectors("");
    for (point, &found) in points.iter().zip(cells.column("neighbors")) {
        let near = points.iter().filter(|other| other.distance(*point) < RANGE);
        assert_eq!(found as usize, near.count() - 1);
    }
    let row = cells.column("id").iter().position(|&id| id == 49.0);
    assert_eq!(cells.column("neighbors")[row.unwrap()], 8.0);
}

#[test]
fn fixed_steps_of_centers_add_up_to_the_end_and_are_not_listed() {
    let desk = run("centers-fixed-step");
    assert_eq!(desk.manifest()["steps"], 1_000_000);
    assert_eq!(desk.manifest()["has_steps"], false);
    assert!(!desk.path("out/steps.csv").exists());
}

#[test]
fn fixed_steps_are_listed_if_frames_or_events_cut_them() {
    let desk = Desk::new();
    let scene = fs::read(data("faults/centers-fixed-step.toml")).unwrap();
    desk.put("scene.toml", scene);
    for cut in ["output.interval=0.25", "population.cells.lifetime=0.25"] {
        desk.run(&format!("scene.toml --set time.end=0.4 --set {cut}"));
        let steps = desk.table("out/steps.csv");
        assert_close(steps.column("dt")[2], 0.05, 1e-12);
    }
}

#[test]
fn formulas_divide_and_raise_exactly() {
    let velocities = run("formulas").last_cells().vectors("v");
    assert_eq!(velocities, [glam::DVec3::Y]);
}

#[test]
fn a_stored_hoop_has_the_age_that_its_birth_implies() {
    let desk = Desk::with_sample("hoops-life");
    desk.expect(0, "resume stored --quiet");
    let metrics = desk.table("stored/metrics.csv");
    let last_frame = metrics.column("time").len() - 1;
    let cells = desk.table(&format!("stored/cells/{last_frame:06}.csv"));
    let events = desk.table("stored/events.csv");
    let mut born = 0;
    for (id, age) in cells.column("id").iter().zip(cells.column("age")) {
        // The only event of a living hoop here is its birth.
        if let Some(row) = events.column("id").iter().position(|other| other == id) {
            let birth = events.column("time")[row];
            assert_close(birth + age, metrics.last("time"), 1e-12);
            born += 1;
        }
    }
    assert!(born > 0);
}
