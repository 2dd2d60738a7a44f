//! The choice between the CPU path and a GPU.

use crate::error::Result;
use crate::gpu::{Adapter, Device};
use crate::simd::SimdLevel;

/// Where the kernels run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if there is one, and else the CPU path.
    #[default]
    Auto,
    /// The SIMD path.
    Cpu,
    /// The best adapter, even if it is a software one.
    Gpu,
}

impl Backend {
    /// The device that a run would take: an adapter's name, or the CPU's instruction set.
    pub fn device(self) -> Result<String> {
        Ok(match self.adapter()? {
            Some(adapter) => adapter.name().into(),
            None => cpu_name(SimdLevel::chosen()?),
        })
    }

    /// The back end that this choice comes to. A model without a GPU path always runs on the CPU.
    pub(crate) fn of(self, has_gpu: bool) -> Self {
        if has_gpu { self } else { Self::Cpu }
    }

    fn adapter(self) -> Result<Option<Adapter>> {
        match self {
            Self::Auto => Ok(Adapter::all().into_iter().find(Adapter::is_hardware)),
            Self::Cpu => Ok(None),
            Self::Gpu => Adapter::best().map(Some),
        }
    }
}

fn cpu_name(level: SimdLevel) -> String {
    format!("CPU ({})", level.name())
}

/// A back end that is ready to compute.
pub enum Engine {
    /// The CPU path, with the instruction set that it uses.
    Cpu(SimdLevel),
    /// An open GPU.
    Gpu {
        /// The device that runs the kernels.
        device: Device,
        /// The name of the device's adapter.
        name: String,
    },
}

impl Engine {
    /// Resolves the choice of a back end. If it comes to a GPU, `open` makes the device from its adapter.
    pub fn open(backend: Backend, open: fn(&Adapter) -> Result<Device>) -> Result<Self> {
        Ok(match backend.adapter()? {
            Some(adapter) => Self::Gpu {
                device: open(&adapter)?,
                name: adapter.name().into(),
            },
            None => Self::Cpu(SimdLevel::chosen()?),
        })
    }

    /// The `backend` and the `device` of `run.json`.
    pub fn names(&self) -> (&'static str, String) {
        match self {
            Self::Cpu(level) => ("cpu", cpu_name(*level)),
            Self::Gpu { name, .. } => ("gpu", name.clone()),
        }
    }
}
