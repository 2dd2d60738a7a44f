//! `morula check`.

use std::process::ExitCode;

use morula::Error;

use super::flags::Flags;

/// Validates a scene, and prints the size of its run, its names and its rules.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let (scene, branch) = flags.load()?;
    morula::check_memory(&scene)?;
    if let Some(branch) = branch {
        super::warn_of(&branch.check(&scene)?);
    }
    if flags.shared.quiet {
        return Ok(ExitCode::SUCCESS);
    }
    let size = scene.size();
    let mut lines = vec![
        format!("{} is valid", scene.name()),
        format!("cells: {}", size.cells),
    ];
    if let Some([fewest, mean, most]) = size.voxels_per_cell {
        lines.push(format!(
            "voxels per cell: {mean:.0} on average, from {fewest:.0} to {most:.0}"
        ));
    }
    if let Some(fewest) = size.voxels_per_daughter {
        lines.push(format!("voxels per daughter: from {fewest:.0}"));
    }
    if let Some(vertices) = size.vertices {
        lines.push(format!("vertices: about {vertices}"));
    }
    if let Some(steps) = scene.steps() {
        lines.push(format!("steps: {steps}"));
    }
    if let Some(end) = scene.end() {
        lines.push(format!("steps: as needed, to time {end}"));
    }
    if let Some([fixed, suggested]) = scene.fixed_and_suggested_dt() {
        lines.push(format!(
            "dt: {fixed}, where the first state suggests {suggested}"
        ));
    }
    let megabytes = size.memory_bytes.div_ceil(1_000_000);
    lines.push(format!("memory: about {megabytes} MB"));
    lines.extend(scene.describe());
    super::answer(&lines.join("\n"))
}
