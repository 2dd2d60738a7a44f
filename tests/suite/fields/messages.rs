//! What is said of fields that cannot be right.

use super::{ball, scene};
use crate::support::{Desk, assert_says};

/// What a command says of a scene in a box of 10 by 10, with this exit code.
#[track_caller]
fn message(code: i32, command: &str, keys: &str) -> String {
    let desk = Desk::new();
    desk.put(
        "scene.toml",
        scene(&[10.0; 2], "end = 4, update_interval = 1", keys),
    );
    desk.expect(code, command).1
}

fn cell(keys: &str) -> String {
    ball(&[5.0; 2], 1.0, keys)
}

#[test]
fn wrong_keys_are_refused_with_their_place_and_a_fix() {
    let of_field = |keys: &str| format!("diffusion = 1\n{keys}");
    let cases: [(String, &[&str]); 17] = [
        ("decay = 1".into(), &["needs `diffusion`"]),
        ("difusion = 1".into(), &["did you mean `diffusion`"]),
        ("diffusion = -1".into(), &["`diffusion` comes to -1"]),
        (
            "diffusion = '1 + c'".into(),
            &["`c` is not known here", "`reaction`"],
        ),
        (of_field("boundary = 'periodic'"), &["domain.periodic"]),
        (of_field("boundary.z_min = 1"), &["unknown key `z_min`"]),
        (
            of_field("initial = 'start.tif'"),
            &["{ file = \"start.tif\" }"],
        ),
        (
            of_field("initial = 'sum_cells(1)'"),
            &["cannot be used here"],
        ),
        (of_field("max = [5, -1]"), &["wide in y"]),
        (of_field("spacing = 1e-6"), &["raise `spacing`"]),
        (
            of_field("reaction = 'gradient_x(c)'"),
            &["only a cell senses"],
        ),
        (
            of_field("spacing = 1\nreaction = 'd'\n[field.d]\ndiffusion = 1\nspacing = 2"),
            &["other voxels"],
        ),
        (
            of_field("[field.speed]\ndiffusion = 1"),
            &["is a column of the cells"],
        ),
        (
            of_field(&cell("uptake.d = 1")),
            &["no diffusing field is named `d`"],
        ),
        (of_field(&cell("uptake.c = -1")), &["comes to -1"]),
        (of_field(&cell("uptake = 1")), &["{ c = 1 }"]),
        (of_field(&cell("state.c = {}")), &["`c` cannot be a name"]),
    ];
    for (keys, parts) in cases {
        let message = message(2, "check scene.toml", &keys);
        assert_says(&message, parts);
        assert_says(&message, &["scene.toml:"]);
    }
}

#[test]
fn what_a_model_or_a_domain_cannot_give_is_refused() {
    let field = "--set field.c={diffusion=1";
    for (line, part) in [
        (format!("hoops-growth {field}}}"), "needs `min`"),
        (
            format!(
                "voronoi-fluid {field}}} --set time.method=fire --set population.cells.speed=0"
            ),
            "no time passes",
        ),
        (format!("voronoi-fluid {field},medium=1}}"), "fills its box"),
        (format!("voronoi-fluid {field},boundary=1}}"), "no boundary"),
        (
            format!("voronoi-fluid {field},boundary.x_min=1}}"),
            "no such face",
        ),
        (
            format!("voronoi-fluid {field},min=[1,0]}}"),
            "periodic in x",
        ),
        (format!("flock-metric {field},medium=1}}"), "no volume"),
        (
            "turing --set output.picture.field=activater".into(),
            "did you mean `activator`",
        ),
        (
            "voronoi-fluid --set output.formats=['npy']".into(),
            "cannot be `npy`",
        ),
    ] {
        assert_says(&Desk::new().expect(2, &format!("check {line}")).1, &[part]);
    }
}

#[test]
fn voxels_that_are_coarser_than_the_length_of_decay_earn_a_warning() {
    let check = |keys: &str| message(0, "check scene.toml", &format!("diffusion = 1\n{keys}"));
    assert_says(
        &check("decay = 4\nspacing = 1"),
        &["fades within 0.5", "field.c.spacing"],
    );
    assert_says(
        &check(&format!("spacing = 1\n{}", cell("uptake.c = 16"))),
        &["fades within 0.25"],
    );
    assert_eq!(check("decay = 4\nspacing = 0.5"), "");
    assert_eq!(check("decay = 400"), "");

    let keys = format!(
        "diffusion = 1\nspacing = 1\n{}",
        cell("uptake.c = '16 * t'")
    );
    assert_says(
        &message(0, "run scene.toml --out out --quiet", &keys),
        &["too coarse", "field.c.spacing"],
    );
}

#[test]
fn a_run_that_cannot_go_on_names_the_key() {
    let exchange = "steady = true\ninitial = 1\nreaction = 'd - c'\n[field.d]\ndiffusion = 1\nsteady = true\nreaction = 'c - d'";
    let cases: [(String, &[&str]); 8] = [
        (exchange.into(), &["many steady states", "field.c.steady"]),
        (
            format!("steady = true\n{}", cell("secretion.c = 1")),
            &["no steady state of `c`", "field.c.steady"],
        ),
        (
            format!(
                "steady = true\nreaction = 1\n{}",
                cell("uptake.c = '1 / (1 + c)'")
            ),
            &["no steady state of `c`"],
        ),
        (
            "initial = 1\nreaction = 'c^2'".into(),
            &["blows up", "field.c.reaction", "at time 1"],
        ),
        (
            "initial = 1\nreaction = '50 * c'".into(),
            &["blows up", "field.c.reaction"],
        ),
        (
            format!(
                "max = [7, 7]\n{}",
                cell("force = [1, 0]").replace("fixed = true", "")
            ),
            &["cell 1 is at [8, 5]", "field.c.max"],
        ),
        (
            cell("uptake.c = '2 - t'"),
            &["`uptake.c` is -", "in cell 1"],
        ),
        ("decay = 'x - 1'".into(), &["`field.c.decay` is -", " at ["]),
    ];
    for (keys, parts) in cases {
        assert_says(
            &message(
                1,
                "run scene.toml --out out --quiet",
                &format!("diffusion = 1\n{keys}"),
            ),
            parts,
        );
    }
}
