//! All that a run needs to go on. It is taken before the frame of its own state, which a longer run may not have.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Diagnostic, Error, Result};
use crate::folder::{CHECKPOINTS, Folder};
use crate::formats::envelope::{self, Fault};

/// How much has been written.
#[derive(Default, Serialize, Deserialize)]
pub struct Ledger {
    /// Of the frames.
    pub times: Vec<f64>,
    /// The lengths of the growing tables, in the order of [`crate::folder::TABLES`].
    pub lengths: [u64; 3],
}

/// The model's own state follows this.
#[derive(Default, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The scene and its inputs, by their paths in the run folder.
    pub files: Vec<(String, Vec<u8>)>,
    pub steps: u64,
    pub time: f64,
    pub reason: Option<String>,
    pub volume_error: Option<f64>,
    /// Whether this state is one that the scene asks a frame of.
    pub is_frame_due: bool,
    pub ledger: Ledger,
}

impl Checkpoint {
    /// The one before stays until this one is on disk, and then becomes the previous.
    pub fn write(&self, folder: &Folder, state: &[u8]) -> Result<()> {
        let fill = |out: &mut _| envelope::write(out, &[&envelope::encode(self), state]);
        folder.replace(CHECKPOINTS[0], Some(CHECKPOINTS[1]), fill)
    }

    pub fn parse(bytes: &[u8]) -> Result<(Self, &[u8]), Fault> {
        postcard::take_from_bytes(envelope::open(bytes)?).map_err(|_| Fault::Damaged)
    }

    /// The newest that is sound, and its model's state. `damaged` gets the names of those that are passed over.
    pub fn read(
        folder: &Folder,
        damaged: &mut Vec<&'static str>,
    ) -> Result<Option<(Self, Vec<u8>)>> {
        for name in CHECKPOINTS {
            let path = folder.path(name);
            let bytes = match fs::read(&path) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => continue,
                Err(cause) => {
                    return Err(Diagnostic::new(format!(
                        "cannot read {}: {cause}",
                        path.display()
                    ))
                    .into());
                }
                Ok(bytes) => bytes,
            };
            match Self::parse(&bytes) {
                Ok((checkpoint, state)) => return Ok(Some((checkpoint, state.to_vec()))),
                Err(Fault::Damaged) => damaged.push(name),
                Err(Fault::Newer(format)) => return Err(newer(&path, format.into())),
            }
        }
        Ok(None)
    }
}

fn newer(path: &Path, format: u64) -> Error {
    let message = format!(
        "{} has format {format}, and this morula reads format {}",
        path.display(),
        envelope::FORMAT
    );
    Diagnostic::new(message)
        .help("install a newer morula")
        .into()
}
