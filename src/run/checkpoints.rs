//! The checkpoint files of a run folder: the latest, and the one before.

use std::fs;
use std::io::ErrorKind;

use crate::checkpoint::{Checkpoint, FORMAT, Fault, SavedState};
use crate::error::{Diagnostic, Result};
use crate::folder::{CHECKPOINTS, Folder, LATEST_CHECKPOINT, PREVIOUS_CHECKPOINT, newer_format};
use crate::formats::sections::Sections;

/// Writes the latest checkpoint. The one before stays until this one is on disk, and then becomes the previous.
pub fn write(folder: &Folder, checkpoint: &Checkpoint, state: Sections) -> Result<()> {
    folder.replace(LATEST_CHECKPOINT, Some(PREVIOUS_CHECKPOINT), |out| {
        checkpoint.write(out, state)
    })
}

/// The newest checkpoint that is sound, if any is. `damaged` gets the names of those that are passed over.
pub fn read(
    folder: &Folder,
    damaged: &mut Vec<&'static str>,
) -> Result<Option<(Checkpoint, SavedState)>> {
    for name in CHECKPOINTS {
        let path = folder.path(name);
        let bytes = match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(cause) if cause.kind() == ErrorKind::NotFound => continue,
            Err(cause) => {
                return Err(
                    Diagnostic::new(format!("cannot read {}: {cause}", path.display())).into(),
                );
            }
        };
        match Checkpoint::parse(&bytes) {
            Ok(parsed) => return Ok(Some(parsed)),
            Err(Fault::Damaged) => damaged.push(name),
            Err(Fault::Newer(format)) => {
                return Err(newer_format(&path, format.into(), FORMAT.into()).into());
            }
            Err(Fault::NewerSection(message)) => {
                return Err(Diagnostic::new(message)
                    .help("install a newer morula")
                    .into());
            }
        }
    }
    Ok(None)
}
