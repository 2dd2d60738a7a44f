//! The tests that need no GPU.

mod bench;
mod boundaries;
mod branches;
mod center_biology;
mod centers;
mod checks;
mod chosen_steps;
mod commands;
mod domains;
mod expressions;
mod faults;
mod fields;
mod flocks;
mod forces;
mod foreign_tables;
mod formats;
mod hoops;
mod imports;
mod invariance;
mod key_tables;
mod laguerre_defaults;
mod layers;
mod library;
mod life;
mod manual;
mod meshes;
mod motion;
mod panics;
mod pictures;
mod reports;
mod robustness;
mod rows;
mod rules;
mod scenes;
mod solver;
mod stabilized;
mod states;
#[path = "../support/mod.rs"]
mod support;
mod survival;
mod sweeps;
mod tables;
mod tilings;
mod upgrade;

/// A small scene, to be changed with `--set` or by replacing text.
const SCENE: &str = r#"format = 1
model = "laguerre"
seed = 1

[domain]
grid = 32

[time]
dt = 0.001
steps = 0

[output]
formats = []

[[population]]
name = "cells"
count = 8
volume = 0.02
"#;

/// A desk with [`SCENE`] as `scene.toml`.
fn desk() -> support::Desk {
    let desk = support::Desk::new();
    desk.put("scene.toml", SCENE);
    desk
}

/// The same, but with the cells in a table.
fn desk_with_table(table: impl AsRef<[u8]>) -> support::Desk {
    let desk = support::Desk::new();
    desk.put(
        "scene.toml",
        SCENE.replace("count = 8", "file = \"cells.csv\""),
    )
    .put("cells.csv", table);
    desk
}
