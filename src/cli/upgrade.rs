//! `morula upgrade`.

use std::path::Path;
use std::process::ExitCode;

use morula::Error;

/// Prints a scene in format 2.
pub fn main(scene: &Path) -> Result<ExitCode, Error> {
    let upgraded = morula::commands::upgrade(scene)?;
    super::warn_of(&upgraded.warnings);
    super::answer(&upgraded.toml)
}
