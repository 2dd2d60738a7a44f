//! Center-based cells against closed forms, a plain oracle, and the figures of Lötstedt and Mathias.

use approx::assert_abs_diff_eq;
use glam::DVec3;

use crate::support::{Desk, assert_close, assert_says, csv, gap, keys, largest, largest_distance};

const METHODS: [&str; 4] = ["srfe", "srfes", "mrfe", "srbe"];
/// Flags for a quick run that writes no pictures or meshes.
const TABLES_ONLY: &str = "--set output.formats=[] --threads 1";

fn desk_with(points: &[DVec3], dimension: usize, more: &str) -> Desk {
    let desk = Desk::new();
    let scene =
        format!("model = 'centers'\nseed = 1\ntime = {{ accuracy = 0.005, end = 3 }}\n{more}\n");
    desk.put(
        "scene.toml",
        scene + "[[population]]\nname = 'cells'\nfile = 'cells.csv'",
    );
    desk.put("cells.csv", csv(points, dimension));
    desk
}

fn pair(distance: f64) -> Desk {
    desk_with(&[DVec3::ZERO, DVec3::X * distance], 1, "")
}

/// The cubic law, over all pairs.
fn velocities(points: &[DVec3], period: DVec3) -> Vec<DVec3> {
    let force = |offset: DVec3| {
        let offset = offset - period * (offset / period).round();
        offset.normalize_or_zero()
            * 5.7
            * (offset.length() - 1.5).min(0.0).powi(2)
            * (offset.length() - 1.0)
    };
    points
        .iter()
        .map(|own| points.iter().map(|other| force(other - own)).sum())
        .collect()
}

/// By the midpoint rule, in steps so short that it is as good as exact.
fn exact(mut points: Vec<DVec3>, end: f64) -> Vec<DVec3> {
    let ahead = |from: &[DVec3], at: &[DVec3], dt: f64| -> Vec<DVec3> {
        from.iter()
            .zip(velocities(at, DVec3::splat(1e9)))
            .map(|(point, velocity)| point + velocity * dt)
            .collect()
    };
    for _ in 0..1000 {
        points = ahead(
            &points,
            &ahead(&points, &points, end / 2000.0),
            end / 1000.0,
        );
    }
    points
}

/// The paper's configuration (ii), with so many cells along each side.
fn just_divided(side: usize) -> Vec<DVec3> {
    let desk = Desk::new();
    let middle = (side * side + side + 1) * (side / 2);
    desk.run(&format!(
        "centers-growth --steps 0 {TABLES_ONLY} {}",
        keys(&format!("count={}", side.pow(3)))
    ));
    let mut points = desk.last_cells().vectors("");
    let half = DVec3::new(0.36, -0.48, 0.8) * 0.15;
    points.push(points[middle] + half);
    points[middle] -= half;
    points
}

#[test]
fn each_law_gives_its_formula() {
    let r = 0.8_f64;
    let u = -0.2_f64;
    let laws = [
        ("cubic", 5.7 * 0.49 * u),
        ("linear", u),
        ("linear-exponential", 15.0 * u * 1_f64.exp()),
        ("morse", 4.0 * (1_f64.exp() - 2_f64.exp())),
        ("lennard-jones", 4.0 * (r.powi(-6) - r.powi(-12))),
        ("generalized-spring", r.ln()),
        (
            "piecewise-polynomial",
            40.0 * (1.0 - r / 1.5).powi(2) - 160.0 * (1.0 - r / 1.2).powi(2),
        ),
        ("logarithmic", r.ln()),
        ("linear-logarithmic", -u * r.ln()),
        ("hertz", -(0.2_f64.powf(1.5))),
        ("hard-core", u / 0.4),
    ];
    let desk = pair(r);
    for (law, force) in laws {
        desk.run(&format!(
            "scene.toml --steps 0 {TABLES_ONLY} --set force.law={law}"
        ));
        assert_close(desk.last_cells().column("vx")[0], force, 1e-12);
        for method in METHODS {
            desk.run(&format!(
                "scene.toml {TABLES_ONLY} --set force.law={law} --set time.method={method} --set time.accuracy=1e-4"
            ));
            assert!(
                desk.last_cells().column("vx")[0].abs() < 0.2 * force.abs(),
                "{law} under {method}"
            );
        }
    }
}

#[test]
fn a_periodic_crowd_has_the_oracles_velocities_after_births_and_deaths() {
    let desk = Desk::new();
    let cells = keys("count=150 placement={kind='box'} division_rate=0.3 death_rate=0.3");
    for size in ["[90]", "[12,3.1]", "[7,5,4]"] {
        let [one, two] = [1, 2].map(|threads| {
            let domain = format!("--set domain.size={size} --set domain.periodic=true --threads {threads}");
            desk.run(&format!(
                "centers-growth --set output.formats=[] --set time.end=2 --set time.method=mrfe {domain} {cells}"
            ));
            desk.text("out/cells/000002.csv")
        });
        assert_eq!(one, two);
        let mut period = DVec3::splat(1e9);
        for (axis, side) in size.trim_matches(['[', ']']).split(',').enumerate() {
            period[axis] = side.parse().unwrap();
        }
        let cells = desk.last_cells();
        assert!(gap(&cells.vectors("v"), &velocities(&cells.vectors(""), period)) < 1e-10);
        assert_says(&desk.text("out/events.csv"), &["division", "death"]);
    }
}

#[test]
fn the_center_of_mass_holds_and_the_energy_never_rises() {
    for desk in [pair(0.3), desk_with(&just_divided(6), 3, "")] {
        for method in ["euler --set time.dt=0.007", "srfe", "srfes", "srbe"] {
            let every = if method.starts_with("euler") { 100 } else { 1 };
            desk.run(&format!(
                "scene.toml {TABLES_ONLY} --set time.end=6 --set output.every={every} --set time.method={method}"
            ));
            let metrics = desk.metrics();
            let centers = metrics.vectors("center_");
            if method != "srbe" {
                let start = vec![centers[0]; centers.len()];
                assert!(largest_distance(&centers, &start) < 1e-13, "{method}");
            }
            if ["srfes", "srbe"].contains(&method) {
                let pairs = metrics.column("energy").windows(2);
                let rises = pairs.map(|pair| pair[1] - (pair[0] + 1e-12 * pair[0].abs()));
                assert!(largest(rises) <= 0.0, "{method}");
            }
        }
    }
}

/// Figs. 2 and 8a.
#[test]
fn the_global_error_falls_as_the_root_of_the_accuracy() {
    for points in [vec![DVec3::ZERO, DVec3::X * 0.3], just_divided(4)] {
        let desk = desk_with(&points, 3, "");
        let expected = exact(points.clone(), 0.3);
        for method in METHODS {
            let [coarse, fine] = [1e-4, 1e-6].map(|accuracy| {
                desk.run(&format!(
                    "scene.toml {TABLES_ONLY} --set time.end=0.3 --set time.method={method} --set time.accuracy={accuracy}"
                ));
                gap(&desk.last_cells().vectors(""), &expected)
            });
            let order = (coarse / fine).log10() / 2.0;
            println!(
                "{} cells under {method}: errors {coarse:.1e} and {fine:.1e}, order {order:.2}",
                points.len()
            );
            assert_abs_diff_eq!(order, 0.5, epsilon = 0.07);
        }
    }
}

/// Fig. 6a.
#[test]
fn the_first_step_after_a_division_is_the_same_for_any_number_of_cells() {
    let desks = [4, 6, 10, 14].map(|side| desk_with(&just_divided(side), 3, ""));
    for method in METHODS {
        let firsts = desks.each_ref().map(|desk| {
            desk.run(&format!(
                "scene.toml {TABLES_ONLY} --steps 1 --set time.method={method}"
            ));
            desk.table("out/steps.csv").last("dt")
        });
        println!("{method}: {firsts:.5?}");
        for first in firsts {
            assert_close(first, firsts[0], 0.01);
        }
    }
}

/// Fig. 10, whose fixed step is 0.0078.
#[test]
fn srfe_saves_most_of_the_fixed_steps_evaluations() {
    let desk = Desk::new();
    for interval in [1.0, 5.0] {
        let growth = format!(
            "--set time.end={} --set output.every=100000 {}",
            10.0 * interval,
            keys(&format!("division_interval={interval}"))
        );
        let [adaptive, fixed] = ["srfe", "euler --set time.dt=0.0078"].map(|method| {
            desk.run(&format!(
                "centers-growth {TABLES_ONLY} {growth} --set time.method={method}"
            ));
            desk.table("out/steps.csv")
                .column("force_evaluations")
                .iter()
                .sum::<f64>()
        });
        println!("at an interval of {interval}: {adaptive} evaluations for {fixed}");
        assert!(adaptive < 0.3 * fixed);
    }
}

#[test]
fn steps_end_on_events_and_on_frames() {
    let desk = desk_with(
        &[DVec3::ZERO, DVec3::X * 9.0],
        2,
        "events.file = 'events.csv'\noutput.interval = 0.7",
    );
    desk.put(
        "events.csv",
        "time,id,event,axis_x,axis_y\n0.45,2,death,0,0\n0,1,division,0,1\n0.5,77,death,0,0\n",
    );
    for method in ["srfe", "mrfe", "euler --set time.dt=0.004"] {
        let warnings = desk.run(&format!(
            "scene.toml {TABLES_ONLY} --set time.method={method} {}",
            keys("cycle_time=1.3")
        ));
        assert_says(&warnings, &["no cell 77"]);
        assert_eq!(
            desk.metrics().column("time"),
            [0.0, 0.7, 1.4, 2.1, 2.8, 3.0]
        );
        assert_eq!(
            desk.metrics().column("cells"),
            [2.0, 2.0, 4.0, 4.0, 8.0, 8.0]
        );
        let steps = desk.table("out/steps.csv");
        let events = desk.table("out/events.csv");
        assert!([0.45, 1.3, 2.6].iter().all(
            |time| steps.column("time").contains(time) && events.column("time").contains(time)
        ));
        assert_eq!(
            events.vectors("")[1..3],
            [-0.15, 0.15].map(|y| DVec3::Y * y)
        );
    }
}

#[test]
fn walls_and_fixed_cells_hold_and_pairs_of_types_have_their_own_law() {
    let desk = desk_with(
        &[0.1, 0.3, 1.0].map(|x| DVec3::X * x),
        1,
        "domain.size = [1.6]",
    );
    for method in METHODS {
        desk.run(&format!(
            "scene.toml {TABLES_ONLY} --set time.method={method} --set time.accuracy=1e-5"
        ));
        assert!(
            gap(
                &desk.last_cells().vectors(""),
                &[0.0, 0.8, 1.6].map(|x| DVec3::X * x)
            ) < 1e-3,
            "{method}"
        );
    }
    let post = "[[population]]\nname = 'post'\ncount = 1\nfixed = true\nplacement = { kind = 'points', points = [[0, 0]] }";
    let desk = desk_with(
        &[DVec3::Y],
        2,
        &format!("interface.cells.post.rest_length = 2\n{post}"),
    );
    desk.run(&format!("scene.toml {TABLES_ONLY} --set time.method=srbe"));
    assert!(
        gap(
            &desk.last_cells().vectors(""),
            &[DVec3::ZERO, DVec3::Y * 2.0]
        ) < 1e-3
    );
}

#[test]
fn srfe_follows_a_steep_force_and_lets_resting_cells_be() {
    let desk = pair(0.3);
    desk.run(&format!(
        "scene.toml {TABLES_ONLY} --set force.law=lennard-jones"
    ));
    assert_close(desk.last_cells().column("x")[1], 0.65, 0.02);
    let desk = pair(1.0 + 2e-16);
    desk.run(&format!("scene.toml {TABLES_ONLY} --steps 10"));
    assert!(desk.last_cells().column("x")[0] == 0.0 && desk.manifest()["reason"].is_string());
}

#[test]
fn faults_name_the_cells_or_the_key() {
    let fault = |desk: Desk, code, flags: &str| {
        let message = desk
            .expect(code, &format!("run scene.toml --out out {flags}"))
            .1;
        let files = if desk.path("out").exists() {
            desk.files("out")
        } else {
            Default::default()
        };
        assert!(files.iter().all(|(name, bytes)| !name.ends_with("csv")
            || !String::from_utf8_lossy(bytes).contains("NaN")));
        message
    };
    assert_says(
        &fault(pair(0.0), 2, ""),
        &["cells 1 and 2 are in the same place", "cells.csv:3"],
    );
    assert_says(
        &fault(pair(0.3), 2, "--set time.accuracy=0"),
        &["`accuracy` cannot be 0", "positive"],
    );
    assert_says(
        &fault(pair(0.3), 1, "--set time.accuracy=1e-28"),
        &["collapsed", "cells 1 and 2", "`time.accuracy`"],
    );
    assert_says(
        &fault(pair(0.3), 1, "--set force.law=hard-core"),
        &["cells 1 and 2 are 0.3 apart", "infinite"],
    );
    assert_says(
        &fault(pair(0.3), 2, "--set domain={size=[2],periodic=true}"),
        &["both ways round", "at least 3"],
    );
}

#[test]
fn a_laguerre_doublet_relaxes_in_fewer_tessellations_under_srfe() {
    #[derive(Debug)]
    struct Outcome {
        passes: f64,
        time: f64,
        distance: f64,
    }

    let desk = Desk::new();
    let [fixed, adaptive] =
        ["", "--set time.method=srfe --set time.accuracy=0.0001"].map(|method| {
            desk.run(&format!(
                "doublet --set output.formats=[] --set output.every=100000 {method}"
            ));
            let metrics = desk.metrics();
            let centroids = desk.last_cells().vectors("centroid_");
            Outcome {
                passes: metrics.last("passes"),
                time: metrics.last("time"),
                distance: centroids[0].distance(centroids[1]),
            }
        });
    println!("{fixed:.4?} with the fixed step, and {adaptive:.4?} under srfe");
    assert!(adaptive.passes < fixed.passes / 2.0);
    assert_eq!(adaptive.time, fixed.time);
    assert_close(adaptive.distance, fixed.distance, 0.003);
    let noisy = format!(
        "check doublet --set time.method=srfe --set time.accuracy=0.001 {}",
        keys("diffusion=1")
    );
    assert_says(
        &desk.expect(2, &noisy).1,
        &["`srfe` is for cells that have no noise"],
    );
}
