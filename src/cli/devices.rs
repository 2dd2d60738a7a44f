//! `morula devices`.

use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use morula::commands::auto::{Comparison, Measured, Thresholds, workload};
use morula::{Adapter, Backend, Error};

use super::bench::Model;
use super::{answer, tell, warn_of};

/// Scenes of `morula bench` for one model, from small to large.
struct Ladder {
    model: Model,
    /// What their sizes count.
    unit: &'static str,
    /// The cells of each scene, and its grid if it has one.
    scenes: &'static [(u64, Option<u64>)],
    /// The fewest steps that are timed, and the most.
    steps: [u64; 2],
}

const LAGUERRE: Ladder = Ladder {
    model: Model::Laguerre,
    unit: "voxels",
    scenes: &[
        (20, Some(32)),
        (1000, Some(128)),
        (1000, Some(256)),
        (3000, Some(384)),
        (10_000, Some(512)),
    ],
    steps: [10, 100],
};
const HOOPS: Ladder = Ladder {
    model: Model::Hoops,
    unit: "vertices",
    scenes: &[(100, None), (1000, None), (10_000, None), (100_000, None)],
    steps: [20, 1000],
};
/// The most steps of a scene are timed if they seem to fit in this.
const TIME_BUDGET: Duration = Duration::from_secs(3);
/// A GPU that loses with steps of so many seconds is not held back by its round trips, and will
/// lose with larger scenes too.
const HOPELESS_SECONDS: f64 = 0.02;

/// The flags of `morula devices`.
#[derive(Args)]
pub struct Flags {
    /// Time both back ends, and keep the sizes from which `auto` takes a GPU
    #[arg(long)]
    measure: bool,
    /// The adapter to time, by its number or a part of its name [default: every hardware one]
    #[arg(long, value_name = "NAME", requires = "measure")]
    device: Option<String>,
}

impl Ladder {
    /// Times one scene on an adapter, and then the same steps on the CPU.
    fn compare(&self, adapter: usize, cells: u64, grid: Option<u64>) -> Result<Comparison, Error> {
        let [fewest, most] = self.steps;
        let scene = self.model.scene(&self.model.overrides(cells, grid, most))?;
        let gpu = morula::time(&scene, Backend::Adapter(adapter), 0, fewest, TIME_BUDGET)?;
        let cpu = morula::time(&scene, Backend::Cpu, 0, gpu.steps, Duration::ZERO)?;
        Ok(Comparison {
            size: workload(&scene).map_or(0, |workload| workload.size()),
            cpu: cpu.seconds / cpu.steps as f64,
            gpu: gpu.seconds / gpu.steps as f64,
        })
    }

    /// The size from which an adapter is the faster, if there is one.
    fn threshold(&self, adapter: usize) -> Result<Option<u64>, Error> {
        let mut comparisons = Vec::new();
        for &(cells, grid) in self.scenes {
            let comparison = match self.compare(adapter, cells, grid) {
                Ok(comparison) => comparison,
                // The scene may be too large for the adapter, or for the machine.
                Err(error @ (Error::Gpu(_) | Error::Input(_))) if !comparisons.is_empty() => {
                    tell(&format!("  skipped {cells} cells and more: {error}"));
                    break;
                }
                Err(error) => return Err(error),
            };
            tell(&format!(
                "  {} {}: {:.3} ms a step on the CPU, and {:.3} on the GPU",
                comparison.size,
                self.unit,
                1e3 * comparison.cpu,
                1e3 * comparison.gpu
            ));
            comparisons.push(comparison);
            if !comparison.is_won() && comparison.gpu > HOPELESS_SECONDS {
                break;
            }
        }
        Ok(Comparison::threshold(&comparisons))
    }
}

/// Times the adapter that is named, or else every hardware one, and stores their thresholds.
fn measure(adapters: &[Adapter], name: Option<&str>, measured: &mut Measured) -> Result<(), Error> {
    let numbers = match name {
        Some(name) => vec![Adapter::number_of(name)?],
        None => Vec::from_iter((0..adapters.len()).filter(|&at| adapters[at].is_hardware())),
    };
    if numbers.is_empty() {
        tell("There is no hardware GPU to time. `--device` times a software adapter.");
    }
    for (number, adapter) in adapters.iter().enumerate() {
        if numbers.contains(&number) {
            tell(&format!("Timing {} against the CPU.", adapter.name()));
            let thresholds = Thresholds {
                voxels: LAGUERRE.threshold(number)?,
                vertices: HOOPS.threshold(number)?,
            };
            let path = measured.store(adapter, thresholds)?;
            tell(&format!("Wrote {}.", path.display()));
        }
    }
    Ok(())
}

/// The scenes for which `auto` takes an adapter, in words.
fn rule(adapter: &Adapter, measured: &Measured) -> String {
    let Thresholds { voxels, vertices } = measured.thresholds(adapter);
    let from = |size: Option<u64>, unit| match size {
        Some(size) => format!("from {size} {unit}"),
        None => "never".into(),
    };
    let origin = match measured.of(adapter) {
        Some(_) => "measured",
        None => "estimated",
    };
    format!(
        "for Laguerre cells {}, for hoops {} ({origin})",
        from(voxels, LAGUERRE.unit),
        from(vertices, HOOPS.unit)
    )
}

/// Prints the CPU's instruction set, each GPU adapter, and when `--backend auto` takes which.
pub fn main(flags: &Flags) -> Result<ExitCode, Error> {
    let cpu = Backend::Cpu.device()?;
    let adapters = Adapter::all();
    let mut measured = Measured::read(&mut |warning| warn_of(&[warning]));
    if flags.measure {
        measure(&adapters, flags.device.as_deref(), &mut measured)?;
    }
    let mut lines = vec![format!("cpu: {cpu}")];
    for (number, adapter) in adapters.iter().enumerate() {
        let kind = if adapter.is_hardware() {
            "hardware"
        } else {
            "software"
        };
        lines.push(format!(
            "gpu: {} [{}, {kind}]\n  --device {number}; auto: {}",
            adapter.name(),
            adapter.api(),
            rule(adapter, &measured)
        ));
    }
    if adapters.is_empty() {
        lines.push("gpu: no adapter".into());
    }
    lines.push(match Backend::Auto.device()? {
        device if device == cpu => format!("auto takes: {cpu}"),
        device => format!("auto takes: {device} for large scenes, and else {cpu}"),
    });
    answer(&lines.join("\n"))
}
