//! State variables, against closed forms and statistics. They are the same in every model, so the cheapest serves.

use approx::assert_abs_diff_eq;

use crate::support::{Desk, assert_close, assert_says, largest, mean};

/// A scene of so many centers in a row, which stay where they are. `rest` follows the keys of their population.
pub fn row_of_cells(count: usize, time: &str, rest: &str) -> Desk {
    let desk = Desk::new();
    let scene = format!(
        "format = 2\nmodel = 'centers'\nseed = 1\ndomain.dimension = 1\ntime = {{ {time} }}\n\
         output = {{ formats = [], interval = 1 }}\n\
         [[population]]\nname = 'cells'\ncount = {count}\nfixed = true\nplacement.kind = 'packing'\n{rest}"
    );
    desk.put("scene.toml", scene);
    desk
}

/// Each text, after the keys of a population, is refused with its place and with these words.
pub fn assert_refused(cases: &[(&str, &[&str])]) {
    for (rest, parts) in cases {
        let message = row_of_cells(3, "end = 1", rest)
            .expect(2, "check scene.toml")
            .1;
        assert_says(&message, parts);
        assert_says(&message, &["scene.toml:"]);
    }
}

fn run(count: usize, time: &str, rest: &str) -> Desk {
    let desk = row_of_cells(count, time, rest);
    assert_eq!(desk.run("scene.toml"), "");
    desk
}

#[test]
fn every_frame_has_the_state_of_its_own_time_at_any_interval_and_in_any_unit() {
    let states = "state.u = { initial = 1e-12, rate = '3e-21 * v' }\nstate.v = { rate = '-3e21 * u' }\n\
                  state.forced = { rate = 'wave - forced' }\nstate.wave = { value = 'cos(t) + 0 * age' }\n\
                  state.pulsed = { rate = '2 * (3.2 < t < 4.7)' }\nstate.root = { rate = '1 - sqrt(root)' }";
    for interval in [0.01, 0.7, 100.0] {
        let desk = run(
            2,
            &format!("end = 10, update_interval = {interval}"),
            states,
        );
        for frame in 0..=10 {
            let cells = desk.table(&format!("out/cells/{frame:06}.csv"));
            let t = f64::from(frame);
            assert_abs_diff_eq!(cells.last("u") * 1e12, (3.0 * t).cos(), epsilon = 1e-6);
            assert_abs_diff_eq!(
                cells.last("forced"),
                (t.cos() + t.sin() - (-t).exp()) / 2.0,
                epsilon = 1e-7
            );
            assert_abs_diff_eq!(
                cells.last("pulsed"),
                2.0 * (t.clamp(3.2, 4.7) - 3.2),
                epsilon = 1e-6
            );
            let root = cells.last("root").sqrt();
            assert_abs_diff_eq!(-2.0 * (root + (1.0 - root).ln()), t, epsilon = 1e-4);
        }
    }
}

#[test]
fn noise_has_its_variance_at_any_interval() {
    const COUNT: usize = 4000;
    // Ornstein and Uhlenbeck's process, a double well that starts where it is flat, and growth in Itô's sense.
    let states = "state.ou = { rate = '-2 * ou', noise = 3 }\nstate.well = { rate = '-well^3', noise = 'sqrt(2)' }\n\
                  state.stock = { initial = 1, noise = '0.2 * stock' }";
    for interval in [0.05, 4.0] {
        let desk = row_of_cells(
            COUNT,
            &format!("end = 4, update_interval = {interval}"),
            states,
        );
        desk.run("scene.toml --set output.interval=4");
        let cells = desk.last_cells();
        let moment =
            |name: &str, power: i32| mean(cells.column(name).iter().map(|value| value.powi(power)));
        // Three standard errors of a variance.
        let tolerance = 3.0 * (2.0 / COUNT as f64).sqrt();
        assert_close(moment("ou", 2), 9.0 / 4.0, tolerance);
        assert_close(moment("well", 2), 0.675_978, tolerance);
        assert_close(moment("stock", 1), 1.0, 0.02);
        assert_close(moment("stock", 2), 0.16_f64.exp(), 0.045);
    }
}

/// One explicit step of the whole interval would multiply the shortest wave by −199.
#[test]
fn a_strong_exchange_between_neighbors_follows_diffusion_and_keeps_its_total() {
    const COUNT: usize = 40;
    let wave = "cos(pi * (id - 0.5) / 40)";
    let states = format!(
        "state.c = {{ initial = '2 + {wave} + 0.5 * cos(pi * id)', rate = '50 * sum_neighbors(c - own(c))' }}"
    );
    let cells = run(COUNT, "end = 2, update_interval = 1", &states).last_cells();
    let phase = |id: f64| std::f64::consts::PI * (id - 0.5) / 40.0;
    let project = |values: &[f64]| {
        2.0 * mean(
            (1..)
                .zip(values)
                .map(|(id, value)| value * phase(id.into()).cos()),
        )
    };
    let first: Vec<f64> = (1..=40)
        .map(|id| 2.0 + phase(id.into()).cos() + 0.5 * f64::from(1 - 2 * (id % 2)))
        .collect();
    let decay = (-2.0 * 100.0 * (1.0 - (std::f64::consts::PI / 40.0).cos())).exp();
    assert_close(project(cells.column("c")), project(&first) * decay, 1e-3);
    assert_close(mean(cells.column("c").iter().copied()), 2.0, 1e-12);
}

#[test]
fn a_neighbor_across_a_periodic_edge_is_seen_at_its_nearest_image() {
    let desk = row_of_cells(
        5,
        "end = 0",
        "state.spread = { value = 'sum_neighbors((x - own(x))^2)' }",
    );
    desk.run("scene.toml --set domain={size=[5],periodic=true}");
    assert!(
        largest(
            desk.last_cells()
                .column("spread")
                .iter()
                .map(|spread| (spread - 2.0).abs())
        ) < 1e-12
    );
}

#[test]
fn draws_are_independent_and_other_formulas_do_not_change_them() {
    let states = "state.a = { initial = 'uniform()' }\nstate.b = { initial = 'uniform()' }\nstate.c = { initial = 'normal()' }";
    let cells = run(4000, "end = 0", states).last_cells();
    let product = |a: &str, b: &str| {
        mean(
            cells
                .column(a)
                .iter()
                .zip(cells.column(b))
                .map(|(a, b)| a * b),
        )
    };
    assert_abs_diff_eq!(product("a", "a"), 1.0 / 3.0, epsilon = 0.015);
    assert_abs_diff_eq!(product("a", "b"), 0.25, epsilon = 0.011);
    assert_abs_diff_eq!(product("c", "c"), 1.0, epsilon = 0.07);
    let more = run(
        4000,
        "end = 0",
        &format!("state.first = {{ initial = '2 * normal()' }}\n{states}"),
    )
    .last_cells();
    assert_eq!(more.column("c"), cells.column("c"));
}

#[test]
fn a_run_that_cannot_go_on_names_the_key_the_cell_and_the_time_and_keeps_its_frames() {
    let cases: [(&str, &[&str]); 6] = [
        (
            "state.calm.rate = 1\nstate.u = { initial = '0.4 * (id == 2)', rate = 'u^2' }",
            &["time 2.5,", "`state.u` in cell 2", "blows up"],
        ),
        (
            "state.u = { initial = 2.2, rate = 'if(u > 0, -1, 1)' }",
            &["time 2.2,", "`state.u` in cell 1", "smooth"],
        ),
        (
            "diffusion = '2.2 - t * (id == 3)'",
            &["time 2.5,", "`diffusion` is -0.3 in cell 3", "from 0"],
        ),
        (
            "[[rule]]\nrate = '2.2 - t'\nset.speed = 0",
            &["time 2.5,", "`rate` of rule 1 is -0.05 in cell 1"],
        ),
        (
            "[[rule]]\nname = 'late'\nat = 2.1\nset.cycle_time = '-id'",
            &[
                "time 2.1,",
                "`set.cycle_time` of rule `late` is -1 in cell 1",
            ],
        ),
        (
            "[force]\nstiffness = '2.2 - t * first(id) / second(id)^0 / 2.5'",
            &["time 2.5,", "`stiffness` toward cell 3 is -0.3 in cell 2"],
        ),
    ];
    for (rest, parts) in cases {
        let desk = row_of_cells(3, "end = 5, update_interval = 0.5", rest);
        assert_says(&desk.expect(1, "run scene.toml --out out --quiet").1, parts);
        assert_eq!(desk.frames(), 3, "{rest}");
    }
}

#[test]
fn faulty_state_is_refused_with_its_place_and_a_fix() {
    let cases: [(&str, &[&str]); 17] = [
        ("state.axis.rate = 1", &["`axis` is an array of the VTP"]),
        ("target_area = 1", &["the size of a cell is its `volume`"]),
        (
            "speed = { distribution = 'normal', mean = 'k', deviation = 1 }\n[constants]\nk = 1",
            &["`mean` cannot be", "no formula and no constant"],
        ),
        (
            "state.a.value = 'b'\nstate.b.value = 'speed'\nspeed = '2 * a'",
            &["a → b → speed → a", "`rate`"],
        ),
        (
            "state.a.value = 'mean_neighbors(a)'",
            &["a → mean_neighbors(a) → a"],
        ),
        (
            "state.a = { value = '1', rate = '1' }",
            &["`rate` has no use here"],
        ),
        ("state.a = 3", &["`a` cannot be 3", "initial = 0"]),
        ("state.age.rate = 1", &["`age` cannot be a name"]),
        ("state.Delta.rate = 1", &["small letters"]),
        ("state.a.rate = 1\nparameters.a = 1", &["also a parameter"]),
        (
            "state.delta.rate = 'detla'",
            &["`detla` is not known", "did you mean `delta`?"],
        ),
        (
            "state.a.rate = 'own(a)'",
            &["`own` cannot be used here", "inside a sum"],
        ),
        ("state.a.rate = 'uniform(0, 1)'", &["takes no arguments"]),
        (
            "state.a.rate = \"type == 'cell'\"",
            &["no population is named `cell`", "`cells`"],
        ),
        (
            "[metrics]\nm = 'age'",
            &["`age` differs from cell to cell", "mean_cells"],
        ),
        ("[force]\nstiffness = '1 + age'", &["first(...)"]),
        (
            "radius = '1 + age'\ngrowth_rate = 1",
            &["holds at all times", "at = 0"],
        ),
    ];
    assert_refused(&cases);
}

#[test]
fn a_users_names_win_over_those_that_are_built_in() {
    let rest = "parameters = { pressure = 7, clone = 3 }\nstate.first.initial = 2\n\
                state.sum.value = 'pressure + clone + first + hill(1) + parent_count'\n\
                [field]\nhill = '10 * x'\n[constants]\nhalf = 50\nparent_count = '2 * half'\n[metrics]\nenergy = 'half'";
    let desk = run(1, "end = 0", rest);
    assert_eq!(
        ["sum", "pressure", "clone"].map(|name| desk.last_cells().last(name)),
        [122.0, 7.0, 3.0]
    );
    assert_eq!(desk.metrics().last("energy"), 50.0);
}

#[test]
fn a_constant_is_reached_by_overrides_and_a_misspelled_one_is_refused() {
    let desk = row_of_cells(
        1,
        "end = 1",
        "state.a.rate = 'gain'\ncycle_time = '9 * gain'\n[constants]\ngain = 1",
    );
    assert_eq!(desk.run("scene.toml --set constants.gain=3"), "");
    assert_close(desk.last_cells().last("a"), 3.0, 1e-12);
    assert_says(
        &desk.expect(2, "check scene.toml --set constants.gian=3").1,
        &["no formula uses", "`gain`"],
    );
}

#[test]
fn a_branch_keeps_the_state_and_starts_what_is_new() {
    let desk = run(
        2,
        "end = 1, update_interval = 0.3",
        "state.a = { initial = 1, rate = 1 }",
    );
    let changed = "state.a = { initial = 5, rate = 1 }\nstate.b = { initial = 'id' }\n[[rule]]\nat = 1\nset.a = '10 * a'";
    let scene = row_of_cells(2, "end = 2, update_interval = 0.3", changed).text("scene.toml");
    desk.put("branch.toml", scene)
        .expect(0, "run branch.toml --from out --out branch --quiet");
    let cells = desk.table("branch/cells/000001.csv");
    assert_close(cells.last("a"), 21.0, 1e-12);
    assert_eq!(cells.column("b"), [1.0, 2.0]);
}

#[test]
fn a_flock_has_state_and_rules() {
    let scene = "model = 'flock'\nseed = 1\ndomain.size = [8, 8]\ntime = { dt = 1, end = 30 }\noutput.formats = []\n\
                 alignment = { neighbors = 'nearest', count = 3 }\n\
                 [[population]]\nname = 'calm'\ncount = 100\nspeed = '0.1 + 0.1 * alarm'\n\
                 state.alarm = { initial = 'id == 1' }\nstate.seen = { value = 'sum_neighbors(1)' }\n\
                 [[rule]]\nwhen = 'mean_neighbors(alarm) > 0'\nset.alarm = 1";
    let desk = Desk::new();
    assert_eq!(desk.put("scene.toml", scene).run("scene.toml"), "");
    let cells = desk.last_cells();
    assert!(cells.column("seen").iter().all(|&seen| seen == 3.0));
    assert!(mean(cells.column("alarm").iter().copied()) > 0.2);
    for (velocity, alarm) in cells.vectors("v").iter().zip(cells.column("alarm")) {
        assert_close(velocity.length(), 0.1 + 0.1 * alarm, 1e-12);
    }
    let refusal = desk
        .put("scene.toml", format!("{scene}\nevent = 'death'"))
        .expect(2, "check scene.toml")
        .1;
    assert_says(&refusal, &["the model `flock` cannot honor the `event`"]);
    let pressed = scene.replace("'sum_neighbors(1)'", "'pressure'");
    let refusal = desk
        .put("scene.toml", pressed)
        .expect(2, "check scene.toml")
        .1;
    assert_says(&refusal, &["scene.toml:12:", "have no `pressure`"]);
}

#[test]
fn a_formula_that_looks_like_a_first_value_is_warned_of() {
    for (keys, says) in [
        ("parameters.w = 'uniform()'", "`w` is drawn anew"),
        ("radius = '0.5 + 0.01 * normal()'", "`radius` is drawn anew"),
        ("speed = 't'", "hides the table's column `speed`"),
    ] {
        let desk = Desk::new();
        desk.put("cells.csv", "x,y,speed\n0,0,1\n");
        let scene = format!(
            "format = 2\nmodel = 'centers'\ntime.end = 0\n[[population]]\nname = 'cells'\nfile = 'cells.csv'\n{keys}"
        );
        assert_says(&desk.put("scene.toml", scene).run("scene.toml"), &[says]);
    }
}
