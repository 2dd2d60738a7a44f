//! `morula scenes`.

use std::process::ExitCode;

use morula::{BuiltinScene, Error};

/// Prints the built-in scene that has this name, or else the list of them all.
pub fn main(name: Option<&str>) -> Result<ExitCode, Error> {
    if let Some(name) = name {
        return super::answer(BuiltinScene::named(name)?.toml());
    }
    let width = BuiltinScene::all()
        .map(|scene| scene.name().len())
        .max()
        .unwrap_or(0);
    let lines: Vec<String> = BuiltinScene::all()
        .map(|scene| format!("{:width$}  {}", scene.name(), scene.summary()))
        .collect();
    super::answer(&lines.join("\n"))
}
