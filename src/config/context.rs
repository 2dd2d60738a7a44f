//! What reading a scene gathers on the way.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::document::{Node, Value};
use super::key::Key;
use super::{SceneFormat, Section, Time, keys};
use crate::error::{Diagnostic, Place, Source, brief};
use crate::expression::Scope;
use crate::formats::text;
use crate::frame::CellType;

/// Where a run folder keeps the files that its scene reads.
pub const INPUTS: &str = "inputs";

/// The defaults of format 1 are for cells of size 1, and suit those within this factor of that.
const OLD_SIZE_FACTOR: f64 = 4.0;

/// A file that the scene reads.
pub struct Input {
    /// Where it was read from.
    pub path: PathBuf,
    /// Where its copy goes in the run folder.
    pub copy: String,
    /// Its content.
    pub bytes: Vec<u8>,
}

/// Files that are in memory, by their paths from a scene's folder.
pub type StoredFiles = Arc<[(String, Vec<u8>)]>;

/// What the reader of one section of a scene leaves for the readers of later ones, and for the run.
#[derive(Default)]
pub struct Context {
    /// What the scene's paths are relative to.
    pub folder: PathBuf,
    /// The files of a checkpoint, which count in place of those on the disk.
    pub stored: StoredFiles,
    /// The scene's `format`.
    pub format: SceneFormat,
    /// The seed of every random draw.
    pub seed: u64,
    /// The section `[time]`.
    pub time: Time,
    /// The cell types of the populations that have been read.
    pub types: Vec<CellType>,
    /// The names of all populations, from when the first is read.
    pub population_names: Vec<String>,
    /// The cells' size ℓ, if the model knows it before it reads the populations.
    pub cell_size: Option<f64>,
    /// The scene's `cell_size`, if it gives one.
    pub given_size: Option<f64>,
    /// The size that the defaults have followed, if the model has any such.
    pub followed_size: Option<f64>,
    /// The name of the unit of length, if the scene gives one.
    pub unit: Option<String>,
    /// What an earlier reading of the scene found out about its cells.
    pub survey: Option<Survey>,
    /// Whether this reading had to guess a default that follows from the cells. It then leaves a
    /// survey, and the scene is read again.
    pub is_provisional: bool,
    /// The name of the unit of time, if the scene gives one.
    pub time_unit: Option<String>,
    /// Whether formulas are evaluated after every step. It is known once the populations are read.
    pub has_rate_formulas: bool,
    /// The section `[constants]`.
    pub constants: Vec<(String, f64)>,
    /// What every expression can use.
    pub scope: Scope,
    /// The files that have been read.
    pub inputs: Vec<Input>,
    /// What is odd about the scene, but does not stop a run.
    pub warnings: Vec<Diagnostic>,
}

/// The sizes of a scene's cells, for defaults that are needed before the cells can be read.
#[derive(Clone, Copy, Debug)]
pub struct Survey {
    /// The mean radius of the first cells (L).
    pub mean_radius: f64,
    /// The volume of the smallest cell that the scene can make (L^d).
    pub smallest_volume: f64,
}

/// Keys with the defaults of the scene's format. In format 1 each method returns its key as it is.
impl Context {
    /// The key, with the fixed default of the scene's format.
    pub fn key(&self, key: &Key) -> Key {
        self.scaled(key, 1.0)
    }

    /// The key, with a default that in format 2 follows the cells' size and the relaxation time.
    pub fn scaled(&self, key: &Key, size: f64) -> Key {
        let mut key = *key;
        if let (SceneFormat::Two, Some(difference)) = (self.format, key.difference) {
            key.default = difference.default.at(size, self.time.relaxation);
        }
        key
    }

    /// The size that the defaults are to follow: the scene's `cell_size`, or else that of the first cells.
    pub fn follow_size(&mut self, of_first_cells: f64) -> f64 {
        *self
            .followed_size
            .insert(self.given_size.unwrap_or(of_first_cells))
    }

    /// The key, with a default for format 2 that the caller has worked out.
    pub fn derived(&self, key: &Key, default: f64) -> Key {
        match self.format {
            SceneFormat::One => *key,
            SceneFormat::Two => key.default(default),
        }
    }

    /// Warns if a scene of format 1 leaves these keys at their defaults, which have a length in them,
    /// although its cells are far from the size 1. `measure` names the size, as in "a radius".
    pub fn warn_of_old_defaults(&mut self, place: &Place, keys: &[&str], measure: &str, size: f64) {
        let is_suited = (1.0 / OLD_SIZE_FACTOR..=OLD_SIZE_FACTOR).contains(&size);
        if self.format != SceneFormat::One || is_suited || keys.is_empty() {
            return;
        }
        let [defaults, are, them] = match keys {
            [_] => ["default", "is", "it"],
            _ => ["defaults", "are", "them"],
        };
        let message = format!(
            "the {defaults} of `{}` {are} for {measure} of 1, and these cells have {}",
            keys.join("`, `"),
            brief(size)
        );
        let help =
            format!("set {them}, or write `format = 2`, whose defaults follow the cells' size");
        self.warnings.push(place.error(message).help(help));
    }

    /// Gives `[time]` the steps that a scene of format 2 leaves out. A model calls this once, before
    /// it uses [`Self::time`] for more than the method and the relaxation time.
    ///
    /// `longest_dt` is the longest fixed step that is stable and accurate, and is rounded down.
    /// `size` is the cells' size, which the default `accuracy` follows.
    pub fn settle_steps(
        &mut self,
        root: &mut Section,
        longest_dt: f64,
        size: f64,
    ) -> Result<(), Diagnostic> {
        if self.time.awaits_steps {
            let node = root.table(&keys::TIME);
            self.time = node.section(|section| Time::settled(section, self, longest_dt, size))?;
        }
        self.time.suggested_dt = Some(self.time.round_step(longest_dt));
        Ok(())
    }
}

impl Context {
    /// The names of the cell types, in the order of their populations.
    pub fn type_names(&self) -> Vec<String> {
        self.types.iter().map(|kind| kind.name.clone()).collect()
    }

    /// The path of the file that a value names.
    pub fn path(&self, node: &Node) -> Result<PathBuf, Diagnostic> {
        // Scenes travel between Windows and other systems.
        Ok(self.folder.join(node.text()?.replace('\\', "/")))
    }

    /// The content of the file at a path that [`Self::path`] gave.
    pub fn content(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut stored = self.stored.iter();
        match stored.find(|(name, _)| self.folder.join(name) == path) {
            Some((_, bytes)) => Ok(bytes.clone()),
            None => text::read_file(path),
        }
    }

    /// Reads the file that a value names, and points the value at the copy, called `copy_name`,
    /// that the run folder will hold.
    pub fn read_file(&mut self, node: &mut Node, copy_name: &str) -> Result<&Input, Diagnostic> {
        let path = self.path(node)?;
        let bytes = self.content(&path).map_err(|cause| {
            let error = node
                .place
                .error(format!("cannot read {}: {cause}", path.display()));
            error.help("paths are relative to the scene's folder")
        })?;

        let copy = format!("{INPUTS}/{copy_name}");
        node.value = Value::Text(copy.clone());
        Ok(self.inputs.push_mut(Input { path, copy, bytes }))
    }

    /// Does what [`Self::read_file`] does, and decodes the file as text.
    pub fn read_text(
        &mut self,
        node: &mut Node,
        copy_name: &str,
    ) -> Result<Arc<Source>, Diagnostic> {
        let input = self.read_file(node, copy_name)?;
        text::decode(&input.path, &input.bytes)
    }
}
