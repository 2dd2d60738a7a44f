//! Adapters, devices, buffers and pipelines. No physics.

#[cfg(test)]
pub mod checks;
mod device;
mod meter;

pub use device::{Device, Kernel};
pub use meter::Usage;

use crate::error::{Error, Result};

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
                    handle
                        .get_downlevel_capabilities()
                        .flags
                        .contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
                })
                .map(|handle| Self {
                    info: handle.get_info(),
                    handle,
                })
                .collect();
        adapters.sort_by_key(|adapter| match adapter.info.device_type {
            wgpu::DeviceType::DiscreteGpu => 0,
            wgpu::DeviceType::IntegratedGpu => 1,
            wgpu::DeviceType::VirtualGpu => 2,
            wgpu::DeviceType::Other => 3,
            wgpu::DeviceType::Cpu => 4,
        });
        adapters
    }

    /// The first of [`Self::all`], or an error that says what to install.
    pub(crate) fn best() -> Result<Self> {
        let missing = "no GPU adapter was found: install a Vulkan, Metal or DirectX 12 driver";
        Self::all()
            .into_iter()
            .next()
            .ok_or_else(|| Error::Gpu(missing.into()))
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
        !matches!(
            self.info.device_type,
            wgpu::DeviceType::Cpu | wgpu::DeviceType::Other
        )
    }
}
