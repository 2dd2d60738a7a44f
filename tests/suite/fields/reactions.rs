//! Reactions, within one field and between several.

use std::f64::consts::TAU;

use morula::{Overrides, Scene};

use super::{ball, scene, solve, values, voxels};
use crate::support::{assert_close, largest};

/// The built-in scene, without its cells, and on coarser voxels.
#[test]
fn a_turing_pattern_has_the_wavelength_of_linear_theory() {
    let changed = [
        "field.activator.spacing=10",
        "population.cells.count=0",
        "output.formats=[]",
    ];
    let overrides = changed
        .into_iter()
        .fold(Overrides::default(), Overrides::set);
    let text = morula::internals::resolved(&Scene::load("turing", &overrides).unwrap()).to_owned();
    let end = solve(&text);
    let ([side, ..], pattern) = end.field("activator").unwrap();

    // At the even state (1, 0.9), the Jacobian is [0.8, 1; −1.8, −1].
    let growth = |wavelength: f64| {
        let [a, d] = [(0.8, 100.0), (-1.0, 1200.0)]
            .map(|(slope, diffusion)| slope - diffusion * (TAU / wavelength).powi(2));
        (a + d) / 2.0 + ((a - d).powi(2) / 4.0 - 1.8).max(0.0).sqrt()
    };
    let expected = (500..2000)
        .map(|tenths| f64::from(tenths) / 10.0)
        .max_by(|a, b| growth(*a).total_cmp(&growth(*b)))
        .unwrap();

    let power = |(m, n): (i32, i32)| {
        let phase = |voxel: usize| {
            TAU * (f64::from(m) * (voxel % side) as f64 + f64::from(n) * (voxel / side) as f64)
                / side as f64
        };
        let part = |wave: fn(f64) -> f64| {
            (0..pattern.len())
                .map(|voxel| pattern[voxel] * wave(phase(voxel)))
                .sum::<f64>()
        };
        (
            part(f64::sin).powi(2) + part(f64::cos).powi(2),
            f64::from(m * m + n * n).sqrt(),
        )
    };
    let modes = (0..=14)
        .flat_map(|m| (-14..=14).map(move |n| (m, n)))
        .filter(|&mode| mode > (0, 0));
    let [total, weighted] = modes
        .map(power)
        .fold([0.0; 2], |[total, weighted], (power, waves)| {
            [total + power, weighted + power * waves]
        });
    println!("{} for {expected}", 600.0 * total / weighted);
    assert_close(600.0 * total / weighted, expected, 0.1);
    assert!(end.metric("activator_max").unwrap() > 1.3);
}

#[test]
fn logistic_growth_from_a_trace_is_followed_at_any_update_interval() {
    for interval in [0.1, 20.0] {
        let keys = "diffusion = 0\nreaction = 'c * (1 - c)'\ninitial = 'if(x < 0.5, 1, 1e-4)'";
        let end = solve(&scene(
            &[1.0],
            &format!("end = 10, update_interval = {interval}"),
            keys,
        ));
        let exact = 1.0 / (1.0 + 9999.0 * (-10_f64).exp());
        assert_close(*values(&end).last().unwrap(), exact, 0.01);
    }
}

/// A solver that damps each field alone would take the two for settled, and lose the slow decay.
#[test]
fn a_fast_exchange_does_not_hide_a_slow_decay() {
    let keys = "diffusion = 1\ndecay = 1\ninitial = 1\nspacing = 0.5\nreaction = '1000 * (bound - c)'\n\
                [field.bound]\ndiffusion = 0\ninitial = 1\nreaction = '1000 * (c - bound)'";
    let end = solve(&scene(&[1.0], "end = 1, update_interval = 1", keys));
    assert_close(values(&end)[0], (-0.5_f64).exp(), 0.003);
}

#[test]
fn a_chain_that_starts_from_nothing_follows_its_closed_form() {
    let keys = "diffusion = 1\nreaction = 'second'\n[field.second]\ndiffusion = 5\nreaction = 'first'\n\
                [field.first]\ndiffusion = 0\nreaction = 2";
    let end = solve(&scene(&[1.0, 1.0], "end = 3, update_interval = 1", keys));
    assert_close(values(&end)[0], 9.0, 1e-3);
}

/// The drug's loss follows a steady field, which the drug shapes in turn.
#[test]
fn a_steady_field_gives_what_a_fast_one_does() {
    let ends = ["steady = true", "initial = 1"].map(|key| {
        let keys = format!(
            "diffusion = 1e-3\ninitial = 1\nspacing = 0.05\nreaction = '-c * oxygen'\n\
             [field.oxygen]\ndiffusion = 1e5\nboundary.x_min = 1\nreaction = '-4e5 * oxygen * c'\n{key}"
        );
        solve(&scene(&[1.0], "end = 1, update_interval = 0.5", &keys))
    });
    let gaps = values(&ends[0])
        .iter()
        .zip(values(&ends[1]))
        .map(|(a, b)| (a - b).abs());
    assert!(largest(gaps) < 1e-3);
    assert!(values(&ends[0])[0] < 0.4 && values(&ends[0])[19] > 0.6);
}

/// Both are used up alike, so their difference only diffuses.
#[test]
fn two_steady_fields_that_meet_leave_an_even_slope_in_their_difference() {
    let keys = "diffusion = 1\nsteady = true\nboundary = { x_min = 1, x_max = 0 }\nspacing = 0.02\nreaction = '-200 * c * other'\n\
                [field.other]\ndiffusion = 1\nsteady = true\nboundary = { x_min = 0, x_max = 2 }\nreaction = '-200 * c * other'";
    let end = solve(&scene(&[1.0], "end = 1, update_interval = 1", keys));
    for ((center, own), other) in voxels(&end, &[1.0])
        .into_iter()
        .zip(end.field("other").unwrap().1)
    {
        assert!((own - other - (1.0 - 3.0 * center.x)).abs() < 1e-7);
        assert!(own * other < 0.05);
    }
}

#[test]
fn a_field_goes_negative_only_by_a_negative_source() {
    for time in [
        "end = 1e-4, update_interval = 1e-5",
        "end = 2, update_interval = 1",
    ] {
        let spike = "diffusion = 1\nspacing = 0.01\ninitial = 'abs(x - 0.3) < 0.01'";
        let end = solve(&scene(
            &[1.0, 0.1],
            time,
            &format!("{spike}\nreaction = '-50 * c / (0.01 + c)'"),
        ));
        assert!(end.metric("c_min").unwrap() >= 0.0);
        let end = solve(&scene(
            &[1.0, 0.1],
            time,
            &format!("{spike}\nreaction = -1"),
        ));
        assert!(end.metric("c_min").unwrap() < 0.0);
    }
}

#[test]
fn a_sink_that_empties_one_region_takes_nothing_from_another() {
    for reaction in ["-c / (1e-6 + c)", "-(c > 0)"] {
        let keys =
            format!("diffusion = 0\ninitial = '0.5 + 9.5 * (x > 5)'\nreaction = '{reaction}'");
        let end = solve(&scene(&[10.0], "end = 3, update_interval = 1", &keys));
        assert_close(end.metric("c_max").unwrap(), 7.0, 1e-5);
        assert_close(end.metric("c_reacted").unwrap(), -17.5, 1e-5);
    }
}

/// A root has slopes without bound in a field's far tail.
#[test]
fn a_response_with_a_power_below_one_is_followed() {
    let keys = "diffusion = 1\nboundary.x_min = 1\nspacing = 0.25\nreaction = '-c * d'\n\
                [field.d]\ndiffusion = 0\ninitial = 1\nreaction = '-hill(c, 0.1, 0.7) * d'";
    let [long, short] = [1.0, 0.002].map(|interval| {
        solve(&scene(
            &[20.0],
            &format!("end = 2, update_interval = {interval}"),
            keys,
        ))
    });
    assert_close(
        long.metric("d_total").unwrap(),
        short.metric("d_total").unwrap(),
        1e-4,
    );
}

#[test]
fn a_steady_field_that_follows_at_once_does_not_shorten_the_steps() {
    let keys = "diffusion = 1\ninitial = 1\nreaction = '-copy'\n[field.copy]\ndiffusion = 1\nsteady = true\nreaction = '1e10 * (c - copy)'";
    let end = solve(&scene(&[1.0], "end = 1, update_interval = 1", keys));
    assert_close(values(&end)[0], (-1_f64).exp(), 1e-3);
}

#[test]
fn a_pulse_counts_whose_time_differs_between_cells_or_places() {
    let by_cell = ball(
        &[5.0],
        0.5,
        "state.onset.initial = 0.2\nsecretion.c = '2 * (onset < t < onset + 0.5)'",
    );
    for source in [
        &by_cell,
        "reaction = 'abs(x + 5 - 20 * t) < 1'",
        "reaction = '0.1 + 0.1 * sin(x - 2 * pi * t)'",
    ] {
        let end = solve(&scene(
            &[10.0],
            "end = 1, update_interval = 1",
            &format!("diffusion = 0.01\n{source}"),
        ));
        assert_close(end.metric("c_total").unwrap(), 1.0, 0.01);
    }
    let end = solve(&scene(
        &[1.0],
        "end = 1, update_interval = 1",
        "diffusion = 1\nreaction = '1 + 0.001 * (0.2 < t < 0.8)'",
    ));
    assert_close(end.metric("c_total").unwrap(), 1.0006, 1e-8);
}
