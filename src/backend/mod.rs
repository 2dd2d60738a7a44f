//! The choice between the CPU path and a GPU.

pub mod auto;
pub mod measured;

use self::auto::{Thresholds, Workload};
use self::measured::Measured;
use crate::error::{Error, Result};
use crate::gpu::{Adapter, Device, Kind};
use crate::simd::SimdLevel;

/// Where the kernels run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A GPU if the scene is large enough to gain by it, and else the CPU path. If the GPU fails,
    /// a run goes on with the CPU.
    #[default]
    Auto,
    /// The SIMD path.
    Cpu,
    /// The best adapter, even if it is a software one.
    Gpu,
    /// The adapter at this place in [`Adapter::all`].
    Adapter(usize),
    /// As [`Self::Auto`], but with no other GPU than the one at this place in [`Adapter::all`].
    AutoWith(usize),
}

impl Backend {
    /// The device that a run would take: an adapter's name, or the CPU's instruction set. Where
    /// that depends on the scene, it is the device of the largest scenes.
    pub fn device(self) -> Result<String> {
        for largest in [Workload::Voxels(u64::MAX), Workload::Vertices(u64::MAX)] {
            if let Some((_, adapter)) = self.adapters(Some(largest), &mut |_| {})?.first() {
                return Ok(adapter.name().into());
            }
        }
        Ok(cpu_name(SimdLevel::chosen()?))
    }

    /// Whether the scene's size decides, and the CPU takes over from a GPU that fails.
    pub fn is_auto(self) -> bool {
        matches!(self, Self::Auto | Self::AutoWith(_))
    }

    /// The adapter that a scene runs on, and then those that would do as well, each with its place
    /// in [`Adapter::all`]. There are none if it runs on the CPU, as one without a workload does.
    pub(crate) fn adapters(
        self,
        workload: Option<Workload>,
        warn: &mut dyn FnMut(&str),
    ) -> Result<Vec<(usize, Adapter)>> {
        let Some(workload) = workload.filter(|_| self != Self::Cpu) else {
            return Ok(Vec::new());
        };
        let measured = self.is_auto().then(|| Measured::read(warn));
        // Loading the drivers takes longer than a small run does.
        let is_too_small = |measured: &Measured| {
            let mut all = measured.all().chain([Thresholds::estimate(Kind::Discrete)]);
            !all.any(|thresholds| thresholds.admit(workload))
        };
        if measured.as_ref().is_some_and(is_too_small) {
            return Ok(Vec::new());
        }
        let mut adapters = Vec::from_iter(Adapter::all().into_iter().enumerate());
        if let Self::Adapter(wanted) | Self::AutoWith(wanted) = self {
            adapters.retain(|&(number, _)| number == wanted);
        }
        if let Some(measured) = measured {
            adapters.retain(|(_, adapter)| measured.thresholds(adapter).admit(workload));
        } else if adapters.is_empty() {
            return Err(Error::Gpu(match self {
                Self::Adapter(number) => format!("there is no GPU adapter of number {number}"),
                _ => {
                    "no GPU adapter was found: install a Vulkan, Metal or DirectX 12 driver".into()
                }
            }));
        }
        // One GPU is listed once for each interface, and GPUs of another make round differently.
        if let Some((_, best)) = adapters.first().cloned() {
            adapters.retain(|(_, other)| [other.name(), other.api()] == [best.name(), best.api()]);
        }
        Ok(adapters)
    }
}

/// The warning that the CPU takes over from a GPU that failed for this cause.
pub fn fallback_warning(cause: &str, step: u64) -> String {
    format!("{cause}. The run goes on with the CPU, from step {step}.")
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
    /// The CPU path.
    pub fn cpu() -> Result<Self> {
        Ok(Self::Cpu(SimdLevel::chosen()?))
    }

    /// Resolves the choice of a back end for a scene. If it comes to a GPU, `open` makes the device
    /// from its adapter.
    pub fn open(
        backend: Backend,
        workload: Option<Workload>,
        open: fn(&Adapter) -> Result<Device>,
        warn: &mut dyn FnMut(&str),
    ) -> Result<Self> {
        let adapters = backend.adapters(workload, warn)?;
        let Some((_, adapter)) = adapters.first() else {
            return Self::cpu();
        };
        match open(adapter) {
            Err(Error::Gpu(cause)) if backend.is_auto() => {
                warn(&format!("{cause}. The run takes the CPU."));
                Self::cpu()
            }
            device => Ok(Self::Gpu {
                device: device?,
                name: adapter.name().into(),
            }),
        }
    }

    /// The `backend` and the `device` of `run.json`.
    pub fn names(&self) -> (&'static str, String) {
        match self {
            Self::Cpu(level) => ("cpu", cpu_name(*level)),
            Self::Gpu { name, .. } => ("gpu", name.clone()),
        }
    }
}
