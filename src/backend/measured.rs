//! `devices.json`: the thresholds that `morula devices --measure` has found, in the user's folder
//! of settings.

use std::path::PathBuf;
use std::{env, fs, io};

use serde::{Deserialize, Serialize};

use super::auto::Thresholds;
use crate::error::{Error, Result};
use crate::gpu::Adapter;
use crate::simd::SimdLevel;

/// Moves the folder of settings.
const FOLDER_VARIABLE: &str = "MORULA_CONFIG_DIR";
const FILE: &str = "devices.json";

/// What was timed. A cluster's nodes share one home folder, so the file may be of many machines.
#[derive(PartialEq, Serialize, Deserialize)]
struct Machine {
    adapter: String,
    api: String,
    instructions: String,
    cores: usize,
    /// The version of morula.
    version: String,
}

impl Machine {
    fn with(adapter: &Adapter) -> Self {
        Self {
            adapter: adapter.name().into(),
            api: adapter.api().into(),
            instructions: SimdLevel::chosen().map_or("", SimdLevel::name).into(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            version: env!("CARGO_PKG_VERSION").into(),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    machine: Machine,
    from: Thresholds,
}

/// The contents of the file.
#[derive(Default, Serialize, Deserialize)]
pub struct Measured {
    entries: Vec<Entry>,
}

/// Where the file is, if the environment tells.
fn path() -> Option<PathBuf> {
    let folder = |variable| {
        let value = env::var_os(variable).filter(|value| !value.is_empty());
        value.map(PathBuf::from)
    };
    let usual = || {
        folder("XDG_CONFIG_HOME")
            .or_else(|| folder("APPDATA"))
            .or_else(|| Some(folder("HOME")?.join(".config")))
    };
    let folder = folder(FOLDER_VARIABLE).or_else(|| Some(usual()?.join("morula")))?;
    Some(folder.join(FILE))
}

impl Measured {
    /// Reads the file. One that is missing counts as empty, and so does one that is damaged, with a
    /// warning.
    pub fn read(warn: &mut dyn FnMut(&str)) -> Self {
        let Some(path) = path().filter(|path| path.exists()) else {
            return Self::default();
        };
        let parsed = fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        parsed.unwrap_or_else(|cause| {
            warn(&format!(
                "cannot read {} ({cause}), so `auto` follows its estimate: remove the file, or \
                 replace it with `morula devices --measure`.",
                path.display()
            ));
            Self::default()
        })
    }

    /// The thresholds that were measured for an adapter of this machine, if any were.
    pub fn of(&self, adapter: &Adapter) -> Option<Thresholds> {
        let machine = Machine::with(adapter);
        let entry = self.entries.iter().find(|entry| entry.machine == machine);
        entry.map(|entry| entry.from)
    }

    /// The thresholds that `auto` follows for an adapter: those measured, or else the estimate.
    pub fn thresholds(&self, adapter: &Adapter) -> Thresholds {
        self.of(adapter)
            .unwrap_or_else(|| Thresholds::estimate(adapter.kind()))
    }

    /// The thresholds of every adapter in the file.
    pub(super) fn all(&self) -> impl Iterator<Item = Thresholds> {
        self.entries.iter().map(|entry| entry.from)
    }

    /// Replaces an adapter's thresholds, and writes the file. Returns its path.
    pub fn store(&mut self, adapter: &Adapter, from: Thresholds) -> Result<PathBuf> {
        let machine = Machine::with(adapter);
        self.entries.retain(|entry| entry.machine != machine);
        self.entries.push(Entry { machine, from });
        let path = path().ok_or_else(|| Error::Write {
            path: FILE.into(),
            source: io::Error::other(format!("there is no home folder: set {FOLDER_VARIABLE}")),
        })?;
        // A run that starts meanwhile must not find half a file.
        let partial = path.with_extension(format!("{}.partial", std::process::id()));
        let write = || {
            fs::create_dir_all(path.with_file_name(""))?;
            fs::write(&partial, serde_json::to_string_pretty(self)? + "\n")?;
            fs::rename(&partial, &path)
        };
        write().map_err(Error::write(&path))?;
        Ok(path)
    }
}
