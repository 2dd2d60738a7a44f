//! The scenes that come with the program.

use crate::error::{Diagnostic, Result, suggest};

const SCENES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/scenes.rs"));

/// A scene that can be run by name.
#[derive(Clone, Copy, Debug)]
pub struct BuiltinScene {
    name: &'static str,
    toml: &'static str,
}

impl BuiltinScene {
    /// All of them, in order of name.
    pub fn all() -> impl Iterator<Item = Self> {
        SCENES.iter().map(|&(name, toml)| Self { name, toml })
    }

    /// The one of this name, or an error that suggests the nearest.
    pub fn named(name: &str) -> Result<Self> {
        let unknown = || {
            Diagnostic::new(format!("no built-in scene is named `{name}`"))
                .help(suggest(name, &Self::names()))
        };
        Ok(Self::all()
            .find(|scene| scene.name == name)
            .ok_or_else(unknown)?)
    }

    /// The names of all built-in scenes, in order.
    pub(crate) fn names() -> Vec<&'static str> {
        Self::all().map(Self::name).collect()
    }

    /// What `morula run` calls it.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// What it shows, in one line.
    pub fn summary(self) -> &'static str {
        self.toml
            .lines()
            .next()
            .unwrap_or_default()
            .trim_start_matches('#')
            .trim()
    }

    /// Its text, with comments.
    pub fn toml(self) -> &'static str {
        self.toml
    }
}
