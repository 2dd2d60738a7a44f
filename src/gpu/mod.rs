//! Adapters, devices, buffers and pipelines. No physics.

#[cfg(test)]
pub mod checks;
mod device;
#[cfg(feature = "internals")]
pub mod faults;
mod kernel;
mod meter;
mod queue;
mod wait;

pub use device::Device;
pub use kernel::{Kernel, Workgroups, rows_of};
pub use meter::Usage;

use crate::error::{Diagnostic, Result};

/// The cause of a failure for lack of the device's memory.
const OUT_OF_MEMORY: &str = "it ran out of memory";

/// Why a device failed, in words that follow "the GPU failed:".
type Cause = String;

/// What an adapter is, in the order in which they are preferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A GPU with memory of its own.
    Discrete,
    /// A GPU that shares the CPU's memory.
    Integrated,
    /// A GPU as a virtual machine sees it.
    Virtual,
    /// The driver does not say.
    Unknown,
    /// A program on the CPU.
    Software,
}

/// A GPU, or a program that stands in for one.
#[derive(Clone, Debug)]
pub struct Adapter {
    handle: wgpu::Adapter,
    info: wgpu::AdapterInfo,
}

impl Adapter {
    /// The adapters that can run compute shaders, best first.
    pub fn all() -> Vec<Self> {
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let mut adapters: Vec<Self> =
            pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()))
                .into_iter()
                .filter(|handle| {
                    handle.get_downlevel_capabilities().flags.contains(
                        wgpu::DownlevelFlags::COMPUTE_SHADERS
                            | wgpu::DownlevelFlags::INDIRECT_EXECUTION,
                    )
                })
                .map(|handle| Self {
                    info: handle.get_info(),
                    handle,
                })
                .collect();
        adapters.sort_by_key(Self::kind);
        adapters
    }

    /// The place in [`Self::all`] of the adapter that `name` stands for: that number, or else a part
    /// of the adapter's name in any case. Of adapters with the same name it is the first.
    pub fn number_of(name: &str) -> Result<usize> {
        let adapters = Self::all();
        let names: Vec<&str> = adapters.iter().map(Self::name).collect();
        Ok(find(name, &names)?)
    }

    /// The name that its driver gives.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// The graphics interface, such as `vulkan`.
    pub fn api(&self) -> &str {
        self.info.backend.to_str()
    }

    /// False for a software adapter such as lavapipe, which is slower than the CPU path.
    pub fn is_hardware(&self) -> bool {
        self.kind() < Kind::Unknown
    }

    /// What the adapter is.
    pub(crate) fn kind(&self) -> Kind {
        match self.info.device_type {
            wgpu::DeviceType::DiscreteGpu => Kind::Discrete,
            wgpu::DeviceType::IntegratedGpu => Kind::Integrated,
            wgpu::DeviceType::VirtualGpu => Kind::Virtual,
            wgpu::DeviceType::Other => Kind::Unknown,
            wgpu::DeviceType::Cpu => Kind::Software,
        }
    }
}

/// The place among the adapters' `names` of the one that is `wanted`.
fn find(wanted: &str, names: &[&str]) -> Result<usize, Diagnostic> {
    let part = wanted.to_lowercase();
    let number = wanted.parse().ok().filter(|&number| number < names.len());
    // A single digit is part of too many names. A longer number may be a model's, as 4090 is.
    let is_part = |name: &str| part.len() > 1 && name.to_lowercase().contains(&part);
    let mut matches = (0..names.len()).filter(|&number| is_part(names[number]));
    let problem = match (number, matches.next()) {
        (Some(number), _) => return Ok(number),
        (_, Some(first)) if matches.all(|other| names[other] == names[first]) => return Ok(first),
        (_, Some(_)) => "fits several adapters",
        (_, None) => "fits no adapter",
    };
    let listed: Vec<String> = (0..names.len())
        .map(|number| format!("{number} ({})", names[number]))
        .collect();
    let help = if names.is_empty() {
        "this machine has none: install a Vulkan, Metal or DirectX 12 driver".into()
    } else {
        format!("give one of: {}", listed.join(", "))
    };
    Err(Diagnostic::new(format!("`--device {wanted}` {problem}")).help(help))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_adapter_is_found_by_its_number_or_a_part_of_its_name() {
        let names = ["Acme RTX 4090", "Acme RTX 4090", "Acme Iris 7", "llvmpipe"];
        for (wanted, number) in [("1", 1), ("4090", 0), ("iris", 2), ("LLVM", 3)] {
            assert_eq!(find(wanted, &names).unwrap(), number);
        }
        for (wanted, problem) in [("acme", "several"), ("7", "no adapter"), ("", "no adapter")] {
            let refusal = find(wanted, &names).unwrap_err().summary();
            assert!(refusal.contains(problem), "{refusal}");
            assert!(refusal.contains("3 (llvmpipe)"), "{refusal}");
        }
    }
}
