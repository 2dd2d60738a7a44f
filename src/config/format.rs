//! The formats of scenes, which differ only in defaults. [`super::defaults`] lists those.

use super::key::Fallback;
use super::{Section, keys};
use crate::error::Diagnostic;
use crate::stepping::tidy;

/// The value of a scene's `format`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SceneFormat {
    /// Defaults are fixed numbers, mostly those of each model's paper.
    #[default]
    One = 1,
    /// Defaults follow the cells' size and `time.relaxation`.
    Two = 2,
}

impl SceneFormat {
    /// The newest format that this program reads, and the one that it writes.
    pub const NEWEST: Self = Self::Two;

    /// Reads the key `format`.
    pub fn read(root: &mut Section) -> Result<Self, Diagnostic> {
        let node = root.value(&keys::FORMAT)?;
        match node.count(1..=u64::MAX) {
            Ok(1) => Ok(Self::One),
            Ok(2) => Ok(Self::Two),
            Ok(newer) => {
                let error = node.place.error(format!(
                    "this scene has format {newer}, and this morula reads formats 1 and 2"
                ));
                Err(error.help("install a newer morula"))
            }
            Err(_) => Err(node.expected("1 or 2")),
        }
    }
}

/// One key whose default in format 2 is not that of format 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Difference {
    /// The models in which it differs. Empty for all.
    pub models: &'static [&'static str],
    /// Its dotted name from the top level, as in `contact.repulsion` or `population.mobility`.
    pub path: &'static str,
    /// Its default in format 2.
    pub default: NewDefault,
}

impl Difference {
    /// A row of the table of defaults.
    pub const fn new(
        models: &'static [&'static str],
        path: &'static str,
        default: NewDefault,
    ) -> Self {
        Self {
            models,
            path,
            default,
        }
    }

    /// Whether the default differs in the model of this name.
    pub fn holds_in(&self, model: &str) -> bool {
        self.models.is_empty() || self.models.contains(&model)
    }
}

/// A default of format 2. Each kind has its method of [`Context`](super::Context).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NewDefault {
    /// The same value in every scene, for `Context::key`.
    Fixed(Fallback),
    /// A factor, and the powers of the cells' size and of the relaxation time that it multiplies,
    /// for `Context::scaled`.
    Scaled(f64, i32, i32),
    /// The reader works it out, for `Context::derived`. These words describe it in the manual.
    Derived(&'static str),
}

impl NewDefault {
    /// What this default is for cells of this size, and this relaxation time.
    pub fn at(self, size: f64, relaxation: f64) -> Fallback {
        match self {
            Self::Fixed(value) => value,
            Self::Scaled(factor, length, time) => {
                Fallback::Number(tidy(factor * size.powi(length) * relaxation.powi(time)))
            }
            Self::Derived(words) => Fallback::Derived(words),
        }
    }
}
