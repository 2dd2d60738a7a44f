//! Centers with sizes, noise and propulsion, against closed forms and the benchmarks of OpenVT.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;

use crate::support::{Desk, assert_close, assert_says, data, mean};

fn run(head: &str, population: &str) -> Desk {
    let desk = Desk::new();
    let scene = format!(
        "format = 2\nmodel = 'centers'\nseed = 1\n{head}\n[[population]]\nname = 'cells'\n{population}"
    );
    assert_eq!(
        desk.put("scene.toml", scene)
            .run("scene.toml --set output.formats=[]"),
        ""
    );
    desk
}

#[test]
fn the_chain_of_openvt_relaxes_as_its_closed_form_says() {
    let head = "domain.dimension = 1\ntime = { end = 2, accuracy = 0.002 }\noutput.interval = 0.1\n\
                force = { law = 'linear', stiffness = 18.28166, range = 10 }";
    let desk = run(
        head,
        "count = 11\nradius = 5\nplacement = { kind = 'packing', spacing = 5 }",
    );
    for (frame, expected) in [(1, 6.0789), (5, 7.9022), (10, 9.0), (20, 9.7726)] {
        let places = desk
            .table(&format!("out/cells/{frame:06}.csv"))
            .column("x")
            .to_vec();
        assert_close((places[10] - places[0]) / 10.0, expected, 0.01);
    }
}

/// All cells divide at once, at 73.92 h. PhysiCell's f and a are those of the mothers: fresh daughters overlap far more.
#[test]
fn the_monolayer_of_openvt_agrees_with_physicell() {
    let desk = Desk::new();
    let flags = "--set constants.gamma=0 --set population.cells.division_volume=157.08 \
                 --set time.end=74 --set output.interval=73.9 --set output.formats=[]";
    assert_eq!(desk.run(&format!("monolayer {flags}")), "");
    let metrics = desk.metrics();
    assert_eq!(metrics.column("cells"), [1.0, 512.0, 1024.0]);
    assert_close(metrics.last("radius_of_gyration") / 5.0, 20.7, 0.03);
    assert_abs_diff_eq!(metrics.column("mean_free_share")[1], 0.220, epsilon = 0.02);
    assert_abs_diff_eq!(metrics.column("mean_area_share")[1], 0.871, epsilon = 0.02);
}

#[test]
fn two_cells_rest_at_the_sum_of_their_radii_under_every_law_and_method() {
    let laws = [
        "cubic",
        "linear",
        "morse",
        "generalized-spring",
        "piecewise-polynomial",
    ];
    for (law, method) in laws
        .into_iter()
        .zip(["srfe", "srfes", "mrfe", "srbe", "euler"])
    {
        let head = format!("time = {{ end = 30, method = '{method}' }}\nforce.law = '{law}'");
        let cells = "count = 2\nradius = '3 + 4 * (id - 1)'\nplacement = { kind = 'points', points = [[0, 0], [8, 0]] }";
        let places = run(&head, cells).last_cells().column("x").to_vec();
        assert_close(places[1] - places[0], 10.0, 0.01);
    }
}

#[test]
fn two_balls_share_the_lens_between_them() {
    let cells = "count = 2\nradius = '3 + (id - 1)'\nplacement = { kind = 'points', points = [[0, 0, 0], [5, 0, 0]] }";
    let cells = run(
        "time.end = 0\nforce = { law = 'linear', stiffness = 2 }",
        cells,
    )
    .last_cells();
    // They meet in a circle of radius 2.4, which is 1.8 from the first center.
    let cap = PI * 1.2 * 1.2 * (3.0 - 0.4);
    assert_close(cells.column("contact_area")[0], PI * 2.4 * 2.4, 1e-12);
    assert_close(cells.column("contact_area")[1], PI * 2.4 * 2.4, 1e-12);
    assert_close(cells.column("volume")[0], 36.0 * PI - cap, 1e-12);
    assert_close(cells.column("free_share")[0], 1.0 - 2.4 * 2.4 / 36.0, 1e-12);
    assert_close(cells.column("pressure")[0], 2.0 * 2.0 / (36.0 * PI), 1e-12);
}

#[test]
fn free_cells_spread_as_active_brownian_particles_do() {
    for (dimension, time) in [(2, "end = 4"), (3, "end = 4, dt = 0.02")] {
        let head = format!("domain.dimension = {dimension}\ntime = {{ {time} }}");
        let desk = run(
            &head,
            "count = 3000\nplacement = { kind = 'packing', spacing = 50 }\nspeed = 1.5\nrotational_diffusion = 0.5\ndiffusion = 0.3",
        );
        let starts = desk.table("out/cells/000000.csv").vectors("");
        let spread = mean(
            desk.last_cells()
                .vectors("")
                .iter()
                .zip(starts)
                .map(|(end, start)| end.distance_squared(start)),
        );
        let rate = 0.5 * f64::from(dimension - 1);
        let active = 2.0 * 1.5 * 1.5 * (4.0 * rate - 1.0 + (-4.0 * rate).exp()) / (rate * rate);
        assert_close(
            spread,
            2.0 * f64::from(dimension) * 0.3 * 4.0 + active,
            0.05,
        );
    }
}

#[test]
fn with_an_update_interval_the_steps_do_not_follow_the_number_of_cells() {
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        std::fs::read(data("faults/centers-many-events.toml")).unwrap(),
    );
    let steps = |count: u32| {
        desk.run(&format!(
            "scene.toml --set time.update_interval=0.05 --set population.cells.count={count}"
        ));
        assert_close(
            desk.metrics().last("cells"),
            f64::from(count) * 0.1_f64.exp(),
            0.03,
        );
        desk.metrics().last("step")
    };
    assert_close(steps(16_000), steps(1000), 0.3);
}

#[test]
fn a_column_of_radii_counts_in_format_2_and_is_named_in_a_warning_in_format_1() {
    let desk = Desk::new();
    desk.put("cells.csv", "x,y,radius\n0,0,2\n3,0,2\n");
    desk.put("scene.toml", "model = 'centers'\ntime = { accuracy = 0.01, end = 0 }\npopulation = [{ name = 'cells', file = 'cells.csv' }]");
    assert_says(
        &desk.run("scene.toml"),
        &["not used: radius", "takes_columns"],
    );
    assert_eq!(desk.last_cells().column("radius"), [0.5; 2]);
    assert_eq!(desk.run("scene.toml --set format=2"), "");
    assert_close(desk.last_cells().last("radius"), 2.0, 1e-12);
}

/// The newborns of an update are sorted in memory, between their births and the deaths.
#[test]
fn many_events_in_an_update_resume_to_the_same_bytes_on_any_threads() {
    let desk = Desk::new();
    let scene = "format = 2\nmodel = 'centers'\nseed = 1\ntime = { end = 0.4, update_interval = 0.1 }\n\
                 output = { interval = 0.2, formats = [] }\n\
                 [[population]]\nname = 'cells'\ncount = 2000\ndivision_rate = 0.5\n\
                 death_rate = '0.5 * (t > 0.1) * (t < 0.3)'\nstate.mark.initial = 'id'";
    desk.put("scene.toml", scene).run("scene.toml --threads 1");
    desk.expect(0, "run scene.toml --out parts --set time.end=0.2");
    desk.expect(0, "resume parts --threads 3 --end 0.4");
    assert!(desk.files("parts/cells") == desk.files("out/cells"));
    assert_says(&desk.text("out/events.csv"), &["division", "death"]);
    let cells = desk.last_cells();
    assert_eq!(cells.column("mark"), cells.column("clone"));
}
