//! Every way of solving against the plain oracle, and what must not matter to them.

use glam::DVec3;

use super::{ball, scene, solve, values};
use crate::support::field_oracle::PlainField;
use crate::support::{Desk, assert_close, largest, largest_difference};

/// Odd along two axes, and large enough for the passes in single precision.
const SHAPE: [usize; 3] = [27, 22, 35];
const BALLS: [([f64; 3], f64); 3] = [
    ([0.4, 11.3, 17.0], 0.3),
    ([20.2, 21.5, 34.6], 0.45),
    ([13.1, 8.7, 6.2], 3.5),
];

/// A rough field with cells in it, as a scene and for the oracle. The faces that are not periodic differ.
fn rough(time: &str, periodic: [bool; 3], has_layers: bool) -> (String, PlainField) {
    let mut plain = PlainField::new(SHAPE, 1.0, 2.0, 0.3);
    plain.periodic = periodic;
    plain.values = plain.sampled(|point| 1.0 + (point.x * point.y + 0.7 * point.z).sin());
    let mut keys = "decay = 0.3\nspacing = 1\ninitial = '1 + sin(x * y + 0.7 * z)'\n".to_owned();
    keys += if has_layers {
        "diffusion = 'if(9 < y < 13, 0.05, 2)'\n"
    } else {
        "diffusion = 2\n"
    };
    if has_layers {
        plain.diffusion = plain.sampled(|point| {
            if (9.0..13.0).contains(&point.y) {
                0.05
            } else {
                2.0
            }
        });
    }
    for (axis, name) in ["x_min", "y_max", "z_min"]
        .into_iter()
        .enumerate()
        .filter(|&(axis, _)| !periodic[axis])
    {
        keys += &format!("boundary.{name} = {axis}\n");
        plain.faces[axis][axis % 2] = Some(axis as f64);
    }
    for (center, radius) in BALLS {
        keys += &ball(&center, radius, "secretion.c = 0.1\nuptake.c = 0.2");
        plain.add_ball(DVec3::from(center), radius, 0.1, 0.2);
    }
    let text = scene(&SHAPE.map(|count| count as f64), time, &keys);
    (
        text.replace("[field", &format!("periodic = {periodic:?}\n[field")),
        plain,
    )
}

#[test]
fn short_and_long_steps_agree_with_the_oracle() {
    for (periodic, has_layers) in [
        ([false; 3], false),
        ([true; 3], false),
        ([true, false, false], true),
        ([false, true, true], true),
    ] {
        let mut plain = rough("", periodic, has_layers).1;
        // Both weigh the large ball by samples of it, and so differ by some 10⁻³ there.
        let is_far =
            plain.sampled(|point| f64::from(point.distance(DVec3::from(BALLS[2].0)) > 7.0));
        let assert_agrees = |text: &str, plain: &PlainField| {
            let found = solve(text);
            let gaps = || {
                values(&found)
                    .iter()
                    .zip(&plain.values)
                    .map(|(a, b)| (a - b).abs())
            };
            let far = largest(gaps().zip(&is_far).map(|(gap, is_far)| gap * is_far));
            assert!(
                largest(gaps()) < 5e-3 && far < 4e-4,
                "{}, {far} for {text}",
                largest(gaps())
            );
        };
        let mut now = 0.0;
        for (end, interval, share) in [
            (0.02, 0.02, 0.02),
            (1.0, 0.25, 0.25),
            (4.0, 4.0, 1.0),
            (30.0, 30.0, 1.0),
        ] {
            plain.advance(end - now, share);
            now = end;
            let time = format!("end = {end}, update_interval = {interval}");
            assert_agrees(&rough(&time, periodic, has_layers).0, &plain);
        }
        // By now the field is steady.
        let longest = rough("end = 300, update_interval = 300", periodic, has_layers).0;
        assert_agrees(&longest, &plain);
        assert_agrees(&longest.replace("decay", "steady = true\ndecay"), &plain);
    }
}

/// The long step is thousands of times the stable one, while the field is still far from its steady state.
#[test]
fn one_long_step_gives_what_many_short_ones_do() {
    let keys = "diffusion = 1\nspacing = 0.01\nboundary.x_min = 2\ninitial = 'x > 0.4 and y < 0.3'";
    let [long, short] = [0.05, 0.0005].map(|interval| {
        solve(&scene(
            &[1.0, 0.7],
            &format!("end = 0.05, update_interval = {interval}"),
            keys,
        ))
    });
    assert!(largest_difference(values(&long), values(&short)) < 1e-4);
    assert!(
        (long.metric("c_inflow").unwrap() / short.metric("c_inflow").unwrap() - 1.0).abs() < 1e-4
    );
}

#[test]
fn threads_change_no_byte() {
    for (time, periodic) in [
        ("end = 1, update_interval = 0.5", [false; 3]),
        ("end = 1, update_interval = 0.5", [true; 3]),
        ("end = 100, update_interval = 100", [false; 3]),
        ("end = 100, update_interval = 100", [true; 3]),
        ("end = 60, update_interval = 20", [false, false, true]),
    ] {
        let desk = Desk::new();
        desk.put("scene.toml", rough(time, periodic, false).0);
        let files = [1, 2, 4].map(|threads| {
            desk.run(&format!(
                "scene.toml --threads {threads} --set output.formats=['npy']"
            ));
            (desk.files("out/fields"), desk.text("out/metrics.csv"))
        });
        assert!(files[0] == files[1] && files[0] == files[2], "{time}");
    }
}

/// Wandering cells in a field whose short steps are sparse. Its push and its sinks jump, each at a time of its own.
fn wandering(more_keys: &str) -> Desk {
    let keys = format!(
        "diffusion = 2\ndecay = 0.3\nspacing = 1\nboundary = {{ x_min = 1, z_max.flux = 0.5 }}\n{more_keys}\n\
         [force]\nrest_length = 0.8\nstiffness = 0\n[[population]]\nname = 'cells'\ncount = 600\ndiffusion = 0.5\n\
         state.clock = {{ initial = 0, rate = 1 }}\n\
         secretion.c = 'if(clock > 0.75, 50, 0.1)'\nuptake.c = 'if(clock > 1.45, 150, 1)'"
    );
    let text = scene(
        &SHAPE.map(|count| count as f64),
        "end = 2, dt = 0.1, method = 'euler'",
        &keys,
    );
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        text.replace("[field", "periodic = [false, true, false]\n[field")
            .replace(
                "formats = [], every = 1000000",
                "formats = ['csv', 'npy'], interval = 0.1",
            ),
    );
    desk
}

#[test]
fn sparse_steps_give_what_dense_ones_do() {
    // Any reaction makes the equation dense.
    let desks = ["", "reaction = '1e-200 * x'"].map(|keys| {
        let desk = wandering(keys);
        desk.run("scene.toml");
        desk
    });
    let [sparse, dense] = desks.each_ref().map(Desk::metrics);
    assert_ne!(sparse.column("c_max"), dense.column("c_max"));
    for name in ["total", "max", "secreted", "taken_up", "reacted", "inflow"] {
        let [found, expected] =
            [&sparse, &dense].map(|metrics| metrics.column(&format!("c_{name}")));
        for (&found, &expected) in found.iter().zip(expected).skip(1) {
            assert_close(found, expected, 1e-4);
        }
    }
    let [found, expected] = desks
        .each_ref()
        .map(|desk| desk.table("out/cells/000020.csv").column("c").to_vec());
    assert!(largest_difference(&found, &expected) < 1e-4 * dense.last("c_max"));
    let gained = sparse.last("c_secreted") + sparse.last("c_reacted") + sparse.last("c_inflow");
    assert_close(
        sparse.last("c_total") + sparse.last("c_taken_up"),
        gained,
        1e-9,
    );
}

/// The planes are cut into strips. The stiffnesses are those of one sweep, of one that a weak push allows, and of several.
#[test]
fn single_precision_gives_what_double_does_on_wide_planes() {
    for (interval, periodic) in [
        (0.1, "false"),
        (6.0, "[true, false, true]"),
        (20.0, "false"),
    ] {
        // Any formula for the coefficient keeps the passes in double precision.
        let [single, double] = ["2", "'2 + 1e-200 * x'"].map(|diffusion| {
            let keys = format!(
                "diffusion = {diffusion}\ndecay = 1e-3\nspacing = 1\nboundary.y_max = 9\ninitial = '9 + cos(x * y / 300)'\n\
                 [force]\nrest_length = 0.8\nstiffness = 0\n[[population]]\nname = 'cells'\ncount = 300\n\
                 diffusion = 0.01\nuptake.c = 0.1"
            );
            let time = format!("steps = 5, dt = {interval}, method = 'euler'");
            let text = scene(&[101.0, 125.0, 9.0], &time, &keys);
            solve(&text.replace("[field", &format!("periodic = {periodic}\n[field")))
        });
        let gap = largest_difference(values(&single), values(&double));
        assert!(
            gap > 0.0 && gap < 1e-4 * largest(values(&double).iter().copied()),
            "{gap} at {interval}"
        );
        for name in ["c_total", "c_taken_up", "c_reacted"] {
            assert_close(
                single.metric(name).unwrap(),
                double.metric(name).unwrap(),
                1e-4,
            );
        }
    }
}

#[test]
fn sparse_steps_resume_to_the_same_bytes() {
    let desk = wandering("");
    desk.run("scene.toml --threads 2");
    desk.expect(
        0,
        "run scene.toml --out parts --quiet --threads 1 --set time.end=0.5",
    );
    desk.expect(0, "resume parts --quiet --threads 3 --end 2");
    assert!(desk.files("parts/fields") == desk.files("out/fields"));
    assert_eq!(desk.text("parts/metrics.csv"), desk.text("out/metrics.csv"));
}

#[test]
fn units_change_nothing() {
    for is_steady in [false, true] {
        let [plain, scaled] =
            [[1.0, 1.0, 1.0], [1e-6, 3600.0, 1e-18]].map(|[length, time, amount]: [f64; 3]| {
                let uptake = format!("uptake.c = '{} / ({amount:e} + c)'", 30.0 * amount / time);
                let keys = format!(
                    "diffusion = {:e}\nboundary = {:e}\nsteady = {is_steady}\nspacing = {:e}\n{}",
                    50.0 * length * length / time,
                    5.0 * amount,
                    0.5 * length,
                    ball(&[7.0 * length; 3], 3.0 * length, &uptake)
                );
                let end = solve(&scene(
                    &[15.0 * length; 3],
                    &format!("end = {}, update_interval = {}", 0.2 * time, 0.05 * time),
                    &keys,
                ));
                values(&end)
                    .iter()
                    .map(|value| value / amount)
                    .collect::<Vec<_>>()
            });
        assert!(largest_difference(&plain, &scaled) < 1e-4);
    }
}
