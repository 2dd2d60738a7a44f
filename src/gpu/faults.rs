//! Failures of a device, made to order for tests. A build for users has none of this.

use super::{Cause, OUT_OF_MEMORY, wait};

/// Gives every device a fault, as `drop:5` does after five submits.
const VARIABLE: &str = "MORULA_GPU_FAULT";

/// A way in which a submit can fail.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// `loss`: wgpu panics, as it does while it waits for a device that is lost.
    Loss,
    /// `drop`: the commands are not carried out, and nothing is reported.
    Drop,
    /// `memory`: the device has no memory left.
    Memory,
}

impl Fault {
    /// The fault that the environment asks for, and the submits after which it strikes.
    pub(super) fn from_environment() -> Option<(Self, u64)> {
        let value = std::env::var(VARIABLE).ok()?;
        let (name, submits) = value.split_once(':')?;
        let fault = match name {
            "loss" => Self::Loss,
            "drop" => Self::Drop,
            "memory" => Self::Memory,
            _ => return None,
        };
        Some((fault, submits.parse().ok()?))
    }

    /// Fails, or returns the commands that are submitted in place of the true ones.
    pub(super) fn strike(self, device: &wgpu::Device) -> Result<wgpu::CommandEncoder, Cause> {
        match self {
            Self::Loss => {
                wait::guarded(|| panic!("Error in Device::poll\n  Parent device is lost"))
            }
            Self::Drop => Ok(device.create_command_encoder(&Default::default())),
            Self::Memory => Err(OUT_OF_MEMORY.into()),
        }
    }
}
