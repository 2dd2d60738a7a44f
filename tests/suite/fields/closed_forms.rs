//! Fields against closed forms.

use std::f64::consts::PI;

use glam::DVec3;

use super::{ball, scene, solve, values, voxels};
use crate::support::{assert_close, largest, mean};

/// Asserts that the greatest error falls to about a quarter with each halving of the spacing, and ends below `last`.
#[track_caller]
fn assert_second_order(
    text: impl Fn(f64) -> String,
    size: &[f64],
    coarsest: f64,
    exact: impl Fn(DVec3) -> f64,
    last: f64,
) {
    let errors = [1.0, 0.5, 0.25].map(|share| {
        let all = voxels(&solve(&text(share * coarsest)), size);
        largest(
            all.iter()
                .map(|&(center, value)| (value - exact(center)).abs()),
        )
    });
    let orders = [0, 1].map(|index| (errors[index] / errors[index + 1]).log2());
    println!("errors {errors:?}, orders {orders:?}");
    assert!(
        orders.iter().all(|order| (1.8..2.2).contains(order)),
        "{errors:?}\n{}",
        text(coarsest)
    );
    assert!(errors[2] < last, "{errors:?}");
}

#[test]
fn a_gaussian_spreads_in_one_two_and_three_dimensions() {
    for dimension in 1..=3 {
        let size = &[16.0; 3][..dimension];
        let square = ["(x - 8)^2", "(y - 8)^2", "(z - 8)^2"][..dimension].join(" + ");
        let text = |spacing| {
            let keys = format!(
                "diffusion = 0.5\ndecay = 0.2\ninitial = 'exp(-({square}) / 2)'\nspacing = {spacing}"
            );
            scene(size, "end = 1, update_interval = 0.25", &keys)
        };
        let exact = |point: DVec3| {
            let square: f64 = (0..dimension).map(|axis| (point[axis] - 8.0).powi(2)).sum();
            (-0.2 - square / 4.0).exp() / 2_f64.sqrt().powi(dimension as i32)
        };
        assert_second_order(
            text,
            size,
            if dimension == 3 { 2.0 / 3.0 } else { 0.5 },
            exact,
            1e-3,
        );
    }
}

/// Each case has a decay length of 2, along each axis of a box in turn.
#[test]
fn each_kind_of_boundary_gives_its_gradient() {
    type Profile = fn(f64) -> f64;
    let cases: [(&str, &str, Profile); 4] = [
        ("3", "'closed'", |x| {
            3.0 * ((4.0 - x) / 2.0).cosh() / 2_f64.cosh()
        }),
        ("3", "1", |x| {
            (3.0 * ((4.0 - x) / 2.0).sinh() + (x / 2.0).sinh()) / 2_f64.sinh()
        }),
        ("'closed'", "{ flux = 6 }", |x| {
            3.0 * (x / 2.0).cosh() / 2_f64.sinh()
        }),
        ("{ flux = -2 }", "0", |x| {
            -((4.0 - x) / 2.0).sinh() / 2_f64.cosh()
        }),
    ];
    for (lower, upper, profile) in cases {
        for (axis, is_steady) in [(0, true), (1, false), (2, true), (2, false)] {
            let mut size = vec![1.0; axis + 1];
            size[axis] = 4.0;
            let name = ["x", "y", "z"][axis];
            let text = |spacing| {
                let keys = format!(
                    "diffusion = 4\ndecay = 1\nsteady = {is_steady}\nspacing = {spacing}\n\
                     boundary = {{ {name}_min = {lower}, {name}_max = {upper} }}"
                );
                scene(&size, "end = 30, update_interval = 10", &keys)
            };
            assert_second_order(text, &size, 0.25, |point| profile(point[axis]), 1e-3);
        }
    }
}

#[test]
fn a_wave_fades_across_periodic_faces() {
    let size = [6.0, 3.0];
    let text = |spacing| {
        let keys = format!(
            "diffusion = 0.02\ninitial = 'sin(pi * x + 2 * pi * y + 1)'\nspacing = {spacing}"
        );
        scene(&size, "end = 1, update_interval = 0.5", &keys)
            .replace("[field", "periodic = true\n[field")
    };
    let exact =
        |point: DVec3| (PI * point.x + 2.0 * PI * point.y + 1.0).sin() * (-0.1 * PI * PI).exp();
    assert_second_order(text, &size, 0.1, exact, 1e-3);
}

#[test]
fn a_coefficient_that_varies_keeps_the_flux_even() {
    let text = |spacing| {
        let keys = format!(
            "diffusion = '1 + x'\nsteady = true\nboundary = {{ x_min = 0, x_max = 1 }}\nspacing = {spacing}"
        );
        scene(&[1.0], "end = 1, update_interval = 1", &keys)
    };
    assert_second_order(text, &[1.0], 0.1, |point| (1.0 + point.x).log2(), 2e-4);

    // A membrane that passes a millionth as much takes all but that share of the fall.
    let keys = "diffusion = 'if(abs(x - 0.38) < 0.02, 1e-6, 1)'\nsteady = true\nboundary = { x_min = 0, x_max = 1 }\nspacing = 0.02";
    let size = [1.0, 0.5, 0.3];
    let exact = |x: f64| (x + (x - 0.36).clamp(0.0, 0.04) * 999_999.0) / (0.96 + 4e4);
    let all = voxels(
        &solve(&scene(&size, "end = 1, update_interval = 1", keys)),
        &size,
    );
    assert!(
        largest(
            all.iter()
                .map(|(center, value)| (value - exact(center.x)).abs())
        ) < 1e-6
    );
}

/// The face's value swings with a period of 2. An update that is as long must not take it for constant.
#[test]
fn a_face_that_swings_sends_in_a_damped_wave_at_any_update_interval() {
    let wave =
        |x: f64, t: f64| (-x * (PI / 2.0).sqrt()).exp() * (PI * t - x * (PI / 2.0).sqrt()).sin();
    for interval in [0.01, 2.0] {
        let keys = "diffusion = 1\nspacing = 0.02\nboundary.x_min = 'sin(pi * t)'\n\
                    initial = 'exp(-x * sqrt(pi / 2)) * sin(-x * sqrt(pi / 2))'";
        let end = solve(&scene(
            &[10.0],
            &format!("end = 4, update_interval = {interval}"),
            keys,
        ));
        let error = largest(
            voxels(&end, &[10.0])
                .iter()
                .map(|(center, value)| (value - wave(center.x, 4.0)).abs()),
        );
        assert!(error < 1e-3, "{error} at {interval}");
    }
}

#[test]
fn a_dose_counts_in_full_though_it_comes_and_goes_between_two_updates() {
    let dose = "3 * (1.234 < t < 1.534)";
    let by_cell = ball(&[0.5], 0.1, &format!("secretion.c = '{dose}'"));
    for source in [
        format!("reaction = '{dose}'"),
        format!("boundary.x_max.flux = '{dose}'"),
        by_cell,
    ] {
        let end = solve(&scene(
            &[1.0],
            "end = 10, update_interval = 5",
            &format!("diffusion = 1\n{source}"),
        ));
        assert_close(end.metric("c_total").unwrap(), 0.9, 1e-6);
    }
}

/// The sphere of PhysiCell's comparison. BioFVM, which takes diffusion and uptake in turns, is 8.4% too low.
#[test]
fn a_consuming_sphere_is_right_at_any_update_interval() {
    let size = [640.0; 3];
    let inside = |r: f64| 38.0 * (0.01 * r).sinh() / (0.01 * r * 2_f64.cosh());
    let outside =
        "38 * (1 - (200 - tanh(2) * 100) / sqrt((x - 320)^2 + (y - 320)^2 + (z - 320)^2))";
    for (is_steady, interval, end) in [
        (true, 0.01, 0.01),
        (true, 6.0, 6.0),
        (false, 0.01, 2.0),
        (false, 0.1, 6.0),
        (false, 1.0, 6.0),
        (false, 6.0, 6.0),
    ] {
        let keys = format!(
            "diffusion = 1e5\ninitial = 38\nboundary = '{outside}'\nspacing = 20\nsteady = {is_steady}\n{}",
            ball(&[320.0; 3], 200.0, "uptake.c = 10")
        );
        let end = solve(&scene(
            &size,
            &format!("end = {end}, update_interval = {interval}"),
            &keys,
        ));
        let with_radii = voxels(&end, &size)
            .into_iter()
            .map(|(center, value)| (center.distance(DVec3::splat(320.0)), value));
        let errors: Vec<f64> = with_radii
            .filter(|&(r, _)| r < 200.0)
            .map(|(r, value)| value / inside(r) - 1.0)
            .collect();
        let sensed = end.column("c").unwrap()[0] / (38.0 * 0.75 * (1.0 - 2_f64.tanh() / 2.0)) - 1.0;
        let worst = largest(errors.iter().map(|error| error.abs()));
        println!(
            "{is_steady} {interval}: mean {}, worst {worst}, sensed {sensed}",
            mean(errors.iter().copied())
        );
        assert!(
            worst < 0.005 && sensed.abs() < 0.005,
            "{worst}, {sensed} at {interval}"
        );
    }
}

/// With a bath at its surface, the sphere's profile is sinh(kr) / r.
#[test]
fn a_bath_holds_the_surface_of_a_sphere_wherever_that_lies_among_the_voxels() {
    let size = [500.0; 3];
    for (shift, is_steady) in [(0.0, true), (3.0, false), (7.0, true)] {
        let center = DVec3::splat(250.0 + shift);
        let keys = format!(
            "diffusion = 1e5\nmedium = 38\nspacing = 12.5\nsteady = {is_steady}\n{}",
            ball(&center.to_array(), 200.0, "uptake.c = 10")
        );
        let end = solve(&scene(&size, "end = 2, update_interval = 1", &keys));
        for (point, value) in voxels(&end, &size) {
            match point.distance(center) {
                r @ ..180.0 => assert_close(
                    value,
                    38.0 * 200.0 * (0.01 * r).sinh() / (r * 2_f64.sinh()),
                    0.01,
                ),
                215.0.. => assert_eq!(value, 38.0),
                _ => {}
            }
        }
    }
}

/// As the uptake comes to saturate at once, the field is a parabola that ends where it runs out.
#[test]
fn a_saturated_uptake_leaves_a_rim_of_known_depth() {
    for is_steady in [true, false] {
        let keys = format!(
            "diffusion = 1\nboundary = 8\ninitial = 8\nspacing = 0.1\nsteady = {is_steady}\n\
             [force]\nrest_length = 0.1\n[[population]]\nname = 'cells'\ncount = 200\nfixed = true\n\
             placement = {{ kind = 'packing', start = [0.05] }}\nuptake.c = '1 / (1e-4 + c)'"
        );
        let end = solve(&scene(&[20.0], "end = 100, update_interval = 25", &keys));
        let exact = |x: f64| (4.0 - x.min(20.0 - x)).max(0.0).powi(2) / 2.0;
        let error = largest(
            voxels(&end, &[20.0])
                .iter()
                .map(|(center, value)| (value - exact(center.x)).abs()),
        );
        // A cell takes more on its richer side. That adds its weights' variance, 0.0025, for each factor of e.
        assert!(error < 0.02, "{error}");
        assert!(values(&end).iter().all(|&value| value >= 0.0));
    }
}
