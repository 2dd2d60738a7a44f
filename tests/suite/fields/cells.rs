//! What cells sense of fields and do to them, among walls and in a bath, and how fields pass to a branch.

use super::{ball, scene, solve, values, voxels};
use crate::support::{Desk, assert_close, assert_says, data, largest, mean};

const GRADIENTS: &str = "state = { gx.value = 'gradient_x(c)', gy.value = 'gradient_y(c)', gz.value = 'gradient_z(c)' }";

#[test]
fn a_cell_of_any_size_reads_an_even_slope_exactly() {
    for radius in [0.01, 0.4, 1.2, 3.0] {
        let keys = format!(
            "diffusion = 0\nspacing = 1\ninitial = '2 * x - y + 0.5 * z'\n{}",
            ball(&[6.3, 5.9, 5.05], radius, GRADIENTS)
        );
        let end = solve(&scene(&[12.0; 3], "end = 1, update_interval = 1", &keys));
        for (name, expected) in [("c", 9.225), ("gx", 2.0), ("gy", -1.0), ("gz", 0.5)] {
            assert_close(end.column(name).unwrap()[0], expected, 1e-9);
        }
    }
}

#[test]
fn a_cell_is_not_drawn_to_its_own_secretion() {
    let keys = format!(
        "diffusion = 1\ndecay = 0.1\nsteady = true\nspacing = 1\n{}",
        ball(&[0.23, 7.61], 0.4, &format!("secretion.c = 1\n{GRADIENTS}"))
    );
    let end = solve(
        &scene(&[16.0; 2], "end = 1, update_interval = 1", &keys)
            .replace("[field", "periodic = true\n[field"),
    );
    assert!(end.column("gx").unwrap()[0].abs() < 1e-7 && end.column("gy").unwrap()[0].abs() < 1e-7);
    assert_close(end.metric("c_total").unwrap(), 10.0, 1e-6);
}

#[test]
fn first_states_definitions_and_entrants_see_the_steady_field() {
    let keys = "diffusion = 1\nsteady = true\nboundary = { x_min = 0, x_max = 10 }\n\
                [[population]]\nname = 'cells'\ncount = 1\nfixed = true\nplacement = { kind = 'points', points = [[3]] }\n\
                source = { rate = 2, count = 1, placement = { kind = 'points', points = [[7]] } }\n\
                state.first.initial = 'c'\nstate.need.value = 'max(c - 20, 0)'\nuptake.c = 'need'";
    let end = solve(&scene(&[10.0], "end = 1, update_interval = 0.25", keys));
    let first = end.column("first").unwrap();
    assert_close(first[0], 3.0, 1e-5);
    assert_close(first[1], 7.0, 1e-5);
}

/// However fine the voxels are, the bath stays out of the gaps between balls, and out of a closed cavity.
#[test]
fn a_bath_stays_around_the_tissue() {
    let middles = [0.25, 0.5, 1.0].map(|spacing| {
        let keys = format!(
            "diffusion = 1\nmedium = 1\nsteady = true\nspacing = {spacing}\n[[population]]\nname = 'cells'\ncount = 1400\nfixed = true\n\
             placement.kind = 'spheroid'\nuptake.c = 0.2\n[[rule]]\nat = 0\nwhen = '(x - 8)^2 + (y - 8)^2 + (z - 8)^2 < 4'\nevent = 'death'"
        );
        solve(&scene(&[16.0; 3], "end = 1, update_interval = 1", &keys)).metric("c_min").unwrap()
    });
    // A solid shell from 2 to 6.19, in which the balls take up 74% of the space.
    let k = (0.2_f64 * 0.7405).sqrt();
    let expected = 6.19 / (2.0 * (4.19 * k).cosh() + (4.19 * k).sinh() / k);
    println!("{middles:?} for {expected}");
    middles
        .into_iter()
        .for_each(|middle| assert_close(middle, expected, 0.06));
}

/// A scene of one Laguerre cell in a box of 4 by 2, with a mask and the field `c`.
fn masked(mask: &str, keys: &str) -> String {
    format!(
        "format = 2\nmodel = 'laguerre'\ntime = {{ end = 1, dt = 0.05 }}\noutput.formats = []\n\
         domain = {{ size = [4, 2], grid = 64, mask = '{mask}' }}\n[field.c]\n{keys}\n\
         [[population]]\nname = 'cells'\ncount = 1\nvolume = 0.5\nplacement = {{ kind = 'points', points = [[1, 1]] }}\nsecretion.c = 3"
    )
}

#[test]
fn a_wall_is_closed_even_if_it_is_thinner_than_a_voxel() {
    for spacing in ["", "spacing = 0.25"] {
        let end = solve(&masked(
            "abs(x - 2.5) > 0.07",
            &format!("diffusion = 100\n{spacing}"),
        ));
        assert_close(end.metric("c_total").unwrap(), 3.0, 1e-12);
        assert!(
            voxels(&end, &[4.0, 2.0])
                .iter()
                .all(|(center, value)| center.x < 2.5 || *value < 1e-6)
        );
    }
}

#[test]
fn a_wall_that_moves_pushes_the_substance_ahead_of_it() {
    let end = solve(&masked("x < 4 - 2 * t", "diffusion = 1000\ninitial = 1"));
    assert_close(end.metric("c_total").unwrap(), 11.0, 1e-12);
    assert_close(end.metric("c_min").unwrap(), 2.75, 0.01);
}

/// The paper's chemotaxis, with the attractant as a formula and as the field that equals it.
#[test]
fn a_chemotactic_cost_follows_a_solved_field() {
    let solved = "{ diffusion = 1, steady = true, boundary = { x_min = 0, x_max = 8 } }";
    let moves = ["'2 * x'", solved].map(|field| {
        let text = format!(
            "format = 2\nmodel = 'laguerre'\ntime = {{ end = 1, dt = 0.05 }}\noutput.formats = []\ndomain = {{ size = [4, 2], grid = 128 }}\n\
             field.c = {field}\n[[population]]\nname = 'cells'\ncount = 1\nvolume = 0.5\nplacement = {{ kind = 'points', points = [[1, 1]] }}\n\
             chemotaxis = {{ attractant = 'c', sensitivity = 0.3 }}\nmobility = 0\ncentering = 1"
        );
        solve(&text).column("x").unwrap()[0] - 1.0
    });
    assert!(moves[0].abs() > 0.05);
    assert_close(moves[1], moves[0], 1e-3);
}

#[test]
fn the_particles_of_a_flock_secrete_as_points() {
    let text = "format = 2\nmodel = 'flock'\nseed = 1\ntime = { end = 2, dt = 0.1 }\ndomain.size = [5, 5]\n\
                field.c = { diffusion = 0.1 }\n[[population]]\nname = 'birds'\ncount = 20\nspeed = 1\nsecretion.c = 0.5";
    assert_close(solve(text).metric("c_total").unwrap(), 20.0, 1e-12);
}

#[test]
fn a_branch_goes_on_with_the_fields_and_may_change_or_add_one() {
    let desk = Desk::new();
    let keys = format!(
        "diffusion = 0.5\nspacing = 0.25\n{}",
        ball(&[3.0, 3.0], 1.0, "secretion.c = 2")
    );
    desk.put(
        "scene.toml",
        scene(&[8.0; 2], "end = 2, update_interval = 0.25", &keys),
    );
    desk.run("scene.toml --set output.formats=['npy'] --set output.interval=1");
    desk.expect(0, "run scene.toml --set time.end=1 --out first --quiet");
    let branch =
        "run scene.toml --from first --quiet --overwrite --out branch --set output.formats=['npy']";
    desk.expect(0, branch);
    assert!(
        desk.files("branch/fields").values().last() == desk.files("out/fields").values().last()
    );

    desk.expect(
        0,
        &format!("{branch} --set field.c.spacing=0.1 --set field.drug={{diffusion=1,initial=0.5}}"),
    );
    let metrics = desk.table("branch/metrics.csv");
    assert_close(metrics.last("c_total"), 4.0, 1e-3);
    desk.run("scene.toml --set field.c.spacing=0.1 --set output.formats=['npy']");
    assert_close(metrics.last("c_max"), desk.metrics().last("c_max"), 0.01);
    assert_close(metrics.last("drug_total"), 32.0, 1e-12);

    let (_, warning) = desk.expect(0, &format!("{branch} --set field.c.initial=1"));
    assert_says(&warning, &["`c` goes on from the values"]);

    // The earlier run's fields go with it.
    desk.run("scene.toml");
    assert!(!desk.path("out/fields").exists());
}

/// The first quarter of the day. `benches/fields.py` runs all of it, with three seeds.
#[test]
fn the_spheroid_of_physicell_grows_as_with_a_converged_field() {
    let desk = Desk::new();
    assert_eq!(
        desk.run(&format!(
            "{} --set time.end=360",
            data("physicell/scene.toml").display()
        )),
        ""
    );
    let expected = crate::support::Table::read(&data("physicell/spheroid_expected.csv"));
    let metrics = desk.metrics();
    for (name, theirs, tolerance) in [
        ("cells", "cells", 0.04),
        ("tissue_radius", "radius_um", 0.02),
        ("mean_oxygen", "mean_oxygen_of_live_cells", 0.02),
    ] {
        assert_close(metrics.last(name), expected.column(theirs)[3], tolerance);
    }
}

#[test]
fn first_values_may_be_drawn() {
    let keys = "diffusion = 0\nspacing = 0.01\ninitial = '3 + 2 * normal()'";
    let end = solve(&scene(&[1.0; 2], "end = 1, update_interval = 1", keys));
    assert_close(mean(values(&end).iter().copied()), 3.0, 0.03);
    assert_close(
        mean(values(&end).iter().map(|value| (value - 3.0).powi(2))),
        4.0,
        0.06,
    );
    assert!(largest(values(&end).iter().copied()) > 9.0);
}

#[test]
fn a_bath_stays_out_of_a_lumen_that_is_larger_than_it() {
    let amounts = [26.5, 40.0].map(|side: f64| {
        let middle = side / 2.0;
        let keys = format!(
            "diffusion = 1\nmedium = 1\nsteady = true\nspacing = 0.25\n[[population]]\nname = 'cells'\ncount = 450\nfixed = true\n\
             placement.kind = 'spheroid'\nuptake.c = 0.5\n[[rule]]\nat = 0\nwhen = '(x - {middle})^2 + (y - {middle})^2 < 9.5^2'\nevent = 'death'"
        );
        let end = solve(&scene(&[side; 2], "end = 1, update_interval = 1", &keys));
        end.metric("c_taken_up").unwrap()
    });
    assert_close(amounts[0], amounts[1], 1e-3);
}

#[test]
fn each_well_of_a_mask_has_its_bath() {
    let end = solve(&masked(
        "abs(x - 1.7) > 0.1",
        "diffusion = 100\nmedium = 2\nsteady = true",
    ));
    assert_close(end.column("c").unwrap()[0], 2.0, 0.01);
}

#[test]
fn a_piston_that_moves_far_between_two_updates_leaves_nothing_behind() {
    let text = masked(
        "abs(x - 1.8 - 1.2 * t) > 0.1",
        "diffusion = 100\ninitial = 'x > 1.8'",
    );
    let end = solve(
        &text
            .replace("dt = 0.05", "dt = 0.05, update_interval = 0.5")
            .replace("secretion.c = 3", ""),
    );
    assert!(
        voxels(&end, &[4.0, 2.0])
            .iter()
            .all(|(center, value)| center.x > 3.0 || *value < 1e-3)
    );
}

#[test]
fn a_first_state_sees_a_steady_field_whose_source_is_another() {
    let cell = ball(
        &[5.0],
        0.5,
        "state.first.initial = 'c'\nsecretion.d = 'first'\nstate.second.initial = 'd'",
    );
    let keys = format!(
        "diffusion = 1\nsteady = true\nboundary = 1\n[field.d]\ndiffusion = 1\ndecay = 1\nsteady = true\n{cell}"
    );
    let end = solve(&scene(&[10.0], "end = 1, update_interval = 1", &keys));
    assert_close(
        end.column("second").unwrap()[0],
        end.column("d").unwrap()[0],
        1e-5,
    );
}

#[test]
fn a_branch_between_two_updates_changes_nothing_before_its_start() {
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        scene(
            &[1.0],
            "end = 1.9, update_interval = 1",
            "diffusion = 1\ninitial = 1\ndecay = 2",
        ),
    );
    desk.expect(0, "run scene.toml --out first --quiet");
    desk.run("scene.toml --from first --set time.end=2.5 --set field.c.decay=0 --set field.new={diffusion=1,initial=1,decay=1}");
    assert_close(desk.metrics().last("c_total"), (-3.8_f64).exp(), 2e-3);
    assert_close(desk.metrics().last("new_total"), (-0.6_f64).exp(), 1e-4);
}
