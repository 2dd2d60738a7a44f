//! `morula devices`.

use std::process::ExitCode;

use morula::{Adapter, Backend, Error};

/// Prints the CPU's instruction set, each GPU adapter, and the device that `--backend auto` takes.
pub fn main() -> Result<ExitCode, Error> {
    let mut lines = vec![format!("cpu: {}", Backend::Cpu.device()?)];
    let adapters = Adapter::all();
    for adapter in &adapters {
        let kind = if adapter.is_hardware() {
            "hardware"
        } else {
            "software"
        };
        lines.push(format!(
            "gpu: {} [{}, {kind}]",
            adapter.name(),
            adapter.api()
        ));
    }
    if adapters.is_empty() {
        lines.push("gpu: no adapter".into());
    }
    lines.push(format!("auto takes: {}", Backend::Auto.device()?));
    super::answer(&lines.join("\n"))
}
