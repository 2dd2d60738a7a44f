//! The same diffusing fields, on every model of cells.

use std::fs;

use crate::behavior::Case;
use crate::support::{Desk, assert_close, largest};

type Test = fn(Case);

pub const TESTS: [(&str, Test); 3] = [
    ("fields_balance_through_motion_division_and_death", balance),
    ("fields_resume_to_the_same_bytes", resume),
    ("cells_sense_and_take_up_over_their_shapes", shapes),
];

/// The section of a field in a closed or a periodic box.
fn field(case: Case, name: &str, keys: &str) -> String {
    let is_open = matches!(case.model.name, "hoops" | "centers");
    let corners = if is_open {
        "min = [-2, -2]\nmax = [8, 8]"
    } else {
        ""
    };
    format!("[field.{name}]\n{corners}\n{keys}\n")
}

/// Cells that crawl, divide at 0.25 and die at 0.5, among a linear field, a saturating one and a steady one.
fn lively(case: Case) -> Desk {
    let life = "speed = 0.3\nsecretion = { plain = 2, saturated = '0.1 * (1 + sin(id))', fast = 'plain' }\n\
                uptake = { plain = 0.7, saturated = '2 / (0.2 + saturated)' }\nforce = ['0.1 * gradient_x(fast)', 0]\n\
                [[rule]]\nat = 0.25\nwhen = 'id == 8 or id == 22'\nevent = 'division'\n\
                [[rule]]\nat = 0.5\nwhen = 'id == 15'\nevent = 'death'\n";
    let fields = field(case, "plain", "diffusion = 1\nspacing = 0.25")
        + &field(
            case,
            "saturated",
            "diffusion = 300\ninitial = 1\nspacing = 0.5",
        )
        + &field(
            case,
            "fast",
            "diffusion = 4\ndecay = 1\nsteady = true\nspacing = 1",
        );
    case.desk(
        "update_interval = 0.05",
        "upper >= 0",
        &format!("{life}{fields}"),
    )
}

fn balance(case: Case) {
    let desk = lively(case);
    assert_eq!(
        desk.run(&format!(
            "scene.toml --backend {} --set output.interval=0.125",
            case.backend
        )),
        ""
    );
    let metrics = desk.metrics();
    for name in ["plain", "saturated"] {
        let [total, secreted, taken_up, reacted, inflow] =
            ["total", "secreted", "taken_up", "reacted", "inflow"]
                .map(|ending| metrics.column(&format!("{name}_{ending}")));
        for frame in 1..total.len() {
            assert_close(
                total[frame] + taken_up[frame],
                total[0] + secreted[frame],
                1e-9,
            );
            assert!(
                taken_up[frame] > taken_up[frame - 1]
                    && reacted[frame] == 0.0
                    && inflow[frame] == 0.0
            );
        }
    }
    // A vertex cell takes a while to die.
    let events = desk.table("out/events.csv");
    let times = events.column("time");
    assert_eq!((times.len(), times[0]), (7, 0.25));
    let cell_time = 36.0 + 2.0 * 0.75 - (1.0 - times[6]);
    assert_close(metrics.last("plain_secreted"), 2.0 * cell_time, 1e-9);
}

fn resume(case: Case) {
    let desk = lively(case);
    let flags = format!(
        "scene.toml --backend {} --set output.interval=0.25 --set output.formats=['npy']",
        case.backend
    );
    desk.run(&format!("{flags} --threads 2"));
    desk.expect(
        0,
        &format!("run {flags} --out parts --quiet --threads 1 --set time.end=0.5"),
    );
    desk.expect(0, "resume parts --quiet --threads 3 --end 1");
    for folder in ["fields", "cells"] {
        assert!(
            desk.files(&format!("parts/{folder}")) == desk.files(&format!("out/{folder}")),
            "{folder}"
        );
    }
    assert!(
        fs::read(desk.path("parts/metrics.csv")).unwrap()
            == fs::read(desk.path("out/metrics.csv")).unwrap()
    );
}

/// Nothing diffuses here, so a field shows where the cells are. Each secretes as much as it has room.
fn shapes(case: Case) {
    for spacing in [0.05, 1.0] {
        let volume = if case.model.name == "centers" {
            "target_volume"
        } else {
            "volume"
        };
        let fields = field(case, "mark", &format!("diffusion = 0\nspacing = {spacing}"))
            + &field(case, "place", "diffusion = 0\ninitial = 'y'");
        let desk = case.desk(
            "",
            "upper >= 0",
            &format!("secretion.mark = '{volume}'\n{fields}"),
        );
        desk.run(&format!("scene.toml --backend {} --steps 1", case.backend));
        let metrics = desk.metrics();
        let cover = ["mark_min", "mark_max"].map(|name| metrics.last(name) / metrics.last("time"));
        match case.model.name {
            // Balls overlap.
            "centers" => assert!(cover[1] > 0.9),
            "voronoi" | "vertex" => assert!(cover[0] > 0.9 && cover[1] < 1.1, "{cover:?}"),
            // A Laguerre cell's whole voxels are within a tenth of its volume.
            _ => assert!(
                cover[0] == 0.0 && (0.75..1.1).contains(&cover[1]),
                "{cover:?}"
            ),
        }
        let cells = desk.table("out/cells/000000.csv");
        let pairs = cells.column("y").iter().zip(cells.column("place"));
        let inner = pairs.filter(|(y, _)| (1.4..4.6).contains(*y));
        assert!(largest(inner.map(|(y, place)| (y - place).abs())) < 0.02);
    }
}
