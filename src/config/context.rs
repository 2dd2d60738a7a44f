//! What reading a scene gathers on the way.

use std::path::PathBuf;
use std::sync::Arc;

use super::Time;
use super::document::{Node, Value};
use crate::error::{Diagnostic, Source};
use crate::expression::Scope;
use crate::formats::text;
use crate::frame::CellType;

/// Where a run folder keeps the files that its scene reads.
pub const INPUTS: &str = "inputs";

/// A file that the scene reads.
pub struct Input {
    pub path: PathBuf,
    /// Where its copy goes in the run folder.
    pub copy: String,
    pub bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Context {
    /// What the scene's paths are relative to.
    pub folder: PathBuf,
    pub seed: u64,
    pub time: Time,
    pub types: Vec<CellType>,
    pub unit: Option<String>,
    /// What every expression can use.
    pub scope: Scope,
    pub inputs: Vec<Input>,
    pub warnings: Vec<Diagnostic>,
}

impl Context {
    pub fn type_names(&self) -> Vec<String> {
        self.types.iter().map(|kind| kind.name.clone()).collect()
    }

    pub fn path(&self, node: &Node) -> Result<PathBuf, Diagnostic> {
        // Scenes travel between Windows and other systems.
        Ok(self.folder.join(node.text()?.replace('\\', "/")))
    }

    /// Reads the file that a value names, and points the value at the copy that the run folder will hold.
    pub fn read_file(&mut self, node: &mut Node, copy_name: &str) -> Result<&Input, Diagnostic> {
        let path = self.path(node)?;
        let bytes = text::read_file(&path).map_err(|cause| {
            let error = node
                .place
                .error(format!("cannot read {}: {cause}", path.display()));
            error.help("paths are relative to the scene's folder")
        })?;

        let copy = format!("{INPUTS}/{copy_name}");
        node.value = Value::Text(copy.clone());
        Ok(self.inputs.push_mut(Input { path, copy, bytes }))
    }

    pub fn read_text(
        &mut self,
        node: &mut Node,
        copy_name: &str,
    ) -> Result<Arc<Source>, Diagnostic> {
        let input = self.read_file(node, copy_name)?;
        text::decode(&input.path, &input.bytes)
    }
}
