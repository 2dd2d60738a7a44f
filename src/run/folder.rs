//! The run folder: which files are ours, and how they are written whole.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use crate::error::{Diagnostic, Error, Result};
use crate::scene::{Format, INPUTS};

pub const SCENE: &str = "scene.toml";
pub const MANIFEST: &str = "run.json";
pub const METRICS: &str = "metrics.csv";
/// Added to the name of a file while it is being written.
const PARTIAL: &str = ".partial";

impl Format {
    pub fn folder(self) -> &'static str {
        match self {
            Self::Vti | Self::Tif | Self::Npy => "labels",
            Self::Vtp | Self::Ply => "surfaces",
            Self::Png => "images",
            Self::Csv => "cells",
        }
    }

    fn extension(self) -> &'static str {
        Self::NAMES.iter().find(|(_, format)| *format == self).map_or("", |(name, _)| name)
    }

    /// From the run folder.
    pub fn frame_path(self, frame: usize) -> String {
        format!("{}/{frame:06}.{}", self.folder(), self.extension())
    }

    /// The ParaView time series of this format's frames.
    pub fn series_path(self) -> Option<String> {
        matches!(self, Self::Vti | Self::Vtp).then(|| format!("{}.pvd", self.folder()))
    }
}

pub struct Folder(PathBuf);

impl Folder {
    /// Finds what a run there would have to remove, and refuses if it may not. Nothing is changed yet.
    pub fn claim(path: &Path, overwrite: bool) -> Result<Claim, Diagnostic> {
        let name = path.display();
        let is_empty = match fs::read_dir(path) {
            Ok(mut entries) => entries.next().is_none(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => true,
            Err(error) => {
                return Err(
                    Diagnostic::new(format!("cannot use {name} as a folder: {error}")).help("choose another `--out`")
                );
            }
        };
        if !is_empty && !overwrite {
            let help = "choose another `--out`, or add `--overwrite` to replace the run that is there";
            return Err(Diagnostic::new(format!("{name} already holds files")).help(help));
        }
        let inputs = earlier_inputs(path);
        let stale = results(path);
        if let (None, Some(file)) = (&inputs, stale.first()) {
            let message = format!("{} would be lost, and no morula run wrote it", file.display());
            return Err(Diagnostic::new(message).help("choose another `--out`, or move that file"));
        }
        let stale = stale.into_iter().chain(inputs.into_iter().flatten()).collect();
        Ok(Claim { path: path.to_owned(), stale })
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.0.join(relative)
    }

    /// The file appears under its name only when it is complete.
    pub fn write(&self, relative: &str, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let (path, partial) = (self.path(relative), self.path(&format!("{relative}{PARTIAL}")));
        let written = (|| {
            fs::create_dir_all(path.parent().unwrap_or(&self.0))?;
            let mut out = BufWriter::new(File::create(&partial)?);
            fill(&mut out)?;
            drop(out.into_inner()?);
            fs::rename(&partial, &path)
        })();
        if written.is_err() {
            // The error that matters is the first.
            let _ = fs::remove_file(&partial);
        }
        written.map_err(Error::write(&path))
    }
}

/// A folder that a run may write into.
pub struct Claim {
    path: PathBuf,
    stale: Vec<PathBuf>,
}

impl Claim {
    pub fn clear(self) -> Result<Folder> {
        for file in self.stale.iter().filter(|file| file.exists()) {
            fs::remove_file(file).map_err(Error::write(file))?;
            // This fails, as it should, while anything else is in the subfolder.
            let _ = file.parent().filter(|&parent| parent != self.path).map(fs::remove_dir);
        }
        Ok(Folder(self.path))
    }
}

/// The copies of input files that an earlier run lists. `None` if no run has been here.
fn earlier_inputs(folder: &Path) -> Option<Vec<PathBuf>> {
    let manifest: serde_json::Value = serde_json::from_slice(&fs::read(folder.join(MANIFEST)).ok()?).ok()?;
    manifest.get("program").filter(|&program| program == env!("CARGO_PKG_NAME"))?;
    let names = manifest.get("inputs")?.as_array()?.iter().filter_map(|path| Path::new(path.as_str()?).file_name());
    Some(names.map(|name| folder.join(INPUTS).join(name)).collect())
}

/// The files that have the names of a run's results. The manifest is last, since it is what marks them as ours.
fn results(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for (extension, format) in Format::NAMES.into_iter().filter(|(name, format)| *name == format.extension()) {
        let is_frame = |name: &str| {
            let (number, rest) = name.trim_end_matches(PARTIAL).split_once('.').unwrap_or_default();
            number.len() >= 6 && number.bytes().all(|digit| digit.is_ascii_digit()) && rest == extension
        };
        let entries = fs::read_dir(folder.join(format.folder())).into_iter().flatten().flatten();
        files
            .extend(entries.filter(|entry| entry.file_name().to_str().is_some_and(is_frame)).map(|entry| entry.path()));
        files.extend(format.series_path().map(|series| folder.join(series)));
    }
    files.extend([METRICS, SCENE, MANIFEST].map(|name| folder.join(name)));
    files.retain(|file| file.exists());
    files
}
