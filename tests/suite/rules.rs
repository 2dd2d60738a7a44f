//! Rules, metrics and the condition that ends a run.

use crate::states::{assert_refused, row_of_cells};
use crate::support::{Desk, assert_close, assert_says, data, largest, largest_difference, mean};

const OTHERS: &str =
    "[[population]]\nname = 'b'\ncount = 0\n[[population]]\nname = 'c'\ncount = 0\n";

/// Kolmogorov and Smirnov's test at the level 0.1%, at the times of the updates.
#[test]
fn a_rate_that_varies_in_time_has_its_waiting_times() {
    const COUNT: usize = 10_000;
    let rate = "'1.5 * t^2'";
    for rest in [
        format!("[[rule]]\nrate = {rate}\nevent = 'death'"),
        format!("death_rate = {rate}"),
    ] {
        let desk = row_of_cells(COUNT, "end = 2, update_interval = 0.1", &rest);
        desk.run("scene.toml");
        let times = desk.table("out/events.csv").column("time").to_vec();
        let gap = |tenths: i32| {
            let t = f64::from(tenths) / 10.0;
            let share =
                times.iter().filter(|&&time| time <= t + 1e-9).count() as f64 / COUNT as f64;
            (share - (1.0 - (-0.5 * t.powi(3)).exp())).abs()
        };
        assert!(
            largest((0..=20).map(gap)) < 1.95 / (COUNT as f64).sqrt(),
            "{rest}"
        );
    }
}

#[test]
fn rules_of_chance_compete_fairly_however_long_the_interval_is() {
    let rules = "[[rule]]\npopulation = 'cells'\nrate = 3\nbecomes = 'b'\nset.way = 1\n\
                 [[rule]]\npopulation = 'cells'\nrate = 9\nbecomes = 'c'\n[metrics]\nways = 'sum_cells(way)'";
    let desk = row_of_cells(
        8000,
        "end = 1, update_interval = 1",
        &format!("state.way = {{}}\n{OTHERS}{rules}"),
    );
    assert_eq!(desk.run("scene.toml"), "");
    let metrics = desk.metrics();
    assert_close(metrics.last("cells_b"), 2000.0, 0.06);
    assert_eq!(metrics.last("ways"), metrics.last("cells_b"));
}

#[test]
fn rules_read_old_values_and_the_later_one_wins() {
    let rest = "state = { a.initial = 1, b.initial = 2, c = {} }\n[[rule]]\nat = 0\nset = { a = 'b', b = 'a', c = 1 }\n\
                [[rule]]\nat = 0\nwhen = 'a == 1'\nset.c = 'c + 5'";
    let desk = row_of_cells(1, "end = 1", rest);
    desk.run("scene.toml");
    assert_eq!(desk.table("out/cells/000000.csv").last("a"), 1.0);
    assert_eq!(
        ["a", "b", "c"].map(|name| desk.last_cells().last(name)),
        [2.0, 1.0, 5.0]
    );
}

#[test]
fn a_cycle_of_phases_doubles_the_cells_and_the_run_stops_on_its_condition() {
    let rest = "state.phase = {}\nstate.clock.rate = 1\n\
                [[rule]]\nwhen = 'phase == 0 and clock > 0.9'\nset = { phase = 1, clock = 0 }\n\
                [[rule]]\nwhen = 'phase == 1 and clock > 1.9'\nset = { phase = 0, clock = 0 }\nevent = 'division'";
    let desk = row_of_cells(
        1,
        "end = 100, update_interval = 0.25, stop_when = 'cells >= 8'",
        rest,
    );
    desk.run("scene.toml --set population.cells.fixed=false");
    assert_eq!(
        [desk.metrics().last("time"), desk.metrics().last("cells")],
        [9.0, 8.0]
    );
    assert_says(&desk.manifest()["reason"].to_string(), &["stop_when"]);
    assert_eq!(desk.last_cells().column("clone"), [1.0; 8]);
    assert_eq!(desk.last_cells().column("generation"), [3.0; 8]);
}

#[test]
fn a_rate_that_a_rule_sets_counts_from_exactly_then() {
    let desk = row_of_cells(
        2000,
        "end = 3",
        "[[rule]]\nat = 1.2345\nset.death_rate = 2\n[[rule]]\nat = 2\nset.death_rate = 0",
    );
    desk.run("scene.toml");
    let times = desk.table("out/events.csv").column("time").to_vec();
    assert!(times.iter().all(|time| (1.2345..=2.0).contains(time)));
    assert_close(
        desk.metrics().last("cells"),
        2000.0 * (-2.0 * 0.7655_f64).exp(),
        0.13,
    );
}

#[test]
fn a_cell_that_changes_its_type_keeps_its_parameters_under_a_rule_and_in_format_2() {
    let desk = Desk::new();
    let scene = std::fs::read_to_string(data("faults/change-of-type.toml")).unwrap();
    let by_rule = scene.replace("becomes = { after = \"1e6 * (t > 1.5)\" }\n", "")
        + "[[rule]]\nat = 1.5\nbecomes = 'after'\n";
    for (scene, keeps) in [
        (format!("format = 2\n{scene}"), true),
        (by_rule, true),
        (scene, false),
    ] {
        desk.put("scene.toml", scene)
            .run("scene.toml --set time.end=1.6 --set output.formats=[] --set domain.grid=130");
        let cells = desk.last_cells();
        assert_eq!(desk.metrics().last("cells_before"), 0.0);
        let founders = cells
            .column("id")
            .iter()
            .zip(cells.column("clone"))
            .filter(|(id, _)| **id <= 380.0);
        let kept = mean(founders.map(|(id, clone)| f64::from((id - clone).abs() < 1e-9)));
        assert!(if keeps { kept == 1.0 } else { kept < 0.1 }, "{kept}");
    }
}

#[test]
fn a_formula_or_a_rule_gives_a_property_what_its_number_would() {
    let laguerre = "model = 'laguerre'\ndomain = { size = [4, 4], grid = 64 }\ntime = { dt = 0.02, end = 0.4 }";
    let vertex = "model = 'vertex'\ndomain.size = [4, 4]\ntime = { dt = 0.01, end = 0.4 }";
    let others = "[[population]]\nname = 'others'\ncount = 8\nplacement = { kind = 'lattice', min = [2, 0], jitter = 0.3 }";
    let cases = [
        (laguerre, "volume = 0.9", "hardness", 3.0),
        (laguerre, "volume = 0.9", "exponent", 3.0),
        (laguerre, "volume = 0.9", "tension", 0.5),
        (laguerre, "", "volume", 0.7),
        (vertex, "", "target_perimeter", 3.2),
        (vertex, "", "target_area", 1.4),
    ];
    for (head, body, key, value) in cases {
        let places = |given: &str, rule: &str| {
            let size = if head == laguerre { "volume = 0.9" } else { "" };
            let scene = format!(
                "format = 2\nseed = 1\ncell_size = 0.55\n{head}\noutput.formats = []\n[[population]]\nname = 'cells'\ncount = 8\n\
                 placement = {{ kind = 'lattice', max = [2, 4], jitter = 0.3 }}\n{body}\n{key} = {given}\n{others}\n{size}\n{rule}"
            );
            let desk = Desk::new();
            desk.put("scene.toml", scene).run("scene.toml");
            desk.last_cells().column("x").to_vec()
        };
        let by_number = places(&value.to_string(), "");
        let effect = largest_difference(&by_number, &places(&(0.8 * value).to_string(), ""));
        let by_formula = places(&format!("'{value} * (0.8 + 0.2 * (sum_cells(1) > 0))'"), "");
        let by_rule = places(
            &(0.8 * value).to_string(),
            &format!("[[rule]]\npopulation = 'cells'\nat = 0\nset.{key} = {value}"),
        );
        for found in [by_formula, by_rule] {
            let error = largest_difference(&by_number, &found);
            assert!(error < 0.1 * effect, "{key}: {error} of {effect}");
        }
    }
}

#[test]
fn check_lists_the_names_and_says_what_the_rules_do() {
    let rules = "[[rule]]\npopulation = ['cells', 'b']\nwhen = 'age > 2'\nrate = 0.2\nbecomes = 'c'\nset.delta = 0\n\
                 [[rule]]\nname = 'wound'\nat = 24\nevent = 'death'";
    let desk = row_of_cells(
        1,
        "end = 1, stop_when = 'cells > 9'",
        &format!("state.delta = {{}}\n{OTHERS}{rules}"),
    );
    let parts = [
        "names: age, ",
        " delta, ",
        " pressure, ",
        "rule 1: by chance, at the rate 0.2, each cell of `cells` or `b` in which age > 2 becomes `c`, and sets delta to 0",
        "rule `wound`: at time 24, each cell dies",
        "the run stops when cells > 9",
    ];
    assert_says(&desk.expect(0, "check scene.toml").0, &parts);
    assert_says(
        &desk.expect(0, "check scene.toml --set rule.wound.at=3").0,
        &["at time 3,"],
    );
}

#[test]
fn a_faulty_rule_is_refused_with_its_place_and_a_fix() {
    let cases: [(&str, &[&str]); 10] = [
        ("[rule]\nat = 1", &["[[rule]]"]),
        ("[[rule]]\nevent = 'death'", &["rule 1 does not say when"]),
        ("[[rule]]\nat = 1", &["does nothing"]),
        (
            "[[rule]]\nat = 1\nevnet = 'death'",
            &["did you mean `event`?"],
        ),
        (
            "[[rule]]\nat = 1\nrate = 1\nevent = 'death'",
            &["cannot both be given"],
        ),
        (
            "[[rule]]\nat = 'age'\nevent = 'death'",
            &["a formula of `[constants]`"],
        ),
        (
            "[[rule]]\nat = 1\nbecomes = 'cell'",
            &["no population is named `cell`"],
        ),
        (
            "[[rule]]\nat = 1\nset.sped = 1",
            &["cannot set `sped`", "`speed`"],
        ),
        (
            "[[rule]]\nat = 1\nset.diffusion = -1",
            &["`diffusion` cannot be -1"],
        ),
        (
            "death_rate = 'age'\n[[rule]]\nat = 1\nset.death_rate = 1",
            &["is a formula in `cells`", "state variable"],
        ),
    ];
    assert_refused(&cases);
}

#[test]
fn updates_that_are_too_rare_earn_a_warning_or_a_refusal() {
    let desk = row_of_cells(3, "end = 1, update_interval = 0.5", "division_rate = 1");
    assert_says(
        &desk.expect(0, "check scene.toml").1,
        &["divisions wait for the updates"],
    );
    let desk = row_of_cells(
        3,
        "end = 1, max_dt = inf",
        "[[rule]]\nwhen = 't > 0.5'\nevent = 'death'",
    );
    assert_says(
        &desk.expect(2, "check scene.toml").1,
        &["have no limit", "`time.update_interval`"],
    );
}

#[test]
fn a_state_that_comes_with_a_new_type_starts_from_its_formula() {
    let new = "[[population]]\nname = 'b'\ncount = 0\nfixed = true\n\
               state = { old.initial = '9 * id', new.initial = '100 + id + old', given.initial = 'id' }";
    for (change, given) in [
        ("becomes.b = 1e3", [1.0, 2.0, 3.0]),
        ("[[rule]]\nat = 0.5\nbecomes = 'b'\nset.given = 7", [7.0; 3]),
    ] {
        let rest = format!("state.old.initial = '10 * id'\n{change}\n{new}");
        let desk = row_of_cells(3, "end = 1", &rest);
        desk.run("scene.toml");
        let cells = desk.last_cells();
        assert_eq!(cells.column("old"), [10.0, 20.0, 30.0], "{change}");
        assert_eq!(cells.column("new"), [111.0, 122.0, 133.0], "{change}");
        assert_eq!(cells.column("given"), given, "{change}");
    }
}

#[test]
fn chosen_steps_follow_the_rate_of_a_rule_and_long_intervals_are_warned_of() {
    let rule = "state.hits.initial = 0\n[[rule]]\nrate = 40\nset.hits = 'hits + 1'";
    let desk = Desk::new();
    let head = "format = 2\nmodel = 'voronoi'\nseed = 1\ndomain.size = [20, 20]\ntime.end = 1\n\
                output = { formats = [], interval = 1 }\n[[population]]\nname = 'cells'\ncount = 400";
    desk.put(
        "scene.toml",
        format!("{head}\nplacement.kind = 'lattice'\n{rule}"),
    );
    assert_eq!(desk.run("scene.toml"), "");
    assert_close(
        mean(desk.last_cells().column("hits").iter().copied()),
        40.0,
        0.03,
    );
    assert_says(
        &desk.run("scene.toml --set time.update_interval=0.01"),
        &["the `rate` of rule 1 is too high", "time.update_interval"],
    );
}

#[test]
fn a_sink_that_moves_takes_each_cell_as_it_arrives() {
    let desk = row_of_cells(
        5,
        "end = 10, update_interval = 0.25",
        "sink = 'x < t - 4.1'",
    );
    desk.run("scene.toml");
    let events = desk.table("out/events.csv");
    assert_eq!(events.column("x").len(), 5);
    for (time, x) in events.column("time").iter().zip(events.column("x")) {
        assert_eq!(*time, x + 4.25);
    }
}
