//! A scene's text, and where it comes from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::BuiltinScene;
use crate::config::StoredFiles;
use crate::error::{Diagnostic, Source, nearest};
use crate::formats::sections::misfit;
use crate::formats::text;

/// A scene that has been found, but not yet read.
pub struct SceneFile {
    /// The file's name without its extension, or the built-in name.
    pub name: String,
    /// The TOML text.
    pub source: Arc<Source>,
    /// What the scene's paths are relative to.
    pub folder: PathBuf,
    /// The files that it reads, if they come from a checkpoint.
    pub stored: StoredFiles,
}

impl SceneFile {
    /// The TOML file at `path` or, if there is no such file, the built-in scene of that name.
    pub fn find(path: &Path) -> Result<Self, Diagnostic> {
        let builtin = BuiltinScene::all().find(|builtin| Path::new(builtin.name()) == path);
        let source = match (text::read_file(path), builtin) {
            (Ok(bytes), _) => text::decode(path, &bytes)?,
            (Err(_), Some(builtin)) if !path.is_file() => Arc::new(Source {
                name: format!("{} (built in)", builtin.name()),
                text: builtin.toml().into(),
            }),
            (Err(cause), _) => {
                let help = match nearest(&path.to_string_lossy(), BuiltinScene::names()) {
                    Some(name) => format!("did you mean the built-in scene `{name}`?"),
                    None => {
                        "give a TOML file, or one of the names that `morula scenes` lists".into()
                    }
                };
                let message = format!("cannot read {}: {cause}", path.display());
                return Err(Diagnostic::new(message).help(help));
            }
        };
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            name: name.into(),
            source,
            folder: path.parent().map(Path::to_owned).unwrap_or_default(),
            stored: StoredFiles::default(),
        })
    }

    /// The scene at `path`, as a checkpoint holds it among its files.
    pub fn of_checkpoint(path: &Path, stored: StoredFiles) -> Result<Self, Diagnostic> {
        let (_, bytes) = stored
            .iter()
            .find(|(name, _)| path.ends_with(name))
            .ok_or_else(|| misfit("that it holds no scene"))?;
        Ok(Self {
            name: String::new(),
            source: text::decode(path, bytes)?,
            folder: path.parent().map(Path::to_owned).unwrap_or_default(),
            stored,
        })
    }

    /// TOML text, whose paths are relative to the working directory.
    pub fn of_text(toml: &str) -> Self {
        Self {
            name: "scene".into(),
            source: Arc::new(Source {
                name: "scene".into(),
                text: toml.into(),
            }),
            folder: PathBuf::new(),
            stored: StoredFiles::default(),
        }
    }
}
