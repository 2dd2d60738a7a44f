//! The choice of vector instructions, made at run time.

pub mod math;

use fearless_simd::Level;

use crate::error::{Diagnostic, suggest};

/// Names a narrower instruction set than the widest, to repeat another machine's run exactly.
const VARIABLE: &str = "MORULA_SIMD";

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct SimdLevel {
    name: &'static str,
    token: Level,
}

impl SimdLevel {
    /// Every instruction set that the processor has, widest first.
    pub fn available() -> Vec<Self> {
        let widest = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let levels = [
            ("avx512", widest.as_avx512().map(Level::Avx512)),
            ("avx2", widest.as_avx2().map(Level::Avx2)),
            ("sse4.2", widest.as_sse4_2().map(Level::Sse4_2)),
            ("baseline", Some(Level::baseline())),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let levels = [(
            if cfg!(target_arch = "aarch64") {
                "neon"
            } else {
                "baseline"
            },
            Some(widest),
        )];
        levels
            .into_iter()
            .filter_map(|(name, token)| {
                Some(Self {
                    name,
                    token: token?,
                })
            })
            .collect()
    }

    /// The widest instruction set, unless the environment variable `MORULA_SIMD` names another.
    pub fn chosen() -> Result<Self, Diagnostic> {
        let levels = Self::available();
        let wanted = std::env::var(VARIABLE).unwrap_or_default();
        levels
            .iter()
            .copied()
            .find(|level| wanted.is_empty() || level.name == wanted)
            .ok_or_else(|| {
                let names: Vec<_> = levels.iter().map(|level| level.name).collect();
                Diagnostic::new(format!(
                    "{VARIABLE} is `{wanted}`, which this processor does not offer"
                ))
                .help(suggest(&wanted, &names))
            })
    }

    /// The instruction set's name, such as `avx2`.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The proof that the processor has the instruction set, which `dispatch!` takes.
    pub fn token(self) -> Level {
        self.token
    }
}
