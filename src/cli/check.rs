//! `morula check`.

use std::process::ExitCode;

use morula::Error;

use super::flags::Flags;

pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let scene = flags.load()?;
    morula::check_memory(&scene)?;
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
    lines.extend(
        size.vertices
            .map(|vertices| format!("vertices: about {vertices}")),
    );
    lines.extend(scene.steps().map(|steps| format!("steps: {steps}")));
    lines.extend(
        scene
            .end()
            .map(|end| format!("steps: as needed, to time {end}")),
    );
    lines.push(format!(
        "memory: about {} MB",
        size.memory_bytes.div_ceil(1_000_000)
    ));
    super::answer(&lines.join("\n"))
}
